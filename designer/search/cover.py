"""Whether so many frames can serve all Tx: a cover by patterns, generated as they are needed.

Give each need a weight. A cover that the known patterns cannot make must use a new one, and the
heaviest new one in it must carry a least weight. If the frame model has no such pattern, there
is no cover. That holds for any weights; those of the linear relaxation make it end soon.
"""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from itertools import islice
from math import lcm

from ortools.sat.python import cp_model

from designer.search.frame_model import FrameModel, OrderCounts, place
from designer.search.rules import Layout, Need, Rules, seat_orders
from designer.search.solver import Solver

_sum = cp_model.LinearExpr.sum
_GUESSES = 3  # the lowest seats that are tried without the solver
_FINEST_PRICE = 1000  # prices are rounded to fractions with at most this denominator


class Coverer:
    """Answers questions about one problem, and keeps the frames that it finds on the way."""

    def __init__(self, rules: Rules, solver: Solver) -> None:
        self.rules, self.solver = rules, solver
        self._found: list[Layout] = []
        self._models: dict[int, FrameModel] = {}

    def model(self, cap: int) -> FrameModel:
        """The frame model up to this order."""
        if cap not in self._models:
            self._models[cap] = FrameModel(self.rules, cap, self.solver)
        return self._models[cap]

    def unserved(self, cap: int) -> Need | None:
        """A need that no frame up to this order serves, if there is one."""
        for need in self.rules.demand:
            if any(layout.pattern[need] and layout.max_order <= cap for layout in self._found):
                continue
            seats = list(islice(seat_orders(self.rules, need, cap), _GUESSES))
            if not seats or not (
                self._guess(cap, need, seats) or self._find(cap, {need: 1}, 1, [])
            ):
                return need
        return None

    def cover(self, cap: int, frames: int) -> list[Layout] | None:
        """At most `frames` frames up to this order that serve all Tx; None if there are none."""
        if self.unserved(cap):
            return None
        demand = self.rules.demand
        while True:
            known = self._known(cap)
            weights = _weights(known, demand)
            total = _weight(demand, weights)
            heaviest = max(_weight(layout.pattern, weights) for layout in known)
            if frames * heaviest >= total and (cover := self._combine(known, frames)):
                return cover
            least = min(total - (frames - 1) * heaviest, -(-total // frames))
            rivals = [layout for layout in known if _weight(layout.pattern, weights) >= least]
            if not self._find(cap, weights, least, rivals):
                return None

    def _known(self, cap: int) -> list[Layout]:
        """The frames found so far up to this order, less those that another one outdoes."""
        best: list[Layout] = []
        for layout in sorted(self._found, key=lambda x: (-len(x.seats), x.max_order)):
            if layout.max_order <= cap and not any(_contains(b, layout) for b in best):
                best.append(layout)
        return best

    def _guess(self, cap: int, need: Need, seats: list[int]) -> bool:
        """Try for a frame with one seat without the solver, whose models grow with the order."""
        for order in seats:
            self.solver.check_time()
            if found := place(self.rules, OrderCounts({order: need}, {order: 1}), cap):
                self._found.append(found)
                return True
        return False

    def _find(self, cap: int, weights: Mapping[Need, int], least: int, known: list[Layout]) -> bool:
        """Look for a pattern of at least this weight that none of `known` contains."""
        self.solver.progress(f"Searching up to order {cap}", len(self._found), None)
        frame = self.model(cap)
        if not frame.serves:
            return False
        served = {need: frame.served(need) for need in self.rules.demand}
        weight = _sum([served[need] * value for need, value in weights.items()])
        while True:
            model = frame.model.clone()
            model.add(weight >= least)
            for layout in known:
                beyond = {need: model.new_bool_var("") for need in served}
                model.add_bool_or(beyond.values())
                for need, flag in beyond.items():
                    model.add(served[need] > layout.pattern[need]).only_enforce_if(flag)
            model.maximize(weight * len(served) + _sum(list(served.values())))
            solution = self.solver.decide(model, packing=bool(frame.taken))
            if solution is None:
                return False
            if found := frame.layout(solution):
                self._found.append(found)
                return True
            frame.peaks_keep_the_guard()

    def _combine(self, known: list[Layout], frames: int) -> list[Layout] | None:
        """A cover by the known patterns alone."""
        demand = self.rules.demand
        if len(demand) == 1:  # one need has one best pattern
            copies = -(-sum(demand.values()) // len(known[0].seats))
            return known[:1] * copies if copies <= frames else None
        model = cp_model.CpModel()
        uses = [model.new_int_var(0, frames, "") for _ in known]
        for need, count in demand.items():
            model.add(
                _sum([n * x.pattern[need] for n, x in zip(uses, known, strict=True)]) >= count
            )
        model.add(_sum(uses) <= frames)
        model.minimize(_sum(uses))
        if (solution := self.solver.decide(model)) is None:
            return None
        return [x for n, x in zip(uses, known, strict=True) for _ in range(solution.value(n))]


def _contains(one: Layout, two: Layout) -> bool:
    return all(one.pattern[need] >= count for need, count in two.pattern.items())


def _weight(counts: Mapping[Need, int], weights: Mapping[Need, int]) -> int:
    return sum(counts[need] * weight for need, weight in weights.items())


def _weights(known: list[Layout], demand: Mapping[Need, int]) -> Counter[Need]:
    """The dual prices of the fractional cover by `known`, as small whole numbers."""
    if len(demand) == 1:
        return Counter(demand.keys())
    from ortools.linear_solver import pywraplp

    program = pywraplp.Solver.CreateSolver("GLOP")
    price = {need: program.NumVar(0, 1, "") for need in demand}
    for layout in known:
        program.Add(sum(price[need] * count for need, count in layout.pattern.items()) <= 1)
    program.Maximize(sum(price[need] * count for need, count in demand.items()))
    program.Solve()
    exact = {
        need: Fraction(x.solution_value()).limit_denominator(_FINEST_PRICE)
        for need, x in price.items()
    }
    scale = min(lcm(*(value.denominator for value in exact.values())), _FINEST_PRICE)
    return Counter({need: round(value * scale) for need, value in exact.items()})
