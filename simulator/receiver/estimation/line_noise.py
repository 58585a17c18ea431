"""The noise that a line's amplitude carries, judged by the residual of the fit around it."""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import median_over_mean, threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.line_fit import PAD, FitMatrices, LineFit
from simulator.receiver.dsp.lines import Lines

_PEAK_RATE = 1e-12
"""Per peak. Much nearer to the noise, a spur's ratio is biased and the Doppler is unsure."""

_NOISE_REACH_BINS = 3
"""Either side of a line, for the noise around it: a neighbour's main lobe reaches no further."""

_NOISE_WIDTH_BINS = 0.7
"""The deviation of a bell as wide as the main lobe of a Hann window."""

_LEAST_FREE_BINS = 4
"""The median of fewer bins is a worse guess at the floor than the thermal noise."""

DEEPEST_NULL = 0.02
"""What is left of a disturbance that the Rx null. Its direction comes from very few looks."""

_POWER_STEPS = 3  # of the power iteration; a disturbance that matters dominates its covariance


@dataclass(frozen=True)
class LineNoise:
    """The covariance of a line's amplitude across Rx, `S = white I + (directed - white) u u^H`.

    Axes: cell, line, and for the unit vector u, the `direction`, rx. `excess` is the noise along
    the line's own Tx over the thermal noise.
    """

    white: Reals
    directed: Reals
    direction: Complexes
    excess: Reals

    def inner(self, left: Complexes, right: Complexes, lines: Integers) -> Complexes:
        """`left^H S^-1 right`, by the Sherman-Morrison formula. Axes in: cell, line, rx."""
        direction, white = self.direction[:, lines], self.white[:, lines]
        nulled = 1 - white / self.directed[:, lines]
        along = np.vecdot(left, direction) * np.vecdot(direction, right)
        return np.asarray((np.vecdot(left, right) - nulled * along) / white)


def noise_floor(groups: LineFit, thermal: Reals) -> Reals:
    """Per cell, the power per sample that the fit leaves at the median Doppler."""
    rx = groups.residual.shape[1]
    leftover, window = groups.design.leftover, groups.design.window
    free = leftover > thresholds.FREE_SHARE * float(window @ window)
    if free.sum() < _LEAST_FREE_BINS * PAD:
        return thermal + TINY
    level = power(groups.residual).mean(axis=1)[:, free] / leftover[free]
    middle = np.partition(level, level.shape[1] // 2)[:, level.shape[1] // 2]
    rounding = thresholds.ROUNDING_NOISE * power(groups.amplitude).mean(axis=1).sum(axis=1)
    return np.asarray(middle / median_over_mean(rx) + rounding + TINY)


def shows_code(groups: LineFit, lines: Lines, floor: Reals) -> Mask:
    """Per cell, whether every Tx has a peak that stands out of the noise."""
    rx = groups.amplitude.shape[1]
    peaks = power(groups.amplitude[:, :, lines.peaks]).sum(axis=1)
    # A peak beside another Tx's spur has a high noise gain, yet it is plainly there.
    noise = floor * groups.design.gain.min() * rx * threshold_factor(rx, _PEAK_RATE)
    least = np.maximum(noise, thresholds.WEAKEST_TX * np.median(peaks, axis=1))
    return np.asarray(peaks.min(axis=1) > least)


def line_noise(
    groups: LineFit, lines: Lines, chosen: Integers, floor: Reals, thermal: Reals
) -> LineNoise:
    """The noise of the `chosen` lines: the floor, or more where the residual proves it.

    A disturbance is taken to come from one direction, so that the Rx can null it as a minimum
    variance (Capon) beamformer does.
    """
    design, rx = groups.design, groups.amplitude.shape[1]
    peaks = lines.peaks[lines.owners[chosen]]
    peak = groups.amplitude[:, :, peaks].transpose(0, 2, 1)
    size = np.sqrt(power(peak).sum(axis=2, keepdims=True)) + TINY
    beam = peak / size
    near = bins_near(groups, lines.turns[chosen])
    around = groups.residual[:, :, near].transpose(0, 2, 1, 3)  # axes: cell, line, rx, point
    if design.tapered:
        # The spurs of a spread target are spread like its peak, which is no noise.
        offset = (lines.turns[chosen] - lines.turns[peaks])[:, None] * groups.residual.shape[2]
        skirts = _between(groups.residual, near - offset).transpose(0, 2, 1, 3)
        shape = (beam.conj() / size)[:, :, None] @ skirts
        around = around - groups.amplitude[:, :, chosen].transpose(0, 2, 1)[..., None] * shape

    weight, looks = _weights(near, design)
    around = around * np.sqrt(weight)[:, None]
    total = power(around).sum(axis=(2, 3))
    towards = power(beam.conj()[:, :, None] @ around).sum(axis=(2, 3))
    white = np.repeat(floor[:, None], len(chosen), axis=1)
    directed, direction = _proven(towards, looks, floor), beam.copy()
    disturbed = _proven(total / rx, rx * looks, floor) > white
    if rx > 1 and disturbed.any():
        direction[disturbed], strongest = _dominant(around[disturbed])
        rest = np.maximum((total[disturbed] - strongest) / (rx - 1), white[disturbed])
        white[disturbed] = np.maximum(rest, DEEPEST_NULL * strongest)
        directed[disturbed] = np.maximum(strongest, white[disturbed])
    excess = np.maximum(directed / rx, _proven(towards, looks, floor)) / (thermal[:, None] + TINY)
    gain = design.gain[chosen]
    return LineNoise(white * gain, directed * gain, direction, excess)


def bins_near(groups: LineFit, turns: Reals) -> Integers:
    """The points of the residual spectrum around each line. Axes: line, point."""
    size, most = groups.residual.shape[2], _NOISE_REACH_BINS * PAD
    reach = np.arange(-most, most + 1)
    return np.asarray((np.rint(turns * size).astype(int)[:, None] + reach) % size)


def noise_in(around: Complexes, near: Integers, design: FitMatrices, floor: Reals) -> Reals:
    """The power per sample in the residual at those points. Axes: cell, rx, line, point in."""
    weight, looks = _weights(near, design)
    level = (power(around).mean(axis=1) * weight).sum(axis=2)
    return _proven(level, around.shape[1] * looks, floor)


def _weights(near: Integers, design: FitMatrices) -> tuple[Reals, Reals]:
    """Weights that turn the residual's power around a line into noise power per sample.

    Also how many independent values one Rx has there. Axes: line, point; line.
    """
    # Under a window, only what lies within its main lobe reaches a line.
    width_bins = _NOISE_WIDTH_BINS if design.tapered else _NOISE_REACH_BINS
    offset_bins = np.arange(near.shape[1]) / PAD - _NOISE_REACH_BINS
    bell = np.exp(-0.5 * (offset_bins / width_bins) ** 2)
    window, energy = design.window, design.window @ design.window
    leftover = design.leftover[near] + thresholds.PRECISION_FLOOR * energy
    bins = (leftover @ bell) ** 2 / (leftover @ bell**2) / PAD / energy
    noise_bandwidth_bins = len(window) * energy / window.sum() ** 2
    return bell / (leftover @ bell)[:, None], bins / noise_bandwidth_bins


def _proven(level: Reals, looks: Reals, floor: Reals) -> Reals:
    """The level where so few looks prove it above the floor, and else the better-known floor.

    With under one look, the residual holds too little of the noise to prove anything.
    """
    chance = threshold_factor(np.maximum(looks, 1), thresholds.DISTURBANCE_RATE)
    return np.where(level * np.minimum(looks, 1) > chance * floor[:, None], level, floor[:, None])


def _dominant(around: Complexes) -> tuple[Complexes, Reals]:
    """The strongest direction and its power, by power iteration. Axes in: line, rx, point."""
    vector = around[np.arange(len(around)), :, power(around).sum(axis=1).argmax(axis=1)]
    for _ in range(_POWER_STEPS):
        vector = vector / (np.linalg.norm(vector, axis=1, keepdims=True) + TINY)
        direction, seen = vector, (vector.conj()[:, None] @ around)[:, 0]
        vector = np.vecdot(seen[:, None], around)
    return direction, power(seen).sum(axis=1)


def _between(spectrum: Complexes, points: Reals) -> Complexes:
    """A padded spectrum between its points, less the turning that the window's delay adds."""
    below, part = np.divmod(points, 1)
    size, delay = spectrum.shape[-1], np.exp(-1j * np.pi / PAD * part)
    low, high = (spectrum[..., (below.astype(int) + step) % size] for step in (0, 1))
    return np.asarray(low * ((1 - part) * delay) + high * (part * delay * np.exp(1j * np.pi / PAD)))
