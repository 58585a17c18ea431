"""The Hann window, and the figures that follow from its shape."""

import numpy as np

from simulator.model.phases import Reals

HANN_NOISE_BANDWIDTH_BINS = 1.5
"""The equivalent noise bandwidth: the factor by which the window lowers a tone's SNR."""

HANN_MAIN_LOBE_BINS = 2
"""From the top of the main lobe to its first null."""


def hann(length: int) -> Reals:
    """A Hann window with no zero at either end."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
