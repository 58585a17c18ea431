"""Clipping, found as a pile-up of samples at a frame's extreme values.

No full scale is assumed, so the test holds for floats, and after any gain or offset per Rx and
per I and Q. A filter or a phase rotation smears the pile-up, and hides it.
"""

import numpy as np

from simulator.io.captures.arrays import Array
from simulator.model.phases import Cube, Mask

FALSE_ALARM_RATE = 1e-6  # per frame
_LEVELS = 2**16  # floats are binned as finely as the finest ADC
# The count at an extreme is compared with that in windows of so many levels, from there inward.
_WINDOWS = np.array([4, 16, 64, 256, 1024])
# Only the values within this share of the range from the extreme are sorted. The narrowest share
# that holds enough of them is taken, as that is quickest.
_EXTENTS = (1 / 32, 1 / 8, 1 / 2)
_BINS = (
    16  # a window's dispersion is judged on so many bins, wide enough to show clusters of values
)
_FEWEST_TIES = 5  # fewer samples at an extreme could never reach the false-alarm rate
_NEIGHBOURS = 64  # the dispersion is taken from so many distinct values beside an extreme
_FEWEST_NEIGHBOURS = 12  # data with fewer distinct values pile up without any clipping


def clipped_ramps(cube: Cube) -> Mask:
    """The ramps that hold a clipped sample. Axes in: ramp, rx, sample. Axis out: ramp.

    The mean of the mask is their share. Ramps of zeros, which were lost, are never marked.

    >>> noise = np.random.default_rng(0).standard_normal((64, 4, 256))
    >>> int(clipped_ramps(noise).sum()), int(clipped_ramps(noise.clip(-3.5, 3.5)).sum())
    (0, 27)
    """
    clipped = np.zeros(len(cube), dtype=bool)
    clipped[clipped_samples(cube)] = True
    return clipped


def clipped_samples(cube: Cube) -> Array:
    """The ramp of each clipped value, I and Q counted apart. Axes in: ramp, rx, sample.

    Each extreme is tested for all channels together, which share an ADC's full scale, and for
    each channel alone, which may have been scaled. Once one of them is a pile-up, every extreme
    that is reached more than once counts as a limit of the ADC, a "rail".
    """
    ramps = _received_ramps(cube)
    if len(ramps) < 2:
        return ramps[:0]
    cube = np.ascontiguousarray(cube if len(ramps) == len(cube) else cube[ramps])
    values = cube.view(cube.real.dtype).reshape(len(cube), -1)  # axes: ramp, column
    high, low = values.max(axis=0), values.min(axis=0)
    # A column that never changes is padding or a dead Rx, and makes no spur in any case.
    varies = high > low
    if not varies.any():
        return ramps[:0]
    channels = np.arange(len(high)).reshape(*cube.shape[1:], -1).swapaxes(1, 2)
    groups = [group[varies[group]] for group in channels.reshape(-1, cube.shape[2])]
    groups = [np.flatnonzero(varies), *(group for group in groups if len(group))]
    rate = FALSE_ALARM_RATE / (2 * len(groups) * len(_WINDOWS))  # Bonferroni's correction

    found, at_rails = False, []
    for group in groups:
        span = float(high[group].max()) - float(low[group].min())
        for reach, rail in ((high[group], high[group].max()), (low[group], low[group].min())):
            touching = group[reach == rail]
            ramp, column = np.nonzero(values[:, touching] == rail)
            if len(ramp) > 1:
                at_rails.append(ramp * len(high) + touching[column])
            if not found and len(ramp) >= _FEWEST_TIES:
                found = _pile_up_chance(*_tail(values, group, reach, rail, span)) < rate
    return ramps[np.unique(np.concatenate(at_rails)) // len(high)] if found else ramps[:0]


def _received_ramps(cube: Cube) -> Array:
    """The indices of the ramps that are not all zeros."""
    received = cube[:, 0, 0] != 0
    received[~received] = cube[~received].any(axis=(1, 2))
    return np.flatnonzero(received)


def _tail(
    values: Array, columns: Array, reach: Array, rail: float, span: float
) -> tuple[Array, Array]:
    """How far the values near an extreme lie from it, as shares of the range, and how often."""
    for extent in _EXTENTS:
        near = values[:, columns[np.abs(reach - rail) < extent * span]]
        near, counts = np.unique(near[np.abs(near - rail) < extent * span], return_counts=True)
        if len(near) > _NEIGHBOURS:
            break
    depths = np.abs(near.astype(float) - float(rail)) / span
    order = depths.argsort()
    return depths[order], counts[order]


def _pile_up_chance(depths: Array, counts: Array) -> float:
    """The p-value of the first count, which is that at the extreme.

    No unclipped signal crowds its extreme more than a sine wave does, whose arcsine law puts the
    share p = 1 / sqrt(W) of the outermost W levels into the first. That is the null hypothesis of
    a one-sided quasi-binomial test. Its counts are divided by their dispersion, which is 1 in
    noise and grows to the number of repeats in a signal that repeats exactly.
    """
    from scipy import special

    if len(depths) <= _FEWEST_NEIGHBOURS:
        return 1.0
    step = max(float(np.diff(depths).min()), 1 / _LEVELS)
    levels = np.rint(depths / step).astype(int)
    neighbours = levels[: _NEIGHBOURS + 1][-1]
    if not neighbours:  # they differ from the extreme only by rounding
        return 1.0
    histogram = np.bincount(levels, counts)
    chances = [1.0]
    # A window ends at its last value: a gap shows that the phases do not fill the circle.
    for window in np.unique(levels[np.searchsorted(levels, _WINDOWS) - 1] + 1):
        dispersion = _dispersion(histogram[1 : neighbours + 1], max(window // _BINS, 1))
        ties = histogram[0] / dispersion - 1  # one sample lies at the extreme by definition
        if ties > 0:
            others = histogram[1:window].sum() / dispersion
            chances.append(float(special.betainc(ties, others + 1, window**-0.5)))
    return min(chances)


def _dispersion(histogram: Array, width: int) -> float:
    """The variance over the mean of these counts, in bins of this width; at least 1.

    It is von Neumann's estimate, sum (c[i+1] - c[i])^2 / (2 sum c[i]), which ignores a slow trend.
    """
    bins = np.add.reduceat(histogram, np.arange(0, len(histogram), width))
    return max(float(np.square(np.diff(bins)).sum() / (2 * bins.sum())), 1.0)
