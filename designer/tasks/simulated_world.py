"""The scene, the radar and the recording that a schedule is simulated in."""

from dataclasses import replace

from designer.model.codes import format_code
from designer.model.problem import Radar
from designer.model.schedule import Schedule
from simulator.base.validation import MAX_RAMPS, number, whole
from simulator.io.captures.capture import Capture
from simulator.receiver.frames.survey import survey
from simulator.world.echo import Synthetic
from simulator.world.scene import MOST_TARGETS, TARGETS_PER_TX, Scene

_USUAL_RAMPS = 256
_SAMPLES_PER_TARGET = 8  # two Hann main lobes, so that most targets have a range cell each
_MOST_SAMPLES = 1024  # as many as real radars take


def _needs_directions(schedule: Schedule, world: str) -> bool:
    """Whether the receiver must tell the Tx apart by their channels, which takes directions."""
    return schedule.self_calibrating or world != "phase-only"


def usual_scene(schedule: Schedule, world: str) -> Scene:
    """The default scene: four targets, or two for each Tx where that many directions are needed."""
    if not _needs_directions(schedule, world):
        return Scene()
    return Scene(targets=min(TARGETS_PER_TX * schedule.problem.tx, MOST_TARGETS))


def usual_radar(schedule: Schedule, world: str) -> Radar:
    """The schedule's radar, or else one with enough range bins for the default scene."""
    if schedule.radar or not _needs_directions(schedule, world):
        return schedule.radar or Radar()
    wanted = _SAMPLES_PER_TARGET * TARGETS_PER_TX * schedule.problem.tx
    return replace(Radar(), samples=max(Radar().samples, min(wanted, _MOST_SAMPLES)))


def synthetic(
    schedule: Schedule, world: str, scene: Scene | None, radar: Radar | None, snr_db: float | None
) -> Synthetic:
    """The source of cubes for these settings. Without `snr_db` it has no noise yet."""
    radar = radar or usual_radar(schedule, world)
    ramps = schedule.problem.ramps or max(_USUAL_RAMPS, schedule.min_ramps or 0)
    return Synthetic(
        scene=scene or usual_scene(schedule, world),
        ramps=whole("the number of ramps to simulate", ramps, 3, MAX_RAMPS),
        rx=radar.rx,
        samples=radar.samples,
        real=radar.real,
        snr_db=None if snr_db is None else number("snr_db", snr_db, -100, 200),
    )


def recording_notes(capture: Capture, schedule: Schedule) -> list[str]:
    """What a user should know about replaying this capture."""
    notes = []
    if len(found := survey(capture).code) > 1:
        notes.append(
            f"The recording seems to have DDM already ({format_code(found)}), whose peaks "
            "pass for targets. Replay needs a recording without it."
        )
    notes += capture.notes
    if capture.ramps < (schedule.min_ramps or 0):
        notes.append(
            f"The recording has {capture.ramps} ramps; the schedule keeps its guard only from "
            f"{schedule.min_ramps} on."
        )
    return notes
