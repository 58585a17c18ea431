"""One result from many frames, which need not agree.

A few frames that are far from the others are *strays*, and are left out. If many differ, the errors
drift, and their scatter becomes sigma. The first frame has a special place: lost data shift all
that follows, so only that frame surely has each ramp at the point where the code puts it.

Frames are gathered in a bounded number of batches, which hold either a Tx's estimate from its
clean lines or the sums of the regression.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Generic, Literal, TypeVar

import numpy as np

from simulator.model.phases import TINY, Complexes, Mask, Reals, power, rms
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp.noise import OUTLIER_RATE
from simulator.receiver.estimation.clean_lines import SCATTER_RATE, pool
from simulator.receiver.estimation.leakage import LeakageSums, Projections, projections
from simulator.receiver.estimation.result import Estimate

FAR_SIGMAS = 4.0
"""A frame is a stray if its estimate is this far from that of the others."""

_CHANCE_SIGMAS = 3.0  # a sound frame is further off once in 370 times, or more rarely

_HARMLESS_DEG = 0.3
"""A miss below this is smaller than the errors of a good shifter."""

_REPEAT_RATE = 3e-3
"""The false-alarm rate for finding that frames scatter less than they claim."""

_LEAST_SCATTER = 0.25
"""Among spread targets sigma is cautious, but the true variance is above this share of it."""

_NOISE_DOUBT = 2.0  # a real scene's variance may be this many times its estimate
_MOST_SPLITS = 64  # places at which a loss of data is tried
_MOST_RAMPS_LOST = 8  # every turn of the errors of an order up to 17
_MOST_BATCHES = 24  # keeps the memory flat, and still finds a stray among them

_Content = TypeVar("_Content")


@dataclass(frozen=True)
class Batch(Generic[_Content]):
    """What some frames in a row have shown together."""

    content: _Content
    first_frame: int = 0
    frames: int = 1


def with_frame(
    batches: Sequence[Batch[_Content]],
    content: _Content,
    frame: int,
    merge: Callable[[_Content, _Content], _Content],
) -> list[Batch[_Content]]:
    """The batches and one more frame. The smallest neighbours merge, but the first stays alone."""
    grown = [*batches, Batch(content, frame)]
    if len(grown) > _MOST_BATCHES:
        at = min(range(1, len(grown) - 1), key=lambda k: grown[k].frames + grown[k + 1].frames)
        one, two = grown[at : at + 2]
        merged = merge(one.content, two.content)
        grown[at : at + 2] = [Batch(merged, one.first_frame, one.frames + two.frames)]
    return grown


def is_gross(miss_deg: float, error_deg: Reals) -> bool:
    """Whether a correction by these errors would be of no use if it missed by so much."""
    return miss_deg > max(_HARMLESS_DEG, rms(error_deg) / 2)


def _too_few(agree: Mask) -> bool:
    """Whether under two thirds of the frames agree. Then they drift, and none is a stray."""
    return 3 * int(agree.sum()) < 2 * len(agree)


def _is_too_low(scatter: Reals, freedom: Reals | float) -> Mask:
    """Whether a chi-square over its complex degrees of freedom is far below 1."""
    return scatter < np.minimum(threshold_factor(freedom, 1 - _REPEAT_RATE), _LEAST_SCATTER)


def _repeat_factor(scatter: Reals, freedom: Reals | float, frames: int) -> Reals:
    """The factor on the variance of a mean, where frames scatter far less than they claim.

    Their errors are then the same in each frame, as in a scene that stands still, and do not
    average out.
    """
    return np.where(_is_too_low(scatter, freedom), scatter + (1 - scatter) * frames, 1.0)


# The estimates of one Tx from its clean lines


@dataclass(frozen=True)
class Pooled:
    """The errors (axis: point), and the batches that `agree` with most others (axis: batch).

    Where too few agree, the errors are the mean of all, and `sigma_deg` is their scatter.
    """

    error_deg: Reals
    sigma_deg: float
    agree: Mask

    @property
    def scattered(self) -> bool:
        """Whether the frames differ by more than their noise, as when the errors drift."""
        return _too_few(self.agree)

    @property
    def meaningless(self) -> bool:
        """Whether the frames differ so much that their mean would correct none of them."""
        return self.scattered and is_gross(self.sigma_deg, self.error_deg)


def mean_of_two(one: Estimate, two: Estimate) -> Estimate:
    """The mean of two estimates, with each harmonic weighted by one over its variance."""
    share = one.variance_deg2 / (one.variance_deg2 + two.variance_deg2 + TINY)
    step_deg = np.fft.ifft(share * np.fft.fft(two.error_deg - one.error_deg)).real
    variance_deg2 = share * two.variance_deg2
    return replace(one, error_deg=one.error_deg + step_deg, variance_deg2=variance_deg2)


def pool_frames(batches: Sequence[Batch[Estimate]]) -> Pooled:
    """Pool the estimates of one Tx at one order."""
    if len(batches) == 1:
        only = batches[0].content
        return Pooled(only.error_deg, only.sigma_deg, np.ones(1, bool))
    errors_deg = np.array([batch.content.error_deg for batch in batches])
    variances = np.array([batch.content.variance_deg2 for batch in batches])
    frames, claimed = np.array([batch.frames for batch in batches]), variances.sum(axis=1)

    def misses(centre_deg: Reals) -> Reals:
        return np.asarray(np.mean((errors_deg - centre_deg) ** 2, axis=1))

    def mean_of(kept: Mask) -> tuple[Reals, float]:
        return _by_harmonic(errors_deg[kept], variances[kept], int(frames[kept].sum()))

    # The vote is by harmonic, so its result may be a mixture that no frame showed.
    voted_deg, sigma_deg = mean_of(frames > 0)
    agree = misses(voted_deg) <= FAR_SIGMAS**2 * (claimed + sigma_deg**2)
    if agree.all():
        return Pooled(voted_deg, sigma_deg, agree)
    if not _too_few(agree):
        return Pooled(*mean_of(agree), agree)
    weights = frames / (claimed + np.median(misses(np.median(errors_deg, axis=0))) + TINY)
    mean_deg = np.average(errors_deg, axis=0, weights=weights)
    return Pooled(mean_deg, float(np.sqrt(np.average(misses(mean_deg), weights=weights))), agree)


def _by_harmonic(errors_deg: Reals, variances_deg2: Reals, frames: int) -> tuple[Reals, float]:
    """The pooled errors and their sigma. Axes of the arguments: batch, then point or harmonic."""
    harmonics = np.fft.fft(np.radians(errors_deg), norm="forward")[:, 1:]
    claimed = variances_deg2[:, 1:] * np.radians(1) ** 2 + TINY
    mean, variance = pool(harmonics, claimed)
    if freedom := len(harmonics) - 1:
        scatter = (power(harmonics - mean) / claimed).sum(axis=0) / freedom
        variance = variance * _repeat_factor(scatter, freedom, frames)
    error_deg = np.degrees(np.fft.ifft(np.r_[0, mean], norm="forward").real)
    return error_deg, float(np.degrees(np.sqrt(variance.sum())))


def is_turned(first: Estimate, later: Estimate | Pooled) -> bool:
    """Whether later errors differ from the first, and fit them better when moved to other points.

    That is what a frame shows if it does not start at point 0.
    """
    miss_deg = rms(first.error_deg - later.error_deg)
    if miss_deg <= FAR_SIGMAS * np.hypot(first.sigma_deg, later.sigma_deg):
        return False
    turns = range(1, len(first.error_deg))
    return min(rms(first.error_deg - np.roll(later.error_deg, k)) for k in turns) < miss_deg


def outvotes_the_first(first: Estimate, pooled: Pooled) -> bool:
    """Whether the later frames may have slipped, and so outvoted a first frame that was right."""
    if pooled.agree[0]:
        return False
    miss_deg = rms(first.error_deg - pooled.error_deg)
    return is_turned(first, pooled) or is_gross(miss_deg, pooled.error_deg)


def sigma_covering(first: Estimate, pooled: Pooled) -> float:
    """The pooled sigma, widened if need be so that the first frame lies within two of it."""
    if not (pooled.agree[0] or pooled.scattered):
        return pooled.sigma_deg
    chance_deg = _CHANCE_SIGMAS * first.sigma_deg
    excess_deg2 = rms(first.error_deg - pooled.error_deg) ** 2 - chance_deg**2
    return max(pooled.sigma_deg, float(np.sqrt(max(excess_deg2, 0))) / 2)


@dataclass(frozen=True)
class TxSeries:
    """The estimates of one Tx at one shift, from the first frame on.

    `heir` is the place, in a list of series, of the one whose errors show in place of these after a
    frame was lost. It is None unless the next frame of the schedule has the same peaks.
    """

    shift: Fraction
    batches: Sequence[Batch[Estimate]]
    heir: int | None = None


def data_lost(every: Sequence[TxSeries]) -> Literal["ramps", "frame"] | None:
    """What was lost between two frames, if that makes all frames agree clearly better.

    Two kinds of loss are tried after each frame. Lost ramps move the errors of every Tx to other
    points, and a lost frame gives each Tx the errors of its heir. This likelihood-ratio test sums
    the evidence of all Tx, and so finds a loss that none of them shows by itself.
    """
    frames = sorted({batch.first_frame for series in every for batch in series.batches})
    freedom = sum((len(one.batches) - 1) * (one.shift.denominator - 1) for one in every)
    if not freedom:
        return None
    splits = np.array(frames[1:][:: math.ceil(len(frames) / _MOST_SPLITS)])
    ramps_lost = np.arange(-_MOST_RAMPS_LOST, _MOST_RAMPS_LOST + 1)

    # Each fit explains `|sum(w x)|^2 / sum(w)` of a harmonic's chi-square about zero, `total`.
    total, early, late = 0.0, [], []  # axes of each part: sum(w x) or sum(w), split, harmonic
    for series in every:
        estimates = [batch.content for batch in series.batches]
        values = np.fft.fft([one.error_deg for one in estimates], norm="forward")[:, 1:]
        weights = 1 / (np.array([one.variance_deg2[1:] for one in estimates]) + TINY)
        before = np.array([batch.first_frame for batch in series.batches]) < splits[:, None]
        total += float((weights * power(values)).sum())
        early.append(before @ np.array([weights * values, weights]))
        late.append(~before @ np.array([weights * values, weights]))

    def explained(sums: Complexes, weights: Complexes) -> Reals:
        return np.asarray((power(sums) / (weights.real + TINY)).sum(axis=-1))

    shifted = np.zeros((len(ramps_lost), len(splits)))
    for series, head, tail in zip(every, early, late, strict=True):
        turns = np.outer(ramps_lost * float(series.shift), np.arange(1, series.shift.denominator))
        shifted += explained(
            head[0] + tail[0] * np.exp(2j * np.pi * turns)[:, None], head[1] + tail[1]
        )
    in_place, best = shifted[_MOST_RAMPS_LOST, 0], shifted.max()
    if all(series.heir is not None for series in every):
        for series, tail in zip(every, late, strict=True):
            early[series.heir or 0] += tail
        best = max(best, np.sum([explained(*sums) for sums in early], axis=0).max())
    if best - in_place <= FAR_SIGMAS**2 * max((total - best) / freedom, 1):
        return None
    return "frame" if best > shifted.max() else "ramps"


# The sums of the regression


@dataclass(frozen=True)
class Summed:
    """What the frames that agree have seen of the matrix B.

    Attributes
    ----------
    seen
        B, with the precision that the frames claim.
    widening
        The factor on all its variances that the scatter between the frames calls for.
    row_scatter, row_freedom
        The chi-square between frames over its complex degrees of freedom, and those. Axis: row.
    drift, first_miss
        The mean square by which B differs between frames, and by which that of the first frame
        differs from the sum. Each is 0 unless it is far above the noise.
    strays
        The first frame of each batch that was left out.
    """

    seen: Projections
    frames: int
    widening: float
    row_scatter: Reals
    row_freedom: Reals
    drift: float
    first_miss: float
    strays: tuple[int, ...]

    @property
    def meaningless(self) -> bool:
        """Whether the frames differ so much that their sum would correct none of them."""
        if self.drift and self.row_freedom.max() < self.seen.rows.shape[1]:
            return True  # the fit takes up most of the difference, so its size is unknown
        spur = np.average(power(self.seen.value), weights=self.seen.precision + TINY)
        miss_deg = float(np.degrees(max(self.drift, self.first_miss) ** 0.5))
        return is_gross(miss_deg, np.degrees([spur**0.5]))

    def row_widening(self, scene_changes: bool) -> Reals:
        """The factor on the variances of each row that its own scatter calls for.

        Lines of coupling beside a row count as its noise, although the regression removes them.
        If every frame has another scene, a low scatter therefore proves a low variance.
        """
        scatter, freedom = self.row_scatter, self.row_freedom
        factor = _repeat_factor(scatter, freedom, self.frames)
        if scene_changes:
            at_most = scatter / threshold_factor(freedom, 1 - SCATTER_RATE)
            factor = np.where(_is_too_low(scatter, freedom), np.minimum(at_most, 1), 1)
        return np.where(scatter > threshold_factor(freedom, SCATTER_RATE), scatter, factor)


def sum_frames(batches: Sequence[Batch[LeakageSums]]) -> Summed:
    """Add up the batches. If a few disagree they are left out, and if many do they all count."""

    def disagreement(some: Sequence[Batch[LeakageSums]]) -> float:
        return _excess(*_between_frames(some)[2:])

    kept = list(batches)
    total, seen, chi_square, freedom = _between_frames(kept)
    if _excess(chi_square, freedom) > FAR_SIGMAS**2:
        while disagreement(kept) > FAR_SIGMAS**2:
            kept = min((kept[:k] + kept[k + 1 :] for k in range(len(kept))), key=disagreement)
            # With fewer spare echoes than Tx, some frames agree even if one of them is wrong.
            unchecked = _between_frames(kept)[3].max() < seen.rows.shape[1]
            if unchecked or _too_few(np.arange(len(batches)) < len(kept)):
                kept = list(batches)
                break
        total, seen, chi_square, freedom = _between_frames(kept)

    frames, excess = sum(batch.frames for batch in kept), _excess(chi_square, freedom)
    drifts, widening = excess > FAR_SIGMAS**2, 1.0
    if not drifts and freedom.any():  # the frames may be a little noisy, or all alike
        repeats = _repeat_factor(chi_square.sum() / freedom.sum(), freedom.sum(), frames)
        widening = excess * float(repeats)
    strays = {batch.first_frame for batch in batches} - {batch.first_frame for batch in kept}
    return Summed(
        seen=seen,
        frames=frames,
        widening=widening,
        row_scatter=np.where(freedom > 0, chi_square / np.maximum(freedom, 1), 1),
        row_freedom=np.maximum(freedom, 1),
        drift=_mean_square_miss(total, seen.rows) if drifts else 0.0,
        first_miss=_mean_square_miss(batches[0].content, seen.rows),
        strays=tuple(sorted(strays)),
    )


def _between_frames(
    batches: Sequence[Batch[LeakageSums]],
) -> tuple[LeakageSums, Projections, Reals, Reals]:
    """The sum, its B, and for each row the chi-square between frames and its degrees of freedom."""
    total: LeakageSums = reduce(add, (batch.content for batch in batches))
    seen = projections(total)
    freedom = np.maximum(total.terms - np.count_nonzero(seen.precision, axis=1), 0)
    return total, seen, total.chi_square(seen.rows), freedom.astype(float)


def _excess(chi_square: Reals, freedom: Reals) -> float:
    """The scatter between frames over the variance that they claim; 1 if chance explains it."""
    if not (count := float(freedom.sum())):
        return 1.0
    scatter = float(chi_square.sum()) / count
    return scatter if scatter > threshold_factor(count, SCATTER_RATE) else 1.0


def _mean_square_miss(sums: LeakageSums, rows: Complexes) -> float:
    """The mean square by which the sums miss a matrix B; 0 if their noise explains it."""
    chi_square, terms = float(sums.chi_square(rows).sum()), max(int(sums.terms.sum()), 1)
    if chi_square <= _NOISE_DOUBT * terms * threshold_factor(terms, OUTLIER_RATE):
        return 0.0
    return chi_square / (float(np.einsum("ekk", sums.information).real.sum()) + TINY)
