"""The Doppler and the Tx x Rx channels of all targets of a frame, by one least-squares fit.

A target of Doppler f puts `y[rx, m] = sum_k G[k, rx] exp(2j pi (f + s_k) m)` into its range cell.
Fitting G at the exact shifts undoes the three terms by which a shift between two bins distorts an
FFT (the paper's ODDM): the loss of magnitude, the linear phase along Doppler, and the phase of each
Tx's channel.

So the model is a sum of two-dimensional tones, one for each target and Tx. Two tones overlap by
`W_range(r' - r) W_doppler(f' + s' - f - s)`, where W is a window's spectrum. Those overlaps are the
normal equations, which are sparse. Gauss-Newton steps refine each Doppler.

If the shifters' errors are known, each Tx sends its tone plus known spurs. Each step then first
subtracts the spurs that the channels of the last step predict.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.model.windows import hann
from simulator.receiver.dsp.range_cells import Cells
from simulator.receiver.targets.detection import Detections
from simulator.receiver.targets.detection_map import DetectionMap, is_crowded

COLLISION = 0.01
"""A peak has collided if another echo puts this share of its power on it. That turns its channel by
up to 6 deg."""

_NEGLIGIBLE_LEAK = 0.0025
"""An overlap is left out of the equations if it leaks this share of the noise, which is 0.01 dB."""

_MOST_LEAK_DROPPED = 1e-4
"""No squared overlap above this is left out, because the equations could then become singular."""

_INSEPARABLE = 0.72
"""The squared overlap of tones half a bin apart. Parting them costs 6 dB of SNR."""

_FIRST_MISFIT = 1e-4
"""The share of an echo's power that is taken to be no tone, until the fit has measured it."""

_LEAST_MISFIT = 1e-8
"""The share of a pure tone that the fit's own arithmetic leaves, with 20 dB to spare."""

_SETTLED_BINS = 0.1
"""A smaller Doppler step ends the fit. This holds at an SNR of 1, where a Doppler's sigma is 0.4
bins, and it falls as that sigma does."""

_MOST_STEPS = 8
"""Each step cuts the error at least threefold, unless most peaks collide."""

_LEAST_RIDGE = 1e-5  # a hundred times the rounding of the matched filters, which it would magnify
_SETTLED_ERROR = 2  # the ridge need not be right to better than this factor
_SEARCH_BINS = np.linspace(-1, 1, 9)  # close enough for the first Gauss-Newton step
_OVERSAMPLING = 8  # with four terms of Taylor's series, a window's spectrum is right to -100 dB
_TERMS = 4


def tones(turns: Reals, length: int) -> Complexes:
    """`exp(2j pi turns n)` for n from 0. Axes: those of `turns`, then n."""
    phase = np.multiply.outer(turns, np.arange(length))
    # Whole turns go first, so that single precision, which is several times faster, is enough.
    angle = (2 * np.pi * (phase - np.rint(phase))).astype(np.float32)
    values = np.empty(angle.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def tx_channels(
    samples: Complexes, shifts_turns: Reals, doppler_turns: Reals, weights: Reals | None = None
) -> Complexes:
    """The channels of one target of known Doppler in each cell, as amplitudes on ramp 0.

    `weights` is the window, with zeros for lost ramps; by default there is none. Axes: `samples`
    cell, rx, ramp; `doppler_turns` cell; the result cell, Tx, rx. The shifts must differ, and
    be no more than the ramps that have weight.

    >>> shifts, ramp = np.array([0, 1 / 3]), np.arange(16)
    >>> cell = np.exp(0.2j * np.pi * ramp) * (2 + 1j * np.exp(2j * np.pi * ramp / 3))
    >>> found = tx_channels(cell[None, None], shifts, np.array([0.1]))
    >>> np.allclose(found[0, :, 0], [2, 1j], atol=1e-6)
    True
    """
    weights = np.ones(samples.shape[2]) if weights is None else weights
    peaks = tones(shifts_turns, len(weights)).astype(complex)
    filters = peaks.conj() * weights
    return np.linalg.inv(filters @ peaks.T) @ _matched(samples, filters, doppler_turns)


@dataclass(frozen=True)
class ChannelFit:
    """The fitted targets. Axes: target, then Tx and rx.

    The `channels` are amplitudes at ramp 0 and sample 0. `merged` marks the peaks that lie on a
    peak of another target.
    """

    doppler_turns: Reals
    channels: Complexes
    merged: Mask

    def echoes(self, sent: Complexes) -> Complexes:
        """What each target returns of `sent` (axes: Tx, ramp). Axes: target, rx, ramp."""
        at_rest = self.channels.swapaxes(1, 2).astype(np.complex64) @ sent.astype(np.complex64)
        return np.asarray(at_rest * tones(self.doppler_turns, sent.shape[1])[:, None])


def peaks_and_spurs(sent: Complexes, shifts_turns: Reals) -> tuple[Complexes, Complexes]:
    """The amplitude of each Tx's peak, and what the Tx sends besides that tone.

    Axes: `sent` and the second result Tx, ramp; the first result Tx.
    """
    ideal = tones(shifts_turns, sent.shape[1])
    peaks = (sent * ideal.conj()).mean(axis=1)
    return peaks, sent - peaks[:, None] * ideal


def fit_channels(
    scene: DetectionMap, found: Detections, collided: Mask, sent: Complexes | None = None
) -> ChannelFit:
    """Fit the targets that were found. Their `collided` peaks do not steer the Doppler.

    `sent` is what each Tx truly sent, if that is known. Axes: `collided` target, Tx; `sent` Tx,
    ramp.
    """
    geometry, samples = scene.geometry, scene.samples
    ramps, shifts, crowded = geometry.ramps, geometry.peak_turns, is_crowded(geometry)
    recorded = cells = Cells(scene.spectra, found.range_bin, np.empty(0)).tapered
    weights = scene.spectra.usable * (1.0 if crowded else hann(ramps))
    weights /= weights.sum()
    window, doppler = window_spectrum(weights), found.doppler_bin / ramps
    filters = tones(-shifts, ramps) * weights
    if crowded:  # the map gave no more than the nearest bin
        tried = [_matched(cells, filters, doppler + step / ramps) for step in _SEARCH_BINS]
        doppler = doppler + _SEARCH_BINS[power(np.array(tried)).sum(axis=(2, 3)).argmax(0)] / ramps
    # The second half gives the first moment in time: a Doppler error turns the phase along a frame.
    filters = np.vstack([filters, filters * window.time])
    gains, spurs = (np.ones(1), None) if sent is None else peaks_and_spurs(sent, shifts)

    apart_bins = found.range_bin - found.range_bin[:, None]
    in_range = window_spectrum(hann(samples)).at(apart_bins / samples)[0]
    noise, level = scene.floor[found.row], found.top**2
    least = _NEGLIGIBLE_LEAK * np.fmin.outer(noise, noise) / np.fmax.outer(level, level)
    steering = ~collided | collided.all(axis=1, keepdims=True)
    steering = steering / steering.sum(axis=1, keepdims=True)
    # The detector's cell is right to a bin; beyond that the fit would slide to a neighbour.
    bounds = doppler - 1 / ramps, doppler + 1 / ramps
    error = noise + _FIRST_MISFIT * level  # the power on a peak that is not its tone
    before: Complexes = np.zeros(1, complex)
    for _ in range(_MOST_STEPS):
        pairs = _overlapping(in_range, least, doppler[:, None] + shifts, window)
        target, other = pairs.row // geometry.tx, pairs.column // geometry.tx
        merged = (power(pairs.overlap) > _INSEPARABLE) & (target != other)
        # Least squares would turn the noise on a shared line into two large, opposite channels.
        # Noise over expected power on the diagonal shares it out instead (linear MMSE).
        ridge = np.zeros(steering.size)
        spoilt = np.maximum(error[target], error[other])
        spoilt += _LEAST_RIDGE * np.minimum(level[target], level[other])
        np.maximum.at(ridge, pairs.row[merged], (spoilt / level[target])[merged])
        matched, moment = np.split(_matched(cells, filters, doppler), 2, axis=1)
        flat = pairs.solve(matched.reshape(steering.size, -1), ridge)
        channels = flat.reshape(matched.shape)
        felt = np.zeros(steering.size, bool)
        felt[pairs.row[merged & (level[other] > COLLISION * level[target])]] = True
        fit = ChannelFit(doppler, channels / gains[:, None], felt.reshape(steering.shape))

        moment = moment - pairs.moments_of(flat).reshape(matched.shape)
        gradient = (steering * (channels.conj() * moment).imag.sum(axis=2)).sum(axis=1)
        energy = (steering * power(channels).sum(axis=2)).sum(axis=1) * window.variance
        doppler = np.clip(doppler + gradient / (2 * np.pi * energy), *bounds)
        assumed, error = error, noise + _LEAST_MISFIT * level
        error += (steering * power(moment).sum(axis=2)).sum(axis=1) / window.variance
        moving = np.abs(doppler - fit.doppler_turns) * ramps > _SETTLED_BINS * np.sqrt(
            error / level
        )
        if spurs is not None:
            moving |= power(channels - before).sum(axis=2).max(axis=1) > error
            before, cells = channels, recorded - np.tensordot(in_range, fit.echoes(spurs), 1)
        # A ridge that was too high biases the shared lines. That shows as misfit, so go on.
        biased = (assumed > _SETTLED_ERROR * error)[target[merged]]
        if not (moving.any() or biased.any()):
            break
    return fit


def _matched(samples: Complexes, filters: Complexes, doppler_turns: Reals) -> Complexes:
    """Each cell, brought to zero Doppler, through each filter.

    Axes: `samples` cell, rx, ramp; `filters` filter, ramp; the result cell, filter, rx.
    """
    cells, rx, ramps = samples.shape
    at_rest = samples * tones(-doppler_turns, ramps)[:, None, :]
    outputs = at_rest.reshape(cells * rx, ramps) @ filters.T.astype(at_rest.dtype)
    return np.asarray(outputs.reshape(cells, rx, len(filters)).swapaxes(1, 2), complex)


class WindowSpectrum:
    """`sum_n w[n] t[n]^p exp(2j pi x n) / sum(w)` at any x, for the moments p of 0 and 1.

    `time` is t, counted from the window's centre of gravity, and `variance` its mean square.
    """

    def __init__(self, window: Reals) -> None:
        self._middle = float(np.average(np.arange(len(window)), weights=window))
        self._size = fft.next_fast_len(_OVERSAMPLING * len(window))
        self.time = np.arange(len(window)) - self._middle
        self.variance = float(np.average(self.time**2, weights=window))
        moments = window / window.sum() * self.time ** np.arange(_TERMS + 1)[:, None]
        self._table = fft.fft(moments, self._size).conj()

    def at(self, turns: Reals) -> Complexes:
        """By Taylor's series around the nearest entry of a table. Axes: p, those of `turns`."""
        nearest = np.rint(turns * self._size)
        rest = 2j * np.pi * (turns - nearest / self._size)
        entries = self._table[:, nearest.astype(int) % self._size]
        series = entries[-2:]
        for term in reversed(range(_TERMS - 1)):
            series = entries[term : term + 2] + series * (rest / (term + 1))
        return np.asarray(series * np.exp(rest * self._middle))


def window_spectrum(window: Reals) -> WindowSpectrum:
    """The spectrum of a window. Most frames share theirs, so the last few are kept."""
    return _spectrum_of(np.asarray(window, float).tobytes())


@lru_cache(maxsize=4)
def _spectrum_of(window: bytes) -> WindowSpectrum:
    return WindowSpectrum(np.frombuffer(window))


@dataclass(frozen=True)
class _ToneOverlaps:
    """A sparse matrix: the pairs of tones that overlap, by rising `row`.

    Each pair has its `overlap`, and that overlap's first `moment` in time.
    """

    row: Integers
    column: Integers
    overlap: Complexes
    moment: Complexes

    @property
    def _starts(self) -> Integers:
        """Where each row begins, and where the last ends. Every tone overlaps itself."""
        return np.searchsorted(self.row, np.arange(self.row[-1] + 2))

    def solve(self, matched: Complexes, ridge: Reals) -> Complexes:
        """The amplitudes that give these matched filters' outputs. Axes: tone, rx."""
        values = self.overlap + (self.row == self.column) * ridge[self.row]
        # The matrix is Hermitian, so its rows, conjugated, are the columns that the solver wants.
        normal = sparse.csc_array((values.conj(), self.column, self._starts), (len(ridge),) * 2)
        return np.asarray(splu(normal).solve(matched))

    def moments_of(self, amplitudes: Complexes) -> Complexes:
        """The first moments in time that these amplitudes give at each tone. Axes: tone, rx."""
        return np.add.reduceat(self.moment[:, None] * amplitudes[self.column], self._starts[:-1])


def _overlapping(
    in_range: Complexes, least: Reals, peaks_turns: Reals, spectrum: WindowSpectrum
) -> _ToneOverlaps:
    """The tones whose squared overlap is above `least`, numbered by target and then by Tx.

    Axes: `in_range`, the overlap along range, and `least` target, target; `peaks_turns` target, Tx.
    """
    least, tx = np.minimum(least, _MOST_LEAK_DROPPED), peaks_turns.shape[1]
    one, two = np.nonzero(power(in_range) > least)
    apart = peaks_turns[two][:, None, :] - peaks_turns[one][:, :, None]
    overlap, moment = in_range[one, two, None, None] * spectrum.at(apart)
    # At a null of the window's spectrum its slope, and so the moment, is not small.
    size = power(overlap) + power(moment) / spectrum.variance
    pair, first, second = kept = np.nonzero(size > least[one, two, None, None])
    row, column = one[pair] * tx + first, two[pair] * tx + second
    order = np.argsort(row, kind="stable")
    return _ToneOverlaps(row[order], column[order], overlap[kept][order], moment[kept][order])
