"""How many Tx a period holds at most, by counting. It gives the bound where no proof ends."""

from functools import cache

from designer.search.codes.backtracking import Backtracking
from designer.search.codes.slots import Slots
from designer.search.rules import divisors_of
from designer.search.solver import Solver

# Up to this period the exact capacity takes some hundredths of a second.
LONGEST_EXACT = 40
# Among so many consecutive whole numbers, at most so many have no three in progression.
WINDOW, MOST_IN_WINDOW = 39, 14


def capacity_bound(period: int) -> int:
    """An upper bound on the Tx of a self-calibrating code whose period divides this one.

    The slots fall into `period / m` cosets of the subgroup of m slots, for each divisor m. Each
    coset forbids at least the progressions that the period m does, so it holds no more Tx.

    >>> capacity_bound(10), capacity_bound(180)
    (5, 60)
    """
    divisors = divisors_of(period)
    bounds = [period // m * capacity(m) for m in divisors[:-1] if m <= LONGEST_EXACT]
    for m in divisors:
        if m > LONGEST_EXACT and len(divisors_of(m)) == 2:
            # At a prime, every progression is forbidden unless its middle is slot 0.
            bounds.append(period // m * (m * MOST_IN_WINDOW // WINDOW + 1))
    return min(bounds, default=period)


@cache
def capacity(period: int) -> int:
    """The most Tx of a self-calibrating code in the slots of a short period, by backtracking."""
    slots, tx = Slots(period, period), 1
    while next(Backtracking(slots, Solver()).codes(tx + 1), None):
        tx += 1
    return tx
