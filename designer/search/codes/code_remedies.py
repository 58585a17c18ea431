"""Why a problem has no self-calibrating code, and which changes give it one."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import lcm
from typing import Any

from designer.model.codes import Code, with_spurs
from designer.model.problem import Problem
from designer.model.schedule import Frame, Remedy
from designer.search.codes.antichains import AntichainSearch
from designer.search.codes.least_period import PeriodSearch, code_search
from designer.search.codes.slots import longest_period
from designer.search.remedies import POWERS_OF_TWO, advice
from designer.search.solver import OutOfTime, Solver
from simulator.base.validation import MAX_BITS, MAX_RAMPS, counted
from simulator.model.period import period_of

_MOST_TX_PROVEN_QUICKLY = 14


def explain(problem: Problem, solver: Solver) -> tuple[str, tuple[Remedy, ...]]:
    """The reason and the remedies for a problem that is proven to have no code."""
    remedies = _found_remedies(problem, solver)
    how = "calibrates itself robustly" if problem.robust else "calibrates itself"
    cause = f"No code of {problem.tx} Tx {how} within these limits: {_limits(problem)}"
    if problem.robust and problem.on_grid and problem.tx > 1:
        cause = POWERS_OF_TWO
    reason = f"{cause}. {advice(remedies, 'code', solver)}"
    if problem.robust and not problem.on_grid:
        reason += " Robust calibration frames, from ddmcal design, usually need fewer ramps."
    return reason, remedies


def explain_unknown(problem: Problem, bound: int, solver: Solver) -> tuple[str, tuple[Remedy, ...]]:
    """The same for a search that ended with neither a code nor a proof that there is none."""
    remedies = _found_remedies(problem, solver)
    reason = (
        f"The search ended before any code was found. If there is one, its period is at least "
        f"{bound}. A longer time limit may settle it."
    )
    return f"{reason} {advice(remedies, 'code', solver)}" if remedies else reason, remedies


def _found_remedies(problem: Problem, solver: Solver) -> tuple[Remedy, ...]:
    """Those that are found before the time is up."""
    remedies: list[Remedy] = []
    with suppress(OutOfTime):
        remedies.extend(_remedies(problem, solver))
    return tuple(remedies)


def admitting(problem: Problem, code: Code) -> dict[str, Any]:
    """The changes to the problem with which it admits this code."""
    orders = [shift.denominator for shift in code]
    period, changes = lcm(*orders), dict[str, Any]()
    if problem.bits and max(orders) > 1 << problem.bits:
        changes["bits"] = (max(orders) - 1).bit_length()
    if problem.on_grid and period.bit_count() > 1:
        changes["on_grid"] = False
    if problem.ramps and problem.ramps < problem.guard * period:
        changes["ramps"] = problem.guard * period
    if problem.table_ramps and problem.table_ramps < period:
        changes["table_ramps"] = period
    if problem.robust and not Frame.from_code(code, with_spurs(code)).robust:
        changes["robust"] = False
    if changes.get("ramps", 0) > MAX_RAMPS or period > MAX_RAMPS:
        return {}
    if problem.ramps and not replace(problem, **changes).table_holds(period):
        changes["ramps"] = problem.ramps // period * period
    return changes


def _limits(problem: Problem) -> str:
    limits = []
    if problem.on_grid and problem.bits:
        limits.append(
            f"the grid of {counted(problem.bits, 'bit')} allows only periods that divide "
            f"{1 << problem.bits}"
        )
    elif problem.bits:
        limits.append(f"a {problem.bits}-bit shifter allows orders up to {1 << problem.bits}")
    if problem.ramps or not problem.on_grid:
        frame = f"a frame of {counted(problem.ramps or MAX_RAMPS, 'ramp')}"
        limits.append(
            f"{frame} with a guard of {problem.guard} allows periods up to "
            f"{longest_period(problem)}"
        )
    if problem.table_loops:
        dividing = f" that divide {problem.ramps}" if problem.ramps else ""
        limits.append(f"the table allows only periods up to {problem.table_ramps}{dividing}")
    return "; ".join(limits)


def _remedies(problem: Problem, solver: Solver) -> Iterator[Remedy]:
    """Single changes that are enough, or else one set of them; then no robust rule, or fewer Tx."""

    def search_with(**changes: Any) -> PeriodSearch | AntichainSearch:
        solver.progress("Looking for remedies", 0, None)
        return code_search(replace(problem, **changes), solver)

    def code_with(**changes: Any) -> Code:
        return search_with(**changes).guess()

    def single_changes() -> Iterator[dict[str, Any]]:
        if problem.ramps and (unlimited := search_with(ramps=None)).guess():
            if isinstance(unlimited, PeriodSearch) and problem.tx <= _MOST_TX_PROVEN_QUICKLY:
                unlimited.prove(0)  # so that the ramps are the fewest
            yield admitting(problem, unlimited.best)
        if problem.on_grid and code_with(on_grid=False):
            yield {"on_grid": False}
        if problem.bits and (code := code_with(bits=MAX_BITS)):
            yield admitting(problem, code)
        if problem.table_loops:
            still_looping = problem.ramps - 1 if problem.ramps else None
            if code := code_with(table_ramps=still_looping):
                yield admitting(problem, code)
            elif problem.ramps and code_with(table_ramps=problem.ramps):
                yield {"table_ramps": problem.ramps}
        if problem.guard > 1 and (code := code_with(guard=1)):
            period = period_of(code)
            yield {"guard": (problem.ramps or MAX_RAMPS) // period}

    one_is_enough = False
    for changes in filter(None, single_changes()):
        one_is_enough = True
        yield Remedy(changes)
    if not one_is_enough:
        code = code_with(ramps=None, bits=None, on_grid=False, table_ramps=None)
        if code and (changes := admitting(problem, code)):
            yield Remedy(changes)
    if problem.robust and code_with(robust=False):
        yield Remedy({"robust": False})
    most = bisect_left(range(1, problem.tx), True, key=lambda tx: not code_with(tx=tx))
    if most > 1:
        yield Remedy({"tx": most})
