"""The spurs of a frame's cells, predicted from their peaks by leakage that has been learnt."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.cleaning.code_cells import CodeBins
from simulator.receiver.cleaning.training import Training

_CLEAR_GAIN = 0.7
"""The log gain of a target that cancelling has helped: 1 dB on each of three cells."""

_OVER_DOUBT = 4.0
"""A prediction's power over its variance, for subtracting it. Just there, 8 % of them do harm."""

_SECOND_TARGET_RATE = 0.01
"""Per target, for suspecting a second one on its lines. A false alarm forgoes the refinement."""

_MOST_REFINEMENT = 10 ** (-6 / 10)
"""Of a spur, what a target's own cells may add. A target as weak as the spur lies well above."""


@dataclass(frozen=True)
class Predictor:
    """The leakage of one frame, by fold, and the fold of each target (`fold`).

    Axes: `mean` fold, rx, Tx, line; `covariance` fold, line, Tx, Tx. The last fold holds nothing
    out, and serves where `refined` (axes: target, line). `gain` is the log likelihood that
    cancelling wins on held-out cells, and `channels` the kind of channel (axis of both: line).
    """

    mean: Complexes
    covariance: Complexes
    fold: Integers
    channels: Integers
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
            own = peaks[at := np.flatnonzero(folds == fold)]
            spurs[at] = self._leaked(own, fold)
            gram = (own.swapaxes(1, 2) @ own.conj()).reshape(len(at), tx * tx)
            doubt[at] = np.abs(gram @ self.covariance[fold].reshape(-1, tx * tx).T)
        level = power(spurs).sum(axis=1)
        doubt += np.hstack([power(peaks).sum(axis=1), level]) @ bins.side_lobes
        sure = self.helps & (level > _OVER_DOUBT * doubt)
        return spurs * sure[:, None, :], doubt + level * ~sure

    def spurs(self, peaks: Complexes, owner: Integers, bins: CodeBins) -> Complexes:
        """What to subtract. Axes: cell, rx, Tx in; cell, rx, line out."""
        held_out, _ = self.held_out(peaks, owner, bins)
        return np.where(self.refined[owner, None, :], self._leaked(peaks, -1), held_out)

    def _leaked(self, peaks: Complexes, fold: int) -> Complexes:
        return np.asarray(peaks.swapaxes(0, 1) @ self.mean[fold].astype(peaks.dtype)).swapaxes(0, 1)

    def judged(self, frame: Training, bins: CodeBins) -> "Predictor":
        """This predictor with `gain` and `refined` as the frame's training cells call for.

        A target's own cells refine its prediction only if the other ranges have shown that no
        second target is there: on every line the residual is what noise and the fit's variance
        explain, and on the refined line it is far below the spur.
        """
        spurs, doubt = self.held_out(frame.peaks, frame.owner, bins)
        rx = frame.peaks.shape[1]
        noise = rx * frame.noise[:, None]
        before, after = (power(own).sum(axis=1) for own in (frame.lines, frame.lines - spurs))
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
