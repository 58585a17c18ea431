"""Whether peaks that lie close together are Tx, or the lumps of a target with micro-Doppler.

Every Tx sends a copy of the same echo. So the peaks of Tx are either pure tones, or have the same
complex shape along Doppler. The lumps of one echo are neither.
"""

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.windows import hann
from simulator.receiver.dsp import thresholds
from simulator.receiver.frames.cell_spectra import Spectra, apart_turns

_COPY_COHERENCE = 0.85
"""Between the peaks of two Tx. Two lumps of one echo share less, as their neighbours differ."""

_SAME_DIRECTION = 0.9
"""Between the Rx vectors of two peaks of one reflector. Noise and spurs cost them less."""

_TONE_REST = 0.03
"""The share of a point target's power that its peaks leave: the spurs of 10 deg rms."""

_SHAPE_BINS = np.arange(-4, 5)  # around a peak: its main lobe, and a lump on either side


def _tones(spectra: Spectra, turns: Reals) -> Complexes:
    """Axes: cell, frequency in; cell, ramp, frequency out."""
    return np.exp(2j * np.pi * np.arange(spectra.ramps)[:, None] * turns[:, None, :])


def _copies(spectra: Spectra, turns: Reals) -> Mask:
    """Which peaks have the shape of their cell's strongest one. Axes: cell, peak.

    The measure is the coherence `|a* b|^2 / (|a|^2 |b|^2)` over the bins around them, summed over
    Rx, since each Rx has its own channel.
    """
    ramps = spectra.ramps
    beside = hann(ramps)[:, None] * np.exp(
        -2j * np.pi * np.outer(range(ramps), _SHAPE_BINS) / ramps
    )
    at_rest = _tones(spectra, turns).conj().swapaxes(1, 2)[:, None]
    shapes = at_rest @ (spectra.samples[..., None] * beside)  # axes: cell, rx, peak, bin
    top = shapes[np.arange(len(turns)), :, spectra.level_at(turns).argmax(axis=1), None]
    common = power(np.vecdot(top, shapes)).sum(axis=1)
    most = (power(top).sum(axis=3) * power(shapes).sum(axis=3)).sum(axis=1)
    return np.asarray(common > _COPY_COHERENCE * most)


def _are_tones(spectra: Spectra, turns: Reals) -> Mask:
    """Per cell, whether tones at these frequencies explain nearly all that is above its noise."""
    window = hann(spectra.ramps)
    tones, samples = _tones(spectra, turns) * window[:, None], spectra.samples * window
    fitted = tones @ (np.linalg.pinv(tones) @ samples.swapaxes(1, 2))
    whole, rest = (
        power(fft.fft(own)).sum(axis=1) for own in (samples, samples - fitted.swapaxes(1, 2))
    )
    chance = spectra.chance[:, None] * whole.max(axis=1, keepdims=True)
    whole, rest = (np.maximum(own - chance, 0).sum(axis=1) for own in (whole, rest))
    return np.asarray(rest < _TONE_REST * whole + TINY)


def without_lumps(cell: Spectra, turns: Reals) -> Reals:
    """The peaks of one cell, less those beside a stronger one that are no copy of the strongest."""
    level = cell.level_at(turns[None])[0]
    near = apart_turns(turns[:, None], turns) * cell.ramps < thresholds.LUMP_BINS
    copies = _copies(cell, turns[None])[0]
    lumps = (near & (copies | (level > level[:, None]))).any(axis=1) & ~copies
    return np.asarray(turns[~lumps])


def directions_differ(cell: Spectra, turns: Reals) -> bool:
    """Whether some of these peaks of one cell share a direction over the Rx, and others do not.

    All Tx of one reflector share it, so such peaks belong to two targets.
    """
    vectors = (cell.samples * hann(cell.ramps) @ _tones(cell, turns[None]).conj())[0]
    vectors /= np.linalg.norm(vectors, axis=0) + TINY
    alike = (power(vectors.conj().T @ vectors) > _SAME_DIRECTION).sum(axis=1)
    return bool((alike > 1).any() and (alike < len(turns)).any())


def are_tx(spectra: Spectra, turns: Reals) -> Mask:
    """Per cell, whether these peaks are all tones or all copies. Axes of `turns`: cell, peak."""
    return _are_tones(spectra, turns) | _copies(spectra, turns).all(axis=1)
