"""The periods that a problem allows a self-calibrating code, and which of them look roomy."""

import numpy as np

from designer.model.problem import Problem
from simulator.base.validation import MAX_ORDER, MAX_RAMPS

# The tabu search's tables grow as the square of the slots: 134 MB at this many.
MOST_SLOTS = 4096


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
