"""The closed loop as callers use it: settings checked, and as many trials as asked for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.base.progress import Progress, silent
from simulator.base.validation import number, optional, whole
from simulator.loop.bench import Bench
from simulator.loop.deadline import Deadline
from simulator.loop.imaging import with_resolution
from simulator.loop.outlook import Outlook
from simulator.loop.result import Simulation, Trace, Trials, TxResult
from simulator.loop.summary import summarise
from simulator.loop.trial import Trial
from simulator.loop.verdict import TOLERANCE_DEG
from simulator.model.plan import CubeSource, Plan
from simulator.receiver.dsp.spectra import keep_freed_memory
from simulator.world.front_end import Impairments
from simulator.world.shifter import Errors

MAX_SEED = 2**64 - 1


def run_loop(
    plan: Plan,
    outlook: Outlook,
    source: CubeSource,
    errors: Errors,
    impairments: Impairments,
    *,
    passes: int | None = None,
    learning_rate: float | None = None,
    trials: int = 1,
    seed: int = 0,
    progress: Progress = silent,
    deadline: Deadline,
    resolution: bool = False,
) -> Simulation:
    """Calibrate a radar in closed loop, `trials` times over with new errors and scenes."""
    passes = optional(whole, "passes", passes, 1, 10**5)
    learning_rate = optional(number, "learning_rate", learning_rate, 0.001, 1)
    trials = whole("trials", trials, 1, 10**5)
    seed = whole("seed", seed, 0, MAX_SEED)

    def new_bench(index: int) -> Bench:
        trial_seed = np.random.SeedSequence(seed, spawn_key=(index,))
        return Bench(plan, source, errors, impairments, learning_rate, trial_seed)

    def run(index: int) -> Simulation:
        def tick(current: int, frame: int, frames: int) -> None:
            if trials > 1:
                progress("Simulating trials", index, trials)
            else:
                progress(f"Simulating pass {current}", frame, frames)

        bench = new_bench(index)
        trial = Trial(bench, outlook)
        trial.run(passes, tick, deadline)
        outcome = summarise(trial)
        if resolution and index == 0:
            return with_resolution(outcome, new_bench(index), bench, progress, deadline)
        return outcome

    keep_freed_memory()
    # The matrices are small: more threads only wait for each other, and change the last bits.
    with threadpool_limits(1):
        first = replace(run(0), seed=seed)
        if trials == 1 or first.cut_short:
            return first
        outcomes = [_outcome(first)]
        for index in range(1, trials):
            if (other := run(index)).cut_short:
                break
            outcomes.append(_outcome(other))
    frames = [one.frames for one in outcomes if one.frames is not None]
    summary = Trials(
        len(outcomes),
        len(frames) / len(outcomes),
        _percentiles([one.residual_deg for one in outcomes]),
        _percentiles(frames),
        _percentiles([one.spur_dbc for one in outcomes if one.spur_dbc is not None]),
        _percentiles([one.ghost_dbc for one in outcomes if one.ghost_dbc is not None]),
    )
    if len(outcomes) < trials:
        late = f"The time limit came after {len(outcomes)} of {trials} trials"
        return replace(first, confirmed=False, cut_short=True, reason=late, trials=summary)
    failed = trials - len(frames)
    reason = f"{failed} of {trials} trials do not converge" if failed else None
    return replace(first, confirmed=not failed, reason=reason, trials=summary)


def not_started(tx: int, source: CubeSource, seed: int) -> Simulation:
    """The outcome of a run whose time limit came while it was being set up."""
    return Simulation(
        confirmed=False,
        reason="The time limit came before the first frame",
        passes=0,
        frames_to_converge=None,
        threshold_deg=TOLERANCE_DEG,
        limited_by=(),
        spur_before_dbc=None,
        spur_after_dbc=None,
        ramps=source.ramps,
        seed=seed,
        cut_short=True,
        tx=(TxResult(),) * tx,
        _trace=Trace(source, None, None, None, None, None),
    )


class _Outcome(NamedTuple):
    residual_deg: float
    frames: int | None
    spur_dbc: float | None
    ghost_dbc: float | None


def _outcome(run: Simulation) -> _Outcome:
    residual_deg = max(tx.residual_deg or 0.0 for tx in run.tx)
    return _Outcome(residual_deg, run.frames_to_converge, run.spur_after_dbc, run.ghost_after_dbc)


def _percentiles(values: Sequence[float]) -> dict[str, float]:
    return {f"p{q}": float(np.percentile(values, q)) for q in (50, 90, 100) if values}
