"""The table of a phase shifter's errors, read as a test bench, a person or `estimate` saved it."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simulator.base.files import PathLike, label, read_text
from simulator.base.validation import MAX_BITS, InputError, naming, shown, typed, whole
from simulator.io.error_tables.cells import (
    angles_deg,
    cells_of,
    commanded_phases,
    filled,
    gains_db,
    temperatures_c,
    unit_of,
    whole_numbers,
)
from simulator.io.error_tables.columns import (
    VALUE_ROLES,
    Block,
    Column,
    Role,
    find_blocks,
    likeliest_sheet,
    split_unit,
)
from simulator.io.error_tables.sheets import (
    factory_rows,
    file_kind,
    open_workbook,
    parse_number,
    split_rows,
)
from simulator.io.error_tables.sweeps import (
    Sweep,
    refuse_phases_in_other_units,
    split_by_temperature,
    unwound,
    without_drift,
    without_repeats,
    without_strays,
)
from simulator.model.error_table import (
    SAME_PHASE_DEG,
    ErrorTable,
    TxErrors,
    at_temperature,
    averaged,
)
from simulator.model.phases import Mask, Reals, wrap_deg

_MAX_TEXT_BYTES = 16 * 2**20
_TENTHS_DEG, _WHOLE_DEG = 0.051, 0.51  # the most that rounding to one decimal, or to none, changes


def read_errors(
    path: PathLike, bits: int | None = None, temperature_c: float | None = None
) -> ErrorTable:
    """Read a table of a phase shifter's errors or measured phases.

    Parameters
    ----------
    path : str or path
        A CSV file or an .xlsx workbook, with a row per Tx and state or a column per Tx, or TI's
        factory sweep as a .mat file.
    bits : int, optional
        Bits of the phase shifter. They are needed for states and for the unit LSB, unless each Tx
        has all of its states.
    temperature_c : float, optional
        The chip's temperature in degrees Celsius, which is needed if the table holds several. The
        errors are interpolated linearly between them. Outside their range the nearest is taken,
        with a note.

    Returns
    -------
    ErrorTable
        `.tx[k]` has the arrays `phase_deg`, `error_deg`, `gain_db` and `sigma_deg` of Tx k, by
        rising commanded phase. `.temperature_c` is the temperature at which they hold, if the
        table states any. `.notes` says what was assumed in reading them.

    Raises
    ------
    InputError
        If the file is no such table, has an unknown unit, or could be read in two ways.
    """
    tables = read_error_tables(path, bits)
    with naming(label(path)):
        return at_temperature(tables, temperature_c)


def read_error_tables(path: PathLike, bits: int | None = None) -> list[ErrorTable]:
    """The tables of all temperatures in a file, coldest first. Each has the notes of the file."""
    typed("the file to read", path, str | os.PathLike, "its path")
    if bits is not None:
        bits = whole("bits", bits, 1, MAX_BITS)
    kind = file_kind(path)
    text = read_text(path, legacy=True, limit=_MAX_TEXT_BYTES) if kind == "text" else ""
    place = label(path)
    notes: list[str] = []
    with naming(place):
        if kind == "matlab":
            rows, notes = factory_rows(path)
        elif kind == "workbook":
            with open_workbook(path) as book:
                heads = book.heads()
                rows = book.rows(sheet := likeliest_sheet(heads)) if heads else []
            place += f", sheet {shown(sheet)}" if len(heads) > 1 else ""
        elif "\0" in text:
            raise InputError(
                "this is an old or damaged workbook, or another binary file. "
                "Save the table as .xlsx or as CSV."
            )
        else:
            rows = split_rows(text, columns=3)
    with naming(place):
        return _tables(find_blocks(rows), bits, notes)


def _tables(blocks: list[Block], bits: int | None, notes: list[str]) -> list[ErrorTable]:
    by_role: dict[Role, list[tuple[Sweep, Block]]] = {}
    for block in blocks:
        all_rows, tx, bits, assumed = _numbers(block, bits)
        notes += assumed
        by_role.setdefault(all_rows.role, []).extend(_sweeps(block, all_rows, tx, bits))

    # What `estimate` wrote must open as it is, however large its errors.
    from_bench = not blocks[0].from_estimate
    tables: dict[float | None, dict[int, TxErrors]] = {}
    drifts_deg = []
    for found in by_role.values():
        sweeps, assumed = unwound([sweep for sweep, _ in found], refuse_wild=from_bench)
        notes += assumed
        for sweep, (_, block) in zip(sweeps, found, strict=True):
            if from_bench:
                sweep, strays = without_strays(sweep, bits)
                sweep, drift_deg = without_drift(sweep)
                notes += strays
                drifts_deg.append(abs(drift_deg))
            errors = averaged(
                sweep.phase_deg, sweep.value_deg, sweep.gain_db, sweep.sigma_deg, sweep.since_round
            )
            errors = _with_constellation(errors, block)
            tables.setdefault(sweep.temperature_c, {})[sweep.tx] = errors
    if max(drifts_deg, default=0) > SAME_PHASE_DEG:
        notes.append(
            f"the sweep ends where it began, and its two readings there differ by up to "
            f"{max(drifts_deg):.3g} deg. That was taken off as a steady drift of the bench"
        )
    return [
        ErrorTable(dict(sorted(tables[at].items())), tuple(dict.fromkeys(notes)), at)
        for at in sorted(tables, key=lambda at: (at is not None, at))
    ]


def _numbers(block: Block, bits: int | None) -> tuple[Sweep, Reals, int | None, list[str]]:
    """All rows of a block as one sweep, each row's Tx, the bits if known, and what was assumed."""
    rows = len(block.rows)
    tx = whole_numbers(block, Role.TX) if block.tx is None else np.full(rows, block.tx)
    phase_deg, bits, assumed = commanded_phases(block, tx, bits)
    role, notes = _value_role(block), list(assumed)
    value_deg = angles_deg(block, role, bits)
    if block.unit not in (None, "deg") and block.columns[role].angle_unit() is None:
        notes.append(f"the table's values were read in {block.unit}, as its title says")
    if not block.columns[role].measured:
        _refuse_copied_commands(block.columns[role], phase_deg, value_deg)
    rounds = whole_numbers(block, Role.ROUND) if filled(block, Role.ROUND) else np.ones(rows)
    sweep = Sweep(
        tx=0,
        role=role,
        line=np.array([row.line for row in block.rows]),
        phase_deg=phase_deg,
        value_deg=value_deg,
        gain_db=gains_db(block),
        sigma_deg=_sigmas_deg(block, role, bits),
        since_round=rounds,
    )
    return sweep, tx, bits, notes


def _sweeps(
    block: Block, all_rows: Sweep, tx: Reals, bits: int | None
) -> Iterator[tuple[Sweep, Block]]:
    """The sweep of each Tx at each temperature, with the rows of the block that it comes from."""
    role = all_rows.role
    has_unit = unit_of(block, role) or split_unit(cells_of(block, role)[0])[1]
    temperature_c = temperatures_c(block)
    for number in np.unique(tx):
        of_tx = np.flatnonzero(tx == number)
        for at, kept in _by_temperature(all_rows.rows(of_tx), temperature_c[of_tx], block):
            rows = of_tx[kept]
            part = replace(block, rows=[block.rows[row] for row in rows])
            sweep = replace(all_rows.rows(rows), tx=int(number), temperature_c=at)
            sweep = without_repeats(sweep, cells_of(part, Role.POINT))
            if not has_unit:
                refuse_phases_in_other_units(sweep, bits)
            yield sweep, part


def _by_temperature(
    rows: Sweep, temperature_c: Reals, block: Block
) -> Sequence[tuple[float | None, Mask]]:
    """The temperature of each sweep among the rows of one Tx, and which rows belong to it."""
    known = ~np.isnan(temperature_c)
    if block.from_estimate:  # its temperatures are exact labels, not the readings of a sensor
        sweeps = [(float(at), temperature_c == at) for at in np.unique(temperature_c[known])]
    elif known.any():
        sweeps = split_by_temperature(rows.phase_deg[known], temperature_c[known])
    if known.all():
        return sweeps
    if known.any() and len(sweeps) > 1:
        raise InputError(
            f"line {rows.line[known.argmin()]}: the temperature is no number, and the table has "
            "several. Give it in degrees Celsius, or delete the row."
        )
    return [(None, np.full(len(known), True))]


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


def _with_constellation(errors: TxErrors, block: Block) -> TxErrors:
    """One Tx's errors with the order that `estimate` measured, if all of its points have a row."""
    orders, points, hidden, inner, turns = (
        set(cells_of(block, role))
        for role in (Role.ORDER, Role.POINT, Role.HIDDEN, Role.OPERATIONAL_ORDER, Role.TURN_ALLOWED)
    )
    order = len(points)
    complete = {parse_number(cell) for cell in points} == set(range(order))
    complete = complete and {parse_number(cell) for cell in orders} == {order}
    harmonics = sorted({int(h) for cell in hidden for h in re.findall(r"[0-9]{1,9}", cell)})
    if harmonics and not (complete and harmonics[0] > 0 and 2 * harmonics[-1] <= order):
        raise InputError(
            f"line {block.rows[0].line}: hidden harmonics need a row for each point of the order, "
            "and run from 1 to half of it. Give the table as ddmcal estimate wrote it."
        )
    if not complete:
        return errors
    stated = {parse_number(cell) for cell in inner}
    part = next((n for n in range(2, order) if order % n == 0 and stated == {n}), None)
    return replace(
        errors,
        order=order,
        hidden=tuple(harmonics),
        operational_order=part,
        turn_allowed=turns == {"1"},
    )
