"""The table of a phase shifter's errors, read as a test bench, a person or `estimate` saved it."""

import os
import re
from dataclasses import replace

import numpy as np

from simulator.base.files import PathLike, label, read_text
from simulator.base.validation import MAX_BITS, InputError, naming, shown, some, typed, whole
from simulator.io.error_tables.cells import (
    angles_deg,
    cells_of,
    filled,
    gains_db,
    unit_of,
    whole_numbers,
)
from simulator.io.error_tables.columns import VALUE_ROLES, Column, Role
from simulator.io.error_tables.commanded import commanded_phases
from simulator.io.error_tables.layout import Block, find_blocks, holds_table
from simulator.io.error_tables.sheets import SheetRow, parse_number, split_rows
from simulator.io.error_tables.units import split_unit
from simulator.io.error_tables.winding import errors_by_winding, refuse_phases_in_other_units
from simulator.io.error_tables.workbooks import is_workbook, workbook_sheets
from simulator.model.error_table import ErrorTable, TxErrors, averaged
from simulator.model.phases import Mask, Reals, wrap_deg

_MAX_TEXT_BYTES = 16 * 2**20
_TENTHS_DEG, _WHOLE_DEG = 0.051, 0.51  # how far printing with one decimal, or none, moves a phase


def read_errors(path: PathLike, bits: int | None = None) -> ErrorTable:
    """Read a table of a phase shifter's errors or measured phases.

    Parameters
    ----------
    path : str or path
        A CSV file or an .xlsx workbook, with a row per Tx and state or a column per Tx.
    bits : int, optional
        Bits of the phase shifter. They are needed for states and for the unit LSB, unless each Tx
        has all of its states.

    Returns
    -------
    ErrorTable
        `.tx[k]` has the arrays `phase_deg`, `error_deg`, `gain_db` and `sigma_deg` of Tx k, by
        rising commanded phase. `.notes` says what was assumed in reading them.

    Raises
    ------
    InputError
        If the file is no such table, has an unknown unit, or could be read in two ways.
    """
    typed("the file to read", path, str | os.PathLike, "its path")
    if bits is not None:
        bits = whole("bits", bits, 1, MAX_BITS)
    text = None if is_workbook(path) else read_text(path, legacy=True, limit=_MAX_TEXT_BYTES)
    with naming(label(path)):
        if text is not None and "\0" in text:
            raise InputError(
                "this is an old or damaged workbook, or another binary file. "
                "Save the table as .xlsx or as CSV."
            )
        rows = _workbook_rows(path) if text is None else split_rows(text, columns=3)
        return _table(find_blocks(rows), bits)


def _workbook_rows(path: PathLike) -> list[SheetRow]:
    sheets = {name: rows for name, rows in workbook_sheets(path).items() if rows}
    tables = [name for name, rows in sheets.items() if holds_table(rows)]
    if len(tables) > 1:
        raise InputError(
            f"the sheets {some([shown(name) for name in tables])} each hold a table of errors. "
            "Keep or show only one, or save it as CSV."
        )
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])


def _table(blocks: list[Block], bits: int | None) -> ErrorTable:
    notes: list[str] = []
    places: dict[int, tuple[Block, Mask]] = {}
    curves: dict[Role, dict[int, tuple[Reals, Reals]]] = {}
    extras: dict[int, tuple[Reals, Reals, Reals]] = {}
    for block in blocks:
        rows = len(block.rows)
        tx = whole_numbers(block, Role.TX) if block.tx is None else np.full(rows, block.tx)
        phase_deg, bits, assumed = commanded_phases(block, tx, bits)
        role = _value_role(block)
        value_deg, gain_db = angles_deg(block, role, bits), gains_db(block)
        notes += assumed
        if block.unit not in (None, "deg") and block.columns[role].angle_unit() is None:
            notes.append(f"the table's values were read in {block.unit}, as its title says")
        if not block.columns[role].measured:
            _refuse_copied_commands(block.columns[role], phase_deg, value_deg)
        _refuse_conflicts(block, tx, np.stack([phase_deg, value_deg, gain_db], axis=1))
        sigma_deg = _sigmas_deg(block, role, bits)
        since: Reals = np.ones(rows)
        if filled(block, Role.ROUND):
            since = whole_numbers(block, Role.ROUND)
        bare = unit_of(block, role) is None and not split_unit(cells_of(block, role)[0])[1]
        for k in map(int, np.unique(tx)):
            own = tx == k
            if bare:
                refuse_phases_in_other_units(phase_deg[own], value_deg[own], bits)
            places[k] = block, own
            curves.setdefault(role, {})[k] = phase_deg[own], value_deg[own]
            extras[k] = gain_db[own], sigma_deg[own], since[own]

    tables: dict[int, TxErrors] = {}
    for role, same in curves.items():
        # What `estimate` wrote must open, however large its errors.
        errors, assumed = errors_by_winding(same, role, Role.ORDER not in blocks[0].columns)
        notes += assumed
        for k, error_deg in errors.items():
            tables[k] = _with_constellation(averaged(same[k][0], error_deg, *extras[k]), *places[k])
    return ErrorTable(dict(sorted(tables.items())), tuple(dict.fromkeys(notes)))


def _value_role(block: Block) -> Role:
    present = [role for role in VALUE_ROLES if role in block.columns]
    return next((role for role in present if filled(block, role)), present[0])


def _refuse_copied_commands(column: Column, phase_deg: Reals, value_deg: Reals) -> None:
    """Refuse values that repeat the commanded phases, as the errors then lie in another column."""
    rounding_deg = _TENTHS_DEG if (value_deg % 1).any() else _WHOLE_DEG
    if phase_deg.any() and np.abs(wrap_deg(value_deg - phase_deg)).max() <= rounding_deg:
        raise InputError(
            f"column {column.index + 1} only repeats the commanded phases, and no other is named "
            "as a result. Name the column of your results error_deg or measured_deg."
        )


def _sigmas_deg(block: Block, value: Role, bits: int | None) -> Reals:
    """The standard deviations; without a unit of their own they have that of the values."""
    if not filled(block, Role.SIGMA):
        return np.zeros(len(block.rows))
    return angles_deg(replace(block, unit=unit_of(block, value)), Role.SIGMA, bits)


def _with_constellation(errors: TxErrors, block: Block, own: Mask) -> TxErrors:
    """One Tx's errors, with the order that its rows measured, if they have all of its points."""
    rows = [row for row, kept in zip(block.rows, own, strict=True) if kept]
    orders, points, hidden, inner = (
        set(cells_of(replace(block, rows=rows), role))
        for role in (Role.ORDER, Role.POINT, Role.HIDDEN, Role.OPERATIONAL_ORDER)
    )
    order = len(points)
    complete = {parse_number(cell) for cell in points} == set(range(order))
    complete = complete and {parse_number(cell) for cell in orders} == {order}
    harmonics = sorted({int(h) for cell in hidden for h in re.findall(r"[0-9]{1,9}", cell)})
    if harmonics and not (complete and harmonics[0] > 0 and 2 * harmonics[-1] <= order):
        raise InputError(
            f"line {rows[0].line}: hidden harmonics need a row for each point of the order, and "
            "run from 1 to half of it. Give the table as ddmcal estimate wrote it."
        )
    if not complete:
        return errors
    stated = {parse_number(cell) for cell in inner}
    part = next((n for n in range(2, order) if order % n == 0 and stated == {n}), None)
    return replace(errors, order=order, hidden=tuple(harmonics), operational_order=part)


def _refuse_conflicts(block: Block, tx: Reals, values: Reals) -> None:
    # Two points of a corrected constellation may share a state; two plain rows may not.
    seen: dict[tuple[float, float, str], tuple[int, list[float]]] = {}
    rows = zip(block.rows, tx.tolist(), values.tolist(), cells_of(block, Role.POINT), strict=True)
    for row, k, (phase, *rest), point in rows:
        line, earlier = seen.setdefault((k, phase, point), (row.line, rest))
        if earlier != rest:
            raise InputError(
                f"lines {line} and {row.line} give different values for Tx{k:g} at {phase:g} "
                "deg. Keep one row per Tx and phase."
            )
