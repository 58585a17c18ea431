"""What the frames of a plan can show of each Tx, worked out once for all trials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from simulator.estimators.bound import bound_deg
from simulator.loop.deadline import Deadline
from simulator.model.plan import Plan
from simulator.receiver.line_fit import check_size
from simulator.receiver.lines import lines_of, obstacle

_LEAST_SNR_DB = 10
_AMPLE_DEG = 0.02  # a fifth of what a confirmation allows
_AMPLE_WITH_STATES_DEG = 0.01  # choosing between two states takes a finer estimate


@dataclass(frozen=True)
class Outlook:
    """For each calibrated Tx: why its frame cannot show its errors, or else how well it can.

    `unit_bounds_deg` holds the Cramer-Rao bound of one frame at an echo energy of 1.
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
        lines = lines_of(step.code)
        check_size(lines, ramps)
        for tx in deadline.within(step.calibrates):
            if plan.calibrated[tx] is not step:
                continue
            if bound := bound_deg(step.code, tx, ramps, 1.0):
                bounds[tx] = bound
            elif cause := obstacle(lines, tx, ramps):
                obstacles[tx] = cause
    return Outlook(obstacles, bounds)


def ample_snr_db(plan: Plan, outlook: Outlook, unit_energy: float) -> float:
    """An SNR per sample at which one frame's bound is well inside the threshold."""
    wanted_deg = _AMPLE_WITH_STATES_DEG if plan.bits else _AMPLE_DEG
    bounds = [outlook.bound_deg(tx, unit_energy) for tx in plan.calibrated]
    worst_deg = max(filter(None, bounds), default=wanted_deg)
    return float(max(_LEAST_SNR_DB, math.ceil(20 * math.log10(worst_deg / wanted_deg))))
