"""The CSV table of a phase shifter's errors: read as people save it, written with corrections."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulator.base.files import PathLike, label, read_text
from simulator.base.validation import MAX_BITS, MAX_TX, InputError, naming, shown, whole
from simulator.io.error_tables.columns import Column, find_table
from simulator.io.error_tables.sheets import SheetRow, parse_number, split_rows
from simulator.model.error_table import ErrorTable, TxErrors, within_turn
from simulator.model.phases import Reals, wrap_deg

# Per role: what a cell may carry besides its number, and the number's range.
_CELLS = {
    "tx": (r"^tx[ _#-]?", 0, MAX_TX - 1),
    "state": (r"^$", 0, 2**MAX_BITS - 1),
    "phase": (r" ?(°|deg)$", -720, 720),
    "either": (r" ?(°|deg)$", -720, 2**MAX_BITS - 1),
    "error": (r" ?(°|deg)$", -720, 720),
    "gain": (r" ?db$", -60, 60),
}


@dataclass(frozen=True)
class _Sheet:
    rows: list[SheetRow]
    columns: Mapping[str, Column]

    def numbers(self, role: str) -> Reals:
        """A column, with angles in degrees. Axis: row."""
        column = self.columns[role]
        values = np.array([_number(row, column, role) for row in self.rows])
        return np.degrees(values) if column.unit == "rad" else values

    def filled(self, role: str) -> bool:
        return role in self.columns and any(row.cell(self.columns[role].index) for row in self.rows)


def read_errors(path: PathLike, bits: int | None = None) -> ErrorTable:
    """A table of Tx, state or commanded phase, phase error and optionally gain.

    `bits` says how many states make a turn. It is needed only for a table of some of the states.
    """
    if bits is not None:
        bits = whole("bits", bits, 1, MAX_BITS)
    text = read_text(path, legacy=True, limit=16 * 2**20)
    with naming(label(path)):
        if "\0" in text:
            raise InputError("this is a workbook or another binary file. Save the table as CSV.")
        sheet = _Sheet(*find_table(split_rows(text, columns=3)))
        tx = sheet.numbers("tx")
        phase_deg, notes = _phases_deg(sheet, tx, bits)
        values = np.stack([phase_deg, sheet.numbers("error"), _gains_db(sheet)], axis=1)
        _refuse_conflicts(sheet, tx, values)
    return ErrorTable({int(k): _merged(*values[tx == k].T) for k in np.unique(tx)}, notes)


def _number(row: SheetRow, column: Column, role: str) -> float:
    dressing, low, high = _CELLS[role]
    cell = row.cell(column.index)
    value = parse_number(re.sub(dressing, "", cell))
    counted = role in ("tx", "state")
    if value is None or not low <= value <= high or (counted and not value.is_integer()):
        name = {"tx": "Tx", "either": "state or phase"}.get(role, role)
        raise InputError(
            f"line {row.line}: the {name} is {shown(cell) if cell else 'missing'}; give a "
            f"{'whole ' * counted}number from {low} to {high}, or delete the row."
        )
    return value


def _phases_deg(sheet: _Sheet, tx: Reals, bits: int | None) -> tuple[Reals, tuple[str, ...]]:
    if sheet.filled("phase") or not {"state", "either"} & sheet.columns.keys():
        return sheet.numbers("phase"), ()
    named = "state" in sheet.columns
    values = sheet.numbers("state" if named else "either")
    notes: tuple[str, ...] = ()
    if bits is None and (bits := _bits_of_all_states(values, tx)) is not None:
        notes = (f"the table holds all states from 0 to {2**bits - 1}, so it has {bits} bits",)
    if not named:
        states = _are_states(values, tx, bits)
        meaning = "states" if states else "phases in degrees"
        notes += (f"the table has no header; its second column was read as {meaning}",)
        if not states:
            return values, notes
    if bits is None:
        raise InputError(
            "the table gives states, but not all of them, so their size is unknown. "
            "Give --bits, or a column phase_deg. States count from 0."
        )
    if values.max() >= 2**bits:
        raise InputError(
            f"line {sheet.rows[values.argmax()].line}: the state is {values.max():g}, but {bits} "
            f"bits give the states 0 to {2**bits - 1}. Check the bits, and count states from 0."
        )
    return values * 360.0 / 2**bits, notes


def _bits_of_all_states(values: Reals, tx: Reals) -> int | None:
    count = int(values.max()) + 1
    # A few low states could as well be the start of a longer table.
    if count < 8 or count.bit_count() != 1:
        return None
    full = all(np.array_equal(np.unique(values[tx == k]), np.arange(count)) for k in np.unique(tx))
    return count.bit_length() - 1 if full else None


def _are_states(values: Reals, tx: Reals, bits: int | None) -> bool:
    """Whether a nameless column holds states: the right reading goes evenly round the circle."""
    if (values % 1).any() or values.min() < 0:
        return False

    def even(turn: int) -> bool:
        rings = (np.unique(values[tx == k] % turn) for k in np.unique(tx))
        return all(np.diff(r, append=r[0] + turn).max() < 1.4 * turn / len(r) for r in rings)

    states = bits is not None and values.max() < 2**bits and even(2**bits)
    if states == (values.max() <= 360 and even(360)):
        raise InputError(
            "there is no header, and the second column could hold states or degrees. Add the "
            "header tx,state,error_deg or tx,phase_deg,error_deg."
        )
    return bool(states)


def _gains_db(sheet: _Sheet) -> Reals:
    if not sheet.filled("gain"):
        return np.zeros(len(sheet.rows))
    gain, unit = sheet.numbers("gain"), sheet.columns["gain"].unit
    if unit == "lin":
        if gain.min() < 1e-3:
            line = sheet.rows[gain.argmin()].line
            raise InputError(f"line {line}: the linear gain is {gain.min():g}; give 0.001 or more.")
        return 20 * np.log10(gain)
    if unit != "db" and np.abs(gain - 1).max() < 0.3:
        raise InputError(
            "the gains are all near 1, so they could be ratios or dB. Name the column "
            "gain_linear or gain_db."
        )
    return gain


def _refuse_conflicts(sheet: _Sheet, tx: Reals, values: Reals) -> None:
    # Two points of a corrected constellation may share a state; two plain rows may not.
    point = sheet.columns["point"].index if "point" in sheet.columns else None
    seen: dict[tuple[float, float, str], tuple[int, list[float]]] = {}
    for row, k, (phase, *rest) in zip(sheet.rows, tx.tolist(), values.tolist(), strict=True):
        line, earlier = seen.setdefault((k, phase, row.cell(point)), (row.line, rest))
        if earlier != rest:
            raise InputError(
                f"lines {line} and {row.line} give different values for Tx{k:g} at {phase:g} "
                "deg. Keep one row per Tx and phase."
            )


def _merged(phase_deg: Reals, error_deg: Reals, gain_db: Reals) -> TxErrors:
    """One Tx's rows, with those for the same phase averaged."""
    if np.ptp(error_deg) > 180:  # 359 beside 1 is an error of -1
        middle = math.degrees(np.angle(np.exp(1j * np.radians(error_deg)).sum()))
        error_deg = middle + wrap_deg(error_deg - middle)
    phases, group, count = np.unique(
        within_turn(phase_deg), return_inverse=True, return_counts=True
    )
    return TxErrors(
        phases, np.bincount(group, error_deg) / count, np.bincount(group, gain_db) / count
    )
