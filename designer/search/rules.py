"""What a problem asks of one frame, with no Tx named: Tx with equal needs are interchangeable."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from math import gcd, lcm
from typing import NamedTuple

from sympy import divisors, factorint, totient

from designer.model.criteria import is_robust, threshold
from designer.model.problem import Goal, Problem
from simulator.base.validation import MAX_BITS, MAX_ORDER


class Need(NamedTuple):
    """Calibration at a multiple of `order`, or at just that order if `pinned`."""

    order: int
    pinned: bool = False

    def met_by(self, order: int) -> bool:
        """Whether calibration at this order serves the need."""
        return order == self.order if self.pinned else order % self.order == 0


@dataclass(frozen=True)
class Layout:
    """A valid frame: a seat for each calibrated order with the need it serves, and the rest.

    A seat has no factor yet. The guard on its lines keeps its peak clear whichever it takes.
    """

    seats: Mapping[int, Need]
    others: tuple[Fraction, ...]

    @cached_property
    def pattern(self) -> Counter[Need]:
        """How many Tx of each need the frame serves."""
        return Counter(self.seats.values())

    @cached_property
    def other_terms(self) -> tuple[tuple[int, int], ...]:
        """The order and the factor of each of the `others`."""
        return tuple((shift.denominator, shift.numerator) for shift in self.others)

    @cached_property
    def period(self) -> int:
        """The lcm of all orders."""
        return lcm(*self.seats, *(shift.denominator for shift in self.others))

    @cached_property
    def max_order(self) -> int:
        """The highest of all orders."""
        return max([*self.seats, *(shift.denominator for shift in self.others)])


@dataclass(frozen=True)
class Rules:
    """A problem and a goal, in the terms of the search."""

    problem: Problem
    goal: Goal

    @cached_property
    def needs(self) -> dict[int, Need]:
        """The need of each Tx that has one."""
        code, needs = self.problem.code, {}
        for tx, order in enumerate(self.problem.required_orders):
            if order is not None:
                operational = code is not None and order == code[tx].denominator
                needs[tx] = Need(order, pinned=self.goal.sequential and operational and order > 2)
        return needs

    @cached_property
    def demand(self) -> dict[Need, int]:
        """How many Tx have each need, the highest order first."""
        return dict(sorted(Counter(self.needs.values()).items(), reverse=True))

    @cached_property
    def span(self) -> int | None:
        """The highest lcm that ramps and table allow between a calibrated order and any other."""
        by_guard = self.problem.ramps // self.problem.guard if self.problem.ramps else None
        limits = [limit for limit in (by_guard, self.longest_period) if limit is not None]
        return min(limits, default=None)

    @cached_property
    def longest_period(self) -> int | None:
        """The highest lcm of all orders in a frame; None unless there is a table that loops."""
        return self.problem.table_ramps if self.problem.table_loops else None

    @cached_property
    def gap_turns(self) -> Fraction:
        """The least distance between two peaks."""
        ramps = self.problem.ramps
        return Fraction(self.problem.guard, ramps) if ramps else Fraction(0)

    @cached_property
    def ceiling(self) -> int:
        """The highest order that the shifter, the ramps, the table and the goal allow."""
        span = MAX_ORDER if self.span is None else self.span
        return min(self.goal.max_order or MAX_ORDER, 1 << (self.problem.bits or MAX_BITS), span)

    def orders(self, cap: int) -> list[int]:
        """The orders up to `cap` that the shifter and the table can make."""
        return list(filter(self.makes, range(1, cap + 1)))

    def orders_above_two(self, cap: int) -> list[int]:
        """Those of the `orders` that a criterion can pass."""
        return [order for order in self.orders(cap) if order > 2]

    def makes(self, order: int) -> bool:
        """Whether the grid and the table, where there are such, have this order."""
        on_grid = not self.problem.on_grid or order.bit_count() == 1
        return on_grid and self.problem.table_holds(order)

    def fit_the_table(self, orders: Iterable[int]) -> bool:
        """Whether one table can play Tx of all these orders."""
        return self.longest_period is None or self.problem.table_holds(lcm(*orders))

    def resolves(self, calibrated: int, other: int) -> bool:
        """Whether the lines of the two orders keep the guard, and their lcm fits the table."""
        return self.span is None or lcm(calibrated, other) <= self.span

    def tolerates(self, calibrated: int, other: int) -> bool:
        """Whether a calibrated Tx bears even one Tx of the other order, under either criterion."""
        if self.problem.robust and not is_robust(calibrated, [other]):
            return False
        return calibrated > 2 * gcd(calibrated, other) and self.resolves(calibrated, other)

    def companions(self, calibrated: int, cap: int) -> Iterator[int]:
        """The orders up to `cap` that a calibrated Tx tolerates, rising."""
        orders: Sequence[int] = range(1, cap + 1)
        if self.span is not None and (room := self.span // calibrated) < cap // 8:
            # The lcm is a small multiple of the calibrated order, which leaves few to try.
            few = {shared * k for shared in divisors_of(calibrated) for k in range(1, room + 1)}
            orders = sorted(order for order in few if order <= cap)
        return (n for n in orders if self.makes(n) and self.tolerates(calibrated, n))

    def holds(self, calibrated: int, counts: Mapping[int, int]) -> bool:
        """Whether the criterion holds in a frame with these counts of each order, its own too."""
        others = {order: count for order, count in counts.items() if order != calibrated}
        return calibrated > threshold(self.problem.criterion, calibrated, others)

    def owns_a_prime(self, calibrated: int) -> bool:
        """Whether some prime power of half this order must divide the order of no other Tx.

        A prime has one such owner at most. Under the exact rule, three prime powers or more
        may all be shared, each with another Tx.
        """
        return self.problem.criterion == "relaxed" or len(prime_powers(half_order(calibrated))) < 3


def half_order(order: int) -> int:
    """The least gcd, or lcm of two gcds, that spoils a Tx of this order."""
    return order if order % 2 else order // 2


@cache
def divisors_of(number: int) -> tuple[int, ...]:
    """The divisors of a number, rising."""
    return tuple(map(int, divisors(number)))


@cache
def prime_powers(number: int) -> Mapping[int, int]:
    """Each prime factor with its highest power that divides the number."""
    return {int(prime): int(prime**exponent) for prime, exponent in factorint(number).items()}


@cache
def shift_count(order: int) -> int:
    """How many shifts have this order."""
    return int(totient(order))


@lru_cache(maxsize=512)
def shifts_of(order: int) -> tuple[Fraction, ...]:
    """The shifts of this order, rising."""
    return tuple(Fraction(factor, order) for factor in range(order) if gcd(factor, order) == 1)
