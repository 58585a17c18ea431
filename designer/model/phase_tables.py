"""The phases that each Tx is to command, which every export is written from, and its report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

from designer.model.codes import format_code, format_tx
from designer.model.schedule import Frame, Schedule
from simulator.base.jsonable import jsonable
from simulator.base.progress import Progress, silent
from simulator.base.validation import InputError, whole
from simulator.calibration.correction import Correction, correct
from simulator.calibration.tx_tables import TxTable, tx_table
from simulator.model.error_table import ErrorTable, TxErrors
from simulator.model.phases import SPUR_FLOOR_DBC

DitherRamps = Callable[[Frame], Sequence[int]]
"""For a frame, the length of each Tx's dither table."""


@dataclass(frozen=True)
class FrameTable:
    """A frame and its number in the schedule; None for the operational code."""

    index: int | None
    frame: Frame
    tx: tuple[TxTable, ...]

    @property
    def title(self) -> str:
        """The frame as messages and comments name it."""
        return frame_title(self.index)

    @property
    def summary(self) -> str:
        """Its code, and which Tx it calibrates, corrects and dithers."""
        parts = [f"code {format_code(self.frame.shifts)}"]
        if self.frame.calibrates:
            parts.append(f"calibrates {format_tx(self.frame.calibrates)}")
        if corrected := [tx for tx, table in enumerate(self.tx) if table.corrected]:
            parts.append(f"{format_tx(corrected)} corrected")
        if dithered := [tx for tx, table in enumerate(self.tx) if table.dither]:
            parts.append(f"{format_tx(dithered)} dithered")
        return "; ".join(parts)


@dataclass(frozen=True)
class PhaseTables:
    """All that an export holds. `operational` is there for files that run it beside `frames`.

    `per_ramp` says that dither was asked for, even if no Tx needs it. With `gain_control` the file
    holds gains as well as phases.
    """

    schedule: Schedule
    bits: int | None
    frames: tuple[FrameTable, ...]
    operational: FrameTable | None = None
    per_ramp: bool = False
    gain_control: bool = False

    @property
    def radar_name(self) -> str:
        """The user's name for the radar and its mode. It may hold any character."""
        radar = self.schedule.radar
        return ", ".join(filter(None, (radar.name, radar.mode))) if radar else ""


def frame_title(index: int | None) -> str:
    """A frame's name in messages, by its number; None is the operational code."""
    return "the operational code" if index is None else f"frame {index}"


def chosen_frames(
    schedule: Schedule, frame: int | None, operational: bool
) -> list[tuple[int | None, Frame]]:
    """All frames, one `frame`, or the `operational` code, each with its number."""
    if operational:
        if frame is not None:
            raise InputError("the operational code is no frame; give --frame or --operational.")
        if schedule.problem.code is None:
            raise InputError(
                "the schedule has no operational code. Design it with --code or --profile, "
                "or leave out --operational."
            )
        return [(None, Frame.from_code(schedule.problem.code))]
    if not schedule.frames:
        raise InputError("no Tx needs a frame, so the schedule has none; try --operational.")
    if frame is None:
        return list(enumerate(schedule.frames))
    frame = whole("the frame", frame, 0, len(schedule.frames) - 1)
    return [(frame, schedule.frames[frame])]


def phase_tables(
    schedule: Schedule,
    chosen: Sequence[tuple[int | None, Frame]],
    bits: int | None,
    corrections: ErrorTable | None,
    dither_ramps: DitherRamps | None = None,
    beside: Frame | None = None,
    progress: Progress = silent,
    gain_control: bool = False,
) -> PhaseTables:
    """The tables of the chosen frames, and of the operational code if it runs `beside` them."""
    measured = corrections.tx if corrections else {}

    @cache
    def correction(order: int, errors: TxErrors | None) -> Correction:
        return correct(order, bits, errors, gain_control)

    @cache
    def table(shift: Fraction, errors: TxErrors | None, length: int | None) -> TxTable:
        commands = correction(shift.denominator, errors)
        return tx_table(shift, commands, errors, bits, length, schedule.problem.ramps)

    def frame_table(index: int | None, frame: Frame) -> FrameTable:
        lengths = dither_ramps(frame) if dither_ramps else [None] * len(frame.shifts)
        tables = [table(s, measured.get(tx), lengths[tx]) for tx, s in enumerate(frame.shifts)]
        for tx in frame.calibrates:
            tables[tx] = replace(tables[tx], calibrated=True)
        return FrameTable(index, frame, tuple(tables))

    frames = []
    for done, (index, frame) in enumerate(chosen):
        progress("Making tables", done, len(chosen))
        frames.append(frame_table(index, frame))
    operational = frame_table(None, beside) if beside else None
    per_ramp = dither_ramps is not None
    return PhaseTables(schedule, bits, tuple(frames), operational, per_ramp, gain_control)


@dataclass(frozen=True, kw_only=True)
class TxExport:
    """One Tx at one order, in the `frames` that have it so; None is the operational code.

    `reason` says why it is not `corrected`. The spurs are predicted from the errors table, without
    the `hidden` harmonics, and are those of one period's states. With dither, `dither_ramps` is the
    length of the table, or None where dither would not help. The worst line and the floor per bin
    are then those under a Hann window, and `undithered_dbc` is the worst line without dither.
    """

    tx: int
    order: int
    frames: tuple[int | None, ...]
    corrected: bool
    reason: str | None
    hidden: tuple[int, ...]
    spur_before_dbc: float | None
    spur_after_dbc: float | None
    dither_ramps: int | None = None
    undithered_dbc: float | None = None
    worst_line_dbc: float | None = None
    floor_dbc: float | None = None


@dataclass(frozen=True)
class Export:
    """A file's `text`, a row in `tx` for each Tx and order, and `notes` on what was assumed."""

    text: str
    tx: tuple[TxExport, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The export as plain JSON data."""
        return dict(jsonable(self))


def tx_exports(frames: tuple[FrameTable, ...]) -> tuple[TxExport, ...]:
    """A row for each Tx and order. Frames whose dither differs have rows of their correction."""
    places: dict[TxExport, list[int | None]] = {}
    for tx in range(len(frames[0].tx)):
        for frame in frames:
            places.setdefault(_row(tx, frame.tx[tx]), []).append(frame.index)
    return tuple(replace(row, frames=tuple(indices)) for row, indices in places.items())


def _row(tx: int, table: TxTable) -> TxExport:
    correction = table.correction
    row = TxExport(
        tx=tx,
        order=table.order,
        frames=(),
        corrected=correction.applied,
        reason=correction.reason,
        hidden=correction.hidden,
        spur_before_dbc=correction.spur_before_dbc,
        spur_after_dbc=correction.spur_after_dbc,
    )
    if table.spectra is None or table.spectra[1].worst_line_dbc <= SPUR_FLOOR_DBC:
        return row
    before, after = table.spectra
    return replace(
        row,
        dither_ramps=len(table.dither) if table.dither else None,
        undithered_dbc=before.worst_line_dbc,
        worst_line_dbc=after.worst_line_dbc,
        floor_dbc=after.floor_dbc if table.dither else None,
    )
