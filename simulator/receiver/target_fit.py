"""The Doppler and the channels of all targets of a frame, by one weighted least-squares fit.

The model is a sum of two-dimensional tones, one for each target and Tx. Under Hann windows two
tones overlap by `W_range(r' - r) W_doppler(f' + s' - f - s)`, with W the window's spectrum. Those
overlaps are the normal equations, which are sparse. Gauss-Newton steps refine each Doppler.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from simulator.model.phases import Complexes, Cube, Integers, Mask, Reals, power
from simulator.receiver import thresholds
from simulator.receiver.ambiguity import Judged
from simulator.receiver.channels import matched_filter, tones
from simulator.receiver.peak_pattern import PeakPattern
from simulator.receiver.range_cells import filtered
from simulator.receiver.windows import hann

_OVERSAMPLING = 8  # with four terms of Taylor's series, a window's spectrum is right to -100 dB
_TERMS = 4
_SEARCH_BINS = np.linspace(-1, 1, 9)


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

    def at(self, turns: Reals, moment: int = 0) -> Complexes:
        """The spectrum by Taylor's series around the nearest entry of its table."""
        nearest = np.rint(turns * self._size)
        rest = 2j * np.pi * (turns - nearest / self._size)
        entries = self._table[moment : moment + _TERMS, nearest.astype(int) % self._size]
        series = sum(entries[p] * rest**p / factorial(p) for p in range(_TERMS))
        return np.asarray(series * np.exp(rest * self._middle))


@dataclass(frozen=True)
class Fit:
    """Axes: target, then Tx and rx. `merged` marks the peaks that lie on another target's."""

    doppler_turns: Reals
    channels: Complexes
    merged: Mask


def fit_targets(cube: Cube, usable: Mask, pattern: PeakPattern, found: Judged, noise: Reals) -> Fit:
    """Fit the targets that were found. The channels are amplitudes at ramp 0 and sample 0.

    `noise` is the power in a cell of the map at each target's range.
    """
    (ramps, _, samples), shifts, echoes = cube.shape, pattern.shifts_turns, found.echoes
    cells = _range_cells(cube, echoes.range_bin)
    weights = usable * (1.0 if pattern.crowded else hann(ramps))
    weights /= weights.sum()
    spectrum, doppler = WindowSpectrum(weights), echoes.doppler_bin / ramps
    if pattern.crowded:  # the map gave no more than the nearest bin
        tried = [doppler + step / ramps for step in _SEARCH_BINS]
        held = [power(matched_filter(cells, shifts, f, weights)).sum(axis=(1, 2)) for f in tried]
        doppler = doppler + _SEARCH_BINS[np.argmax(held, axis=0)] / ramps

    apart_bins = echoes.range_bin - echoes.range_bin[:, None]
    in_range = WindowSpectrum(hann(samples)).at(apart_bins / samples)
    level = echoes.top**2
    least = np.sqrt(
        thresholds.NEGLIGIBLE_LEAK * np.fmin.outer(noise, noise) / np.fmax.outer(level, level)
    )
    steering = ~found.collided | found.collided.all(axis=1, keepdims=True)
    steering = steering / steering.sum(axis=1, keepdims=True)
    # The detector's cell is right to a bin; beyond that the fit would slide to a neighbour.
    bounds, misfit = (doppler - 1 / ramps, doppler + 1 / ramps), thresholds.FIRST_MISFIT * level
    for step_count in range(1, thresholds.MOST_DOPPLER_STEPS + 1):
        pairs = _overlapping(in_range, least, doppler[:, None] + shifts, spectrum)
        own, other = pairs.row // pattern.tx, pairs.column // pattern.tx
        merged = (power(pairs.overlap) > thresholds.INSEPARABLE) & (own != other)
        # Least squares would turn the noise on a shared line into two large, opposite channels.
        # Noise over expected power on the diagonal shares it out instead (linear MMSE).
        ridge = np.zeros(steering.size)
        spoilt = noise[own] + np.maximum(misfit[own], misfit[other])
        np.maximum.at(ridge, pairs.row[merged], (spoilt / level[own])[merged])
        normal = pairs.matrix(pairs.overlap) + sparse.diags_array(ridge)
        matched = matched_filter(cells, shifts, doppler, weights)
        flat = splu(normal.tocsc()).solve(matched.reshape(steering.size, -1))
        channels = flat.reshape(matched.shape)

        # The residual's first moment in time: a Doppler error turns the phase along the frame.
        moment = matched_filter(cells, shifts, doppler, weights * spectrum.time)
        moment -= np.asarray(pairs.matrix(pairs.moment) @ flat).reshape(matched.shape)
        gradient = (steering * (channels.conj() * moment).imag.sum(axis=2)).sum(axis=1)
        energy = (steering * power(channels).sum(axis=2)).sum(axis=1) * spectrum.variance
        moved = np.clip(doppler + gradient / (2 * np.pi * energy), *bounds)
        misfit = (steering * power(moment).sum(axis=2)).sum(axis=1) / spectrum.variance
        settled = np.abs(moved - doppler) * ramps < thresholds.SETTLED_BINS * np.sqrt(
            (noise + misfit) / level
        )
        if step_count == thresholds.MOST_DOPPLER_STEPS or (
            settled.all() and (step_count > 1 or not merged.any())
        ):
            break
        doppler = moved
    felt = np.zeros(steering.size, bool)
    felt[pairs.row[merged & (level[other] > thresholds.COLLISION * level[own])]] = True
    return Fit(doppler, channels, felt.reshape(steering.shape))


@dataclass(frozen=True)
class _Pairs:
    """The pairs of tones that overlap, with that overlap and its first moment in time."""

    row: Integers
    column: Integers
    overlap: Complexes
    moment: Complexes

    def matrix(self, values: Complexes) -> "sparse.csc_array[np.complex128]":
        return sparse.csc_array((values.astype(complex), (self.row, self.column)))


def _overlapping(
    in_range: Complexes, least: Reals, peaks_turns: Reals, spectrum: WindowSpectrum
) -> _Pairs:
    """The tones that overlap by more than `least`, numbered by target and then by Tx.

    Axes: `in_range` and `least` target, target; `peaks_turns` target, Tx.
    """
    least, tx = np.minimum(least, np.sqrt(thresholds.MOST_LEAK_DROPPED)), peaks_turns.shape[1]
    one, two = np.nonzero(np.abs(in_range) > least)
    apart = peaks_turns[two][:, None, :] - peaks_turns[one][:, :, None]
    along = in_range[one, two]
    overlap = along[:, None, None] * spectrum.at(apart)
    # At a null of the window's spectrum its slope, and so the moment, is not small.
    moment = along[:, None, None] * spectrum.at(apart, 1)
    size = np.hypot(np.abs(overlap), np.abs(moment) / np.sqrt(spectrum.variance))
    pair, row, column = kept = np.nonzero(size > least[one, two, None, None])
    return _Pairs(one[pair] * tx + row, two[pair] * tx + column, overlap[kept], moment[kept])


def _range_cells(cube: Cube, range_bins: Reals) -> Complexes:
    """The range DFT under a Hann window at fractional bins. Axes: cell, rx, ramp."""
    ramps, rx, samples = cube.shape
    window = hann(samples)
    filters = tones(-range_bins / samples, samples) * (window / window.sum()).astype(np.float32)
    cut = filtered(filters, cube.reshape(ramps * rx, samples))
    return np.ascontiguousarray(cut.reshape(ramps, rx, -1).T)
