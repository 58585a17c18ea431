"""Spur cancellation: subtract from a frame's samples what its peaks predict on the empty lines.

The prediction is made cell by cell in the range-Doppler map, and brought back by the inverse FFT.
Without a window, the side lobes of one target would run through the cells of all others. Under a
Hann window the way back would divide by zero. A Hamming window has low side lobes and an inverse,
so the result holds under whichever window is used afterwards.
"""

import numpy as np
from scipy import fft

from simulator.model.phases import Cube, Reals
from simulator.model.windows import hann
from simulator.receiver.cleaning.code_cells import CodeBins, code_cells, range_doppler, read_lines
from simulator.receiver.cleaning.lost_ramps import lost_in
from simulator.receiver.cleaning.predictor import Predictor
from simulator.receiver.cleaning.training import Targets

_HAMMING_PEDESTAL = 0.08  # of 0.54 - 0.46 cos
_BATCH_VALUES = 2**20  # bounds the memory that a dense scene of many Tx takes


def cancel(cube: Cube, bins: CodeBins, targets: Targets, predictor: Predictor) -> Cube:
    """The frame less its predicted spurs. Axes: ramp, rx, sample. Lost ramps stay zero."""
    ramps, rx, samples = cube.shape
    slow, fast = _hamming(ramps), _hamming(samples)
    spectrum = range_doppler(cube, slow, fast, bins)
    cells = code_cells(spectrum, bins)
    spurs = np.zeros_like(spectrum)
    tx = len(bins.peaks)
    step = max(_BATCH_VALUES // (tx * tx + rx * (tx + len(bins.lines)) + len(targets.level)), 1)
    for start in range(0, len(cells.range_bins), step):
        doppler = cells.doppler_bins[start : start + step]
        ranges = cells.range_bins[start : start + step]
        owner = targets.reach(doppler, ranges).argmax(axis=1)
        own = predictor.spurs(read_lines(spectrum, doppler, ranges, bins.peaks), owner, bins)
        for line in np.flatnonzero(predictor.helps):
            spurs[(doppler + bins.lines[line]) % bins.length, :, ranges] += own[:, :, line]

    by_ramp = fft.ifft(spurs, axis=0, overwrite_x=True)[:ramps]
    inverse = fft.ifft if np.iscomplexobj(cube) else fft.irfft
    change: Cube = inverse(by_ramp, samples, overwrite_x=True)
    change *= np.outer(-1 / slow, 1 / fast).astype(np.float32)[:, None, :]
    change[lost_in(cube)] = 0
    return np.asarray(np.add(change, cube, out=change))


def _hamming(length: int) -> Reals:
    """A Hamming window whose sum is near 1."""
    return np.asarray((_HAMMING_PEDESTAL + (1 - _HAMMING_PEDESTAL) * hann(length)) * 2 / length)
