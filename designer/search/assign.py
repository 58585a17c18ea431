"""From the layouts that the search found to frames in which each Tx has its shift.

Among equally short schedules we prefer one that moves few Tx off their operational shift, and then
one with wide gaps. These are only tie-breaks, so each solve has a fixed budget and may fail.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from ortools.sat.python import cp_model

from designer.model.schedule import Frame
from designer.search.frame_model import FrameModel, OrderCounts, place
from designer.search.optimise import highest
from designer.search.rules import Layout, Need, Rules, shift_count
from designer.search.solver import OutOfTime, Solver

_sum = cp_model.LinearExpr.sum
_POLISH_EFFORT = 0.05  # of one solve, in CP-SAT's deterministic time
# Above this order, or with more shifts than this, a model costs more than a tie-break is worth.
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
        """The need and the operational order of this Tx."""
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
        """These seats, and as many other Tx on their shifts as fit, taking low orders first."""
        seats = {order: self.rules.needs[tx] for tx, order in seating.items()}
        counts = dict.fromkeys(seats, 1)
        for order, group in sorted(self._by_order.items()):
            if (
                order <= self.cap
                and self.rules.makes(order)
                and self.rules.fit_the_table([*+Counter(counts), order])
                and all(self.rules.tolerates(n, order) for n in seats)
            ):
                count = bisect_left(
                    range(1, sum(tx not in seating for tx in group) + 1),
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
        for order, group in self._by_order.items():
            if order in frame.count:
                kept = model.new_int_var(0, len(group) - seated[order], "")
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
        # Low orders have few lines, so preferring them is a cheap way to prefer wide gaps.
        orders = _sum([order * count for order, count in frame.count.items()])
        model.maximize(_sum(stay) * self.cap * self.rules.problem.tx - orders)
        return self.solver.attempt(model, _POLISH_EFFORT, packing=bool(frame.taken))


def assign(rules: Rules, cover: list[Layout], solver: Solver) -> tuple[Frame, ...]:
    """The frames of a cover, in the order of their first calibrated Tx.

    Once the time is up the layouts are taken as they are, so this always has an answer.
    """
    polisher = Polisher(rules, highest(cover), solver)
    frames = []
    # Without a code no Tx is special, so the better of two layouts is the same for each group.
    winners: dict[tuple[int, ...], int] = {}
    for done, (layout, seating) in enumerate(zip(cover, _match(polisher, cover), strict=True)):
        solver.progress("Giving shifts to Tx", done, len(cover))
        if not seating:  # only in a cover that the time limit left too long
            continue
        choices = [(layout, seating)]
        with suppress(OutOfTime):
            if better := polisher.layout(seating):
                choices.append((better, _reseat(polisher, better, list(seating))))
        key = (*(id(option) for option, _ in choices), *seating.values())
        if key in winners and not rules.problem.code:
            frames.append(_frame(rules, *choices[winners[key]]))
        else:
            made = [_frame(rules, *choice) for choice in choices]
            frames.append(min(made, key=lambda frame: _cost(rules, frame)))
            winners[key] = made.index(frames[-1])
    return tuple(sorted(frames, key=lambda frame: frame.calibrates))


def _cost(rules: Rules, frame: Frame) -> tuple[int, Fraction]:
    code = rules.problem.code
    return len(frame.moved(code)) if code else 0, -frame.gap_turns


def _match(polisher: Polisher, cover: list[Layout]) -> list[Seating]:
    """A seat for each Tx, as many as can be at their operational order."""
    waiting: dict[Kind, list[int]] = {}
    for tx in polisher.rules.needs:
        waiting.setdefault(polisher.kind(tx), []).append(tx)
    offered = Counter(order for layout in cover for order in layout.seats)
    demand = {kind: len(group) for kind, group in waiting.items()}
    takers = _flow(demand, offered) if len(demand) > 1 or polisher.code else None
    seatings = []
    for layout in cover:
        seating = {}
        for order in layout.seats:
            kinds = waiting if takers is None else +takers[order]
            if kind := next((kind for kind in kinds if waiting[kind]), None):
                seating[waiting[kind].pop(0)] = order
                if takers is not None:
                    takers[order][kind] -= 1
        seatings.append(seating)
    return seatings


def _flow(demand: dict[Kind, int], offered: Counter[int]) -> dict[int, Counter[Kind]]:
    """A minimum-cost matching, with equal Tx and equal seats merged into one node each."""
    import networkx as nx

    graph: nx.DiGraph[object] = nx.DiGraph()
    graph.add_node("seated", demand=sum(demand.values()))
    for order, count in offered.items():
        graph.add_edge(order, "seated", capacity=count)
    for kind, count in demand.items():
        need, operational = kind
        graph.add_node(kind, demand=-count)
        for order in filter(need.met_by, offered):
            graph.add_edge(kind, order, weight=int(order != operational))
    flow = nx.min_cost_flow(graph)
    return {n: Counter({kind: flow[kind].get(n, 0) for kind in demand}) for n in offered}


def _reseat(polisher: Polisher, layout: Layout, group: Sequence[int]) -> Seating:
    """The group on a layout that has one seat for each of its needs."""
    seating: Seating = {}
    # The lowest seat of a need comes first, and only that can be a Tx's operational order.
    for order, need in sorted(layout.seats.items()):
        fitting = [tx for tx in group if tx not in seating and polisher.kind(tx)[0] == need]
        seating[min(fitting, key=lambda tx: polisher.kind(tx)[1] != order)] = order
    return seating


def _frame(rules: Rules, layout: Layout, seating: Seating) -> Frame:
    """Each Tx keeps its shift if the layout has it, and the others share out what is left."""
    code = rules.problem.code or ()
    terms = {tx: (order, 1) for tx, order in seating.items()}
    spare = {order: 1 for order in layout.seats if order not in seating.values()}
    left = dict.fromkeys(layout.other_terms)
    for tx, shift in enumerate(code):
        operational = (shift.denominator, shift.numerator)
        if tx in seating:
            if seating[tx] == shift.denominator:
                terms[tx] = operational
        elif operational in left:
            terms[tx] = operational
            del left[operational]
        elif spare.pop(shift.denominator, None):  # a seat may take any factor
            terms[tx] = operational
    rest = iter([*left, *spare.items()])
    orders, factors = zip(
        *(terms.get(tx) or next(rest) for tx in range(rules.problem.tx)), strict=True
    )
    return Frame(orders, factors, tuple(sorted(seating)))


def _seating(
    frame: FrameModel, kinds: Sequence[Kind]
) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
    """The model with just these seats, and the flags of those at their Tx's operational order."""
    model = frame.model.clone()
    wanted = Counter(need for need, _ in kinds)
    for need in frame.rules.demand:
        model.add(frame.served(need) == wanted[need])
    operational = [(order, need) for need, order in dict.fromkeys(kinds)]
    return model, [frame.serves[seat] for seat in operational if seat in frame.serves]
