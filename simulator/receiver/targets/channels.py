"""The Tx x Rx channels of targets, each Tx taken at its exact shift.

A target of Doppler f puts `y[rx, m] = sum_k G[k, rx] exp(2j pi (f + s_k) m)` into its range cell.
G follows by weighted least squares. That undoes the three terms by which a shift between two bins
distorts an FFT (the paper's ODDM): the loss of magnitude, the linear phase along Doppler, and the
phase of each Tx's channel. It also takes out what the peaks leak into each other.
"""

import numpy as np

from simulator.model.phases import Complexes, Reals


def tones(turns: Reals, length: int) -> Complexes:
    """`exp(2j pi turns n)` for n from 0. Axes: those of `turns`, then n."""
    phase = np.multiply.outer(turns, np.arange(length))
    # Whole turns go first, so that single precision, which is several times faster, is enough.
    angle = (2 * np.pi * (phase - np.rint(phase))).astype(np.float32)
    return np.asarray(np.cos(angle) + 1j * np.sin(angle))


def matched_filter(
    samples: Complexes, shifts_turns: Reals, doppler_turns: Reals, weights: Reals
) -> Complexes:
    """The DFT at each peak, `sum_m w[m] y[rx, m] exp(-2j pi (f + s_k) m)`.

    Axes: `samples` cell, rx, ramp; `doppler_turns` cell; `weights` ramp; the result cell, Tx, rx.
    """
    cells, rx, ramps = samples.shape
    at_rest = samples * tones(-doppler_turns, ramps)[:, None, :]
    filters = tones(-shifts_turns, ramps) * weights.astype(np.float32)
    peaks = at_rest.reshape(cells * rx, ramps) @ filters.T
    return np.asarray(peaks.reshape(cells, rx, len(shifts_turns)).swapaxes(1, 2), complex)


def tx_channels(
    samples: Complexes, shifts_turns: Reals, doppler_turns: Reals, weights: Reals | None = None
) -> Complexes:
    """The channels of one target in each cell, as amplitudes on ramp 0.

    `weights` is the window, with zeros for lost ramps; by default there is none. Axes: `samples`
    cell, rx, ramp; `doppler_turns` cell; the result cell, Tx, rx. The shifts must differ, and
    be no more than the ramps that have weight.

    >>> shifts, ramp = np.array([0, 1 / 3]), np.arange(16)
    >>> cell = np.exp(0.2j * np.pi * ramp) * (2 + 1j * np.exp(2j * np.pi * ramp / 3))
    >>> found = tx_channels(cell[None, None], shifts, np.array([0.1]))
    >>> np.allclose(found[0, :, 0], [2, 1j], atol=1e-6)
    True
    """
    weights = np.ones(samples.shape[2]) if weights is None else weights
    peaks = tones(shifts_turns, len(weights)).astype(complex)
    gram = (peaks.conj() * weights) @ peaks.T
    return np.linalg.inv(gram) @ matched_filter(samples, shifts_turns, doppler_turns, weights)
