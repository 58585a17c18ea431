"""An ordered-statistic CFAR on the range-Doppler power, summed over Rx and over a code's peaks.

The test statistic of a Doppler f is `sum_k P[f + s_k] / N[f + s_k]`, with P the power and N the
local noise estimate. On noise it has a gamma distribution, and N's own scatter makes that an F
distribution, from which the threshold follows.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from simulator.model.phases import Complexes, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_NOISE_BANDWIDTH_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.targets.peak_pattern import PeakPattern

_CFAR_RANK = 0.25
"""The lower quartile, not the median: a DDM target fills K times the cells of an ordinary one."""

_CFAR_MOST_FILLED = 0.5
"""Of a window, by one target. That leaves its quartile in the lower half of the noise."""

_CFAR_RANGE_BINS = 8
"""On either side: four times the reach of a main lobe, and narrow against an IF filter."""

_CFAR_BLOCK_BINS = 32
"""The fewest Doppler bins whose quartile tells a rise of 5 dB from chance, with one Rx."""

_NOISE_RISE_RATE = 0.005
"""Per window, for taking its noise as higher than around it. A false alarm costs some dB there."""

_MAP_FLOOR = 1e-12
"""The least noise against a map's top. Single precision leaves its errors 20 dB below."""

_QUIET_ROWS = 16
"""The range bins from which the Rx covariance is taken. They give it to a few per cent."""

_GUARD_BINS = 1  # in range; a cell shares its noise, and most of an echo, with these
_ROW_WORTH = 0.55  # a median is worth 2 / pi of a mean, and neighbouring rows are a little alike
_HANN_POWER_CORRELATION = np.array([1 / 36, 4 / 9, 1, 4 / 9, 1 / 36])  # between bins, lags -2 to 2


@dataclass(frozen=True)
class Cfar:
    """The noise of a frame, and the threshold above it.

    `noise` has the axes range bin and Doppler bin. `floor`, by range bin, leaves out what strong
    echoes add around them. A cell averages `looks` independent values. A Doppler is detected if
    its peaks hold on average `threshold` times their noise.
    """

    noise: Reals
    floor: Reals
    looks: float
    threshold: float


def cfar(level: Reals, looks: float, pattern: PeakPattern, false_alarm_rate: float) -> Cfar:
    """Estimate the noise in three nested windows. Axes of `level`: range bin, Doppler bin.

    The widest is all Doppler bins of the range bins around. The cell's own range bin, and then a
    block of Doppler bins in it, takes its place if it is higher than chance allows, as under
    phase noise.
    """
    ramps, by_range = level.shape[1], _ordered_statistic(level, looks)
    reach = _GUARD_BINS + _CFAR_RANGE_BINS
    around = sliding_window_view(np.pad(by_range, reach, mode="reflect"), 2 * reach + 1)
    around = around[:, np.abs(np.arange(-reach, reach + 1)) > _GUARD_BINS]
    floor = np.maximum(np.median(around, axis=1), _MAP_FLOOR * level.max())
    rows = min(around.shape[1], len(level)) * _ROW_WORTH
    threshold = _threshold(pattern, looks, rows * _training_looks(ramps, looks), false_alarm_rate)

    def raised(wider: Reals, local: Reals, cells: int, windows: int) -> Reals:
        training = windows * _training_looks(cells, looks)
        cfar_loss = _threshold(pattern, looks, training, false_alarm_rate) / threshold
        return np.where(local > _chance_rise(cells, looks) * wider, local * cfar_loss, wider)

    noise = floor[:, None]
    if pattern.filled_share(ramps) <= _CFAR_MOST_FILLED:
        noise = raised(noise, by_range[:, None], ramps, 1)
    blocks = ramps // _CFAR_BLOCK_BINS
    filled = pattern.filled_share(_CFAR_BLOCK_BINS)
    if blocks > 1 and filled <= _CFAR_MOST_FILLED:
        cells = ramps // blocks
        starts = np.arange(blocks) * ramps // blocks
        local = _ordered_statistic(sliding_window_view(level, cells, axis=1)[:, starts], looks)
        windows = len(np.unique(pattern.nearest_bins // cells))
        noise = raised(noise, local, cells, windows).astype(level.dtype)
        noise = np.repeat(noise, np.diff(starts, append=ramps), axis=1)
    return Cfar(np.broadcast_to(noise.astype(level.dtype), level.shape), floor, looks, threshold)


def independent_rx(spectrum: Complexes, level: Reals) -> float:
    """The Rx channels that the noise is worth: `trace(C)^2 / |C|^2` of its covariance C.

    Dead, unequal or correlated channels make it fewer than there are (Satterthwaite's
    approximation). Axes: `spectrum` Doppler bin, rx, range bin; `level` range bin, Doppler bin.
    """
    rx = spectrum.shape[1]
    quiet = np.argsort(level.max(axis=1), kind="stable")[: max(len(level) // 2, 1)]
    rows = quiet[:: -(-len(quiet) // _QUIET_ROWS)]
    typical = _ordered_statistic(level[rows], 1)[:, None]
    kept = level[rows] < typical * threshold_factor(1, thresholds.OUTLIER_RATE)
    values = np.moveaxis(spectrum[:, :, rows], 2, 0)[kept]
    covariance = (values.conj().T @ values).astype(complex)
    total = float(np.trace(covariance).real)
    if total == 0:
        return float(rx)
    # The scatter of a covariance from n cells adds 1 / n to this ratio.
    scatter = _HANN_POWER_CORRELATION.sum() / len(values)
    return 1 / float(np.clip(power(covariance).sum() / total**2 - scatter, 1 / rx, 1))


def _ordered_statistic(level: Reals, looks: float) -> Reals:
    """The mean noise power that the lower quartile along the last axis stands for."""
    cells = level.shape[-1]
    rank = int(_CFAR_RANK * cells)
    return np.asarray(np.partition(level, rank)[..., rank] / _quartile(cells, looks, 0.5))


@lru_cache(maxsize=32)
def _quartile(cells: int, looks: float, probability: float) -> float:
    """The value that the lower quartile of noise of mean 1 stays under with this probability."""
    below = int(_CFAR_RANK * cells) + 1
    # Correlated neighbours widen the scatter, but do not move its middle.
    worth = 1 if probability == 0.5 else 1 / HANN_NOISE_BANDWIDTH_BINS
    share = special.betaincinv(below * worth, (cells + 1 - below) * worth, probability)
    return float(special.gammaincinv(looks, float(share)) / looks)


def _chance_rise(cells: int, looks: float) -> float:
    return _quartile(cells, looks, 1 - _NOISE_RISE_RATE) / _quartile(cells, looks, 0.5)


def _training_looks(cells: int, looks: float) -> float:
    """The number of values whose mean scatters as much as the quartile of these cells."""
    low, high = (_quartile(cells, looks, float(special.ndtr(z))) for z in (-1, 1))
    return float((2 / np.log(high / low)) ** 2)


def _threshold(pattern: PeakPattern, looks: float, training: float, rate: float) -> float:
    """The threshold at which noise yields `rate` targets per range-Doppler cell.

    Neighbouring cells, and Dopplers whose peaks share bins, cross it together and count as one
    target. Two tests of correlation c do so with the probability `2 Phi(-z sqrt((1-c) / (1+c)))`,
    at a normal deviate z (the normal approximation), which gives the size of such a cluster.
    """
    bins = pattern.nearest_bins
    lags = (bins[:, None, None] - bins[:, None] + np.arange(-2, 3)) % pattern.ramps
    weights = np.broadcast_to(_HANN_POWER_CORRELATION / pattern.tx, lags.shape)
    by_doppler = np.bincount(lags.ravel(), weights.ravel())
    summed_looks = pattern.tx * looks / by_doppler[0]
    correlation = np.outer(by_doppler[by_doppler > 0] / by_doppler[0], _HANN_POWER_CORRELATION)
    apart = np.sqrt(np.maximum(1 - correlation, 0) / (1 + correlation))
    cluster = float((2 * special.ndtr(special.ndtri(rate) * apart)).sum())
    share = special.betaincinv(training, summed_looks, min(rate * cluster, 0.5))
    return float((1 / share - 1) * training / summed_looks)
