"""One period as a CP-SAT model: a boolean per slot, and a clause per slot and harmonic."""

from math import gcd

from ortools.sat.python import cp_model

from designer.search.codes.slots import Slots
from designer.search.solver import Solver

# Comparing more slots than this with their images made no proof faster.
_COMPARED_SLOTS = 20


def solve_period(slots: Slots, tx: int, solver: Solver) -> list[int] | None:
    """The slots of a self-calibrating code of `tx` Tx; None if CP-SAT finds that there is none."""
    model = cp_model.CpModel()
    taken = {int(slot): model.new_bool_var("") for slot in slots.values}
    model.add(cp_model.LinearExpr.sum(list(taken.values())) >= tx)
    for triple in _hiding_triples(slots):
        model.add_bool_or([~taken[slot] for slot in triple])
    _break_symmetry(model, taken, slots)
    solution = solver.satisfy(model)
    if solution is None:
        return None
    return [index for index, flag in enumerate(taken.values()) if solution.value(flag)][:tx]


def _hiding_triples(slots: Slots) -> list[tuple[int, ...]]:
    """Each slot with the two lines of one of its harmonics. At h = n / 2 those are one line."""
    period, triples = slots.period, set()
    for slot in map(int, slots.values):
        order = period // gcd(slot, period)
        for h in range(1, order // 2 + 1):
            triples.add(tuple(sorted({slot, (1 + h) * slot % period, (1 - h) * slot % period})))
    return sorted(triples)


def _break_symmetry(
    model: cp_model.CpModel, taken: dict[int, cp_model.IntVar], slots: Slots
) -> None:
    """Lex-leader constraints: no multiple of the code by a unit comes before the code itself."""
    compared = [int(slots.values[i]) for i in slots.by_falling_order[:_COMPARED_SLOTS]]
    weights = [1 << place for place in reversed(range(len(compared)))]

    def rank(unit: int) -> cp_model.LinearExpr:
        images = [taken[slot * unit % slots.period] for slot in compared]
        return cp_model.LinearExpr.weighted_sum(images, weights)

    for unit in map(int, slots.units[1:]):
        model.add(rank(1) >= rank(unit))
