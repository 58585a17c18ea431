"""Why a problem has no schedule, and which changes give it one.

A remedy is offered only after a search of the changed problem has found a schedule.
"""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import lcm
from typing import Any

from designer.model.codes import format_tx
from designer.model.schedule import Remedy
from designer.search.optimise import ScheduleSearch
from designer.search.rules import Need, Rules, most_seats, rivals
from designer.search.solver import OutOfTime, Solver
from simulator.base.validation import MAX_BITS, MAX_ORDER, MAX_RAMPS, counted

_ADVICE = {
    "criterion": "use the {} criterion",
    "max_frames": "allow {} frames",
    "max_order": "allow orders up to {}",
    "sequential": "drop the sequential rule",
    "on_grid": "allow orders off the shifter's grid",
    "ramps": "use {} ramps",
    "table_ramps": "use a table of {} ramps",
    "tx": "use {} Tx",
    "bits": "use a phase shifter of {} bits",
    "guard": "lower the guard to {}",
    "calibrate_order": "calibrate order {} only",
    "robust": "drop the robust rule, and so assume phase errors only",
}
POWERS_OF_TWO = (
    "On the shifter's grid all orders are powers of two, and of any two such orders one divides "
    "the other, so no Tx can be calibrated robustly"
)

_EFFORT = 0.2  # the budget for trying one change; a remedy that takes longer to find is left out
_MOST_UNDECIDED = 2  # after so many tries that ran out, stop looking for a milder value
_FIRST_CAP = 64  # most problems that have a schedule at all have one up to this order


@dataclass(frozen=True)
class Prober:
    """Asks about variants of one problem, each within a fixed budget."""

    rules: Rules
    solver: Solver

    def _search(self, changes: Mapping[str, Any]) -> ScheduleSearch:
        """A fresh search of the problem with these fields changed."""
        problem, goal = self.rules.problem, self.rules.goal
        rules = Rules(
            replace(problem, **{k: v for k, v in changes.items() if hasattr(problem, k)}),
            replace(goal, **{k: v for k, v in changes.items() if hasattr(goal, k)}),
        )
        return ScheduleSearch(rules, Solver(self.solver.deadline, effort_left=_EFFORT))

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


def explain(rules: Rules, solver: Solver) -> tuple[str, tuple[Remedy, ...]]:
    """The reason and the remedies for a problem that is proven infeasible."""
    prober = Prober(rules, solver)
    remedies = find_remedies(prober)
    singles = [remedy.changes for remedy in remedies if len(remedy.changes) == 1]
    cause = _cause(prober, {name: single[name] for single in singles for name in single})
    return f"{cause}. {advice(remedies, 'schedule', solver)}", remedies


def advice(remedies: Sequence[Remedy], wanted: str, solver: Solver) -> str:
    """A sentence on the changes with which the `wanted` thing exists."""
    if not remedies:
        late = time.monotonic() >= solver.deadline
        hint = "give the search more time" if late else "try fewer Tx or a code of lower orders"
        return f"No remedy was found; {hint}."
    choices = "; or ".join(
        " and ".join(_ADVICE[name].format(value) for name, value in remedy.changes.items())
        for remedy in remedies
    )
    return f"A {wanted} exists if you {choices}."


def _cause(prober: Prober, enough: Mapping[str, Any]) -> str:
    """The most telling cause that can be proven. `enough` holds the single changes that work."""
    rules, problem = prober.rules, prober.rules.problem
    for need in rules.demand:
        if obstacle := _out_of_reach(rules, need):
            return f"{_who_needs(rules, need)}, {obstacle}"
    if problem.robust and problem.on_grid and problem.tx > 1:
        return POWERS_OF_TWO
    obvious = len(rules.demand) == 1 and rules.goal.max_frames is None
    blocked = next(iter(rules.demand)) if obvious else prober.unserved({})
    if blocked is None and problem.tx * rules.gap_turns <= 1:
        return _too_few_frames(rules)
    beside = f" beside {problem.tx - 1} other Tx" if problem.tx > 1 else ""
    if problem.table_loops or enough.get("ramps", 0) > (problem.table_ramps or MAX_RAMPS):
        # Where the table loops, fewer ramps than those of the remedy may work too.
        enough = {name: value for name, value in enough.items() if name != "ramps"}
    # A need that is still unserved one step short of a remedy is the reason for that remedy.
    for name, takes, given in (
        ("ramps", "at least {} ramps", problem.ramps),
        ("max_order", "a highest order of at least {}", rules.goal.max_order),
        ("table_ramps", "a table of at least {} ramps", problem.table_ramps),
        ("bits", "at least {} bits", problem.bits),
    ):
        if name in enough and (hardest := prober.unserved({name: enough[name] - 1})):
            least = takes.format(enough[name])
            return f"{_who_needs(rules, hardest)}, which takes {least}{beside}; you gave {given}"
    if blocked is None or problem.tx * rules.gap_turns > 1:
        return (
            f"With a guard of {problem.guard}, the peaks of {problem.tx} Tx alone take "
            f"{problem.tx * problem.guard} ramps; you gave {problem.ramps}"
        )
    return f"{_who_needs(rules, blocked)}, which no frame gives{beside} {_limits(rules)}"


def _out_of_reach(rules: Rules, need: Need) -> str | None:
    """What rules out the need's order whatever the other Tx do."""
    bits, most = rules.problem.bits, rules.goal.max_order
    if need.order > MAX_ORDER:
        return f"above the limit of {MAX_ORDER:,}"
    if bits and need.order > 1 << bits:
        return f"but a {bits}-bit phase shifter has only {1 << bits} states"
    if bits and rules.problem.on_grid and need.order.bit_count() > 1:
        return f"which is off the grid of {1 << bits} states"
    if rules.longest_period and need.order > rules.longest_period:
        return f"but the table has only {counted(rules.longest_period, 'ramp')}"
    if not rules.problem.table_holds(need.order):
        return f"which does not divide the {rules.problem.ramps} ramps, as a looped table's must"
    return f"above your limit of {most}" if most and need.order > most else None


def _too_few_frames(rules: Rules) -> str:
    general = f"No schedule calibrates every Tx {_limits(rules)}"
    if (most := rules.goal.max_frames) is None:
        return general
    clique, seats = rivals(rules, rules.ceiling), most_seats(rules, rules.ceiling)
    if len(clique) > most:
        why = "in a sequential schedule" if rules.goal.sequential else _limits(rules)
        return (
            f"No two of {format_tx(clique)} can share a frame {why}, so it takes at least "
            f"{len(clique)} frames; you allowed {most}"
        )
    if seats * most < len(rules.needs):
        return (
            f"A frame calibrates at most {seats} Tx {_limits(rules)}, so {len(rules.needs)} Tx "
            f"do not fit into {counted(most, 'frame')}"
        )
    return f"{general} in {counted(most, 'frame')}"


def _who_needs(rules: Rules, need: Need) -> str:
    tx = min(tx for tx, its_need in rules.needs.items() if its_need == need)
    if need.order <= 2:
        return f"Tx{tx} needs an {'even ' if need.order == 2 else ''}order above 2"
    return f"Tx{tx} needs order {need.order}"


def _limits(rules: Rules) -> str:
    problem = rules.problem
    top = min(rules.goal.max_order or MAX_ORDER, 1 << problem.bits if problem.bits else MAX_ORDER)
    orders = "powers of two" if problem.on_grid else "orders"
    ramps = f" at {counted(problem.ramps, 'ramp')}" if problem.ramps else ""
    table = f" from a looped table of at most {problem.table_ramps}" if problem.table_loops else ""
    rule = f"the {problem.criterion} criterion" + (" and the robust rule" if problem.robust else "")
    return f"under {rule} with {orders} up to {top}{ramps}{table}"


def find_remedies(prober: Prober) -> tuple[Remedy, ...]:
    """The changes with which there is a schedule. Those that keep the robust rule come first."""
    remedies = _looser_limits(prober)
    if prober.rules.problem.robust and prober.works({"robust": False}):
        return (*remedies, Remedy({"robust": False}))
    return remedies


def _looser_limits(prober: Prober) -> tuple[Remedy, ...]:
    """Each single change that is enough; if there is none, one set of changes that is."""
    options = _options(prober.rules)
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
