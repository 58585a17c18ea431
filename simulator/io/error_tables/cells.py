"""The numbers in the columns of an errors table, in degrees and dB."""

import math
import re

import numpy as np

from simulator.base.validation import MAX_BITS, MAX_ORDER, MAX_TX, InputError, shown
from simulator.io.error_tables.columns import Role
from simulator.io.error_tables.layout import Block
from simulator.io.error_tables.sheets import SheetRow, parse_hex, parse_number
from simulator.io.error_tables.units import DEGREES_PER, LSB, split_unit
from simulator.model.phases import Reals

_HIGHEST = {
    Role.TX: MAX_TX - 1,
    Role.STATE: 2**MAX_BITS - 1,
    Role.ORDER: MAX_ORDER,
    Role.POINT: MAX_ORDER - 1,
    Role.ROUND: 10**9,
}
_WIDEST_DEG = 36_000  # an unwrapped phase may have any offset, but more is a placeholder
_WIDEST_ERROR_DEG = 1080  # the error of a phase that falls, if it is not wrapped, with an offset
_WIDEST_DB = 60
_LEAST_RATIO = 1e-3  # -60 dB
_GAIN_UNIT = r"%|[(\[][^)\]]+|[_ ](?:percent|pct|ppm|m?v|volts?|m?w|np|lsbs?)$"
_KELVIN_OR_FAHRENHEIT = r"(?:\b|_|deg|temp|temperature)([kf])(?:elvin|ahrenheit)?\b"
_NEAR_ONE = 0.3  # gains within this of 1 could be ratios


def cells_of(block: Block, role: Role) -> list[str]:
    """The text of a column; empty if the table has none. Axis: row."""
    column = block.columns.get(role)
    return [row.cell(column.index if column else None) for row in block.rows]


def filled(block: Block, role: Role) -> bool:
    """Whether the table has this column, with anything in it."""
    return any(cells_of(block, role))


def whole_numbers(block: Block, role: Role) -> Reals:
    """A column of Tx numbers, states or other counts. Axis: row."""
    cells, high = cells_of(block, role), _HIGHEST[role]
    bare = [re.sub(r"^tx[ _#-]?", "", cell) for cell in cells] if role is Role.TX else cells
    in_hex = role is Role.STATE and _in_hex(block, cells)
    values = []
    for row, cell, text in zip(block.rows, cells, bare, strict=True):
        value = parse_hex(f"0x{text}") if in_hex else parse_number(text)
        value = parse_hex(text) if value is None else value
        if value is None or not 0 <= value <= high or value % 1:
            raise _bad_cell(row, role, cell, f"a whole number from 0 to {high}")
        values.append(value)
    return np.array(values, float)


def angles_deg(block: Block, role: Role, bits: int | None) -> Reals:
    """A column of angles. A cell's own unit comes before the column's. Axis: row."""
    unit = unit_of(block, role)
    widest_deg = _WIDEST_ERROR_DEG if role in (Role.ERROR, Role.PHASE) else _WIDEST_DEG
    values = []
    for row, cell in zip(block.rows, cells_of(block, role), strict=True):
        text, own = split_unit(cell)
        size_deg, value = _size_deg(own or unit or "deg", role, bits), parse_number(text)
        if value is None and role is Role.STATE_OR_PHASE:
            value = parse_hex(text)
        if role is Role.SIGMA:
            value = 0.0 if value is None else min(abs(value), widest_deg / size_deg)
        if value is None or abs(value * size_deg) > widest_deg:
            raise _bad_cell(row, role, cell, f"a number within {widest_deg:,} deg of 0")
        values.append(value * size_deg)
    return np.array([block.columns[role].sign * value for value in values])


def unit_of(block: Block, role: Role) -> str | None:
    """The unit that the name of a column of angles gives, or a title gives to what was measured."""
    unit = block.columns[role].angle_unit()
    return unit if role in (Role.PHASE, Role.STATE_OR_PHASE) else unit or block.unit


def gains_db(block: Block) -> Reals:
    """The gains; zeros if the table has none. Axis: row."""
    if not filled(block, Role.GAIN):
        return np.zeros(len(block.rows))
    cells, words = cells_of(block, Role.GAIN), block.columns[Role.GAIN].words
    in_db = any(word.startswith("db") for word in words) or cells[0].endswith("db")
    linear = any(word.startswith("lin") for word in words)
    name = block.columns[Role.GAIN].name
    if not (in_db or linear) and (unit := re.search(_GAIN_UNIT, name)):
        raise InputError(
            f"the column {shown(name)} has the unknown unit {shown(unit[0].strip('([_ '))}. Give "
            "it as gain_db or gain_linear, or delete it."
        )
    values = []
    for row, cell in zip(block.rows, cells, strict=True):
        value = parse_number(cell.removesuffix("db").strip())
        if value is None or abs(value) > _WIDEST_DB:
            raise _bad_cell(row, Role.GAIN, cell, f"a number from -{_WIDEST_DB} to {_WIDEST_DB}")
        values.append(value)
    gain: Reals = np.array(values)
    if linear:
        if gain.min() < _LEAST_RATIO:
            raise InputError(
                f"line {block.rows[gain.argmin()].line}: the linear gain is {gain.min():g}; "
                f"give {_LEAST_RATIO} or more."
            )
        return 20 * np.log10(gain)
    if not in_db and np.abs(gain - 1).max() < _NEAR_ONE:
        raise InputError(
            "the gains are all near 1, so they could be ratios or dB. Name the column "
            "gain_linear or gain_db."
        )
    return gain


def temperatures_c(block: Block) -> Reals:
    """The temperatures in degrees Celsius; NaN where the table gives none. Axis: row.

    An empty cell repeats the one above it, as merged cells of a spreadsheet are saved that way.
    """
    column = block.columns.get(Role.TEMPERATURE)
    named = re.search(_KELVIN_OR_FAHRENHEIT, column.name) if column else None
    values = [math.nan]
    for cell in cells_of(block, Role.TEMPERATURE):
        text = re.sub(r" ?(?:°|deg)? ?[cfk]?$", "", cell, count=1)
        scale = cell[-1] if cell.endswith(("c", "f", "k")) else named and named[1]
        if (value := parse_number(text)) is None:
            values.append(math.nan if cell or block.from_estimate else values[-1])
        else:
            celsius = {"k": value - 273.15, "f": (value - 32) / 1.8}.get(scale or "c", value)
            values.append(round(celsius, 6) if math.isfinite(celsius) else math.nan)
    return np.array(values[1:])


def _in_hex(block: Block, cells: list[str]) -> bool:
    """Whether states without a prefix are hexadecimal: by the column's name, or by their digits."""
    if any(word.startswith("hex") for word in block.columns[Role.STATE].words):
        return True
    # One stray letter is a slip; a column in hex has them in six of sixteen states.
    lettered = sum(bool(re.fullmatch(r"[0-9]{0,2}[a-f]", cell)) for cell in cells)
    return lettered > 1 and all(re.fullmatch(r"[0-9a-f]{1,3}", cell) for cell in cells)


def _size_deg(unit: str, role: Role, bits: int | None) -> float:
    if unit != LSB:
        return DEGREES_PER[unit]
    if bits is None:
        raise InputError(
            f"the {role.value} is in LSB, whose size is unknown. Give --bits, or degrees."
        )
    return 360 / (1 << bits)


def _bad_cell(row: SheetRow, role: Role, cell: str, wanted: str) -> InputError:
    return InputError(
        f"line {row.line}: the {role.value} is {shown(cell) if cell else 'missing'}; "
        f"give {wanted}, or delete the row."
    )
