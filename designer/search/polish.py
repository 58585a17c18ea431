"""Among the frames that calibrate the same Tx, one that moves few Tx and has wide gaps.

These are only tie-breaks, so every solve has a fixed budget and may come back empty.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from ortools.sat.python import cp_model

from designer.search.frame_model import FrameModel
from designer.search.placement import OrderCounts, place
from designer.search.rules import Layout, Need, Rules, shift_count
from designer.search.solver import Solver

_sum = cp_model.LinearExpr.sum
_EFFORT = 0.05  # of one solve, in CP-SAT's deterministic time
# Models beyond these sizes cost more than a tie-break is worth.
_HIGHEST_SOLVED = 256
_MOST_SHIFTS = 2000

Kind = tuple[Need, int]
"""A Tx's need and its operational order, 0 without a code. Tx of one kind are interchangeable."""

Seating = dict[int, int]
"""The order at which a frame calibrates each Tx."""


class Polisher:
    """Finds layouts up to one highest order, and remembers them for Tx of the same kinds."""

    def __init__(self, rules: Rules, cap: int, solver: Solver) -> None:
        self.rules, self.cap, self.solver = rules, cap, solver
        self.code = rules.problem.code or ()
        self._by_order: dict[int, list[int]] = {}
        for tx, shift in enumerate(self.code):
            self._by_order.setdefault(shift.denominator, []).append(tx)
        self._plans: dict[tuple[Kind, ...], OrderCounts] = {}
        self._placed: dict[tuple[tuple[Kind, ...], tuple[int, ...]], Layout | None] = {}

    def kind(self, tx: int) -> Kind:
        """What tells this Tx from others."""
        return self.rules.needs[tx], self.code[tx].denominator if self.code else 0

    def layout(self, seating: Seating) -> Layout | None:
        """A layout with a seat for each of these Tx and no more; None proves nothing."""
        group = list(seating)
        kinds = tuple(sorted(map(self.kind, group)))
        if kinds not in self._plans:
            self.solver.check_time()
            plans = [
                self._plan(kinds) if self.cap <= _HIGHEST_SOLVED else None,
                self._greedy(seating),
            ]
            self._plans[kinds] = max(filter(None, plans), key=lambda plan: self._stay(plan, kinds))
        plan = self._plans[kinds]
        kept = tuple(
            tx
            for order, count in plan.counts.items()
            if order not in plan.seats
            for tx in [tx for tx in self._by_order.get(order, ()) if tx not in group][:count]
        )
        if (kinds, kept) not in self._placed:
            self.solver.check_time()
            found = place(self.rules, plan, self.cap, [self.code[tx] for tx in kept])
            self._placed[kinds, kept] = found or self._by_single_shifts(kinds, group)
        return self._placed[kinds, kept]

    def _stay(self, plan: OrderCounts, kinds: Sequence[Kind]) -> int:
        """How many Tx the plan can leave on their shifts."""
        seated = Counter(order for _, order in kinds)
        return sum(
            (plan.seats[order], order) in kinds
            if order in plan.seats
            else min(count, len(self._by_order.get(order, ())) - seated[order])
            for order, count in plan.counts.items()
        )

    def _greedy(self, seating: Seating) -> OrderCounts:
        """These seats, and as many Tx on their shifts as the seats bear, low orders first."""
        seats = {order: self.rules.needs[tx] for tx, order in seating.items()}
        counts = dict.fromkeys(seats, 1)
        for order, own in sorted(self._by_order.items()):
            if (
                order <= self.cap
                and self.rules.makes(order)
                and self.rules.fit_the_table([*+Counter(counts), order])
                and all(self.rules.tolerates(n, order) for n in seats)
            ):
                count = bisect_left(
                    range(1, sum(tx not in seating for tx in own) + 1),
                    True,
                    key=lambda k: not all(self.rules.holds(n, {**counts, order: k}) for n in seats),
                )
                counts[order] = count
        return OrderCounts(seats, counts)

    @cached_property
    def _by_counts(self) -> FrameModel:
        return FrameModel(self.rules, self.cap, self.solver)

    @cached_property
    def _by_shifts(self) -> FrameModel:
        frame = FrameModel(self.rules, self.cap, self.solver)
        frame.peaks_keep_the_guard()
        return frame

    def _plan(self, kinds: Sequence[Kind]) -> OrderCounts | None:
        frame = self._by_counts
        model, stay = _seating(frame, kinds)
        seated = Counter(order for _, order in kinds)
        for order, own in self._by_order.items():
            if order in frame.count:
                kept = model.new_int_var(0, len(own) - seated[order], "")
                model.add(kept <= frame.count[order] - frame.calibrated.get(order, 0))
                stay.append(kept)
        solution = self._best(frame, model, stay)
        return None if solution is None else frame.plan(solution)

    def _by_single_shifts(self, kinds: Sequence[Kind], group: Sequence[int]) -> Layout | None:
        """For a guard so tight that it matters which shifts of an order are taken."""
        if not self.code or sum(map(shift_count, self.rules.orders(self.cap))) > _MOST_SHIFTS:
            return None
        frame = self._by_shifts
        model, stay = _seating(frame, kinds)
        free: list[Fraction] = [s for tx, s in enumerate(self.code) if tx not in group]
        for shift in filter(frame.taken.__contains__, free):
            kept = model.new_bool_var("")
            model.add_implication(kept, frame.taken[shift])
            model.add(kept + frame.calibrated.get(shift.denominator, 0) <= 1)
            stay.append(kept)
        solution = self._best(frame, model, stay)
        return None if solution is None else frame.layout(solution)

    def _best(
        self, frame: FrameModel, model: cp_model.CpModel, stay: list[cp_model.IntVar]
    ) -> cp_model.CpSolver | None:
        # Low orders stand in for wide gaps: they have few lines.
        orders = _sum([order * count for order, count in frame.count.items()])
        model.maximize(_sum(stay) * self.cap * self.rules.problem.tx - orders)
        return self.solver.attempt(model, _EFFORT, packing=bool(frame.taken))


def _seating(
    frame: FrameModel, kinds: Sequence[Kind]
) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
    """The model with just these seats, and the flags of those at their Tx's operational order."""
    model = frame.model.clone()
    wanted = Counter(need for need, _ in kinds)
    for need in frame.rules.demand:
        model.add(frame.served(need) == wanted[need])
    own = [(order, need) for need, order in dict.fromkeys(kinds)]
    return model, [frame.serves[seat] for seat in own if seat in frame.serves]
