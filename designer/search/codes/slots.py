"""The periods that a problem allows, their slots, and which slots exclude each other.

A Tx in slot a of the period D has the shift a / D, and its lines are the multiples of gcd(a, D). It
breaks the criterion `diverse` if `a - t` and `a + t` are both taken, for such a multiple t other
than 0. So a code is a set of slots without certain arithmetic progressions of three.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from designer.model.codes import Code
from designer.model.problem import Problem
from simulator.base.validation import MAX_ORDER, MAX_RAMPS

Indices = NDArray[np.intp]

# The tabu search's tables grow as the square of the slots: 134 MB at this many.
MOST_SLOTS = 4096


class Slots:
    """The slots of a period whose order is at most `max_order`. Searches name them by index."""

    def __init__(self, period: int, max_order: int) -> None:
        self.period = period
        every = np.arange(period)
        self._steps = np.gcd(every, period)
        self.values: Indices = every[period // self._steps <= max_order]
        # The index one past the last stands for "no slot".
        self.index: Indices = np.full(period, len(self.values))
        self.index[self.values] = np.arange(len(self.values))
        self._excluded: dict[int, NDArray[np.int16]] = {}

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def units(self) -> Indices:
        """The numbers coprime to the period. Multiplying a code by one keeps the criterion."""
        return np.flatnonzero(self._steps == 1)

    @cached_property
    def by_falling_order(self) -> list[int]:
        """All indices: the highest order first, and within an order by rising slot."""
        return [int(i) for i in np.argsort(self._steps[self.values], kind="stable")]

    def multiples(self, index: int) -> list[int]:
        """Where each of the `units` takes a slot. These are the slots of its order."""
        return [int(i) for i in self.index[self.values[index] * self.units % self.period]]

    def excluded(self, index: int) -> NDArray[np.int16]:
        """The slots that this one excludes together with each other one. Axes: other slot, 4.

        Its own row has what it excludes alone. Unused places hold `len(self)`.
        """
        if index not in self._excluded:
            self._excluded[index] = self._progressions(index).astype(np.int16)
        return self._excluded[index]

    def code(self, indices: Iterable[int]) -> Code:
        """The shifts of these slots, rising."""
        return tuple(Fraction(int(self.values[i]), self.period) for i in sorted(indices))

    def indices(self, code: Code) -> list[int]:
        """The slots of these shifts."""
        return [int(self.index[int(shift * self.period)]) for shift in code]

    def _progressions(self, index: int) -> Indices:
        period, slot, others = self.period, int(self.values[index]), self.values
        # A third slot lies beyond one of the two, or at one of their two midpoints.
        doubled = np.stack([slot + others, slot + others + period], axis=1)
        middles = doubled // 2 % period
        thirds = np.column_stack([2 * slot - others, 2 * others - slot, middles]) % period
        on_the_middles_lines = np.column_stack(
            [
                others % self._steps[slot] == 0,
                slot % self._steps[others] == 0,
                (doubled % 2 == 0) & (slot % self._steps[middles] == 0),
            ]
        )
        distinct = (thirds != slot) & (thirds != others[:, None])
        found = np.where(on_the_middles_lines & distinct, self.index[thirds], len(self))
        if period % (2 * self._steps[slot]) == 0:  # an even order has both lines n / 2 in one place
            found[index, 0] = self.index[(slot + period // 2) % period]
        return found


def highest_order(problem: Problem) -> int:
    """The highest order that the phase shifter allows."""
    return 1 << problem.bits if problem.bits else MAX_ORDER


def longest_period(problem: Problem) -> int:
    """The longest period whose lines keep the guard."""
    return (problem.ramps or MAX_RAMPS) // problem.guard


def allowed_periods(problem: Problem) -> dict[int, float]:
    """Each period that guard, shifter and table allow, rising, with its roominess.

    Among N slots with T forbidden triples, a set without any reaches a size of about
    `N sqrt(N / T)`, times a factor that grows slowly. That is the roominess. It only decides where
    the local search looks. Periods with many small divisors have the most, and those of
    more than `MOST_SLOTS` slots are given none.
    """
    longest = longest_period(problem)
    orders = range(1, min(highest_order(problem), longest) + 1)
    shifts_of_order = np.arange(orders.stop)  # becomes Euler's totient, by a sieve
    slots, triples = np.zeros(longest + 1), np.zeros(longest + 1)
    lcm_of_orders = np.ones(longest + 1, dtype=int)
    for order in orders:
        shifts_of_order[2 * order :: order] -= shifts_of_order[order]
        if not problem.on_grid or order.bit_count() == 1:
            slots[order::order] += shifts_of_order[order]
            triples[order::order] += shifts_of_order[order] * order / 2
            lcm_of_orders[order::order] = np.lcm(lcm_of_orders[order::order], order)
    reached = np.flatnonzero(lcm_of_orders == np.arange(longest + 1))
    roominess = slots[reached] * np.sqrt(slots[reached] / triples[reached])
    roominess[slots[reached] > MOST_SLOTS] = 0
    return {
        period: room
        for period, room in zip(reached.tolist(), roominess.tolist(), strict=True)
        if problem.table_holds(period)
    }
