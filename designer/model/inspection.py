"""What one code allows as it is: the criteria, lines and collisions of each Tx."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from itertools import pairwise
from math import gcd, lcm
from typing import Any

from designer.model.codes import Code, format_tx, parse_code
from designer.model.criteria import (
    CRITERIA,
    ORDER_CRITERIA,
    hidden_harmonics,
    is_robust,
    threshold,
)
from designer.model.problem import Problem
from designer.model.schedule import Frame
from simulator.base.validation import one_of, shown


@dataclass(frozen=True)
class TxCheck:
    """One Tx of a code.

    The first three criteria hold if `order` is above their entry in `thresholds`, and `diverse`
    holds if there are no `hidden_harmonics`. `robust` holds if the order is above 1 and no
    other Tx's order divides it. `blocked_by` and `calibratable` follow the rules that were
    asked for.
    """

    order: int
    strict: bool
    relaxed: bool
    exact: bool
    thresholds: Mapping[str, int]
    clean_lines: tuple[int, ...]
    dirty_lines: tuple[int, ...]
    blocked_by: tuple[int, ...]
    calibratable: bool
    diverse: bool
    hidden_harmonics: tuple[int, ...]
    robust: bool = False


@dataclass(frozen=True)
class CodeCheck:
    """The verdict on each Tx of a code, and the limits of guard and table that the code breaks."""

    code: Code
    criterion: str
    tx: tuple[TxCheck, ...]
    collisions: tuple[str, ...]
    robust_demanded: bool = False

    @property
    def calibratable(self) -> tuple[int, ...]:
        """The Tx that meet the criterion with no collision in their way."""
        return tuple(tx for tx, check in enumerate(self.tx) if check.calibratable)

    @property
    def period(self) -> int:
        """The ramps after which the phases of all Tx repeat."""
        return Frame.from_code(self.code).period

    @property
    def self_calibrating(self) -> bool:
        """Whether every Tx meets `diverse`. The ramps are not taken into account."""
        return all(check.diverse for check in self.tx)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal check --json` prints it."""
        return {
            **asdict(self),
            "code": [str(shift) for shift in self.code],
            "period": self.period,
            "self_calibrating": self.self_calibrating,
        }


def check_code(
    code: Code | str,
    *,
    ramps: int | None = None,
    guard: int = 2,
    criterion: str = "relaxed",
    table_ramps: int | None = None,
    robust: bool = False,
) -> CodeCheck:
    """Say which Tx a code calibrates as it is, and what stands in the way of the others.

    Parameters
    ----------
    code : str or sequence of shifts
        One shift per Tx.
    ramps : int, optional
        Ramps a frame. Without it, no gap is checked.
    guard : int
        The least gap between two lines, in Doppler bins.
    criterion : {"relaxed", "exact", "strict", "diverse"}
        The rule that decides `calibratable`. All four are reported for each Tx.
    table_ramps : int, optional
        The length of the looped table that must play the code.
    robust : bool
        A Tx is `calibratable` only if it also meets the robust rule.

    Returns
    -------
    CodeCheck
        A Tx of order 1 meets `diverse`, but is not `calibratable`: it has no errors to find.

    Raises
    ------
    InputError
        If the code cannot be read, or a value is out of range.

    Examples
    --------
    >>> check = check_code("0,1/3,1/4,2/3", ramps=256)
    >>> check.calibratable, check.tx[1].blocked_by
    ((2,), (3,))
    >>> check_code("1/10,1/5,1/2,4/5", criterion="diverse").calibratable
    (0, 1, 2, 3)
    """
    code = parse_code(code)
    criterion = one_of("criterion", criterion, CRITERIA)
    problem = Problem(
        tx=len(code), ramps=ramps, guard=guard, table_ramps=table_ramps, robust=robust
    )
    ramps, guard = problem.ramps, problem.guard
    orders = [shift.denominator for shift in code]
    collisions = _peak_collisions(code, ramps, guard) if ramps else []
    collisions += _period_collisions(lcm(*orders), problem, all_lines=criterion == "diverse")
    frame_is_sound = not collisions
    checks = []
    for tx, (order, hidden) in enumerate(zip(orders, hidden_harmonics(code), strict=True)):
        others = {k: other for k, other in enumerate(orders) if k != tx}
        counts = Counter(others.values())
        limits = {name: threshold(name, order, counts) for name in ORDER_CRITERIA}
        if criterion == "diverse":
            met = order > 1 and not hidden
            blockers = _hiders(code, tx, hidden)
        else:
            met = order > limits[criterion]
            blockers = () if met else _blockers(criterion, order, others)
            if met and ramps and (crowding := _line_collision(tx, orders, ramps, guard)):
                collisions.append(crowding)
                met = False
        if problem.robust and not is_robust(order, counts):
            dividing = (k for k, other in others.items() if not is_robust(order, [other]))
            met, blockers = False, tuple(sorted({*blockers, *dividing}))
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
                blocked_by=blockers,
                calibratable=met and frame_is_sound,
                diverse=not hidden,
                hidden_harmonics=hidden,
                robust=order > 1 and is_robust(order, counts),
            )
        )
    return CodeCheck(code, criterion, tuple(checks), tuple(collisions), problem.robust)


def _hiders(code: Code, tx: int, hidden: tuple[int, ...]) -> tuple[int, ...]:
    """The Tx whose peaks cover the hidden harmonics of this one."""
    factor, order = code[tx].as_integer_ratio()
    covered = {(1 + sign * h) * factor % order for h in hidden for sign in (1, -1)}
    return tuple(
        k
        for k, (a, n) in enumerate(shift.as_integer_ratio() for shift in code)
        if order % n == 0 and a * order // n in covered
    )


def _line_collision(tx: int, orders: list[int], ramps: int, guard: int) -> str | None:
    crowding = [k for k, other in enumerate(orders) if ramps < guard * lcm(orders[tx], other)]
    if not crowding:
        return None
    needed = guard * max(lcm(orders[tx], orders[k]) for k in crowding)
    return (
        f"the lines of Tx{tx} come closer than {guard} bins to those of "
        f"{format_tx(crowding)}; that takes {needed} ramps, not {ramps}"
    )


def _period_collisions(period: int, problem: Problem, all_lines: bool) -> list[str]:
    found = []
    if all_lines and problem.ramps and problem.ramps < problem.guard * period:
        found.append(
            f"the period is {shown(period)}, so lines that are {problem.guard} bins apart take "
            f"{shown(problem.guard * period)} ramps, not {problem.ramps}"
        )
    if not problem.table_holds(period):
        frame = f" to {problem.ramps} ramps" if problem.ramps else ""
        found.append(
            f"the period is {shown(period)}, which no table of at most {problem.table_ramps} "
            f"ramps can loop{frame}"
        )
    return found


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
