"""What an export checks before it makes any table: the schedule, the shifter and the errors."""

from collections.abc import Sequence

from designer.model.codes import format_tx
from designer.model.phase_tables import frame_title
from designer.model.refusals import DoesNotFit, InvalidSchedule
from designer.model.schedule import Frame, Schedule
from designer.ti.chips import least_ramps
from simulator.base.files import PathLike
from simulator.base.validation import InputError
from simulator.io.error_tables.table_file import read_errors
from simulator.model.error_table import ErrorTable, on_states


def table_notes(errors: ErrorTable, bits: int | None) -> list[str]:
    """What was assumed in reading the corrections, and whether they suit this shifter."""
    notes = [f"{note[0].upper()}{note[1:]}." for note in errors.notes]
    first_rounds = [own for own in errors.tx.values() if own.order and own.since_round.max() == 1]
    if bits is not None and not all(on_states(own.phase_deg, bits).all() for own in first_rounds):
        notes.append(
            f"The table's phases are not states of {bits} bits. If the radar rounded them to "
            f"states, the rounding counts twice: make the table with estimate --bits {bits}."
        )
    return notes


def refuse_invalid(schedule: Schedule) -> None:
    """Refuse a schedule that fails the audit."""
    from designer.audit import check_schedule

    if faults := check_schedule(schedule).faults:
        more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
        cause = f"{faults[0]}{more}" if schedule.frames else "it has no frames"
        raise InvalidSchedule(
            f"the schedule fails the audit and is not exported: {cause}. "
            "ddmcal check lists its faults."
        )


def refuse_high_orders(frames: Sequence[tuple[int | None, Frame]], bits: int | None) -> None:
    """Refuse a constellation with more points than the shifter has states."""
    for index, frame in frames:
        for tx, shift in enumerate(frame.shifts):
            if bits is not None and shift.denominator > 2**bits:
                raise DoesNotFit(
                    f"Tx{tx} has order {shift.denominator} in {frame_title(index)}, but {bits} "
                    f"bits give only {2**bits} states.",
                    {"bits": bits},
                )


def refuse_undefined_dither(schedule: Schedule, bits: int | None) -> None:
    """Refuse dither without the states to choose from, or the length of a frame."""
    if bits is None:
        raise InputError(
            "dither reaches between the states of a shifter, and the schedule has none. "
            "Give --bits, or leave out --dither."
        )
    if schedule.problem.ramps is None:
        raise DoesNotFit(
            "a dither table is made for the length of a frame, and the schedule has no --ramps.",
            {"ramps": 1 << (least_ramps(schedule) - 1).bit_length()},  # the next power of two
        )


def usable_errors(
    corrections: ErrorTable | PathLike | None,
    bits: int | None,
    frames: Sequence[tuple[int | None, Frame]],
) -> ErrorTable | None:
    """The corrections, if they are for this radar and for some of these frames."""
    if corrections is None:
        return None
    errors = corrections if isinstance(corrections, ErrorTable) else read_errors(corrections, bits)
    count = len(frames[0][1].shifts)
    if strangers := [tx for tx in errors.tx if not 0 <= tx < count]:
        raise InputError(
            f"the corrections are for {format_tx(strangers)}, but the schedule has only "
            f"{format_tx(range(count))}. Count Tx from 0, and check the file."
        )
    orders = {(tx, frame.shifts[tx].denominator) for _, frame in frames for tx in errors.tx}
    if not any(order > 1 and errors.tx[tx].covers(order, bits) for tx, order in orders):
        raise InputError(
            "the corrections cover none of the exported constellations: each needs a measured "
            "error at or near all of its points. Give the table that ddmcal estimate wrote for "
            "this schedule, or leave out --corrections."
        )
    return errors
