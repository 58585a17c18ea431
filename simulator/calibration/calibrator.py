"""The closed loop: it hands out tables, and learns from the frames that were recorded with them.

`simulate` drives this class with a simulated radar. The public `Calibrator` is the same class,
made from a schedule.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.base.files import PathLike
from simulator.base.validation import InputError, counted, some, switch, whole
from simulator.calibration.known_errors import KnownErrors, measurement_of
from simulator.calibration.learner import TxLearner
from simulator.calibration.tx_tables import RampTable, TxTable, tx_table
from simulator.model.error_table import ErrorTable
from simulator.model.phases import Cube
from simulator.model.plan import Plan
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.estimator import ErrorEstimator, Reception
from simulator.receiver.estimation.result import Estimate
from simulator.receiver.frames.code_fit import shown_sign
from simulator.receiver.frames.frame import RadarFrame, checked_frame, radar_frame

_PATIENCE_FRAMES = 8
"""A table is held while directions gather, until so many frames in a row bring no new one."""

_COARSE = 3.0  # an estimate whose sigma is this many times the goal is worth holding a table for
_SHARPENING = 0.6  # of the sigma a frame earlier; averaging noise gives 0.71 at best


@dataclass(frozen=True)
class FrameOutcome:
    """What became of one recorded frame.

    Attributes
    ----------
    frame : int
        Its number in the schedule.
    reason : str or None
        Why it was skipped, or None if it was used.
    directions : int or None
        How many directions its table has been seen from, if the estimates rest on directions.
    """

    frame: int
    reason: str | None = None
    directions: int | None = None
    _estimates: Mapping[int, Estimate] = field(default_factory=dict, repr=False, compare=False)
    _received: tuple[RadarFrame, Reception] | None = field(default=None, repr=False, compare=False)

    @property
    def used(self) -> bool:
        """Whether the frame counted. A frame that was skipped has changed nothing."""
        return self.reason is None


@dataclass
class _Round:
    """The frames that were recorded with one table, and how long they have shown nothing new."""

    table: RampTable
    estimator: ErrorEstimator
    directions: int = 0
    idle_frames: int = 0
    coarseness: float = np.inf  # the largest sigma over its goal


class CalibrationLoop:
    """The loop on a plan, for frames of so many `ramps`.

    `new_learner` makes the learner of each Tx. Unless frames `may_be_damaged` on their way from the
    ADC, the search for slips is spared, which takes as long as the estimate.
    """

    def __init__(
        self,
        plan: Plan,
        ramps: int,
        known: KnownErrors,
        new_learner: Callable[[int], TxLearner],
        sign: str = "auto",
        may_be_damaged: bool = True,
    ) -> None:
        self._plan, self._ramps, self._known, self._new_learner = plan, ramps, known, new_learner
        self._read_frame = checked_frame if may_be_damaged else radar_frame
        self._sign = None if sign == "auto" else sign
        # A Tx is learnt at one order, so that its table has one constellation to speak of.
        self._wanted = [
            [tx for tx in step.calibrates if step.orders[tx] == plan.calibrated[tx].orders[tx]]
            for step in plan.steps
        ]
        self._table: RampTable | None = None  # the one that was handed out, and awaits its frame
        self._last_frame = -1
        self._start()

    def __repr__(self) -> str:
        settled = sum(self.learners[tx].settled for tx in self._plan.calibrated)
        return f"<{type(self).__name__}: {settled} of {len(self._plan.calibrated)} Tx settled>"

    def _start(self) -> None:
        self.learners = [self._new_learner(tx) for tx in range(len(self._plan.required))]
        self._rounds: dict[int, _Round] = {}
        self._operational: dict[int, tuple[object, TxTable]] = {}  # a dither table takes a search
        self._biased: set[int] = set()

    @property
    def settled(self) -> bool:
        """Whether every calibrated Tx is known well enough, and has no state left to try.

        It turns false again only to catch up with a jump of four times the sigma aimed at.
        """
        return not any(map(self._needs, range(len(self._wanted))))

    @property
    def errors(self) -> ErrorTable:
        """What is known of the shifters, as `export` takes it for its `corrections`."""
        return self._learnt().table

    @property
    def notes(self) -> tuple[str, ...]:
        """What the result rests on, as sentences."""
        notes = [f"{note[0].upper()}{note[1:]}." for note in self._known.table.notes]
        if self._sign is None and self._last_frame >= 0:
            notes.append(
                "No frame has shown whether the receiver mirrors the phase, so it is taken not "
                'to. If it does, the tables are wrong: give sign="-".'
            )
        if self._biased:
            remedy = "Use a robust schedule, and a scene with"
            if self._plan.gathers:
                remedy = "That takes a robust schedule, and frames that together have"
            notes.append(
                f"The last estimate of {some([f'Tx{tx}' for tx in sorted(self._biased)])} could "
                f"not tell amplitude from phase errors, so it may be biased. {remedy} echoes from "
                f"{counted(len(self.learners), 'direction')}."
            )
        return tuple(notes)

    def next_table(self, frame: int | None = None, probe: bool = True) -> RampTable:
        """The table to send next. It stays the same until `update` has used a frame.

        Parameters
        ----------
        frame : int, optional
            The frame of the schedule. By default they take turns, and those whose Tx have settled
            wait until the others have.
        probe : bool
            Whether points may try out other states, which raises that frame's spurs.

        Returns
        -------
        RampTable
            `.frame`, and `.phases_deg`, `.gains_db` and `.states`, each with the axes Tx and ramp.

        Raises
        ------
        InputError
            If the schedule has no such frame.
        """
        probe = switch("probe", probe)
        if frame is None:
            frame = self._table.frame if self._table else self._next_frame()
        frame = whole("the frame", frame, 0, len(self._wanted) - 1)
        if frame in self._rounds:
            self._table = self._rounds[frame].table
            return self._table
        step = self._plan.steps[frame]
        tables = [
            TxTable(shift.numerator, learner.commands(order))
            for shift, order, learner in zip(step.code, step.orders, self.learners, strict=True)
        ]
        for tx in self._wanted[frame] if probe else ():
            tables[tx] = replace(tables[tx], correction=self.learners[tx].trial())
        self._table = RampTable(frame, self._ramps, self._plan.bits, tuple(tables))
        return self._table

    def update(self, samples: Cube) -> FrameOutcome:
        """Learn from the frame that was recorded with the last table. Axes: ramp, rx, sample."""
        table, index = self._awaited()
        frame, reason = self._checked(samples, index)
        if reason:
            return FrameOutcome(index, reason)
        wanted, plan = self._wanted[index], self._plan
        current = self._rounds.get(index) or _Round(
            table, ErrorEstimator(frame.geometry, wanted, joint=plan.self_calibrating)
        )
        reception = current.estimator.add(frame)
        if not len(reception.range_bins):
            return FrameOutcome(index, "no echo is strong and clear enough")
        estimates, directions = current.estimator.estimates(), current.estimator.directions
        for tx, estimate in estimates.items():
            if estimate.gain_db is not None:
                self.learners[tx].allow_for(estimate.floor_deg)
        final = not self._keeps_gathering(current, estimates, wanted)
        if final:
            self._rounds.pop(index, None)
        else:
            self._rounds[index] = current
        if final and not estimates:
            found_by_tx = current.estimator.findings().tx.items()
            faults = (
                f"for Tx{tx}, {finding.fault}" for tx, finding in found_by_tx if finding.fault
            )
            reason = next(faults, "its echoes show the errors of no Tx")
            return FrameOutcome(index, reason, directions, {}, (frame, reception))
        for tx, estimate in estimates.items():
            found = measurement_of(estimate, table.tx[tx].correction, plan.operational_order(tx))
            if final:
                (self._biased.add if found.bias_deg else self._biased.discard)(tx)
            # Where no better estimate can be waited for, a biased one has to count in full.
            found = found if plan.gathers else replace(found, bias_deg=0.0)
            self.learners[tx].learn(index, found, final)
        self._table, self._last_frame = None, index
        return FrameOutcome(index, None, directions, estimates, (frame, reception))

    def operational_table(self) -> RampTable:
        """The corrected table of the operational code, as `export --operational` would write it.

        Returns
        -------
        RampTable
            Its `frame` is None. With `dither`, it has a state of its own for each ramp.

        Raises
        ------
        InputError
            If the schedule has no operational code.
        """
        plan = self._plan
        if not plan.operational:
            raise InputError(
                "the schedule has no operational code. Design it with a code or a profile, or "
                "take the tables of its frames from next_table(frame, probe=False)."
            )
        length = plan.dither_ramps(self._ramps) if plan.dither else None
        tables = []
        for tx, (shift, learner) in enumerate(zip(plan.operational, self.learners, strict=True)):
            if tx not in self._operational or self._operational[tx][0] is not learner.errors:
                commands = learner.commands(shift.denominator)
                self._operational[tx] = learner.errors, tx_table(
                    shift, commands, learner.errors, plan.bits, length, self._ramps
                )  # fmt: skip
            tables.append(self._operational[tx][1])
        return RampTable(None, self._ramps, plan.bits, tuple(tables))

    def save(self, path: PathLike) -> None:
        """Write the errors table, which `export --corrections` and a new Calibrator take.

        Parameters
        ----------
        path : str or path
            The CSV file, which is replaced atomically.

        Raises
        ------
        InputError
            If nothing is known yet, or the file cannot be written.
        """
        if not (known := self._learnt()).table.tx:
            raise InputError("no frame has been used yet, so there is no table to write.")
        known.save(path)

    def _learnt(self) -> KnownErrors:
        learners = enumerate(self.learners)
        return self._known.with_tx({tx: one.errors for tx, one in learners if one.errors})

    def _needs(self, frame: int) -> bool:
        return not all(self.learners[tx].settled for tx in self._wanted[frame])

    def _next_frame(self) -> int:
        in_turn = np.roll(np.arange(len(self._wanted)), -self._last_frame - 1).tolist()
        useful = [frame for frame in in_turn if self._wanted[frame]]
        return int(next(filter(self._needs, useful), useful[0]))

    def _awaited(self) -> tuple[RampTable, int]:
        """The table that was handed out last, and its frame's number."""
        if self._table is None or self._table.frame is None:
            raise InputError(
                "no table is waiting for its frame. Call next_table(), send that table, and give "
                "update() the samples that were recorded with it."
            )
        return self._table, self._table.frame

    def _checked(self, samples: Cube, index: int) -> tuple[RadarFrame, str | None]:
        """The frame, and why it cannot be used. The first one that shows the sign settles it."""
        geometry = code_geometry(self._plan.steps[index].code, self._ramps)
        sign = self._sign or shown_sign(radar_frame(samples, geometry))
        frame = self._read_frame(samples, geometry, sign or "+")
        if frame.fault or not len(frame.cells.range_bins):
            return frame, frame.fault_text or "no echo stands out of the noise"
        if sign == "-" and self._sign is None:  # the earlier frames were read the wrong way round
            self._start()
        self._sign = sign
        return frame, None

    def _keeps_gathering(
        self, current: _Round, estimates: Mapping[int, Estimate], wanted: Sequence[int]
    ) -> bool:
        """Whether the table should be sent again, because more directions would tell more."""
        directions = current.estimator.directions or 0
        current.idle_frames = 0 if directions > current.directions else current.idle_frames + 1
        current.directions = max(directions, current.directions)
        lacking = any(tx not in estimates or estimates[tx].hidden for tx in wanted)
        would_help = current.estimator.needs_directions or (lacking and self._plan.self_calibrating)
        # Barely enough directions give a large sigma, which a few more lower far faster than noise.
        ratios = (one.sigma_deg / self.learners[tx].goal_deg for tx, one in estimates.items())
        before, current.coarseness = current.coarseness, max(ratios, default=np.inf)
        is_sharpening = _COARSE < current.coarseness < _SHARPENING * before
        would_help = would_help and current.idle_frames < _PATIENCE_FRAMES
        return self._plan.gathers and (would_help or is_sharpening)
