"""What one code allows as it is: the criteria, lines and collisions of each Tx."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from itertools import pairwise
from math import gcd, lcm
from typing import Any

from designer.model.codes import Code, format_tx, parse_code
from designer.model.criteria import CRITERIA, threshold
from designer.model.problem import Problem
from simulator.base.validation import one_of


@dataclass(frozen=True)
class TxCheck:
    """One Tx of a code. Each criterion holds if `order` is above its entry in `thresholds`."""

    order: int
    strict: bool
    relaxed: bool
    exact: bool
    thresholds: Mapping[str, int]
    clean_lines: tuple[int, ...]
    dirty_lines: tuple[int, ...]
    blocked_by: tuple[int, ...]
    calibratable: bool


@dataclass(frozen=True)
class CodeCheck:
    """The verdict on each Tx of a code, and the guards that the code breaks."""

    code: Code
    criterion: str
    tx: tuple[TxCheck, ...]
    collisions: tuple[str, ...]

    @property
    def calibratable(self) -> tuple[int, ...]:
        """The Tx that meet the criterion with no collision in their way."""
        return tuple(tx for tx, check in enumerate(self.tx) if check.calibratable)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal check --json` prints it."""
        return {**asdict(self), "code": [str(shift) for shift in self.code]}


def check_code(
    code: Code | str, *, ramps: int | None = None, guard: int = 2, criterion: str = "relaxed"
) -> CodeCheck:
    """Say which Tx a code calibrates as it is, and what stands in the way of the others.

    >>> check = check_code("0,1/3,1/4,2/3", ramps=256)
    >>> check.calibratable, check.tx[1].blocked_by
    ((2,), (3,))
    """
    code = parse_code(code)
    one_of("criterion", criterion, CRITERIA)
    Problem(tx=len(code), ramps=ramps, guard=guard)  # refuses bad numbers
    orders = [shift.denominator for shift in code]
    collisions = _peak_collisions(code, ramps, guard) if ramps else []
    peaks_clear = not collisions
    checks = []
    for tx, order in enumerate(orders):
        others = {k: other for k, other in enumerate(orders) if k != tx}
        counts = Counter(others.values())
        limits = {name: threshold(name, order, counts) for name in CRITERIA}
        met = order > limits[criterion]
        crowding = [k for k, n in enumerate(orders) if ramps and ramps < guard * lcm(order, n)]
        if met and crowding:
            needed = guard * max(lcm(order, orders[k]) for k in crowding)
            collisions.append(
                f"the lines of Tx{tx} come closer than {guard} bins to those of "
                f"{format_tx(crowding)}; that takes {needed} ramps, not {ramps}"
            )
        steps = {order // gcd(order, other) for other in (1, *counts)}
        dirty = {h for step in steps for h in range(0, order, step)}
        checks.append(
            TxCheck(
                order=order,
                strict=order > limits["strict"],
                relaxed=order > limits["relaxed"],
                exact=order > limits["exact"],
                thresholds=limits,
                clean_lines=tuple(h for h in range(order) if h not in dirty),
                dirty_lines=tuple(sorted(dirty)),
                blocked_by=() if met else _blockers(criterion, order, others),
                calibratable=met and peaks_clear and not crowding,
            )
        )
    return CodeCheck(code, criterion, tuple(checks), tuple(collisions))


def _blockers(criterion: str, order: int, others: dict[int, int]) -> tuple[int, ...]:
    """The Tx that block this one alone; failing that, those that do so together."""
    if order <= 2:
        return ()
    alone = {n for n in set(others.values()) if order <= threshold(criterion, order, {n: 1})}
    guilty = alone or {n for n in set(others.values()) if threshold(criterion, order, {n: 1}) > 2}
    return tuple(k for k, other in others.items() if other in guilty)


def _peak_collisions(code: Code, ramps: int, guard: int) -> list[str]:
    ring = sorted(range(len(code)), key=code.__getitem__)
    return [
        f"the peaks of Tx{one} and Tx{two} are {float(gap * ramps):.3g} bins apart, "
        f"less than the guard of {guard}"
        for one, two in pairwise([*ring, ring[0]])
        if 0 < (gap := (code[two] - code[one]) % 1) < Fraction(guard, ramps)
    ]
