"""What the bins around a detection tell: whether it is a peak, its exact place, and its spurs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.model.phases import TINY, Integers, Mask, Reals, power
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann_offset_bins, hann_response
from simulator.receiver.dsp import thresholds
from simulator.receiver.targets.scan import Echoes, Scan

_TX_COUPLING = 10 ** (-38 / 10)
"""On lines that no Tx's own errors cause. One radar was measured at -42 dBc."""

_SPUR_ACROSS_RX = 1e-4
"""The part of a spur that may come from another direction than its peaks. One radar had -45 dBc."""

_POINT_WIDTH = 1.1
"""Against a tone's main lobe. Two equal echoes half a bin apart are wider."""

PATCH = np.arange(-HANN_MAIN_LOBE_BINS, HANN_MAIN_LOBE_BINS + 1)
"""The bins around a detection that are looked at, along either axis."""

_LOG_HALF_LOBE = np.log(4)  # in power: a Hann window's main lobe falls so far in its first bin


def measure_echoes(scan: Scan, explained: Reals, rows: Integers, cells: Integers) -> Echoes:
    """The place and the footprint of the echoes that were detected at these Doppler bins."""
    pattern = scan.pattern
    rows, cells, summit = _summits(scan, explained, rows, cells)
    bins = scan.nearest(cells[:, None] + pattern.nearest_bins)
    at = rows[:, None], bins
    earlier, middle = explained[at], scan.amplitude[at].astype(float)
    new = np.maximum(middle - earlier, 0)
    weights = new**2 / (scan.cfar.noise[at] + earlier**2) + TINY
    weights /= weights.sum(axis=1, keepdims=True)

    beside = [scan.amplitude[scan.rows(at[0] + step), bins] for step in (-1, 1)]
    range_offset, point = _interpolated(beside, middle, weights, np.zeros(pattern.tx))
    rounding = np.rint(pattern.peak_bins) - pattern.peak_bins
    if pattern.crowded:  # the bins beside a peak hold its neighbours too
        doppler_offset, point = np.zeros_like(range_offset), np.zeros_like(point)
    else:
        beside = [scan.amplitude[at[0], scan.nearest(bins + step)] for step in (-1, 1)]
        doppler_offset, sharp = _interpolated(beside, middle, weights, rounding)
        point &= sharp
    range_bin, doppler_bin = rows + range_offset, cells + doppler_offset

    straddle = hann_response(range_offset)[:, None]
    gain = straddle * hann_response(np.clip(doppler_offset[:, None] - rounding, -1, 1))
    top = (new / gain).max(axis=1)
    peaks = thresholds.FOOTPRINT_MARGIN * np.minimum(middle / gain, top[:, None])
    peak_bins = doppler_bin[:, None] + pattern.peak_bins

    limit = 10 ** (scan.spur_dbc(doppler_bin / pattern.ramps, range_bin) / 20)
    lines = doppler_bin[:, None] + np.concatenate([pattern.spur_bins, pattern.coupling_bins])
    seen = np.empty(lines.shape)
    seen[point] = _spurs_of_points(scan, rows[point], bins[point], lines[point], limit[point])
    seen[~point] = _spurs_of_spread_echoes(scan, rows[~point], lines[~point])
    coupled = np.arange(lines.shape[1]) >= len(pattern.spur_bins)
    most = np.minimum(limit[:, None], np.where(coupled, np.sqrt(_TX_COUPLING), 1))
    spurs = np.minimum(thresholds.FOOTPRINT_MARGIN * seen / straddle, most * top[:, None])
    return Echoes(
        rows,
        range_bin,
        doppler_bin,
        summit,
        top,
        limit * top,
        explained[rows[:, None], scan.nearest(peak_bins)],
        scan.spread.profiles(peak_bins, peaks),
        scan.spread.profiles(lines, spurs),
    )


def _summits(
    scan: Scan, explained: Reals, rows: Integers, cells: Integers
) -> tuple[Integers, Integers, Mask]:
    """Peak grouping: each cell moved to a detected local maximum beside it, if there is one.

    A cell is one if its unexplained peaks, on balance, fall towards each of its eight neighbours.
    """
    patch_rows, patch_bins = scan.rows(rows[:, None] + PATCH), scan.nearest(cells[:, None] + PATCH)
    # Axes: echo, row, Doppler bin, Tx; the windows add the neighbour's row and Doppler bin.
    bins = scan.nearest(patch_bins[:, None, :, None] + scan.pattern.nearest_bins)
    at = patch_rows[:, :, None, None], bins
    excess, inner = scan.excess(explained, at), np.s_[:, 1:-1, 1:-1]
    own = np.log1p(excess)
    height = np.log(scan.amplitude[at] ** 2 + scan.cfar.floor[rows, None, None, None])
    rises = sliding_window_view(height, (3, 3), axis=(1, 2)) - height[inner][..., None, None]
    # Two cells judge each other by the same weights, or each might find the other higher. The
    # clip keeps one peak on the flank of a strong echo from outvoting the rest.
    weights = sliding_window_view(own, (3, 3), axis=(1, 2)) + own[inner][..., None, None]
    balance = (weights * np.clip(rises, -_LOG_HALF_LOBE, _LOG_HALF_LOBE)).sum(axis=3)
    found = (balance.max(axis=(3, 4)) <= 0) & scan.passes(excess[inner].sum(axis=3))
    merit = np.where(found, own[inner].sum(axis=3), 0)
    merit[:, 1, 1] += TINY  # without a summit the cell stays
    row, doppler = np.unravel_index(merit.reshape(-1, 9).argmax(axis=1), (3, 3))
    echo = np.arange(len(rows))
    return patch_rows[echo, row + 1], patch_bins[echo, doppler + 1], found.any(axis=(1, 2))


def _interpolated(
    beside: list[Reals], middle: Reals, weights: Reals, rounding: Reals
) -> tuple[Reals, Mask]:
    """Each echo's offset from its cell along one axis, and whether it is as narrow as a point.

    `beside` holds the bins below and above each peak's, which lies `rounding` past the cell's own
    place for that Tx. Axes: echo, Tx.
    """
    low, high = beside
    offset = np.clip(hann_offset_bins(low, middle, high), -1, 1)
    sides = (hann_response(offset - 1) + hann_response(offset + 1)) / hann_response(offset)
    wide = (weights * (low + high) / (sides * middle + TINY)).sum(axis=1) > _POINT_WIDTH
    return (weights * (offset + rounding)).sum(axis=1), ~wide


def _spurs_of_points(
    scan: Scan, rows: Integers, peak_bins: Integers, lines: Reals, limit: Reals
) -> Reals:
    """The amplitude on each line that can be a spur of a point. Axes: echo, line.

    Such a spur lies exactly on its line. It is a sum of the echo's channels, so over the Rx it
    comes from where the peaks come from; what comes from elsewhere is another target.
    """
    echo, row = np.arange(len(rows)), rows[:, None]
    peaks, on_lines = (scan.spectrum[bins, :, row] for bins in (peak_bins, scan.nearest(lines)))
    levels = power(peaks).sum(axis=2)
    top = levels.max(axis=1, keepdims=True)
    direction = (peaks[echo, levels.argmax(axis=1)].conj() / np.sqrt(top))[:, :, None]
    along = power(on_lines @ direction)[:, :, 0]
    scatter = (levels - power(peaks @ direction)[:, :, 0]).sum(axis=1, keepdims=True)
    across = np.maximum(limit[:, None] ** 2 * scatter, _SPUR_ACROSS_RX * top)
    held = np.minimum(power(on_lines).sum(axis=2), along + across)
    return np.asarray(np.sqrt(held) / hann_response(lines - np.rint(lines)))


def _spurs_of_spread_echoes(scan: Scan, rows: Integers, lines: Reals) -> Reals:
    """The same for wider echoes, whose spurs may peak anywhere near a line. Axes: echo, line."""
    near_rows = scan.rows(rows[:, None, None, None] + PATCH[1:-1, None])
    near = scan.amplitude[near_rows, scan.nearest(lines[:, :, None, None] + PATCH)]
    return np.asarray(near.max(axis=(2, 3)) / hann_response(np.ones(1)))  # as if it were a bin off
