"""Cubes and bounds written straight from the definitions, with nothing of the simulator."""

from fractions import Fraction

import numpy as np


def code_of(text):
    return [Fraction(shift) for shift in text.split(",")]


def random_errors_deg(code, rng, rms_deg=3.0):
    """Per Tx and point, with zero mean."""
    errors = [rng.normal(0, rms_deg, shift.denominator) for shift in code]
    return [own - own.mean() for own in errors]


def echo(
    code, errors_deg, rng, *, shape=(256, 2, 32), range_bin=None, doppler_bin=None, gains=None
):
    """A point target, 1 per Tx, off the grid unless placed. Axes: ramp, rx, sample."""
    ramps, rx, samples = shape
    range_bin = rng.uniform(3, samples / 2 - 3) if range_bin is None else range_bin
    doppler_bin = rng.uniform(0, ramps) if doppler_bin is None else doppler_bin
    ramp, slow = np.arange(ramps), 0
    for tx, shift in enumerate(code):
        point = shift.numerator * ramp % shift.denominator
        phase = 2 * np.pi * (point / shift.denominator + rng.random())
        gain = 1 if gains is None else gains[tx][point]
        slow = slow + gain * np.exp(1j * (phase + np.radians(errors_deg[tx])[point]))
    slow = slow * np.exp(2j * np.pi * doppler_bin * ramp / ramps)
    across = np.exp(2j * np.pi * rng.random(rx))
    fast = np.exp(2j * np.pi * range_bin * np.arange(samples) / samples)
    return np.einsum("m,r,n->mrn", slow, across, fast)


def noise(shape, snr_db, rng):
    """Complex noise whose power lies `snr_db` below 1."""
    return 10 ** (-snr_db / 20) * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def fisher_bound_deg(code, tx, energy):
    """The rms bound per point, from the Fisher matrix of the phases on the Tx's unshared lines."""
    order = code[tx].denominator
    taken = {0} | {h * s % 1 for k, s in enumerate(code) if k != tx for h in range(s.denominator)}
    clean = [h for h in range(order) if h * code[tx] % 1 not in taken]
    point = np.arange(order)
    slope = 1j * np.exp(2j * np.pi * np.outer(1 - np.array(clean), point) / order) / order
    fisher = 2 * energy * (slope.conj().T @ slope).real
    zero_mean = np.eye(order) - 1 / order
    return np.degrees(np.sqrt(np.trace(zero_mean @ np.linalg.inv(fisher) @ zero_mean) / order))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
