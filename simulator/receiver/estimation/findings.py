"""From all that the frames of one step showed to each Tx's errors, or the cause why not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from statistics import median

import numpy as np

from simulator.model.phases import DB_PER_NEPER, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.lines import clean_counts
from simulator.receiver.estimation.agreement import (
    Pooled,
    is_gross,
    is_turned,
    outvotes_the_first,
    pool_frames,
    sigma_covering,
)
from simulator.receiver.estimation.foreign_lines import foreign_lines
from simulator.receiver.estimation.frame_reading import StepLog
from simulator.receiver.estimation.interface import Estimate
from simulator.receiver.estimation.joint_fit import JointFit, fit_jointly
from simulator.receiver.estimation.leakage_model import LeakageModel
from simulator.receiver.estimation.leakage_sums import sum_frames

_WORST_RIPPLE_DB = 2.0
"""Amplitude errors above this rms are no shifter's: data sheets allow about a quarter of it."""

_WORST_MISFIT = 1e-3
"""On a line against its peak: a fit that leaves -30 dBc unexplained may be off by 2 deg."""

DISAGREE = (
    "its frames disagree. Check that every frame starts it at point 0, that the ramp count is "
    "right, and that no frame or packet was lost"
)
_MISFIT = (
    "the fit does not explain its data: {}. Check the code, the sign and the layout of the "
    "samples, and lower the receiver's gain"
)
_DEG2 = float(np.degrees(1)) ** 2


@dataclass(frozen=True)
class Finding:
    """One Tx: an `estimate`, or the `fault` for which it is withheld.

    `one_sided` counts the harmonics (h and -h apart) that show on one line only. `drifts` tells
    that the frames differ by more than their noise, and `strays` names those left out. It
    `slipped` if they differ as after a slip. The `first_frame` is the earliest that it rests on.
    """

    estimate: Estimate | None = None
    fault: str | None = None
    frames: int = 0
    one_sided: int = 0
    drifts: bool = False
    strays: tuple[int, ...] = ()
    slipped: bool = False
    first_frame: int = 0


@dataclass(frozen=True)
class StepFindings:
    """The Tx of which anything showed. `foreign` holds the lines that no Tx's own errors cause.

    Their power is against a peak. `joint` is the joint fit, if one was made.
    """

    tx: Mapping[int, Finding]
    foreign: Mapping[Fraction, float]
    pooled: Mapping[int, Pooled] = field(default_factory=dict)
    joint: JointFit | None = None


def usual_ripple(logs: Iterable[StepLog]) -> float:
    """The mean square of the amplitude errors, in neper, of the median Tx that can show them."""
    each = [
        ripple * (log.step.code[tx].denominator - 1)
        for log in logs
        for tx in log.estimates
        if (ripple := _ripple_by_harmonic(log, tx)) is not None
    ]
    return median(each) if each else 0.0


def findings_of(log: StepLog, ripple: float) -> StepFindings:
    """Pool the frames, test the fits, and take for each Tx the estimator that knows more.

    `ripple` is the `usual_ripple` of the radar.
    """
    foreign = foreign_lines(log.products)
    # As much may lie on the code's own lines, where it cannot be seen.
    pollution = max(foreign.values(), default=0.0)
    pooled = {tx: pool_frames(list(own.values())) for tx, own in log.estimates.items()}
    found = {tx: _from_clean_lines(log, tx, own, pollution, ripple) for tx, own in pooled.items()}
    if not (log.joint and log.batches):
        return StepFindings(found, foreign, pooled)

    fit, jointly = _from_joint_fit(log, log.joint.model, pollution)
    for tx, own in jointly.items():
        if tx not in found or _is_better(own.estimate, found[tx].estimate):
            found[tx] = own
    return StepFindings(found, {**foreign, **_foreign_in(fit, log.joint.model)}, pooled, fit)


def _is_better(joint: Estimate | None, clean: Estimate | None) -> bool:
    if joint is None or clean is None or joint.hidden:
        return False
    return joint.sigma_deg < clean.sigma_deg


def _ripple_by_harmonic(log: StepLog, tx: int) -> float | None:
    """The mean square of the amplitude error in each harmonic that has two clean lines, if any."""
    pairs = int((clean_counts(log.clean.clean[tx]) == 2).sum())
    ripple_db = median(own.ripple_db for own in log.estimates[tx].values())
    return (ripple_db / DB_PER_NEPER) ** 2 / pairs if pairs else None


def _from_clean_lines(
    log: StepLog, tx: int, pooled: Pooled, pollution: float, ripple: float
) -> Finding:
    frames, each = list(log.estimates[tx]), list(log.estimates[tx].values())
    if pollution > _WORST_MISFIT:
        level_db = 10 * np.log10(pollution)
        return Finding(fault=_MISFIT.format(f"lines of no Tx stand at {level_db:.0f} dBc"))
    turned = any(is_turned(each[0], own) for own in each[1:])
    if pooled.meaningless or outvotes_the_first(each[0], pooled) or (turned and pooled.scattered):
        return Finding(fault=DISAGREE, slipped=True)
    ripple_db = median(own.ripple_db for own in each)
    if ripple_db > _WORST_RIPPLE_DB:
        return Finding(fault=_MISFIT.format(f"it takes amplitude errors of {ripple_db:.1f} dB rms"))

    sides = clean_counts(log.clean.clean[tx])
    shares = np.mean([own.variance_deg2 / own.sigma_deg**2 for own in each], axis=0)
    # A harmonic with one line is taken to have the amplitude error that the others show, or
    # that the other Tx show, whose shifters are built alike.
    ripple = max(_ripple_by_harmonic(log, tx) or 0.0, ripple / len(sides))
    bias: Reals = np.r_[0, pollution / sides + ripple * (sides == 1)]
    variance_deg2 = shares * sigma_covering(each[0], pooled) ** 2 + bias * _DEG2
    estimate = replace(
        each[0], error_deg=pooled.error_deg, variance_deg2=variance_deg2, ripple_db=ripple_db
    )
    strays = [frame for frame, agrees in zip(frames, pooled.agree, strict=True) if not agrees]
    return Finding(
        estimate,
        frames=pooled.frames,
        one_sided=int(np.count_nonzero(sides == 1)),
        drifts=pooled.scattered,
        strays=() if pooled.scattered else tuple(strays),
        slipped=turned,
        first_frame=frames[0],
    )


def _from_joint_fit(
    log: StepLog, model: LeakageModel, pollution: float
) -> tuple[JointFit, dict[int, Finding]]:
    summed = sum_frames(log.batches)
    # Only a Tx's own lines drift, so they carry all the scatter.
    drift = max(summed.scatter, summed.first_miss / thresholds.FAR_SIGMAS) / model.own.mean()
    fit = fit_jointly(model, summed.seen, max(pollution, drift))
    miss_deg = float(np.degrees(max(summed.scatter, summed.first_miss) ** 0.5))
    fault = None
    if is_gross(miss_deg, np.degrees([summed.spur_power**0.5])):
        fault = DISAGREE
    elif (misfit := max(fit.slack, pollution)) > _WORST_MISFIT:
        fault = _MISFIT.format(f"it leaves lines of {10 * np.log10(misfit):.0f} dBc")

    def finding(tx: int, estimate: Estimate) -> Finding:
        if fault:
            return Finding(fault=fault, slipped=fault == DISAGREE)
        empty = np.isin(log.lines.of_tx(tx), model.empty)
        one_sided = (clean_counts(empty) == 1) & np.isfinite(estimate.variance_deg2[1:])
        return Finding(
            estimate,
            frames=summed.frames,
            one_sided=int(one_sided.sum()),
            drifts=summed.scatter > 0,
            strays=summed.strays,
            first_frame=log.batches[0].first_frame,
        )

    wanted = [tx for tx in log.step.calibrates if tx in fit.estimates]
    return fit, {tx: finding(tx, fit.estimates[tx]) for tx in wanted}


def _foreign_in(fit: JointFit, model: LeakageModel) -> dict[Fraction, float]:
    """The lines of the code that follow a Tx which has no spur there."""
    level = power(fit.left)
    seen = level > fit.left_variance * threshold_factor(1, thresholds.OUTLIER_RATE)
    # Through spurs under the peaks, an amplitude error reaches such lines in second order.
    own = np.where(seen & model.own, level, 0).max(initial=0)
    least = max(thresholds.FAINTEST_FOREIGN, own * thresholds.TYPICAL_SPUR * len(model.spans))
    strongest = np.where(seen & ~model.own & (level > least), level, 0).max(axis=1)
    return {
        model.lines.shift_of(line): float(own)
        for line, own in zip(model.empty, strongest, strict=True)
        if own
    }
