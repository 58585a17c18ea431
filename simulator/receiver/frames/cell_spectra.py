"""The Doppler spectra of the clearest range cells, and whether they show a pattern of peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.range_cells import Cells

_FALSE_TX_RATE = 1e-3
"""Per cell, for a peak of noise anywhere in its spectrum. Most cells must then agree on it."""

_FLOOR_QUANTILE = 0.2
"""Of a cell's spectrum. Not the median: the peaks of many Tx may fill most of the bins."""

_SIDEBAND_SUM = 4.0
"""Lost ramps spread each peak alike, and two such sidebands may add in phase."""

PAD = 8
"""Points of a spectrum in each Doppler bin."""

_MOST_CELLS = 12  # enough for a vote, and the time grows with them
_HALF_POWER = 0.5  # the top peak is one of the code's if the code comes this near to it


@dataclass(frozen=True)
class Spectra:
    """The clearest cells of some frames, the strongest first.

    Axes: `samples` cell, rx, ramp; `level` cell, padded Doppler bin; the others, cell. `chance` is
    the level that noise and lost ramps seldom reach. Levels are against the cell's top peak.
    """

    samples: Complexes
    level: Reals
    chance: Reals
    range_bins: Reals

    @property
    def ramps(self) -> int:
        return int(self.samples.shape[2])

    @property
    def at_zero(self) -> Mask:
        """The cells at range 0, where an ADC's offset passes for a target without a code."""
        return np.asarray(np.rint(self.range_bins) == 0)

    @property
    def faintest(self) -> Reals:
        """Per cell, the least level that counts as the peak of a Tx."""
        return np.maximum(self.chance, 10 ** (-thresholds.FAINTEST_PEAK_DB / 10))

    def points(self, turns: Reals) -> Integers:
        """The points of a spectrum that are nearest to these frequencies."""
        size = self.level.shape[1]
        return np.asarray(np.rint(turns * size).astype(int) % size)

    def level_at(self, turns: Reals) -> Reals:
        """The level at frequencies of each cell's own. Axes: cell, frequency."""
        return np.take_along_axis(self.level, self.points(turns), axis=1)

    def only(self, cells: Mask) -> "Spectra":
        """These cells alone."""
        return Spectra(
            self.samples[cells], self.level[cells], self.chance[cells], self.range_bins[cells]
        )


def spectra_of(frames: Sequence[Cells]) -> Spectra:
    """The periodograms, under a Hann window, of the cells that are clear enough to show a code."""
    samples = np.concatenate([cells.tapered for cells in frames])
    _, rx, ramps = samples.shape
    window = hann(ramps).astype(samples.real.dtype)
    level = power(fft.fft(samples * window, PAD * ramps)).sum(axis=1).astype(float)
    top, floor = level.max(axis=1), np.quantile(level, _FLOOR_QUANTILE, axis=1)
    clear = np.flatnonzero(top > 10 ** (thresholds.CLEAR_CELL_DB / 10) * floor)
    keep = clear[np.argsort(-top[clear], kind="stable")[:_MOST_CELLS]]
    noise = floor[keep] / threshold_factor(rx, 1 - _FLOOR_QUANTILE) / top[keep]
    gaps = np.concatenate([np.full(len(own.range_bins), _sideband(own.usable)) for own in frames])
    chance = np.maximum(noise * threshold_factor(rx, _FALSE_TX_RATE / ramps), gaps[keep])
    range_bins = np.concatenate([cells.range_bins for cells in frames])
    return Spectra(samples[keep], level[keep] / top[keep, None], chance, range_bins[keep])


def _sideband(usable: Mask) -> float:
    """The highest level to which the lost ramps spread a peak."""
    if usable.all() or not usable.any():
        return 0.0
    window = hann(len(usable))
    spread = power(fft.fft(window * ~usable, PAD * len(usable))).max()
    return float(_SIDEBAND_SUM * spread / (window @ usable) ** 2)


def showing(spectra: Spectra, peaks_turns: Reals) -> tuple[Mask, Reals]:
    """Per cell, whether these peaks are its strongest ones, and the Doppler at which they are.

    A weak peak counts only if no strong one is left over, since a spur could be in its place.
    """
    doppler_turns = coarse_doppler(spectra.samples, peaks_turns)
    turns = doppler_turns[:, None] + peaks_turns
    level = spectra.level_at(turns)
    weakest = level.min(axis=1)
    lobe = np.arange(-HANN_MAIN_LOBE_BINS * PAD, HANN_MAIN_LOBE_BINS * PAD + 1)
    lobes = (spectra.points(turns)[:, :, None] + lobe) % spectra.level.shape[1]
    rest = spectra.level.copy()
    np.put_along_axis(rest, lobes.reshape(len(rest), -1), 0, axis=1)
    alone = rest.max(axis=1) < thresholds.STRONG_PEAK
    shown = (weakest > thresholds.STRONG_PEAK) | ((weakest > spectra.faintest) & alone)
    return shown & (level.max(axis=1) > _HALF_POWER), doppler_turns


def share_showing(spectra: Spectra, peaks_turns: Reals) -> float:
    """The share of the cells that show these peaks, among those that could.

    A cell at range 0, or one whose noise would bury the weakest Tx, counts only in their favour.
    """
    shown, doppler_turns = showing(spectra, peaks_turns)
    if not shown.any():
        return 0.0
    weakest = np.median(spectra.level_at(doppler_turns[:, None] + peaks_turns)[shown].min(axis=1))
    could = ~spectra.at_zero & ((spectra.chance < weakest) | (weakest > thresholds.STRONG_PEAK))
    return float(shown.sum() / (shown | could).sum())


def peaks_above(level: Reals, least: float) -> Reals:
    """The local maxima of one spectrum in turns per ramp, by parabolic interpolation."""
    below, above = np.roll(level, 1), np.roll(level, -1)
    at = np.flatnonzero((level > below) & (level >= above) & (level > least))
    offset = 0.5 * (above - below)[at] / (2 * level - above - below)[at]
    return np.asarray((at + offset) / len(level))


def apart_turns(one: Reals | float, two: Reals | float) -> Reals:
    """The distance between frequencies, the shorter way round."""
    return np.asarray(np.abs((np.subtract(one, two) + 0.5) % 1 - 0.5))
