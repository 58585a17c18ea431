"""The dithered tables of the operational code, and the truth about what they send."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.calibration.dither import table_length
from simulator.calibration.state_survey import StateSurvey
from simulator.model.period import period_of
from simulator.model.phases import Complexes, Integers, Reals, errors_deg, points_deg, rms
from simulator.model.plan import Plan
from simulator.world.shifter import Shifter


@dataclass(frozen=True)
class DitheredTx:
    """One Tx whose table comes from its survey. A `looped` table is shorter than the frame."""

    shift: Fraction
    bits: int
    length: int
    looped: bool
    survey: StateSurvey
    shifter: Shifter

    def states(self, shaped: bool = True) -> Integers:
        """The table as it now stands. Axis: ramp."""
        return self.survey.table(self.shift, self.length, looped=self.looped, shaped=shaped)

    def sent(self, ramps: int) -> Complexes:
        """What the Tx truly sends in a frame. Axis: ramp."""
        return np.resize(self._true_phasors()[self.states()], ramps)

    def residual_deg(self) -> float:
        """The true rms error of the points, each averaged over its ramps."""
        return rms(self._errors_deg(self._true_phasors()))

    def shortfall_deg(self) -> float:
        """The rms by which the loop misjudges those averages, or their error if that is avoidable.

        A point with N ramps moves in steps of the gap between its two states over N, so half the
        shifter's widest gap over N cannot be held against the loop.
        """
        true = self._true_phasors()
        truth_deg = self._errors_deg(true)
        believed_deg = self._errors_deg(np.exp(1j * np.radians(self.survey.phase_deg)))
        ring_deg = np.sort(np.degrees(np.angle(true)))
        widest_deg = np.diff(ring_deg, append=ring_deg[0] + 360).max()
        unavoidable_deg = widest_deg / 2 / (self.length // self.shift.denominator)
        avoidable_deg = rms(truth_deg) if rms(truth_deg) > unavoidable_deg else 0.0
        return max(rms(believed_deg - truth_deg), avoidable_deg)

    def _true_phasors(self) -> Complexes:
        return self.shifter.transmit(points_deg(1 << self.bits))

    def _errors_deg(self, by_state: Complexes) -> Reals:
        factor, order = self.shift.as_integer_ratio()
        sums = np.zeros(order, complex)
        np.add.at(
            sums, factor * np.arange(self.length) % order, by_state[self.states(shaped=False)]
        )
        return errors_deg(sums)


def dithered_tx(
    plan: Plan, tx: int, ramps: int, survey: StateSurvey, shifter: Shifter
) -> DitheredTx:
    """A Tx of a plan with bits and an operational code, with the table length that export gives."""
    assert plan.operational and plan.bits
    shift = plan.operational[tx]
    length = table_length(period_of(plan.operational), ramps, plan.table_ramps)
    return DitheredTx(
        shift, plan.bits, max(length, shift.denominator), length < ramps, survey, shifter
    )
