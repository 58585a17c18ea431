"""Tabu search for a self-calibrating code of one period. Finding none proves nothing."""

from collections.abc import Sequence

import numpy as np

from designer.search.codes.slots import Indices, Slots
from designer.search.solver import Solver

# A slot that was given up stays barred for so many steps, drawn evenly from this range.
_TENURE = (2, 7)


def find_code(
    slots: Slots,
    tx: int,
    steps: int,
    solver: Solver,
    *,
    start: Sequence[int] = (),
    most_pairs: Indices | None = None,
) -> list[int] | None:
    """The slots of a code of `tx` Tx, if `steps` steps find one.

    Each step takes the slot with the fewest conflicts, and gives up others until none is left.
    `most_pairs[t]` limits how many pairs of Tx may lie t slots apart.
    """
    rng = np.random.default_rng([slots.period, tx, steps])
    taken = _Taken(slots, most_pairs)
    barred_until = np.zeros(len(slots))

    def take(slot: int, step: int) -> None:
        taken.add(slot)
        while culprits := taken.in_conflict():
            others = [culprit for culprit in culprits if culprit != slot]
            given_up = others[rng.integers(len(others))]
            taken.remove(given_up)
            barred_until[given_up] = step + rng.integers(*_TENURE)

    for slot in start:
        take(slot, 0)
    for step in range(steps):
        if len(taken.members) == tx:
            return taken.members
        solver.check_time()
        costs = taken.costs() + rng.random(len(slots))  # the fraction breaks ties
        costs[barred_until > step] = np.inf
        costs[taken.members] = np.inf
        if costs[best := int(costs.argmin())] < np.inf:
            take(best, step)
    return None


class _Taken:
    """A set of slots, with the counts of conflicts that make a step cheap."""

    def __init__(self, slots: Slots, most_pairs: Indices | None) -> None:
        self.slots, self.most_pairs = slots, most_pairs
        self.members: list[int] = []
        self.exclusions = np.zeros(len(slots) + 1, dtype=int)  # how often each slot is excluded
        self.pairs = np.zeros(slots.period, dtype=int)  # ordered pairs of members, by distance

    def add(self, slot: int) -> None:
        self.members.append(slot)
        self._count(slot, 1)

    def remove(self, slot: int) -> None:
        self._count(slot, -1)
        self.members.remove(slot)

    def costs(self) -> Indices:
        """Per slot, the conflicts that taking it would bring."""
        costs = self.exclusions[:-1]
        if self.most_pairs is None:
            return costs
        full = self.pairs >= self.most_pairs
        crowded: Indices = np.count_nonzero(full[self._distances(self.slots.values)], axis=1)
        return costs + crowded

    def in_conflict(self) -> list[int]:
        """The members that take part in a conflict."""
        members = np.array(self.members)
        guilty = self.exclusions[members] > 0
        if self.most_pairs is not None:
            too_many = self.pairs > self.most_pairs
            guilty |= too_many[self._distances(self.slots.values[members])].any(axis=1)
        return list(map(int, members[guilty]))

    def _distances(self, values: Indices) -> Indices:
        """Axes: value, member. A negative distance indexes from the end, as the circle does."""
        return values[:, None] - self.slots.values[self.members]

    def _count(self, slot: int, change: int) -> None:
        thirds = self.slots.excluded(slot)[self.members].ravel()
        self.exclusions += change * np.bincount(thirds, minlength=len(self.exclusions))
        if self.most_pairs is not None:
            distances = self._distances(self.slots.values[[slot]])[0]
            self.pairs[distances] += change
            self.pairs[-distances] += change
            self.pairs[0] = 0
