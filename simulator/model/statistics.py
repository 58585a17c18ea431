"""Thresholds for a stated false-alarm rate, and the step from a median to a mean.

The power of complex Gaussian noise, averaged over `looks` independent values, has a gamma
distribution of shape `looks`. A sum of n real squares (chi-square) is the case `looks = n / 2`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simulator.model.phases import Mask, Reals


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


def most_agree(level: Reals, limit: Reals) -> Mask:
    """Per item, whether most sources that could have seen it do. Axes: source, item.

    A source sees an item if its level exceeds its limit. One whose limit lies above the least
    level that was seen has no say.

    >>> most_agree(np.array([[5.0, 5.0], [0.0, 0.0]]), np.array([[1.0, 1.0], [9.0, 1.0]])).tolist()
    [True, False]
    """
    seen = level > limit
    least = np.where(seen, level, np.inf).min(axis=0)
    return np.asarray(2 * seen.sum(axis=0) > (seen | (limit < least)).sum(axis=0))
