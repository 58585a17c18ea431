"""Rows and numbers of a text table, as spreadsheets and people save them."""

import csv
import io
import os
import re
import unicodedata
import zipfile
from dataclasses import dataclass

from simulator.base.files import PathLike
from simulator.base.validation import InputError

# Semicolons come before commas, because beside them a comma is a decimal mark.
_DELIMITERS = "\t;,| "
_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?")


@dataclass(frozen=True)
class SheetRow:
    """The cells of a row up to its last filled one, and the line on which it ends."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int | None) -> str:
        """A cell's text; empty for a column that the row or the table lacks."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def is_text_table(path: PathLike) -> bool:
    """Whether this file, if it holds a table, holds it as text."""
    return not (os.path.isfile(path) and (zipfile.is_zipfile(path) or str(path).endswith(".mat")))  # noqa: PTH113


def sheet_row(line: int, written: list[str]) -> SheetRow:
    """A row's cells in lower case and plain characters."""
    cells = [_tidy(cell) for cell in written]
    while cells and not cells[-1]:
        cells.pop()
    return SheetRow(line, tuple(cells))


def split_rows(text: str, columns: int) -> list[SheetRow]:
    """The rows of a table of at least so many columns, in lower case and without empty ones."""
    head = text.lstrip()[:20_000].split("\n")[:100]
    # A table that lacks a column must still split, so that the message can name that column.
    delimiter = max(
        _DELIMITERS, key=lambda mark: [_table_lines(head, mark, n) for n in (columns, columns - 1)]
    )
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for written in reader:
            if (row := sheet_row(reader.line_num, written)).cells:
                rows.append(row)
    except csv.Error:
        raise InputError(
            f"line {reader.line_num} is not a row of a table. Save the table as CSV."
        ) from None
    return rows


def parse_number(cell: str) -> float | None:
    """The number in a cell, or None.

    >>> parse_number("-1,5"), parse_number("2e-1"), parse_number("1.234,5")
    (-1.5, 0.2, None)
    """
    return float(cell.replace(",", ".")) if len(cell) < 64 and _NUMBER.fullmatch(cell) else None


def parse_hex(cell: str) -> float | None:
    """The number in a cell that is marked as hexadecimal, or None.

    >>> parse_hex("0x1f"), parse_hex("2ah"), parse_hex("10")
    (31.0, 42.0, None)
    """
    found = re.fullmatch(r"0x([0-9a-f]{1,8})|([0-9][0-9a-f]{0,7})h", cell)
    return float(int(found[1] or found[2], 16)) if found else None


def _table_lines(lines: list[str], delimiter: str, columns: int) -> int:
    """How many lines this delimiter splits into enough cells with a digit."""
    counts = (
        sum(bool(re.search(r"[0-9]", cell)) for cell in line.split(delimiter)) for line in lines
    )
    return sum(count >= columns for count in counts)


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell.replace("º", "°")).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return text.strip().removeprefix("=").strip("'\" ")
