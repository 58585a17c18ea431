"""What the Calibrator knows of one Tx, and what that Tx should try in its next frame.

The knowledge is an errors table, and the commands are those that `export` makes of it. A frame
shows only the states that it uses, though. So with bits, some points *probe* states that may be
better, while the others stay on known states as the frame's phase reference.
"""

from collections import deque
from dataclasses import replace
from functools import cached_property, reduce
from statistics import median_low

import numpy as np

from simulator.calibration.correction import Correction, correct
from simulator.calibration.rounds import TYPICAL_SLOPE, Measurement, merged
from simulator.calibration.tx_tables import state_phases_deg
from simulator.model.error_table import SAME_PHASE_DEG, ErrorTable, TxErrors, commanded_deg
from simulator.model.phases import (
    Integers,
    Mask,
    Reals,
    centred,
    points_deg,
    rms,
    states_of,
    wrap_deg,
)
from simulator.model.plan import Plan

_REFERENCE_SHARE = 4  # one point in so many is a reference; fewer would pass on their noise
_FLOOR_SHARE = 0.7  # the floor is an upper estimate, so two rounds at it are still worth pooling
_FLOOR_ROUNDS = 5  # of whose floors the median is taken, since a poor frame overstates it
_UNSETTLING = 4.0  # times the goal; smaller drift, and noise that passes for it, is just followed
_RIVAL_SIGMAS = 3.0  # a state is a rival while it could be the closer one within so many sigma
_COARSE_STEPS = 0.05  # the sigma, in steps, that is enough for a state which is no rival
_WILDEST_DEG = 20.0  # a state that looks this much farther off cannot win, and would blur the code
_DITHER_REACH = 5  # with 3 deg of error on 6 bits, a state farther off never lands near the point
_ROUGHNESS_SIGMAS = 2.0  # a state that dither misses costs only a little floor, so this is generous


class TxLearner:
    """One Tx of a plan. `order` is that of its calibration frames, and 1 if it has none."""

    def __init__(self, plan: Plan, known: ErrorTable, goal_deg: float, tx: int) -> None:
        self.order = plan.calibrated[tx].orders[tx] if tx in plan.calibrated else 1
        self._plan, self._tx = plan, tx
        self.goal_deg = self._asked_deg = goal_deg
        self._commands: dict[int, Correction] = {}
        self.errors = self._committed = errors = known.tx.get(tx)
        self._pending: dict[int, Measurement] = {}
        self._floors_deg: deque[float] = deque(maxlen=_FLOOR_ROUNDS)
        self._has_settled = False
        # A table with more rows tells the slope between them, so its rows stay where they are.
        self._has_point_rows = errors is None or len(errors.phase_deg) == self.order

    def commands(self, order: int) -> Correction:
        """What to command for a constellation in ordinary use."""
        if order not in self._commands:
            plan = self._plan
            self._commands[order] = correct(order, plan.bits, self.errors, plan.gain_control)
        return self._commands[order]

    def trial(self) -> Correction:
        """What to command in the next calibration frame."""
        if self._probes is None:
            return self.commands(self.order)
        return Correction(tuple(self._probes.tolist()), "it tries out other states")

    def learn(self, step: int, found: Measurement, final: bool) -> None:
        """Take in a round. Unless it is `final`, the next one of the same step replaces it."""
        if not final and found.bias_deg and self._committed and self._committed.gain_db.any():
            return  # a better estimate is on its way
        self._pending[step], before = found, self._committed
        if final:
            self._committed = self._merged(before, self._pending.pop(step))
        errors = reduce(self._merged, self._pending.values(), self._committed)
        if errors is not self.errors:
            self.errors = errors
            self._commands.clear()
            self.__dict__.pop("_probes", None)
        if self._has_settled and before and errors:
            drift_deg = errors.at(found.commanded_deg)[0] - before.at(found.commanded_deg)[0]
            self._has_settled = float(drift_deg.std()) <= _UNSETTLING * self.goal_deg
        if final and not self._has_settled:
            self._has_settled = self._meets_goal(found.commanded_deg)

    def allow_for(self, floor_deg: float) -> None:
        """Aim no lower than is worth the frames, if estimates have this floor under their sigma."""
        self._floors_deg.append(floor_deg)
        self.goal_deg = max(self._asked_deg, _FLOOR_SHARE * median_low(self._floors_deg))

    def believed_deg(self, order: int) -> Reals:
        """The errors that the commands are expected to leave, with zero mean. Axis: point."""
        phase_deg = np.array(self.commands(order).phase_deg)
        error_deg = self.errors.at(phase_deg)[0] if self.errors else 0.0
        return centred(wrap_deg(phase_deg - points_deg(order)) + error_deg)

    @property
    def sigma_deg(self) -> float:
        """How well the errors at the present commands are known, as an rms over the points."""
        phase_deg = np.array(self.commands(self.order).phase_deg)[self._judged]
        return rms(self.errors.sigma_at(phase_deg)) if self.errors else np.inf

    @property
    def settled(self) -> bool:
        """Whether the Tx has met its goal, and has not drifted far since."""
        return self._has_settled

    def _meets_goal(self, sent_deg: Reals) -> bool:
        """Whether the commands are known well enough, and nothing is left to try.

        With bits, the frame that was just `sent` must also have shown the chosen states together.
        """
        if self.errors is None or self.errors.hidden or self.sigma_deg > self.goal_deg:
            return False
        moved_deg = (sent_deg - self.commands(self.order).phase_deg)[self._judged]
        return not self._plan.bits or (self._probes is None and not moved_deg.any())

    @property
    def _judged(self) -> slice:
        """The points of the calibration frame that make up the constellation in ordinary use."""
        inner = self.errors.operational_order if self.errors else None
        return slice(None, None, self.order // inner if inner and self.order % inner == 0 else 1)

    def _merged(self, earlier: TxErrors | None, found: Measurement) -> TxErrors:
        bits = self._plan.bits
        errors = merged(earlier, found, bits)
        if bits:
            return errors if errors.turn_allowed else replace(errors, turn_allowed=True)
        if self._has_point_rows:
            return _moved_along(errors, found.commanded_deg, self._plan)
        return errors

    @cached_property
    def _probes(self) -> Reals | None:
        """The phases of a frame that tries out states; None if no state needs a look."""
        bits = self._plan.bits
        if not bits or self.errors is None or self.errors.hidden:  # that tells no single state
            return None
        view = _StateView(self.errors, bits, np.array(self.commands(self.order).phase_deg))
        shift = self._plan.operational[self._tx] if self._plan.operational else 0
        dithered = (
            shift.denominator if self._plan.dither and self.order % shift.denominator == 0 else 1
        )
        states = view.probes(self._judged, dithered, self.goal_deg)
        return None if states is None else points_deg(1 << bits)[states]


def _moved_along(errors: TxErrors, measured_deg: Reals, plan: Plan) -> TxErrors:
    """The table of a shifter without states, with each point's row at the phase to try next.

    One row for each point says nothing of the slope beside it. So the error is taken to be the
    same at the corrected phase, and its sigma grows with the way there. The table then keeps its
    size, and its rows are measured again and again.
    """
    order = len(measured_deg)
    error_deg, gain_db = errors.at(measured_deg)
    next_deg = np.round(points_deg(order) - centred(error_deg), 6)
    way_deg = rms(centred(wrap_deg(next_deg - measured_deg)))
    sigma_deg = np.round(np.hypot(errors.sigma_at(measured_deg), TYPICAL_SLOPE * way_deg), 6)

    def table(phase_deg: Reals, sigma_deg: Reals) -> TxErrors:
        labels = order, errors.hidden, errors.operational_order
        return TxErrors(phase_deg, error_deg, gain_db, sigma_deg, np.ones(order), *labels)

    moved = table(next_deg, sigma_deg)
    if correct(order, None, moved, plan.gain_control).applied:
        return moved
    return table(measured_deg, errors.sigma_at(measured_deg))


class _StateView:
    """The states around each point of a calibration frame. Axes of arrays: point, candidate.

    The candidates are the chosen state and the nearest one, each with the states around it.
    `miss_deg` is how far each is believed to put its point off, and `sigma_deg` is infinite for a
    state that no frame has shown.
    """

    def __init__(self, errors: TxErrors, bits: int, chosen_deg: Reals) -> None:
        order, grid_deg = len(chosen_deg), points_deg(1 << bits)
        self._errors, self._step_deg = errors, float(grid_deg[1])
        around = np.array(sorted(range(-_DITHER_REACH, _DITHER_REACH + 1), key=abs))
        chosen, nearest = (states_of(deg, bits) for deg in (chosen_deg, commanded_deg(order, bits)))
        states = np.hstack([nearest[:, None] + around[:3], chosen[:, None] + around])
        self.states = np.roll(states % len(grid_deg), -3, axis=1)  # the chosen state comes first
        self._is_neighbour = np.r_[np.abs(around) <= 1, [True] * 3]
        sent_deg = state_phases_deg(errors, bits)[self.states] - errors.error_deg.mean()
        self.miss_deg = wrap_deg(sent_deg - points_deg(order)[:, None])
        measured = errors.away_deg(grid_deg) < SAME_PHASE_DEG
        self.sigma_deg = np.where(measured, errors.sigma_at(grid_deg), np.inf)[self.states]

    def probes(self, judged: slice, dithered_order: int, goal_deg: float) -> Integers | None:
        """Each point's most urgent state; None if those are the chosen ones. Axis: point."""
        order = len(self.states)
        needed_deg = np.full(self.states.shape, np.inf)  # the sigma that each state must reach
        if dithered_order > 1:
            dithered = slice(None, None, order // dithered_order)
            needed_deg[dithered] = np.where(self._dither_may_use(dithered), goal_deg, np.inf)
        else:
            needed_deg[judged] = self._needed_deg(judged, goal_deg)
        needed_deg[judged, 0] = goal_deg

        # States that were never measured come first, and of those the closest to its point.
        lacking = self.sigma_deg > needed_deg
        with np.errstate(invalid="ignore"):
            ratio = self.sigma_deg / needed_deg
        off_deg = np.abs(self.miss_deg - self.miss_deg[judged, 0].mean())
        urgency = np.where(lacking, np.where(np.isinf(ratio), 1e9 - off_deg, ratio), 0)
        is_new = np.isinf(self.sigma_deg[:, 0])
        references = max(order // _REFERENCE_SHARE, 1)
        if not urgency[:, 1:].any() and (~is_new).sum() >= references:
            return None
        pick, known = urgency.argmax(axis=1), self.sigma_deg.argmin(axis=1)
        pick = np.where(is_new & ~lacking.any(axis=1), known, pick)
        # The points with the least left to do hold the reference.
        by_need = np.argsort((lacking & np.isinf(self.sigma_deg)).sum(axis=1), kind="stable")
        points = np.arange(order)
        new = np.isinf(self.sigma_deg[points, pick])
        holders = by_need[new[by_need]][: max(references - (~new).sum(), 0)]
        pick[holders] = known[holders]
        return np.asarray(self.states[points, pick])

    def _needed_deg(self, points: slice, goal_deg: float) -> Reals:
        """Every neighbour must be known roughly, and one that rivals the chosen state finely."""
        chosen_deg = self.miss_deg[points, :1]
        others_deg = (chosen_deg.sum() - chosen_deg) / max(len(chosen_deg) - 1, 1)
        off_deg = np.abs(self.miss_deg[points] - others_deg)  # a point would pull the mean along
        if off_deg[:, 0].max() <= goal_deg and not self._errors.gain_db.any():
            return np.full(off_deg.shape, np.inf)  # no other state could do better
        is_rival = off_deg - _RIVAL_SIGMAS * self.sigma_deg[points] < off_deg[:, :1]
        coarse_deg = max(_COARSE_STEPS * self._step_deg, 2 * goal_deg)
        is_near = self._is_neighbour & (off_deg < off_deg[:, :1] + _WILDEST_DEG)
        return np.where(is_near, np.where(is_rival, 2 * goal_deg, coarse_deg), np.inf)

    def _dither_may_use(self, points: slice) -> Mask:
        """The states that a dither table may use, and the unmeasured ones that could be among them.

        The table may turn the constellation by half a step from the nearest states, so it may use
        every state within that, and the next on either side. Errors can put states out of order.
        """
        at_deg = self.miss_deg[points] - self.miss_deg[points, -3].mean()
        measured, half_deg = np.isfinite(self.sigma_deg[points]), self._step_deg / 2
        low = np.where(measured & (at_deg < -half_deg), at_deg, -np.inf).max(1, keepdims=True)
        high = np.where(measured & (at_deg > half_deg), at_deg, np.inf).min(1, keepdims=True)
        adjacent = np.diff(self._errors.phase_deg) < 1.5 * self._step_deg
        rises_deg = np.diff(self._errors.error_deg)[adjacent]
        roughness_deg = rms(rises_deg) if adjacent.any() else self._step_deg
        margin_deg = np.where(measured, 0, _ROUGHNESS_SIGMAS * roughness_deg)
        return np.asarray((at_deg >= low - margin_deg) & (at_deg <= high + margin_deg))
