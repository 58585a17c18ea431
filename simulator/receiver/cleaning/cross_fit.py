"""The spurs of each target, predicted by leakage that is learnt from the other targets alone.

A weak target on a spur's line looks like leakage, and a fit that saw its cell would remove it. So
the targets are dealt into *folds* by range, and a fold's coefficients come from cells at other
ranges only, in every frame. This is known as cross-fitting. It also makes each cell a fair test of
whether cancelling helps: such a cell is *held out* of the fit that it tests.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.cleaning import leakage_fit
from simulator.receiver.cleaning.code_cells import CodeBins, Training
from simulator.receiver.dsp.assumptions import power_ratio
from simulator.receiver.dsp.regression import Moments, moments

_OVER_DOUBT = 4.0
"""Subtract a predicted spur only if its power is 4 times its variance. At exactly that ratio, 8 %
of the subtractions raise the spur."""

_CLEAR_GAIN = 0.7
"""Cancelling has clearly helped a target if its log gain is this high: 1 dB on three cells."""

_SECOND_TARGET_RATE = 0.01
"""The false-alarm rate per target for finding a second one on its lines. After a false alarm, the
target's own cells merely do not refine its prediction."""

_MOST_REFINEMENT = power_ratio(-6)
"""A target's own cells may change its predicted spur by this share of the spur's power. A hidden
target that is as weak as the spur would change it by much more."""

_MISFIT_CELL_RATE = 1e-3
"""The false-alarm rate per cell for finding more than noise in its residual. A false alarm only
lowers the weight of that cell."""

_FIRST_RESIDUAL = power_ratio(-40)
"""The residual over a cell's peaks that the first weights assume: a little below a usual spur."""

_SECOND_TARGET_SHARE = 0.15
"""Second targets seldom spoil a larger share of the cells. More misfits question the model."""

_CLEARLY_MORE_GAIN = 1.1
"""A freer fit must gain this much more. It gains a little by chance, or from a second target."""

_OWN_FOLDS = 8  # the strongest ranges each get a fold, so that they learn from all other cells
_SHARED_FOLDS = 4  # the other ranges share these, in zones of range
MOST_FOLDS = _OWN_FOLDS + _SHARED_FOLDS
_RANGE_CORRELATION = 35 / 18  # N sum(w^4) / sum(w^2)^2 of Hann: so many range bins count as one
_SPLITS = 2  # enough for one odd frame among others; each doubles the time of the fit at worst
_ROUNDS = (6, 2)  # of reweighting, before each choice of the prior; it converges quadratically


@dataclass(frozen=True)
class SpurPredictor:
    """The leakage that has been learnt for one frame.

    Attributes
    ----------
    mean, covariance
        The coefficients of each fold. Axes: fold, rx, Tx, line; and fold, line, Tx, Tx. The last
        fold holds nothing out.
    fold
        The fold of each target.
    pooling
        How far frames and Rx share their coefficients, as a `Pooling`. Axis: line.
    gain
        The log likelihood that cancelling gains on held-out cells. Axis: line.
    refined
        Where the last fold is used, so that a target's own cells count too. Axes: target, line.
    """

    mean: Complexes
    covariance: Complexes
    fold: Integers
    pooling: Integers
    gain: Reals
    refined: Mask

    @property
    def helps(self) -> Mask:
        """The lines on which anything is subtracted."""
        return self.gain > 0

    def held_out(
        self, peaks: Complexes, owner: Integers, bins: CodeBins
    ) -> tuple[Complexes, Reals]:
        """What other ranges predict, and the power of the spur that this is expected to leave.

        A prediction `x . m` counts only where it stands out of its variance `x' S x*` and of the
        window's side lobes. Axes: cell, rx, Tx in; cell, rx, line and cell, line (a sum over Rx)
        out.
        """
        cells, rx, tx = peaks.shape
        spurs = np.zeros((cells, rx, len(self.gain)), peaks.dtype)
        doubt = np.zeros((cells, len(self.gain)))
        folds = self.fold[owner]
        for fold in np.unique(folds):
            in_fold = peaks[at := np.flatnonzero(folds == fold)]
            spurs[at] = self._leaked(in_fold, fold)
            gram = (in_fold.swapaxes(1, 2) @ in_fold.conj()).reshape(len(at), tx * tx)
            doubt[at] = np.abs(gram @ self.covariance[fold].reshape(-1, tx * tx).T)
        level = power(spurs).sum(axis=1)
        doubt += np.hstack([power(peaks).sum(axis=1), level]) @ bins.side_lobes
        sure = self.helps & (level > _OVER_DOUBT * doubt)
        return spurs * sure[:, None, :], doubt + level * ~sure

    def spurs(self, peaks: Complexes, owner: Integers, bins: CodeBins) -> Complexes:
        """What to subtract. Axes: cell, rx, Tx in; cell, rx, line out."""
        refined = self.refined[owner] | ~self.helps
        spurs = self._leaked(peaks, -1) * self.helps
        at = np.flatnonzero(~refined.all(axis=1))
        held_out, _ = self.held_out(peaks[at], owner[at], bins)
        spurs[at] = np.where(refined[at, None, :], spurs[at], held_out)
        return np.asarray(spurs)

    def _leaked(self, peaks: Complexes, fold: int) -> Complexes:
        return np.asarray(peaks.swapaxes(0, 1) @ self.mean[fold].astype(peaks.dtype)).swapaxes(0, 1)

    def judged(self, frame: Training, bins: CodeBins) -> "SpurPredictor":
        """This predictor with `gain` and `refined` as the frame's training cells call for.

        A target's own cells refine its prediction only if the other ranges have shown that no
        second target is there: on every line the residual is what noise and the fit's variance
        explain, and on the refined line it is far below the spur.
        """
        spurs, doubt = self.held_out(frame.peaks, frame.owner, bins)
        rx = frame.peaks.shape[1]
        noise = rx * frame.noise[:, None]
        before, after = (power(lines).sum(axis=1) for lines in (frame.lines, frame.lines - spurs))
        by_target = (frame.owner == np.arange(len(self.fold))[:, None]).astype(float)
        gain = _vote(by_target @ np.log((before + noise) / (after + noise)))

        rate = _SECOND_TARGET_RATE / len(gain)
        # The fit's error is one draw for all Rx, and the noise is one for each.
        chance = threshold_factor(1, rate) * doubt + threshold_factor(rx, rate) * noise
        alone = (by_target @ after < by_target @ chance).all(axis=1, keepdims=True)
        step = power(self._leaked(frame.peaks, -1) - spurs).sum(axis=1)
        room = _MOST_REFINEMENT * by_target @ power(spurs).sum(axis=1)
        small = by_target @ np.maximum.reduce([step, after - noise, doubt]) < room
        return replace(self, gain=gain, refined=alone & small & (gain > 0))


def _vote(gains: Reals) -> Reals:
    """The sum of the log gains, less one loss if two other targets gain. Axes: target, line.

    A second target in antiphase with a spur hides it, and then cancelling looks like a loss.
    """
    outvoted = (gains > _CLEAR_GAIN).sum(axis=0) >= 2
    return np.asarray(gains.sum(axis=0) - outvoted * np.minimum(gains.min(axis=0), 0))


@dataclass(frozen=True)
class _PooledCells:
    """The training cells of several frames, padded with zeros to one length.

    Axes: `peaks` frame, rx, cell, Tx; `lines` frame, rx, cell, line; `noise` frame, cell.
    """

    frames: Sequence[Training]
    peaks: Complexes
    lines: Complexes
    noise: Reals

    def moments(self, variance: Reals) -> Moments:
        return moments(self.peaks, self.lines, 1 / (_RANGE_CORRELATION * variance[:, None]))


def learn(frames: Sequence[Training], bins: CodeBins, splits: int = _SPLITS) -> list[SpurPredictor]:
    """A predictor for each of these frames of one code, which are in the order of their time.

    If a frame disagrees with the rest, the frames before and after the likeliest change are also
    learnt apart, up to `splits` times over. The fit that helps most on held-out cells is taken.
    """
    pool = _pool(frames)
    together, disagree = _learn_together(pool, bins)
    if not splits or len(frames) == 1 or not disagree.any():
        return together
    sums = pool.moments(_first_variance(pool))
    change = leakage_fit.change_point(sums, leakage_fit.phase_error_prior(bins.reached[0]))
    parts = frames[:change], frames[change:]
    return _better(together, [fit for part in parts for fit in learn(part, bins, splits - 1)])


def _better(simple: list[SpurPredictor], general: list[SpurPredictor]) -> list[SpurPredictor]:
    """The simple fit, unless the general one helps clearly more on held-out cells."""
    gains = [sum(frame.gain[frame.helps].sum() for frame in fit) for fit in (simple, general)]
    return general if gains[1] > _CLEARLY_MORE_GAIN * gains[0] else simple


def _learn_together(pool: _PooledCells, bins: CodeBins) -> tuple[list[SpurPredictor], Mask]:
    """The predictors, and the frames in which most strong cells do not fit a steady radar.

    A cell that does not fit may hold a second target, or the leakage may differ between frames or
    Rx. If there are many such cells, the fit is tried once more under the second assumption.
    """
    simple = leakage_fit.phase_error_prior(bins.reached[0])
    prior, variance = _robust_fit(pool, simple, bins.reached[:1])
    found = _cross_fit(pool, prior, variance, bins)
    strength = np.log(_first_variance(pool) / pool.noise)
    misfit = (strength * (variance > pool.noise)).sum(axis=1) / strength.sum(axis=1)
    if misfit.mean() > _SECOND_TARGET_SHARE:
        general = leakage_fit.likeliest_prior(pool.moments(pool.noise), bins.reached, simple)
        found = _better(found, _cross_fit(pool, *_robust_fit(pool, general, bins.reached), bins))
    return found, 2 * misfit > 1


def _pool(frames: Sequence[Training]) -> _PooledCells:
    cells = max(len(frame.noise) for frame in frames)
    _, rx, tx = frames[0].peaks.shape
    peaks = np.zeros((len(frames), rx, cells, tx), complex)
    lines = np.zeros((len(frames), rx, cells, frames[0].lines.shape[2]), complex)
    noise = np.ones((len(frames), cells))
    for index, frame in enumerate(frames):
        filled = slice(len(frame.noise))
        peaks[index, :, filled] = frame.peaks.swapaxes(0, 1)
        lines[index, :, filled] = frame.lines.swapaxes(0, 1)
        noise[index, filled] = frame.noise
    return _PooledCells(frames, peaks, lines, noise)


def _first_variance(pool: _PooledCells) -> Reals:
    """A variance in proportion to each cell's peaks, so that all strong cells weigh the same."""
    return np.asarray(pool.noise + _FIRST_RESIDUAL * power(pool.peaks).mean(axis=(1, 3)))


def _robust_fit(
    pool: _PooledCells, prior: leakage_fit.LeakagePrior, reached: Mask
) -> tuple[leakage_fit.LeakagePrior, Reals]:
    """Iteratively reweighted least squares: the prior, and the variance of each cell.

    A residual that noise does not explain adds to the cell's variance, once for each Rx, since a
    second target is the same error in all of them.
    """
    _, rx, _, lines = pool.lines.shape
    chance = threshold_factor(rx, _MISFIT_CELL_RATE / lines) * pool.noise
    variance = _first_variance(pool)
    for rounds in _ROUNDS:
        for _ in range(rounds):
            fitted = pool.peaks @ leakage_fit.posterior(pool.moments(variance), prior).mean
            residual = power(pool.lines - fitted).mean(axis=1).max(axis=2)
            variance = pool.noise + rx * np.maximum(residual - chance, 0)
        prior = leakage_fit.likeliest_prior(pool.moments(variance), reached, prior)
    return prior, variance


def _cross_fit(
    pool: _PooledCells, prior: leakage_fit.LeakagePrior, variance: Reals, bins: CodeBins
) -> list[SpurPredictor]:
    folds, held_out = _folds(pool)
    fits = [
        leakage_fit.posterior(pool.moments(np.where(cells, np.inf, variance)), prior)
        for cells in (*held_out, False)
    ]
    lines = len(bins.lines)
    return [
        SpurPredictor(
            np.array([fit.mean[index] for fit in fits]),
            np.array([fit.covariance[index] for fit in fits]),
            fold,
            prior.pooling,
            gain=np.ones(lines),
            refined=np.zeros((len(fold), lines), bool),
        ).judged(frame, bins)
        for index, (frame, fold) in enumerate(zip(pool.frames, folds, strict=True))
    ]


def _folds(pool: _PooledCells) -> tuple[list[Integers], Mask]:
    """Per frame the fold of each target, and what each fold holds out (axes: fold, frame, cell)."""
    targets = [frame.targets for frame in pool.frames]
    size = targets[0].shape[1]
    level = np.zeros(size)
    for found in targets:
        np.add.at(level, found.range_bins, found.level)
    ranked = np.argsort(-level, kind="stable")[: np.count_nonzero(level)]
    strongest, rest = ranked[:_OWN_FOLDS], np.sort(ranked[_OWN_FOLDS:])
    fold_of_range = np.zeros(size, int)
    fold_of_range[strongest] = np.arange(len(strongest))
    zones = min(_SHARED_FOLDS, len(rest))
    fold_of_range[rest] = len(strongest) + np.arange(len(rest)) * zones // max(len(rest), 1)

    folds = [fold_of_range[found.range_bins] for found in targets]
    every_fold = np.arange(len(strongest) + zones)[:, None]
    near = np.zeros((len(every_fold), size), bool)
    for found, fold in zip(targets, folds, strict=True):
        near |= (fold == every_fold) @ found.shares_range(np.arange(size)).T
    held_out = np.zeros((len(every_fold), *pool.noise.shape), bool)
    for index, frame in enumerate(pool.frames):
        # The skirts of a target go with it, also where another frame has its top a bin away.
        homes = frame.targets.range_bins[frame.owner]
        held_out[:, index, : len(frame.noise)] = near[:, frame.range_bins] | near[:, homes]
    return folds, held_out
