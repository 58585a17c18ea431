"""Point targets with known channels, written straight from the definition of DDM."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Point:
    """A target. `snr_db` is that of one channel in the map, under Hann windows on both axes."""

    range_bin: float
    doppler_turns: float
    snr_db: float
    sine: float = 0.3


def channels_of(point, tx, shape, real=False):
    """Of a uniform virtual array, for noise of power 1 in a sample. Axes: Tx, rx."""
    ramps, rx, samples = shape
    amplitude = np.sqrt(10 ** (point.snr_db / 10) * 1.5**2 / (ramps * samples)) * (2 if real else 1)
    phase = np.pi * point.sine * np.arange(tx * rx).reshape(tx, rx) + 7 * point.range_bin
    return amplitude * np.exp(1j * phase)


def frame_of(code, points, shape, rng, *, real=False, errors_deg=None, gains=None, noise=1.0):
    """One frame. `errors_deg` is by Tx and point, `gains` by Tx. Axes: ramp, rx, sample."""
    ramps, _, samples = shape
    ramp = np.arange(ramps)
    sent = np.array([np.exp(2j * np.pi * float(shift) * ramp) for shift in code])
    for tx, shift in enumerate(code):
        if errors_deg is not None:
            point = ramp * shift.numerator % shift.denominator
            sent[tx] *= np.exp(1j * np.radians(errors_deg[tx][point]))
        sent[tx] *= 1 if gains is None else gains[tx]
    cube = np.zeros(shape, complex)
    if points:
        slow = [
            sent.T
            @ channels_of(point, len(code), shape, real)
            * np.exp(2j * np.pi * point.doppler_turns * ramp)[:, None]
            for point in points
        ]
        turns = np.outer([point.range_bin for point in points], np.arange(samples)) / samples
        cube = np.stack(slow, axis=2) @ np.exp(2j * np.pi * turns)
    if real:
        return (cube.real + noise * rng.standard_normal(shape)).astype(np.float32)
    white = rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)
    return (cube + noise * white).astype(np.complex64)


def mismatch_db(found, true):
    """`1 - |v* a|^2 / (|v|^2 |a|^2)` of two channel matrices."""
    overlap = abs(np.vdot(found, true)) ** 2 / (np.vdot(found, found) * np.vdot(true, true)).real
    return 10 * np.log10(max(1 - overlap, 1e-15))


def turns_apart(one, two):
    return abs((one - two + 0.5) % 1 - 0.5)
