"""From layouts to frames with named Tx, moving few Tx off their operational shift."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from designer.model.schedule import Frame
from designer.search.optimise import highest
from designer.search.polish import Kind, Polisher, Seating
from designer.search.rules import Layout, Rules
from designer.search.solver import OutOfTime, Solver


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
        key = (*(id(own) for own, _ in choices), *seating.values())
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
    demand = {kind: len(own) for kind, own in waiting.items()}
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
        need, own = kind
        graph.add_node(kind, demand=-count)
        for order in filter(need.met_by, offered):
            graph.add_edge(kind, order, weight=int(order != own))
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
        own = (shift.denominator, shift.numerator)
        if tx in seating:
            if seating[tx] == shift.denominator:
                terms[tx] = own
        elif own in left:
            terms[tx] = own
            del left[own]
        elif spare.pop(shift.denominator, None):  # a seat may take any factor
            terms[tx] = own
    rest = iter([*left, *spare.items()])
    orders, factors = zip(
        *(terms.get(tx) or next(rest) for tx in range(rules.problem.tx)), strict=True
    )
    return Frame(orders, factors, tuple(sorted(seating)))
