"""The closed loop as callers use it: settings checked, and as many trials as asked for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.base.progress import Progress, silent
from simulator.base.validation import number, whole
from simulator.estimators.bound import bound_deg
from simulator.loop.bench import Bench
from simulator.loop.result import Simulation, Trials
from simulator.loop.trial import Trial
from simulator.model.plan import CubeSource, Plan
from simulator.receiver.line_fit import check_size
from simulator.receiver.lines import lines_of
from simulator.world.replay import Replay
from simulator.world.shifter import Errors


def ample_snr_db(plan: Plan, ramps: int, unit_energy: float) -> float:
    """An SNR per sample, 10 dB or more, at which one frame's bound is well inside the threshold.

    Choosing between two states takes a finer estimate than removing an error does.
    """
    wanted_deg = 0.01 if plan.bits else 0.02
    bounds = [bound_deg(step.code, tx, ramps, unit_energy) for tx, step in plan.calibrated.items()]
    worst_deg = max(filter(None, bounds), default=wanted_deg)
    return float(max(10, math.ceil(20 * math.log10(worst_deg / wanted_deg))))


def run_loop(
    plan: Plan,
    source: CubeSource,
    errors: Errors,
    *,
    passes: int | None = None,
    learning_rate: float | None = None,
    trials: int = 1,
    seed: int = 0,
    progress: Progress = silent,
) -> Simulation:
    """Calibrate a radar in closed loop, `trials` times over with new errors and scenes."""
    if passes is not None:
        passes = whole("passes", passes, 1, 10**5)
    if learning_rate is not None:
        number("learning_rate", learning_rate, 0.001, 1)
    trials = whole("trials", trials, 1, 10**5)
    seed = whole("seed", seed, 0, 2**64 - 1)
    for step in plan.steps:
        check_size(lines_of(step.code), source.ramps)

    def run(index: int) -> Simulation:
        def tick(current: int, frame: int, frames: int) -> None:
            if trials > 1:
                progress("Simulating trials", index, trials)
            else:
                progress(f"Simulating pass {current}", frame, frames)

        own_seed = np.random.SeedSequence(seed, spawn_key=(index,))
        bench = Bench(plan, source, errors, learning_rate, own_seed)
        return Trial(bench, recorded=isinstance(source, Replay)).run(passes, tick)

    # The matrices are small: more threads only wait for each other, and change the last bits.
    with threadpool_limits(1):
        first = replace(run(0), seed=seed)
        if trials == 1:
            return first
        outcomes = [_outcome(first), *(_outcome(run(index)) for index in range(1, trials))]
    frames = [frames for _, frames in outcomes if frames is not None]
    summary = Trials(
        trials,
        len(frames) / trials,
        _percentiles([deg for deg, _ in outcomes]),
        _percentiles(frames),
    )
    failed = trials - len(frames)
    reason = f"{failed} of {trials} trials do not converge" if failed else None
    return replace(first, confirmed=not failed, reason=reason, trials=summary)


def _outcome(run: Simulation) -> tuple[float, int | None]:
    return max(tx.residual_deg or 0.0 for tx in run.tx), run.frames_to_converge


def _percentiles(values: Sequence[float]) -> dict[str, float]:
    return {f"p{q}": float(np.percentile(values, q)) for q in (50, 90, 100) if values}
