"""The user's own .cfg file, as far as an export with --cfg keeps it, and notes on what changes."""

import textwrap
from dataclasses import dataclass

from designer.model.codes import format_tx
from designer.model.schedule import Schedule
from designer.ti.cfg_chirps import PHASE_WORD, FrameChirps, added_states, chirps_of, enabled_tx
from designer.ti.cfg_codes import CfgCode, NotDdm, code_of
from designer.ti.cfg_commands import (
    ALL_SUB_FRAMES,
    FRAME_MARK,
    LAST_PROFILE,
    CfgCommand,
    CfgFile,
    CfgFrame,
    LvdsStream,
    frames_of,
    parse_commands,
    stream_of,
)
from designer.ti.chips import LINE_CHARACTERS, LINE_WORDS, STEP_DEG
from simulator.base.validation import InputError, printable, some

# The export writes these commands anew. subDataFrameCfg is only for sub-frames of plain chirps.
_REPLACED = (
    *("sensorStop", "dfeDataOutputMode", "sensorStart"),
    *("chirpCfg", "advChirpCfg", "LUTDataCfg"),
    *("frameCfg", "advFrameCfg", "subFrameCfg", "subDataFrameCfg"),
)
# The first argument of these commands is a sub-frame.
_PER_SUB_FRAME = (
    *("adcbufCfg", "lvdsStreamCfg", "bpmCfg", "guiMonitor", "cfarCfg", "cfarFovCfg", "aoaFovCfg"),
    *("multiObjBeamForming", "calibDcRangeSig", "clutterRemoval", "extendedMaxVelocity"),
    *("compressionCfg", "intfMitigCfg", "localMaxCfg"),
)
_BARE_STREAM = "lvdsStreamCfg -1 0 1 0"
_COMMENT_WIDTH = 60  # a character takes up to four bytes, and any 60 of them fit on a line


@dataclass(frozen=True)
class FrameRepetition:
    """How frames follow each other: their count (0 for no end), period, trigger and its delay."""

    frames: int
    period_ms: float
    trigger: int
    delay_ms: float


@dataclass(frozen=True)
class UserCfg:
    """One frame of the user's file, and the lines that stay before and after the new phases.

    `tx` holds the chip's number of each Tx of the schedule. `sent` is the code that the frame
    sends on those Tx, or None if it has no DDM code on them.
    """

    tx: tuple[int, ...]
    sent: CfgCode | None
    profile: int
    variations: tuple[float, ...]
    ramps: int
    samples: int
    ramp_period_us: float
    repetition: FrameRepetition
    before: tuple[str, ...]
    after: tuple[str, ...]
    notes: tuple[str, ...]


def parse_user_cfg(text: str, schedule: Schedule) -> UserCfg:
    """The frame of this text that the schedule is for. Raises InputError if a line is missing."""
    cfg = parse_commands(text)
    frames = frames_of(cfg)
    frame = _frame_for(cfg, frames, schedule)
    chirps = chirps_of(cfg, frame)
    for name in ("channelCfg", "adcCfg"):
        if cfg.last(name) is None:
            raise _missing(name)
    if chirps.samples is None:
        raise _missing("profileCfg")
    if frame.command is None or frame.ramps is None:
        raise _missing("frameCfg")
    if len(chirps.profiles) > 1 or chirps.variations is None:
        raise InputError(
            "its chirps differ in profile, frequency or timing, which the export would lose. "
            "Leave out --cfg, and put the exported phases into the file yourself."
        )
    (profile,) = chirps.profiles
    tx = _tx_for(cfg, chirps, schedule.problem.tx)
    kept = _kept_lines(cfg, frame.sub_frame, profile)
    last_profile_line = cfg.every("profileCfg")[-1].line
    stream = stream_of(cfg, frame.sub_frame)
    added = [_BARE_STREAM] if stream is LvdsStream.OFF else []
    notes = [*_frame_notes(frame, frames), *_phase_word_notes(profile, tx), *_stream_notes(stream)]
    return UserCfg(
        tx=tx,
        sent=_code_or_none(cfg, frame) if tx == chirps.tx else None,
        profile=profile.whole(0, "the profile", 0, LAST_PROFILE),
        variations=chirps.variations,
        ramps=frame.ramps,
        samples=chirps.samples,
        ramp_period_us=chirps.waveform().ramp_period_us,
        repetition=_repetition(cfg, frame.command),
        before=tuple(text for line, text in kept if line <= last_profile_line),
        after=(*(text for line, text in kept if line > last_profile_line), *added),
        notes=(*notes, *_line_notes(cfg, kept)),
    )


def _missing(name: str) -> InputError:
    return InputError(f"there is no {name} line. Give the whole file that the radar is sent.")


def _code_or_none(cfg: CfgFile, frame: CfgFrame) -> CfgCode | None:
    try:
        return code_of(cfg, frame, chirps_of(cfg, frame))
    except NotDdm:
        return None


def _frame_for(cfg: CfgFile, frames: list[CfgFrame], schedule: Schedule) -> CfgFrame:
    """The frame with the schedule's code, or else with its mode's name, or else its Tx count."""

    def likeness(frame: CfgFrame) -> tuple[bool, bool, bool]:
        found = _code_or_none(cfg, frame)
        return (
            found is not None and found.code == schedule.problem.code,
            schedule.radar is not None and schedule.radar.mode == frame.name,
            found is not None and len(found.tx) == schedule.problem.tx,
        )

    return max(frames, key=likeness)


def _tx_for(cfg: CfgFile, chirps: FrameChirps, count: int) -> tuple[int, ...]:
    """The chip's Tx for a schedule of so many: those that the chirps use, or else all enabled."""
    enabled = enabled_tx(cfg)
    for tx in (chirps.tx, enabled):
        if len(tx) == count:
            return tx
    raise InputError(
        f"the schedule has {count} Tx, but channelCfg enables {format_tx(enabled)} and the chirps "
        f"use {format_tx(chirps.tx) or 'none'}. Change the Tx masks, or design for this file "
        "with --profile."
    )


def _repetition(cfg: CfgFile, frame: CfgCommand) -> FrameRepetition:
    """From a frameCfg of either length, or from a subFrameCfg and its advFrameCfg."""
    if frame.named("frameCfg"):
        outer, count_at = frame, 3
        period_at, trigger_at = len(frame.words) - 3, len(frame.words) - 2
    elif advanced := cfg.last("advFrameCfg"):
        outer, count_at = advanced, 2
        period_at, trigger_at = 9, 3
    else:
        raise _missing("advFrameCfg")
    return FrameRepetition(
        frames=outer.whole(count_at, "the frame count", 0, 2**16 - 1),
        period_ms=frame.real(period_at, "the period"),
        trigger=outer.whole(trigger_at, "the trigger", 1, 3),
        delay_ms=outer.real(trigger_at + 1, "the trigger delay"),
    )


def _kept_lines(cfg: CfgFile, sub_frame: int, profile: CfgCommand) -> list[tuple[int, str]]:
    """The comments and commands that stay, each with its line number in the user's file.

    A comment after a command moves to a line of its own, since the chip would take it for
    arguments.
    """
    kept = [
        (line, text)
        for line, comment in cfg.comments
        for text in _comment_lines(comment)
        if not " ".join(text.split()).startswith(FRAME_MARK)
    ]
    streams = stream_of(cfg, sub_frame) is not LvdsStream.OFF
    for command in cfg.commands:
        if command.named(*_REPLACED) or (command.named("lvdsStreamCfg") and not streams):
            continue
        spellings = command.misread()
        words = [spellings.get(index, word) for index, word in enumerate(command.words)]
        if command.named(*_PER_SUB_FRAME):
            if not command.applies_to(sub_frame):
                continue
            words[0] = str(ALL_SUB_FRAMES)
        if command.named("bpmCfg"):
            words[1:2] = ["0"]  # the new phases already hold the 180 deg steps of BPM
        if command is profile:
            words[PHASE_WORD] = "0"  # the chip would add it to every state that we set
        kept.append((command.line, printable(" ".join([command.name, *words]))))
    return sorted(kept, key=lambda pair: pair[0])


def _fits_line(line: str) -> bool:
    """Whether the chip's command line takes this."""
    return len(line.encode()) <= LINE_CHARACTERS and len(line.split()) <= LINE_WORDS


def _comment_lines(comment: str) -> list[str]:
    """A comment, wrapped if it is too long for one line."""
    comment = printable(comment.replace("\t", " "))
    if _fits_line(comment):
        return [comment]
    return textwrap.wrap(comment, _COMMENT_WIDTH, subsequent_indent="% ")


def _frame_notes(frame: CfgFrame, frames: list[CfgFrame]) -> list[str]:
    notes = []
    if len(frames) > 1:
        notes.append(f"Of the {len(frames)} frames in your .cfg, only {frame.name} was kept.")
    if frame.bursts > 1:
        notes.append(f"The {frame.bursts} bursts of your .cfg were joined into one.")
    if frame.command and frame.command.named("frameCfg") and len(frame.command.words) == 7:
        notes.append(
            "Your frameCfg has 7 arguments, as in TI's older SDKs, which have no advanced chirps. "
            "The file is for the MCU+ SDK; on other firmware use ti-lua."
        )
    return notes


def _phase_word_notes(profile: CfgCommand, used_tx: tuple[int, ...]) -> list[str]:
    added = added_states(profile)
    turned = [f"{added[tx] * STEP_DEG:g} deg to Tx{tx}" for tx in used_tx if added[tx]]
    if not turned:
        return []
    return [
        f"The phase word of your profileCfg added {', '.join(turned)}. It was set to 0, since the "
        "chip would add it to every exported state. If it matched the channels or steered a beam, "
        "apply those phases in the receiver."
    ]


def _stream_notes(stream: LvdsStream) -> list[str]:
    if stream is LvdsStream.BARE:
        return []
    start = f"{_BARE_STREAM} was added, to stream the raw samples."
    if stream is LvdsStream.MIXED:
        start = (
            "Your lvdsStreamCfg puts other words between the samples. To capture the bare samples, "
            f"change it to {_BARE_STREAM}."
        )
    return [f"{start} The demo has that command only if it was built with LVDS_STREAM."]


def _line_notes(cfg: CfgFile, kept: list[tuple[int, str]]) -> list[str]:
    notes = []
    if misread := cfg.misread():
        notes.append(
            f"TI's demo reads only decimal digits, so it would misread {some(misread)} of your "
            ".cfg. The new file has the value in brackets."
        )
    names = {command.name for command in cfg.commands}
    if lost := [c.name for c in cfg.flushed if not c.named(*_REPLACED, *names)]:
        listed = printable(some(list(dict.fromkeys(lost))))
        notes.append(f"What stands before your last flushCfg was left out: {listed}.")
    if long := [line for line, text in kept if not _fits_line(text)]:
        notes.append(
            f"Line {some(long)} of your .cfg is past {LINE_WORDS} words or 255 characters, which "
            "TI's command line may not take. It was kept as it is."
        )
    return notes
