"""What a whole exported .cfg takes over from the user's own."""

import textwrap
from dataclasses import dataclass

from designer.model.codes import format_tx
from designer.model.schedule import Schedule
from designer.ti.cfg_reader import coding_of
from designer.ti.chirps import Chirps, chirps_of, enabled_mask, tx_of
from designer.ti.coding import Coding, NotDdm
from designer.ti.commands import ALL_SUB_FRAMES, FRAME_MARK, Command, Config, parse_commands
from designer.ti.frames import LAST_PROFILE, Timing, timings
from designer.ti.limits import LINE_CHARACTERS, LINE_WORDS
from designer.ti.stream import Stream, stream_of
from simulator.base.validation import InputError, printable, some

_REWRITTEN = (
    *("sensorStop", "dfeDataOutputMode", "sensorStart"),
    *("chirpCfg", "advChirpCfg", "LUTDataCfg"),
    *("frameCfg", "advFrameCfg", "subFrameCfg", "advFrameDataCfg"),
)
_PER_SUB_FRAME = (
    *("adcbufCfg", "lvdsStreamCfg", "bpmCfg", "guiMonitor", "cfarCfg", "cfarFovCfg", "aoaFovCfg"),
    *("multiObjBeamForming", "calibDcRangeSig", "clutterRemoval", "extendedMaxVelocity"),
    *("compressionCfg", "intfMitigCfg", "localMaxCfg"),
)
"""The demo's commands whose first argument is a sub-frame."""

_COMMENT_WIDTH = 60  # characters of up to four bytes each, so that any line of them fits


@dataclass(frozen=True)
class Repetition:
    """How frames follow each other: their count (0 for no end), period, trigger and its delay."""

    frames: int
    period_ms: float
    trigger: int
    delay_ms: float


@dataclass(frozen=True)
class UserCfg:
    """One frame of the user's file, and the lines that stay before and after its chirps.

    `tx` holds the chip's number of each Tx of the schedule, and `coding` is None if the frame has
    no DDM code on those.
    """

    tx: tuple[int, ...]
    coding: Coding | None
    profile: int
    variations: tuple[float, ...]
    ramps: int
    samples: int
    ramp_period_us: float
    repetition: Repetition
    before: tuple[str, ...]
    after: tuple[str, ...]
    notes: tuple[str, ...]


def parse_user_cfg(text: str, schedule: Schedule) -> UserCfg:
    """The frame of this text that the schedule is for. Raises InputError if it is not whole."""
    config = parse_commands(text)
    frames = timings(config)
    timing = _frame_for(config, frames, schedule)
    chirps = chirps_of(config, timing)
    for name in ("channelCfg", "adcCfg"):
        if config.last(name) is None:
            raise _not_whole(name)
    if chirps.samples is None:
        raise _not_whole("profileCfg")
    if timing.command is None or timing.ramps is None:
        raise _not_whole("frameCfg")
    if len(chirps.profiles) > 1 or chirps.variations is None:
        raise InputError(
            "its chirps differ in profile, frequency or timing, which the export would lose. "
            "Leave out --cfg, and put the exported phases into the file yourself."
        )
    tx = _tx_for(config, chirps, schedule.problem.tx)
    split = config.every("profileCfg")[-1].line
    kept = _kept_lines(config, timing.sub_frame)
    return UserCfg(
        tx=tx,
        coding=_coding(config, timing) if tx == chirps.tx else None,
        profile=chirps.profiles[0].whole(0, "the profile", 0, LAST_PROFILE),
        variations=chirps.variations,
        ramps=timing.ramps,
        samples=chirps.samples,
        ramp_period_us=chirps.waveform().ramp_period_us,
        repetition=_repetition(config, timing.command),
        before=tuple(own for line, own in kept if line <= split),
        after=tuple(own for line, own in kept if line > split),
        notes=tuple(_notes(config, timing, frames, kept)),
    )


def _not_whole(name: str) -> InputError:
    return InputError(f"there is no {name} line. Give the whole file that the radar is sent.")


def _coding(config: Config, timing: Timing) -> Coding | None:
    try:
        return coding_of(config, timing, chirps_of(config, timing))
    except NotDdm:
        return None


def _frame_for(config: Config, frames: list[Timing], schedule: Schedule) -> Timing:
    """The frame with the schedule's code; among equals the one of its mode, then the first."""

    def likeness(timing: Timing) -> tuple[bool, bool, bool]:
        coding = _coding(config, timing)
        return (
            coding is not None and coding.code == schedule.problem.code,
            schedule.radar is not None and schedule.radar.mode == timing.name,
            coding is not None and len(coding.tx) == schedule.problem.tx,
        )

    return max(frames, key=likeness)


def _tx_for(config: Config, chirps: Chirps, count: int) -> tuple[int, ...]:
    enabled = tx_of(enabled_mask(config) or 0)
    for tx in (chirps.tx, enabled):
        if len(tx) == count:
            return tx
    raise InputError(
        f"the schedule has {count} Tx, but channelCfg enables {format_tx(enabled)} and the chirps "
        f"use {format_tx(chirps.tx) or 'none'}. Change the Tx masks, or design for this file "
        "with --profile."
    )


def _repetition(config: Config, frame: Command) -> Repetition:
    """From a frameCfg of either length, or from a subFrameCfg and its advFrameCfg."""
    if frame.named("frameCfg"):
        outer, count = frame, 3
        period, trigger = len(frame.words) - 3, len(frame.words) - 2
    elif advanced := config.last("advFrameCfg"):
        outer, count = advanced, 2
        period, trigger = 9, 3
    else:
        raise _not_whole("advFrameCfg")
    return Repetition(
        frames=outer.whole(count, "the frame count", 0, 2**16 - 1),
        period_ms=frame.real(period, "the period"),
        trigger=outer.whole(trigger, "the trigger", 1, 3),
        delay_ms=outer.real(trigger + 1, "the trigger delay"),
    )


def _kept_lines(config: Config, sub_frame: int) -> list[tuple[int, str]]:
    """The comments and commands that stay, with their line numbers.

    A comment gets lines of its own, since the chip would take it for arguments.
    """
    kept = [
        (line, own)
        for line, comment in config.comments
        for own in _comment_lines(comment)
        if not " ".join(own.split()).startswith(FRAME_MARK)
    ]
    for command in config.commands:
        words = list(command.words)
        if command.named(*_REWRITTEN):
            continue
        if command.named(*_PER_SUB_FRAME):
            if not command.applies_to(sub_frame):
                continue
            words[0] = str(ALL_SUB_FRAMES)
        if command.named("bpmCfg"):
            words[1:2] = ["0"]  # the phases hold its steps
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


def _notes(
    config: Config, timing: Timing, frames: list[Timing], kept: list[tuple[int, str]]
) -> list[str]:
    notes = []
    if len(frames) > 1:
        notes.append(f"Of the {len(frames)} frames in your .cfg, only {timing.name} was kept.")
    if timing.bursts > 1:
        notes.append(f"The {timing.bursts} bursts of your .cfg were joined into one.")
    if timing.command and timing.command.named("frameCfg") and len(timing.command.words) == 7:
        notes.append(
            "Your frameCfg has 7 arguments, as in TI's older SDKs, which have no advanced chirps. "
            "The file is for the MCU+ SDK; on other firmware use ti-lua."
        )
    if stream_of(config, timing.sub_frame) is not Stream.BARE:
        notes.append("To capture the bare samples, the file needs lvdsStreamCfg -1 0 1 0.")
    names = {c.name.lower() for c in config.commands}
    lost = [c.name for c in config.flushed if not c.named(*_REWRITTEN, *names)]
    if lost:
        listed = printable(some(list(dict.fromkeys(lost))))
        notes.append(f"What stands before your last flushCfg was left out: {listed}.")
    if long := [line for line, own in kept if not _fits_line(own)]:
        notes.append(
            f"Line {some(long)} of your .cfg is past {LINE_WORDS} words or 255 characters, which "
            "TI's command line may not take. It was kept as it is."
        )
    return notes
