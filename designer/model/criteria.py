"""When a frame calibrates a Tx, and the table that compares the criteria by Tx count.

Three criteria depend on the orders alone, and need one target. Each reads `order > threshold`, with
a threshold that depends on the other Tx. The fourth, `diverse`, depends on the shifts, and needs
targets in as many directions as there are Tx. All four assume phase errors only. The robust rule,
added to any of them, lifts that assumption.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import gcd, lcm, prod
from typing import Any

from designer.model.codes import Code

ORDER_CRITERIA = ("strict", "relaxed", "exact")
CRITERIA = (*ORDER_CRITERIA, "diverse")

# As Jeannin et al. print them, for comparison only.
_PAPER_STRICT = {2: 4, 3: 8, 4: 32, 5: 256, 6: 1024}
_PAPER_RELAXED = {2: 3, 3: 3, 4: 4, 5: 5, 6: 6}


def threshold(criterion: str, order: int, others: Mapping[int, int]) -> int:
    """What `order` must exceed beside `others`, which counts the other Tx of each order.

    With `g_k = gcd(order, n_k)`: strict `2 prod(n_k)`, relaxed `2 prod(g_k)`, and exact
    `2 max lcm(g_j, g_k)`.

    >>> [threshold(criterion, 8, {2: 1, 6: 1}) for criterion in ORDER_CRITERIA]
    [24, 8, 4]
    """
    if criterion == "strict":
        return 2 * prod(other**count for other, count in others.items())
    if criterion == "relaxed":
        return 2 * prod(gcd(order, other) ** count for other, count in others.items())
    shared = {gcd(order, other) for other, count in others.items() if count}
    return 2 * max((lcm(*pair) for pair in combinations_with_replacement(shared, 2)), default=1)


def passes(criterion: str, order: int, others: Iterable[int]) -> bool:
    """Whether a Tx of this order can be calibrated beside Tx of the other orders.

    >>> passes("relaxed", 4, [1, 3, 3]), passes("relaxed", 4, [1, 2, 3])
    (True, False)
    """
    return order > threshold(criterion, order, Counter(others))


def is_robust(order: int, others: Iterable[int]) -> bool:
    """Whether a Tx of this order meets the robust rule: none of the other orders divides its own.

    Then no spur of this Tx lies under a peak, so its amplitude errors and its coupling to other Tx
    can be told from its phase errors.

    >>> is_robust(4, [3, 3, 6]), is_robust(4, [1, 3, 3])
    (True, False)
    """
    return all(order % other for other in others)


def hidden_harmonics(code: Code) -> tuple[tuple[int, ...], ...]:
    """Per Tx, the harmonics of its phase error that no scene shows. `diverse` asks for none.

    Harmonic h of a Tx with the shift s and the order n makes spurs at `(1 + h) s` and `(1 - h) s`.
    It is hidden if both are peaks. Harmonic `n - h` is the same one, so h runs up to `n / 2`.

    >>> from designer.model.codes import parse_code
    >>> hidden_harmonics(parse_code("0,1/2,5/6,2/3"))
    ((), (1,), (1,), ())
    """
    # The peaks that lie on the lines of each order, counted in steps of 1 / order.
    peaks = {
        order: {s.numerator * order // s.denominator for s in code if order % s.denominator == 0}
        for order in {shift.denominator for shift in code}
    }
    return tuple(
        tuple(
            h
            for h in range(1, n // 2 + 1)
            if (1 + h) * a % n in peaks[n] and (1 - h) * a % n in peaks[n]
        )
        for a, n in (shift.as_integer_ratio() for shift in code)
    )


@dataclass(frozen=True)
class OrderRow:
    """The least highest order of a frame that calibrates one of `tx` Tx, under each criterion.

    `strict` and `exact_po2` use powers of two only. `examples` has a code for each of the four
    columns, in which Tx0 is the calibrated one. `relaxed_robust` and `exact_robust` add the robust
    rule, and have examples too. They are None unless they were asked for.
    """

    tx: int
    strict: int
    relaxed: int
    exact: int
    exact_po2: int
    examples: Mapping[str, Code]
    relaxed_robust: int | None = None
    exact_robust: int | None = None

    @property
    def paper_strict(self) -> int | None:
        """What the paper's first table prints, if it has this row."""
        return _PAPER_STRICT.get(self.tx)

    @property
    def paper_relaxed(self) -> int | None:
        """What the paper's second table prints, if it has this row."""
        return _PAPER_RELAXED.get(self.tx)

    @property
    def not_minimal(self) -> tuple[str, ...]:
        """The columns in which the paper prints more than is needed."""
        columns = (
            ("strict", self.strict, self.paper_strict),
            ("relaxed", self.relaxed, self.paper_relaxed),
        )
        return tuple(name for name, least, printed in columns if printed and printed > least)

    def to_dict(self) -> dict[str, Any]:
        """The row as plain JSON data."""
        numbers = ("tx", *self.examples, "paper_strict", "paper_relaxed")
        return {
            **{name: getattr(self, name) for name in numbers},
            "not_minimal": list(self.not_minimal),
            "examples": {name: list(map(str, code)) for name, code in self.examples.items()},
        }


@dataclass(frozen=True)
class OrderTable:
    """One row per Tx count, rising."""

    rows: tuple[OrderRow, ...]

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal table --json` prints it."""
        return {"rows": [row.to_dict() for row in self.rows]}
