"""One value from many measurements, of which a few may be far off."""

import numpy as np

from simulator.model.phases import Complexes, Reals, power

_OUTLIER = 12.0  # squared error over variance; chance exceeds it 6 times in a million
_CANDIDATES = 12


def pool(values: Complexes, variances: Reals) -> tuple[Complexes, Reals]:
    """The weighted mean of the measurements that agree, and its variance. Axes: source, item.

    Each source has one vote on where the truth lies, however strong it is, so the strongest
    target cannot outvote the rest. Where there is no measurement the variance is infinite.
    """
    weights = 1 / np.maximum(variances, 1e-30)
    items = np.arange(values.shape[1])
    best = np.argsort(-weights, axis=0, kind="stable")[:_CANDIDATES]
    candidates, trust = values[best, items], weights[best, items]
    cost = np.array([np.minimum(power(values - c) * weights, _OUTLIER).sum(0) for c in candidates])
    # A tie goes to the smaller value: what spoils a line adds to it.
    cost += _OUTLIER / 2 * np.minimum(power(candidates) / 0.1**2, 1)
    chosen = np.where(trust > 0, cost, np.inf).argmin(axis=0)
    mean, variance = candidates[chosen, items], 1 / np.maximum(trust[chosen, items], 1e-300)

    for _ in range(2):
        agree = (power(values - mean) < _OUTLIER * (variances + variance)) & (weights > 0)
        total = (weights * agree).sum(axis=0)
        variance = 1 / np.maximum(total, 1e-300)
        mean = (values * weights * agree).sum(axis=0) * variance

    # Where the sources scatter more than they claim, believe the scatter.
    freedom = np.maximum(agree.sum(axis=0) - 1, 0).sum()
    scatter = (power(values - mean) * weights * agree).sum()
    if freedom and scatter > freedom + 2 * np.sqrt(freedom):
        variance = variance * (scatter / freedom)
    return mean, np.where(total > 0, variance, np.inf)
