"""Clipping, found as a pile-up of samples at a frame's extreme values.

No full scale is assumed, so the test holds for floats, and after any gain or offset per Rx and
per I and Q. A filter or a phase rotation smears the pile-up, and hides it.
"""

import numpy as np

from simulator.io.captures.source import Array
from simulator.model.phases import Cube, Mask

FALSE_ALARM_RATE = 1e-6  # per frame
_LEVELS = 2**16  # floats are binned as finely as the finest ADC
_WINDOWS = np.array([4, 16, 64, 256, 1024])  # levels from the extreme inward, itself included
_EXTENTS = (1 / 32, 1 / 8, 1 / 2)  # of the span; a narrow tail is quicker, where it is full enough
_FEWEST_TIES = 5  # fewer could not reach the false-alarm rate in the widest window
_NEIGHBOURS = 64  # the distinct values beside an extreme from which the dispersion is taken
_FEWEST_NEIGHBOURS = 12  # coarser data pile up by themselves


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
    that is reached more than once counts as a rail.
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
) -> tuple[Array, Array, float]:
    """The distinct distances from an extreme over the span, their counts, and how far they go."""
    for extent in _EXTENTS:
        near = values[:, columns[np.abs(reach - rail) < extent * span]]
        near, counts = np.unique(near[np.abs(near - rail) < extent * span], return_counts=True)
        if len(near) > _NEIGHBOURS:
            break
    depths = np.abs(near.astype(float) - float(rail)) / span
    order = depths.argsort()
    return depths[order], counts[order], extent


def _pile_up_chance(depths: Array, counts: Array, extent: float) -> float:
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
    windows = _WINDOWS[_WINDOWS * step <= extent]
    histogram = np.bincount(levels, counts, minlength=_WINDOWS[-1])
    # Von Neumann's estimate, from successive differences, is blind to a smooth trend.
    beside = histogram[1 : max(levels[: _NEIGHBOURS + 1][-1], _FEWEST_NEIGHBOURS) + 2]
    dispersion = max(np.square(np.diff(beside)).sum() / max(2 * beside.sum(), 1), 1)
    ties = histogram[0] / dispersion - 1  # one sample lies at the extreme by definition
    if ties <= 0:
        return 1.0
    others = (np.cumsum(histogram)[windows - 1] - histogram[0]) / dispersion
    return float(special.betainc(ties, others + 1, windows**-0.5).min())
