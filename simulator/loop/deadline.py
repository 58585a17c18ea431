"""The time limit of a simulation."""

import math
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

from simulator.base.validation import number

_Item = TypeVar("_Item")
_LONGEST_S = 1e9  # as for the search


class OutOfTimeError(Exception):
    """The time limit has passed. It never leaves `simulate`."""


class Deadline:
    """A moment so many seconds from now; with None it never comes."""

    def __init__(self, limit_s: float | None = None) -> None:
        self._end = math.inf
        if limit_s is not None:
            self._end = monotonic() + number("the time limit", limit_s, 0, _LONGEST_S)

    def within(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """The items, one by one; `OutOfTimeError` in place of the first that comes too late."""
        for item in items:
            if monotonic() >= self._end:
                raise OutOfTimeError
            yield item
