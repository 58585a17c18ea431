"""The rows of an errors table, from text, from an Excel workbook, or from TI's factory sweep."""

import csv
import io
import os
import posixpath
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from simulator.base.files import PathLike
from simulator.base.validation import MAX_RX, MAX_TX, InputError, shown, some
from simulator.io.captures.array_files import MATLAB_MARK, Shapes, head_of, open_array
from simulator.model.phases import Reals, wrap_deg

NO_VALUE = "<formula>"
"""Stands in a cell of a workbook whose formula was never calculated."""

# Semicolons come before commas, because beside them a comma is a decimal mark.
_DELIMITERS = "\t;,| "
_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?")
_MAX_UNPACKED_BYTES = 2**28  # of one part of a workbook that is read to its end
_MAX_CELLS = 2**23
_HEAD_ROWS = 200  # a table's header is looked for in so many rows at the top of each sheet

_FACTORY_STATES = 64
# TI's arrays by their name: the places of the axes Tx, Rx and state, and the first state.
_FACTORY_ARRAYS = {"phaseOffsetValues": ((0, 1, 2), 0), "Ph": ((2, 1, 0), 1)}


@dataclass(frozen=True)
class SheetRow:
    """The cells of a row up to its last filled one, and the line on which it ends."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int | None) -> str:
        """A cell's text; empty for a column that the row or the table lacks."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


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


def file_kind(path: PathLike) -> str:
    """Whether a file is a "workbook", "matlab" or "text". A pipe is left unread, as text."""
    if not os.path.isfile(path):  # noqa: PTH113
        return "text"
    if head_of(path).startswith(MATLAB_MARK):
        return "matlab"
    return "workbook" if zipfile.is_zipfile(path) else "text"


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
            if (row := _sheet_row(reader.line_num, written)).cells:
                rows.append(row)
    except csv.Error:
        raise InputError(
            f"line {reader.line_num} is not a row of a table. Save the table as CSV."
        ) from None
    return rows


class Workbook:
    """The visible sheets of an .xlsx file, each read only as far as it is asked for.

    Spreadsheet libraries load all strings and scan every sheet first. That takes many seconds
    where a large log lies beside the table, and the format's XML is simple enough without them.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        (book,) = (part for kind, part in self._links("").values() if kind == "officeDocument")
        links = self._links(book)
        self._parts: dict[str, str] = {}
        for sheet in self._elements(book, "sheet"):
            (link,) = (value for name, value in sheet.items() if name.endswith("}id"))
            if sheet.get("state", "visible") == "visible" and links[link][0] == "worksheet":
                self._parts[sheet.attrib["name"]] = links[link][1]
        # A program that cannot calculate may store 0 for each formula, and ask Excel to redo them.
        settings = self._elements(book, "calcPr")
        self._zeros_are_blank = any(s.get("fullCalcOnLoad") in ("1", "true") for s in settings)
        shared = [part for kind, part in links.values() if kind == "sharedStrings"]
        self._unread_strings = (
            _text_of(si) for part in shared for si in self._elements(part, "si")
        )
        self._strings: list[str] = []

    def heads(self) -> dict[str, list[SheetRow]]:
        """The first rows of each sheet that has any, by the sheet's name."""
        heads = {name: self.rows(name, _HEAD_ROWS) for name in self._parts}
        return {name: rows for name, rows in heads.items() if rows}

    def rows(self, sheet: str, most: int | None = None) -> list[SheetRow]:
        """The rows of a sheet that are not empty. A formula gives the value that was stored."""
        rows, line, cells = [], 0, 0
        for row in islice(self._elements(self._parts[sheet], "row"), most):
            line = int(row.get("r", line + 1))
            written: list[str] = []
            for cell in row.findall("{*}c"):
                written += [""] * (_column_index(cell.get("r", "")) - len(written))
                written.append(self._value(cell))
            if (cells := cells + len(written)) > _MAX_CELLS:
                raise _too_large()
            rows.append(_sheet_row(line, written))
        return [row for row in rows if row.cells]

    def _value(self, cell: ElementTree.Element) -> str:
        kind, value = cell.get("t"), cell.findtext("{*}v") or ""
        if cell.find("{*}f") is not None and kind != "str":
            return NO_VALUE if not value or (value == "0" and self._zeros_are_blank) else value
        if kind == "s" and value:
            wanted = int(value) + 1 - len(self._strings)
            self._strings += islice(self._unread_strings, max(wanted, 0))
            return self._strings[int(value)]
        if kind == "b":
            return str(value == "1")
        return "".join(map(_text_of, cell.findall("{*}is"))) or value

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one links to, by the link's id."""
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._elements(posixpath.join(folder, f"_rels/{name}.rels"), "Relationship")
        }

    def _elements(self, part: str, tag: str) -> Iterator[ElementTree.Element]:
        with self._archive.open(part) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag.rpartition("}")[2] == tag:
                    if file.tell() > _MAX_UNPACKED_BYTES:
                        raise _too_large()
                    yield element
                    element.clear()


@contextmanager
def open_workbook(path: PathLike) -> Iterator[Workbook]:
    """A workbook to read from within the block. Any damage in it becomes an InputError."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield Workbook(archive)
    except InputError:
        raise
    except Exception:  # the zip and XML parsers document no list of what they raise
        raise InputError(
            "this is not a readable .xlsx workbook. Save the table as .xlsx or as CSV."
        ) from None


def factory_rows(path: PathLike) -> tuple[list[SheetRow], list[str]]:
    """TI's sweep of a cascade board's shifters as the rows of a table, and notes on it.

    The file holds the phase that each Rx received for each Tx and state. Each row has the phase on
    which the Rx agree, and its line is its place in the sweep.
    """
    chosen: list[str] = []

    def choose(shapes: Shapes) -> tuple[str, tuple[str, ...]]:
        chosen.extend(name for name in _FACTORY_ARRAYS if name in shapes)
        if not chosen:
            raise InputError(
                f"it holds {some([shown(name) for name in shapes]) or 'no array'}, but TI's sweep "
                f"is called {' or '.join(_FACTORY_ARRAYS)}. Save any other table as CSV."
            )
        return chosen[0], ()

    stored = open_array(Path(path), head_of(path), choose)
    axes, first_state = _FACTORY_ARRAYS[chosen[0]]
    states = range(first_state, _FACTORY_STATES)
    # MATLAB drops a last axis of length 1.
    shape = (*stored.shape, 1) if len(stored.shape) == 2 else stored.shape
    tx, rx, length = (shape[axis] for axis in axes) if len(shape) == 3 else (0, 0, 0)
    if (
        not (0 < tx <= MAX_TX and 0 < rx <= MAX_RX)
        or length != len(states)
        or stored.dtype.kind not in "iuf"
    ):
        wanted = [("Tx", "Rx", f"{len(states)} states")[axes.index(axis)] for axis in range(3)]
        raise InputError(
            f"its array {chosen[0]} has the shape {stored.shape}, but TI's holds real phases with "
            f"the axes {', '.join(wanted)}. Save any other table as CSV."
        )
    lines = [["tx", "phase_deg", "measured_deg", "sigma_deg"]]
    notes = [f"TI's sweep {chosen[0]} was averaged over its {rx} Rx"]
    if first_state:
        notes[0] += ". It lacks state 0, whose error is interpolated between the states 63 and 1"
    for number, received_deg in enumerate(stored.whole().reshape(shape).transpose(axes)):
        # An Rx that was not measured holds NaN or one value throughout.
        live = [r for r in received_deg.astype(float) if np.isfinite(r).all() and np.ptp(r) > 0]
        if not live:
            notes.append(f"the sweep holds no measurement of Tx{number}")
            continue
        measured_deg, sigma_deg = _agreed_phases(np.array(live))
        for state, phase_deg in zip(states, measured_deg, strict=True):
            lines.append(
                [str(n) for n in (number, state * 360 / _FACTORY_STATES, phase_deg, sigma_deg)]
            )
    return [_sheet_row(line, cells) for line, cells in enumerate(lines)], notes


def _agreed_phases(received_deg: Reals) -> tuple[Reals, float]:
    """The phase of each state on which the Rx agree, and its sigma. Axes in: rx, state.

    Each Rx has its own offset and its own noise. Both are measured against the median of all Rx,
    and then the Rx are averaged with the inverse of their noise variance as weights.
    """
    phasors = np.exp(1j * np.radians(received_deg))
    common = np.linalg.svd(phasors, full_matrices=False)[2][0]  # axis: state
    relative = phasors * common.conj()
    away_deg = np.angle(relative * relative.sum(axis=1, keepdims=True).conj(), deg=True)
    variance = np.square(away_deg - np.median(away_deg, axis=0)).mean(axis=1)
    # The quieter half would seem quieter than it is, since the median follows it.
    weight = 1 / np.maximum(variance, np.median(variance) + 1e-12)
    agreed_deg = np.angle(common, deg=True) + weight @ away_deg / weight.sum()
    return wrap_deg(agreed_deg), round(float(weight.sum() ** -0.5), 4)


def _text_of(string: ElementTree.Element) -> str:
    """The text of a workbook's string, which is in pieces if its format changes on the way."""
    return "".join(t.text or "" for path in ("{*}t", "{*}r/{*}t") for t in string.findall(path))


def _column_index(address: str) -> int:
    """The column of a cell such as "AB7", from 0; -1 if there is no address."""
    letters = address.rstrip("0123456789")[:3]
    return (
        int(sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1]))) - 1
    )


def _too_large() -> InputError:
    return InputError("the workbook is too large for a table of errors. Save that sheet as CSV.")


def _sheet_row(line: int, written: list[str]) -> SheetRow:
    """A row's cells in lower case and plain characters."""
    cells = [_tidy(cell) for cell in written]
    while cells and not cells[-1]:
        cells.pop()
    return SheetRow(line, tuple(cells))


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
