"""The steps of one export: check the options, make the phase tables, and write the format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from designer.formats.c_header import c_header
from designer.formats.csv_table import csv_text
from designer.model.export_report import Export, tx_exports
from designer.model.phase_tables import chosen_frames, phase_tables
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Frame, Schedule
from designer.tasks.export_checks import (
    refuse_high_orders,
    refuse_undefined_dither,
    table_notes,
    usable_errors,
)
from designer.tasks.sent import shifter_bits
from designer.ti.chips import TI_BITS
from designer.ti.export import TI_FORMATS, check_fit, dither_ramps, ti_text
from simulator.base.files import PathLike
from simulator.base.progress import Progress
from simulator.base.validation import MAX_BITS, InputError, one_of, switch, whole
from simulator.calibration.dither import table_length
from simulator.model.error_table import ErrorTable

_WRITERS = {"csv": csv_text, "c": c_header}
FORMATS = (*_WRITERS, *TI_FORMATS)


@dataclass(frozen=True)
class Request:
    """The arguments of `export`, beside the schedule."""

    format: str
    frame: int | None
    corrections: ErrorTable | PathLike | None
    operational: bool
    bits: int | None
    dither: bool
    chip: str | None
    cfg: PathLike | None


def checked_request(request: Request) -> Request:
    """The request in its canonical form, if its options go together."""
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


def run_export(schedule: Schedule, request: Request, progress: Progress) -> Export:
    """The export of an audited schedule. Raises DoesNotFit where another design may help."""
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
