"""One frame as a CP-SAT model: how many Tx take each order, and which orders are calibrated.

The criteria and the robust rule depend only on how many Tx have an order divisible by each number,
so the model grows as N log N in the highest order N. A sweep around the circle, `place`, then turns
those counts into shifts. Single shifts enter the model only if the guard is too tight for that.
"""

from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, product
from math import lcm, prod

from ortools.sat.python import cp_model
from sympy import factorint

from designer.search.rules import (
    Layout,
    Need,
    Rules,
    divisors_of,
    half_order,
    prime_powers,
    seat_orders,
    shift_count,
    shifts_of,
)
from designer.search.solver import Solver
from simulator.base.validation import MAX_ORDER

_sum = cp_model.LinearExpr.sum

# Gaps are ratios of small whole numbers, so they differ by far more than this rounding slack.
_SLACK_TURNS = 1e-14
# How many shifts the sweep is offered. More only make it slower.
_CHOICES_PER_TX, _SPARE_CHOICES = 8, 64


@dataclass(frozen=True)
class OrderCounts:
    """A frame without factors: its seats, and how many Tx have each order, seats included."""

    seats: Mapping[int, Need]
    counts: Mapping[int, int]


class FrameModel:
    """The frames of highest order `cap` or less. Callers add to copies of `model`."""

    def __init__(self, rules: Rules, cap: int, solver: Solver) -> None:
        self.rules, self.solver = rules, solver
        self.model = model = cp_model.CpModel()
        self.serves = {
            (order, need): model.new_bool_var("")
            for need in rules.demand
            for order in seat_orders(rules, need, cap)
        }
        self.calibrated = {n: model.new_bool_var("") for n in sorted({n for n, _ in self.serves})}
        self.count = {
            order: model.new_int_var(0, min(shift_count(order), rules.problem.tx), "")
            for order in rules.orders(cap)
            if order in self.calibrated or any(rules.tolerates(n, order) for n in self.calibrated)
        }
        self.taken: dict[Fraction, cp_model.IntVar] = {}
        self._multiples: dict[int, cp_model.IntVar] = {}
        self._shared: dict[int, cp_model.IntVar] = {}

        self._all_tx_transmit()
        self._a_seat_serves_one_need()
        self._lines_keep_the_guard()
        self._period_fits_the_table()
        for order in self.calibrated:
            solver.check_time()
            self._exact_criterion(order)  # relaxed implies it, and its clauses propagate well
            if rules.problem.criterion == "relaxed":
                self._relaxed_criterion(order)
            if rules.problem.robust:
                self._robust_rule(order)
        self._each_seat_owns_a_prime()

    def served(self, need: Need) -> cp_model.LinearExpr:
        """How many Tx of this need the frame calibrates."""
        return _sum([var for (_, its_need), var in self.serves.items() if its_need == need])

    def plan(self, solution: cp_model.CpSolver) -> OrderCounts:
        """The orders of a solution."""
        seats = {n: need for (n, need), var in self.serves.items() if solution.value(var)}
        counts = Counter({n: solution.value(var) for n, var in self.count.items()})
        return OrderCounts(seats, +counts)

    def layout(self, solution: cp_model.CpSolver) -> Layout | None:
        """A solution with its shifts; None if they were left open and do not fit at a first try."""
        plan = self.plan(solution)
        if not self.taken:
            return place(self.rules, plan, max(plan.counts))
        taken = (shift for shift, var in self.taken.items() if solution.value(var))
        return Layout(plan.seats, tuple(s for s in taken if s.denominator not in plan.seats))

    def peaks_keep_the_guard(self) -> None:
        """Add a boolean per shift, and at most one peak in each window as wide as the guard."""
        taken = {}
        for order, count in self.count.items():
            self.solver.check_time()
            of_order = {shift: self.model.new_bool_var("") for shift in shifts_of(order)}
            self.model.add(_sum(list(of_order.values())) == count)
            taken.update(of_order)
        self.taken = {shift: taken[shift] for shift in sorted(taken, key=float)}
        ring, flags = list(self.taken), list(self.taken.values()) * 2
        ring += [shift + 1 for shift in ring]
        end = 0
        for start in range(len(taken)):
            self.solver.check_time()
            previous, edge = end, ring[start] + self.rules.gap_turns
            while end < start + len(taken) and ring[end] < edge:
                end += 1
            if end > max(previous, start + 1):
                self.model.add_at_most_one(flags[start:end])

    def _all_tx_transmit(self) -> None:
        self.model.add(_sum(list(self.count.values())) == self.rules.problem.tx)

    def _a_seat_serves_one_need(self) -> None:
        for order, calibrated in self.calibrated.items():
            served = [
                self.serves[key] for n in self.rules.demand if (key := (order, n)) in self.serves
            ]
            self.model.add(_sum(served) == calibrated)
            self.model.add(self.count[order] == 1).only_enforce_if(calibrated)
        for need, count in self.rules.demand.items():
            self.model.add(self.served(need) <= count)
        most = 1 if self.rules.goal.sequential else self.rules.problem.tx
        self.model.add_linear_constraint(_sum(list(self.calibrated.values())), 1, most)

    def _lines_keep_the_guard(self) -> None:
        if self.rules.span is None:
            return
        for order, calibrated in self.calibrated.items():
            self.solver.check_time()
            close = [var for n, var in self.count.items() if not self.rules.resolves(order, n)]
            if close:
                self.model.add(_sum(close) == 0).only_enforce_if(calibrated)

    def _period_fits_the_table(self) -> None:
        """The lcm of the orders, a product of one power of each prime, is at most the table.

        Each order divides the ramps already, and so does their lcm.
        """
        longest, model = self.rules.longest_period, self.model
        if longest is None or self.rules.fit_the_table(self.count):
            return
        period: cp_model.IntVar | int = 1
        for prime, highest in prime_powers(lcm(*self.count)).items():
            powers = divisors_of(highest)
            highest_power = model.new_int_var_from_domain(cp_model.Domain.from_values(powers), "")
            for power in powers[1:]:
                unused = model.new_bool_var("")
                model.add(self._divisible(power) == 0).only_enforce_if(unused)
                model.add(highest_power >= power).only_enforce_if(~unused)
            product_so_far = model.new_int_var(1, longest, f"period up to {prime}")
            model.add_multiplication_equality(product_so_far, [period, highest_power])
            period = product_so_far

    def _exact_criterion(self, order: int) -> None:
        """No two other orders may together hold all prime powers of the order, or of its half."""
        half = half_order(order)
        powers = list(prime_powers(half).values())
        for part in map(prod, product(*((1, power) for power in powers[1:]))):
            shared = [self._is_shared(n) for n in (part, half // part) if n > 1]
            self.model.add_bool_or([~self.calibrated[order], *(~flag for flag in shared)])

    def _relaxed_criterion(self, order: int) -> None:
        """The product of the gcds must fit one of the budgets of prime factors below order / 2."""
        exponents = {int(prime): int(exponent) for prime, exponent in factorint(order).items()}
        budgets = {
            budget: self.model.new_bool_var("")
            for budget in _budgets(list(exponents), (order - 1) // 2)
        }
        self.model.add(_sum(list(budgets.values())) == self.calibrated[order])
        for index, (prime, exponent) in enumerate(exponents.items()):
            # The calibrated Tx counts itself once for each power of the prime.
            spent = _sum([self._divisible(prime**j) for j in range(1, exponent + 1)]) - exponent
            for budget, chosen in budgets.items():
                self.model.add(spent <= budget[index]).only_enforce_if(chosen)

    def _robust_rule(self, order: int) -> None:
        """No Tx has a proper divisor of a calibrated order. That order itself has one Tx only."""
        dividing = [self.count[n] for n in divisors_of(order)[:-1] if n in self.count]
        self.model.add(_sum(dividing) == 0).only_enforce_if(self.calibrated[order])

    def _each_seat_owns_a_prime(self) -> None:
        """No two seats own the same prime; see `Rules.owns_a_prime`.

        The criteria imply this, but without it the solver tries every way to share out the primes.
        """
        if self.rules.goal.sequential or len(self.rules.needs) < 3:
            return
        model = self.model
        owners: dict[int, dict[int, cp_model.IntVar]] = {}  # by prime power, then by order
        for order, calibrated in self.calibrated.items():
            if self.rules.owns_a_prime(order):
                powers = list(prime_powers(half_order(order)).values())
                for power in powers:
                    owners.setdefault(power, {})[order] = model.new_bool_var("")
                model.add(_sum([owners[power][order] for power in powers]) == calibrated)
        owned: dict[int, dict[int, cp_model.IntVar]] = {}  # by prime, then by its power
        for power, flags in owners.items():
            (prime,) = prime_powers(power)
            flag = owned.setdefault(prime, {})[power] = model.new_bool_var("")
            model.add(_sum(list(flags.values())) == flag)
            model.add_implication(flag, ~self._is_shared(power))
        for prime, flags in owned.items():
            self.solver.check_time()
            model.add_at_most_one(flags.values())
            for order in filter(self.count.__contains__, range(prime, max(self.count) + 1, prime)):
                powers = [power for power in flags if order % power == 0]
                barred = _sum([flags[power] for power in powers])
                itself = _sum([owners[power].get(order, 0) for power in powers])
                most = min(shift_count(order), self.rules.problem.tx)
                model.add(self.count[order] <= most * (1 - barred) + itself)

    def _divisible(self, divisor: int) -> cp_model.IntVar:
        """How many Tx have an order that `divisor` divides."""
        if divisor not in self._multiples:
            multiples = range(divisor, max(self.count) + 1, divisor)
            total = self._multiples[divisor] = self.model.new_int_var(0, self.rules.problem.tx, "")
            self.model.add(total == _sum([self.count[n] for n in multiples if n in self.count]))
        return self._multiples[divisor]

    def _is_shared(self, divisor: int) -> cp_model.IntVar:
        """True whenever `divisor` divides the orders of two Tx or more."""
        if divisor not in self._shared:
            flag = self._shared[divisor] = self.model.new_bool_var("")
            self.model.add(self._divisible(divisor) <= 1).only_enforce_if(~flag)
        return self._shared[divisor]


def _budgets(primes: list[int], most: int) -> Iterator[tuple[int, ...]]:
    """Exponents of the primes whose product is at most `most`, with the first one at its highest.

    >>> list(_budgets([2, 3], 5))
    [(2, 0), (0, 1)]
    """
    ranges = [range(most.bit_length())] * (len(primes) - 1)
    for rest in product(*ranges):
        left = most // prod(p**e for p, e in zip(primes[1:], rest, strict=True))
        if left:
            yield (max(e for e in range(left.bit_length()) if primes[0] ** e <= left), *rest)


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
    """The plan's counts, raised as far as the rules allow, so that the sweep has a choice."""
    quota = Counter(plan.counts)
    enough = _CHOICES_PER_TX * rules.problem.tx + _SPARE_CHOICES
    for order in rules.orders(cap):
        if quota.total() >= enough:
            break
        tolerated = all(rules.tolerates(seat, order) for seat in plan.seats)
        if tolerated and rules.fit_the_table([*+quota, order]):
            for count in (shift_count(order), min(quota[order] + 1, shift_count(order))):
                if all(rules.holds(seat, {**quota, order: count}) for seat in plan.seats):
                    quota[order] = count
                    break
    return Counter({n: count for n, count in quota.items() if n not in plan.seats})
