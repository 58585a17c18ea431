"""A schedule as a run of the simulator, which is told shifts and no criterion."""

from dataclasses import asdict, replace

from designer.model.codes import format_code, format_tx
from designer.model.problem import Problem, Radar
from designer.model.schedule import Schedule, given_schedule
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import MAX_RAMPS, InputError, counted, number, switch, typed, whole
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.loop.deadline import Deadline, OutOfTimeError
from simulator.loop.outlook import ample_snr_db, outlook_of
from simulator.loop.result import Simulation
from simulator.loop.run import MAX_SEED, not_started, run_loop
from simulator.model.plan import CubeSource, Plan, Step
from simulator.receiver.frames.discovery import survey
from simulator.world.echo import Synthetic
from simulator.world.front_end import Impairments
from simulator.world.presets import TYPICAL_ERRORS, TYPICAL_IMPAIRMENTS, filled_from, world_name
from simulator.world.replay import Replay
from simulator.world.scene import MOST_TARGETS, TARGETS_PER_TX, Scene
from simulator.world.shifter import Errors

_USUAL_RAMPS = 256
_BINS_PER_TARGET = 8  # two Hann main lobes: at random ranges, most targets then have a cell each
_BINS_PER_SPACED_TARGET = 4  # one main lobe: at even steps, each then has a cell of its own
_MOST_SAMPLES = 1024  # as many as real radars take
_FEWEST_SAMPLES = 16  # that a Radar takes; one target needs no more

# Beyond these sizes a confirming run takes minutes, so `confirm` makes it a simpler one.
_MOST_TYPICAL_TX = 32
_MOST_FULL_FRAMES = 128


def simulate(
    schedule: Schedule,
    *,
    errors: Errors | None = None,
    scene: Scene | None = None,
    recording: Capture | CaptureSource | None = None,
    radar: Radar | None = None,
    snr_db: float | None = None,
    passes: int | None = None,
    learning_rate: float | None = None,
    trials: int = 1,
    seed: int = 0,
    progress: Progress = silent,
    time_limit_s: float | None = None,
    impairments: Impairments | None = None,
    resolution: bool = True,
    dither: bool = False,
    typical: bool = False,
    gain_control: bool = False,
) -> Simulation:
    """Run the closed-loop calibration of any well-formed schedule. The audit is not asked.

    Parameters
    ----------
    schedule : Schedule
        Calibration frames, or a self-calibrating code, which is estimated in its ordinary frames.
    errors : Errors, optional
        The phase shifters. The default is a random error of 3 deg rms.
    scene : Scene, optional
        The default has four targets, or two for each Tx where the receiver must tell the Tx apart
        by their directions: for a robust schedule and for a self-calibrating code.
    recording : Capture, path or array, optional
        A capture without DDM, which replaces the scene, the radar and the noise.
    radar : Radar, optional
        The Rx and the samples. The default is the schedule's.
    snr_db : float, optional
        Of one Tx's echo in one sample. The default is ample for the threshold.
    passes : int, optional
        Run just so many. By default a frame is repeated until the receiver finds nothing more to
        correct, 20 times at most.
    learning_rate : float, optional
        Use the paper's loop, which takes this share of each estimate off the phases.
    trials : int
        Repeat the run with new errors and scenes. All trials must converge.
    seed : int
        Of all randomness.
    progress : callable, optional
        Called with what is being done, the steps done, and their total.
    time_limit_s : float, optional
        Seconds after which no further frame begins, and the run is `cut_short`.
    impairments : Impairments, optional
        Coupling between Tx, phase noise, and the faults of the receiver. All are off by default.
    resolution : bool
        Whether to measure the angle spectrum of each frame as well.
    dither : bool
        Learn a table per ramp for the operational code, which reaches between the states.
    typical : bool
        Simulate a realistic radar: errors of 3 deg and 0.3 dB rms, both kinds of coupling at
        -42 dBc on chips of four Tx, and an ADC offset with a settling filter. Each value that
        `errors` or `impairments` changes from its default overrides that part.
    gain_control : bool
        The shifters take a gain as well as a phase, so the amplitude errors are corrected too.

    Returns
    -------
    Simulation
        The verdict and the figures, also where the loop fails.

    Raises
    ------
    InputError
        If a setting is out of its range or contradicts another, the schedule has no frames or an
        order above the shifter's states, or a frame is beyond the simulator's limits.

    Examples
    --------
    >>> from designer import Frame, Problem
    >>> frame = Frame(orders=(4, 4, 3, 3), factors=(1, 0, 1, 2), calibrates=(0,))
    >>> run = simulate(Schedule(problem=Problem(tx=4), frames=[frame]))
    >>> run.confirmed, round(run.tx[0].initial_deg, 1), run.tx[0].residual_deg < 0.1
    (True, 3.0, True)
    """
    check_progress(progress)
    deadline = Deadline(time_limit_s)
    typed("errors", errors, Errors | None, "Errors, such as Errors(rms_deg=3)")
    typed("impairments", impairments, Impairments | None, "Impairments")
    resolution, dither = switch("resolution", resolution), switch("dither", dither)
    typed("scene", scene, Scene | None, "a Scene")
    typed("radar", radar, Radar | None, "a Radar")
    problem, errors = given_schedule(schedule).problem, errors or Errors()
    impairments = impairments or Impairments()
    if switch("typical", typical):
        errors = filled_from(TYPICAL_ERRORS, errors)
        impairments = filled_from(TYPICAL_IMPAIRMENTS, impairments)
    world, gain_control = world_name(errors, impairments), switch("gain_control", gain_control)
    if schedule.status in ("infeasible", "unknown") and not schedule.frames:
        raise InputError(
            f"the schedule's status is {schedule.status!r}, so it has no frames to simulate. "
            "Design one that has."
        )
    if dither and learning_rate is not None:
        raise InputError(
            "the paper's loop learns no states, which dither needs. Leave out --learning-rate."
        )
    source: CubeSource
    source_notes = []
    if recording is None:
        source = _synthetic(schedule, world, scene, radar, snr_db)
    elif scene is not None or radar is not None or snr_db is not None:
        raise InputError(
            "a recording brings its own scene, receiver and noise; leave out either the recording "
            "or the options for those."
        )
    else:
        source = Replay(as_capture(recording), keep_directions=schedule.self_calibrating)
        source_notes = _recording_notes(source.capture, schedule)
    try:
        gathers = schedule.robust and world != "phase-only"
        plan = plan_of(schedule, dither, gain_control, gathers, deadline)
        outlook = outlook_of(plan, source.ramps, deadline)
    except OutOfTimeError:
        return replace(
            not_started(problem.tx, source, whole("seed", seed, 0, MAX_SEED)), world=world
        )

    notes = _table_notes(errors, problem.tx)
    if errors.drift_deg:
        notes.append(
            "The errors and spurs are those right after each correction. A frame is sent with the "
            "drift since then on top, which is what its estimate shows."
        )
    left_out = [tx for tx, n in enumerate(plan.required) if n == 1 and tx not in plan.calibrated]
    if left_out and plan.calibrated:
        notes.append(f"No frame calibrates {format_tx(left_out)}; the verdict is on the others.")
    targets = None
    if isinstance(source, Synthetic):
        if source.snr_db is None:
            source = replace(source, snr_db=ample_snr_db(plan, outlook, source.unit_energy))
        snr_db, targets = source.snr_db, source.scene.count
    run = run_loop(
        plan, outlook, source, errors, impairments,
        passes=passes, learning_rate=learning_rate, trials=trials, seed=seed,
        progress=progress, deadline=deadline, resolution=resolution,
    )  # fmt: skip
    notes += [*source_notes, *run.notes]
    settings = {
        "errors": {**vars(errors), "table": errors.table is not None},
        "impairments": asdict(impairments),
        "scene": asdict(source.scene) if isinstance(source, Synthetic) else None,
        "bits": problem.bits,
        "gain_control": gain_control,
    }
    return replace(
        run, snr_db=snr_db, targets=targets, world=world, settings=settings, notes=tuple(notes)
    )


def confirm(
    schedule: Schedule,
    *,
    dither: bool = False,
    resolution: bool = True,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Run the simulation with which `design`, `code`, `report` and the catalogs confirm a schedule.

    A robust schedule runs on the typical radar, and any other on shifters with phase errors only.
    The result names its `world`. A schedule for more than 32 Tx, or of more than 128 frames, gets
    a simpler run to save time, and a note says so.

    Parameters
    ----------
    schedule : Schedule
        What `design`, `design_code` or `load_schedule` returned.
    dither, resolution, time_limit_s, progress
        As for `simulate`.

    Returns
    -------
    Simulation
        The verdict and the figures, also where the loop fails.

    Raises
    ------
    InputError
        As for `simulate`.
    """
    long = len(given_schedule(schedule).frames) > _MOST_FULL_FRAMES
    typical = schedule.robust and schedule.problem.tx <= _MOST_TYPICAL_TX and not long
    notes, scene, radar = [], None, None
    if schedule.robust and not typical:
        notes.append(
            "To save time on so large a schedule, the simulated shifters had phase errors only. "
            "`ddmcal simulate` with --typical tries it on a realistic radar."
        )
        if not schedule.self_calibrating:
            scene, radar = Scene(), schedule.radar or Radar()
    if long:
        scene, radar = Scene(targets=1), schedule.radar or Radar(samples=_FEWEST_SAMPLES)
        notes.append(
            f"To save time on so many frames, the scene had one target, in {radar.samples} samples "
            "a ramp. `ddmcal simulate` runs the full scene."
        )
    run = simulate(
        schedule, typical=typical, scene=scene, radar=radar, dither=dither,
        resolution=switch("resolution", resolution) and not long,
        time_limit_s=time_limit_s, progress=progress,
    )  # fmt: skip
    return replace(run, notes=(*run.notes, *notes))


def usual_ramps(schedule: Schedule) -> int:
    """The length of a frame: the schedule's, or else one that keeps its guard."""
    return schedule.problem.ramps or max(_USUAL_RAMPS, schedule.min_ramps or 0)


def usual_radar(schedule: Schedule, world: str) -> Radar:
    """The schedule's radar, or else one with enough range bins for the default scene."""
    if schedule.radar or not _needs_directions(schedule, world):
        return schedule.radar or Radar()
    wanted = _BINS_PER_TARGET * TARGETS_PER_TX * schedule.problem.tx
    return replace(Radar(), samples=max(Radar().samples, min(wanted, _MOST_SAMPLES)))


def usual_scene(schedule: Schedule, world: str, radar: Radar) -> Scene:
    """The default scene: four targets, or two for each Tx where the Tx must be told apart.

    Targets that share a range cell show no direction of their own. So where the radar has few range
    bins for them, they are spaced evenly, and no more are drawn than have room.
    """
    if not _needs_directions(schedule, world):
        return Scene()
    range_bins = radar.samples // 2 if radar.real else radar.samples
    targets = min(TARGETS_PER_TX * schedule.problem.tx, MOST_TARGETS)
    if schedule.self_calibrating and range_bins >= _BINS_PER_TARGET * targets:
        return Scene(targets=targets)
    return Scene(targets=min(targets, range_bins // _BINS_PER_SPACED_TARGET), spaced=True)


def _needs_directions(schedule: Schedule, world: str) -> bool:
    """Whether the receiver must part a line that all Tx share, which takes a direction for each.

    A schedule that is robust only by chance has no need of that while the errors are phases alone.
    """
    meant = schedule.problem.robust or world != "phase-only"
    return schedule.self_calibrating or (schedule.robust and meant)


def _synthetic(
    schedule: Schedule, world: str, scene: Scene | None, radar: Radar | None, snr_db: float | None
) -> Synthetic:
    """The source of cubes for these settings. Without `snr_db` it has no noise yet."""
    radar = radar or usual_radar(schedule, world)
    return Synthetic(
        scene=scene or usual_scene(schedule, world, radar),
        ramps=whole("the number of ramps to simulate", usual_ramps(schedule), 3, MAX_RAMPS),
        rx=radar.rx,
        samples=radar.samples,
        real=radar.real,
        snr_db=None if snr_db is None else number("snr_db", snr_db, -100, 200),
    )


def _recording_notes(capture: Capture, schedule: Schedule) -> list[str]:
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


def _check_dither(problem: Problem) -> None:
    if not problem.bits:
        raise InputError(
            "dither reaches between the states of a shifter, and the schedule names none. "
            "Give --bits."
        )
    if not any(problem.code or ()):
        raise InputError(
            "dither makes the tables of the operational code, and the schedule has none with a "
            "shift. Design it again with --code or --profile."
        )


def plan_of(
    schedule: Schedule, dither: bool, gain_control: bool, gathers: bool, deadline: Deadline
) -> Plan:
    """What the loop is to run, in the simulator or on a radar, if the options suit the schedule."""
    problem = schedule.problem
    if dither:
        _check_dither(problem)
    steps = [Step(frame.shifts, frame.calibrates) for frame in deadline.within(schedule.frames)]
    plan = Plan(
        steps,
        problem.required_orders,
        problem.code,
        problem.bits,
        dither=dither,
        table_ramps=problem.table_ramps,
        self_calibrating=schedule.self_calibrating,
        gain_control=gain_control,
        gathers=gathers,
    )
    if problem.bits:
        order, states = max(map(max, plan.orders)), 1 << problem.bits
        if order > states:
            raise InputError(
                f"the schedule has a constellation of order {order}, but a shifter of "
                f"{counted(problem.bits, 'bit')} has only {states} states. Give at least "
                f"{(order - 1).bit_length()} bits, or design it again with --bits {problem.bits}."
            )
    return plan


def _table_notes(errors: Errors, tx: int) -> list[str]:
    if errors.table is None:
        return []
    notes = list(errors.table.notes)
    if missing := [k for k in range(tx) if k not in errors.table.tx]:
        notes.append(
            f"The errors table lacks {format_tx(missing)}, which get {errors.model} errors of "
            f"{errors.rms_deg:g} deg rms."
        )
    if spare := [k for k in errors.table.tx if k >= tx]:
        notes.append(
            f"The schedule has no {format_tx(spare)} of the errors table; Tx count from 0."
        )
    return notes
