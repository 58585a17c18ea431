"""The range FFT, the ramps that interference spoilt, and the range cells that hold targets."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Cube, Mask, Reals, power
from simulator.receiver.windows import hann

MAX_CELLS = 32
_BURST_RISE = 4.0
_IMAGE_REJECTION = 30.0  # in power; an I/Q receiver does better than this
_TINY = 1e-30


@dataclass(frozen=True)
class Cells:
    """The strongest range cells of a frame, each cut out in two ways.

    `unwindowed` loses no signal and nulls the other cells, which suits point targets. `tapered`
    has a Hann window, which suits dense scenes. Axes of both: cell, rx, ramp. `thermal` is the
    noise power in a sample of `unwindowed`, by cell. Ramps that are not `usable` are zero.
    """

    range_bins: Reals
    unwindowed: Complexes
    tapered: Complexes
    thermal: Reals
    usable: Mask

    def mirrored(self) -> "Cells":
        """The same cells from a receiver that counts phase the other way round."""
        return replace(self, unwindowed=self.unwindowed.conj(), tapered=self.tapered.conj())


def range_spectra(cube: Cube) -> Complexes:
    """The range FFT under a Hann window. Axes: ramp, rx, range bin."""
    tapered = cube * hann(cube.shape[-1]).astype(np.float32)
    if np.iscomplexobj(cube):
        return fft.fft(tapered, overwrite_x=True)
    return fft.rfft(tapered.real)


def range_doppler_power(cube: Cube) -> Reals:
    """The power of a frame under Hann windows, summed over Rx. Axes: Doppler bin, range bin."""
    spectra = range_spectra(cube) * hann(len(cube)).astype(np.float32)[:, None, None]
    return np.asarray(power(fft.fft(spectra, axis=0).astype(complex)).sum(axis=1))


def cut_power(samples: Complexes) -> Reals:
    """The Doppler spectrum of one cell, for the eye. Axes: rx, ramp in; quarter bin out."""
    ramps = samples.shape[1]
    # Hann squared: the side lobes of plain Hann would bury the spurs that are left.
    return np.asarray(power(fft.fft(samples * hann(ramps) ** 2, 4 * ramps)).sum(axis=0))


def range_cells(cube: Cube) -> Cells:
    """The cells of a frame that stand out of its noise; there may be none."""
    ramps, rx, samples = cube.shape
    real = not np.iscomplexobj(cube)
    size = float(np.abs(cube[:: max(ramps // 8, 1) | 1, 0]).max())
    if size and not 1e-6 < size < 1e9:  # the powers would leave the range of single precision
        cube = cube / size
    parts = range_spectra(cube).astype(np.complex64, copy=False).view(np.float32)
    squares = np.einsum("mrn,mrn->mn", parts, parts)
    by_ramp = squares[:, 0::2] + squares[:, 1::2]
    usable = _usable_ramps(by_ramp)
    looks = max(int(usable.sum()), 1) * rx
    profile = (usable.astype(np.float32) @ by_ramp).astype(float) / looks
    floor = float(np.partition(profile, len(profile) // 4)[len(profile) // 4])
    bins = _peak_bins(profile, floor, looks, real)

    window = hann(samples)
    tones = np.exp(2j * np.pi * np.outer(np.arange(samples), bins / samples))
    present = np.hstack([tones, tones.conj()]) if real else tones
    gram = present.conj().T @ present + 1e-6 * samples * np.eye(present.shape[1])
    unwindowed = np.linalg.solve(gram, present.conj().T)[: len(bins)]
    own = ~_images(bins, profile[np.rint(bins).astype(int) % len(profile)], samples)
    bins, tones, unwindowed = bins[own], tones[:, own], unwindowed[own]
    filters = np.vstack([unwindowed, tones.conj().T * (window / window.sum())]).astype(np.complex64)
    cut = _apply(filters, cube.reshape(ramps * rx, samples)).reshape(ramps, rx, 2 * len(bins))
    cut = np.ascontiguousarray(cut.T, dtype=complex) * usable
    thermal = floor / float(window @ window) * power(unwindowed).sum(axis=1)
    return Cells(bins, cut[: len(bins)], cut[len(bins) :], thermal, usable)


def _images(bins: Reals, levels: Reals, samples: int) -> Mask:
    """The cells in which I/Q imbalance repeats a stronger one, with its code mirrored."""
    opposite = np.abs((bins[:, None] + bins + samples / 2) % samples - samples / 2) < 0.15
    return np.asarray((opposite & (levels > _IMAGE_REJECTION * levels[:, None])).any(axis=1))


def _apply(filters: Complexes, rows: Cube) -> Complexes:
    if np.iscomplexobj(rows):
        return np.asarray(rows @ filters.T)
    # Two real products spare a complex copy of the whole cube.
    pairs = np.ascontiguousarray(filters.T).view(np.float32)
    return (rows.astype(np.float32, copy=False) @ pairs).view(np.complex64)


def _usable_ramps(by_ramp: Reals) -> Mask:
    """False for lost ramps, and for those whose floor across range a burst has raised."""
    total = by_ramp.sum(axis=1)
    alive: Mask = total > 0
    if not alive.any():
        return alive
    floor = np.exp(np.log(by_ramp + np.float32(_TINY)).mean(axis=1))
    # Under DDM a ramp's power swings widely, and the window's leakage swings with it.
    leakage = min(float(np.median(floor[alive] / total[alive])), 1e-4) * total
    rise = floor / (np.median(floor[alive]) + leakage)
    most = np.partition(rise, len(rise) * 2 // 3)[len(rise) * 2 // 3]
    return np.asarray(alive & (rise <= max(_BURST_RISE, most)))


def _peak_bins(profile: Reals, floor: float, looks: int, real: bool) -> Reals:
    """The fractional bins of the highest local maxima above a CFAR threshold."""
    below, above = np.roll(profile, 1), np.roll(profile, -1)
    threshold = max(floor * (1 + 6 / np.sqrt(looks)), 1e-11 * profile.max())
    found = (profile > below) & (profile >= above) & (profile > threshold)
    if real:  # at either end a target overlaps its own mirror image
        found[:2] = found[-2:] = False
    peaks = np.flatnonzero(found)
    peaks = peaks[np.argsort(-profile[peaks], kind="stable")[:MAX_CELLS]]
    low, mid, high = (np.sqrt(np.maximum(p[peaks] - floor, 0)) for p in (below, profile, above))
    return np.asarray(peaks + np.clip(2 * (high - low) / (low + 2 * mid + high), -0.5, 0.5))
