"""Where the errors table lies among the rows of a file, and which column holds what."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from simulator.base.validation import InputError, shown
from simulator.io.error_tables.sheets import SheetRow, parse_number

# The first role that a word of the name belongs to wins: "phase error" is an error, and "gain
# error" a gain. None marks a column that only looks like one of ours.
_ROLES: tuple[tuple[str | None, str], ...] = (
    (None, "corrected|correction|sigma|std|stdev|uncertainty|rms"),
    ("gain", "gain|amplitude|amp|ampl|magnitude|mag"),
    ("error", "errors?|err|deviation|phaseerror|phaseerr"),
    (None, "measured|actual|transmitted"),
    ("state", "states?|code|setting|phasestate|phasecode"),
    ("phase", "phases?|commanded|command|cmd|angle|nominal|ideal|commandedphase"),
    ("tx", "tx|transmitter|channel|ch|antenna|txid|txindex"),
    ("point", "point"),
)
_REMARKS = ("#", "```")
_WANTED = "tx, state or phase_deg, error_deg, and if you wish gain_db"


@dataclass(frozen=True)
class Column:
    """A column's place in the rows, and the unit that its header names, if any."""

    index: int
    unit: str | None = None


def find_table(rows: list[SheetRow]) -> tuple[list[SheetRow], dict[str, Column]]:
    """The rows of numbers below any titles and the header, and the column of each role.

    Without a header the second column has the role "either": it holds states or phases.
    """
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    width = len(rows[start].cells) if start < len(rows) else None
    # A title has one cell or, if it was split, is unlikely to be as wide as the table.
    headers = [
        row
        for row in rows[:start]
        if len(_missing_roles(row)) <= (width is None) or len(row.cells) == width
    ]
    if headers:
        header = min(reversed(headers), key=lambda row: len(_missing_roles(row)))
        body = [row for row in rows if row.line > header.line and row.cells != header.cells]
        if body and not re.search("[0-9]", "".join(body[0].cells)):  # units, on a row of their own
            pairs = zip_longest(header.cells, body.pop(0).cells, fillvalue="")
            header = SheetRow(header.line, tuple(map(" ".join, pairs)))
        columns, width = _header_columns(header), len(header.cells)
    else:
        body = rows[start:]
        columns = _nameless_columns(body[0]) if body else {}
    body = [row for row in body if not row.cells[0].startswith(_REMARKS)]
    if not body or width is None:
        raise InputError(f"there are no rows of errors. Give a table with the columns {_WANTED}.")
    for row in body:
        if len(row.cells) > width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns. "
                "With decimal commas, separate the cells by semicolons."
            )
    return body, columns


def _is_data(row: SheetRow) -> bool:
    bare = (re.sub(r"^tx[ _#-]?| ?(°|deg|db)$", "", cell) for cell in row.cells)
    numbers = sum(parse_number(cell) is not None for cell in bare)
    filled = sum(map(bool, row.cells))
    return numbers >= 2 and filled >= 3 and not row.cells[0].startswith(_REMARKS)


def _nameless_columns(row: SheetRow) -> dict[str, Column]:
    first = next(index for index, cell in enumerate(row.cells) if cell)
    if (count := len(row.cells) - first) > 4:
        raise InputError(
            f"line {row.line} has {count} columns, and no header says which is which. "
            f"Add one that names {_WANTED}."
        )
    roles = ("tx", "either", "error", "gain")[:count]
    return {role: Column(first + index) for index, role in enumerate(roles)}


def _named_columns(row: SheetRow) -> dict[str, list[Column]]:
    """The columns that a row names, by role."""
    found: dict[str, list[Column]] = {}
    for index, cell in enumerate(row.cells):
        text = re.sub(r"(?<=[a-z]{3})(deg|rad|db)\b", r" \1", cell.replace("°", " deg "))
        words = re.findall(r"[a-z]+", text)
        roles = (role for role, names in _ROLES if any(re.fullmatch(names, w) for w in words))
        units = (u for u in ("deg", "rad", "db", "lin") if any(w.startswith(u) for w in words))
        role, unit = next(roles, None), next(units, None)
        if role == "state" and unit in ("deg", "rad"):
            role = "phase"
        elif role == "phase" and unit is None and {"index", "idx", "step"} & set(words):
            role = "state"
        if role is not None:
            found.setdefault(role, []).append(Column(index, unit))
    return found


def _missing_roles(row: SheetRow) -> list[str]:
    """What a row would have to name besides, to be the header."""
    named = _named_columns(row).keys()
    needs = {"Tx": {"tx"}, "state or commanded phase": {"state", "phase"}, "error": {"error"}}
    return [need for need, roles in needs.items() if not roles & named]


def _header_columns(row: SheetRow) -> dict[str, Column]:
    """The column of each role in a header."""
    if missing := _missing_roles(row):
        raise InputError(
            f"line {row.line}: the header {shown(', '.join(row.cells))} has no column for the "
            f"{' or the '.join(missing)}. Name the columns {_WANTED}."
        )
    named = _named_columns(row)
    for role, columns in named.items():
        if len(columns) > 1:
            one, two = (shown(row.cells[column.index]) for column in columns[:2])
            raise InputError(
                f"line {row.line}: both {one} and {two} could be the {role} column. Keep one, "
                f"with a row per Tx and phase: {_WANTED}."
            )
    return {role: columns[0] for role, columns in named.items()}
