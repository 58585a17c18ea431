"""The Doppler and the channels of all targets of a frame, by one weighted least-squares fit.

The model is a sum of two-dimensional tones, one for each target and Tx. Under Hann windows two
tones overlap by `W_range(r' - r) W_doppler(f' + s' - f - s)`, with W the window's spectrum. Those
overlaps are the normal equations, which are sparse. Gauss-Newton steps refine each Doppler.
"""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Cube, Mask, Reals, power
from simulator.model.windows import hann
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.range_cells import filtered
from simulator.receiver.targets.ambiguity import Judged
from simulator.receiver.targets.channels import matched_filter, tones
from simulator.receiver.targets.peak_pattern import PeakPattern
from simulator.receiver.targets.tone_overlaps import overlapping, window_spectrum

_NEGLIGIBLE_LEAK = 0.0025
"""Against the noise, to which it adds 0.01 dB. Such overlaps are left out of the equations."""

_INSEPARABLE = 0.72
"""The squared overlap of tones half a bin apart. Parting them costs 6 dB of SNR."""

_FIRST_MISFIT = 1e-4
"""How far an echo is taken to be from a tone, until the fit has measured it."""

_LEAST_MISFIT = 1e-8
"""What the fit's own arithmetic leaves of a pure tone, with 20 dB to spare."""

_SETTLED_BINS = 0.1
"""At an SNR of 1, where a Doppler's sigma is 0.4 bins. A smaller step ends the fit."""

_MOST_DOPPLER_STEPS = 8
"""Each step cuts the error at least threefold, unless most peaks collide."""

_LEAST_RIDGE = 1e-5  # a hundred times the rounding of the matched filters, which it would magnify
_SETTLED_ERROR = 2  # the ridge need not be right to better than this factor
_SEARCH_BINS = np.linspace(-1, 1, 9)  # close enough for the first Gauss-Newton step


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
    spectrum, doppler = window_spectrum(weights), echoes.doppler_bin / ramps
    if pattern.crowded:  # the map gave no more than the nearest bin
        tried = [doppler + step / ramps for step in _SEARCH_BINS]
        held = [power(matched_filter(cells, shifts, f, weights)).sum(axis=(1, 2)) for f in tried]
        doppler = doppler + _SEARCH_BINS[np.argmax(held, axis=0)] / ramps

    apart_bins = echoes.range_bin - echoes.range_bin[:, None]
    in_range = window_spectrum(hann(samples)).at(apart_bins / samples)[0]
    level = echoes.top**2
    least = _NEGLIGIBLE_LEAK * np.fmin.outer(noise, noise) / np.fmax.outer(level, level)
    steering = ~found.collided | found.collided.all(axis=1, keepdims=True)
    steering = steering / steering.sum(axis=1, keepdims=True)
    # The detector's cell is right to a bin; beyond that the fit would slide to a neighbour.
    bounds = doppler - 1 / ramps, doppler + 1 / ramps
    error = noise + _FIRST_MISFIT * level  # the power on a peak that is not its tone
    for step_count in range(1, _MOST_DOPPLER_STEPS + 1):
        pairs = overlapping(in_range, least, doppler[:, None] + shifts, spectrum)
        own, other = pairs.row // pattern.tx, pairs.column // pattern.tx
        merged = (power(pairs.overlap) > _INSEPARABLE) & (own != other)
        # Least squares would turn the noise on a shared line into two large, opposite channels.
        # Noise over expected power on the diagonal shares it out instead (linear MMSE).
        ridge = np.zeros(steering.size)
        spoilt = np.maximum(error[own], error[other])
        spoilt += _LEAST_RIDGE * np.minimum(level[own], level[other])
        np.maximum.at(ridge, pairs.row[merged], (spoilt / level[own])[merged])
        matched = matched_filter(cells, shifts, doppler, weights)
        flat = pairs.solve(matched.reshape(steering.size, -1), ridge)
        channels = flat.reshape(matched.shape)

        # The residual's first moment in time: a Doppler error turns the phase along the frame.
        moment = matched_filter(cells, shifts, doppler, weights * spectrum.time)
        moment -= pairs.moments_of(flat).reshape(matched.shape)
        gradient = (steering * (channels.conj() * moment).imag.sum(axis=2)).sum(axis=1)
        energy = (steering * power(channels).sum(axis=2)).sum(axis=1) * spectrum.variance
        moved = np.clip(doppler + gradient / (2 * np.pi * energy), *bounds)
        assumed, error = error, noise + _LEAST_MISFIT * level
        error += (steering * power(moment).sum(axis=2)).sum(axis=1) / spectrum.variance
        moving = np.abs(moved - doppler) * ramps > _SETTLED_BINS * np.sqrt(error / level)
        # A ridge that was too high biases the shared lines, which shows as misfit: go on.
        biased = (assumed > _SETTLED_ERROR * error)[own[merged]]
        if step_count == _MOST_DOPPLER_STEPS or not (moving.any() or biased.any()):
            break
        doppler = moved
    felt = np.zeros(steering.size, bool)
    felt[pairs.row[merged & (level[other] > thresholds.COLLISION * level[own])]] = True
    return Fit(doppler, channels, felt.reshape(steering.shape))


def _range_cells(cube: Cube, range_bins: Reals) -> Complexes:
    """The range DFT under a Hann window at fractional bins. Axes: cell, rx, ramp."""
    ramps, rx, samples = cube.shape
    window = hann(samples)
    filters = tones(-range_bins / samples, samples) * (window / window.sum()).astype(np.float32)
    cut = filtered(filters, cube.reshape(ramps * rx, samples))
    return np.ascontiguousarray(cut.reshape(ramps, rx, -1).T)
