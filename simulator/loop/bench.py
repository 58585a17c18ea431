"""One radar on the bench: shifters, a source of cubes, the receiver and the predistortion."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from simulator.calibration.state_search import StateSearch
from simulator.calibration.state_survey import StateSurvey
from simulator.calibration.trackers import FixedRate, Kalman, Tracker
from simulator.loop.dithering import DitheredTx, dithered_tx
from simulator.model.error_table import commanded_deg
from simulator.model.phases import Complexes, Reals
from simulator.model.plan import CubeSource, Plan, Step
from simulator.receiver.dsp.lines import Lines, lines_of
from simulator.receiver.dsp.range_cells import Cells, range_cells
from simulator.receiver.estimation.clean_lines import CleanLines
from simulator.receiver.estimation.interface import Reception, receive_with
from simulator.receiver.estimation.joint import Joint
from simulator.world.echo import modulation
from simulator.world.front_end import FrontEnd, Impairments
from simulator.world.shifter import Errors, Shifter


class Shot(NamedTuple):
    """One frame as the receiver had it, and beside it what was truly sent, by Tx and point."""

    cells: Cells
    reception: Reception
    phasors: list[Complexes]
    energy: float


class Bench:
    """The state of a run. Only cubes pass from the shifters to the trackers."""

    def __init__(
        self,
        plan: Plan,
        source: CubeSource,
        errors: Errors,
        impairments: Impairments,
        learning_rate: float | None,
        seed: np.random.SeedSequence,
    ) -> None:
        self.plan, self.source, self.errors = plan, source, errors
        scene_seed, *seeds, front_seed = seed.spawn(2 + len(plan.required))
        front_rng = np.random.default_rng(front_seed)
        self.front_end = FrontEnd(impairments, len(seeds), front_rng, source.echo_rms)
        self._rng = np.random.default_rng(scene_seed)
        self.shifters = [
            Shifter(
                errors,
                tx,
                plan.bits,
                plan.orders[tx],
                plan.judged_order(tx) or 1,
                np.random.default_rng(own),
            )
            for tx, own in enumerate(seeds)
        ]
        self.trackers: dict[int, dict[int, Tracker]] = defaultdict(dict)
        for step in plan.steps:
            for tx in step.calibrates:
                order = step.code[tx].denominator
                self.trackers[tx][order] = self._tracker(tx, order, learning_rate)
        self.dithered: dict[int, DitheredTx] = {}
        for tx, shift in enumerate(plan.operational or ()):
            survey = self.tracker(tx, shift.denominator)
            if shift and isinstance(survey, StateSurvey):
                self.dithered[tx] = dithered_tx(plan, tx, source.ramps, survey, self.shifters[tx])
        self._sent: dict[int, dict[int, Complexes]] = defaultdict(dict)
        self._lines: dict[Step, Lines] = {}

    def tracker(self, tx: int, order: int) -> Tracker | None:
        """The tracker of the largest constellation of a Tx that holds the one of this order."""
        holders = [own for own in self.trackers[tx] if own % order == 0]
        return self.trackers[tx][max(holders)] if holders else None

    def commanded_deg(self, tx: int, order: int) -> Reals:
        """The phases that a Tx uses outside its calibration frames. Axis: point."""
        if tracker := self.tracker(tx, order):
            return tracker.resting_deg[:: len(tracker.resting_deg) // order]
        return commanded_deg(order, self.plan.bits)

    def phasors(self, tx: int, order: int) -> Complexes:
        """What the Tx truly sends with those phases. Axis: point."""
        if order not in self._sent[tx]:
            self._sent[tx][order] = self.shifters[tx].transmit(self.commanded_deg(tx, order))
        return self._sent[tx][order]

    def sent(self, code: Sequence[Fraction]) -> Complexes:
        """What all Tx truly send for a code of the plan, as they now stand. Axes: Tx, ramp."""
        phasors = [self.phasors(tx, shift.denominator) for tx, shift in enumerate(code)]
        sent = modulation(code, phasors, self.source.ramps)
        if self.dithered and tuple(code) == tuple(self.plan.operational or ()):
            for tx, own in self.dithered.items():
                sent[tx] = own.sent(self.source.ramps)
        return self.front_end.couple(sent)

    def run_frame(self, step: Step, last: bool) -> Shot:
        """Send one frame and learn from it. A frame with no estimate changes nothing."""
        if self.errors.drift_deg:
            for shifter in self.shifters:
                shifter.drift()
            self._sent.clear()
        phasors = [self.phasors(tx, order) for tx, order in enumerate(step.orders)]
        trackers = {tx: self.trackers[tx][step.code[tx].denominator] for tx in step.calibrates}
        for tx, tracker in trackers.items():
            phasors[tx] = self.shifters[tx].transmit(tracker.command(last))
        sent = self.front_end.couple(modulation(step.code, phasors, self.source.ramps))
        cube, energy = self.source.frame(self.front_end.jitter(sent), self._rng)
        cube = self.front_end.digitise(cube)

        cells = range_cells(cube)
        if step not in self._lines:
            self._lines[step] = lines_of(step.code)
        method = Joint if self.plan.self_calibrating else CleanLines
        reception = receive_with(method, cells, self._lines[step], step.calibrates)
        for tx, estimate in reception.estimates.items():
            trackers[tx].update(estimate)
            self._sent[tx].clear()
        return Shot(cells, reception, phasors, energy)

    def _tracker(self, tx: int, order: int, learning_rate: float | None) -> Tracker:
        if learning_rate is not None:
            return FixedRate(order, self.plan.bits, learning_rate)
        if self.plan.bits and self.plan.dither and self.plan.operational:
            dithered = self.plan.operational[tx].denominator
            if dithered > 1 and order % dithered == 0:
                return StateSurvey(order, self.plan.bits, dithered)
        if self.plan.bits:
            return StateSearch(order, self.plan.bits, self.plan.judged_order(tx) or order)
        return Kalman(order)
