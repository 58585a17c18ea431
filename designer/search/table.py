"""The least highest order of one frame, by Tx count."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod

from designer.model.codes import Code
from designer.model.criteria import passes
from designer.model.orders import OrderRow, OrderTable
from designer.model.problem import Goal, Problem
from designer.search.optimise import Search
from designer.search.rules import Rules, shifts_of
from designer.search.solver import Solver
from simulator.base.progress import Progress
from simulator.base.validation import MAX_BITS


def order_table(counts: Sequence[int], progress: Progress) -> OrderTable:
    """A row for each of these Tx counts, which must rise."""
    searched = {name: _least_codes(name, counts, progress) for name in ("relaxed", "exact")}
    # With powers of two a lower order never hurts, so the other Tx take the lowest there are.
    binary = [shift for bits in range(MAX_BITS - 1) for shift in shifts_of(1 << bits)]
    rows = []
    for tx in counts:
        others = binary[: tx - 1]
        orders = [shift.denominator for shift in others]
        examples = {
            "strict": (Fraction(1, 4 * prod(orders)), *others),
            "relaxed": searched["relaxed"][tx],
            "exact": searched["exact"][tx],
            "exact_po2": (Fraction(1, 4 * max(orders)), *others),
        }
        for name, (own, *rest) in examples.items():
            if not passes(name.removesuffix("_po2"), own.denominator, _orders(rest)):
                raise RuntimeError(f"the {name} example for {tx} Tx fails its criterion")
        least = {name: max(_orders(code)) for name, code in examples.items()}
        rows.append(OrderRow(tx=tx, examples=examples, **least))
    return OrderTable(tuple(rows))


def _orders(code: Sequence[Fraction]) -> list[int]:
    return [shift.denominator for shift in code]


def _least_codes(criterion: str, counts: Sequence[int], progress: Progress) -> dict[int, Code]:
    """Dropping a Tx spoils no frame, so counts between two with the same order need no search."""
    codes: dict[int, Code] = {}

    def search(tx: int, bound: int) -> int:
        progress(f"Least orders, {criterion}", len(codes), len(counts))
        rules = Rules(Problem(tx=tx, criterion=criterion), Goal(sequential=True))
        found = Search(rules, Solver(), order_bound=bound)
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
