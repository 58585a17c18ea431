"""What a frame shows on the lines of its code: each echo's amplitudes, and their noise."""

from dataclasses import dataclass, fields

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.model.windows import HANN_NOISE_BANDWIDTH_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.line_fit import LineFit, fit_lines
from simulator.receiver.dsp.lines import Lines
from simulator.receiver.dsp.range_cells import Cells
from simulator.receiver.estimation.dense_cells import are_near, dense_cells
from simulator.receiver.estimation.line_noise import (
    LineNoise,
    line_noise,
    noise_floor,
    shows_code,
)
from simulator.receiver.estimation.separation import separate, waveforms

_MAX_SEPARATED = 12
"""The strongest targets of dense cells that are cancelled from each other; more gain little."""

_TAPER_COST = HANN_NOISE_BANDWIDTH_BINS**2  # the noise that windows on both axes add


@dataclass(frozen=True)
class Echoes:
    """The echoes that show the whole code, on its `chosen` lines, which rise.

    Axes of `amplitude`: cell, chosen line, rx. `floor` is the variance that noise alone gives an
    amplitude. A line that lost ramps confound with others is not `resolved`. One echo may stand
    in several cells, of which only the best `counts` for a line. Axes of these three: cell,
    chosen line.

    `range_bins` and `doppler_turns` place the frame's range cells that show the code.
    `start_turns` is the coarse Doppler of every range cell, whether it does or not.
    """

    lines: Lines
    chosen: Integers
    amplitude: Complexes
    noise: LineNoise
    floor: Reals
    resolved: Mask
    counts: Mask
    range_bins: Reals
    doppler_turns: Reals
    start_turns: Reals

    def index_of(self, lines: Integers) -> Integers:
        """Where these lines of the code stand among the chosen ones."""
        return np.searchsorted(self.chosen, lines)


@dataclass(frozen=True)
class _Reading:
    """One fit of some cells. Axis of each array: cell."""

    fit: LineFit
    range_bins: Reals
    floor: Reals
    thermal: Reals
    noise: LineNoise
    shown: Mask


def find_echoes(cells: Cells, lines: Lines, spurs: Integers) -> Echoes:
    """Read these spur lines, and the peaks of their Tx, in every echo of a frame that has cells.

    Each range cell is first fitted without windows, which reaches the bound on a point target.
    Windows cost noise, so they are tried only where more than noise is left. There the other
    echoes of the scene are searched for as well, and point targets are cancelled from each other.
    """
    peaks_turns = lines.turns[lines.peaks]
    chosen = np.union1d(spurs, lines.peaks[lines.owners[spurs]]).astype(int)

    def read(
        samples: Complexes, bins: Reals, start: Reals, thermal: Reals, taper: bool
    ) -> _Reading:
        fit = fit_lines(samples, cells.usable, lines, start, taper)
        floor = noise_floor(fit, thermal)
        noise = line_noise(fit, lines, chosen, floor, thermal)
        return _Reading(fit, bins, floor, thermal, noise, shows_code(fit, lines, floor))

    start = coarse_doppler(cells.tapered, peaks_turns)
    first = read(cells.unwindowed, cells.range_bins, start, cells.thermal, taper=False)
    dense = first.floor > _TAPER_COST * cells.thermal
    dense |= (first.noise.excess > _TAPER_COST).any(axis=1)
    readings, found = [first], first.shown.copy()

    more = dense_cells(cells, dense, start, peaks_turns)
    if dense.any() or len(more.range_bins):
        bins = np.r_[cells.range_bins[dense], more.range_bins]
        readings.append(
            read(
                np.concatenate([cells.tapered[dense], more.tapered], dtype=np.complex64),
                bins,
                np.r_[start[dense], more.doppler_turns],
                np.full(len(bins), cells.whole.thermal),
                taper=True,
            )
        )
        found[dense] |= readings[1].shown[: dense.sum()]
        if len(points := _crowded_echoes(readings[1], len(cells.usable))):
            doppler_turns = readings[1].fit.doppler_turns[points]
            sent = waveforms(readings[1].fit, lines, points, cells.usable)
            apart = separate(cells, bins[points], doppler_turns, sent, cells.range_bins[~dense])
            readings.append(
                read(apart.unwindowed, apart.range_bins, doppler_turns, apart.thermal, taper=False)
            )

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([part[own.shown] for part, own in zip(parts, readings, strict=True)])

    noise = LineNoise(
        *(joined([getattr(own.noise, part.name) for own in readings]) for part in fields(LineNoise))
    )
    amplitude = joined([own.fit.amplitude[:, :, chosen] for own in readings]).transpose(0, 2, 1)
    floor = joined([np.outer(own.floor, own.fit.design.gain[chosen]) for own in readings])
    resolved = joined(
        [np.tile(own.fit.design.resolved[chosen], (len(own.floor), 1)) for own in readings]
    )
    peak = amplitude[:, np.searchsorted(chosen, lines.peaks[lines.owners[chosen]])]
    quality = noise.inner(peak, peak, np.arange(len(chosen))).real
    twins = are_near(
        joined([own.range_bins for own in readings]),
        joined([own.fit.doppler_turns for own in readings]),
        len(cells.usable),
        thresholds.SHARED_BINS,
    )
    counts = resolved & _best_of_twins(quality, twins)
    places = cells.range_bins[found], first.fit.doppler_turns[found]
    return Echoes(lines, chosen, amplitude, noise, floor, resolved, counts, *places, start)


def _crowded_echoes(tapered: _Reading, ramps: int) -> Integers:
    """The strongest distinct echoes of dense cells; none if they all have one Doppler."""
    strength = power(tapered.fit.amplitude).sum(axis=(1, 2))
    order = np.flatnonzero(tapered.shown)[np.argsort(-strength[tapered.shown], kind="stable")]
    doppler_turns = tapered.fit.doppler_turns[order]
    twins = are_near(tapered.range_bins[order], doppler_turns, ramps, thresholds.SHARED_BINS)
    order = order[~twins.any(axis=0)][:_MAX_SEPARATED]
    if len(order) < 2 or np.ptp((doppler_turns + 0.5) % 1) * ramps < thresholds.SAME_DOPPLER_BINS:
        return order[:0]
    return order


def _best_of_twins(quality: Reals, twins: Mask) -> Mask:
    """Non-maximum suppression, line by line. Axes: cell, line."""
    one, two = np.nonzero(twins)
    best = np.ones(quality.shape, bool)
    pair, line = np.nonzero(quality[one] >= quality[two])
    best[two[pair], line] = False
    pair, line = np.nonzero(quality[one] < quality[two])
    best[one[pair], line] = False
    return best
