"""Which phase each row of an errors table commanded, from its state or its phase."""

import math

import numpy as np

from simulator.base.validation import InputError
from simulator.io.error_tables.cells import angles_deg, cells_of, filled, unit_of, whole_numbers
from simulator.io.error_tables.columns import Role
from simulator.io.error_tables.layout import Block
from simulator.io.error_tables.sheets import parse_hex
from simulator.io.error_tables.units import split_unit
from simulator.model.phases import Reals, wrap_deg

_FEWEST_STATES = 8  # fewer low states could as well be the start of a longer table
_UNEVEN = 1.4  # widest gap over the mean; rounding to states gives at most 4 / 3
_ON_STATE_DEG = 0.5  # a state's phase, written in whole degrees, is no further off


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
        own = (angle_deg[tx == k] for k in np.unique(tx))
        return all(np.abs(wrap_deg(a - a[0])).max() <= 2 * _ON_STATE_DEG for a in own)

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
    """The bits given, or else those of a table in which each Tx has all states."""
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
    """Whether a nameless column holds states: the right reading goes evenly round the circle."""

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
