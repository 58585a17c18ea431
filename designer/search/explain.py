"""Why a problem has no schedule, and what to change, in words."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from designer.model.codes import format_tx
from designer.model.schedule import Remedy
from designer.search.bounds import most_seats, rivals
from designer.search.remedies import Prober, find_remedies
from designer.search.rules import Need, Rules
from designer.search.solver import Solver
from simulator.base.validation import MAX_ORDER, MAX_RAMPS, counted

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
    # What is still unserved one step short of a remedy is what makes that remedy necessary.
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
    tx = min(tx for tx, own in rules.needs.items() if own == need)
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
