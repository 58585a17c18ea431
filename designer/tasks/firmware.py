"""A schedule's phases in the forms that firmware takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from designer.formats.c_header import c_header
from designer.formats.csv_table import csv_text
from designer.model.export_report import Export, tx_exports
from designer.model.phase_tables import chosen_frames, phase_tables
from designer.model.refusals import DoesNotFit, InvalidSchedule
from designer.model.schedule import Frame, Schedule, given_schedule
from designer.tasks.export_checks import (
    refuse_high_orders,
    refuse_invalid,
    refuse_undefined_dither,
    table_notes,
    usable_errors,
)
from designer.tasks.redesign import Changes, redesign_command
from designer.tasks.sent import shifter_bits
from designer.ti.chips import TI_BITS
from designer.ti.export import TI_FORMATS, check_fit, dither_ramps, ti_text
from simulator.base.files import PathLike
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import MAX_BITS, InputError, one_of, switch, whole
from simulator.model.dither import table_length
from simulator.model.error_table import ErrorTable

_WRITERS = {"csv": csv_text, "c": c_header}
FORMATS = (*_WRITERS, *TI_FORMATS)


@dataclass(frozen=True)
class _Request:
    format: str
    frame: int | None
    corrections: ErrorTable | PathLike | None
    operational: bool
    bits: int | None
    dither: bool
    chip: str | None
    cfg: PathLike | None


def export(
    schedule: Schedule,
    format: str,
    *,
    frame: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    operational: bool = False,
    bits: int | None = None,
    dither: bool = False,
    chip: str | None = None,
    cfg: PathLike | None = None,
) -> str:
    """The phases of an audited schedule, as the text of a file for firmware.

    Parameters
    ----------
    schedule : Schedule
        What `design`, `design_code` or `load_schedule` returns.
    format : {"csv", "c", "ti-cfg", "ti-lua"}
        The kind of file.
    frame : int, optional
        Only this frame, counted from 0; by default all.
    corrections : ErrorTable or path, optional
        Measured errors, which are folded into each constellation that they cover.
    operational : bool
        The operational code instead of the frames.
    bits : int, optional
        Bits of the phase shifter, for a schedule that was designed without them.
    dither : bool
        A state for each ramp, which trades the spurs of rounding for a floor.
    chip : {"awr1843", "awr2243", "awr2944", "cascade"}, optional
        For TI's formats; by default it follows from the number of Tx.
    cfg : path, optional
        For `ti-cfg`: your own .cfg, of which a whole, runnable file is made.

    Returns
    -------
    str
        The text. `export_report` also says what became of each Tx.

    Raises
    ------
    InputError
        If the schedule fails the audit or does not fit the format, or an argument is bad. Where
        another design helps, the last line of the message is the command for it.

    Examples
    --------
    >>> from designer.model.problem import Problem
    >>> schedule = Schedule(problem=Problem(tx=1), frames=[Frame((3,), (1,), (0,))])
    >>> [row.split(",")[9] for row in export(schedule, "csv", bits=6).splitlines()]
    ['state', '0', '21', '43']
    """
    request = _Request(format, frame, corrections, operational, bits, dither, chip, cfg)
    return _export_or_redesign(schedule, request, silent).text


def export_report(
    schedule: Schedule,
    format: str,
    *,
    frame: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    operational: bool = False,
    bits: int | None = None,
    dither: bool = False,
    chip: str | None = None,
    cfg: PathLike | None = None,
    progress: Progress = silent,
) -> Export:
    """The text of `export`, with what `ddmcal export` tells on standard error.

    Parameters
    ----------
    schedule, format, frame, corrections, operational, bits, dither, chip, cfg
        As for `export`.
    progress : callable, optional
        Called with the task's name, the frames done and their total.

    Returns
    -------
    Export
        `.text`, `.notes`, and in `.tx` a row for each Tx and order: whether it is `corrected` or
        the `reason` why not, the predicted spurs, and the worst line and the floor of dither.

    Raises
    ------
    InputError
        As for `export`.
    """
    check_progress(progress)
    request = _Request(format, frame, corrections, operational, bits, dither, chip, cfg)
    return _export_or_redesign(schedule, request, progress)


def _export_or_redesign(schedule: Schedule, request: _Request, progress: Progress) -> Export:
    """The export, or a refusal that ends with the command for a schedule that would be taken."""
    schedule, request = given_schedule(schedule), _checked(request)
    try:
        refuse_invalid(schedule)
        return _export(schedule, request, progress)
    except (DoesNotFit, InvalidSchedule) as error:
        options = error.options if isinstance(error, DoesNotFit) else ({},)
        remedy = _remedy(schedule, request, options) if options else ""
        kind = InvalidSchedule if isinstance(error, InvalidSchedule) else InputError
        raise kind(f"{error} {remedy}".strip()) from None


def _remedy(refused: Schedule, request: _Request, options: Sequence[Changes]) -> str:
    """The sentence that ends a refusal, with a command whose result this very request takes."""

    def command_for(own: _Request) -> str | None:
        return redesign_command(refused, options, lambda new: _try_each_frame(new, own))

    if command := command_for(request):
        return f"This makes a schedule that the export takes:\n  {command}"
    milder = {"Without --corrections": replace(request, corrections=None)}
    if request.cfg is not None and not request.operational:
        milder["With --frame"] = replace(request, frame=request.frame or 0)
    for condition, own in milder.items():
        if own != request and not _is_taken(refused, own) and (command := command_for(own)):
            return f"{condition}, the export takes the schedule of:\n  {command}"
    return "No design was found that this export takes."


def _try_each_frame(schedule: Schedule, request: _Request) -> None:
    """Export, and drop the result. The frames of another schedule have other numbers."""
    for frame in [None] if request.frame is None else range(len(schedule.frames)):
        _export(schedule, replace(request, frame=frame), silent)


def _is_taken(schedule: Schedule, request: _Request) -> bool:
    try:
        refuse_invalid(schedule)
        _export(schedule, request, silent)
    except InputError:
        return False
    return True


def _checked(request: _Request) -> _Request:
    format = one_of("the format", request.format, FORMATS)
    dither, operational = (
        switch("dither", request.dither),
        switch("operational", request.operational),
    )
    if request.chip is not None and format not in TI_FORMATS:
        raise InputError(f"--chip is for ti-cfg and ti-lua; leave it out for {format}.")
    if request.cfg is not None and format != "ti-cfg":
        raise InputError(f"--cfg is for --format ti-cfg; leave it out for {format}.")
    bits = None if request.bits is None else whole("bits", request.bits, 1, MAX_BITS)
    if format in TI_FORMATS and bits not in (None, TI_BITS):
        raise InputError(
            f"the phase shifter has {bits} bits, and a TI chip's has {TI_BITS}. Leave out --bits."
        )
    return replace(request, format=format, bits=bits, dither=dither, operational=operational)


def _export(schedule: Schedule, request: _Request, progress: Progress) -> Export:
    problem, for_ti = schedule.problem, request.format in TI_FORMATS
    try:
        bits = shifter_bits(problem.bits, request.bits)
    except InputError as error:
        raise DoesNotFit(str(error), {"bits": request.bits or TI_BITS}) from None
    if for_ti:
        check_fit(schedule, request.format, request.chip, bits)
        bits = TI_BITS
    chosen = chosen_frames(schedule, request.frame, request.operational)
    beside = None
    if (
        request.cfg is not None
        and problem.code
        and not (request.operational or schedule.self_calibrating)
    ):
        beside = Frame.from_code(problem.code)
    shown = [*chosen, (None, beside)] if beside else chosen
    refuse_high_orders(shown, bits)
    if request.dither:
        refuse_undefined_dither(schedule, bits)
    errors = usable_errors(request.corrections, bits, shown)

    def lengths(frame: Frame) -> Sequence[int]:
        if for_ti:
            return dither_ramps(schedule, frame, request.format)
        return [table_length(frame.period, problem.ramps or 1, problem.table_ramps)] * problem.tx

    tables = phase_tables(
        schedule, chosen, bits, errors, lengths if request.dither else None, beside, progress
    )
    notes = table_notes(errors, bits) if errors else []
    if any(table.dither and table.calibrated for frame in tables.frames for table in frame.tx):
        notes.append(
            "ddmcal estimate takes frames to be undithered. Record the frames that it is to "
            "measure from an export without --dither."
        )
    if for_ti:
        one_frame = request.frame is not None
        written = ti_text(tables, request.format, request.chip, request.cfg, one_frame)
        text, notes = written.text, [*notes, *written.notes]
        if written.lacks_operational:
            tables = replace(tables, operational=None)
    else:
        text = _WRITERS[request.format](tables)
    every = (*tables.frames, tables.operational) if tables.operational else tables.frames
    return Export(text, tx_exports(every), tuple(notes))
