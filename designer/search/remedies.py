"""Changes that make an infeasible problem feasible. A search has found a schedule for each."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import lcm
from typing import Any

from designer.model.schedule import Remedy
from designer.search.optimise import Search
from designer.search.rules import Need, Rules
from designer.search.solver import OutOfTime, Solver
from simulator.base.validation import MAX_BITS, MAX_ORDER, MAX_RAMPS

_EFFORT = 0.2  # for one question; advice that would take longer is left out
_MOST_UNDECIDED = 2  # after so many such questions a milder value is not worth the wait
_FIRST_CAP = 64  # most problems that have a schedule at all have one up to this order


@dataclass(frozen=True)
class Prober:
    """Asks about variants of one problem, each within a fixed budget."""

    rules: Rules
    solver: Solver

    def _search(self, changes: Mapping[str, Any]) -> Search:
        """A fresh search of the problem with these fields changed."""
        problem, goal = self.rules.problem, self.rules.goal
        rules = Rules(
            replace(problem, **{k: v for k, v in changes.items() if hasattr(problem, k)}),
            replace(goal, **{k: v for k, v in changes.items() if hasattr(goal, k)}),
        )
        return Search(rules, Solver(self.solver.deadline, effort_left=_EFFORT))

    def works(self, changes: Mapping[str, Any]) -> bool | None:
        """Whether a schedule exists; None if the budget did not suffice to tell."""
        self.solver.progress("Looking for remedies", 0, None)
        try:
            self.solver.check_time()
            return self._search(changes).feasible(first_cap=_FIRST_CAP)
        except OutOfTime:
            return None

    def periods(self, changes: Mapping[str, Any]) -> list[int]:
        """The period of each frame of some schedule; none if no schedule is found."""
        search = self._search(changes)
        with suppress(OutOfTime):
            search.feasible()
        return [layout.period for layout in search.best]

    def unserved(self, changes: Mapping[str, Any]) -> Need | None:
        """A need that provably no frame serves, however many frames there may be."""
        search = self._search({**changes, "max_frames": None})
        with suppress(OutOfTime):
            if not search.feasible(first_cap=_FIRST_CAP):
                return search.coverer.unserved(search.rules.ceiling)
        return None

    def mildest(self, name: str, values: Sequence[Any], beside: Mapping[str, Any]) -> Any:
        """The first value that works, given that the last does. It is mostly near the start.

        Where the questions grow too hard, a value that works and is not far off will do.
        """
        low, high, undecided = -1, len(values) - 1, 0
        while high - low > 1 and (undecided < _MOST_UNDECIDED or high > 2 * low):
            middle = min((low + high) // 2, 4 * low + 7)
            verdict = self.works({**beside, name: values[middle]})
            low, high = (low, middle) if verdict else (middle, high)
            undecided += verdict is None
        return values[high]


def find_remedies(prober: Prober) -> tuple[Remedy, ...]:
    """The changes with which there is a schedule. Those that keep the robust rule come first."""
    options = _options(prober.rules)
    remedies = _remedies_among(options, prober)
    if not prober.rules.problem.robust:
        return remedies
    if prober.works({"robust": False}):
        return (*remedies, Remedy({"robust": False}))
    return remedies or _remedies_among({**options, "robust": [False]}, prober)


def _remedies_among(options: Mapping[str, Sequence[Any]], prober: Prober) -> tuple[Remedy, ...]:
    """Each single change that is enough; if there is none, one set of changes that is."""
    alone = {name: values for name, values in options.items() if name != "calibrate_order"}
    if "ramps" in alone and prober.rules.problem.table_ramps:
        alone["ramps"] = _ramps_for_the_table(prober)
    singles = tuple(
        Remedy({name: prober.mildest(name, values, {})})
        for name, values in alone.items()
        if values and prober.works({name: values[-1]})
    )
    changes = {name: values[-1] for name, values in options.items()}
    if singles or not prober.works(changes):
        return singles

    def drop_if_needless(name: str) -> None:
        fewer = {key: value for key, value in changes.items() if key != name}
        if fewer and prober.works(fewer):
            del changes[name]

    # More ramps are sure to help only beside a long table, so that is given up last.
    for name in reversed(options):
        if name != "table_ramps":
            drop_if_needless(name)
    for name in list(changes):
        if name == "table_ramps":
            drop_if_needless(name)
        if name in changes:
            changes[name] = prober.mildest(name, options[name], changes)
    return (Remedy(changes),)


def _ramps_for_the_table(prober: Prober) -> Sequence[int]:
    """Ramp counts to try. Once the table loops, a count must suit the periods, not be high."""
    problem = prober.rules.problem
    given, table = problem.ramps or 0, problem.table_ramps or 0
    if given < table and prober.works({"ramps": table}):
        return range(given + 1, table + 1)
    if periods := prober.periods({"ramps": None}):
        step, least = lcm(*periods), max(given, problem.guard * max(periods))
        if (ramps := -(-least // step) * step) <= MAX_RAMPS:
            return [ramps]
    return [table] if table < given else []


def _options(rules: Rules) -> dict[str, Sequence[Any]]:
    """The looser values of each field, the mildest first. The last fields cost the user most."""
    problem, goal = rules.problem, rules.goal
    wanted = problem.calibrate_order or 1
    options: dict[str, Sequence[Any]] = {
        "criterion": ["exact"] if problem.criterion == "relaxed" else [],
        "max_frames": _above(goal.max_frames, len(rules.needs)),
        "max_order": _above(goal.max_order, MAX_ORDER),
        "sequential": [False] if goal.sequential else [],
        "on_grid": [False] if problem.on_grid else [],
        "ramps": _above(problem.ramps, MAX_RAMPS),
        "table_ramps": _above(problem.table_ramps, MAX_RAMPS),
        "bits": _above(problem.bits, MAX_BITS),
        "guard": range(problem.guard - 1, 0, -1) if problem.ramps else [],
        "calibrate_order": [n for n in range(wanted // 2, 0, -1) if wanted % n == 0],
    }
    return {name: values for name, values in options.items() if values}


def _above(given: int | None, most: int) -> range:
    return range((given or most) + 1, most + 1)
