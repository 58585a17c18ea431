"""From counts of orders to shifts, by a sweep around the circle that seeks the widest gaps."""

from bisect import bisect
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import lcm

from designer.search.rules import Layout, Need, Rules, shift_count, shifts_of
from simulator.base.validation import MAX_ORDER

# Gaps are ratios of small whole numbers, so they differ by far more than this rounding slack.
_SLACK_TURNS = 1e-14
# How many shifts the sweep is offered. More only make it slower.
_CHOICES_PER_TX, _SPARE_CHOICES = 8, 64


@dataclass(frozen=True)
class OrderCounts:
    """A frame without factors: its seats, and how many Tx have each order, seats included."""

    seats: Mapping[int, Need]
    counts: Mapping[int, int]


def place(
    rules: Rules, plan: OrderCounts, cap: int, keep: Sequence[Fraction] = ()
) -> Layout | None:
    """Shifts that keep the guard and include `keep`; None if the sweep finds none.

    The sweep is a heuristic: None proves nothing.
    """
    wanted = rules.problem.tx - len(plan.seats) - len(keep)
    ring = sorted(keep, key=float)
    neighbours = pairwise([*ring, *(shift + 1 for shift in ring[:1])])
    if rules.gap_turns and any(two - one < rules.gap_turns for one, two in neighbours):
        return None
    if not wanted:
        return Layout(plan.seats, tuple(keep))
    quota = _quota(rules, plan, cap)
    quota.subtract(shift.denominator for shift in keep)
    spacing = {n: max(lcm(n, seat) for seat in plan.seats) for n in quota}
    kept = set(keep)
    pool = sorted((float(s), n, s) for n in +quota for s in shifts_of(n) if s not in kept)
    fixed = [float(shift) + turn for turn in (-1, 0, 1) for shift in ring]

    def sweep(gap_turns: float) -> list[Fraction] | None:
        gap_turns -= _SLACK_TURNS
        left, chosen = dict(quota), list[Fraction]()
        first, last = 2.0, -1.0
        for at, order, shift in pool:
            if len(chosen) == wanted:
                break
            if at - last < gap_turns or first + 1 - at < gap_turns:
                continue
            if not left[order] or spacing[order] * gap_turns > 1:
                continue
            after = bisect(fixed, at)
            if fixed and min(at - fixed[after - 1], fixed[after] - at) < gap_turns:
                continue
            chosen.append(shift)
            left[order] -= 1
            first, last = min(first, at), at
        return chosen if len(chosen) == wanted else None

    best = sweep(float(rules.gap_turns))
    low, high = rules.problem.tx - 1, rules.span or min(cap, MAX_ORDER) ** 2 + 1
    while best is not None and high - low > 1:
        middle = min((low + high) // 2, 4 * low + 4)  # gallop, since it is mostly near `low`
        if (wider := sweep(1 / middle)) is None:
            low = middle
        else:
            best, high = wider, middle
    return None if best is None else Layout(plan.seats, (*keep, *best))


def _quota(rules: Rules, plan: OrderCounts, cap: int) -> Counter[int]:
    """The plan's counts, raised wherever the seats bear it, so that the sweep has a choice."""
    quota = Counter(plan.counts)
    enough = _CHOICES_PER_TX * rules.problem.tx + _SPARE_CHOICES
    for order in rules.orders(cap):
        if quota.total() >= enough:
            break
        borne = all(rules.tolerates(seat, order) for seat in plan.seats)
        if borne and rules.fit_the_table([*+quota, order]):
            for count in (shift_count(order), min(quota[order] + 1, shift_count(order))):
                if all(rules.holds(seat, {**quota, order: count}) for seat in plan.seats):
                    quota[order] = count
                    break
    return Counter({n: count for n, count in quota.items() if n not in plan.seats})
