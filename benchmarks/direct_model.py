"""The model that one would write first: a boolean per frame, Tx and shift.

It is the baseline for the search, and finds the same optima by other means.
"""

import time
from collections.abc import Iterator
from itertools import combinations_with_replacement, count
from math import gcd, lcm, log

from ortools.sat.python import cp_model


def solve_direct(
    tx: int, criterion: str = "relaxed", time_limit_s: float = 600.0
) -> tuple[int, int]:
    """The least highest order for a bare Tx count, and the fewest frames at that order.

    Raises TimeoutError if both are not proven within the time limit.
    """
    deadline = time.monotonic() + time_limit_s
    for cap in count(3):
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.random_seed = 1
        model = _model(tx, cap, criterion)
        solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0.0)
        status = solver.solve(model)
        if status == cp_model.OPTIMAL:
            return cap, round(solver.objective_value)
        if status != cp_model.INFEASIBLE:
            break
    raise TimeoutError(f"the direct model did not solve {tx} Tx in {time_limit_s:g} s")


def _model(tx: int, cap: int, criterion: str) -> cp_model.CpModel:
    model = cp_model.CpModel()
    orders, channels = range(1, cap + 1), range(tx)
    shifts = [(a, n) for n in orders for a in range(n) if gcd(a, n) == 1]
    used = [model.new_bool_var("") for _ in channels]  # one frame per Tx always suffices
    calibrated = [[model.new_bool_var("") for _ in channels] for _ in used]
    for frame, in_use in enumerate(used):
        takes = [{shift: model.new_bool_var("") for shift in shifts} for _ in channels]
        for shift in shifts:
            model.add_at_most_one(own[shift] for own in takes)
        has_order = [{n: model.new_bool_var("") for n in orders} for _ in channels]
        for own, flags in zip(takes, has_order, strict=True):
            model.add_exactly_one(own.values())
            for n in orders:
                model.add(flags[n] == sum(flag for (_, m), flag in own.items() if m == n))
        for k, claimed in enumerate(calibrated[frame]):
            model.add_implication(claimed, in_use)
            others = has_order[:k] + has_order[k + 1 :]
            for n in orders:
                when = [claimed, has_order[k][n]]
                if n <= 2:
                    model.add_bool_or(~flag for flag in when)
                else:
                    rule = _relaxed if criterion == "relaxed" else _exact
                    for constraint in rule(model, n, others):
                        constraint.only_enforce_if(when)
        if frame:
            model.add_implication(in_use, used[frame - 1])
    for k in channels:
        model.add_bool_or(flags[k] for flags in calibrated)
    model.minimize(sum(used))
    return model


_Others = list[dict[int, cp_model.IntVar]]


def _relaxed(model: cp_model.CpModel, n: int, others: _Others) -> Iterator[cp_model.Constraint]:
    """The product of the gcds as a sum of logarithms, fine enough for orders up to 1,000."""

    def cost(value: float) -> int:
        return round(100_000 * log(value))

    spent = sum(cost(gcd(n, m)) * flag for flags in others for m, flag in flags.items())
    yield model.add(spent <= cost((n - 1) // 2 + 0.5))


def _exact(model: cp_model.CpModel, n: int, others: _Others) -> Iterator[cp_model.Constraint]:
    for one, two in combinations_with_replacement(others, 2):
        for m, first in one.items():
            for k, second in two.items():
                if n <= 2 * lcm(gcd(n, m), gcd(n, k)):
                    yield model.add_bool_or([~first, ~second])
