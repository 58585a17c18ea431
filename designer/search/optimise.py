"""The least highest order and the fewest frames, and the table of least orders by Tx count.

A higher limit on either number never hurts, so both are found by asking `Coverer` at rising limits
and then bisecting.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import prod

from designer.model.codes import Code
from designer.model.criteria import OrderRow, OrderTable, is_robust, passes
from designer.model.problem import Goal, Problem
from designer.search.cover import Coverer
from designer.search.rules import Layout, Rules, least_frames, most_seats, shifts_of
from designer.search.solver import Solver
from simulator.base.progress import Progress
from simulator.base.validation import MAX_BITS

_DEFAULT_CAP = 64  # the states of a 6-bit shifter, for a problem that names no limit


def highest(cover: list[Layout]) -> int:
    """The highest order in a cover."""
    return max(layout.max_order for layout in cover)


@dataclass
class ScheduleSearch:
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


def order_table(counts: Sequence[int], robust: bool, progress: Progress) -> OrderTable:
    """A row for each of these Tx counts, which must rise. `robust` adds two columns."""
    searched = {
        criterion + suffix: _least_codes(criterion, bool(suffix), counts, progress)
        for suffix in (["", "_robust"] if robust else [""])
        for criterion in ("relaxed", "exact")
    }
    # With powers of two a lower order never hurts, so the other Tx take the lowest there are.
    binary = [shift for bits in range(MAX_BITS - 1) for shift in shifts_of(1 << bits)]
    rows = []
    for tx in counts:
        others = binary[: tx - 1]
        examples = {
            "strict": (Fraction(1, 4 * prod(_orders(others))), *others),
            **{name: codes[tx] for name, codes in searched.items()},
            "exact_po2": (Fraction(1, 4 * max(_orders(others))), *others),
        }
        for name, code in examples.items():
            criterion, _, variant = name.partition("_")
            order, *rest = _orders(code)
            not_robust = variant == "robust" and not is_robust(order, rest)
            if not_robust or not passes(criterion, order, rest):
                raise RuntimeError(f"the {name} example for {tx} Tx fails its criterion")
        least = {name: max(_orders(code)) for name, code in examples.items()}
        rows.append(OrderRow(tx=tx, examples=examples, **least))
    return OrderTable(tuple(rows))


def _orders(code: Sequence[Fraction]) -> list[int]:
    return [shift.denominator for shift in code]


def _least_codes(
    criterion: str, robust: bool, counts: Sequence[int], progress: Progress
) -> dict[int, Code]:
    """For each Tx count, a frame of the least highest order that calibrates Tx0.

    A frame stays valid if a Tx is dropped, so counts between two of equal order need no search.
    """
    codes: dict[int, Code] = {}

    def search(tx: int, bound: int) -> int:
        progress(f"Least orders, {criterion}", len(codes), len(counts))
        rules = Rules(Problem(tx=tx, criterion=criterion, robust=robust), Goal(sequential=True))
        found = ScheduleSearch(rules, Solver(), order_bound=bound)
        found.least_order()
        (seat,), others = found.best[0].seats, found.best[0].others
        codes[tx] = (Fraction(1, seat), *sorted(others, key=lambda s: (s.denominator, s.numerator)))
        return found.best[0].max_order

    def fill(between: Sequence[int], low_order: int, high_tx: int) -> None:
        if low_order == max(_orders(codes[high_tx])):
            codes.update({tx: codes[high_tx][:tx] for tx in between})
        elif between:
            half = len(between) // 2
            order = search(between[half], low_order)
            fill(between[:half], low_order, between[half])
            fill(between[half + 1 :], order, high_tx)

    search(counts[-1], 3)
    fill(counts[:-1], 3, counts[-1])
    return codes
