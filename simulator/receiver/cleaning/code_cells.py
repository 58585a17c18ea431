"""The cells of a range-Doppler map that show a code, and the bins of their peaks and empty lines.

A cell is named by the range bin and by the bin d of the target's own Doppler. Tx k puts its peak
on bin `d + s_k L`, for an FFT of length L. The other lines of the code are *empty*: an ideal radar
leaves nothing there. L is a multiple of the period, so `Y = C G` holds in a cell under any window:
Y by line, G the channel of each Tx, and column k of C the spectrum of Tx k's sequence. The spectrum
is not folded, since the lines of a long period lie closer than a main lobe is wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft

from simulator.model.period import period_of
from simulator.model.phases import TINY, Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann
from simulator.receiver.cleaning.lost_ramps import filled, lost_in

_CODE_CELL_RATE = 1e-3
"""Per cell, for cancelling in it. A false cell changes by a small part of its own noise."""

_LONE_PEAK = 10 ** (25 / 10)
"""Over all other peaks, for a tone without a code. The weakest Tx is 20 dB down."""

_BLACKMAN_BINS = (3.5, 7)
"""From a peak to a line: past a Blackman window's main lobe, where Hann's leaks over -55 dB."""

_MOST_PADDING = 4  # for longer periods a line is read within 1/8 bin, which costs 0.1 dB
_MOST_LINES = 128  # of a period; beyond it only the harmonics of each Tx are worth their cost
_MOST_ORIGINS = 16  # that are tried for the Tx at shift 0; each costs a fit
_FLOOR_BINS = 256  # of each range bin; they give its floor within 0.5 dB
_MOST_FILLED = 0.75  # of the Doppler bins; beyond it a range bin no longer shows its own floor
_ENVELOPE_POINTS = 8  # in each bin


@dataclass(frozen=True)
class CodeBins:
    """A code on the bins of a Doppler FFT whose `length` is a multiple of `period`.

    `peaks` (axis: Tx) and `lines` (axis: empty line) count bins from the target's Doppler, and
    `line_shifts` gives the latter in turns. `own` is true where a Tx's own errors reach a line
    (axes: origin, line, Tx); origin 0 is the code as given, and each other one takes another peak
    for shift 0. `window` is the one to learn under (axis: ramp), and `side_lobes` the most power
    that it carries onto a line from each peak and each other line (axes: Tx then line, line).
    `unambiguous` marks the Doppler bins that count for a symmetric code.
    """

    period: int
    length: int
    peaks: Integers
    lines: Integers
    line_shifts: tuple[Fraction, ...]
    own: Mask
    window: Reals
    side_lobes: Reals
    unambiguous: Mask


@dataclass(frozen=True)
class CodeCells:
    """The cells that show a code. Axis of `doppler_bins` and `range_bins`: cell.

    `total` is the power on the peaks (axes: Doppler bin, range bin), and `floor` the noise power in
    a bin (axis: range bin). Both are sums over Rx.
    """

    doppler_bins: Integers
    range_bins: Integers
    total: Reals
    floor: Reals


def code_bins(code: Sequence[Fraction], ramps: int) -> CodeBins:
    """The bins of a code, with the empty lines that this many ramps resolve."""
    period = min(period_of(code), _MOST_PADDING * ramps)
    length = -(-ramps // period) * period
    shifts = _empty_lines(code, ramps)
    peaks, lines = (
        np.array([round(shift * length) % length for shift in own], int) for own in (code, shifts)
    )
    origins = [Fraction(0), *(shift for shift in code[:_MOST_ORIGINS] if shift)]
    own = [
        [[(peak - o).denominator % (line - o).denominator == 0 for peak in code] for line in shifts]
        for o in origins
    ]
    repeats = sum({(s + to - code[0]) % 1 for s in code} == set(code) for to in code)
    apart = circular_distance(np.concatenate([peaks, lines])[:, None] - lines, length)
    apart_bins = apart * ramps / length
    nearest = apart_bins[: len(peaks)].min(initial=ramps)
    window = _blackman(ramps) if _BLACKMAN_BINS[0] <= nearest < _BLACKMAN_BINS[1] else hann(ramps)
    window = window / window.sum()
    return CodeBins(
        period,
        length,
        peaks,
        lines,
        shifts,
        np.array(own, bool).reshape(len(origins), len(lines), len(peaks)),
        window,
        _envelope(window, apart_bins) * (apart > 0),
        (np.arange(length) + length // (2 * repeats)) % length < length / repeats,
    )


def _blackman(length: int) -> Reals:
    turns = (np.arange(length) + 0.5) / length
    return 0.42 - 0.5 * np.cos(2 * np.pi * turns) + 0.08 * np.cos(4 * np.pi * turns)


def _envelope(window: Reals, distance_bins: Reals) -> Reals:
    """The most power that a tone leaves this far from its strongest bin, against that bin.

    The tone itself lies up to half a bin nearer.
    """
    half_bin = _ENVELOPE_POINTS // 2
    level = power(fft.rfft(window, _ENVELOPE_POINTS * len(window)))
    falling = np.maximum.accumulate(level[::-1])[::-1] / level[half_bin]
    at = (distance_bins * _ENVELOPE_POINTS).astype(int) - half_bin
    return np.asarray(falling[np.maximum(at, half_bin)])


def _empty_lines(code: Sequence[Fraction], ramps: int) -> tuple[Fraction, ...]:
    period = period_of(code)
    orders = {shift.denominator for shift in code}
    if period <= min(_MOST_LINES, ramps / (2 * HANN_MAIN_LOBE_BINS)):
        orders = {period}
    ring = sorted({Fraction(h, order) for order in orders for h in range(order)})
    gaps = np.diff(np.array([*ring, Fraction(1)])) * ramps
    apart = np.minimum(gaps, np.roll(gaps, 1)) >= HANN_MAIN_LOBE_BINS
    return tuple(line for line, own in zip(ring, apart, strict=True) if own and line not in code)


def circular_distance(difference: Integers, length: int) -> Integers:
    """The shorter way round a circle of this many bins."""
    return np.asarray(np.abs((difference + length // 2) % length - length // 2))


def range_doppler(cube: Cube, slow: Reals, fast: Reals, bins: CodeBins) -> Complexes:
    """The 2-D FFT under windows over ramps and samples. Axes out: Doppler bin, rx, range bin.

    Lost ramps are filled in, which the caller must have found possible.
    """
    tapered = cube * fast.astype(np.float32)
    real = not np.iscomplexobj(cube)
    spectra: Complexes = fft.rfft(tapered.real) if real else fft.fft(tapered, overwrite_x=True)
    if (lost := lost_in(cube)).any():
        spectra = filled(spectra, lost, bins.period)
    spectra.view(np.float32)[...] *= slow.astype(np.float32)[:, None, None]
    return fft.fft(spectra, bins.length, axis=0, overwrite_x=True)


def code_cells(spectrum: Complexes, bins: CodeBins) -> CodeCells:
    """The cells whose peaks stand out of the noise and are explained by no other Doppler.

    A Doppler's score is the sum of log powers on its peaks, so that one missing peak outweighs any
    number of strong ones. A cell must have the best score of all that share a peak with it.
    """
    rx, parts = spectrum.shape[1], spectrum.view(np.float32)
    squares = np.einsum("drn,drn->dn", parts, parts)
    level = squares[:, 0::2] + squares[:, 1::2]
    floor = _floor(level, bins, rx)
    logs = np.log(level + floor)
    total, score, claim = np.zeros_like(level), np.zeros_like(level), np.full_like(level, -np.inf)
    for peak in bins.peaks:
        total += np.roll(level, -peak, axis=0)
        score += np.roll(logs, -peak, axis=0)
    score[~bins.unambiguous] = -np.inf
    for peak in bins.peaks:
        np.maximum(claim, np.roll(score, peak, axis=0), out=claim)

    tx = len(bins.peaks)
    found = total > floor * np.float32(tx * threshold_factor(tx * rx, _CODE_CELL_RATE))
    for peak in bins.peaks:
        found &= score >= np.roll(claim, -peak, axis=0)
    doppler, ranges = np.divmod(np.flatnonzero(found), level.shape[1])
    top = level[(doppler + bins.peaks[:, None]) % bins.length, ranges].max(axis=0)
    beside = level[(doppler + bins.lines[:, None]) % bins.length, ranges].max(axis=0, initial=0)
    # An ADC's offset or a tone has no code, and the spurs of a target are no target.
    keep = (top < _LONE_PEAK * (total[doppler, ranges] - top)) & (beside < top)
    return CodeCells(doppler[keep], ranges[keep], total, floor)


def _floor(level: Reals, bins: CodeBins, rx: int) -> Reals:
    """The noise power by range bin, from the middle one of the bins that no line fills."""
    filled = 2 * HANN_MAIN_LOBE_BINS * (len(bins.peaks) + len(bins.lines)) / bins.length
    share = (1 - min(filled, _MOST_FILLED)) / 2
    some = np.ascontiguousarray(level[:: -(-len(level) // _FLOOR_BINS)].T)
    rank = int(share * some.shape[1])
    middle = np.partition(some, rank)[:, rank]
    if filled > _MOST_FILLED:
        middle = np.minimum(middle, np.median(middle))
    return np.asarray(middle / np.float32(threshold_factor(rx, 1 - share)) + np.float32(TINY))


def read_lines(
    spectrum: Complexes, doppler_bins: Integers, range_bins: Integers, offsets: Integers
) -> Complexes:
    """The values at these offsets from each cell's Doppler. Axes: cell, rx, offset."""
    at = (doppler_bins[:, None] + offsets) % len(spectrum)
    return spectrum[at, :, range_bins[:, None]].swapaxes(1, 2)
