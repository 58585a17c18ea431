"""Three ways to prove that a period holds no self-calibrating code of so many Tx.

`solve_period` is a CP-SAT model, with a boolean per slot and a clause per slot and harmonic.
`Backtracking` lists every code. The two share neither clauses nor symmetry breaking, so each checks
the other. `capacity_bound` only counts, and gives the bound for periods too long for either.
"""

from collections.abc import Iterator
from functools import cache
from math import gcd

from ortools.sat.python import cp_model

from designer.search.codes.slots import Slots
from designer.search.rules import divisors_of
from designer.search.solver import Solver

# Comparing more slots than this with their images made no proof faster.
_COMPARED_SLOTS = 20

# So many nodes take about as long as one unit of CP-SAT's deterministic time.
_NODES_PER_EFFORT = 400_000
_NODES_PER_CHECK = 4096

# Up to this period the exact capacity takes some hundredths of a second.
LONGEST_EXACT = 40
# Among so many consecutive whole numbers, at most so many have no three in progression.
WINDOW, MOST_IN_WINDOW = 39, 14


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


class Backtracking:
    """One pass through the codes of a period. It spends the solver's effort and keeps its time."""

    def __init__(self, slots: Slots, solver: Solver) -> None:
        self.slots, self.solver, self.nodes = slots, solver, 0
        everything = (1 << len(slots)) - 1
        # [one][two] has a bit for each slot that the two exclude; [one][one] for one alone.
        self.excluded = [
            [sum({1 << third for third in row}) & everything for row in slots.excluded(i).tolist()]
            for i in range(len(slots))
        ]

    def codes(self, tx: int) -> Iterator[list[int]]:
        """The slots of each code of `tx` Tx, or at least those of one of its multiples by a unit.

        This is orbital branching on the first two slots. Once all codes with a slot or a pair
        have been seen, so have those with any of its multiples, and these are barred.
        """
        slots, excluded = self.slots, self.excluded
        free = (1 << len(slots)) - 1
        for one in slots.by_falling_order:
            if not free >> one & 1:
                continue
            if tx == 1:
                yield [one]
            for two in slots.by_falling_order if tx > 1 else ():
                beside_one = free & ~(excluded[one][one] | 1 << one)
                if not beside_one >> two & 1:
                    continue
                barred = excluded[two][two] | excluded[one][two] | 1 << two
                yield from self._extend([one, two], beside_one & ~barred, tx - 2)
                for first, second in zip(slots.multiples(one), slots.multiples(two), strict=True):
                    excluded[first][first] |= 1 << second
                    excluded[second][second] |= 1 << first
            for same_order in slots.multiples(one):
                free &= ~(1 << same_order)

    def _extend(self, taken: list[int], free: int, missing: int) -> Iterator[list[int]]:
        if not missing:
            yield taken
            return
        while free.bit_count() >= missing:
            self.nodes += 1
            if self.nodes % _NODES_PER_CHECK == 0:
                self.solver.effort_left -= _NODES_PER_CHECK / _NODES_PER_EFFORT
                self.solver.check_time()
            slot = free.bit_length() - 1
            free ^= 1 << slot
            row = self.excluded[slot]
            barred = row[slot]
            for other in taken:
                barred |= row[other]
            left = free & ~barred
            if left.bit_count() >= missing - 1:
                yield from self._extend([*taken, slot], left, missing - 1)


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
