"""The Hann window, and the figures that follow from its shape."""

import numpy as np

from simulator.model.phases import TINY, Reals

HANN_NOISE_BANDWIDTH_BINS = 1.5
"""The equivalent noise bandwidth: the factor by which the window lowers a tone's SNR."""

HANN_MAIN_LOBE_BINS = 2
"""From the top of the main lobe to its first null."""


def hann(length: int) -> Reals:
    """A Hann window with no zero at either end."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def hann_side_lobes(distance_bins: Reals) -> Reals:
    """The envelope of the side lobes in power, `1 / (pi d (d^2 - 1))^2`, outside the main lobe."""
    distance_bins = np.maximum(distance_bins, HANN_MAIN_LOBE_BINS)
    return np.asarray((np.pi * distance_bins * (distance_bins**2 - 1)) ** -2.0)


def hann_offset_bins(low: Reals, mid: Reals, high: Reals) -> Reals:
    """A tone's offset from the middle one of three bins, by their magnitudes under Hann."""
    return np.asarray(2 * (high - low) / (low + 2 * mid + high + TINY))
