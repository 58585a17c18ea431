"""A schedule's phases in the forms that firmware takes."""

from designer.formats.c_header import c_header
from designer.formats.csv_table import csv_text
from designer.model.phase_tables import phase_tables
from designer.model.schedule import Schedule
from designer.ti.plain_chirps import TI_BITS
from designer.ti.scripts import cfg_text, check_ti_chip, lua_text
from simulator.base.files import PathLike
from simulator.base.validation import MAX_BITS, InputError, one_of, whole
from simulator.io.error_tables.table_file import read_errors
from simulator.model.error_table import ErrorTable

_WRITERS = {"csv": csv_text, "c": c_header, "ti-cfg": cfg_text, "ti-lua": lua_text}
FORMATS = tuple(_WRITERS)


class InvalidSchedule(InputError):
    """The schedule fails the audit, so nothing of it may reach a chip."""


def export(
    schedule: Schedule,
    format: str,
    *,
    frame: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    operational: bool = False,
    bits: int | None = None,
) -> str:
    """The phases of all frames, of one `frame`, or of the `operational` code, as a file's text.

    `corrections` holds measured errors, which are folded into each constellation that they cover.
    `bits` gives the shifter of a schedule that was designed without one.

    >>> from designer.model.problem import Problem
    >>> from designer.model.schedule import Frame
    >>> schedule = Schedule(problem=Problem(tx=1), frames=[Frame((3,), (1,), (0,))])
    >>> print(export(schedule, "csv", bits=6), end="")
    frame,tx,order,factor,calibrated,corrected,point,ideal_deg,phase_deg,state
    0,0,3,1,1,0,0,0.000000,0.000000,0
    0,0,3,1,1,0,1,120.000000,118.125000,21
    0,0,3,1,1,0,2,240.000000,241.875000,43
    """
    write = _WRITERS[one_of("the format", format, FORMATS)]
    _refuse_invalid(schedule)
    bits = _shifter_bits(schedule.problem.bits, bits)
    if format.startswith("ti-"):
        check_ti_chip(schedule.problem.tx, bits)
        bits = TI_BITS
    if corrections is not None and not isinstance(corrections, ErrorTable):
        corrections = read_errors(corrections, bits)
    return write(phase_tables(schedule, frame, operational, bits, corrections))


def _refuse_invalid(schedule: Schedule) -> None:
    from designer.audit import check_schedule

    if faults := check_schedule(schedule).faults:
        more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
        cause = f"{faults[0]}{more}" if schedule.frames else "it has no frames"
        raise InvalidSchedule(
            f"the schedule fails the audit and is not exported: {cause}. "
            "ddmcal check lists its faults, and ddmcal design makes a valid one."
        )


def _shifter_bits(designed: int | None, given: int | None) -> int | None:
    if given is None:
        return designed
    given = whole("bits", given, 1, MAX_BITS)
    if designed not in (None, given):
        raise InputError(
            f"bits is {given}, but the schedule was designed for {designed}. "
            f"Leave out --bits, or design it again with --bits {given}."
        )
    return given
