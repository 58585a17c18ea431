"""Changes that make an infeasible problem feasible. A search has found a schedule for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from designer.schedule import Remedy
from designer.search.optimise import Search
from designer.search.rules import Rules
from designer.search.solver import OutOfTime, Solver
from simulator.inputs import MAX_BITS, MAX_ORDER, MAX_RAMPS

# For one question. Packing Tx into few frames can be very hard, and such advice is left out.
_EFFORT = 5.0
_EFFORT_WITH_FRAME_LIMIT = 0.15


@dataclass(frozen=True)
class Prober:
    """Asks about variants of one problem, each within a fixed budget."""

    rules: Rules
    solver: Solver

    def search(self, changes: Mapping[str, Any]) -> Search:
        """A fresh search of the problem with these fields changed."""
        problem, goal = self.rules.problem, self.rules.goal
        rules = Rules(
            replace(problem, **{k: v for k, v in changes.items() if hasattr(problem, k)}),
            replace(goal, **{k: v for k, v in changes.items() if hasattr(goal, k)}),
        )
        packed = (rules.goal.max_frames or len(rules.needs)) < len(rules.needs)
        effort = _EFFORT_WITH_FRAME_LIMIT if packed else _EFFORT
        return Search(rules, Solver(self.solver.deadline, effort_left=effort))

    def works(self, changes: Mapping[str, Any]) -> bool:
        """True if a schedule was found. False proves nothing."""
        self.solver.progress("Looking for remedies", 0, None)
        try:
            self.solver.check_time()
            return self.search(changes).feasible(first_cap=64)
        except OutOfTime:
            return False

    def mildest(self, name: str, values: Sequence[Any], beside: Mapping[str, Any]) -> Any:
        """The first value that works, given that the last does. It is mostly near the start."""
        low, high = -1, len(values) - 1
        while high - low > 1:
            middle = min((low + high) // 2, 4 * low + 7)
            if self.works({**beside, name: values[middle]}):
                high = middle
            else:
                low = middle
        return values[high]


def find_remedies(prober: Prober) -> tuple[Remedy, ...]:
    """Each single change that is enough; if there is none, one set of changes that is."""
    options = _options(prober.rules)
    singles = tuple(
        Remedy({name: prober.mildest(name, values, {})})
        for name, values in options.items()
        if name != "calibrate_order" and prober.works({name: values[-1]})
    )
    changes = {name: values[-1] for name, values in options.items()}
    if singles or not prober.works(changes):
        return singles
    for name in reversed(options):
        fewer = {key: value for key, value in changes.items() if key != name}
        if fewer and prober.works(fewer):
            changes = fewer
    for name in changes:
        changes[name] = prober.mildest(name, options[name], changes)
    return (Remedy(changes),)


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
        "bits": _above(problem.bits, MAX_BITS),
        "guard": range(problem.guard - 1, 0, -1) if problem.ramps else [],
        "calibrate_order": [n for n in range(wanted // 2, 0, -1) if wanted % n == 0],
    }
    return {name: values for name, values in options.items() if values}


def _above(given: int | None, most: int) -> range:
    return range((given or most) + 1, most + 1)
