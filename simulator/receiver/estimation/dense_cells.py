"""Further echoes of a dense scene: clutter, the parts of a mover, a second target at one range."""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann_side_lobes
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.comb import comb_score, top_turns
from simulator.receiver.dsp.range_cells import Cells

_MAX_DENSE_BINS = 64
"""The range bins that are searched for further echoes. It bounds the time."""

_MAX_DENSE_CELLS = 64
"""The further echoes that are taken. It bounds the time."""

_LEAKAGE_MARGIN = 4.0
"""Side lobes of several cells may add in amplitude, so a bin must exceed their powers by this."""

_ECHO_SPAN = 30.0
"""How far an echo may lie below the best of its range bin. Spurs and side lobes lie lower."""

_ECHO_RISE = 5.0
"""An echo's comb score over the median Doppler. Below it no peak would pass its own test."""

_PAD = 2  # enough for a start, which the line fit refines


@dataclass(frozen=True)
class DenseCells:
    """Echoes at whole range bins. Axes of `tapered`: cell, rx, ramp; of the others: cell."""

    range_bins: Reals
    doppler_turns: Reals
    tapered: Complexes


def dense_cells(cells: Cells, dense: Mask, start_turns: Reals, peaks_turns: Reals) -> DenseCells:
    """The local maxima of the comb score, in range bins that no settled point target explains.

    A maximum counts if no better one claims any of its peaks, and if it is not the same point
    target as in the next range bin, or as in one of the `dense` cells, whose Doppler is given.
    """
    bins = _unexplained_bins(cells, cells.range_bins[~dense])
    samples = cells.tapered_at(bins)
    if not len(bins):
        return DenseCells(np.empty(0), np.empty(0), samples)
    score = comb_score(samples, peaks_turns, _PAD)
    size = score.shape[1]
    tops = (score > np.roll(score, 1, axis=1)) & (score >= np.roll(score, -1, axis=1))
    tops &= score > score.max(axis=1, keepdims=True) - np.log(_ECHO_SPAN)
    tops &= score > np.median(score[:, ::_PAD], axis=1, keepdims=True) + np.log(_ECHO_RISE)
    row, point = np.nonzero(tops)

    apart = np.rint((peaks_turns[:, None] - peaks_turns) * size).astype(int) % size
    rivals = np.flatnonzero(np.bincount(apart.ravel()))
    best = score[row, point] >= score[row[:, None], (point[:, None] + rivals) % size].max(axis=1)
    row, point = row[best], point[best]
    kept = np.argsort(-score[row, point], kind="stable")[:_MAX_DENSE_CELLS]
    row, point = row[kept], point[kept]
    range_bins, doppler_turns = bins[row].astype(float), top_turns(score, row, point) % 1
    every_bin = np.r_[cells.range_bins[dense], range_bins]
    every_turn = np.r_[start_turns[dense], doppler_turns]
    same = are_near(every_bin, every_turn, samples.shape[2], thresholds.SAME_DOPPLER_BINS)
    new = ~same[:, dense.sum() :].any(axis=0)
    return DenseCells(range_bins[new], doppler_turns[new], samples[row[new]])


def are_near(range_bins: Reals, doppler_turns: Reals, ramps: int, doppler_bins: float) -> Mask:
    """Whether two cells share a range cell, and a Doppler to so many bins. Axes: earlier, later."""
    apart_bins = np.abs((doppler_turns[:, None] - doppler_turns + 0.5) % 1 - 0.5) * ramps
    near = np.abs(range_bins[:, None] - range_bins) < thresholds.SHARED_BINS
    return np.triu(near & (apart_bins < doppler_bins), 1)


def _unexplained_bins(cells: Cells, settled_bins: Reals) -> Integers:
    """The strongest range bins that hold more than noise, side lobes and I/Q images."""
    whole = cells.whole
    count = len(whole.profile)
    every = np.arange(count)

    def apart(bins: Reals) -> Reals:
        """Axes: range bin, cell."""
        distance = np.abs(every[:, None] - bins)
        return distance if whole.real else np.minimum(distance, count - distance)

    tops = whole.profile[np.rint(cells.range_bins).astype(int) % count]
    distance = apart(cells.range_bins)
    side_lobes = np.where(distance >= HANN_MAIN_LOBE_BINS, hann_side_lobes(distance), 0) @ tops
    wanted = whole.profile > whole.threshold + _LEAKAGE_MARGIN * side_lobes
    wanted &= (apart(settled_bins) >= HANN_MAIN_LOBE_BINS).all(axis=1)
    if whole.real:
        wanted[:HANN_MAIN_LOBE_BINS] = wanted[-HANN_MAIN_LOBE_BINS:] = False
    else:
        wanted &= whole.profile[-every] < thresholds.IMAGE_REJECTION * whole.profile
    bins = np.flatnonzero(wanted)
    return bins[np.argsort(-whole.profile[bins], kind="stable")[:_MAX_DENSE_BINS]]
