"""One estimate from those of many frames, which need not agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.model.phases import TINY, Mask, Reals, power, rms
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp.thresholds import FAR_SIGMAS, HARMLESS_DEG, LEAST_SCATTER, REPEAT_RATE
from simulator.receiver.estimation.interface import Estimate
from simulator.receiver.estimation.pooling import pool

_CHANCE = 3.0  # sigmas; a sound frame is further off once in 370 times, or more rarely


@dataclass(frozen=True)
class Pooled:
    """The errors (axis: point), and the frames that `agree` with most others (axis: frame).

    Where too few agree, the errors are the mean of all, and `sigma_deg` is their scatter.
    """

    error_deg: Reals
    sigma_deg: float
    agree: Mask

    @property
    def scattered(self) -> bool:
        return too_few(self.agree)

    @property
    def frames(self) -> int:
        """How many frames the errors rest on."""
        return len(self.agree) if self.scattered else int(self.agree.sum())

    @property
    def meaningless(self) -> bool:
        """Whether the frames differ so much that their mean would correct none of them."""
        return self.scattered and is_gross(self.sigma_deg, self.error_deg)


def pool_frames(estimates: Sequence[Estimate]) -> Pooled:
    """Pool the estimates of one Tx at one order."""
    errors_deg = np.array([own.error_deg for own in estimates])
    variances = np.array([own.variance_deg2 for own in estimates])
    claimed = variances.sum(axis=1)

    def misses(centre_deg: Reals) -> Reals:
        return np.asarray(np.mean((errors_deg - centre_deg) ** 2, axis=1))

    # The vote is by harmonic, so its result may be a mixture that no frame showed.
    voted_deg, sigma_deg = _by_harmonic(errors_deg, variances)
    agree = misses(voted_deg) <= FAR_SIGMAS**2 * (claimed + sigma_deg**2)
    if agree.all():
        return Pooled(voted_deg, sigma_deg, agree)
    if not too_few(agree):
        return Pooled(*_by_harmonic(errors_deg[agree], variances[agree]), agree)
    weights = 1 / (claimed + np.median(misses(np.median(errors_deg, axis=0))) + TINY)
    mean_deg = np.average(errors_deg, axis=0, weights=weights)
    return Pooled(mean_deg, float(np.sqrt(np.average(misses(mean_deg), weights=weights))), agree)


def is_gross(miss_deg: float, error_deg: Reals) -> bool:
    """Whether a correction by these errors would be of no use if it missed by so much."""
    return miss_deg > max(HARMLESS_DEG, rms(error_deg) / 2)


def is_turned(first: Estimate, later: Estimate | Pooled) -> bool:
    """Whether later errors differ from the first, and are more like them on other points."""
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
    """The pooled sigma, or what keeps the first frame within two: only it is surely in place."""
    if not (pooled.agree[0] or pooled.scattered):
        return pooled.sigma_deg
    excess_deg2 = rms(first.error_deg - pooled.error_deg) ** 2 - (_CHANCE * first.sigma_deg) ** 2
    return max(pooled.sigma_deg, float(np.sqrt(max(excess_deg2, 0))) / 2)


def slipped(found: Mapping[int, Sequence[Estimate]], pooled: Mapping[int, Pooled]) -> bool:
    """Whether one Tx ends with the errors that another began with, as after a lost frame."""

    def moved(first: Estimate, last: Estimate, other: Estimate) -> bool:
        if len(other.error_deg) != len(first.error_deg):
            return False
        # Vague estimates are like any other, so the match must be fine against the errors.
        far_deg = FAR_SIGMAS * np.hypot(first.sigma_deg, other.sigma_deg)
        fine = far_deg < min(rms(first.error_deg), rms(first.error_deg - last.error_deg)) / 2
        return bool(fine and rms(first.error_deg - other.error_deg) < far_deg)

    return any(
        moved(found[tx][0], found[tx][-1], other[-1])
        for tx, own in pooled.items()
        if own.meaningless or not (own.scattered or own.agree[0])
        for other in found.values()
    )


def repeat_factor(scatter: Reals, freedom: float, frames: int) -> Reals:
    """The factor on a mean's variance where frames scatter far less than they claim.

    Their errors are then the same in each frame, as in a scene that stands still, and do not
    average out. `scatter` is the chi-square over its complex degrees of `freedom`.
    """
    least = min(float(threshold_factor(freedom, 1 - REPEAT_RATE)), LEAST_SCATTER)
    return np.where(scatter < least, scatter + (1 - scatter) * frames, 1.0)


def too_few(agree: Mask) -> bool:
    """Whether under two thirds of the frames agree: then they drift, and none is a stray."""
    return 3 * int(agree.sum()) < 2 * len(agree)


def _by_harmonic(errors_deg: Reals, variances_deg2: Reals) -> tuple[Reals, float]:
    """The errors and their deviation. Axes of the arguments: frame, then point or harmonic."""
    harmonics = np.fft.fft(np.radians(errors_deg), norm="forward")
    mean, variance = pool(harmonics[:, 1:], variances_deg2[:, 1:] * np.radians(1) ** 2)
    if (frames := len(harmonics)) > 1:
        claimed = variances_deg2[:, 1:] * np.radians(1) ** 2 + TINY
        scatter = (power(harmonics[:, 1:] - mean) / claimed).sum(axis=0) / (frames - 1)
        variance = variance * repeat_factor(scatter, frames - 1, frames)
    error_deg = np.degrees(np.fft.ifft(np.r_[0, mean], norm="forward").real)
    return error_deg, float(np.degrees(np.sqrt(variance.sum())))
