"""The least period of a robust self-calibrating code.

Under the robust rule no order may divide another, so the orders are an antichain among the divisors
of the period. The rule implies the criterion `diverse` and does not depend on the factors. That
makes the search small enough to end with a proof for any number of Tx.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise
from math import gcd

import numpy as np
from ortools.sat.python import cp_model
from sympy import factorint

from designer.model.codes import Code
from designer.model.problem import Problem
from designer.search.codes.slots import allowed_periods, highest_order
from designer.search.rules import divisors_of
from designer.search.solver import Solver


class AntichainSearch:
    """One search, with the interface of `PeriodSearch`. It tries the periods in rising order.

    If time runs out, no code has a shorter period than `bound`.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.solver = problem, solver
        self.best: Code = ()
        self.bound = problem.tx
        self.settled = False

    def run(self, rounds: Iterable[int] = ()) -> None:
        """Find the least period, or prove that there is none. One round always settles it."""
        tx, highest = self.problem.tx, highest_order(self.problem)
        for period in allowed_periods(self.problem):
            self.bound = max(period, tx)
            self.solver.check_time()
            if largest_antichain(period) < tx:
                continue
            self.solver.progress(f"Proving period {period}", 0, None)
            candidates = [order for order in divisors_of(period) if order <= highest]
            if orders := _antichain(candidates, tx, self.solver):
                self.best = _spread(orders, period)
                break
        self.settled = True

    def guess(self) -> Code:
        """The code of the least period; empty if there is none."""
        self.run()
        return self.best

    def polished(self, solver: Solver) -> Code:
        """The best code. Its ties were broken when it was found."""
        return self.best


@cache
def largest_antichain(period: int) -> int:
    """The most divisors of a period of which none divides another.

    By the theorem of de Bruijn, Tengbergen and Kruyswijk, a largest such set consists of all the
    divisors with the same number of prime factors.

    >>> largest_antichain(60)  # 4, 6, 10 and 15
    4
    """
    by_prime_factors = np.ones(1, dtype=int)
    for exponent in factorint(period).values():
        by_prime_factors = np.convolve(by_prime_factors, np.ones(exponent + 1, dtype=int))
    return int(by_prime_factors.max())


def _antichain(candidates: Sequence[int], tx: int, solver: Solver) -> list[int] | None:
    """`tx` of these rising orders of which none divides another; None if there are not so many.

    Low orders are preferred, since they have fewer points to measure.
    """
    model = cp_model.CpModel()
    taken = {order: model.new_bool_var("") for order in candidates}
    model.add(cp_model.LinearExpr.sum(list(taken.values())) == tx)
    for low, high in combinations(candidates, 2):
        if high % low == 0:
            model.add_at_most_one(taken[low], taken[high])
    model.minimize(cp_model.LinearExpr.weighted_sum(list(taken.values()), candidates))
    if (solution := solver.decide(model, packing=True)) is None:
        return None
    return [order for order, flag in taken.items() if solution.value(flag)]


def _spread(orders: Sequence[int], period: int) -> Code:
    """A shift of each order. One Tx at a time takes its best factor, until none can do better."""
    choices = [[a * period // n for a in range(n) if gcd(a, n) == 1] for n in orders]
    slots, before = [options[0] for options in choices], None
    while slots != before:
        before = list(slots)
        for tx, options in enumerate(choices):
            others = slots[:tx] + slots[tx + 1 :]
            ranked = [(_rank([*others, slot], period), slot != slots[tx], slot) for slot in options]
            slots[tx] = min(ranked)[-1]
    return tuple(Fraction(slot, period) for slot in sorted(slots))


def _rank(slots: list[int], period: int) -> tuple[int, ...]:
    """Lower is better: few peaks shared with any rotation of the code, and then wide gaps."""
    distances = Counter((one - two) % period for one in slots for two in slots if one != two)
    ring = sorted(slots)
    gaps = sorted(two - one for one, two in pairwise([*ring, ring[0] + period]))
    return max(distances.values(), default=0), *(-gap for gap in gaps)
