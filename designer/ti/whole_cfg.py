"""A whole .cfg file: the user's own, with calibration frames in sub-frames beside their frame."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from designer.model.codes import format_code, format_tx
from designer.model.phase_tables import FrameTable, PhaseTables
from designer.model.schedule import Schedule
from designer.ti.cfg_blocks import frame_phases
from designer.ti.chips import STATES, TI_BITS
from designer.ti.coding import Coding
from designer.ti.commands import FRAME_MARK, SUB_FRAMES
from designer.ti.frames import OutputMode
from designer.ti.limits import (
    LINE_ENTRIES,
    advanced_frame_rule,
    next_advanced_frame,
    sub_frame_table,
)
from designer.ti.parameter_lines import Cycle, Phases, parameter_lines, phases_for, plain_number
from designer.ti.user_cfg import UserCfg
from designer.ti.written import TiText, radar_line
from simulator.base.validation import InputError
from simulator.model.states import nearest_state

_OURS = f"{FRAME_MARK}: "  # marks the comments that the next export replaces
_COMMENT_WIDTH = 76  # at most 38 words, beside the two of the mark
_PAUSE_MS = 0.5  # between two frames; the chip needs about 0.3
_MAX_PERIOD_MS = 1342


@dataclass(frozen=True)
class _Part:
    """What one sub-frame sends: a cycle of states per Tx. `index` is None for the operational."""

    index: int | None
    label: str
    cycles: tuple[Cycle, ...]


def whole_text(tables: PhaseTables, user: UserCfg) -> TiText:
    """The user's file with these phases: as many frames as fit, after the operational one."""
    parts, phases, layout_notes = _layout(tables, user)
    if any(frame.index not in [part.index for part in parts] for frame in tables.frames):
        layout_notes += _design_hint(tables)
    ramps, period_ms, timing_notes = _timing(tables.schedule, user)
    notes = [*layout_notes, *timing_notes, *user.notes]
    contents = [f"The frame is {parts[0].label}."]
    mode = OutputMode.ADVANCED_CHIRP_LEGACY_FRAME
    if len(parts) > 1:
        contents = [f"Sub-frame {k} is {part.label}." for k, part in enumerate(parts)]
        mode = OutputMode.ADVANCED_CHIRP_ADVANCED_FRAME
        cycle_ms = plain_number(len(parts) * period_ms)
        notes.insert(
            0,
            f"The file has {len(parts)} sub-frames of {plain_number(period_ms)} ms, so each comes "
            f"once in {cycle_ms} ms: {', '.join(map(_title, parts))}.",
        )
    if user.tx != tuple(range(len(user.tx))):
        own = format_tx(range(len(user.tx)))
        contents.append(f"The schedule's {own} are the chip's {format_tx(user.tx)}.")
    head = [
        "DDM phases in your own configuration. Not tried on hardware.",
        radar_line(tables),
        *contents,
        "Capture raw samples: the demo's own detector expects its stock code.",
        *notes,
    ]
    lines = [
        *(_OURS + line for text in head for line in textwrap.wrap(text, _COMMENT_WIDTH)),
        "sensorStop",
        "flushCfg",
        f"dfeDataOutputMode {mode:d}",
        *user.before,
        *parameter_lines(dict(zip(user.tx, phases, strict=True)), user.profile, user.variations),
        *_frame_lines(user, len(parts), ramps, period_ms),
        *user.after,
        "sensorStart",
    ]
    return TiText("\n".join(lines) + "\n", tuple(notes))


def _layout(tables: PhaseTables, user: UserCfg) -> tuple[list[_Part], list[Phases], list[str]]:
    """The sub-frames, their phases per Tx, and what was left out.

    The operational frame comes first, and then the longest run of the schedule's frames that fits.
    If not even one does, the first runs alone.
    """
    schedule = tables.schedule
    alone = [frame_phases(frame, schedule) for frame in tables.frames]
    frames = [_part(frame) for frame in tables.frames]
    notes = []
    code = schedule.problem.code
    if user.coding is not None and code not in (None, user.coding.code):
        notes.append(
            f"Your .cfg has the code {format_code(user.coding.code)}, and the schedule was "
            f"designed for {format_code(code or ())}."
        )
    if [table.frame.shifts for table in tables.frames] == [code]:  # nothing to run beside it
        return frames, alone[0], notes
    first = _operational(tables, user)
    for count in range(min(len(frames), SUB_FRAMES - len(first)), 0, -1):
        parts = [*first, *frames[:count]]
        if phases := _shared_phases(parts):
            return parts, phases, notes + _left_out(frames[count:], len(parts))
    notes.append(
        f"No sub-frames: beside the operational code, {_title(frames[0])} needs more than the "
        f"{LINE_ENTRIES} entries that a line holds for one Tx. The file sends it alone; "
        "--operational writes the file to go back to."
    )
    return frames[:1], alone[0], notes + _left_out(frames[1:], None)


def _part(frame: FrameTable) -> _Part:
    cycles = tuple(table.ramp_states(TI_BITS) for table in frame.tx)
    return _Part(frame.index, f"{frame.title}: {frame.summary}", cycles)


def _title(part: _Part) -> str:
    return "the operational code" if part.index is None else f"frame {part.index}"


def _operational(tables: PhaseTables, user: UserCfg) -> list[_Part]:
    """The schedule's operational frame, or else the user's, undithered; none if neither has one."""
    if tables.operational is not None:
        return [_part(tables.operational)]
    if user.coding is None:
        return []
    label = f"the operational code: code {format_code(user.coding.code)}"
    return [_Part(None, label, _cycles(user.coding))]


def _cycles(coding: Coding) -> tuple[Cycle, ...]:
    cycles = []
    for tx, shift in enumerate(coding.code):
        order = shift.denominator
        nearest = tuple(nearest_state(point, order, TI_BITS) for point in range(order))
        states = coding.states[tx] if coding.states else nearest
        points = (ramp * shift.numerator % order for ramp in range(order))
        cycles.append([round(states[point]) % STATES for point in points])
    return tuple(cycles)


def _shared_phases(parts: Sequence[_Part]) -> list[Phases] | None:
    found = [phases_for(cycles) for cycles in zip(*(part.cycles for part in parts), strict=True)]
    fitting = [phases for phases in found if phases is not None]
    return fitting if len(fitting) == len(found) else None


def _left_out(frames: Sequence[_Part], sub_frames: int | None) -> list[str]:
    if not frames:
        return []
    cause = f"the sub-frames share one line of {LINE_ENTRIES} entries for each Tx"
    if sub_frames == SUB_FRAMES:
        cause = f"the chip runs {SUB_FRAMES} sub-frames"
    which = f"Frame {frames[0].index} is"
    if len(frames) > 1:
        which = f"The frames {frames[0].index} to {frames[-1].index} are"
    return [
        f"{which} NOT in this file, as {cause}. Write a file for each frame that is left, "
        f"starting with --frame {frames[0].index}."
    ]


def _design_hint(tables: PhaseTables) -> list[str]:
    table_ramps = sub_frame_table(tables.schedule, SUB_FRAMES)
    own = [table for frame in tables.frames for table in frame.tx]
    if table_ramps is None or any(table.corrected or table.dither for table in own):
        return []
    return [
        f"Any design with --table-ramps {table_ramps} --max-frames {SUB_FRAMES - 1} fits in one "
        "file; --criterion exact makes one easier to find."
    ]


def _timing(schedule: Schedule, user: UserCfg) -> tuple[int, float, list[str]]:
    """The ramps and the period of every sub-frame: the user's, unless the schedule needs others."""
    notes = []
    ramps = schedule.problem.ramps or next_advanced_frame(max(user.ramps, schedule.min_ramps or 1))
    if ramps != user.ramps:
        reason = "as the schedule has"
        if schedule.problem.ramps is None:
            reason = f"to keep the schedule's guards and be {advanced_frame_rule()}"
        notes.append(f"A frame has {ramps} ramps, {reason}; your .cfg has {user.ramps}.")
    period_ms = user.repetition.period_ms
    least_ms = ramps * user.ramp_period_us / 1000 + _PAUSE_MS
    if period_ms < least_ms:
        period_ms = ceil(max(period_ms * ramps / user.ramps, least_ms))  # at the same duty cycle
        notes.append(f"The period was raised to {period_ms} ms, to hold {ramps} ramps.")
    if period_ms > _MAX_PERIOD_MS:
        raise InputError(
            f"frames of {ramps:,} ramps would take a period of {period_ms:,g} ms, and the chip "
            f"counts up to {_MAX_PERIOD_MS:,}. Shorten the period in your .cfg, or design again "
            f"with --ramps {next_advanced_frame(user.ramps)}."
        )
    return ramps, period_ms, notes


def _frame_lines(user: UserCfg, sub_frames: int, ramps: int, period_ms: float) -> list[str]:
    """Advanced chirps have no chirp indices, and the loop count is the count of ramps."""
    own, period = user.repetition, plain_number(period_ms)
    trigger = f"{own.trigger} {plain_number(own.delay_ms)}"
    if sub_frames == 1:
        return [f"frameCfg 0 0 {ramps} {own.frames} {user.samples} {period} {trigger}"]
    return [
        f"advFrameCfg {sub_frames} 0 {own.frames} {trigger} {sub_frames}",
        *(f"subFrameCfg {k} 0 0 1 {ramps} {period} 0 1 1 {period}" for k in range(sub_frames)),
    ]
