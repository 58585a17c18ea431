"""Leakage for each target that is learnt from the other targets alone (cross-fitting).

A weak target on a spur's line looks like leakage, and a fit that saw its cell would remove it. So
the targets are dealt into *folds* by range, and a fold's coefficients come from cells at other
ranges only, in every frame. That also makes each cell a fair test of whether cancelling helps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.cleaning import leakage
from simulator.receiver.cleaning.code_cells import CodeBins
from simulator.receiver.cleaning.predictor import Predictor
from simulator.receiver.cleaning.training import Training

_MISFIT_CELL_RATE = 1e-3
"""Per training cell, for more than noise in its residual. A false alarm lowers one weight."""

_FIRST_RESIDUAL = 10 ** (-40 / 10)
"""Against the peaks, for the first weights: a little below the usual spur."""

_SECOND_TARGET_SHARE = 0.15
"""Of the training cells. Second targets seldom spoil more, so more misfits question the model."""

_CLEARLY_MORE_GAIN = 1.1
"""A freer fit must gain this much more. It gains a little by chance, or from a second target."""

_OWN_FOLDS = 8  # for the strongest ranges, which need every other cell
_SHARED_FOLDS = 4  # for the rest, in zones of range
MOST_FOLDS = _OWN_FOLDS + _SHARED_FOLDS
_RANGE_CORRELATION = 35 / 18  # N sum(w^4) / sum(w^2)^2 of Hann: so many range bins count as one
_SPLITS = 2  # enough for one odd frame among others; each doubles the time of the fit at worst
_ROUNDS = (6, 2)  # of reweighting, before each choice of the prior; it converges quadratically


@dataclass(frozen=True)
class _Pool:
    """The training cells of some frames, filled up with zeros.

    Axes: `peaks` frame, rx, cell, Tx; `lines` frame, rx, cell, line; `noise` frame, cell.
    """

    frames: Sequence[Training]
    peaks: Complexes
    lines: Complexes
    noise: Reals

    def moments(self, variance: Reals) -> leakage.Moments:
        return leakage.moments(self.peaks, self.lines, 1 / (_RANGE_CORRELATION * variance))


def learn(frames: Sequence[Training], bins: CodeBins, splits: int = _SPLITS) -> list[Predictor]:
    """A predictor for each of these frames of one code, which are in the order of their time.

    If a frame disagrees with the rest, the frames before and after the likeliest change are also
    learnt apart, up to `splits` times over. The fit that helps most on held-out cells is taken.
    """
    pool = _pool(frames)
    together, disagree = _learn_together(pool, bins)
    if not splits or len(frames) == 1 or not disagree.any():
        return together
    sums = pool.moments(_first_variance(pool))
    change = leakage.change_point(sums, leakage.phase_error_prior(bins.own[0]))
    parts = frames[:change], frames[change:]
    return _better(together, [own for part in parts for own in learn(part, bins, splits - 1)])


def _better(simple: list[Predictor], general: list[Predictor]) -> list[Predictor]:
    """The simple fit, unless the general one helps clearly more on held-out cells."""
    gains = [sum(own.gain[own.helps].sum() for own in fit) for fit in (simple, general)]
    return general if gains[1] > _CLEARLY_MORE_GAIN * gains[0] else simple


def _learn_together(pool: _Pool, bins: CodeBins) -> tuple[list[Predictor], Mask]:
    """The predictors, and the frames in which most strong cells do not fit a steady radar.

    A cell that does not fit may hold a second target, or the radar may be less simple than was
    assumed. If there are many, the fit starts once more from that view.
    """
    simple = leakage.phase_error_prior(bins.own[0])
    prior, variance = _robust_fit(pool, simple, bins.own[:1])
    found = _cross_fit(pool, prior, variance, bins)
    strength = np.log(_first_variance(pool) / pool.noise)
    misfit = (strength * (variance > pool.noise)).sum(axis=1) / strength.sum(axis=1)
    if misfit.mean() > _SECOND_TARGET_SHARE:
        general = leakage.likeliest_prior(pool.moments(pool.noise), bins.own, simple)
        found = _better(found, _cross_fit(pool, *_robust_fit(pool, general, bins.own), bins))
    return found, 2 * misfit > 1


def _pool(frames: Sequence[Training]) -> _Pool:
    cells = max(len(own.noise) for own in frames)
    _, rx, tx = frames[0].peaks.shape
    peaks = np.zeros((len(frames), rx, cells, tx), complex)
    lines = np.zeros((len(frames), rx, cells, frames[0].lines.shape[2]), complex)
    noise = np.ones((len(frames), cells))
    for index, own in enumerate(frames):
        filled = slice(len(own.noise))
        peaks[index, :, filled] = own.peaks.swapaxes(0, 1)
        lines[index, :, filled] = own.lines.swapaxes(0, 1)
        noise[index, filled] = own.noise
    return _Pool(frames, peaks, lines, noise)


def _first_variance(pool: _Pool) -> Reals:
    """A variance in proportion to each cell's peaks, so that all strong cells weigh the same."""
    return np.asarray(pool.noise + _FIRST_RESIDUAL * power(pool.peaks).mean(axis=(1, 3)))


def _robust_fit(pool: _Pool, prior: leakage.Prior, own: Mask) -> tuple[leakage.Prior, Reals]:
    """Iteratively reweighted least squares: the prior, and the variance of each cell.

    A residual that noise does not explain adds to the cell's variance, once for each Rx, since a
    second target is the same error in all of them.
    """
    _, rx, _, lines = pool.lines.shape
    chance = threshold_factor(rx, _MISFIT_CELL_RATE / lines) * pool.noise
    variance = _first_variance(pool)
    for rounds in _ROUNDS:
        for _ in range(rounds):
            fitted = pool.peaks @ leakage.posterior(pool.moments(variance), prior).mean
            residual = power(pool.lines - fitted).mean(axis=1).max(axis=2)
            variance = pool.noise + rx * np.maximum(residual - chance, 0)
        prior = leakage.likeliest_prior(pool.moments(variance), own, prior)
    return prior, variance


def _cross_fit(
    pool: _Pool, prior: leakage.Prior, variance: Reals, bins: CodeBins
) -> list[Predictor]:
    folds, held_out = _folds(pool)
    fits = [
        leakage.posterior(pool.moments(np.where(cells, np.inf, variance)), prior)
        for cells in (*held_out, False)
    ]
    lines = len(bins.lines)
    return [
        Predictor(
            np.array([fit.mean[index] for fit in fits]),
            np.array([fit.covariance[index] for fit in fits]),
            fold,
            prior.channels,
            gain=np.ones(lines),
            refined=np.zeros((len(fold), lines), bool),
        ).judged(frame, bins)
        for index, (frame, fold) in enumerate(zip(pool.frames, folds, strict=True))
    ]


def _folds(pool: _Pool) -> tuple[list[Integers], Mask]:
    """Per frame the fold of each target, and what each fold holds out (axes: fold, frame, cell)."""
    targets = [own.targets for own in pool.frames]
    size = targets[0].shape[1]
    level = np.zeros(size)
    for own in targets:
        np.add.at(level, own.range_bins, own.level)
    ranked = np.argsort(-level, kind="stable")[: np.count_nonzero(level)]
    strongest, rest = ranked[:_OWN_FOLDS], np.sort(ranked[_OWN_FOLDS:])
    fold_of_range = np.zeros(size, int)
    fold_of_range[strongest] = np.arange(len(strongest))
    zones = min(_SHARED_FOLDS, len(rest))
    fold_of_range[rest] = len(strongest) + np.arange(len(rest)) * zones // max(len(rest), 1)

    folds = [fold_of_range[own.range_bins] for own in targets]
    every_fold = np.arange(len(strongest) + zones)[:, None]
    near = np.zeros((len(every_fold), size), bool)
    for own, fold in zip(targets, folds, strict=True):
        near |= (fold == every_fold) @ own.shares_range(np.arange(size)).T
    held_out = np.zeros((len(every_fold), *pool.noise.shape), bool)
    for index, frame in enumerate(pool.frames):
        # The skirts of a target go with it, also where another frame has its top a bin away.
        homes = frame.targets.range_bins[frame.owner]
        held_out[:, index, : len(frame.noise)] = near[:, frame.range_bins] | near[:, homes]
    return folds, held_out
