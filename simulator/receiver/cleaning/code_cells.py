"""The cells of a range-Doppler map that show a code, and those that spurs are learnt from.

A *cell* is named by a range bin and by the bin d of a target's own Doppler. In an FFT of length L,
Tx k puts its peak on bin `d + s_k L`. The other lines of the code are *empty*: an ideal radar
leaves nothing there. L is a multiple of the code's period, so `Y = C G` holds in a cell under any
window. Y holds the lines, G the channel of each Tx, and column k of C is the spectrum of what Tx k
sends. The spectrum is not folded, since the lines of a long period lie closer together than a main
lobe is wide.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import median_over_mean, threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann, hann_envelope, hann_response
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.comb import comb_sum, unrivalled
from simulator.receiver.dsp.geometry import CodeGeometry, code_geometry
from simulator.receiver.dsp.noise import noise_power, summed_power
from simulator.receiver.dsp.spectra import FrameSpectra, Unusable

MOST_CELLS = 128  # that are learnt from in one frame; weaker ones add next to no information
_MOST_TARGETS = 64  # each target has two or more of those cells

_CODE_CELL_RATE = 1e-3
"""The false-alarm rate per cell. Cancelling in a false cell changes a small part of its noise."""

_TRAINING_SNR = power_ratio(15)
"""The least SNR of the peaks of a cell that is learnt from. Noise biases the fit by 1 / SNR."""

_OVER_SIDE_LOBES = power_ratio(10)
"""A cell must exceed the side lobes of other targets by this factor, or it only repeats them."""

_OFFSET_OVER_NOISE = power_ratio(15)
"""Even without an ADC offset, the bound on it may lie this far above the noise."""

_LEAST_NOISE = power_ratio(-80)
"""The least noise over a cell's peaks that is assumed. It keeps the fit well conditioned."""

_BLACKMAN_BINS = (3.5, 7)
"""A Blackman window is used if the line nearest to a peak lies between these distances from it.
There it is past Blackman's main lobe, while Hann's side lobes are still above -55 dB."""

_MOST_PADDING = 4  # for a longer period, a line is read within 1/8 bin, which costs 0.1 dB
_MOST_LINES = 128  # with a longer period, only the lines of each Tx's own errors are cancelled
_MOST_ORIGINS = 16  # so many peaks are tried as the Tx at shift 0; each costs a fit
_FLOOR_BINS = 256  # so many Doppler bins give the noise of a range bin within 0.5 dB
_MOST_FILLED = 0.75  # if lines fill more of its Doppler bins, a range bin hides its own noise
_ENVELOPE_POINTS = 8  # per bin
_BESIDE_BINS = np.array([-5, -3.5, 3.5, 5])  # from a line to past its first side lobe


@dataclass(frozen=True, eq=False)
class CodeBins:
    """A code, as the receiver sees it, on the bins of a Doppler FFT.

    Attributes
    ----------
    period, length
        The ramps after which the code repeats, and the length of the FFT, which is a multiple.
    peaks, lines
        The bins from a target's Doppler to each peak, and to each empty line that the ramps part
        from its neighbours. `line_shifts` gives those lines in turns per ramp.
    reached
        Whether a Tx's own errors reach a line. Axes: origin, line, Tx. Origin 0 is the code as it
        was given. Each other origin takes another peak for shift 0, as a found code is rotated.
    window
        The window to learn under, with a sum of 1. Axis: ramp.
    side_lobes
        The most power that it carries onto a line from each peak and from each other line.
        Axes: the Tx and then the lines; line.
    unambiguous
        The Doppler bins nearest to zero, among which a symmetric code fits only once.
    """

    geometry: CodeGeometry
    period: int
    length: int
    peaks: Integers
    lines: Integers
    line_shifts: tuple[Fraction, ...]
    reached: Mask
    window: Reals
    side_lobes: Reals
    unambiguous: Mask

    @property
    def main_lobe(self) -> float:
        """From the top of a Hann or Hamming window's main lobe to its null, in these bins."""
        return HANN_MAIN_LOBE_BINS * self.length / self.geometry.ramps

    @cached_property
    def far_lines(self) -> Integers:
        """The `lines` on which no cell within a target's main lobe finds that target's peaks."""
        apart = _circular_distance(self.lines[:, None] - self.peaks, self.length).min(axis=1)
        return np.asarray(self.lines[apart >= 2 * self.main_lobe])

    @cached_property
    def crowded(self) -> list[Fraction]:
        """The empty lines that lie too near another line to be learnt."""
        empty = {self.geometry.shift_of(line) for line in self.geometry.empty}
        return sorted(empty - set(self.line_shifts))


@lru_cache(maxsize=128)
def code_bins(geometry: CodeGeometry) -> CodeBins:
    """The bins of a code."""
    code, ramps, repeats = geometry.code, geometry.ramps, geometry.repeats
    period = min(geometry.period, _MOST_PADDING * ramps)
    length = -(-ramps // period) * period
    shifts = _parted_lines(geometry)
    peaks, lines = (
        np.array([round(shift * length) % length for shift in part], int) for part in (code, shifts)
    )
    origins = [Fraction(0), *(shift for shift in code[:_MOST_ORIGINS] if shift)]
    reached = np.zeros((len(origins), len(lines), len(peaks)), bool)
    for row, origin in zip(reached, origins, strict=True):
        tx_orders, line_orders = (
            np.array([(shift - origin).denominator for shift in part], int)
            for part in (code, shifts)
        )
        row[:] = tx_orders % line_orders[:, None] == 0
    apart = _circular_distance(np.concatenate([peaks, lines])[:, None] - lines, length)
    apart_bins = apart * ramps / length
    nearest = apart_bins[: len(peaks)].min(initial=ramps)
    window = _blackman(ramps) if _BLACKMAN_BINS[0] <= nearest < _BLACKMAN_BINS[1] else hann(ramps)
    window = window / window.sum()
    side_lobes = _envelope(window, apart_bins) * (apart > 0)
    unambiguous = (np.arange(length) + length // (2 * repeats)) % length < length / repeats
    return CodeBins(
        geometry, period, length, peaks, lines, shifts, reached, window, side_lobes, unambiguous
    )


def _parted_lines(geometry: CodeGeometry) -> tuple[Fraction, ...]:
    """The empty lines that lie outside the main lobe of every other line."""
    grid = geometry
    # Coupling between Tx reaches every multiple of 1 / period, so take those if they are few.
    if geometry.period <= min(_MOST_LINES, geometry.ramps / (2 * HANN_MAIN_LOBE_BINS)):
        grid = code_geometry([Fraction(1, geometry.period)], geometry.ramps)
    shifts = map(grid.shift_of, np.flatnonzero(grid.line_gaps_bins >= HANN_MAIN_LOBE_BINS).tolist())
    return tuple(shift for shift in shifts if shift not in geometry.code)


def _blackman(length: int) -> Reals:
    turns = (np.arange(length) + 0.5) / length
    return 0.42 - 0.5 * np.cos(2 * np.pi * turns) + 0.08 * np.cos(4 * np.pi * turns)


def _envelope(window: Reals, distance_bins: Reals) -> Reals:
    """The most power that a tone leaves this far from its strongest bin, over that bin's.

    The tone itself lies up to half a bin nearer.
    """
    half_bin = _ENVELOPE_POINTS // 2
    level = power(fft.rfft(window, _ENVELOPE_POINTS * len(window)))
    falling = np.maximum.accumulate(level[::-1])[::-1] / level[half_bin]
    at = (distance_bins * _ENVELOPE_POINTS).astype(int) - half_bin
    return np.asarray(falling[np.maximum(at, half_bin)])


def _circular_distance(difference: Integers, length: int) -> Integers:
    """The shorter way round a circle of this many bins."""
    return np.asarray(np.abs((difference + length // 2) % length - length // 2))


def ramps_to_fill(spectra: FrameSpectra, period: int) -> Mask | None:
    """The unusable ramps that have a usable one a whole number of periods away. Axis: ramp.

    A gap carries each peak onto every Doppler bin, at about the level of a spur, so it must be
    filled. If that is impossible for a jammed or clipped ramp, the ramp is taken as it is. If it is
    impossible for a lost one, the result is None.
    """
    point = np.arange(len(spectra.usable)) % period
    fillable = np.isin(point, point[spectra.usable])
    if (spectra.unusable[Unusable.LOST] & ~fillable).any():
        return None
    return np.asarray(~spectra.usable & fillable)


def filled(by_range: Complexes, gaps: Mask, period: int) -> Complexes:
    """First-order linear prediction: `x[m] = z^k x[m - k D]`, from the nearest ramp that is no gap.

    Ramps that lie a period D apart were sent alike, and z is a range bin's correlation with itself
    over D. The prediction is exact for one Doppler in a range bin, and fades where there are
    several. Axes: ramp, rx, range bin.
    """
    if not gaps.any():
        return by_range
    pairs = np.flatnonzero(~gaps[:-period] & ~gaps[period:])
    early, late = by_range[pairs], by_range[pairs + period]
    energy = (power(early) + power(late)).sum(axis=(0, 1)) / 2
    step = (late * early.conj()).sum(axis=(0, 1)) / (energy + np.finfo(energy.dtype).tiny)
    whole = by_range.copy()
    for ramp in np.flatnonzero(gaps):
        alike = np.arange(ramp % period, len(gaps), period)
        alike = alike[~gaps[alike]]
        source = alike[np.abs(alike - ramp).argmin()]
        periods = int(ramp - source) // period
        whole[ramp] = by_range[source] * (step if periods > 0 else step.conj()) ** abs(periods)
    return whole


def doppler_spectra(by_range: Complexes, window: Reals, gaps: Mask, bins: CodeBins) -> Complexes:
    """The Doppler FFT with the gaps filled. Axes: ramp or Doppler bin, rx, range bin."""
    parts = filled(by_range, gaps, bins.period).view(np.float32)
    padded = np.empty((bins.length, *parts.shape[1:]), np.float32)
    np.multiply(parts, window.astype(np.float32)[:, None, None], out=padded[: len(parts)])
    padded[len(parts) :] = 0
    return fft.fft(padded.view(np.complex64), axis=0, overwrite_x=True)


def read_lines(
    spectrum: Complexes, doppler_bins: Integers, range_bins: Integers, offsets: Integers
) -> Complexes:
    """The values at these offsets from each cell's Doppler. Axes: cell, rx, offset."""
    at = (doppler_bins[:, None] + offsets) % len(spectrum)
    return spectrum[at, :, range_bins[:, None]].swapaxes(1, 2)


def offset_on_lines(spectra: FrameSpectra, range_bins: Integers, turns: Reals) -> Reals:
    """The most power that the ADC's offset and the settling of its filter put on these Dopplers.

    Both lie at zero Doppler, where a static target has its line 0. The power is a sum over Rx.
    Axes of `turns` and of the result: cell, line.
    """
    ramps, rx, bins = spectra.by_range.shape
    window = spectra.doppler_window / spectra.doppler_window.sum()
    bound = np.minimum(spectra.offset_bound(range_bins % bins), spectra.at_rest[range_bins % bins])
    bound *= bound > _OFFSET_OVER_NOISE * rx * spectra.thermal * (window @ window)
    return np.asarray(bound[:, None] * hann_envelope(turns * ramps, ramps, slack_bins=0) ** 2)


def is_echo(peaks: Reals, artefact: Reals) -> Mask:
    """Whether the ADC's offset has not raised a peak far above the others. Axes: cell, Tx."""
    surely_echo = (peaks - artefact).max(axis=1)
    return np.asarray(peaks.max(axis=1) < power_ratio(ASSUMED.tx_spread_db) * surely_echo)


@dataclass(frozen=True)
class CodeCells:
    """The cells that show a code. Axis of `doppler_bins` and `range_bins`: cell.

    `total` is the power on all peaks (axes: Doppler bin, range bin), and `floor` the noise power in
    one bin (axis: range bin). Both are sums over Rx.
    """

    doppler_bins: Integers
    range_bins: Integers
    total: Reals
    floor: Reals


def code_cells(level: Reals, rx: int, bins: CodeBins) -> CodeCells:
    """The cells whose peaks stand out of the noise, and are explained by no other Doppler.

    `level` is the map's power, summed over Rx. Its axes: Doppler bin, range bin.
    """
    floor, tx = _noise_floor(level, rx, bins), len(bins.peaks)
    total = comb_sum(level, bins.peaks)
    score = comb_sum(np.log(level + floor), bins.peaks)
    score[~bins.unambiguous] = -np.inf
    found = total > floor * np.float32(tx * threshold_factor(tx * rx, _CODE_CELL_RATE))
    doppler, ranges = np.divmod(np.flatnonzero(found & unrivalled(score, bins.peaks)), len(floor))
    top = level[(doppler + bins.peaks[:, None]) % bins.length, ranges].max(axis=0)
    at = (doppler + bins.far_lines[:, None]) % bins.length
    moving = _circular_distance(at, bins.length) >= bins.main_lobe  # so it is not the ADC's offset
    beside = (level[at, ranges] * moving).max(axis=0, initial=0)
    # An ADC's offset or a tone has one peak alone, and the spurs of a target are no target.
    keep = (total[doppler, ranges] - top > ASSUMED.faintest_peak * top) & (beside < top)
    return CodeCells(doppler[keep], ranges[keep], total, floor)


def _noise_floor(level: Reals, rx: int, bins: CodeBins) -> Reals:
    """The noise power by range bin, from the middle one of the Doppler bins that no line fills."""
    filled_share = 2 * HANN_MAIN_LOBE_BINS * (len(bins.peaks) + len(bins.lines)) / bins.length
    thinned = np.ascontiguousarray(level[:: -(-len(level) // _FLOOR_BINS)].T)
    floor = noise_power(thinned, rx, (1 - min(filled_share, _MOST_FILLED)) / 2)
    if filled_share > _MOST_FILLED:
        floor = np.minimum(floor, np.median(floor))
    return np.asarray(floor + TINY, np.float32)


@dataclass(frozen=True, eq=False)
class TrainingTargets:
    """The local maxima among the cells that show a code, the strongest first. Axis: target.

    `shape` is that of the map: Doppler bins, range bins. `padding` is its Doppler bins per ramp.
    """

    doppler_bins: Integers
    range_bins: Integers
    level: Reals
    shape: tuple[int, int]
    padding: float

    def reach(self, doppler_bins: Integers, range_bins: Integers) -> Reals:
        """The most power that each target carries into each cell. Axes: cell, target."""
        along_doppler = _spread(self.shape[0], self.padding)[
            doppler_bins[:, None] - self.doppler_bins
        ]
        along_range = _spread(self.shape[1], 1)[range_bins[:, None] - self.range_bins]
        return np.asarray(along_doppler * along_range * self.level)

    def owner(self, doppler_bins: Integers, range_bins: Integers) -> Integers:
        """The target that each cell belongs to."""
        return np.asarray(self.reach(doppler_bins, range_bins).argmax(axis=1))

    def shares_range(self, range_bins: Integers) -> Mask:
        """Whether a range bin lies in a target's main lobe. Axes: range bin, target."""
        distance = _circular_distance(range_bins[:, None] - self.range_bins, self.shape[1])
        return np.asarray(distance <= HANN_MAIN_LOBE_BINS)

    def clear_of_side_lobes(
        self, doppler_bins: Integers, range_bins: Integers, level: Reals
    ) -> Mask:
        """Whether cells of this level are more than side lobes of targets at other ranges."""
        reach = self.reach(doppler_bins, range_bins) * ~self.shares_range(range_bins)
        return np.asarray(level > _OVER_SIDE_LOBES * reach.sum(axis=1))


@lru_cache(maxsize=16)
def _spread(size: int, padding: float) -> Reals:
    """The most power that a target has so many bins from its strongest bin, over that bin's."""
    envelope = hann_envelope(np.arange(size) / padding, round(size / padding), slack_bins=0.5)
    return np.asarray(np.minimum(envelope / hann_response(np.array(0.5)), 1) ** 2)


@dataclass(frozen=True)
class Training:
    """The cells of a frame that are learnt from, the strongest first.

    Cells in which the ADC's offset may outweigh the echo come last, since the first cell is the one
    at which levels are reported.

    Attributes
    ----------
    doppler_bins, range_bins, owner
        Where each cell lies, and the target that it belongs to. Axis: cell.
    peaks, lines
        Amplitudes, in units of `FrameSpectra.scale`. Axes: cell, rx, and Tx or empty line.
    thermal
        The noise power in one of those values. Axis: cell.
    offset
        The most power that the ADC's offset and its settling put on one. Axes: cell, empty line.
    """

    targets: TrainingTargets
    doppler_bins: Integers
    range_bins: Integers
    owner: Integers
    peaks: Complexes
    lines: Complexes
    thermal: Reals
    offset: Reals

    @cached_property
    def noise(self) -> Reals:
        """The power on a cell's worst line that is no spur. Axis: cell."""
        return np.asarray(self.thermal + self.offset.max(axis=1))


def training_cells(spectra: FrameSpectra, gaps: Mask, bins: CodeBins) -> Training | None:
    """The cells of a frame that can be learnt from, if it has any."""
    ramps, rx, samples = spectra.cube.shape
    spectrum = doppler_spectra(spectra.by_range, bins.window / spectra.gain, gaps, bins)
    cells = code_cells(summed_power(spectrum), rx, bins)
    doppler, ranges, level = _strong_cells(cells, bins)
    targets = _targets_among(doppler, ranges, cells.total, (bins.length, samples), ramps)
    if not len(targets.level):
        return None

    doppler, ranges, level = doppler[:MOST_CELLS], ranges[:MOST_CELLS], level[:MOST_CELLS]
    peaks, lines = (read_lines(spectrum, doppler, ranges, at) for at in (bins.peaks, bins.lines))
    by_tx = power(peaks).sum(axis=1)
    top = by_tx.max(axis=1)
    turns = (doppler[:, None] + np.concatenate([bins.peaks, bins.lines])) / bins.length
    on_peaks, offset = np.hsplit(offset_on_lines(spectra, ranges, turns), [len(bins.peaks)])
    # A line as strong as a peak holds a second target, unless the ADC's offset explains it.
    keep = (power(lines).sum(axis=1) - offset).max(axis=1) < ASSUMED.sure_peak * top
    keep &= by_tx.min(axis=1) > ASSUMED.faded_peak * top
    keep &= targets.clear_of_side_lobes(doppler, ranges, level)
    if spectra.real:  # at either end of the range axis, a target overlaps its mirror image
        keep &= np.minimum(ranges, len(cells.floor) - 1 - ranges) > HANN_MAIN_LOBE_BINS
    echo = is_echo(by_tx, on_peaks)
    if not (keep & echo).any():
        return None
    order = np.concatenate([np.flatnonzero(keep & echo), np.flatnonzero(keep & ~echo)])
    doppler, ranges = doppler[order], ranges[order]
    noise = (
        _noise_on_lines(spectrum, doppler, ranges, bins, cells.floor) + _LEAST_NOISE * top[order]
    )
    return Training(
        targets,
        doppler,
        ranges,
        targets.owner(doppler, ranges),
        peaks[order].astype(complex),
        lines[order].astype(complex),
        noise / rx,
        offset[order] / rx,
    )


def _strong_cells(cells: CodeCells, bins: CodeBins) -> tuple[Integers, Integers, Reals]:
    """The Doppler bin, range bin and power of the strong cells, the strongest first."""
    total, doppler, ranges = cells.total, cells.doppler_bins, cells.range_bins
    level = total[doppler, ranges]
    # The bins beside a Doppler peak hold the same echo and much the same noise.
    keep = level > total[doppler - 1, ranges]
    keep &= level >= total[(doppler + 1) % bins.length, ranges]
    keep &= level > _TRAINING_SNR * len(bins.peaks) * cells.floor[ranges]
    order = np.flatnonzero(keep)[np.argsort(-level[keep], kind="stable")]
    return doppler[order], ranges[order], level[order]


def _targets_among(
    doppler: Integers, ranges: Integers, total: Reals, shape: tuple[int, int], ramps: int
) -> TrainingTargets:
    """The cells that are maxima along range too, and are no side lobes of each other."""
    level = total[doppler, ranges].astype(float)

    def targets_at(at: Integers) -> TrainingTargets:
        return TrainingTargets(doppler[at], ranges[at], level[at], shape, shape[0] / ramps)

    nearer, farther = (total[doppler, (ranges + step) % total.shape[1]] for step in (-1, 1))
    tops = np.flatnonzero((level > nearer) & (level >= farther))[:_MOST_TARGETS]
    clear = targets_at(tops).clear_of_side_lobes(doppler[tops], ranges[tops], level[tops])
    return targets_at(tops[clear])


def _noise_on_lines(
    spectrum: Complexes, doppler: Integers, ranges: Integers, bins: CodeBins, floor: Reals
) -> Reals:
    """The noise on the empty lines of these cells, summed over Rx.

    A strong target's side lobes raise the floor of its range bin more than they reach its empty
    lines. So a floor above the usual one counts only as far as it shows beside those lines.
    """
    steps = np.rint(_BESIDE_BINS * bins.length / len(bins.window)).astype(int)
    beside = read_lines(spectrum, doppler, ranges, np.add.outer(bins.lines, steps).ravel())
    local = np.median(power(beside).sum(axis=1), axis=1) / median_over_mean(spectrum.shape[1])
    return np.asarray(np.minimum(floor[ranges], np.maximum(local, np.median(floor))), float)
