"""One value from many measurements, of which a few may be far off."""

import numpy as np

from simulator.model.phases import TINY, Complexes, Reals, power
from simulator.model.statistics import most_agree, threshold_factor
from simulator.receiver.dsp import thresholds

_OUTLIER = float(threshold_factor(1, thresholds.OUTLIER_RATE))  # squared error over variance
_CANDIDATES = 12  # the keenest sources, one of which is right if any majority is


def pool(values: Complexes, variances: Reals) -> tuple[Complexes, Reals]:
    """The weighted mean of the measurements that agree, and its variance. Axes: source, item.

    Each source has one vote on where the truth lies, however strong it is, so the strongest
    target cannot outvote the rest. Where there is no measurement the variance is infinite.
    """
    weights = 1 / np.maximum(variances, TINY)
    items = np.arange(values.shape[1])
    best = np.argsort(-weights, axis=0, kind="stable")[:_CANDIDATES]
    candidates, trust = values[best, items], weights[best, items]
    cost = np.array([np.minimum(power(values - c) * weights, _OUTLIER).sum(0) for c in candidates])
    # A tie goes to the smaller value: what spoils a line adds to it.
    cost += _OUTLIER / 2 * np.minimum(power(candidates) / thresholds.TYPICAL_SPUR, 1)
    chosen = np.where(trust > 0, cost, np.inf).argmin(axis=0)
    mean, variance = candidates[chosen, items], 1 / np.maximum(trust[chosen, items], TINY)

    for _ in range(2):
        agree = (power(values - mean) < _OUTLIER * (variances + variance)) & (weights > 0)
        total = (weights * agree).sum(axis=0)
        variance = 1 / np.maximum(total, TINY)
        mean = (values * weights * agree).sum(axis=0) * variance

    # Where the sources scatter more than they claim, believe the scatter.
    freedom = np.maximum(agree.sum(axis=0) - 1, 0).sum()
    scatter = (power(values - mean) * weights * agree).sum()
    if freedom and scatter > freedom * threshold_factor(freedom, thresholds.SCATTER_RATE):
        variance = variance * (scatter / freedom)
    return mean, np.where(total > 0, variance, np.inf)


def dissent(values: Complexes, variances: Reals, mean: Complexes, variance: Reals) -> Reals:
    """The variance to add where most sources refute the pooled value. Axes: source, item.

    It is the squared distance of the nearest source that does. Every target has the same spurs,
    so a majority against them means that the model does not hold.
    """
    squares, limit = power(values - mean), _OUTLIER * (variances + variance)
    nearest = np.where(squares > limit, squares, np.inf).min(axis=0)
    return np.where(most_agree(squares, limit), nearest, 0.0)
