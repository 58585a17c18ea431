"""A least-squares fit of all the lines of a code at once, and the noise that it leaves on each.

Shifts and targets fall between Doppler bins, so each peak leaks into every bin. A joint fit removes
that leakage, which no window does.

The lines `h / n` of an order n span just the sequences of period n. So the correlation of a signal
with all those lines is the DFT of its *fold*, the sums of its ramps by `m mod n`, and any sum of
those lines is one period, repeated. That takes one addition per ramp and order, where a matrix of
tones takes one multiplication per ramp and line.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import median_over_mean, threshold_factor
from simulator.model.windows import hann
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.noise import PRECISION_FLOOR, summed_power

PAD = 2  # points of the residual spectrum per Doppler bin

DISTURBANCE_RATE = 1e-3
"""The false-alarm rate for more than noise around a line. A false alarm lowers one weight."""

FREE_SHARE = 0.2
"""A Doppler is free of lines if the fit leaves at least this share of the noise there."""

ROUNDING_NOISE = float(np.finfo(np.float32).eps) ** 2
"""The power of the rounding errors of single precision, over that of the signal."""

_UNRESOLVED_SHARE = 1e-3
"""The share of a line that the fit may lose to its ridge. More would bias a spur by over 0.1 %."""

_PEAK_RATE = 1e-12
"""The false-alarm rate of a peak. With weaker peaks the Doppler is unsure, and ratios biased."""

_NOISE_REACH_BINS = 3
"""The noise of a line is measured this far to either side, as far as a neighbour can disturb it."""

_NOISE_WIDTH_BINS = 0.7
"""The standard deviation of a bell curve as wide as the main lobe of a Hann window."""

_LEAST_FREE_BINS = 4
"""With fewer free bins, the thermal noise is a better guess at the floor than their median."""

_DEEPEST_NULL = 0.02
"""The share of a disturbance that is left when the Rx null it. Its direction is known poorly."""

_FLOOR_POINTS = 128  # enough to find a floor that is half as high again as another
_POWER_STEPS = 3  # of the power iteration; a disturbance that matters dominates its covariance
_RIDGE = 1e-9  # lines of Tx that are not calibrated may lie arbitrarily close
_BLOCK = 64  # spectra at a time, which then stay in the cache
_MOST_STEPS = {False: 4, True: 2}  # by taper; a spread target has no one Doppler to converge on
_LONGEST_STEP_BINS = 0.25  # beyond it the linear model of a tone no longer holds
_SETTLED_BINS = 1e-3  # the last step, applied in linear form, then leaves under -100 dB


class Periods:
    """The orders of a code that divide no other, laid end to end as the axis *residue*.

    Each method works along the first axis.
    """

    def __init__(self, orders: frozenset[int]) -> None:
        self._orders = sorted(n for n in orders if not any(m > n and m % n == 0 for m in orders))
        self.residues = sum(self._orders)

    def fold(self, values: np.ndarray) -> np.ndarray:
        """The sum of the ramps at each residue. Axis: ramp in, residue out."""
        folded = np.empty((self.residues, *values.shape[1:]), values.dtype)
        for order, block in self._blocks():
            periods, rest = divmod(len(values), order)
            values[: periods * order].reshape(periods, *folded[block].shape).sum(
                0, out=folded[block]
            )
            folded[block][:rest] += values[periods * order :]
        return folded

    def repeat(self, folded: np.ndarray, ramps: int) -> np.ndarray:
        """The sum of all periods, each repeated. Axis: residue in, ramp out."""
        values = np.zeros((ramps + self._orders[-1], *folded.shape[1:]), folded.dtype)
        for order, block in self._blocks():
            periods = -(-ramps // order)
            values[: periods * order].reshape(periods, *folded[block].shape)[:] += folded[block]
        return values[:ramps]

    def to_lines(self, folded: np.ndarray) -> Complexes:
        """The DFT of each period. Axis: residue in, line out."""
        spectra = np.concatenate([fft.fft(folded[block], axis=0) for _, block in self._blocks()])
        return np.asarray(spectra[self._homes])

    def from_lines(self, amplitudes: Complexes) -> Complexes:
        """Periods that hold lines of these amplitudes. Axis: line in, residue out."""
        folded = np.zeros((self.residues, *amplitudes.shape[1:]), complex)
        folded[self._homes] = amplitudes
        for _, block in self._blocks():
            folded[block] = fft.ifft(folded[block], axis=0, norm="forward")
        return folded

    @cached_property
    def line_periods(self) -> Integers:
        """The length of the period that holds each line. Axis: line."""
        return np.repeat(self._orders, self._orders)[self._homes]

    @cached_property
    def _homes(self) -> Integers:
        """Where each line stands among the bins of all periods; a shared one has its first."""
        turns = np.concatenate([np.arange(order) / order for order in self._orders])
        return np.unique(turns, return_index=True)[1]

    def _blocks(self) -> Iterator[tuple[int, slice]]:
        start = 0
        for order in self._orders:
            yield order, slice(start, start + order)
            start += order


@dataclass(frozen=True)
class FitMatrices:
    """The matrices of a fit, which depend on the orders and the ramps alone.

    `solver` turns the fold of the windowed ramps into the periods of the fit (axes: residue,
    residue). Under white noise of power 1, a line's amplitude has the variance `gain`, and the
    residual spectrum has the power `leftover`. A line is not `resolved` if the usable ramps
    cannot tell it from others.
    """

    tapered: bool
    window: Reals
    periods: Periods
    solver: Reals
    gain: Reals
    leftover: Reals
    resolved: Mask


@dataclass(frozen=True)
class LineFit:
    """The fitted lines of some cells, and the spectrum of what the fit leaves.

    Axes: `doppler_turns` cell; `amplitude` cell, rx, line; `residual` cell, rx, padded Doppler
    bin from the target's own.
    """

    design: FitMatrices
    doppler_turns: Reals
    amplitude: Complexes
    residual: Complexes

    @cached_property
    def residual_power(self) -> Reals:
        """The power of the residual, as a mean over Rx. Axes: cell, padded Doppler bin."""
        return np.asarray(summed_power(self.residual) / self.residual.shape[1])


def fit_lines(
    samples: Complexes, usable: Mask, geometry: CodeGeometry, doppler_turns: Reals, taper: bool
) -> LineFit:
    """Refine each cell's Doppler and fit its lines. Axes of `samples`: cell, rx, ramp.

    The model is `x(m) = exp(2j pi f m) sum(a_l exp(2j pi t_l m))`. Weighted least squares gives the
    amplitudes a, and Gauss-Newton on what they leave (variable projection) gives f. The fit has
    the precision of `samples`.
    """
    design = _design(geometry.orders, usable.tobytes(), taper)
    cells, rx, ramps = samples.shape
    by_ramp = np.ascontiguousarray(samples.transpose(2, 0, 1))
    window = design.window.astype(by_ramp.real.dtype)[:, None]
    turning = (2j * np.pi * (np.arange(ramps) - (ramps - 1) / 2)).astype(by_ramp.dtype)

    def windowed(values: Complexes) -> Complexes:
        if not taper and usable.all():
            return values
        return (_parts(values) * window).view(values.dtype).reshape(values.shape)

    def project(values: Complexes) -> tuple[Complexes, Complexes]:
        """The fit as periods, and on each ramp. Axes: residue or ramp, cell, rx."""
        periods = design.solver @ design.periods.fold(_parts(windowed(values)))
        fitted = design.periods.repeat(periods.astype(window.dtype, copy=False), ramps)
        fitted = fitted.view(values.dtype).reshape(values.shape)
        return periods.view(complex).reshape(-1, cells, rx), fitted

    for _ in range(_MOST_STEPS[taper]):
        to_rest = phasor_ramps(-doppler_turns, ramps, -(ramps - 1) / 2)  # from the frame's middle
        residual = by_ramp * to_rest.astype(by_ramp.dtype)[:, :, None]
        periods, fitted = project(residual)
        residual -= fitted
        slope = np.multiply(fitted, turning[:, None, None], out=fitted)
        periods_slope, absorbed = project(slope)
        slope -= absorbed
        weighted = windowed(slope)
        step = _inner(weighted, residual) / (_inner(weighted, slope) + TINY)
        step = np.clip(step, -_LONGEST_STEP_BINS / ramps, _LONGEST_STEP_BINS / ramps)
        doppler_turns = doppler_turns + step
        if np.abs(step).max() * ramps < _SETTLED_BINS:
            break
    amplitude = design.periods.to_lines(periods - periods_slope * step[:, None]).transpose(1, 2, 0)
    amplitude = np.ascontiguousarray(amplitude / design.periods.line_periods)
    _parts(slope)[:] *= np.repeat(step, 2 * rx)
    residual -= slope
    spectrum = fft.fft(windowed(residual).transpose(1, 2, 0).astype(np.complex64, "C"), PAD * ramps)
    return LineFit(design, doppler_turns % 1, amplitude, spectrum)


def _parts(values: Complexes) -> Reals:
    """A view as real numbers, on which real weights cost half. Axes: ramp, all others."""
    return values.reshape(len(values), -1).view(values.real.dtype)


def _inner(one: Complexes, other: Complexes) -> Reals:
    """The real part of each cell's inner product. Axes: ramp, cell, rx in."""
    sums = np.einsum("mk,mk->k", _parts(one), _parts(other))
    return np.asarray(sums.reshape(one.shape[1], -1).sum(axis=1))


def phasor_ramps(turns: Reals, count: int, start: float = 0.0) -> Complexes:
    """`exp(2j pi f m)` for each frequency f, and `count` steps m from `start`. Axes: m, f.

    It is the product of a coarse and a fine table, which spares nearly all exponentials.
    """
    side = math.isqrt(count) + 1
    coarse, fine = (
        np.exp(2j * np.pi * np.outer(steps, turns))
        for steps in (start + side * np.arange(side), np.arange(side))
    )
    return np.asarray((coarse[:, None] * fine).reshape(side**2, len(turns))[:count])


@lru_cache(maxsize=6)
def _design(orders: frozenset[int], usable: bytes, taper: bool) -> FitMatrices:
    """With F the fold, W the window and T the tones of one period: `T' (T F W F' T')^-1 T`."""
    ramps, periods = len(usable), Periods(orders)
    window = np.frombuffer(usable, bool) * (hann(ramps) if taper else 1.0)

    def both_axes(step: Callable[[np.ndarray], Complexes], matrix: np.ndarray) -> Complexes:
        return step(step(matrix).conj().T)

    weighted_fold = periods.repeat(np.eye(periods.residues), ramps) * window[:, None]
    gram, ridge = both_axes(periods.to_lines, periods.fold(weighted_fold)), _RIDGE * window.sum()
    gram += ridge * np.eye(len(gram))
    # Where lines coincide, only an inverse by Cholesky is exact enough from both sides.
    inverse_root = np.linalg.inv(np.linalg.cholesky(gram)).conj().T
    resolved = ridge * np.vecdot(inverse_root, inverse_root).real < _UNRESOLVED_SHARE
    root = periods.from_lines(inverse_root).view(float)
    solver = root @ root.T
    from_ramps = periods.repeat(solver, ramps) * window[:, None]
    covariance = from_ramps.T @ from_ramps
    gain = both_axes(periods.to_lines, covariance).diagonal().real / periods.line_periods**2

    # The residual is the data less the fit: its power is theirs, less twice what they share, plus
    # that of the fit. It is even in Doppler, because all these matrices are real.
    rest = (periods.repeat(covariance, ramps) - 2 * from_ramps) * window[:, None]
    half = np.full(PAD * ramps // 2 + 1, window @ window)
    for start in range(0, periods.residues, _BLOCK):
        block = slice(start, start + _BLOCK)
        one, other = (fft.rfft(part[:, block].T, PAD * ramps) for part in (weighted_fold, rest))
        half += (one * other.conj()).real.sum(axis=0)
    leftover = np.maximum(np.concatenate([half, half[-2:0:-1]]), 0)
    return FitMatrices(taper, window, periods, solver, gain, leftover, resolved)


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


def noise_floor(fit: LineFit, thermal: Reals) -> Reals:
    """Per cell, the power per sample that the fit leaves at the median Doppler."""
    rx = fit.residual.shape[1]
    leftover, window = fit.design.leftover, fit.design.window
    free = leftover > FREE_SHARE * float(window @ window)
    if free.sum() < _LEAST_FREE_BINS * PAD:
        return thermal + TINY
    level = fit.residual_power[:, free] / leftover[free].astype(np.float32)
    middle = np.partition(level, level.shape[1] // 2)[:, level.shape[1] // 2]
    rounding = ROUNDING_NOISE * power(fit.amplitude).mean(axis=1).sum(axis=1)
    return np.asarray(middle / median_over_mean(rx) + rounding + TINY)


def shows_code(fit: LineFit, geometry: CodeGeometry, floor: Reals) -> Mask:
    """Per cell, whether every Tx has a peak that stands out of the noise."""
    rx = fit.amplitude.shape[1]
    peaks = power(fit.amplitude[:, :, geometry.peaks]).sum(axis=1)
    # A peak beside another Tx's spur has a high noise gain, yet it is plainly there.
    noise = floor * fit.design.gain.min() * rx * threshold_factor(rx, _PEAK_RATE)
    least = np.maximum(noise, ASSUMED.weakest_peak * np.median(peaks, axis=1))
    return np.asarray(peaks.min(axis=1) > least)


def line_noise(
    fit: LineFit, geometry: CodeGeometry, chosen: Integers, floor: Reals, thermal: Reals
) -> LineNoise:
    """The noise of the `chosen` lines: the floor, or more where the residual proves it.

    A disturbance is taken to come from one direction, so that the Rx can null it as a minimum
    variance (Capon) beamformer does.
    """
    design, rx = fit.design, fit.amplitude.shape[1]
    peaks = geometry.peaks[geometry.owners[chosen]]
    peak = fit.amplitude[:, :, peaks].transpose(0, 2, 1)
    size = np.sqrt(power(peak).sum(axis=2, keepdims=True)) + TINY
    beam = peak / size
    near = bins_near(fit, geometry.turns[chosen])
    around = fit.residual[:, :, near].transpose(0, 2, 1, 3)  # axes: cell, line, rx, point
    if design.tapered:
        # The spurs of a spread target are spread like its peak, which is no noise.
        offset = (geometry.turns[chosen] - geometry.turns[peaks])[:, None] * fit.residual.shape[2]
        skirts = _between(fit.residual, near - offset).transpose(0, 2, 1, 3)
        shape = (beam.conj() / size)[:, :, None] @ skirts
        around = around - fit.amplitude[:, :, chosen].transpose(0, 2, 1)[..., None] * shape

    weight, looks = _weights(near, design)
    around = around * np.sqrt(weight)[:, None]
    total = power(around).sum(axis=(2, 3))
    towards = power(beam.conj()[:, :, None] @ around).sum(axis=(2, 3))
    white = np.repeat(floor[:, None], len(chosen), axis=1)
    along = _proven(towards, looks, _floor_towards_echo(fit, geometry, floor))
    directed, direction = along.copy(), beam.copy()
    disturbed = _proven(total / rx, rx * looks, floor) > white
    if rx > 1 and disturbed.any():
        direction[disturbed], strongest = _dominant(around[disturbed])
        rest = np.maximum((total[disturbed] - strongest) / (rx - 1), white[disturbed])
        white[disturbed] = np.maximum(rest, _DEEPEST_NULL * strongest)
        directed[disturbed] = np.maximum(strongest, white[disturbed])
    excess = np.maximum(directed / rx, along) / (thermal[:, None] + TINY)
    gain = design.gain[chosen]
    return LineNoise(white * gain, directed * gain, direction, excess)


def _floor_towards_echo(fit: LineFit, geometry: CodeGeometry, floor: Reals) -> Reals:
    """Per cell, the floor in the direction of its echo, if that is significantly above `floor`.

    Phase noise comes with the echo, and so does not average out over the Rx.
    """
    leftover, window = fit.design.leftover, fit.design.window
    free = np.flatnonzero(leftover > FREE_SHARE * float(window @ window))
    free = free[:: max(len(free) // _FLOOR_POINTS, PAD)]
    if fit.residual.shape[1] == 1 or len(free) < _LEAST_FREE_BINS:
        return floor
    peaks = fit.amplitude[:, :, geometry.peaks]
    beam = peaks[np.arange(len(peaks)), :, power(peaks).sum(axis=1).argmax(axis=1)]
    level = power(beam.conj()[:, None] @ fit.residual[:, :, free])[:, 0] / leftover[free]
    middle = np.partition(level, len(free) // 2)[:, len(free) // 2]
    towards = middle / median_over_mean(1) / (power(beam).sum(axis=1) + TINY)
    # The median of so many values scatters as the mean of half as many does.
    chance = threshold_factor(len(free) / 2, DISTURBANCE_RATE)
    return np.where(towards > chance * floor, towards, floor)


def bins_near(fit: LineFit, turns: Reals) -> Integers:
    """The points of the residual spectrum around each line. Axes: line, point."""
    size, most = fit.residual.shape[2], _NOISE_REACH_BINS * PAD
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
    leftover = design.leftover[near] + PRECISION_FLOOR * energy
    bins = (leftover @ bell) ** 2 / (leftover @ bell**2) / PAD / energy
    noise_bandwidth_bins = len(window) * energy / window.sum() ** 2
    return bell / (leftover @ bell)[:, None], bins / noise_bandwidth_bins


def _proven(level: Reals, looks: Reals, floor: Reals) -> Reals:
    """The level if it is significantly above the floor, and else the floor, which is known better.

    With less than one look, the residual holds too little of the noise to prove anything.
    """
    chance = threshold_factor(np.maximum(looks, 1), DISTURBANCE_RATE)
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
    """Interpolate a padded spectrum, allowing for the phase slope from the window's delay."""
    below, part = np.divmod(points, 1)
    size, delay = spectrum.shape[-1], np.exp(-1j * np.pi / PAD * part)
    low, high = (spectrum[..., (below.astype(int) + step) % size] for step in (0, 1))
    return np.asarray(low * ((1 - part) * delay) + high * (part * delay * np.exp(1j * np.pi / PAD)))
