"""A schedule's phases in the forms that firmware takes."""

from designer.model.phase_tables import Export
from designer.model.refusals import DoesNotFit, InvalidSchedule
from designer.model.schedule import Schedule, given_schedule
from designer.tasks.export_steps import Request, checked_request, refuse_invalid, run_export
from designer.tasks.redesign import remedy_text
from simulator.base.files import PathLike
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import InputError
from simulator.model.error_table import ErrorTable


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
    gain_control: bool = False,
    temperature_c: float | None = None,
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
    gain_control : bool
        For an I/Q shifter that can set its amplitude: correct the gains too, and write the gain,
        I and Q to command. Only `csv` and `c` take it.
    temperature_c : float, optional
        The chip's temperature in degrees Celsius, if `corrections` holds several.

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
    >>> from designer import Frame, Problem
    >>> schedule = Schedule(problem=Problem(tx=1), frames=[Frame((3,), (1,), (0,))])
    >>> [row.split(",")[9] for row in export(schedule, "csv", bits=6).splitlines()]
    ['state', '0', '21', '43']
    """
    request = Request(
        format,
        frame,
        corrections,
        operational,
        bits,
        dither,
        chip,
        cfg,
        gain_control,
        temperature_c,
    )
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
    gain_control: bool = False,
    temperature_c: float | None = None,
) -> Export:
    """The text of `export`, with what `ddmcal export` tells on standard error.

    Parameters
    ----------
    schedule, format, frame, corrections, operational, bits, dither, chip, cfg
        As for `export`.
    progress : callable, optional
        Called with the task's name, the frames done and their total.
    gain_control, temperature_c
        As for `export`.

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
    request = Request(
        format,
        frame,
        corrections,
        operational,
        bits,
        dither,
        chip,
        cfg,
        gain_control,
        temperature_c,
    )
    return _export_or_redesign(schedule, request, progress)


def _export_or_redesign(schedule: Schedule, request: Request, progress: Progress) -> Export:
    """The export, or a refusal that ends with the command for a schedule that would be taken."""
    schedule, request = given_schedule(schedule), checked_request(request)
    try:
        refuse_invalid(schedule)
        return run_export(schedule, request, progress)
    except (DoesNotFit, InvalidSchedule) as error:
        options = error.options if isinstance(error, DoesNotFit) else ({},)
        remedy = remedy_text(schedule, request, options) if options else ""
        kind = InvalidSchedule if isinstance(error, InvalidSchedule) else InputError
        raise kind(f"{error} {remedy}".strip()) from None
