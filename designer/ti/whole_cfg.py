"""A whole .cfg file: the user's own, with calibration frames in sub-frames beside their frame."""

import textwrap
from math import ceil

from designer.model.codes import format_code, format_tx
from designer.model.phase_tables import PhaseTables
from designer.model.schedule import Schedule
from designer.ti.commands import FRAME_MARK
from designer.ti.frames import OutputMode
from designer.ti.limits import LINE_ENTRIES, MAX_PERIOD_MS, advanced_frame_rule, next_advanced_frame
from designer.ti.parameter_lines import parameter_lines, plain_number
from designer.ti.sub_frames import SubFrames, sub_frames_for
from designer.ti.user_cfg import UserCfg
from designer.ti.written import TiText, radar_line
from simulator.base.validation import InputError

_OURS = f"{FRAME_MARK}: "  # marks the comments that the next export replaces
_COMMENT_WIDTH = 76  # at most 38 words, beside the two of the mark
_PAUSE_MS = 0.5  # between two frames; the chip needs about 0.3


def whole_text(tables: PhaseTables, user: UserCfg, may_run_alone: bool) -> TiText:
    """The user's file with these phases: all their frames, after the operational one."""
    sub_frames = sub_frames_for(tables, user, may_run_alone)
    ramps, period_ms, timing_notes = _timing(tables.schedule, user)
    notes = [*_code_notes(tables.schedule, user, sub_frames), *timing_notes, *user.notes]
    labels = [f"{own.title}: {own.summary}" for own in sub_frames.each]
    contents = [f"The frame is {labels[0]}."]
    mode = OutputMode.ADVANCED_CHIRP_LEGACY_FRAME
    if len(labels) > 1:
        contents = [f"Sub-frame {k} is {label}." for k, label in enumerate(labels)]
        mode = OutputMode.ADVANCED_CHIRP_ADVANCED_FRAME
        cycle_ms = plain_number(len(labels) * period_ms)
        notes.insert(
            0,
            f"The file has {len(labels)} sub-frames of {plain_number(period_ms)} ms, so each comes "
            f"once in {cycle_ms} ms: {', '.join(own.title for own in sub_frames.each)}.",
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
    phases = dict(zip(user.tx, sub_frames.phases, strict=True))
    lines = [
        *(_OURS + line for text in head for line in textwrap.wrap(text, _COMMENT_WIDTH)),
        "sensorStop",
        "flushCfg",
        f"dfeDataOutputMode {mode:d}",
        *user.before,
        *parameter_lines(phases, user.profile, user.variations),
        *_frame_lines(user, len(labels), ramps, period_ms),
        *user.after,
        "sensorStart",
    ]
    return TiText("\n".join(lines) + "\n", tuple(notes), sub_frames.lacks_operational)


def _code_notes(schedule: Schedule, user: UserCfg, sub_frames: SubFrames) -> list[str]:
    """Notes where the file no longer sends the code of the user's own."""
    notes = []
    code = schedule.problem.code
    if user.coding is not None and code is not None and code != user.coding.code:
        notes.append(
            f"Your .cfg has the code {format_code(user.coding.code)}; the schedule's "
            f"{format_code(code)} takes its place."
        )
    if sub_frames.lacks_operational:
        notes.append(
            f"The file has NO operational frame: beside it, {sub_frames.each[0].title} needs more "
            f"than the {LINE_ENTRIES} entries that a line holds for one Tx. Keep a file to go "
            "back to: your own, or that of --operational."
        )
    return notes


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
    if period_ms > MAX_PERIOD_MS:
        raise InputError(
            f"frames of {ramps:,} ramps would take a period of {period_ms:,g} ms, and the chip "
            f"counts up to {MAX_PERIOD_MS:,}. Shorten the period in your .cfg, or design again "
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
