"""One radar on the bench: shifters, a source of cubes, and the loop that calibrates them."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from simulator.calibration.calibrator import CalibrationLoop
from simulator.calibration.correction import Correction
from simulator.calibration.known_errors import KnownErrors
from simulator.calibration.learner import TxLearner
from simulator.calibration.rounds import FINE_SIGMA_DEG, Measurement, stands_out
from simulator.calibration.tx_tables import TxTable
from simulator.model.error_table import ErrorTable, commanded_deg
from simulator.model.phases import Complexes, Reals, centred, points_deg, states_of, wrap_deg
from simulator.model.plan import CubeSource, Plan, Step
from simulator.receiver.dsp.range_cells import Cells
from simulator.receiver.estimation.estimator import Reception
from simulator.receiver.estimation.result import Estimate
from simulator.world.echo import modulation
from simulator.world.front_end import FrontEnd, Impairments
from simulator.world.shifter import Errors, Shifter


class Shot(NamedTuple):
    """One frame as the receiver had it, and beside it what was truly sent, by Tx and point."""

    cells: Cells
    reception: Reception
    phasors: list[Complexes]
    estimates: Mapping[int, Estimate]
    directions: int | None


class PaperLearner(TxLearner):
    """The paper's loop, for comparison: `phases -= rate * estimate`, rounded to states."""

    def __init__(self, plan: Plan, rate: float, tx: int) -> None:
        super().__init__(plan, ErrorTable({}), FINE_SIGMA_DEG, tx)
        self._rate, self._wanted_deg = rate, points_deg(self.order)
        self._phase_deg, self._gain_db = commanded_deg(self.order, plan.bits), np.zeros(self.order)
        self._found: Measurement | None = None

    def commands(self, order: int) -> Correction:
        if self.order % order:
            return super().commands(order)
        points = slice(None, None, self.order // order)
        return Correction(tuple(self._phase_deg[points]), gain_db=tuple(self._gain_db[points]))

    def learn(self, step: int, found: Measurement, final: bool) -> None:
        if not final:
            return
        self._found, bits = found, self._plan.bits
        self._phase_deg = self._wanted_deg = self._wanted_deg - self._rate * found.error_deg
        if bits:
            self._phase_deg = points_deg(1 << bits)[states_of(self._wanted_deg, bits)]
        if self._plan.gain_control and found.gain_db is not None:
            self._gain_db = self._gain_db - self._rate * (self._gain_db + found.gain_db)

    def believed_deg(self, order: int) -> Reals:
        if self._found is None:
            return np.zeros(order)
        moved_deg = wrap_deg(self._phase_deg - self._found.commanded_deg)
        return centred((self._found.error_deg + moved_deg)[:: self.order // order])

    @property
    def sigma_deg(self) -> float:
        return float(self._found.sigma_deg) if self._found else np.inf

    @property
    def settled(self) -> bool:
        """Whether the last estimate was fine, and showed nothing beyond its noise."""
        if self._found is None or self._found.hidden or self.sigma_deg > FINE_SIGMA_DEG:
            return False
        sigma_deg = np.full(self.order, self.sigma_deg)
        return not stands_out(self._found.error_deg, sigma_deg)


class Bench:
    """The state of a run. Only cubes pass from the shifters to the loop."""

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
                np.random.default_rng(tx_seed),
            )
            for tx, tx_seed in enumerate(seeds)
        ]
        known = KnownErrors(ErrorTable({}), plan.bits)
        new_learner: Callable[[int], TxLearner] = partial(
            TxLearner, plan, known.table, FINE_SIGMA_DEG
        )
        if learning_rate is not None:
            new_learner = partial(PaperLearner, plan, learning_rate)
        self.loop = CalibrationLoop(
            plan, source.ramps, known, new_learner, "+", may_be_damaged=False
        )
        self.dithered = {
            tx
            for tx, shift in enumerate(plan.operational or ())
            if plan.dither and shift and self.learner(tx, shift.denominator)
        }
        self._numbers = {step: number for number, step in enumerate(plan.steps)}
        self._sent: dict[tuple[int, int], tuple[Correction, Complexes]] = {}

    def learner(self, tx: int, order: int) -> TxLearner | None:
        """What the loop knows of a Tx, if its calibration frames hold this constellation."""
        learner = self.loop.learners[tx]
        return learner if tx in self.plan.calibrated and learner.order % order == 0 else None

    def commanded_deg(self, tx: int, order: int) -> Reals:
        """The phases that a Tx uses when it tries nothing out. Axis: point."""
        return np.array(self.loop.learners[tx].commands(order).phase_deg)

    def phasors(self, tx: int, order: int) -> Complexes:
        """What the Tx truly sends then. Axis: point."""
        return self._transmit(tx, self.loop.learners[tx].commands(order))

    def operational_table(self, tx: int) -> TxTable:
        """A Tx's table for the operational code. It is dithered only once errors are known."""
        assert self.plan.operational
        shift, learner = self.plan.operational[tx], self.loop.learners[tx]
        if learner.errors is None:
            return TxTable(shift.numerator, learner.commands(shift.denominator))
        return self.loop.operational_table().tx[tx]

    def sent(self, code: Sequence[Fraction], coupled: bool = True) -> Complexes:
        """What all Tx truly send for a code of the plan, as they now stand. Axes: Tx, ramp."""
        phasors = [self.phasors(tx, shift.denominator) for tx, shift in enumerate(code)]
        sent = modulation(code, phasors, self.source.ramps)
        if self.dithered and tuple(code) == tuple(self.plan.operational or ()):
            for tx in self.dithered:
                table = self.operational_table(tx)
                commands = table.ramp_phases_deg(self.plan.bits), table.ramp_gains_db()
                sent[tx] = np.resize(self.shifters[tx].transmit(*commands), self.source.ramps)
        return self.front_end.couple(sent) if coupled else sent

    def run_frame(self, step: Step, last: bool) -> tuple[Shot | None, float]:
        """Send one frame and learn from it. The result is None if it was skipped, and its energy.

        The `last` frames of a run try nothing out.
        """
        if self.errors.drift_deg:
            for shifter in self.shifters:
                shifter.drift()
            self._sent.clear()
        table = self.loop.next_table(self._numbers[step], probe=not last)
        phasors = [self._transmit(tx, commands.correction) for tx, commands in enumerate(table.tx)]
        sent = self.front_end.couple(modulation(step.code, phasors, self.source.ramps))
        cube, energy = self.source.frame(self.front_end.jitter(sent), self._rng)
        outcome = self.loop.update(self.front_end.digitise(cube))
        if outcome._received is None:
            return None, energy
        frame, reception = outcome._received
        return Shot(frame.cells, reception, phasors, outcome._estimates, outcome.directions), energy

    def _transmit(self, tx: int, commands: Correction) -> Complexes:
        key = tx, len(commands.phase_deg)
        if key not in self._sent or self._sent[key][0] is not commands:
            gain_db = np.array(commands.gain_db or 0.0)
            self._sent[key] = (
                commands,
                self.shifters[tx].transmit(np.array(commands.phase_deg), gain_db),
            )
        return self._sent[key][1]
