"""What the loop is asked to run. It holds shifts, and knows no criterion."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np

from simulator.model.period import period_of
from simulator.model.phases import Complexes, Cube


@dataclass(frozen=True, eq=False)
class Step:
    """One frame: a code, and the Tx whose errors are estimated from it."""

    code: Sequence[Fraction]
    calibrates: Sequence[int]

    @cached_property
    def orders(self) -> list[int]:
        """The order of each Tx."""
        return [shift.denominator for shift in self.code]


@dataclass(frozen=True)
class Plan:
    """The frames of a pass, and per Tx the order whose constellation must come out right.

    A required order of 1 or None stands for whichever constellation the Tx is calibrated at.
    With `dither` the operational code is sent from a table per ramp, of at most `table_ramps`.
    A `self_calibrating` plan has ordinary frames only, from which all Tx are estimated jointly.
    With `gain_control` the shifters take a gain as well as a phase. If the plan `gathers`, the
    loop keeps a frame's table until echoes from enough directions have parted the Tx.
    """

    steps: Sequence[Step]
    required: Sequence[int | None]
    operational: Sequence[Fraction] | None = None
    bits: int | None = None
    dither: bool = False
    table_ramps: int | None = None
    self_calibrating: bool = False
    gain_control: bool = False
    gathers: bool = False

    @cached_property
    def calibrated(self) -> dict[int, Step]:
        """The frame that each Tx is judged by: of the highest order that holds the required one."""

        def rank(tx: int, step: Step) -> tuple[bool, int]:
            order = step.code[tx].denominator
            return order % (self.required[tx] or 1) == 0, order

        chosen: dict[int, Step] = {}
        for step in self.steps:
            for tx in step.calibrates:
                if tx not in chosen or rank(tx, step) > rank(tx, chosen[tx]):
                    chosen[tx] = step
        return chosen

    @cached_property
    def orders(self) -> list[set[int]]:
        """By Tx, the order of each constellation that it sends or must have calibrated."""
        rows = [step.orders for step in self.steps]
        rows.append([required or 1 for required in self.required])
        if self.operational:
            rows.append([shift.denominator for shift in self.operational])
        return [set(column) for column in zip(*rows, strict=True)]

    def operational_order(self, tx: int) -> int | None:
        """The order of the constellation that a Tx is calibrated for, if it is known."""
        # States are chosen for the whole required constellation, which holds the operational one.
        if self.operational and not self.bits:
            return self.operational[tx].denominator
        return self.required[tx]

    def dither_ramps(self, ramps: int) -> int:
        """The length of the operational code's dither tables, in frames of so many ramps."""
        code = self.operational or ()
        length = table_length(period_of(code), ramps, self.table_ramps)
        return max(length, *(shift.denominator for shift in code))

    def judged_order(self, tx: int) -> int | None:
        """The order of the constellation that the verdict looks at, if it looks at the Tx."""
        if (required := self.required[tx] or 1) > 1:
            return required
        return self.calibrated[tx].code[tx].denominator if tx in self.calibrated else None


class CubeSource(Protocol):
    """Where the cubes come from: a synthetic scene or a recording."""

    @property
    def ramps(self) -> int: ...

    @property
    def echo_rms(self) -> float: ...

    def frame(self, sent: Complexes, rng: np.random.Generator) -> tuple[Cube, float]: ...


def table_length(period: int, ramps: int, table_ramps: int | None) -> int:
    """The longest table of at most `table_ramps` that, looped, plays a frame of this period.

    >>> table_length(6, 768, None), table_length(6, 768, 512)
    (768, 384)
    """
    if table_ramps is None or ramps <= table_ramps:
        return ramps
    return max(
        (n for n in range(period, table_ramps + 1, period) if ramps % n == 0), default=period
    )
