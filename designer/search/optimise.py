"""The least highest order and the fewest frames, each by a monotone search over covers."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field

from designer.search.bounds import least_frames, most_seats
from designer.search.cover import Coverer
from designer.search.rules import Layout, Rules
from designer.search.solver import Solver

_DEFAULT_CAP = 64  # the states of a 6-bit shifter, for a problem that names no limit


def highest(cover: list[Layout]) -> int:
    """The highest order in a cover."""
    return max(layout.max_order for layout in cover)


@dataclass
class Search:
    """One search. If time runs out, `best` and the two bounds hold what it had reached.

    The minimal schedule has at least `order_bound` as its highest order, and at least
    `frames_bound` frames.
    """

    rules: Rules
    solver: Solver
    best: list[Layout] = field(default_factory=list)
    order_bound: int = 3
    frames_bound: int = 1

    def __post_init__(self) -> None:
        self.coverer = Coverer(self.rules, self.solver)

    @property
    def bounds(self) -> dict[str, int]:
        """The two lower bounds, by the names that a schedule gives them."""
        return {"max_order": self.order_bound, "frames": self.frames_bound}

    def feasible(self, first_cap: int = 0) -> bool:
        """Whether any schedule exists. If one does, `best` holds it.

        A generous `first_cap` saves the proofs that lower orders do not suffice.
        """
        rules = self.rules
        self.order_bound = max(self.order_bound, *(need.order for need in rules.demand))
        if self.order_bound > rules.ceiling:
            return False
        if rules.goal.max_frames and least_frames(rules, rules.ceiling) > rules.goal.max_frames:
            return False
        return self._climb(self._most_frames(), rules.ceiling, first_cap)

    def least_order(self) -> bool:
        """Whether any schedule exists. If one does, `best` has the least highest order."""
        if not self.feasible():
            return False
        if self.rules.goal.minimize == "order":
            self.frames_bound = least_frames(self.rules, highest(self.best))
        self._descend(self._most_frames())
        return True

    def optimise(self) -> bool:
        """Whether any schedule exists. If one does, `best` is minimal in the goal's sense."""
        if not self.least_order():
            return False
        cap = highest(self.best)
        if self.rules.goal.minimize == "order":
            self._fewest_frames(cap)
            return True
        # Low caps first: their models are small, and they may already meet the bound.
        top = self._top()
        floor = self.frames_bound = least_frames(self.rules, top)
        while cap < top and len(self.best) > floor:
            self._shorten(cap, floor)
            cap = min(2 * cap, top)
        self._fewest_frames(top)
        self._descend(len(self.best))
        return True

    def front(self) -> Iterator[list[Layout]]:
        """Each cover that no other beats in both highest order and frames, by rising order."""
        if not self.least_order():
            return
        top = self._top()
        floor = least_frames(self.rules, top)
        while True:
            self._fewest_frames(highest(self.best))
            yield self.best
            frames = len(self.best) - 1
            self.order_bound, self.frames_bound = highest(self.best) + 1, floor
            if frames < floor or not self._climb(frames, top):
                return
            self._descend(frames)

    def _most_frames(self) -> int:
        return min(self.rules.goal.max_frames or len(self.rules.needs), len(self.rules.needs))

    def _top(self) -> int:
        """The highest order worth a look when frames are traded for order."""
        if self.rules.goal.max_order or self.rules.problem.bits:
            return self.rules.ceiling
        return min(max(_DEFAULT_CAP, highest(self.best)), self.rules.ceiling)

    def _try(self, cap: int, frames: int) -> bool:
        cover = self.coverer.cover(cap, frames)
        if cover is None:
            self.order_bound = cap + 1
        else:
            self.best = cover
        return cover is not None

    def _count_seats(self, frames: int, top: int) -> None:
        """Raise the bound past the orders up to `top` at which the frames have too few seats."""
        self.order_bound += bisect_left(
            range(self.order_bound, top + 1),
            len(self.rules.needs),
            key=lambda cap: frames * most_seats(self.rules, cap),
        )

    def _climb(self, frames: int, top: int, first_cap: int = 0) -> bool:
        """Raise the order in growing steps until `frames` frames suffice."""
        self._count_seats(frames, top)
        step = max(first_cap - self.order_bound, 0)
        while self.order_bound <= top:
            if self._try(min(self.order_bound + step, top), frames):
                return True
            step = 2 * step + 1
        return False

    def _descend(self, frames: int) -> None:
        """Bisect between the bound and the best order so far."""
        self._count_seats(frames, highest(self.best) - 1)
        while self.order_bound < highest(self.best):
            self._try((self.order_bound + highest(self.best) - 1) // 2, frames)

    def _fewest_frames(self, cap: int) -> None:
        self.frames_bound = least_frames(self.rules, cap)
        self._shorten(cap, self.frames_bound)
        self.frames_bound = len(self.best)

    def _shorten(self, cap: int, floor: int) -> None:
        while len(self.best) > floor and (cover := self.coverer.cover(cap, len(self.best) - 1)):
            self.best = cover
