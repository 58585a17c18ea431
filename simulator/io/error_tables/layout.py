"""Where the errors table lies among the rows of a file, and which of its columns go together."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest

from simulator.base.validation import InputError, shown
from simulator.io.error_tables.columns import VALUE_ROLES, Column, Role, named_column
from simulator.io.error_tables.sheets import SheetRow, parse_hex, parse_number
from simulator.io.error_tables.units import split_unit, title_unit

_REMARKS = ("#", "```")
_WANTED = "tx, state or phase_deg, and error_deg or measured_deg"


@dataclass(frozen=True)
class Block:
    """Rows, and the column of each role in them. `tx` is set if the columns belong to one Tx.

    `unit` is the unit of angles that a title above the table names.
    """

    rows: list[SheetRow]
    columns: Mapping[Role, Column]
    tx: int | None = None
    unit: str | None = None

    @property
    def from_estimate(self) -> bool:
        """Whether it has the columns that only `ddmcal estimate` writes."""
        return Role.ORDER in self.columns and Role.POINT in self.columns


def find_blocks(rows: list[SheetRow]) -> list[Block]:
    """The rows of numbers below any titles and the header: one block, or one for each Tx."""
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    width = len(rows[start].cells) if start < len(rows) else None
    # A title has one cell or, if it was split, is unlikely to be as wide as the table.
    headers = [row for row in rows[:start] if len(_missing(row)) <= 1 or len(row.cells) == width]
    header = min(reversed(headers), key=lambda row: len(_missing(row)), default=None)
    body = rows[start:]
    if (
        header
        and body
        and _missing(header)
        and len(header.cells) != width
        and len(header.cells) < 3
    ):
        header = None
    titles = [row for row in rows[:start] if header is None or row.line < header.line]
    if header:
        body = [row for row in rows if row.line > header.line and row.cells != header.cells]
        if body and not re.search("[0-9]", "".join(body[0].cells)):  # units, on a row of their own
            pairs = zip_longest(header.cells, body.pop(0).cells, fillvalue="")
            header = SheetRow(header.line, tuple(" ".join(pair).strip() for pair in pairs))
    body = [row for row in body if not row.cells[0].startswith(_REMARKS)]
    groups = _header_columns(header) if header else {}
    if not body or width is None:
        raise InputError(f"there are no rows of errors. Give a table with the columns {_WANTED}.")
    width = len(header.cells) if header else width
    for row in body:
        if len(row.cells) > width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns. "
                "With decimal commas, separate the cells by semicolons."
            )
    unit = title_unit(" ".join(cell for row in titles for cell in row.cells))
    groups = groups or {None: _nameless_columns(body[0])}
    blocks = [Block(body, columns, tx, unit) for tx, columns in groups.items()]
    blocks = [block for block in map(_without_gaps, blocks) if block.rows]
    if not blocks:
        raise InputError("the columns of all Tx are empty. Fill in their errors.")
    return blocks


def holds_table(rows: list[SheetRow]) -> bool:
    """Whether some row is the header of an errors table."""
    return any(not _missing(row) for row in rows if not _is_data(row))


def _is_data(row: SheetRow) -> bool:
    def is_number(cell: str) -> bool:
        bare = split_unit(cell.removesuffix("db").strip())[0]
        return parse_number(bare) is not None or parse_hex(bare) is not None

    filled = [cell for cell in row.cells if cell]
    numbers = sum(map(is_number, filled))
    return not row.cells[0].startswith(_REMARKS) and (
        numbers >= 2
        or (numbers == 1 and len(filled) >= 3 and bool(re.fullmatch(r"tx\W?[0-9]+", filled[0])))
    )


def _without_gaps(block: Block) -> Block:
    """In a column per Tx, an empty cell is a state that was not measured for that Tx."""
    if block.tx is None:
        return block
    value = next(block.columns[role] for role in VALUE_ROLES if role in block.columns)
    return replace(block, rows=[row for row in block.rows if row.cell(value.index)])


def _nameless_columns(row: SheetRow) -> dict[Role, Column]:
    first = next(index for index, cell in enumerate(row.cells) if cell)
    roles = (Role.TX, Role.STATE_OR_PHASE, Role.ERROR_OR_MEASURED, Role.GAIN)
    if (count := len(row.cells) - first) not in (3, 4):
        raise InputError(
            f"line {row.line} has {count} columns, and no header says which is which. "
            f"Add one that names {_WANTED}."
        )
    return {role: Column(first + index, role) for index, role in enumerate(roles[:count])}


def _named_columns(row: SheetRow) -> list[Column]:
    named = (named_column(index, cell) for index, cell in enumerate(row.cells))
    columns = [column for column in named if column is not None]
    roles = {column.role for column in columns}
    if Role.TX in roles:  # then "rx1 of ch2" and the like name no Tx of ours
        columns = [replace(c, tx=None) for c in columns if c.role is not Role.ERROR_OR_MEASURED]
        roles.discard(Role.ERROR_OR_MEASURED)
    if Role.STATE in roles and roles.isdisjoint(VALUE_ROLES):
        # The state says what was commanded, so a plain "phase" beside it is what came out.
        return [
            replace(c, role=Role.MEASURED) if c.role is Role.PHASE and not c.commanded else c
            for c in columns
        ]
    return columns


def _missing(row: SheetRow) -> list[str]:
    """What a row would have to name besides, to be the header."""
    columns = _named_columns(row)
    roles = {column.role for column in columns}
    if any(column.tx is not None and column.role in VALUE_ROLES for column in columns):
        roles.add(Role.TX)
    needs = {
        "Tx": (Role.TX,),
        "state or commanded phase": (Role.STATE, Role.PHASE),
        "error": VALUE_ROLES,
    }
    return [need for need, wanted in needs.items() if roles.isdisjoint(wanted)]


def _header_columns(row: SheetRow) -> dict[int | None, dict[Role, Column]]:
    """The column of each role, for each Tx that has columns of its own, or else under None."""
    if missing := _missing(row):
        raise InputError(
            f"line {row.line}: the header {shown(', '.join(row.cells))} has no column for the "
            f"{' or the '.join(missing)}. Name the columns {_WANTED}."
        )
    columns = _named_columns(row)
    numbers = sorted({c.tx for c in columns if c.tx is not None and c.role in VALUE_ROLES})
    if numbers:  # a shared value, such as the mean over all Tx, belongs to none of them
        columns = [c for c in columns if c.tx is not None or c.role not in VALUE_ROLES]
    groups: dict[int | None, dict[Role, Column]] = {tx: {} for tx in numbers} or {None: {}}
    for tx, own in groups.items():
        for column in (column for column in columns if column.tx in (None, tx)):
            first = own.setdefault(column.role, column)
            spare = column.role in (Role.SIGMA, Role.TEMPERATURE) or (
                column.role is Role.MEASURED and any(c.role is Role.ERROR for c in columns)
            )
            if first is not column and not spare:
                one, two = (shown(row.cells[c.index]) for c in (first, column))
                raise InputError(
                    f"line {row.line}: both {one} and {two} could be the {column.role.value} "
                    "column. Keep one, or put a Tx in each name, as in error_tx0."
                )
    return groups
