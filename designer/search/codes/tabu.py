"""Local search among the codes of one period: to find one, and then to find a better one.

Finding none proves nothing. A code is better if it has less *resemblance*, and then a wider gap.
Its resemblance is the most peaks that it shares with itself turned by any angle but 0. The fewer
they are, the more clearly the pattern of peaks tells a receiver which one is Tx0.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from designer.model.codes import Code
from designer.search.codes.slots import Indices, Slots
from designer.search.codes.witnesses import Backtracking
from designer.search.solver import OutOfTime, Solver

# A slot that was given up stays barred for so many steps, drawn evenly from this range.
_TENURE = (2, 7)

# Listing all codes settles the ties exactly. It is given up beyond these sizes, about a second.
_MOST_LISTED_SLOTS = 64
_MOST_LISTED_CODES = 20_000
_LISTING_EFFORT = 2.0
_TABU_STEPS = 3000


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
    barred_until: dict[int, int] = {}

    def take(slot: int, step: int) -> None:
        taken.add(slot)
        while len(culprits := taken.in_conflict()):
            others = culprits[culprits != slot]
            given_up = int(others[rng.integers(len(others))])
            taken.remove(given_up)
            barred_until[given_up] = step + int(rng.integers(*_TENURE))

    for slot in start:
        take(slot, 0)
    for step in range(steps):
        if len(taken.members) == tx:
            return list(map(int, taken.members))
        solver.check_time()
        costs = rng.random(len(slots))  # this fraction breaks ties
        costs += taken.costs()
        barred_until = {slot: until for slot, until in barred_until.items() if until > step}
        costs.put(list(barred_until), np.inf)
        costs.put(taken.members, np.inf)
        if costs[best := int(costs.argmin())] < np.inf:
            take(best, step)
    return None


class _Taken:
    """A set of slots, with the counts of conflicts that make a step cheap."""

    def __init__(self, slots: Slots, most_pairs: Indices | None) -> None:
        self.slots, self.most_pairs = slots, most_pairs
        self.members: Indices = np.empty(0, dtype=np.intp)
        # How often each slot is excluded. Floats add to the random tie-breaks without a conversion.
        self.exclusions = np.zeros(len(slots) + 1)
        self.pairs = np.zeros(slots.period, dtype=int)  # ordered pairs of members, by distance

    def add(self, slot: int) -> None:
        self.members = np.concatenate([self.members, [slot]])
        self._count(slot, 1)

    def remove(self, slot: int) -> None:
        self._count(slot, -1)
        self.members = self.members[self.members != slot]

    def costs(self) -> NDArray[np.float64]:
        """Per slot, the conflicts that taking it would bring."""
        costs = self.exclusions[:-1]
        if self.most_pairs is None:
            return costs
        # Count the members that lie at a distance which has no room for another pair. Over all
        # slots, that is a circular convolution.
        period, values = self.slots.period, self.slots.values
        peaks = np.bincount(values[self.members], minlength=period)
        full = self.pairs >= self.most_pairs
        crowded = np.fft.irfft(np.fft.rfft(full) * np.fft.rfft(peaks), period)
        return costs + np.rint(crowded[values])

    def in_conflict(self) -> Indices:
        """The members that take part in a conflict."""
        members = self.members
        guilty = self.exclusions.take(members) > 0
        if self.most_pairs is not None:
            too_many = self.pairs > self.most_pairs
            guilty |= too_many[self._distances(self.slots.values[members])].any(axis=1)
        return members.compress(guilty)

    def _distances(self, values: Indices) -> Indices:
        """Axes: value, member. A negative distance indexes from the end, as the circle does."""
        return values[:, None] - self.slots.values[self.members]

    def _count(self, slot: int, change: int) -> None:
        thirds = self.slots.excluded(slot).take(self.members, axis=0).ravel()
        np.add.at(self.exclusions, thirds.astype(np.intp), float(change))
        if self.most_pairs is not None:
            distances = self._distances(self.slots.values[[slot]])[0]
            self.pairs[distances] += change
            self.pairs[-distances] += change
            self.pairs[0] = 0


def break_ties(slots: Slots, found: Code, solver: Solver) -> Code:
    """A code in these slots that is at least as good as `found`, also if the time is up."""
    best = _best_multiple(slots, [slots.indices(found)])
    with suppress(OutOfTime):
        listed, complete = _list_codes(slots, len(found), solver)
        best = _best_multiple(slots, [best, *listed])
        while not complete and (better := _improve(slots, best, solver)):
            best = _best_multiple(slots, [better])
    return slots.code(best)


def _list_codes(slots: Slots, tx: int, solver: Solver) -> tuple[list[list[int]], bool]:
    """Codes of this period, and whether they are all, up to multiples by a unit."""
    listed: list[list[int]] = []
    if len(slots) > _MOST_LISTED_SLOTS:
        return listed, False
    codes = Backtracking(slots, solver.with_effort(_LISTING_EFFORT)).codes(tx)
    try:
        listed.extend(islice(codes, _MOST_LISTED_CODES))
    except OutOfTime:
        return listed, False
    return listed, len(listed) < _MOST_LISTED_CODES


def _improve(slots: Slots, best: list[int], solver: Solver) -> list[int] | None:
    """A code of less resemblance, or else one of the same with a wider gap."""
    period, tx, values = slots.period, len(best), slots.values[[best]]
    resemblance, gap = int(_resemblances(values, period)[0]), int(_gaps(values, period)[0])
    apart = np.minimum(np.arange(period), period - np.arange(period))
    for most_pairs in (np.full(period, resemblance - 1), np.where(apart > gap, resemblance, 0)):
        if most_pairs[1:].sum() >= tx * (tx - 1):  # or the pairs cannot fit
            found = find_code(slots, tx, _TABU_STEPS, solver, start=best, most_pairs=most_pairs)
            if found:
                return found
    return None


def _best_multiple(slots: Slots, codes: list[list[int]]) -> list[int]:
    """The best of these codes and their multiples by units, which have the same resemblance."""
    period, values = slots.period, slots.values[codes]
    resemblances = _resemblances(values, period)
    values = values[resemblances == resemblances.min()]
    multiples = np.sort(values * slots.units[:, None, None] % period).reshape(-1, len(codes[0]))
    gaps = _gaps(multiples, period)
    return list(map(int, slots.index[min(multiples[gaps == gaps.max()].tolist())]))


def _resemblances(values: Indices, period: int) -> Indices:
    """Per code, the highest side lobe of its peaks' circular autocorrelation. Axes: code, Tx."""
    peaks = np.zeros((len(values), period))
    np.put_along_axis(peaks, values, 1, axis=1)
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(peaks)) ** 2, period)
    return np.asarray(np.rint(autocorrelation[:, 1:].max(axis=1, initial=0)), dtype=np.intp)


def _gaps(values: Indices, period: int) -> Indices:
    """Per code, the narrowest gap between two peaks, in slots. Axes: code, Tx by rising slot."""
    return np.asarray(np.diff(values, append=values[:, :1] + period).min(axis=1))
