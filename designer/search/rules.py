"""What a problem asks of one frame, and the bounds that follow from it without a solver.

No Tx is named here, because Tx with equal needs are interchangeable. A *need* is the order at which
a Tx must be calibrated, a *seat* is an order that a frame calibrates, and a *cap* is the highest
order that a search may use.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import combinations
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
    """A valid frame: a seat for each calibrated order with the need it serves, and other shifts.

    A seat has no factor yet. All its lines keep the guard, so its peak does with any factor.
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
        """Those of the `orders` at which a Tx might be calibrated, which are above 2."""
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
        """Whether one Tx of the other order may share the frame. `holds` judges all together."""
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

        We then say that the seat owns that prime, and no other seat can. Under the exact rule,
        three prime powers or more may all be shared, each with another Tx.
        """
        return self.problem.criterion == "relaxed" or len(prime_powers(half_order(calibrated))) < 3


def half_order(order: int) -> int:
    """The least gcd, or lcm of two gcds, at which a Tx of this order fails the criteria."""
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


def seat_orders(rules: Rules, need: Need, cap: int) -> Iterator[int]:
    """The orders up to `cap` at which a Tx with this need might be calibrated."""
    if rules.problem.tx * rules.gap_turns > 1:
        return
    for order in filter(rules.makes, range(need.order, cap + 1, need.order)):
        if order > 2 and need.met_by(order) and _has_room(rules, order, cap):
            yield order


def _has_room(rules: Rules, calibrated: int, cap: int) -> bool:
    """False if, by counting alone, too few shifts are left for the other Tx."""
    # Under the relaxed rule each Tx that shares a factor at least doubles the product.
    relaxed = rules.problem.criterion == "relaxed"
    sharers = (calibrated - 1).bit_length() - 2 if relaxed else rules.problem.tx
    missing = rules.problem.tx - 1
    for order in rules.companions(calibrated, cap):
        if missing <= 0:
            break
        usable = shift_count(order)
        if gcd(calibrated, order) > 1:
            usable = min(usable, sharers)
            sharers -= usable
        missing -= usable
    return missing <= 0


def most_seats(rules: Rules, cap: int) -> int:
    """An upper bound on the Tx that one frame calibrates, from the primes that they must own."""
    orders = rules.orders_above_two(cap)
    primes = {prime for order in orders for prime in prime_powers(half_order(order))}
    if rules.problem.criterion == "relaxed":
        return min(len(primes), _most_owned_primes(rules, cap))
    return len(primes) + sum(not rules.owns_a_prime(order) for order in orders)


def _most_owned_primes(rules: Rules, cap: int) -> int:
    """Under the relaxed rule, how many primes seats can own and still leave shifts for all Tx.

    Beside its owner, a prime p divides the orders of k Tx only if `2 p^k` is below the owner's
    order, and of none unless the owner has p squared. The Tx whose orders have only the u primes
    without an owner lie on a grid of at most `cap^u` shifts.
    """
    primes = {prime for order in rules.orders(cap) for prime in prime_powers(order)}
    sharers = sum(
        2 * prime**k < cap
        for prime in primes
        if prime**2 <= cap
        for k in range(1, cap.bit_length())
    )
    unowned = 0
    while unowned < len(primes) and len(primes) + sharers + cap**unowned < rules.problem.tx:
        unowned += 1
    return len(primes) - unowned


def least_frames(rules: Rules, cap: int) -> int:
    """A lower bound on the frames of any schedule up to this order."""
    return max(len(rivals(rules, cap)), -(-len(rules.needs) // max(most_seats(rules, cap), 1)))


def rivals(rules: Rules, cap: int) -> list[int]:
    """A largest set of Tx of which no two can share a frame: a lower bound on the frames."""
    if rules.goal.sequential:
        return list(rules.needs)
    orders = rules.orders_above_two(cap)
    seats = {need: [n for n in orders if need.met_by(n)] for need in rules.demand}

    def clash(one: Need, two: Need) -> bool:
        return not any(
            rules.tolerates(n, m) and rules.tolerates(m, n) for n in seats[one] for m in seats[two]
        )

    weights = {need: count if clash(need, need) else 1 for need, count in rules.demand.items()}
    clique = list(weights)
    if len(clique) > 1:
        import networkx as nx

        graph: nx.Graph[Need] = nx.Graph()
        graph.add_nodes_from((need, {"weight": weight}) for need, weight in weights.items())
        graph.add_edges_from(pair for pair in combinations(weights, 2) if clash(*pair))
        clique = nx.max_weight_clique(graph)[0]
    return sorted(
        tx
        for need in clique
        for tx in [tx for tx, its_need in rules.needs.items() if its_need == need][: weights[need]]
    )
