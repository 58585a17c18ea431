"""The Doppler spectra of the clearest range cells, and the pattern of peaks that they show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import fft

from simulator.io.captures.capture import Capture
from simulator.io.captures.clipping import clipped_ramps
from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import apart_turns
from simulator.receiver.dsp.noise import noise_power
from simulator.receiver.dsp.range_cells import Cells, range_cells
from simulator.receiver.dsp.spectra import gap_spectrum

CLEAR_CELL_DB = 25
"""A cell is *clear* if its top peak stands this far above its floor. With less, the peak of a weak
Tx could not be told from noise."""

LUMP_BINS = 16
"""The lumps in the Doppler spectrum of a pedestrian or a wheel lie closer together than this."""

_FALSE_PEAK_RATE = 1e-3
"""The false-alarm rate per cell, for a peak anywhere in its spectrum. Most cells must agree too."""

_SHOWING_SHARE = 0.4
"""The share of a frame's cells that must show a code. It is under half, because second targets and
I/Q images spoil some cells."""

_COPY_COHERENCE = 0.85
"""The peaks of two Tx are at least this coherent. Two lumps of one echo are less so."""

_SAME_DIRECTION = 0.9
"""The Rx vectors of two peaks of one reflector are at least this coherent, despite noise."""

_FLOOR_QUANTILE = 0.2  # not the median, since the peaks of many Tx may fill most of the bins
_TWO_IN_PHASE = 4.0  # the power of two equal tones that add in phase, over that of one
_HALF_POWER = 0.5  # a cell's top peak is one of the code's if the code comes this near to it
_PAD = 8  # points of a spectrum per Doppler bin
_MOST_CELLS = 12  # enough for a vote, and the time grows with them
_SHAPE_BINS = np.arange(-4, 5)  # around a peak: its main lobe, and a lump on either side


@dataclass(frozen=True)
class CellSpectra:
    """The clear cells of one or more frames, the strongest first.

    Axes: `samples` cell, rx, ramp; `level` cell, point of the spectrum; the others, cell. Levels
    are powers over the cell's top peak, and `chance` is the level that noise and lost ramps seldom
    reach. In a cell with an `offset`, the line at zero Doppler may be the receiver's own: an ADC
    offset, or a high-pass filter that settles at the start of each ramp.
    """

    samples: Complexes
    level: Reals
    chance: Reals
    range_bins: Reals
    offset: Mask

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, cells: Mask | Integers | slice) -> "CellSpectra":
        return CellSpectra(*(getattr(self, field.name)[cells] for field in fields(self)))

    @property
    def ramps(self) -> int:
        """The ramps of a frame."""
        return int(self.samples.shape[2])

    @property
    def ranges(self) -> int:
        """How many different range bins the cells lie in."""
        return len(np.unique(np.rint(self.range_bins)))

    @property
    def faintest(self) -> Reals:
        """The least level that counts as the peak of a Tx. Axis: cell."""
        return np.maximum(self.chance, ASSUMED.faintest_peak)

    def points(self, turns: Reals) -> Integers:
        """The points of a spectrum that are nearest to these frequencies."""
        size = self.level.shape[1]
        return np.asarray(np.rint(turns * size).astype(int) % size)

    def level_at(self, turns: Reals) -> Reals:
        """The level at frequencies that differ from cell to cell. Axes: cell, frequency."""
        return np.take_along_axis(self.level, self.points(turns), axis=1)

    def peaks_above(self, cell: int, least: float) -> Reals:
        """The local maxima of a cell above chance and above `least`, in turns per ramp."""
        level = self.level[cell]
        below, above = np.roll(level, 1), np.roll(level, -1)
        high = level > max(least, float(self.chance[cell]))
        at = np.flatnonzero((level > below) & (level >= above) & high)
        vertex = 0.5 * (above - below)[at] / (2 * level - above - below)[at]  # of a parabola
        return np.asarray((at + vertex) / len(level))

    def tones(self, turns: Reals) -> Complexes:
        """Tones at frequencies with the axes cell, frequency. Axes out: cell, ramp, frequency."""
        return np.exp(2j * np.pi * np.arange(self.ramps)[:, None] * turns[:, None, :])

    def values_at(self, turns: Reals) -> Complexes:
        """The complex spectrum at such frequencies. Axes out: cell, rx, frequency."""
        return np.asarray(self.samples * hann(self.ramps) @ self.tones(turns).conj())


def cell_spectra(cells: Cells) -> CellSpectra:
    """The spectra, under a Hann window, of the clear cells of a frame."""
    bins = cells.whole_bins
    samples = cells.tapered_at(bins)
    ramps, rx = len(cells.usable), cells.whole.independent_rx
    window = cells.whole.doppler_window.astype(np.float32)

    def spectrum(values: Complexes) -> Reals:
        return np.asarray(power(fft.fft(values * window, _PAD * ramps)).sum(axis=1), float)

    level = spectrum(samples)
    offset = level[:, 0] < cells.whole.offset_bound(bins) * float(window.sum()) ** 2
    echo = np.full(len(level), np.inf)  # the strongest peak that is surely no offset
    if offset.any():
        # An offset is cut down to the strongest other peak, since a Tx may lie under it.
        steady = (samples[offset] @ window / (window.sum() + TINY))[..., None] * cells.usable
        beyond_drift = slice(HANN_MAIN_LOBE_BINS * _PAD, -HANN_MAIN_LOBE_BINS * _PAD)
        echo[offset] = spectrum(samples[offset] - steady)[:, beyond_drift].max(axis=1, initial=0)
        kept = np.sqrt(np.minimum(echo[offset] / (level[offset, 0] + TINY), 1))
        samples[offset] -= (1 - kept)[:, None, None] * steady
        level[offset] = spectrum(samples[offset])
    top, noise = level.max(axis=1), noise_power(level, rx, _FLOOR_QUANTILE)
    floor = noise * threshold_factor(rx, 1 - _FLOOR_QUANTILE)
    clear = np.flatnonzero(np.minimum(top, echo) > power_ratio(CLEAR_CELL_DB) * floor)
    keep = clear[np.argsort(-top[clear], kind="stable")[:_MOST_CELLS]]
    chance = noise[keep] / top[keep] * threshold_factor(rx, _FALSE_PEAK_RATE / ramps)
    if len(keep) and not cells.usable.all():
        chance = np.maximum(chance, _TWO_IN_PHASE * gap_spectrum(cells.usable, _PAD).max())
    level = level[keep] / top[keep, None]
    offset = offset[keep] & (level[:, 0] > np.maximum(chance, ASSUMED.faintest_peak))
    return CellSpectra(samples[keep], level, chance, cells.range_bins[keep], offset)


def clear_frames(capture: Capture) -> Iterator[tuple[int, CellSpectra]]:
    """The frames that have a clear cell, by their index, before any code is known."""
    for index in range(capture.frames):
        cube = capture.frame(index)
        if len(spectra := cell_spectra(range_cells(cube, clipped_ramps(cube)))):
            yield index, spectra


def pooled(frames: Sequence[CellSpectra]) -> CellSpectra:
    """The strongest cells of several frames together."""
    names = [field.name for field in fields(CellSpectra)]
    every = CellSpectra(*(np.concatenate([getattr(one, name) for one in frames]) for name in names))
    return every[np.argsort(-power(every.samples).sum(axis=(1, 2)), kind="stable")[:_MOST_CELLS]]


def without_offsets(spectra: CellSpectra) -> CellSpectra:
    """The cells that surely hold only echoes, or all cells if there is no such one."""
    return spectra if spectra.offset.all() else spectra[~spectra.offset]


def showing(spectra: CellSpectra, peaks_turns: Reals) -> tuple[Mask, Reals]:
    """Per cell, whether these peaks are its strongest ones, and the Doppler at which they are.

    A weak peak counts only if no strong one is left over, since it could be that one's spur.
    """
    doppler_turns = coarse_doppler(spectra.samples, peaks_turns)
    turns = doppler_turns[:, None] + peaks_turns
    level = spectra.level_at(turns)
    weakest = level.min(axis=1)
    lobe = np.arange(-HANN_MAIN_LOBE_BINS * _PAD, HANN_MAIN_LOBE_BINS * _PAD + 1)
    lobes = (spectra.points(turns)[:, :, None] + lobe) % spectra.level.shape[1]
    rest = spectra.level.copy()
    np.put_along_axis(rest, lobes.reshape(len(rest), -1), 0, axis=1)
    rest[np.ix_(spectra.offset, lobe)] = 0
    alone = rest.max(axis=1) < ASSUMED.strongest_spur
    shown = (weakest > ASSUMED.strongest_spur) | ((weakest > spectra.faintest) & alone)
    return shown & (level.max(axis=1) > _HALF_POWER), doppler_turns


def plainly_shows(cells: Cells, peaks_turns: Reals) -> bool:
    """Whether one of the two strongest cells has all these peaks, each stronger than any spur.

    That quick look settles nearly every sound frame.
    """
    samples = cells.tapered_at(cells.whole_bins[:2]) * cells.whole.doppler_window.astype(np.float32)
    level = power(fft.fft(samples, size := 2 * samples.shape[2])).sum(axis=1)
    apart = np.rint((peaks_turns - peaks_turns[:, None]) * size).astype(int)  # if each is the top
    return any(
        cell[(cell.argmax() + apart) % size].min(axis=1).max() > ASSUMED.strongest_spur * cell.max()
        for cell in level
    )


def share_showing(spectra: CellSpectra, peaks_turns: Reals) -> float:
    """The share of the cells that show these peaks, among those that could.

    A cell with an offset, or one whose noise would bury the weakest Tx, counts only in favour.
    """
    shown, doppler_turns = showing(spectra, peaks_turns)
    if not shown.any():
        return 0.0
    weakest = np.median(spectra.level_at(doppler_turns[:, None] + peaks_turns)[shown].min(axis=1))
    could = ~spectra.offset & ((spectra.chance < weakest) | (weakest > ASSUMED.strongest_spur))
    return float(shown.sum() / (shown | could).sum())


def is_shown(share: float) -> bool:
    """Whether a frame shows a code, if this share of its cells does."""
    return share >= _SHOWING_SHARE


def are_tx(spectra: CellSpectra, turns: Reals) -> Mask:
    """Per cell, whether close peaks are Tx, and not the lumps of a wide Doppler spectrum.

    Every Tx sends a copy of the same echo. So the peaks of Tx are either pure tones, or have the
    same complex shape along Doppler, while lumps are neither. Axes of `turns`: cell, peak.
    """
    return _are_tones(spectra, turns) | _copies(spectra, turns).all(axis=1)


def without_lumps(cell: CellSpectra, turns: Reals) -> Reals:
    """The peaks of one cell, less those beside a stronger one that are no copy of the strongest."""
    level = cell.level_at(turns[None])[0]
    near = apart_turns(turns[:, None], turns) * cell.ramps < LUMP_BINS
    copies = _copies(cell, turns[None])[0]
    lumps = (near & (copies | (level > level[:, None]))).any(axis=1) & ~copies
    return np.asarray(turns[~lumps])


def directions_differ(cell: CellSpectra, turns: Reals) -> bool:
    """Whether some of these peaks of one cell share a direction over the Rx, and others do not.

    All Tx of one reflector share its direction, so such peaks belong to two targets.
    """
    vectors = cell.values_at(turns[None])[0]
    vectors /= np.linalg.norm(vectors, axis=0) + TINY
    alike = (power(vectors.conj().T @ vectors) > _SAME_DIRECTION).sum(axis=1)
    return bool((alike > 1).any() and (alike < len(turns)).any())


def _copies(spectra: CellSpectra, turns: Reals) -> Mask:
    """Which peaks have the shape of their cell's strongest one. Axes: cell, peak.

    The measure is the coherence `|a* b|^2 / (|a|^2 |b|^2)` over the bins around two peaks. It is
    summed over Rx, since each Rx has a channel of its own.
    """
    around = turns[:, :, None] + _SHAPE_BINS / spectra.ramps
    shapes = spectra.values_at(around.reshape(len(turns), -1))
    shapes = shapes.reshape(*shapes.shape[:2], *around.shape[1:])  # axes: cell, rx, peak, bin
    top = shapes[np.arange(len(turns)), :, spectra.level_at(turns).argmax(axis=1), None]
    common = power(np.vecdot(top, shapes)).sum(axis=1)
    most = (power(top).sum(axis=3) * power(shapes).sum(axis=3)).sum(axis=1)
    return np.asarray(common > _COPY_COHERENCE * most)


def _are_tones(spectra: CellSpectra, turns: Reals) -> Mask:
    """Per cell, whether tones at these frequencies leave no more than noise and spurs."""
    window = hann(spectra.ramps)
    tones, samples = spectra.tones(turns) * window[:, None], spectra.samples * window
    fitted = (tones @ (np.linalg.pinv(tones) @ samples.swapaxes(1, 2))).swapaxes(1, 2)
    whole, rest = (power(fft.fft(values)).sum(axis=1) for values in (samples, samples - fitted))
    chance = spectra.chance[:, None] * whole.max(axis=1, keepdims=True)
    whole, rest = (np.maximum(level - chance, 0).sum(axis=1) for level in (whole, rest))
    return np.asarray(rest < ASSUMED.strongest_spur * whole + TINY)
