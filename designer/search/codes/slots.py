"""The slots of one period, and which of them exclude each other under the criterion `diverse`.

A Tx in slot a of D has the shift a / D, and its lines are the multiples of gcd(a, D). It breaks
the criterion if `a - t` and `a + t` are both taken, for such a multiple t other than 0. So a code
is a set of slots without certain arithmetic progressions of three.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from designer.model.codes import Code

Indices = NDArray[np.intp]


class Slots:
    """The slots of a period whose order is at most `max_order`. Searches name them by index."""

    def __init__(self, period: int, max_order: int) -> None:
        self.period = period
        every = np.arange(period)
        self._steps = np.gcd(every, period)
        self.values: Indices = every[period // self._steps <= max_order]
        # The index one past the last stands for "no slot".
        self.index: Indices = np.full(period, len(self.values))
        self.index[self.values] = np.arange(len(self.values))
        self._excluded: dict[int, NDArray[np.int16]] = {}

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def units(self) -> Indices:
        """The numbers coprime to the period. Multiplying a code by one keeps the criterion."""
        return np.flatnonzero(self._steps == 1)

    @cached_property
    def by_falling_order(self) -> list[int]:
        """All indices: the highest order first, and within an order by rising slot."""
        return [int(i) for i in np.argsort(self._steps[self.values], kind="stable")]

    def multiples(self, index: int) -> list[int]:
        """Where each of the `units` takes a slot. These are the slots of its order."""
        return [int(i) for i in self.index[self.values[index] * self.units % self.period]]

    def excluded(self, index: int) -> NDArray[np.int16]:
        """The slots that this one excludes together with each other one. Axes: other slot, 4.

        Its own row has what it excludes alone. Unused places hold `len(self)`.
        """
        if index not in self._excluded:
            self._excluded[index] = self._progressions(index).astype(np.int16)
        return self._excluded[index]

    def code(self, indices: Iterable[int]) -> Code:
        """The shifts of these slots, rising."""
        return tuple(Fraction(int(self.values[i]), self.period) for i in sorted(indices))

    def indices(self, code: Code) -> list[int]:
        """The slots of these shifts."""
        return [int(self.index[int(shift * self.period)]) for shift in code]

    def _progressions(self, index: int) -> Indices:
        period, own, others = self.period, int(self.values[index]), self.values
        # A third slot lies beyond one of the two, or at one of their two midpoints.
        doubled = np.stack([own + others, own + others + period], axis=1)
        middles = doubled // 2 % period
        thirds = np.column_stack([2 * own - others, 2 * others - own, middles]) % period
        on_the_middles_lines = np.column_stack(
            [
                others % self._steps[own] == 0,
                own % self._steps[others] == 0,
                (doubled % 2 == 0) & (own % self._steps[middles] == 0),
            ]
        )
        distinct = (thirds != own) & (thirds != others[:, None])
        found = np.where(on_the_middles_lines & distinct, self.index[thirds], len(self))
        if period % (2 * self._steps[own]) == 0:  # an even order has both lines n / 2 in one place
            found[index, 0] = self.index[(own + period // 2) % period]
        return found
