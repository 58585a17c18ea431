"""What the frames of a plan can show of each Tx, worked out once for all trials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulator.base.validation import InputError
from simulator.loop.deadline import Deadline
from simulator.model.phases import Mask
from simulator.model.plan import Plan
from simulator.receiver.dsp.geometry import CodeGeometry, code_geometry
from simulator.receiver.estimation.clean_lines import clean_counts, obstacle
from simulator.receiver.estimation.joint_fit import MAX_POINTS, joint_obstacle

_LEAST_SNR_DB = 10
_AMPLE_DEG = 0.02  # a fifth of what a confirmation allows
_AMPLE_WITH_STATES_DEG = 0.01  # choosing between two states takes a finer estimate


@dataclass(frozen=True)
class Outlook:
    """For each calibrated Tx: why its frame cannot show its errors, or else how well it can.

    `unit_bounds_deg` holds the Cramer-Rao bound of one frame at an echo energy of 1, which is
    `sqrt(sum(1 / c_h))` with `c_h` the spurs that show harmonic h. For a self-calibrating code that
    takes the other Tx as known, so a scene reaches it only if its directions part them perfectly.
    """

    obstacles: Mapping[int, str]
    unit_bounds_deg: Mapping[int, float]

    def bound_deg(self, tx: int, energy: float) -> float | None:
        """The bound at this energy over the noise power: `unit bound / sqrt(energy)`."""
        if energy <= 0 or tx not in self.unit_bounds_deg:
            return None
        return self.unit_bounds_deg[tx] / math.sqrt(energy)


def outlook_of(plan: Plan, ramps: int, deadline: Deadline) -> Outlook:
    """The outlook of a plan. A frame that is too large for the receiver is refused."""
    obstacles, bounds = {}, {}
    for step in deadline.within(plan.steps):
        lines = code_geometry(step.code, ramps)
        lines.check_size()
        if plan.self_calibrating:
            _check_joint_size(lines)
        for tx in deadline.within(step.calibrates):
            if plan.calibrated[tx] is not step:
                continue
            used = spurs_used(plan, lines, tx)
            if cause := _obstacle(plan, lines, tx):
                obstacles[tx] = cause
            else:
                bounds[tx] = math.degrees(math.sqrt((1 / clean_counts(used)).sum()))
    return Outlook(obstacles, bounds)


def spurs_used(plan: Plan, lines: CodeGeometry, tx: int) -> Mask:
    """The spurs of a Tx that its estimate rests on: the clean, or else the empty lines. Axis: h."""
    used = lines.apart[lines.of_tx(tx)] if plan.self_calibrating else lines.clean(tx)
    return np.asarray(used & ~np.isin(lines.of_tx(tx), lines.peaks))


def _obstacle(plan: Plan, lines: CodeGeometry, tx: int) -> str | None:
    if not plan.self_calibrating or not lines.code[tx]:
        return obstacle(lines, tx)
    if cause := joint_obstacle(lines):
        return cause
    lost = np.flatnonzero(clean_counts(spurs_used(plan, lines, tx)) == 0) + 1
    if not len(lost):
        return None
    both = lines.of_tx(tx)[np.array([1 + lost[0], 1 - lost[0]]) % lines.code[tx].denominator]
    if np.isin(both, lines.peaks).all():
        return f"each line that shows harmonic {lost[0]} lies under a peak, whatever the scene"
    return (
        f"{lines.ramps} ramps leave less than a bin between the lines of harmonic {lost[0]} "
        "and others"
    )


def _check_joint_size(lines: CodeGeometry) -> None:
    if (points := sum(shift.denominator for shift in lines.code)) > MAX_POINTS:
        raise InputError(
            f"the Tx have {points:,} points together, and the joint estimator takes at most "
            f"{MAX_POINTS:,}. Use fewer Tx or a shorter period."
        )


def ample_snr_db(plan: Plan, outlook: Outlook, unit_energy: float) -> float:
    """An SNR per sample at which one frame's bound is well inside the threshold."""
    wanted_deg = _AMPLE_WITH_STATES_DEG if plan.bits else _AMPLE_DEG
    bounds = [outlook.bound_deg(tx, unit_energy) for tx in plan.calibrated]
    worst_deg = max(filter(None, bounds), default=wanted_deg)
    return float(max(_LEAST_SNR_DB, math.ceil(20 * math.log10(worst_deg / wanted_deg))))
