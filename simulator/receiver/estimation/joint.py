"""The joint estimator: all Tx at once, from every line that holds no peak.

It needs no calibration frame. Where Tx share a line it needs echoes from several directions, up
to one per Tx, and it decides from the scene which harmonics show.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.model.phases import Integers
from simulator.receiver.dsp.lines import Lines
from simulator.receiver.estimation.echoes import Echoes
from simulator.receiver.estimation.interface import Estimate
from simulator.receiver.estimation.joint_fit import JointFit, fit_jointly
from simulator.receiver.estimation.leakage import Leakage, empty_lines, leakage_of, projections
from simulator.receiver.estimation.leakage_model import LeakageModel, model_of

_MAX_UNKNOWNS = 2048
"""Points of all Tx together. The time grows with their cube, and is seconds at this size."""

_LEAST_RAMPS_A_LINE = 1.25
"""With fewer, too few bins are free to show a target's Doppler and the noise."""


@dataclass(frozen=True)
class JointEvidence:
    """The sums of one frame, which add up over frames. The fit is made when it is asked for."""

    model: LeakageModel
    wanted: Sequence[int]
    leakage: Leakage | None

    @cached_property
    def fit(self) -> JointFit | None:
        """The fit to this frame alone; None if it had no echo."""
        if self.leakage is None:
            return None
        return fit_jointly(self.model, projections(self.leakage))

    @property
    def estimates(self) -> Mapping[int, Estimate]:
        found = self.fit.estimates if self.fit else {}
        return {tx: found[tx] for tx in self.wanted if tx in found}

    @property
    def directions(self) -> int:
        return self.fit.directions if self.fit else 0


class Joint:
    """`obstacle` says why it cannot work on this code, if it cannot."""

    def __init__(self, lines: Lines, ramps: int, wanted: Sequence[int]) -> None:
        self.model, self.ramps, self.wanted = model_of(lines.code), ramps, wanted
        self.obstacle = joint_obstacle(lines, ramps)

    @property
    def spurs(self) -> Integers:
        return np.arange(0 if self.obstacle else len(self.model.lines.turns))

    def read(self, echoes: Echoes) -> JointEvidence:
        """Regress the empty lines on the peaks."""
        if self.obstacle or not len(echoes.amplitude):
            return JointEvidence(self.model, self.wanted, None)
        return JointEvidence(self.model, self.wanted, leakage_of(echoes, self.ramps))


def joint_obstacle(lines: Lines, ramps: int) -> str | None:
    """Why no scene lets the joint estimator work on this code; None if one does."""
    points = sum(shift.denominator for shift in lines.code)
    if not len(empty_lines(lines)):
        return "every line of the code holds a peak, so no spur can be seen"
    if points > _MAX_UNKNOWNS:
        return (
            f"the Tx have {points:,} points together, and the joint fit takes at most "
            f"{_MAX_UNKNOWNS:,}"
        )
    shifts = set(lines.code)
    if any({(s + to - lines.code[0]) % 1 for s in shifts} == shifts for to in lines.code[1:]):
        return "the code equals a rotation of itself, so no echo tells which peak is which Tx"
    if ramps < _LEAST_RAMPS_A_LINE * len(lines.turns):
        return f"the {len(lines.turns)} lines of the code leave too few of the {ramps} bins free"
    return None
