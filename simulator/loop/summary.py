"""The log of a trial as its result: the verdict on each Tx, and the figures that go with it."""

from dataclasses import replace
from statistics import median

import numpy as np

from simulator.base.validation import counted, some
from simulator.loop import verdict
from simulator.loop.causes import limits_of, usual_directions, why_unseen
from simulator.loop.ghost import worst_ghost
from simulator.loop.result import Reading, Simulation, Trace, TxResult
from simulator.loop.trial import Trial
from simulator.model.phases import points_deg, states_of, wrap_deg
from simulator.world.replay import Replay

_KEEN_SIGMAS = 5  # a frame this much less sure than the best one would overlook spurs that it saw


def summarise(trial: Trial) -> Simulation:
    """Judge a trial that has run."""
    bench, plan = trial.bench, trial.plan
    energy = median(trial.energies) if trial.energies else 0.0
    bounds = {tx: trial.outlook.bound_deg(tx, energy) for tx in plan.calibrated}
    threshold_deg = verdict.TOLERANCE_DEG
    if isinstance(bench.source, Replay):
        worst_deg = max(filter(None, bounds.values()), default=0)
        threshold_deg = verdict.recording_tolerance_deg(worst_deg)

    after = trial.pictured_frame()
    spurs = uncoupled = verdict.operational_spurs(bench, after)
    if plan.operational and bench.front_end.impairments.coupled:
        uncoupled = verdict.operational_spurs(bench, bench.sent(plan.operational, coupled=False))
    results = []
    for tx in range(len(plan.required)):
        result = _tx_result(trial, tx, bounds.get(tx), threshold_deg)
        if tx in spurs:
            result = replace(
                result,
                spur_dbc=spurs[tx].worst_dbc,
                floor_dbc=spurs[tx].floor_dbc,
                shifter_spur_dbc=uncoupled[tx].worst_dbc,
            )
        results.append(result)

    ghosts_dbc: list[float | None] = [None, None]
    if plan.operational and trial.before is not None and after is not None:
        ghosts_dbc = [worst_ghost(plan.operational, sent).dbc for sent in (trial.before, after)]

    reason = _reason(trial, results)
    return Simulation(
        confirmed=reason is None,
        reason=reason,
        passes=trial.passes,
        frames_to_converge=None if reason else _converged_at(trial, threshold_deg),
        threshold_deg=threshold_deg,
        limited_by=() if trial.cut_short else limits_of(trial, results, threshold_deg),
        spur_before_dbc=max((spur.worst_dbc for spur in trial.spurs_before.values()), default=None),
        spur_after_dbc=max((spur.worst_dbc for spur in spurs.values()), default=None),
        ghost_before_dbc=ghosts_dbc[0],
        ghost_after_dbc=ghosts_dbc[1],
        ramps=bench.source.ramps,
        cut_short=trial.cut_short,
        dithered=plan.dither,
        self_calibrating=plan.self_calibrating,
        directions=usual_directions(trial) if plan.self_calibrating else None,
        tx=tuple(results),
        _trace=Trace(
            bench.source, trial.pictured, trial.shot, plan.operational, trial.before, after,
        ),
    )  # fmt: skip


def _reason(trial: Trial, results: list[TxResult]) -> str | None:
    if trial.cut_short:
        return f"The time limit came after {counted(trial.frames, 'frame')}"
    if not trial.orders and any(trial.plan.required):
        return "No frame calibrates any Tx"
    failed = [tx for tx, result in enumerate(results) if result.fault]
    if not failed:
        return None
    # A Tx that the code itself blocks may drag others along, so it is named first.
    first = next((tx for tx in failed if tx in trial.outlook.obstacles), failed[0])
    reason = f"Tx{first}: {results[first].fault}"
    return reason if len(failed) == 1 else f"{reason} ({len(failed)} Tx fail)"


def _tx_result(trial: Trial, tx: int, bound_deg: float | None, threshold_deg: float) -> TxResult:
    if tx not in trial.orders:
        return TxResult()
    bench, judged = trial.bench, trial.orders[tx]
    fault = None if trial.cut_short else _fault(trial, tx, threshold_deg)
    if tx not in trial.plan.calibrated:
        return TxResult(order=judged, fault=fault)
    seen = [reading for reading in trial.readings[tx] if reading.estimated_deg is not None]
    result = TxResult(
        order=judged,
        initial_deg=trial.readings[tx][0].residual_deg,
        residual_deg=verdict.residual_deg(bench, tx, judged, final=True),
        estimated_deg=seen[-1].estimated_deg if seen else None,
        bound_deg=bound_deg,
        no_spur_frame=_first_without_spur(seen),
        fault=fault,
        misjudged_deg=verdict.misjudged_deg(bench, tx, judged),
        residual_gain_db=verdict.residual_gain_db(bench, tx, judged),
        convergence=tuple(trial.readings[tx]),
    )
    order, bits = trial.plan.calibrated[tx].orders[tx], trial.plan.bits
    if bits and tx in bench.dithered:
        table = bench.operational_table(tx)
        states = np.resize(table.ramp_states(bits), trial.plan.dither_ramps(bench.source.ramps))
        return replace(result, order=table.order, table=tuple(states.tolist()))
    commanded_deg = bench.commanded_deg(tx, order)
    return replace(
        result,
        correction_deg=tuple(wrap_deg(commanded_deg - points_deg(order)).tolist()),
        states=tuple(states_of(commanded_deg, bits).tolist()) if bits else None,
    )


def _fault(trial: Trial, tx: int, threshold_deg: float) -> str | None:
    order, shortfalls = trial.orders[tx], trial.shortfalls[tx]
    if trial.bench.learner(tx, order) is None:
        return f"no frame calibrates it at a multiple of order {order}"
    if not shortfalls:
        return f"no estimate, because {why_unseen(trial, tx)}"
    if hidden := sorted(trial.hidden[tx]):
        which = f"harmonic {hidden[0]}" if len(hidden) == 1 else f"harmonics {some(hidden)}"
        return f"no frame showed {which} of its error, because {why_unseen(trial, tx)}"
    if (shortfall_deg := verdict.shortfall_deg(trial.bench, tx, order)) > threshold_deg:
        what = "its error is"
        if trial.plan.bits:
            measured = verdict.misjudged_deg(trial.bench, tx, order) < shortfall_deg
            what = "other states would be better by" if measured else "its errors are misjudged by"
        return f"{what} {shortfall_deg:.2f} deg, above the threshold of {threshold_deg:.2f}"
    threshold_db = verdict.GAIN_DB_PER_DEG * threshold_deg
    gain_db = verdict.residual_gain_db(trial.bench, tx, order)
    if trial.plan.gain_control and gain_db > threshold_db:
        return f"its gains are off by {gain_db:.3f} dB rms, more than {threshold_db:.3f} dB"
    first = next((frame for frame, deg in shortfalls if deg <= threshold_deg), trial.frames)
    if first > verdict.MOST_PASSES * len(trial.plan.steps):
        return f"it took more than {verdict.MOST_PASSES} passes"
    return None


def _converged_at(trial: Trial, threshold_deg: float) -> int:
    """The frame from which on every Tx stayed within the threshold."""

    def since(shortfalls: list[tuple[int, float]]) -> int:
        last_bad = max((frame for frame, deg in shortfalls if deg > threshold_deg), default=0)
        return next((frame for frame, _ in shortfalls if frame > last_bad), trial.frames)

    return max(map(since, trial.shortfalls.values()), default=0)


def _first_without_spur(readings: list[Reading]) -> int | None:
    """A frame with a poor scene detects no spur either, so only the keener ones count."""
    keen_deg = _KEEN_SIGMAS * min((reading.sigma_deg or 0 for reading in readings), default=0)
    keen = (reading for reading in readings if (reading.sigma_deg or 0) <= keen_deg)
    return next((reading.frame for reading in keen if not reading.spur_detected), None)
