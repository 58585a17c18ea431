"""The steps of one export: check the options, make the phase tables, and write the format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from designer.formats.c_header import c_header
from designer.formats.csv_table import csv_text
from designer.model.codes import format_tx
from designer.model.phase_tables import Export, chosen_frames, frame_title, phase_tables, tx_exports
from designer.model.refusals import DoesNotFit, InvalidSchedule
from designer.model.schedule import Frame, Schedule
from designer.tasks.sent import shifter_bits
from designer.ti.chips import TI_BITS, least_ramps
from designer.ti.exporter import TI_FORMATS, check_fit, dither_ramps, ti_text
from simulator.base.files import PathLike
from simulator.base.progress import Progress
from simulator.base.validation import MAX_BITS, InputError, one_of, switch, whole
from simulator.calibration.known_errors import KnownErrors
from simulator.model.error_table import ErrorTable, on_states
from simulator.model.plan import table_length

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
    gain_control: bool = False
    temperature_c: float | None = None


def checked_request(request: Request) -> Request:
    """The request in its canonical form, if its options go together."""
    format = one_of("the format", request.format, FORMATS)
    dither, operational = (
        switch("dither", request.dither),
        switch("operational", request.operational),
    )
    gain_control = switch("gain_control", request.gain_control)
    if gain_control and format in TI_FORMATS:
        raise InputError(
            f"--gain-control cannot be written as {format}, because TI's phase shifter has no "
            "gain control. Leave it out, or use --format csv or c for an I/Q shifter."
        )
    if request.temperature_c is not None and request.corrections is None:
        raise InputError(
            "--temperature chooses among the temperatures of an errors table. Give --corrections, "
            "or leave it out."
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
    return replace(
        request,
        format=format,
        bits=bits,
        dither=dither,
        operational=operational,
        gain_control=gain_control,
    )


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
    errors = _usable_errors(request, bits, shown)

    def lengths(frame: Frame) -> Sequence[int]:
        if for_ti:
            return dither_ramps(schedule, frame, request.format)
        return [table_length(frame.period, problem.ramps or 1, problem.table_ramps)] * problem.tx

    tables = phase_tables(
        schedule, chosen, bits, errors, lengths if request.dither else None, beside, progress,
        request.gain_control,
    )  # fmt: skip
    notes = _table_notes(errors, bits) if errors else []
    if request.gain_control:
        notes += _gain_notes(errors)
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


def _usable_errors(
    request: Request, bits: int | None, frames: Sequence[tuple[int | None, Frame]]
) -> ErrorTable | None:
    """The corrections, if they are for this radar and for some of these frames."""
    if request.corrections is None:
        return None
    known = KnownErrors.read(request.corrections, bits, request.temperature_c)
    errors = known.of_radar(len(frames[0][1].shifts)).table
    orders = {(tx, frame.shifts[tx].denominator) for _, frame in frames for tx in errors.tx}
    if not any(order > 1 and errors.tx[tx].covers(order, bits) for tx, order in orders):
        raise InputError(
            "the corrections cover none of the exported constellations: each needs a measured "
            "error at or near all of its points. Give the table that ddmcal estimate wrote for "
            "this schedule, or leave out --corrections."
        )
    return errors


def _table_notes(errors: ErrorTable, bits: int | None) -> list[str]:
    """What was assumed in reading the corrections, and whether they suit this shifter."""
    notes = [f"{note[0].upper()}{note[1:]}." for note in errors.notes]
    first_rounds = [tx for tx in errors.tx.values() if tx.order and tx.since_round.max() == 1]
    if bits is not None and not all(on_states(tx.phase_deg, bits).all() for tx in first_rounds):
        notes.append(
            f"The table's phases are not states of {bits} bits. If the radar rounded them to "
            f"states, the rounding counts twice: make the table with estimate --bits {bits}."
        )
    return notes


def _gain_notes(errors: ErrorTable | None) -> list[str]:
    """Where gain control has nothing to correct."""
    if errors is None:
        return ["Without --corrections, every gain is 0 dB."]
    if flat := [tx for tx, measured in errors.tx.items() if not measured.gain_db.any()]:
        return [
            f"The table has no gains for {format_tx(flat)}, so 0 dB is commanded. ddmcal estimate "
            "measures gains in the frames of a robust schedule."
        ]
    return []
