"""The numbers in the columns of an errors table, in degrees, dB and degrees Celsius.

The commanded phase takes the most care, since a table may give it as a state, as a phase, as both,
or in a column without a name.
"""

import math
import re

import numpy as np

from simulator.base.validation import MAX_BITS, MAX_ORDER, MAX_TX, InputError, shown
from simulator.io.error_tables.columns import DEGREES_PER, LSB, Block, Role, split_unit
from simulator.io.error_tables.sheets import SheetRow, parse_hex, parse_number
from simulator.model.phases import Reals, wrap_deg

_HIGHEST = {
    Role.TX: MAX_TX - 1,
    Role.STATE: 2**MAX_BITS - 1,
    Role.ORDER: MAX_ORDER,
    Role.POINT: MAX_ORDER - 1,
    Role.ROUND: 10**9,
}
_WIDEST_DEG = 36_000  # an unwrapped phase may have a large offset, but more is a placeholder
_WIDEST_ERROR_DEG = 1080  # if the phase falls, its "error" runs through two turns, plus an offset
_WIDEST_DB = 60
_LEAST_RATIO = 1e-3  # -60 dB
_GAIN_UNIT = r"%|[(\[][^)\]]+|[_ ](?:percent|pct|ppm|m?v|volts?|m?w|np|lsbs?)$"
_KELVIN_OR_FAHRENHEIT = r"(?:\b|_|deg|temp|temperature)([kf])(?:elvin|ahrenheit)?\b"
_NEAR_ONE = 0.3  # gains within this of 1 could be ratios
_FEWEST_STATES = 8  # fewer than these could as well be the start of a longer table
_UNEVEN = 1.4  # even phases have no gap this many times the mean; rounding gives at most 4 / 3
_ON_STATE_DEG = 0.5  # the phase of a state that is written in whole degrees is no further off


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
        text, cell_unit = split_unit(cell)
        size_deg, value = _size_deg(cell_unit or unit or "deg", role, bits), parse_number(text)
        if value is None and role is Role.STATE_OR_PHASE:
            value = parse_hex(text)
        if role is Role.SIGMA:
            value = 0.0 if value is None else min(abs(value), widest_deg / size_deg)
        if value is None or abs(value * size_deg) > widest_deg:
            raise _bad_cell(row, role, cell, f"a number within {widest_deg:,} deg of 0")
        values.append(value * size_deg)
    return np.array([block.columns[role].sign * value for value in values])


def unit_of(block: Block, role: Role) -> str | None:
    """The unit of a column of angles, from its name. For a result, the title may give it too."""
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


def commanded_phases(
    block: Block, tx: Reals, bits: int | None
) -> tuple[Reals, int | None, tuple[str, ...]]:
    """Each row's commanded phase in degrees, the shifter's bits if known, and what was assumed."""
    if Role.STATE_OR_PHASE in block.columns:
        return _nameless_phases(block, tx, bits)
    if not filled(block, Role.PHASE) and Role.STATE in block.columns:
        states = whole_numbers(block, Role.STATE)
        bits, notes = _settled_bits(states, tx, bits)
        return _state_phases_deg(block, states, bits), bits, notes
    phase_deg = angles_deg(block, Role.PHASE, bits)
    bare = unit_of(block, Role.PHASE) is None and not split_unit(cells_of(block, Role.PHASE)[-1])[1]
    if bare and len(np.unique(phase_deg)) > 2 and np.abs(phase_deg).max() < 2 * math.pi + 0.1:
        raise InputError(
            f"the commanded phases have no unit and end at {phase_deg.max():g}, so they are hardly "
            "degrees. Name the column phase_rad, phase_turns, phase_deg or state."
        )
    if Role.STATE not in block.columns:
        return phase_deg, bits, ()
    try:
        states = whole_numbers(block, Role.STATE)
    except InputError:  # beside the phases, the states may be missing
        return phase_deg, bits, ()
    bits = _settled_bits(states, tx, bits)[0]
    if (
        bits
        and not block.columns[Role.PHASE].commanded
        and _is_measured(block, phase_deg, states, tx, bits)
    ):
        return _state_phases_deg(block, states, bits), bits, ()
    return phase_deg, bits, ()


def _is_measured(block: Block, phase_deg: Reals, states: Reals, tx: Reals, bits: int) -> bool:
    """Whether a column named "phase" holds the state's phase plus its error, not the command."""
    if not filled(block, Role.ERROR):
        return False
    beyond_deg = phase_deg - states * 360 / 2**bits
    rest_deg = beyond_deg - angles_deg(block, Role.ERROR, bits)

    def constant(angle_deg: Reals) -> bool:
        by_tx = (angle_deg[tx == k] for k in np.unique(tx))
        return all(np.abs(wrap_deg(a - a[0])).max() <= 2 * _ON_STATE_DEG for a in by_tx)

    return constant(rest_deg) and not constant(beyond_deg)


def _nameless_phases(
    block: Block, tx: Reals, bits: int | None
) -> tuple[Reals, int | None, tuple[str, ...]]:
    values = angles_deg(block, Role.STATE_OR_PHASE, bits)
    bits, notes = _settled_bits(values, tx, bits)
    cells = cells_of(block, Role.STATE_OR_PHASE)
    if any(split_unit(cell)[1] for cell in cells):
        states = False
    else:
        states = any(parse_hex(c) is not None for c in cells) or _are_states(values, tx, bits)
    meaning = "states" if states else "phases in degrees"
    notes += (f"the table has no header; its second column was read as {meaning}",)
    return _state_phases_deg(block, values, bits) if states else values, bits, notes


def _settled_bits(states: Reals, tx: Reals, bits: int | None) -> tuple[int | None, tuple[str, ...]]:
    """The bits that were given. Without them, a table with all states of each Tx shows them."""
    count = int(states.max()) + 1
    if bits is not None or count < _FEWEST_STATES:
        return bits, ()
    if not all(np.array_equal(np.unique(states[tx == k]), np.arange(count)) for k in np.unique(tx)):
        return None, ()
    count -= count % 2  # a sweep may end with a whole turn, as in the states 0 to 64
    if count.bit_count() != 1:
        return None, ()
    bits = count.bit_length() - 1
    return bits, (f"the table holds all states from 0 to {count - 1}, so it has {bits} bits",)


def _state_phases_deg(block: Block, states: Reals, bits: int | None) -> Reals:
    if bits is None:
        raise InputError(
            "the table gives states, but not all of them, so their size is unknown. "
            "Give --bits, or a column phase_deg. States count from 0."
        )
    # One state more than the shifter has closes the sweep, unless the states count from 1.
    if states.max() > 2**bits - (states.min() > 0):
        raise InputError(
            f"line {block.rows[states.argmax()].line}: the state is {states.max():g}, but {bits} "
            f"bits give the states 0 to {2**bits - 1}. Check the bits, and count states from 0."
        )
    return states * 360.0 / (1 << bits)


def _are_states(values: Reals, tx: Reals, bits: int | None) -> bool:
    """Whether a nameless column holds states. Read rightly, it goes evenly round the circle."""

    def even(turn: int) -> bool:
        rings = (np.unique(values[tx == k] % turn) for k in np.unique(tx))
        return all(np.diff(r, append=r[0] + turn).max() < _UNEVEN * turn / len(r) for r in rings)

    if ((values % 1).any() or values.min() < 0) and np.abs(values).max() > 2 * math.pi + 0.1:
        return False
    whole = not (values % 1).any()
    states = whole and bits is not None and values.max() < 2**bits and even(2**bits)
    if states == (values.max() <= 360 and even(360)):
        raise InputError(
            "there is no header, and the second column could hold states or degrees. Add the "
            "header tx,state,error_deg or tx,phase_deg,error_deg."
        )
    return bool(states)


def _in_hex(block: Block, cells: list[str]) -> bool:
    """Whether states without a prefix are hexadecimal: by the column's name, or by their digits."""
    if any(word.startswith("hex") for word in block.columns[Role.STATE].words):
        return True
    # A single letter is a typing error. A column in hex has one in six of every sixteen states.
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
