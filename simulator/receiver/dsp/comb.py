"""Which peak is which Tx: the Doppler at which a cell's spectrum shows the whole code."""

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann
from simulator.receiver.dsp.noise import summed_power

_PAD = 4  # points of the score per Doppler bin
_LOG_FLOOR = 1e-6  # against a cell's top; far below any peak, and it keeps the log finite


def coarse_doppler(samples: Complexes, peaks_turns: Reals, pad: int = _PAD) -> Reals:
    """Per cell, the target's own Doppler in turns per ramp. Axes of `samples`: cell, rx, ramp."""
    score = comb_score(samples, peaks_turns, pad)
    return top_turns(score, np.arange(len(score)), score.argmax(axis=1))


def comb_score(samples: Complexes, peaks_turns: Reals, pad: int = _PAD) -> Reals:
    """A comb filter on the log spectrum: `score(f) = mean(log P(f + s_k))` over the peaks s_k.

    With logarithms, one missing peak outweighs any number of strong ones. Axes: cell, rx, ramp
    in; cell, Doppler point out, with about `pad` points a bin.
    """
    ramps = samples.shape[2]
    size = fft.next_fast_len(pad * ramps)
    ring = np.sort(peaks_turns)
    least_gap_bins = round(float(np.diff(ring, append=ring[0] + 1).min()) * ramps, 6)
    windowed = samples.astype(np.complex64)
    if least_gap_bins >= HANN_MAIN_LOBE_BINS:  # the window would merge nearer peaks
        windowed *= hann(ramps).astype(np.float32)
    spectrum = summed_power(fft.fft(windowed, size))
    level = np.log(spectrum + _LOG_FLOOR * spectrum.max(axis=1, keepdims=True) + TINY)

    below, part = np.divmod(peaks_turns * size, 1)
    comb = np.bincount(below.astype(int) % size, 1 - part, size)
    comb += np.bincount((below.astype(int) + 1) % size, part, size)
    response = (fft.rfft(comb).conj() / len(peaks_turns)).astype(np.complex64)
    return np.asarray(fft.irfft(fft.rfft(level) * response, size))


def top_turns(score: Reals, cells: Integers, points: Integers) -> Reals:
    """The Doppler of local maxima of the score, by a parabola through three points."""
    size = score.shape[1]
    low, mid, high = (score[cells, (points + step) % size].astype(float) for step in (-1, 0, 1))
    return np.asarray((points + (high - low) / 2 / np.maximum(2 * mid - low - high, TINY)) / size)


def comb_sum(values: Reals, peak_bins: Integers) -> Reals:
    """The same comb on a map whose peaks lie on whole bins: `sum(values[d + peak])` for each d.

    On log powers it gives the score, and on powers the power of all peaks. Axis 0: Doppler bin.
    """
    length, total = len(values), np.zeros_like(values)
    for peak in peak_bins:
        total[: length - peak] += values[peak:]
        total[length - peak :] += values[:peak]
    return total


def unrivalled(score: Reals, peak_bins: Integers) -> Mask:
    """Where a Doppler has the best score of all that share a peak with it. Axis 0: Doppler bin."""

    def highest(values: Reals, offsets: Integers) -> Reals:
        length, top = len(values), np.full_like(values, -np.inf)
        for offset in offsets % length:
            np.maximum(top[: length - offset], values[offset:], out=top[: length - offset])
            np.maximum(top[length - offset :], values[:offset], out=top[length - offset :])
        return top

    best_claim = highest(score, -peak_bins)  # by bin, of the Dopplers that put a peak there
    return np.asarray(score >= highest(best_claim, peak_bins))
