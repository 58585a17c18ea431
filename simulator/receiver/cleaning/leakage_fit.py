"""The leakage of peaks onto empty lines, by hierarchical Bayesian linear regression.

On each empty line a cell holds `y = x . m + noise`, where x are its peaks. The coefficients of a
*group* (a frame, an Rx, or an Rx in one frame) are `m = m0 + d`: a part that all share, and a
deviation. Both have Gaussian priors, whose variances maximise the evidence (empirical Bayes).
So frames and Rx are pooled as far as they agree, and the posterior covariance says which
directions the scene has left unknown.

The data enter as `Moments`, whose first axes are frame and rx. Below, A is their `gram` and b their
`cross`.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals
from simulator.receiver.dsp.assumptions import power_ratio
from simulator.receiver.dsp.regression import Moments

_OWN_LEAKAGE = power_ratio(-30)
"""The prior variance of a coefficient that a Tx's own errors of a few degrees cause."""

_OTHER_LEAKAGE = _OWN_LEAKAGE**2
"""The prior variance of any other coefficient, which is of the second order in those errors."""

_MODEL_LOG_ODDS = 3.0
"""A freer model is taken only if the data favour it by these log odds, which are 20 to 1."""

_VARIANCES = 10 ** (np.arange(-75, -15, 6) / 10)  # of a coefficient: from 0.01 deg to 5 deg


class Pooling(IntEnum):
    """Whether all frames and Rx share their coefficients, or which of them deviate."""

    POOLED = 0
    PER_FRAME = 1
    PER_RX = 2
    PER_FRAME_AND_RX = 3

    @property
    def label(self) -> str:
        """The name in a report."""
        return ("pooled", "per frame", "per Rx", "per frame and Rx")[self]

    @property
    def summed_axes(self) -> tuple[int, ...]:
        """Which of the axes frame and rx share one deviation."""
        return ((0, 1), (1,), (0,), ())[self]


@dataclass(frozen=True)
class LeakagePrior:
    """Per line: the variances of m0 (axes: line, Tx), the `Pooling`, the variance of d."""

    shared: Reals
    pooling: Integers
    spread: Reals


@dataclass(frozen=True)
class LeakagePosterior:
    """Axes: `mean` frame, rx, Tx, line; `covariance` (a mean over Rx) frame, line, Tx, Tx."""

    mean: Complexes
    covariance: Complexes


def phase_error_prior(reached: Mask) -> LeakagePrior:
    """The prior of a steady radar whose spurs are each Tx's own. Axes of `reached`: line, Tx."""
    shared = np.where(reached, _OWN_LEAKAGE, _OTHER_LEAKAGE)
    return LeakagePrior(shared, np.full(len(shared), Pooling.POOLED), np.zeros(len(shared)))


def likeliest_prior(sums: Moments, reached: Mask, start: LeakagePrior) -> LeakagePrior:
    """One round of coordinate ascent on the evidence. Axes of `reached`: origin, line, Tx."""
    frames, rx = sums.gram.shape[:2]
    distinct = {
        Pooling.PER_FRAME: frames > 1,
        Pooling.PER_RX: rx > 1,
        Pooling.PER_FRAME_AND_RX: frames > 1 and rx > 1,
    }
    options = [(Pooling.POOLED, 0.0)]
    options += product(filter(distinct.get, distinct), _VARIANCES.tolist())
    levels = [_Marginal.of(sums, *option) for option in options]
    pattern = reached[_likeliest_origin(sums, reached)]
    pairs = [(high, low) for high, low in product(_VARIANCES, repeat=2) if high >= low]
    choices = np.array([np.where(pattern, high, low) for high, low in pairs])

    line = np.arange(len(pattern))
    grams, crosses = np.array([v.gram for v in levels]), np.array([v.cross.T for v in levels])
    base = np.array([level.evidence for level in levels])
    base[1:] -= _MODEL_LOG_ODDS
    best = (base + _evidence(grams[:, None], crosses, start.shared)).argmax(axis=0)
    shared = choices[_evidence(grams[best], crosses[best, line], choices).argmax(axis=0), line]
    best = (base + _evidence(grams[:, None], crosses, shared)).argmax(axis=0)
    kinds, spreads = np.array(options)[best].T
    return LeakagePrior(shared, kinds.astype(int), spreads)


def change_point(sums: Moments, prior: LeakagePrior) -> int:
    """The frame, from 1 on, before which a change of m0 gives the highest evidence."""
    gram, cross = sums.gram.sum(axis=1).cumsum(axis=0), sums.cross.sum(axis=1).cumsum(axis=0)
    parts = (gram[:-1], cross[:-1]), (gram[-1] - gram[:-1], cross[-1] - cross[:-1])
    before, after = (_evidence(a[:, None], b.swapaxes(1, 2), prior.shared) for a, b in parts)
    return int((before + after).sum(axis=1).argmax()) + 1


def posterior(sums: Moments, prior: LeakagePrior) -> LeakagePosterior:
    """The coefficients of each group: `m = H (m0 + t b)`, with `H = (I + t A)^-1`.

    t is the variance of d. With S the covariance of m0, that of m is `H S H + t H`.
    """
    frames, _, tx, lines = sums.cross.shape
    mean, covariance = np.empty_like(sums.cross), np.empty((frames, lines, tx, tx), complex)
    for kind, spread in set(zip(prior.pooling.tolist(), prior.spread.tolist(), strict=True)):
        at = np.flatnonzero((prior.pooling == kind) & (prior.spread == spread))
        level = _Marginal.of(replace(sums, cross=sums.cross[..., at]), kind, spread)
        shared = np.linalg.inv(level.gram + np.eye(tx) / prior.shared[at, None, :])
        centre = (shared @ level.cross.T[..., None])[..., 0].T
        mean[..., at] = level.shrink @ centre + spread * level.shrunk_cross
        shrink = level.shrink[:, :, None]
        covariance[:, at] = (shrink @ shared @ shrink + spread * shrink).mean(axis=1)
    return LeakagePosterior(mean, covariance)


@dataclass(frozen=True)
class _Marginal:
    """What the groups tell about m0 once their deviations are integrated out.

    `gram` is the sum of `H A`, `cross` that of `H b`, and `evidence` (axis: line) that of
    `t b* H b + log det H`. `shrink` is H and `shrunk_cross` is `H b`, by group.
    """

    shrink: Complexes
    shrunk_cross: Complexes
    gram: Complexes
    cross: Complexes
    evidence: Reals

    @staticmethod
    def of(sums: Moments, kind: int, spread: float) -> "_Marginal":
        gram = sums.gram.sum(axis=Pooling(kind).summed_axes, keepdims=True)
        cross = sums.cross.sum(axis=Pooling(kind).summed_axes, keepdims=True)
        widened = np.eye(gram.shape[-1]) + spread * gram
        shrink = np.linalg.inv(widened)
        shrunk = shrink @ cross
        evidence = spread * (cross.conj() * shrunk).real.sum(axis=(0, 1, 2))
        evidence -= np.linalg.slogdet(widened)[1].sum()
        pooled = (shrink @ gram).sum(axis=(0, 1))
        return _Marginal(shrink, shrunk, pooled, shrunk.sum(axis=(0, 1)), evidence)


def _evidence(gram: Complexes, cross: Complexes, variances: Reals) -> Reals:
    """The log evidence for a prior P, up to a constant: `b* (A + 1/P)^-1 b - log det(I + P A)`.

    The last axes are Tx, and the others broadcast.
    """
    precision = gram + np.eye(gram.shape[-1]) / variances[..., None, :]
    cross = np.broadcast_to(cross, precision.shape[:-1])
    fitted = (cross.conj() * np.linalg.solve(precision, cross[..., None])[..., 0]).real.sum(axis=-1)
    return np.asarray(fitted - np.linalg.slogdet(precision)[1] - np.log(variances).sum(axis=-1))


def _likeliest_origin(sums: Moments, reached: Mask) -> int:
    """Which peak is at shift 0, judged by the lines that each Tx's own errors would reach."""
    variances = np.where(reached, _OWN_LEAKAGE, _OTHER_LEAKAGE)
    gram, cross = sums.gram.sum(axis=(0, 1)), sums.cross.sum(axis=(0, 1)).T
    evidence = _evidence(gram, cross, variances).sum(axis=1)
    evidence[1:] -= _MODEL_LOG_ODDS
    return int(evidence.argmax())
