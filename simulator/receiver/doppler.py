"""Which peak is which Tx: the Doppler at which a cell's spectrum shows the whole code."""

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Reals, power
from simulator.receiver.windows import hann

_PAD = 4


def coarse_doppler(samples: Complexes, peaks_turns: Reals) -> Reals:
    """Per cell, the target's own Doppler in turns per ramp. Axes of `samples`: cell, rx, ramp.

    The score adds logarithms, so one missing peak outweighs any number of strong ones.
    """
    cells, _, ramps = samples.shape
    size = fft.next_fast_len(_PAD * ramps)
    ring = np.sort(peaks_turns)
    crowded = np.diff(ring, append=ring[0] + 1).min() * ramps < 2 - 1e-9
    window = np.ones(ramps) if crowded else hann(ramps)  # Hann would merge such peaks
    spectrum = power(fft.fft((samples * window).astype(np.complex64), size)).sum(axis=1)
    level = np.log(spectrum + 1e-6 * spectrum.max(axis=1, keepdims=True) + 1e-30).astype(float)

    below, part = np.divmod(peaks_turns * size, 1)
    comb = np.bincount(below.astype(int) % size, 1 - part, size)
    comb += np.bincount((below.astype(int) + 1) % size, part, size)
    score = fft.irfft(fft.rfft(level) * fft.rfft(comb).conj(), size)

    best = score.argmax(axis=1)
    low, mid, high = (score[np.arange(cells), (best + step) % size] for step in (-1, 0, 1))
    return np.asarray((best + 0.5 * (high - low) / np.maximum(2 * mid - low - high, 1e-12)) / size)
