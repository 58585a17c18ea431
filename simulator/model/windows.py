"""The Hann window, and the figures that follow from its shape."""

import numpy as np

from simulator.model.phases import TINY, Reals

HANN_NOISE_BANDWIDTH_BINS = 1.5
"""The equivalent noise bandwidth: the factor by which the window lowers a tone's SNR."""

HANN_MAIN_LOBE_BINS = 2
"""From the top of the main lobe to its first null."""

_LOBE_BINS = np.linspace(0, HANN_MAIN_LOBE_BINS, 257)  # a table is right to 1e-5, and much faster
_LOBE = np.sinc(_LOBE_BINS) + (np.sinc(_LOBE_BINS - 1) + np.sinc(_LOBE_BINS + 1)) / 2
_FIRST_SIDE_LOBE_BINS = 1.5  # where the envelope of the side lobes touches the main lobe


def hann(length: int) -> Reals:
    """A Hann window with no zero at either end."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def hann_response(offset_bins: Reals) -> Reals:
    """The main lobe of a Hann window, `sinc(x) / (1 - x^2)`, and 0 beyond it."""
    return np.asarray(np.interp(np.abs(offset_bins), _LOBE_BINS, _LOBE))


def hann_envelope(offset_bins: Reals, size: int, slack_bins: float) -> Reals:
    """A bound on that response which only falls, around a circle of `size` bins.

    It holds for a tone that is up to `slack_bins` from where it is taken to be.
    """
    apart = np.maximum(np.abs((offset_bins + size / 2) % size - size / 2) - slack_bins, 0)
    # The side lobes come both ways round the circle.
    far = np.maximum([apart, size - 2 * slack_bins - apart], _FIRST_SIDE_LOBE_BINS)
    envelope = _side_lobe_amplitude(far).sum(axis=0)
    near = apart < _FIRST_SIDE_LOBE_BINS
    envelope[near] = hann_response(apart[near])
    return np.asarray(envelope)


def hann_side_lobes(distance_bins: Reals) -> Reals:
    """The envelope of the side lobes in power, `1 / (pi d (d^2 - 1))^2`, outside the main lobe."""
    return _side_lobe_amplitude(np.maximum(distance_bins, HANN_MAIN_LOBE_BINS)) ** 2


def _side_lobe_amplitude(distance_bins: Reals) -> Reals:
    return np.asarray(1 / (np.pi * distance_bins * (distance_bins**2 - 1)))


def hann_offset_bins(low: Reals, mid: Reals, high: Reals) -> Reals:
    """A tone's offset from the middle one of three bins, by their magnitudes. Exact to 1 bin."""
    return np.asarray(2 * (high - low) / (low + 2 * mid + high + TINY))
