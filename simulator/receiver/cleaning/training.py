"""The strong cells of a frame, from which the leakage of peaks onto empty lines is learnt."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.model.phases import Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.statistics import median_over_mean
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann, hann_envelope, hann_response
from simulator.receiver.cleaning.code_cells import (
    CodeBins,
    circular_distance,
    code_cells,
    range_doppler,
    read_lines,
)
from simulator.receiver.cleaning.lost_ramps import can_fill, lost_in
from simulator.receiver.dsp import thresholds

_TRAINING_SNR = 10 ** (15 / 10)
"""Of the peaks of a cell that teaches. Their noise biases a coefficient by 1 / SNR."""

_TRAINING_FADE = 10 ** (-35 / 10)
"""The least peak of a cell that teaches: a Tx that is 20 dB down, in a fade of 15 dB."""

_OVER_SIDE_LOBES = 10 ** (10 / 10)
"""Nearer to another target's side lobes, a cell repeats that target and is no witness."""

_TRAINING_FLOOR = 10 ** (-80 / 10)
"""The least noise against a cell's peaks. It keeps the fit's equations well conditioned."""

MOST_CELLS = 128  # the weaker ones add next to no information
_MOST_TARGETS = 64  # each has two cells or more among those
_BESIDE_BINS = np.array([-5, -3.5, 3.5, 5])  # past a spur's first side lobe


@dataclass(frozen=True)
class Targets:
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
        tables = []
        for own, size, step in (
            (self.doppler_bins, self.shape[0], self.padding),
            (self.range_bins, self.shape[1], 1),
        ):
            # The target lies up to half a bin from its strongest one, whose level is known.
            envelope = hann_envelope(np.arange(size) / step, round(size / step), slack_bins=0.5)
            envelope = np.minimum(envelope / hann_response(np.array(0.5)), 1) ** 2
            tables.append(envelope[np.arange(size)[:, None] - own])
        return np.asarray((tables[0] * self.level)[doppler_bins] * tables[1][range_bins])

    def shares_range(self, range_bins: Integers) -> Mask:
        """Whether a range bin lies in a target's main lobe. Axes: range bin, target."""
        distance = circular_distance(range_bins[:, None] - self.range_bins, self.shape[1])
        return np.asarray(distance <= HANN_MAIN_LOBE_BINS)

    def clear_of_side_lobes(
        self, doppler_bins: Integers, range_bins: Integers, level: Reals
    ) -> Mask:
        """Whether cells of this level are more than side lobes of targets at other ranges."""
        reach = self.reach(doppler_bins, range_bins) * ~self.shares_range(range_bins)
        return np.asarray(level > _OVER_SIDE_LOBES * reach.sum(axis=1))


@dataclass(frozen=True)
class Training:
    """The training cells of a frame, the strongest first, under windows of sum 1.

    Axes: `peaks` cell, rx, Tx; `lines` cell, rx, empty line; the others, cell. `noise` is the power
    in one value, and `owner` the target that a cell belongs to.
    """

    targets: Targets
    doppler_bins: Integers
    range_bins: Integers
    owner: Integers
    peaks: Complexes
    lines: Complexes
    noise: Reals


def training_cells(cube: Cube, bins: CodeBins) -> Training | None:
    """The cells of a frame that can teach, if it has any. Axes of `cube`: ramp, rx, sample."""
    ramps, rx, samples = cube.shape
    if not can_fill(lost_in(cube), bins.period):
        return None
    spectrum = range_doppler(cube, bins.window, hann(samples) * 2 / samples, bins)
    cells = code_cells(spectrum, bins)
    total, (length, size) = cells.total, cells.total.shape
    doppler, ranges = cells.doppler_bins, cells.range_bins

    # The bins beside a Doppler peak hold the same echo and much the same noise.
    level = total[doppler, ranges]
    keep = (level > total[doppler - 1, ranges]) & (level >= total[(doppler + 1) % length, ranges])
    keep &= level > _TRAINING_SNR * len(bins.peaks) * cells.floor[ranges]
    order = np.flatnonzero(keep)[np.argsort(-level[keep], kind="stable")]
    doppler, ranges, level = doppler[order], ranges[order], level[order]

    beside = [total[doppler, (ranges + step) % size] for step in (-1, 1)]
    tops = np.flatnonzero((level > beside[0]) & (level >= beside[1]))[:_MOST_TARGETS]
    found = Targets(
        doppler[tops], ranges[tops], level[tops].astype(float), (length, samples), length / ramps
    )
    tops = tops[found.clear_of_side_lobes(doppler[tops], ranges[tops], level[tops])]
    targets = replace(
        found, doppler_bins=doppler[tops], range_bins=ranges[tops], level=level[tops].astype(float)
    )
    most = MOST_CELLS if len(tops) else 0
    doppler, ranges, level = doppler[:most], ranges[:most], level[:most]
    peaks, lines = (read_lines(spectrum, doppler, ranges, own) for own in (bins.peaks, bins.lines))
    by_tx = power(peaks).sum(axis=1)
    top = by_tx.max(axis=1)
    keep = power(lines).sum(axis=1).max(axis=1, initial=0) < thresholds.SURE_PEAK * top
    keep &= by_tx.min(axis=1) > _TRAINING_FADE * top
    keep &= targets.clear_of_side_lobes(doppler, ranges, level)
    if not np.iscomplexobj(cube):  # at either end a target overlaps its mirror image
        keep &= np.minimum(ranges, size - 1 - ranges) > HANN_MAIN_LOBE_BINS
    if not keep.any():
        return None
    noise = _noise(spectrum, doppler, ranges, bins, cells.floor) + _TRAINING_FLOOR * top
    return Training(
        targets,
        doppler[keep],
        ranges[keep],
        targets.reach(doppler[keep], ranges[keep]).argmax(axis=1),
        peaks[keep].astype(complex),
        lines[keep].astype(complex),
        noise[keep] / rx,
    )


def _noise(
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
