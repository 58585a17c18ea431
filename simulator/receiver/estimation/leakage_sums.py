"""The joint estimator's sums over many frames, which need not agree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from simulator.model.phases import TINY, Complexes, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.estimation.agreement import repeat_factor, too_few
from simulator.receiver.estimation.leakage import Leakage, Projections, projections

_MOST_BATCHES = 16  # keeps the memory flat, and still finds a stray among them
_NOISE_DOUBT = 2.0  # a real scene's variance may be this much above its estimate
_FAR = thresholds.FAR_SIGMAS**2


@dataclass(frozen=True)
class Batch:
    """The sums of some frames in a row."""

    leakage: Leakage
    first_frame: int
    frames: int = 1


@dataclass(frozen=True)
class Summed:
    """What the frames that agree have seen.

    `scatter` is the variance of the spurs over their peaks between frames, where it is far above
    their noise. `first_miss` is the same for the first frame against the sum, and `spur_power`
    their mean power. `strays` names the first frame of each batch that was left out.
    """

    seen: Projections
    frames: int
    scatter: float
    first_miss: float
    spur_power: float
    strays: tuple[int, ...]


def with_frame(batches: Sequence[Batch], leakage: Leakage, frame: int) -> list[Batch]:
    """The batches and one more frame. The smallest neighbours merge; the first stays alone."""
    grown = [*batches, Batch(leakage, frame)]
    if len(grown) > _MOST_BATCHES:
        at = min(range(1, len(grown) - 1), key=lambda k: grown[k].frames + grown[k + 1].frames)
        one, two = grown[at : at + 2]
        grown[at : at + 2] = [
            Batch(one.leakage + two.leakage, one.first_frame, one.frames + two.frames)
        ]
    return grown


def sum_frames(batches: Sequence[Batch]) -> Summed:
    """Add up the batches. Where a few disagree they are left out, and else they all scatter."""
    kept = list(batches)
    while _disagreement(kept) > _FAR:
        kept = min((kept[:k] + kept[k + 1 :] for k in range(len(kept))), key=_disagreement)
        if too_few(np.arange(len(batches)) < len(kept)):
            kept = list(batches)
            break
    total, excess = _total(kept), _disagreement(kept)
    seen = projections(total)
    frames = sum(batch.frames for batch in kept)
    if excess <= _FAR:  # the frames may be a little noisier than they claim, or all alike
        scatter, freedom = _scatter(kept)
        factor = excess * repeat_factor(np.array(scatter), freedom, frames)
        seen = replace(seen, precision=seen.precision / factor)
    return Summed(
        seen=seen,
        frames=frames,
        scatter=_mean_square_miss(total, seen.rows) if excess > _FAR else 0.0,
        first_miss=_mean_square_miss(batches[0].leakage, seen.rows),
        spur_power=float(np.average(power(seen.value), weights=seen.precision + TINY)),
        strays=tuple(sorted({b.first_frame for b in batches} - {b.first_frame for b in kept})),
    )


def _total(batches: Sequence[Batch]) -> Leakage:
    total: Leakage = reduce(add, (batch.leakage for batch in batches))
    return total


def _scatter(batches: Sequence[Batch]) -> tuple[float, int]:
    """The chi-square between frames over its degrees of freedom, and those."""
    total = _total(batches)
    seen = projections(total)
    freedom = int(total.terms.sum() - np.count_nonzero(seen.precision))
    if freedom < 1:
        return 1.0, 1
    return max(total.chi_square(seen.rows), 0) / freedom, freedom


def _disagreement(batches: Sequence[Batch]) -> float:
    """The scatter between frames; 1 if chance explains it."""
    scatter, freedom = _scatter(batches)
    return scatter if scatter > threshold_factor(freedom, thresholds.SCATTER_RATE) else 1.0


def _mean_square_miss(leakage: Leakage, rows: Complexes) -> float:
    """By how much the sums miss a matrix B, in its own units; 0 if their noise explains it."""
    chi_square, terms = leakage.chi_square(rows), max(int(leakage.terms.sum()), 1)
    if chi_square <= _NOISE_DOUBT * terms * threshold_factor(terms, thresholds.OUTLIER_RATE):
        return 0.0
    return chi_square / (float(np.einsum("ekk", leakage.information).real.sum()) + TINY)
