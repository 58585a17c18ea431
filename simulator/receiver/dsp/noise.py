"""The noise floor of a spectrum that also holds echoes, and the false-alarm rates in common use.

A false-alarm rate is the probability that noise alone passes one test.
"""

import numpy as np

from simulator.model.phases import Complexes, Reals
from simulator.model.statistics import threshold_factor

OUTLIER_RATE = 5e-6
"""For leaving out one measurement. It is so low that the others keep their variance."""

SPUR_RATE = 5e-6
"""For calling one spur detected. A pass over 1,024 Tx tests 30,000 spurs."""

PRECISION_FLOOR = 1e-11
"""The least noise power over the strongest bin. Below it, rounding to float32 makes peaks."""


def noise_power(level: Reals, looks: float, quantile: float) -> Reals:
    """The mean noise power along the last axis, from an order statistic.

    Each value of `level` is a power summed or averaged over `looks` independent values. Echoes
    only raise values, so they hardly move the result while they fill well under `1 - quantile`
    of the axis.

    >>> level = np.random.default_rng(0).exponential(2.0, 100_000)
    >>> round(float(noise_power(level, 1, 0.25)), 1)
    2.0
    """
    rank = int(quantile * level.shape[-1])
    ranked = np.partition(level, rank)[..., rank]
    return np.asarray(ranked / float(threshold_factor(looks, 1 - quantile)))


def summed_power(spectra: Complexes) -> Reals:
    """The power of complex64 values, summed over the middle one of three axes, which is Rx."""
    parts = spectra.view(np.float32)
    squares = np.einsum("mrn,mrn->mn", parts, parts)
    return np.asarray(squares[:, 0::2] + squares[:, 1::2])
