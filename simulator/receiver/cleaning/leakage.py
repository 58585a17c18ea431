"""The leakage of peaks onto empty lines, by hierarchical Bayesian linear regression.

On each empty line a cell holds `y = x . m + noise`, where x are its peaks. The coefficients of a
*channel* (a frame, an Rx, or an Rx in one frame) are `m = m0 + d`: a part that all share, and a
deviation. Both have Gaussian priors, whose variances maximise the evidence (empirical Bayes).
So frames and Rx are pooled as far as they agree, and the posterior covariance says what the scene
has not taught.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals

_OWN_LEAKAGE = 10 ** (-30 / 10)
"""The prior of a coefficient that a Tx's own errors cause: a few degrees."""

_OTHER_LEAKAGE = 10 ** (-60 / 10)
"""The prior of any other: the square of that, as the second order gives."""

_MODEL_LOG_ODDS = 3.0
"""The evidence that it takes to leave the simpler model: 20 to 1."""

_VARIANCES = 10 ** (np.arange(-75, -15, 6) / 10)  # of a coefficient: from 0.01 deg to 5 deg


class Channels(IntEnum):
    """What has a deviation of its own."""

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
        """Of the axes frame and rx, those that one channel spans."""
        return ((0, 1), (1,), (0,), ())[self]


@dataclass(frozen=True)
class Moments:
    """Weighted sums over cells: `A = sum w x* x'` and `b = sum w x* y`.

    Axes: `gram` (A) frame, rx, Tx, Tx; `cross` (b) frame, rx, Tx, line.
    """

    gram: Complexes
    cross: Complexes


@dataclass(frozen=True)
class Prior:
    """Per line: the variances of m0 (axes: line, Tx), the `Channels`, the variance of d."""

    shared: Reals
    channels: Integers
    spread: Reals


@dataclass(frozen=True)
class Posterior:
    """Axes: `mean` frame, rx, Tx, line; `covariance` (a mean over Rx) frame, line, Tx, Tx."""

    mean: Complexes
    covariance: Complexes


def moments(peaks: Complexes, lines: Complexes, weight: Reals) -> Moments:
    """Axes: `peaks` frame, rx, cell, Tx; `lines` frame, rx, cell, line; `weight` frame, cell."""
    weighted = _adjoint(peaks) * weight[:, None, None, :]
    return Moments(weighted @ peaks, weighted @ lines)


def phase_error_prior(own: Mask) -> Prior:
    """The prior of a steady radar whose spurs are each Tx's own. Axes of `own`: line, Tx."""
    shared = np.where(own, _OWN_LEAKAGE, _OTHER_LEAKAGE)
    return Prior(shared, np.full(len(shared), Channels.POOLED), np.zeros(len(shared)))


def likeliest_prior(sums: Moments, own: Mask, start: Prior) -> Prior:
    """One round of coordinate ascent on the evidence. Axes of `own`: origin, line, Tx."""
    frames, rx = sums.gram.shape[:2]
    distinct = {
        Channels.PER_FRAME: frames > 1,
        Channels.PER_RX: rx > 1,
        Channels.PER_FRAME_AND_RX: frames > 1 and rx > 1,
    }
    options = [(Channels.POOLED, 0.0)]
    options += product(filter(distinct.get, distinct), _VARIANCES.tolist())
    levels = [_Level.of(sums, *option) for option in options]
    pattern = own[_likeliest_origin(sums, own)]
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
    return Prior(shared, kinds.astype(int), spreads)


def change_point(sums: Moments, prior: Prior) -> int:
    """The frame, from 1 on, before which a change of m0 gives the highest evidence."""
    gram, cross = sums.gram.sum(axis=1).cumsum(axis=0), sums.cross.sum(axis=1).cumsum(axis=0)
    parts = (gram[:-1], cross[:-1]), (gram[-1] - gram[:-1], cross[-1] - cross[:-1])
    before, after = (_evidence(a[:, None], b.swapaxes(1, 2), prior.shared) for a, b in parts)
    return int((before + after).sum(axis=1).argmax()) + 1


def posterior(sums: Moments, prior: Prior) -> Posterior:
    """The coefficients of each channel: `m = H (m0 + t b)`, with `H = (I + t A)^-1`.

    t is the variance of d. With S the covariance of m0, that of m is `H S H + t H`.
    """
    frames, _, tx, lines = sums.cross.shape
    mean, covariance = np.empty_like(sums.cross), np.empty((frames, lines, tx, tx), complex)
    for kind, spread in set(zip(prior.channels.tolist(), prior.spread.tolist(), strict=True)):
        at = np.flatnonzero((prior.channels == kind) & (prior.spread == spread))
        level = _Level.of(replace(sums, cross=sums.cross[..., at]), kind, spread)
        shared = np.linalg.inv(level.gram + np.eye(tx) / prior.shared[at, None, :])
        centre = (shared @ level.cross.T[..., None])[..., 0].T
        mean[..., at] = level.shrink @ centre + spread * level.shrunk_cross
        shrink = level.shrink[:, :, None]
        covariance[:, at] = (shrink @ shared @ shrink + spread * shrink).mean(axis=1)
    return Posterior(mean, covariance)


@dataclass(frozen=True)
class _Level:
    """What the channels tell about m0 once their deviations are integrated out.

    `gram` is the sum of `H A`, `cross` that of `H b`, and `evidence` (axis: line) that of
    `t b* H b + log det H`. `shrink` is H and `shrunk_cross` is `H b`, by channel.
    """

    shrink: Complexes
    shrunk_cross: Complexes
    gram: Complexes
    cross: Complexes
    evidence: Reals

    @staticmethod
    def of(sums: Moments, kind: int, spread: float) -> "_Level":
        gram = sums.gram.sum(axis=Channels(kind).summed_axes, keepdims=True)
        cross = sums.cross.sum(axis=Channels(kind).summed_axes, keepdims=True)
        widened = np.eye(gram.shape[-1]) + spread * gram
        shrink = np.linalg.inv(widened)
        shrunk = shrink @ cross
        evidence = spread * (cross.conj() * shrunk).real.sum(axis=(0, 1, 2))
        evidence -= np.linalg.slogdet(widened)[1].sum()
        pooled = (shrink @ gram).sum(axis=(0, 1))
        return _Level(shrink, shrunk, pooled, shrunk.sum(axis=(0, 1)), evidence)


def _evidence(gram: Complexes, cross: Complexes, variances: Reals) -> Reals:
    """The log evidence for a prior P, up to a constant: `b* (A + 1/P)^-1 b - log det(I + P A)`.

    The last axes are Tx, and the others broadcast.
    """
    precision = gram + np.eye(gram.shape[-1]) / variances[..., None, :]
    cross = np.broadcast_to(cross, precision.shape[:-1])
    fitted = (cross.conj() * np.linalg.solve(precision, cross[..., None])[..., 0]).real.sum(axis=-1)
    return np.asarray(fitted - np.linalg.slogdet(precision)[1] - np.log(variances).sum(axis=-1))


def _likeliest_origin(sums: Moments, own: Mask) -> int:
    """Where shift 0 lies, by the lines that own errors reach. A code may be rotated or mirrored."""
    variances = np.where(own, _OWN_LEAKAGE, _OTHER_LEAKAGE)
    gram, cross = sums.gram.sum(axis=(0, 1)), sums.cross.sum(axis=(0, 1)).T
    evidence = _evidence(gram, cross, variances).sum(axis=1)
    evidence[1:] -= _MODEL_LOG_ODDS
    return int(evidence.argmax())


def _adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)
