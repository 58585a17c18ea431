"""Every self-calibrating code of one period, by backtracking on sets of slots held as bits.

It shares neither clauses nor symmetry breaking with the CP-SAT model, so each is a witness for
the other.
"""

from collections.abc import Iterator

from designer.search.codes.slots import Slots
from designer.search.solver import Solver

# So many nodes take about as long as one unit of CP-SAT's deterministic time.
_NODES_PER_EFFORT = 400_000
_NODES_PER_CHECK = 4096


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
