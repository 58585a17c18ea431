"""The table of least orders by Tx count, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from designer.model.codes import Code

# As Jeannin et al. print them, for comparison only.
_PAPER_STRICT = {2: 4, 3: 8, 4: 32, 5: 256, 6: 1024}
_PAPER_RELAXED = {2: 3, 3: 3, 4: 4, 5: 5, 6: 6}


@dataclass(frozen=True)
class OrderRow:
    """The least highest order of a frame that calibrates one of `tx` Tx, under each criterion.

    `strict` and `exact_po2` use powers of two only. `examples` has a code for each of the four
    columns, in which Tx0 is the calibrated one.
    """

    tx: int
    strict: int
    relaxed: int
    exact: int
    exact_po2: int
    examples: Mapping[str, Code]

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
        numbers = ("tx", "strict", "relaxed", "exact", "exact_po2", "paper_strict", "paper_relaxed")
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
