"""A schedule as a run of the simulator, which is told shifts and no criterion."""

from dataclasses import replace

from designer.model.codes import format_code, format_tx
from designer.model.problem import Problem, Radar
from designer.model.schedule import Schedule, given_schedule
from simulator.base.progress import Progress, silent
from simulator.base.validation import MAX_RAMPS, InputError, boolean, counted, number, typed, whole
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.loop.deadline import Deadline, OutOfTimeError
from simulator.loop.outlook import ample_snr_db, outlook_of
from simulator.loop.result import Simulation
from simulator.loop.run import MAX_SEED, not_started, run_loop
from simulator.measure.survey import survey
from simulator.model.plan import CubeSource, Plan, Step
from simulator.world.echo import Synthetic
from simulator.world.front_end import Impairments
from simulator.world.replay import Replay
from simulator.world.scene import Scene
from simulator.world.shifter import Errors

_USUAL_RAMPS = 256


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
    time_limit: float | None = None,
    impairments: Impairments | None = None,
    resolution: bool = True,
    dither: bool = False,
) -> Simulation:
    """Run the closed-loop calibration of any well-formed schedule. The audit is not asked.

    A `recording` without DDM replaces the scene, the radar and the noise. Without `snr_db` the
    scene is strong enough for the threshold. Without `passes` each frame is repeated until the
    receiver finds nothing more to correct, 20 times at most.
    `learning_rate` gives the paper's loop. After `time_limit` seconds the run is `cut_short`.
    `resolution=False` spares measuring the angle spectrum of each frame.

    >>> from designer import Frame, Problem
    >>> frame = Frame(orders=(4, 4, 3, 3), factors=(1, 0, 1, 2), calibrates=(0,))
    >>> run = simulate(Schedule(problem=Problem(tx=4), frames=[frame]))
    >>> run.confirmed, round(run.tx[0].initial_deg, 1), run.tx[0].residual_deg < 0.1
    (True, 3.0, True)
    """
    deadline = Deadline(time_limit)
    typed("errors", errors, Errors | None, "Errors, such as Errors(rms_deg=3)")
    typed("impairments", impairments, Impairments | None, "Impairments")
    typed("resolution", resolution, bool, "True or False")
    typed("scene", scene, Scene | None, "a Scene")
    typed("radar", radar, Radar | None, "a Radar")
    problem, errors = given_schedule(schedule).problem, errors or Errors()
    if schedule.status in ("infeasible", "unknown") and not schedule.frames:
        raise InputError(
            f"the schedule's status is {schedule.status!r}, so it has no frames to simulate. "
            "Design one that has."
        )
    if boolean("dither", dither):
        _check_dither(problem, learning_rate)
    source: CubeSource
    notes = _table_notes(errors, problem.tx)
    if recording is None:
        source = _synthetic(schedule, scene or Scene(), radar, snr_db)
    elif scene is not None or radar is not None or snr_db is not None:
        raise InputError(
            "a recording brings its own scene, receiver and noise; leave out either the recording "
            "or the options for those."
        )
    else:
        source = Replay(as_capture(recording))
        notes += _recording_notes(source.capture, schedule)
    try:
        plan = _plan_of(schedule, dither, deadline)
        outlook = outlook_of(plan, source.ramps, deadline)
    except OutOfTimeError:
        return not_started(problem.tx, source, whole("seed", seed, 0, MAX_SEED))

    left_out = [tx for tx, n in enumerate(plan.required) if n == 1 and tx not in plan.calibrated]
    if left_out and plan.calibrated:
        notes.append(f"No frame calibrates {format_tx(left_out)}; the verdict is on the others.")
    if isinstance(source, Synthetic):
        if source.snr_db is None:
            source = replace(source, snr_db=ample_snr_db(plan, outlook, source.unit_energy))
        snr_db = source.snr_db
    run = run_loop(
        plan, outlook, source, errors, impairments or Impairments(),
        passes=passes, learning_rate=learning_rate, trials=trials, seed=seed,
        progress=progress, deadline=deadline, resolution=resolution,
    )  # fmt: skip
    return replace(run, snr_db=snr_db, notes=(*notes, *run.notes))


def _check_dither(problem: Problem, learning_rate: float | None) -> None:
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
    if learning_rate is not None:
        raise InputError(
            "the paper's loop learns no states, which dither needs. Leave out --learning-rate."
        )


def _plan_of(schedule: Schedule, dither: bool, deadline: Deadline) -> Plan:
    problem = schedule.problem
    steps = [Step(frame.shifts, frame.calibrates) for frame in deadline.within(schedule.frames)]
    plan = Plan(
        steps, problem.required_orders, problem.code, problem.bits, dither, problem.table_ramps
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


def _synthetic(
    schedule: Schedule, scene: Scene, radar: Radar | None, snr_db: float | None
) -> Synthetic:
    radar = radar or schedule.radar or Radar()
    ramps = schedule.problem.ramps or max(_USUAL_RAMPS, schedule.min_ramps or 0)
    whole("the number of ramps to simulate", ramps, 3, MAX_RAMPS)
    if snr_db is not None:
        snr_db = number("snr_db", snr_db, -100, 200)
    return Synthetic(
        scene=scene, ramps=ramps, rx=radar.rx, samples=radar.samples, real=radar.real, snr_db=snr_db
    )


def _recording_notes(capture: Capture, schedule: Schedule) -> list[str]:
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
