"""One pass over a capture: each frame is screened for damage, and handed to the estimators."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from simulator.base.progress import Progress
from simulator.io.captures.capture import Capture
from simulator.io.captures.clipping import clipped_ramps
from simulator.model.phases import Cube, Mask, rms
from simulator.model.plan import Plan, Step
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import check_size
from simulator.receiver.dsp.lines import lines_of
from simulator.receiver.dsp.range_cells import Cells, range_cells
from simulator.receiver.estimation.clean_lines import CleanLines
from simulator.receiver.estimation.echoes import find_echoes
from simulator.receiver.estimation.foreign_lines import ProductLevels, product_levels
from simulator.receiver.estimation.interface import Estimate
from simulator.receiver.estimation.joint import Joint
from simulator.receiver.estimation.leakage_sums import Batch, with_frame
from simulator.receiver.frames.slips import SlipSearch as SlipTest
from simulator.receiver.frames.slips import misplaced_cut, slipped_ramp

_LEAST_VISITS = 0.25
"""The share of its ramps that each point must keep. With fewer, sigma is not even among points."""

_LARGEST_ERROR_IN_GAPS_DEG = 25.0
"""Rms, in a frame that lacks ramps. Gaps that repeat with the code copy each peak onto other lines,
and more than this is likelier a copy taken for a peak than a shifter's error."""

CLIPPING = "clipping"
INTERFERENCE = "interference or lost packets"

_INNER_SHARE = 0.75  # of a frame; a dropped packet shifts it by far less than the rest
_BREAK_PERIOD = 8  # frames; a break inside the ramps stays to the end of the capture
_PRODUCT_FRAMES = 16  # searched for mixing products; more would add little but time


class StepLog:
    """The estimators of one step of a plan, and all that its frames gave them.

    The joint estimator runs only where it may show a wanted Tx that has too few clean lines.
    `starved` names the Tx of which a point was hardly seen in some frame, and that point.
    """

    def __init__(self, step: Step, ramps: int) -> None:
        self.step, self.lines, self.ramps = step, lines_of(step.code), ramps
        check_size(self.lines, ramps)
        self.clean = CleanLines(self.lines, ramps, step.calibrates)
        others = [tx for tx in step.calibrates if tx not in self.clean.clean]
        self.joint: Joint | None = None
        if any(len(self.lines.covered(tx)) < step.code[tx].denominator // 2 for tx in others):
            self.joint = Joint(self.lines, ramps, step.calibrates)
        self.frames = 0
        self.estimates: dict[int, dict[int, Estimate]] = defaultdict(dict)  # by Tx, then frame
        self.batches: list[Batch] = []
        self.products: list[ProductLevels] = []
        self.starved: dict[int, int] = {}

    def read(self, index: int, cells: Cells) -> SlipTest:
        """Take in a frame, unless its ramps slip."""
        spurs = [own.spurs for own in (self.clean, self.joint) if own]
        echoes = find_echoes(cells, self.lines, np.concatenate(spurs))
        strongest = slice(thresholds.CHECKED_CELLS)
        slip = slipped_ramp(cells, code_geometry(self.step.code, self.ramps))
        starved = _starved(self.step, cells.usable)
        self.starved |= starved
        if slip.ramp is not None or not len(echoes.amplitude):
            return slip
        estimates = self.clean.read(echoes).estimates
        largest_deg = max((rms(own.error_deg) for own in estimates.values()), default=0)
        if largest_deg > _LARGEST_ERROR_IN_GAPS_DEG and not cells.usable.all():
            return slip

        self.frames += 1
        if len(self.products) < _PRODUCT_FRAMES:
            shown = cells.tapered[np.isin(cells.range_bins, echoes.range_bins)][strongest]
            doppler_turns = echoes.doppler_turns[strongest]
            if levels := product_levels(shown, cells.usable, doppler_turns, self.lines):
                self.products.append(levels)
        for tx, estimate in estimates.items():
            if tx not in starved:
                self.estimates[tx][index] = estimate
        if self.joint and not starved and (leakage := self.joint.read(echoes).leakage):
            self.batches = with_frame(self.batches, leakage, index)
        return slip


@dataclass
class CaptureLog:
    """The steps that were read, by their place in the plan.

    `ramps_left_out` counts by cause. `frames` counts those before the `slip`, if there is one.
    They are `vouched` for if each could have shown a slip, which else may have begun earlier.
    """

    steps: dict[int, StepLog] = field(default_factory=dict)
    frames: int = 0
    ramps_left_out: Counter[str] = field(default_factory=Counter)
    slip: str | None = None
    vouched: bool = True

    @property
    def keeps_frames(self) -> bool:
        """Whether there are frames that surely lie before any slip."""
        return self.frames > 0 and (self.vouched or not self.slip)


def read_capture(
    capture: Capture, plan: Plan, first: int, sign: str, progress: Progress
) -> CaptureLog:
    """Read the frames up to the first slip, after which no ramp can be trusted to be in place."""
    log = CaptureLog()
    for index in range(capture.frames):
        progress("Reading frames", index, capture.frames)
        at = (first + index) % len(plan.steps)
        if at not in log.steps:
            log.steps[at] = StepLog(plan.steps[at], capture.ramps)
        cube = capture.frame(index)
        clipped = spoilt_by_clipping(cube)
        cells = _in_commanded_sense(range_cells(cube, clipped), sign)
        log.ramps_left_out[CLIPPING] += int(clipped.sum())
        log.ramps_left_out[INTERFERENCE] += int((~cells.usable & ~clipped).sum())
        searched = index % _BREAK_PERIOD == 0 or index == capture.frames - 1
        if searched and (sample := misplaced_cut(cells)) is not None:
            log.slip = f"in frame {index} the signal jumps near sample {sample} of each ramp"
            log.vouched = False  # it began in an earlier frame
            break
        test = log.steps[at].read(index, cells) if len(cells.range_bins) else SlipTest(None, False)
        if test.ramp is not None:
            log.slip = f"in frame {index} the signal jumps near ramp {test.ramp}"
            # At either end of a frame, it may be the trace of an earlier slip.
            log.vouched &= abs(test.ramp / capture.ramps - 0.5) < _INNER_SHARE / 2
            break
        log.vouched &= test.could_show
        log.frames += 1
    return log


def spoilt_by_clipping(cube: Cube) -> Mask:
    """The ramps that clip, or all if most do: the rest were spared by their code's phases."""
    clipped = clipped_ramps(cube)
    if 1 - clipped.mean() < thresholds.LEAST_USABLE_RAMPS:
        clipped[:] = True
    return clipped


def each_frame(capture: Capture, sign: str, progress: Progress) -> Iterator[Cells]:
    """The cells of each frame in turn, in the commanded sense of phase."""
    for index in range(capture.frames):
        progress("Reading frames", index, capture.frames)
        yield _in_commanded_sense(range_cells(capture.frame(index)), sign)


def _in_commanded_sense(cells: Cells, sign: str) -> Cells:
    return cells.mirrored() if sign == "-" else cells


def _starved(step: Step, usable: Mask) -> dict[int, int]:
    """The calibrated Tx that have a point with too few usable ramps, and that point."""
    starved: dict[int, int] = {}
    if usable.all():
        return starved
    for tx in step.calibrates:
        factor, order = step.code[tx].as_integer_ratio()
        visits = np.bincount(np.flatnonzero(usable) * factor % order, minlength=order)
        if order > 1 and visits.min() <= _LEAST_VISITS * visits.mean():
            starved[tx] = int(visits.argmin())
    return starved
