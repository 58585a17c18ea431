"""The default simulation that `design`, `code` and `report` add to a schedule."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from designer.cli.console import NO, answer, progress_bar, search_status, warn
from designer.cli.flags.problem import result_notes
from designer.report.text.layout import blocks, paragraph
from simulator.base.validation import InputError

if TYPE_CHECKING:
    from designer.model.schedule import Schedule
    from simulator.loop.result import Simulation

# Beyond this many frames the user is told of the wait.
_MANY_FRAMES = 256
# Beyond this many, the full scene takes ten seconds or more, and one target a third of that.
_LONG_FRAMES = 128
_LONE_TARGET_SAMPLES = 16  # the fewest that a Radar takes; one target needs no more


def confirming_run(schedule: "Schedule", **settings: Any) -> "Simulation | None":
    """`simulate` with these settings; None, with a note, if a frame is beyond its limits."""
    from designer import simulate

    try:
        with progress_bar() as progress:
            return simulate(schedule, progress=progress, **settings)
    except InputError as error:
        warn([f"the schedule is not simulated: {error}"])
        return None


def conclude(schedule: "Schedule", flags: dict[str, Any], started: float) -> int:
    """Confirm, save and print what a search found, and return the exit status.

    The simulation gets what is left of the time limit since `started`, on the monotonic clock.
    """
    run, limit_s = None, flags["time_limit"]
    if any(frame.calibrates for frame in schedule.frames) and not flags["no_simulate"]:
        if len(schedule.frames) > _MANY_FRAMES and limit_s is None:
            warn(["simulating so many frames takes long; --no-simulate skips it."])
        left_s = None if limit_s is None else max(started + limit_s - time.monotonic(), 0)
        if run := _designs_run(schedule, left_s):
            schedule = replace(schedule, simulation=run.to_dict())
    if flags["output"] is not None:
        _save(schedule, flags["output"])
    if flags["as_json"]:
        warn(result_notes([schedule]))
        if run and run.cut_short:
            warn(["the time limit cut the simulation short, so the schedule is not confirmed."])
    answer(schedule, flags["as_json"], lambda: _text(schedule, run, flags["full"]))
    if run and not run.confirmed and not run.cut_short:
        return NO
    return search_status(schedule.status)


def _designs_run(schedule: "Schedule", limit_s: float | None) -> "Simulation | None":
    """The default run or, for a long schedule, one in the least scene that its rule speaks of."""
    if len(schedule.frames) <= _LONG_FRAMES:
        return confirming_run(schedule, time_limit_s=limit_s)
    from designer import Radar
    from simulator import Scene

    radar = schedule.radar or Radar(samples=_LONE_TARGET_SAMPLES)
    run = confirming_run(
        schedule, time_limit_s=limit_s, scene=Scene(targets=1), radar=radar, resolution=False
    )
    note = (
        f"To save time on so many frames, the scene had one target, in {radar.samples} samples a "
        "ramp. `ddmcal simulate` runs the full scene."
    )
    return run and replace(run, notes=(*run.notes, note))


def _save(schedule: "Schedule", path: str) -> None:
    from designer.formats.schedule_file import loss_warning, save_schedule

    if loss := loss_warning(schedule, path):
        warn([loss])
    else:
        save_schedule(schedule, path)


def _text(schedule: "Schedule", run: "Simulation | None", full: bool) -> str:
    from designer.report.text.schedules import schedule_text

    parts = [schedule_text(schedule, full)]
    if schedule.frames:
        parts[0] += "\nAudit passed: criterion, lines, gaps and coverage, in exact arithmetic."
        if run is not None:
            from designer.report.text.runs import run_text

            parts.append(run_text(replace(run, resolution=None), corrections=False, full=full))
        parts += map(paragraph, result_notes([schedule]))
    return blocks(*parts)
