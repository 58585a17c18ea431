"""Thresholds for a stated false-alarm rate, and the step from a median to a mean.

The power of complex Gaussian noise, averaged over `looks` independent values, has a gamma
distribution of shape `looks`. A sum of n real squares (chi-square) is the case `looks = n / 2`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simulator.model.phases import Reals


def threshold_factor(looks: ArrayLike, false_alarm_rate: float) -> Reals:
    """The multiple of its mean that averaged noise power exceeds with this probability.

    >>> round(float(threshold_factor(1, np.exp(-12))), 6)
    12.0
    """
    shape = np.asarray(looks, float)
    return np.asarray(special.gammainccinv(shape, false_alarm_rate) / shape)


def median_over_mean(looks: float) -> float:
    """The median of averaged noise power over its mean.

    >>> round(median_over_mean(1), 4) == round(float(np.log(2)), 4)
    True
    """
    return float(threshold_factor(looks, 0.5))
