"""The ADC samples of one frame: the echoes of all Tx from a scene, plus noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from simulator.base.validation import MAX_CUBE, MAX_TX, InputError, number
from simulator.model.phases import Complexes, Cube, Integers, Reals, power
from simulator.world.scene import Scatterers, Scene, draw_scatterers

_BURST_DB = 30.0  # over all Tx's echoes: interference comes one way, an echo goes there and back
_BURST_SHARE = 4  # the other chirp is in the band for one part in so many of a ramp
_BURST_RAMPS = 32  # and hits up to one ramp in so many
# As in the CTSAI-A100 recording with interference.
_CROSSING_DB = 10.0
_CROSSING_SHARE = 25  # a crossing lasts for one part in so many of a ramp
_CROSSING_CHANCE = 0.7  # of showing in any one ramp
_CROSSING_DRIFT = 0.02  # of a ramp's length, at most, from the first ramp of a frame to the last
_NOISE_BLOCK = 2**15  # values that stay in the cache


def modulation(code: Sequence[Fraction], phasors: Sequence[Complexes], ramps: int) -> Complexes:
    """What each Tx sends on each ramp, from its constellation by point. Axes: Tx, ramp."""
    sent = np.empty((len(code), ramps + max(map(len, phasors))), np.complex64)
    for row, shift, points in zip(sent, code, phasors, strict=True):
        factor, order = shift.as_integer_ratio()
        whole_periods = row[: -(-ramps // order) * order].reshape(-1, order)
        whole_periods[:] = points.astype(np.complex64)[_points_in_turn(factor, order)]
    return sent[:, :ramps]


@lru_cache(maxsize=MAX_TX)
def _points_in_turn(factor: int, order: int) -> Integers:
    return np.arange(order) * factor % order


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    """A radar that looks at a scene. The virtual array is uniform at half a wavelength.

    `snr_db` is that of one Tx's echo from a target of 0 dB in one sample; None means no noise.
    """

    scene: Scene
    ramps: int
    rx: int
    samples: int
    real: bool = False
    snr_db: float | None

    def __post_init__(self) -> None:
        if self.ramps * self.rx * self.samples > MAX_CUBE:
            raise InputError(
                f"a frame of {self.ramps:,} ramps, {self.rx} Rx and {self.samples:,} samples is "
                f"above the limit of {MAX_CUBE:,} samples. Give fewer Rx or samples."
            )
        for target in self.scene.targets if isinstance(self.scene.targets, Sequence) else ():
            number(f"range_bin, with {self.samples} samples,", target.range_bin, 0, self.range_bins)

    @property
    def range_bins(self) -> int:
        return self.samples // 2 if self.real else self.samples

    @property
    def echo_rms(self) -> float:
        """The size of one Tx's echo from a target of 0 dB."""
        return 1.0

    @property
    def unit_energy(self) -> float:
        """The useful energy of an echo of power 1. Real samples put half into a mirror image."""
        return self.ramps * self.rx * self.samples / (2 if self.real else 1)

    def frame(self, sent: Complexes, rng: np.random.Generator) -> tuple[Cube, float]:
        """A cube, and the energy of one Tx's echo over the noise. Axes of `sent`: Tx, ramp."""
        scatterers = draw_scatterers(self.scene, self.ramps, self.range_bins, rng)
        cube = self.samples_of(scatterers, sent, rng)
        if self.snr_db is None:
            return cube, np.inf
        noise_power = 10 ** (-self.snr_db / 10)
        return cube, float(power(scatterers.amplitudes).sum()) * self.unit_energy / noise_power

    def samples_of(self, scatterers: Scatterers, sent: Complexes, rng: np.random.Generator) -> Cube:
        """The echoes of these scatterers, with the scene's interference and the noise."""

        def amplitude(usual_db: float) -> float:
            level_db = self.scene.interference_db
            return float(
                np.sqrt(len(sent)) * 10 ** ((usual_db if level_db is None else level_db) / 20)
            )

        cube = self._echo(sent, scatterers)
        if rng.random() < self.scene.bursts:
            _add_burst(cube, amplitude(_BURST_DB), rng)
        if self.scene.crossings and rng.random() < self.scene.crossings:
            _add_crossings(cube, amplitude(_CROSSING_DB), rng)
        if self.snr_db is not None:
            _add_noise(cube, 10 ** (-self.snr_db / 10), rng)
        return cube

    def _echo(self, sent: Complexes, scatterers: Scatterers) -> Cube:
        """`x[m, r, n] = sum a sent[k, m] exp(2j pi (f m + (k R + r) sin / 2 + b n))`.

        The sum is over the Tx k and the scatterers, with the amplitude a, the Doppler f in turns a
        ramp and the beat frequency b in turns a sample. R is the number of Rx.
        """
        slow = sent.T @ _tones(len(sent), scatterers.sines * self.rx / 2)
        slow *= _tones(self.ramps, scatterers.doppler_bins / self.ramps) * scatterers.amplitudes
        rows = slow[:, None, :] * _tones(self.rx, scatterers.sines / 2)
        rows = rows.reshape(self.ramps * self.rx, len(scatterers.sines))
        fast = _tones(self.samples, scatterers.range_bins / self.samples)
        cube: Cube
        if self.real:  # the real part of the product, at the power of the complex echo
            cube = rows.view(np.float32) @ (fast.conj() * np.float32(2**0.5)).view(np.float32).T
        else:
            cube = rows @ fast.T
        return np.asarray(cube.reshape(self.ramps, self.rx, self.samples))


def _tones(count: int, turns: Reals) -> Complexes:
    """`exp(2j pi turns n)`. Axes: n, scatterer."""
    return np.exp(2j * np.pi * np.outer(np.arange(count), turns)).astype(np.complex64)


def _add_noise(cube: Cube, noise_power: float, rng: np.random.Generator) -> None:
    """Gaussian noise by the Box-Muller method, which numpy vectorises better than its own."""
    values = cube.reshape(-1).view(np.float32)
    variance = noise_power / 2 if np.iscomplexobj(cube) else noise_power
    for start in range(0, len(values), _NOISE_BLOCK):
        block = values[start : start + _NOISE_BLOCK]
        half = (len(block) + 1) // 2
        radius, angle = rng.random((2, half), np.float32)
        radius = np.sqrt(np.log(1 - radius) * np.float32(-2 * variance))
        angle *= np.float32(2 * np.pi)
        block[:half] += radius * np.cos(angle)
        block[half:] += (radius * np.sin(angle))[: len(block) - half]


def _add_burst(cube: Cube, amplitude: float, rng: np.random.Generator) -> None:
    """Another radar's chirp sweeps through the band, in a quarter of each of a few ramps."""
    ramps, rx, samples = cube.shape
    length = samples // _BURST_SHARE
    first = rng.integers(ramps)
    for ramp in range(first, min(first + rng.integers(1, 2 + ramps // _BURST_RAMPS), ramps)):
        start = rng.integers(samples - length)
        phasors = amplitude * np.exp(1j * rng.uniform(0, 2 * np.pi, rx))
        _add_sweep(cube[ramp, :, start : start + length], phasors)


def _add_crossings(cube: Cube, amplitude: float, rng: np.random.Generator) -> None:
    """Another radar starts in the first half of the frame, and crosses each ramp once or twice.

    It has one direction, and its phase is new in each ramp, since its oscillator is not ours.
    """
    ramps, rx, samples = cube.shape
    length = max(samples // _CROSSING_SHARE, 2)
    direction = amplitude * np.exp(1j * np.pi * rng.uniform(-1, 1) * np.arange(rx))
    hit = np.arange(rng.integers(max(ramps // 2, 1)), ramps)
    drift = rng.uniform(-_CROSSING_DRIFT, _CROSSING_DRIFT) * samples / ramps
    for place in rng.uniform(0, samples - length, rng.integers(1, 3)):
        for ramp in hit[rng.random(len(hit)) < _CROSSING_CHANCE]:
            start = max(round(place + drift * ramp), 0)
            phasors = direction * np.exp(2j * np.pi * rng.random())
            _add_sweep(cube[ramp, :, start : start + length], phasors)


def _add_sweep(samples: Cube, phasors: Complexes) -> None:
    """A chirp that passes through the whole band within these samples. Axes: rx, sample."""
    length = samples.shape[1]
    sweep = np.outer(phasors, np.exp(1j * np.pi * (np.arange(length) - length / 2) ** 2 / length))
    samples += sweep if np.iscomplexobj(samples) else sweep.real
