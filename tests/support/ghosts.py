"""Captures with and without a radar's errors, and the ghosts that part them. No simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import windows

from tests.support.cubes import code_of, random_errors_deg

STOCK = "0,1/2,5/6,2/3"
SHAPE = (96, 4, 128)
WINDOWS = {
    "hann": np.hanning,
    "none": np.ones,
    "blackman-harris": windows.blackmanharris,
    "hamming": np.hamming,
}


@dataclass(frozen=True)
class Point:
    range_bin: float
    doppler_turns: float
    sine: float
    db: float = 0.0
    phase: float = 0.0


def points(rng, count=6, *, static=False, shape=SHAPE, span_db=12):
    """Targets at least 7 range bins apart, the strongest first."""
    ranges = 6 + 8 * rng.permutation((shape[2] // 2 - 4) // 8)[:count] + rng.random(count)
    levels = np.linspace(0, -span_db, count)
    return [
        Point(at, 0.0 if static else rng.random(), rng.uniform(-1, 1), db, rng.random())
        for at, db in zip(ranges, levels, strict=True)
    ]


def errors(text, rng, rms_deg=3.0):
    return random_errors_deg(code_of(text), rng, rms_deg)


def echoes(text, errors_deg, targets, shape=SHAPE):
    """Of a uniform virtual array. Axes: ramp, rx, sample."""
    ramp, rx, sample = (np.arange(size) for size in shape)
    cube = np.zeros(shape, complex)
    for own in targets:
        slow = 0
        for tx, shift in enumerate(code_of(text)):
            point = shift.numerator * ramp % shift.denominator
            error = 0 if errors_deg is None else np.radians(errors_deg[tx])[point]
            path = np.pi * own.sine * tx * len(rx)
            slow = slow + np.exp(1j * (2 * np.pi * point / shift.denominator + error + path))
        slow = slow * np.exp(2j * np.pi * (own.doppler_turns * ramp + own.phase))
        across = 10 ** (own.db / 20) * np.exp(1j * np.pi * own.sine * rx)
        fast = np.exp(2j * np.pi * own.range_bin * sample / len(sample))
        cube += np.outer(slow, across)[:, :, None] * fast
    return cube


def pair(text, errors_deg, targets, rng, *, shape=SHAPE, floor_dbc=-70, real=False):
    """A frame as recorded and as an ideal radar would record it, with the same noise.

    `floor_dbc` is the noise in a bin under Hann windows, against a peak of 0 dB.
    """
    sigma = np.sqrt(10 ** (floor_dbc / 10) * shape[0] * shape[2] / 1.5**2 / 2)
    noise = sigma * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    both = (echoes(text, own, targets, shape) for own in (errors_deg, None))
    return [(own + noise / 2**0.5).real if real else own + noise for own in both]


def level_at(cube, range_bin, doppler_turns, window="hann"):
    """The power at one place, as a mean over Rx; 1 for a complex tone of amplitude 1."""
    ramps, _, samples = cube.shape
    slow, fast = (WINDOWS[window](size) / WINDOWS[window](size).sum() for size in (ramps, samples))
    slow = slow * np.exp(-2j * np.pi * doppler_turns * np.arange(ramps))
    fast = fast * np.exp(-2j * np.pi * range_bin * np.arange(samples) / samples)
    return float(np.mean(np.abs(slow @ (cube @ fast)) ** 2))


def power_map(cube, window="hann"):
    """As `level_at`, everywhere. Axes: Doppler bin, range bin."""
    slow, fast = (WINDOWS[window](size) / WINDOWS[window](size).sum() for size in cube.shape[::2])
    tapered = cube * slow[:, None, None] * fast
    return np.mean(np.abs(np.fft.fft2(tapered, axes=(0, 2))) ** 2, axis=1)


def empty_lines(text):
    code = code_of(text)
    return sorted({h * s % 1 for s in code for h in range(s.denominator)} - set(code))


def worst_ghost_db(cube, ideal, text, targets, window="hann"):
    """The largest difference from the ideal frame on any target's empty line."""
    change = cube - ideal
    places = [(t.range_bin, t.doppler_turns + float(e)) for t in targets for e in empty_lines(text)]
    return db(max(level_at(change, *place, window) for place in places))


def db(power):
    return 10 * np.log10(power + 1e-300)
