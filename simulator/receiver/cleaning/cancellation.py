"""The frames of a capture with their spurs cancelled, one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from simulator.io.captures.capture import Capture
from simulator.model.phases import Cube, Reals, power
from simulator.receiver.cleaning.canceller import cancel
from simulator.receiver.cleaning.code_cells import CodeBins, code_bins
from simulator.receiver.cleaning.cross_fit import MOST_FOLDS, learn
from simulator.receiver.cleaning.predictor import Predictor
from simulator.receiver.cleaning.training import MOST_CELLS, Training, training_cells

_DOUBT_MARGIN = 10 ** (6 / 10)
"""A prediction's error exceeds this multiple of its variance in 2 % of the cells."""

_DEEPEST_CANCELLING = 10 ** (-20 / 10)
"""What may be left of a spur in any case: a weak second target disturbs the peaks this much."""

MOST_TX = 128  # the fit's cost grows as the cube of the Tx count

_Code = tuple[Fraction, ...]
_POOL_FRAMES = 16  # under a second of a radar's time, and 12 dB over one frame
_POOL_VALUES = 2**21  # in the cells and covariances of the frames that wait: 32 MB


@dataclass(frozen=True)
class CleanedFrame:
    """A frame as `recorded` and as cleaned (`cube`). Axes of both: ramp, rx, sample.

    `code` holds the commanded shifts. `training` and `predictor` are None if no cell of the
    frame could teach.
    """

    index: int
    code: _Code
    recorded: Cube
    cube: Cube
    bins: CodeBins
    training: Training | None
    predictor: Predictor | None

    @property
    def changed(self) -> bool:
        """Whether anything was subtracted."""
        return self.cube is not self.recorded

    def spur_left_dbc(self, doppler_turns: ArrayLike, range_bins: ArrayLike) -> Reals:
        """A bound on the worst spur that targets keep on an empty line, against their top peak.

        It comes from the fit's variance, not from what lies on the line, so a weak target there
        does not raise it. The Doppler is that of the samples, whatever the receiver's sign. NaN
        stands for a target about which nothing was learnt. Axis of all three: target.
        """
        ranges = np.rint(np.atleast_1d(range_bins)).astype(int) % self.cube.shape[2]
        doppler = np.rint(np.atleast_1d(doppler_turns) * self.bins.length).astype(int)
        if self.training is None or self.predictor is None or not self.changed:
            return np.full(len(ranges), np.nan)
        cells, targets = self.training, self.training.targets
        spurs, doubt = self.predictor.held_out(cells.peaks, cells.owner, self.bins)
        left = _DOUBT_MARGIN * doubt + _DEEPEST_CANCELLING * power(spurs).sum(axis=1)
        ratio = left.max(axis=1) / power(cells.peaks).sum(axis=1).max(axis=1)
        by_target = np.full(len(targets.level), np.nan)
        owners, strongest = np.unique(cells.owner, return_index=True)
        by_target[owners] = 10 * np.log10(ratio[strongest])
        nearness = targets.reach(doppler % self.bins.length, ranges) / targets.level
        in_main_lobe = np.isclose(nearness.max(axis=1), 1)
        return np.where(in_main_lobe, by_target[nearness.argmax(axis=1)], np.nan)


def cleaned_frames(
    capture: Capture, codes: Sequence[Sequence[Fraction]], first: int, sign: str
) -> Iterator[CleanedFrame]:
    """Each frame of a capture that runs through these codes, beginning with `codes[first]`.

    `sign` is + or -; the samples keep the receiver's own sense. The frames are read twice, in
    blocks: to learn from all frames of a code in the block, then to cancel.
    """
    cycle = [tuple(code) for code in codes]
    bins = {
        code: code_bins(code if sign == "+" else [-shift % 1 for shift in code], capture.ramps)
        for code in set(cycle)
    }
    for block in _blocks(capture, len(cycle), list(bins.values())):
        code_of = {index: cycle[(first + index) % len(cycle)] for index in block}
        trainings = {
            index: cells
            for index, code in code_of.items()
            if len(bins[code].lines) and len(code) <= MOST_TX
            if (cells := training_cells(capture.frame(index), bins[code]))
        }
        predictors: dict[int, Predictor] = {}
        for code, own in bins.items():
            if pool := [index for index in trainings if code_of[index] == code]:
                predictors.update(zip(pool, learn([trainings[i] for i in pool], own), strict=True))
        for index, code in code_of.items():
            cube = recorded = capture.frame(index)
            predictor = predictors.get(index)
            if predictor and predictor.helps.any():
                cube = cancel(recorded, bins[code], trainings[index].targets, predictor)
            yield CleanedFrame(
                index, code, recorded, cube, bins[code], trainings.get(index), predictor
            )


def _blocks(capture: Capture, cycle: int, bins: Sequence[CodeBins]) -> Iterator[range]:
    """Runs of frames of equal length, each with up to a pool of every code."""
    tx, lines = max(len(own.peaks) for own in bins), max(len(own.lines) for own in bins)
    per_frame = MOST_CELLS * capture.rx * (tx + lines) + MOST_FOLDS * tx * tx * lines
    most = max(min(_POOL_FRAMES * cycle, _POOL_VALUES // per_frame), 1)
    count = -(-capture.frames // most)
    for block in range(count):
        yield range(block * capture.frames // count, (block + 1) * capture.frames // count)
