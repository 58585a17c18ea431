"""A whole .cfg file: the user's own, with calibration frames in sub-frames after their frame."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from designer.model.codes import format_code, format_tx
from designer.model.phase_tables import FrameTable, PhaseTables, frame_title
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Schedule
from designer.ti.cfg_blocks import (
    PhaseLut,
    StateCycle,
    cycle_of,
    frame_luts,
    lut_for,
    parameter_lines,
    plain_number,
)
from designer.ti.cfg_commands import FRAME_MARK, OutputMode
from designer.ti.chips import (
    ADVANCED_FRAME_RULE,
    LEAST_ADVANCED_RAMP_US,
    LINE_ENTRIES,
    MAX_ADVANCED_CHIRPS,
    MAX_PERIOD_MS,
    SUB_FRAMES,
    TI_BITS,
    Chip,
    next_advanced_frame,
    sub_frame_options,
)
from designer.ti.user_cfg import UserCfg
from simulator.base.validation import InputError

_OUR_COMMENT = f"{FRAME_MARK}: "  # marks the comments that the next export replaces
_COMMENT_WIDTH = 76  # so a line has at most 38 words after the two of the mark
_PAUSE_MS = 0.5  # between two frames; the chip needs about 0.3


@dataclass(frozen=True)
class TiText:
    """A file's text, and what its user should be told beside it.

    `lacks_operational` says that the operational frame had to be left out.
    """

    text: str
    notes: tuple[str, ...] = ()
    lacks_operational: bool = False


@dataclass(frozen=True)
class _SubFrame:
    """What one sub-frame sends, in words and as a cycle of states for each Tx."""

    title: str
    summary: str
    cycles: tuple[StateCycle, ...]


@dataclass(frozen=True)
class _Sequence:
    """The sub-frames of a file in turn, and for each Tx the table that serves them all."""

    sub_frames: Sequence[_SubFrame]
    luts: Sequence[PhaseLut]
    lacks_operational: bool = False


def whole_text(
    tables: PhaseTables, user: UserCfg, chip: Chip, radar_line: str, may_run_alone: bool
) -> TiText:
    """The user's file with these phases: the operational frame, then the frames of the tables.

    With `may_run_alone`, a single frame that does not fit beside the operational one replaces it.
    """
    sequence = _sequence(tables, user, may_run_alone)
    sub_frames = sequence.sub_frames
    ramps, period_ms, timing_notes = _timing(tables.schedule, user)
    notes = [
        *_code_notes(tables.schedule, user, sequence),
        *timing_notes,
        *_check_limits(chip, user, ramps * len(sub_frames)),
        *user.notes,
    ]
    labels = [f"{sub_frame.title}: {sub_frame.summary}" for sub_frame in sub_frames]
    contents = [f"The frame is {labels[0]}."]
    mode = OutputMode.ADVANCED_CHIRP_LEGACY_FRAME
    if len(labels) > 1:
        contents = [f"Sub-frame {k} is {label}." for k, label in enumerate(labels)]
        mode = OutputMode.ADVANCED_CHIRP_ADVANCED_FRAME
        titles = ", ".join(sub_frame.title for sub_frame in sub_frames)
        notes.insert(
            0,
            f"The file has {len(labels)} sub-frames of {plain_number(period_ms)} ms, so each comes "
            f"once in {plain_number(len(labels) * period_ms)} ms: {titles}.",
        )
    if user.tx != tuple(range(len(user.tx))):
        counted_tx = format_tx(range(len(user.tx)))
        contents.append(f"The schedule's {counted_tx} are the chip's {format_tx(user.tx)}.")
    head = [
        "DDM phases in your own configuration. Not tried on hardware.",
        radar_line,
        *contents,
        "Capture raw samples: the demo's own detector expects its stock code.",
        "Reset an AWR2x44P before you send this: its demo takes only one set-up.",
        *notes,
    ]
    luts = dict(zip(user.tx, sequence.luts, strict=True))
    lines = [
        *(_OUR_COMMENT + line for text in head for line in textwrap.wrap(text, _COMMENT_WIDTH)),
        "sensorStop",
        "flushCfg",
        f"dfeDataOutputMode {mode:d}",
        *user.before,
        *parameter_lines(luts, chip, user.profile, user.variations),
        *_frame_lines(user, len(labels), ramps, period_ms),
        *user.after,
        "sensorStart",
    ]
    return TiText("\n".join(lines) + "\n", tuple(notes), sequence.lacks_operational)


def _sequence(tables: PhaseTables, user: UserCfg, may_run_alone: bool) -> _Sequence:
    """Share out the sub-frames. Raises DoesNotFit if they cannot hold all frames."""
    schedule = tables.schedule
    luts_alone = [frame_luts(frame, schedule) for frame in tables.frames]
    frames = list(map(_sub_frame, tables.frames))
    if [table.frame.shifts for table in tables.frames] == [schedule.problem.code]:
        return _Sequence(frames, luts_alone[0])  # the one frame is the operational one
    every = [*_operational(tables, user), *frames]
    if len(every) > SUB_FRAMES:
        cause = f"the chip runs {SUB_FRAMES}"
    else:
        by_tx = list(zip(*(sub_frame.cycles for sub_frame in every), strict=True))
        luts = [lut for lut in map(lut_for, by_tx) if lut is not None]
        if len(luts) == len(by_tx):
            return _Sequence(every, luts)
        cause = f"their tables do not fit into the {LINE_ENTRIES} entries that one Tx has for all"
    if may_run_alone and len(frames) == 1:
        return _Sequence(frames, luts_alone[0], lacks_operational=True)
    remedy = f"Write a file for each frame, with --frame 0 to --frame {len(frames) - 1}."
    if len(frames) == 1:
        remedy = "--frame 0 writes the calibration frame alone."
    raise DoesNotFit(
        f"the file would need {len(every)} sub-frames, and {cause}. {remedy}",
        *sub_frame_options(schedule, user.ramps),
    )


def _sub_frame(frame: FrameTable) -> _SubFrame:
    cycles = tuple(table.ramp_states(TI_BITS) for table in frame.tx)
    return _SubFrame(frame.title, frame.summary, cycles)


def _operational(tables: PhaseTables, user: UserCfg) -> list[_SubFrame]:
    """The schedule's operational frame, or else the user's without dither, if either has one."""
    if tables.operational is not None:
        return [_sub_frame(tables.operational)]
    if user.sent is None:
        return []
    cycles = tuple(map(cycle_of, user.sent.code, user.sent.states))
    return [_SubFrame(frame_title(None), f"code {format_code(user.sent.code)}", cycles)]


def _code_notes(schedule: Schedule, user: UserCfg, sequence: _Sequence) -> list[str]:
    """Notes where the new file no longer sends the code of the user's file."""
    notes = []
    code = schedule.problem.code
    if user.sent is not None and code is not None and code != user.sent.code:
        notes.append(
            f"Your .cfg has the code {format_code(user.sent.code)}; the schedule's "
            f"{format_code(code)} takes its place."
        )
    if sequence.lacks_operational:
        notes.append(
            f"The file has NO operational frame: together with {sequence.sub_frames[0].title} it "
            f"needs more than the {LINE_ENTRIES} entries that a line holds for one Tx. Keep a file "
            "to go back to: your own, or that of --operational."
        )
    return notes


def _timing(schedule: Schedule, user: UserCfg) -> tuple[int, float, list[str]]:
    """The ramps and the period of every sub-frame: the user's, unless the schedule needs others."""
    notes = []
    ramps = schedule.problem.ramps or next_advanced_frame(max(user.ramps, schedule.min_ramps or 1))
    if ramps != user.ramps:
        reason = "as the schedule has"
        if schedule.problem.ramps is None:
            reason = f"to keep the schedule's lines apart and be {ADVANCED_FRAME_RULE}"
        notes.append(f"A frame has {ramps} ramps, {reason}; your .cfg has {user.ramps}.")
    period_ms = user.repetition.period_ms
    least_ms = ramps * user.ramp_period_us / 1000 + _PAUSE_MS
    if period_ms < least_ms:
        period_ms = ceil(max(period_ms * ramps / user.ramps, least_ms))  # at the same duty cycle
        notes.append(f"The period was raised to {period_ms} ms, to hold {ramps} ramps.")
    if period_ms > MAX_PERIOD_MS:
        raise DoesNotFit(
            f"frames of {ramps:,} ramps would take a period of {period_ms:,g} ms, and the chip "
            f"counts up to {MAX_PERIOD_MS:,}. Shorten the period in your .cfg, or use fewer ramps.",
            {"ramps": next_advanced_frame(user.ramps)},
        )
    return ramps, period_ms, notes


def _check_limits(chip: Chip, user: UserCfg, all_ramps: int) -> list[str]:
    """Refuse a file that is known to break a limit, and return a warning where it is not known."""
    notes = []
    lacking_us = round(LEAST_ADVANCED_RAMP_US - user.ramp_period_us, 2)  # the chip counts 10 ns
    if lacking_us > 0:
        fact = (
            f"ramps of your .cfg come every {user.ramp_period_us:g} us, and advanced chirps need "
            f"{LEAST_ADVANCED_RAMP_US} us on the AWR2243."
        )
        remedy = f"the idle time, argument 3 of profileCfg, by {lacking_us:g} us."
        if chip.limits_confirmed:
            raise InputError(f"the {fact} Export as ti-lua, or raise {remedy}")
        notes.append(
            f"The {fact} Whether the {chip.title} has that limit is not known. If it refuses the "
            f"file, raise {remedy}"
        )
    if all_ramps > MAX_ADVANCED_CHIRPS:
        notes.append(
            f"The sub-frames have {all_ramps:,} ramps together. TI allows {MAX_ADVANCED_CHIRPS:,} "
            "in a frame; if the chip counts its sub-frames together, export with --frame."
        )
    return notes


def _frame_lines(user: UserCfg, sub_frames: int, ramps: int, period_ms: float) -> list[str]:
    """The commands for the frame. Advanced chirps have no indices, and each loop is one ramp."""
    repetition, period = user.repetition, plain_number(period_ms)
    trigger = f"{repetition.trigger} {plain_number(repetition.delay_ms)}"
    if sub_frames == 1:
        return [f"frameCfg 0 0 {ramps} {repetition.frames} {user.samples} {period} {trigger}"]
    return [
        f"advFrameCfg {sub_frames} 0 {repetition.frames} {trigger} {sub_frames}",
        *(f"subFrameCfg {k} 0 0 1 {ramps} {period} 0 1 1 {period}" for k in range(sub_frames)),
    ]
