"""The lines of a TI .cfg file as commands with checked numbers, and the frames that they set up."""

import re
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto

from designer.ti.chips import SUB_FRAMES, TABLE_CHIRPS
from simulator.base.files import PathLike, read_text
from simulator.base.validation import MAX_RAMPS, InputError, number, shown, whole

FRAME_MARK = "% ddmcal"
"""Begins the comment that names each exported block of phases, and its ramps if they are known."""

ALL_SUB_FRAMES = -1
LAST_PROFILE = 7  # the highest profile number of any chip

_LAST_CHIRP = TABLE_CHIRPS - 1
_MAX_BURSTS = 512
_MAX_BLOCKS = 64  # each block becomes a mode, and messages list the modes
_MAX_BYTES = 2**21
_MARK = re.compile(rf"{FRAME_MARK} (frame-[0-9]{{1,6}}|operational)(?:, ([0-9]{{1,5}}) ramps)?")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,20}\.?[0-9]{0,30}|\.[0-9]{1,30})(e[+-]?[0-9]{1,2})?", re.I)
_HEX = re.compile(r"0x[0-9a-f]{1,16}", re.I)
# The demo reads the whole numbers of these commands with C's atoi, which stops at a letter. Other
# commands, such as calibData, do take hexadecimal addresses.
_READ_BY_ATOI = (
    *("dfeDataOutputMode", "channelCfg", "adcCfg", "adcbufCfg", "lvdsStreamCfg", "bpmCfg"),
    *("profileCfg", "chirpCfg", "advChirpCfg", "LUTDataCfg", "ddmPhaseShiftAntOrder"),
    *("frameCfg", "advFrameCfg", "subFrameCfg"),
)
_LARGE_COUNTS = (9, 10)  # of profileCfg: the samples and their rate, which tempt one to write 2e4


@dataclass(frozen=True)
class ExportedBlock:
    """One frame of a file that the export wrote without --cfg."""

    name: str
    ramps: int | None


@dataclass(frozen=True)
class CfgCommand:
    """One line, and the exported block in which it stands, if any. Arguments count from 0."""

    name: str
    words: tuple[str, ...]
    line: int
    block: ExportedBlock | None = None

    def named(self, *names: str) -> bool:
        """Whether the command has one of these names, in any letter case."""
        return self.name.lower() in map(str.lower, names)

    def real(self, index: int, what: str) -> float:
        """An argument that may have decimals. `what` names it in a message."""
        return number(self._place(what), self._value(index, what), -1e10, 1e10)

    def whole(self, index: int, what: str, low: int, high: int) -> int:
        """An argument that is a whole number. `what` names it in a message."""
        return whole(self._place(what), self._value(index, what), low, high)

    def applies_to(self, sub_frame: int) -> bool:
        """Whether the first argument is this sub-frame, or stands for all."""
        stated = self.whole(0, "the sub-frame", ALL_SUB_FRAMES, SUB_FRAMES - 1)
        return stated in (ALL_SUB_FRAMES, sub_frame)

    def misread(self) -> dict[int, str]:
        """The arguments that the demo would misread, by index, each in a spelling that it takes."""
        if not self.named(*_READ_BY_ATOI):
            return {}
        spellings = {}
        for index, word in enumerate(self.words):
            if _HEX.fullmatch(word):
                spellings[index] = str(int(word, 16))
            elif self.named("profileCfg") and index in _LARGE_COUNTS:
                decimal = _DECIMAL.fullmatch(word)
                if decimal and decimal[1]:
                    spellings[index] = str(round(float(word)))
        return spellings

    def _place(self, what: str) -> str:
        return f"line {self.line}: in {self.name}, {what}"

    def _value(self, index: int, what: str) -> object:
        if index >= len(self.words):
            raise InputError(f"{self._place(what)} is missing; give it as argument {index + 1}.")
        word = self.words[index]
        if _HEX.fullmatch(word):
            return int(word, 16)
        if not _DECIMAL.fullmatch(word):
            raise InputError(
                f"{self._place(what)} is {shown(word)}; give a number, with a point for decimals "
                "and spaces between numbers."
            )
        value = float(word)
        return int(value) if value.is_integer() else value


@dataclass(frozen=True)
class CfgFile:
    """The commands since the last flushCfg, those before it, and the comments with their lines."""

    commands: tuple[CfgCommand, ...]
    flushed: tuple[CfgCommand, ...]
    comments: tuple[tuple[int, str], ...]

    def every(self, *names: str) -> list[CfgCommand]:
        """The commands of these names, in the order of the file."""
        return [command for command in self.commands if command.named(*names)]

    def last(self, name: str) -> CfgCommand | None:
        """The last command of this name, which is the one that holds."""
        return next(reversed(self.every(name)), None)

    def last_for(self, name: str, sub_frame: int) -> CfgCommand | None:
        """The last command of this name that applies to a sub-frame."""
        return next((c for c in reversed(self.every(name)) if c.applies_to(sub_frame)), None)

    def misread(self) -> list[str]:
        """The numbers that the demo would misread, each as in "0xF (15) in line 10"."""
        return [
            f"{command.words[index]} ({spelling}) in line {command.line}"
            for command in self.commands
            for index, spelling in command.misread().items()
        ]


def read_cfg_text(path: PathLike) -> str:
    """The text of a .cfg file. Only its comments go beyond ASCII, so any code page will do."""
    return read_text(path, legacy=True, limit=_MAX_BYTES)


def parse_commands(text: str) -> CfgFile:
    """Split a file into commands. An argument is checked only when it is used; most never are."""
    commands: list[CfgCommand] = []
    flushed: list[CfgCommand] = []
    comments = []
    block = None
    for index, line in enumerate(text.split("\n"), start=1):
        if mark := _MARK.fullmatch(" ".join(line.split())):
            block = ExportedBlock(mark[1], int(mark[2] or 0) or None)
        code, percent, comment = line.replace("\ufeff", "").partition("%")
        if percent:
            comments.append((index, percent + comment.rstrip()))
        # A log of the chip's console has the prompt before each command.
        words = code.rpartition(":/>")[2].split()
        if not words:
            continue
        command = CfgCommand(words[0], tuple(words[1:]), index, block)
        if command.named("flushCfg"):
            flushed += commands
            commands.clear()
        else:
            commands.append(command)
    cfg = CfgFile(tuple(commands), tuple(flushed), tuple(comments))
    if not cfg.every("channelCfg", "profileCfg", "frameCfg", "advChirpCfg"):
        raise InputError(
            "it has no channelCfg, profileCfg or frameCfg line after its last flushCfg. "
            "Give the .cfg file that the radar is sent."
        )
    return cfg


class LvdsStream(Enum):
    """What the LVDS lanes carry to the capture card."""

    OFF = auto()
    BARE = auto()  # the ADC's samples and nothing else
    MIXED = auto()  # samples with headers or other words between them


def stream_of(cfg: CfgFile, sub_frame: int) -> LvdsStream:
    """The stream of one sub-frame, as lvdsStreamCfg sets it."""
    command = cfg.last_for("lvdsStreamCfg", sub_frame)
    if command is None:
        return LvdsStream.OFF
    header = command.whole(1, "the header switch", 0, 1)
    data_format = command.whole(2, "the data format", 0, 255)  # 0 none, 1 samples, else with more
    software = command.whole(3, "the software stream switch", 0, 1)
    if header or software or data_format > 1:
        return LvdsStream.MIXED
    return LvdsStream.BARE if data_format else LvdsStream.OFF


class OutputMode(IntEnum):
    """The argument of `dfeDataOutputMode`, in the words of TI's SDK."""

    FRAME = 1
    CONTINUOUS = 2
    ADVANCED_FRAME = 3
    ADVANCED_CHIRP_LEGACY_FRAME = 4
    ADVANCED_CHIRP_ADVANCED_FRAME = 5

    @property
    def has_sub_frames(self) -> bool:
        """Whether `subFrameCfg` takes the place of `frameCfg`."""
        return self in (OutputMode.ADVANCED_FRAME, OutputMode.ADVANCED_CHIRP_ADVANCED_FRAME)

    @property
    def has_advanced_chirps(self) -> bool:
        """Whether `advChirpCfg` takes the place of `chirpCfg`."""
        return self >= OutputMode.ADVANCED_CHIRP_LEGACY_FRAME


@dataclass(frozen=True)
class CfgFrame:
    """A frame, a sub-frame, or one block of an exported file.

    `command` is its frameCfg or subFrameCfg. `chirps` holds the indices of all its plain chirps,
    and `loop` says how many of them make one loop; advanced chirps have neither. `earlier_ramps`
    holds the ramp count of each sub-frame before this one.
    """

    name: str
    ramps: int | None
    command: CfgCommand | None = None
    earlier_ramps: tuple[int, ...] = ()
    chirps: tuple[int, ...] = ()
    loop: int = 0
    bursts: int = 1
    forced_profile: int | None = None
    block: ExportedBlock | None = None

    @property
    def sub_frame(self) -> int:
        """Its number among the sub-frames; 0 if the file has none."""
        return len(self.earlier_ramps)


def frames_of(cfg: CfgFile) -> list[CfgFrame]:
    """The file's sub-frames, or its one frame. Each exported block counts as a frame."""
    mode = _output_mode(cfg)
    if mode.has_sub_frames:
        return _sub_frames(cfg, mode)
    frame = _only_frame(cfg, mode)
    blocks = {c.block.name: c.block for c in cfg.every("advChirpCfg") if c.block}
    if not mode.has_advanced_chirps or not blocks:
        return [frame]
    if len(blocks) > _MAX_BLOCKS:
        raise InputError(f"it holds {len(blocks):,} frames; export one of them with --frame.")
    return [
        replace(frame, name=name, ramps=frame.ramps or block.ramps, block=block)
        for name, block in blocks.items()
    ]


def chirp_range(command: CfgCommand) -> tuple[int, ...]:
    """The chirp indices that the first two arguments of a chirpCfg or frameCfg span."""
    first = command.whole(0, "the first chirp", 0, _LAST_CHIRP)
    return tuple(range(first, command.whole(1, "the last chirp", first, _LAST_CHIRP) + 1))


def _output_mode(cfg: CfgFile) -> OutputMode:
    """The mode that the file states, or else the one that its commands belong to."""
    command = cfg.last("dfeDataOutputMode")
    if command is None:
        if not cfg.every("advChirpCfg"):
            return OutputMode.ADVANCED_FRAME if cfg.every("subFrameCfg") else OutputMode.FRAME
        if cfg.every("subFrameCfg"):
            return OutputMode.ADVANCED_CHIRP_ADVANCED_FRAME
        return OutputMode.ADVANCED_CHIRP_LEGACY_FRAME
    mode = OutputMode(command.whole(0, "the mode", min(OutputMode), max(OutputMode)))
    if mode is OutputMode.CONTINUOUS:
        raise InputError(
            f"line {command.line}: dfeDataOutputMode 2 is a continuous wave, without ramps. "
            "Give a file with the mode 1, 3, 4 or 5."
        )
    return mode


def _only_frame(cfg: CfgFile, mode: OutputMode) -> CfgFrame:
    command = cfg.last("frameCfg")
    if command is None:
        if mode.has_advanced_chirps:  # exported blocks hold the phases and no frame
            return CfgFrame("default", None)
        raise InputError("there is no frameCfg line. Give the whole file that the radar is sent.")
    if len(command.words) not in (7, 8):
        raise InputError(
            f"line {command.line}: frameCfg has {len(command.words)} arguments; give 7 or 8. "
            "The files of the low-power SDK (xWRL chips) have another form and are not read: "
            "describe such a radar in a TOML profile."
        )
    loops = command.whole(2, "the loop count", 1, MAX_RAMPS)
    if mode.has_advanced_chirps:
        return CfgFrame("default", loops, command)
    chirps = chirp_range(command)
    ramps = _checked_ramps(command, len(chirps) * loops)
    return CfgFrame("default", ramps, command, chirps=chirps, loop=len(chirps))


def _sub_frames(cfg: CfgFile, mode: OutputMode) -> list[CfgFrame]:
    found = {c.whole(0, "the sub-frame", 0, SUB_FRAMES - 1): c for c in cfg.every("subFrameCfg")}
    count, forced = max(found, default=0) + 1, False
    if outer := cfg.last("advFrameCfg"):
        count = outer.whole(0, "the sub-frame count", 1, SUB_FRAMES)
        forced = outer.whole(1, "the forced profile switch", 0, 1) == 1
    if absent := [index for index in range(count) if index not in found]:
        raise InputError(f"there is no subFrameCfg for sub-frame {absent[0]}; add that line.")
    frames: list[CfgFrame] = []
    for index in range(count):
        earlier_ramps = tuple(frame.ramps or 0 for frame in frames)
        frames.append(_sub_frame(found[index], earlier_ramps, mode, forced))
    return frames


def _sub_frame(
    command: CfgCommand, earlier_ramps: tuple[int, ...], mode: OutputMode, forced: bool
) -> CfgFrame:
    distinct_bursts = command.whole(7, "the burst count", 1, _MAX_BURSTS)
    bursts = distinct_bursts * command.whole(8, "the burst loop count", 1, MAX_RAMPS)
    ramps = bursts * command.whole(4, "the loop count", 1, MAX_RAMPS)
    chirps: set[int] = set()
    loop = 0
    if not mode.has_advanced_chirps:
        first = command.whole(2, "the first chirp", 0, _LAST_CHIRP)
        loop = command.whole(3, "the chirp count", 1, TABLE_CHIRPS)
        step = command.whole(6, "the index offset", 0, _LAST_CHIRP)
        ramps *= loop
        for burst in range(distinct_bursts):
            chirps.update(range(first + burst * step, first + burst * step + loop))
    return CfgFrame(
        name=f"subframe-{len(earlier_ramps)}",
        ramps=_checked_ramps(command, ramps),
        command=command,
        earlier_ramps=earlier_ramps,
        chirps=tuple(sorted(chirps)),
        loop=loop,
        bursts=bursts,
        forced_profile=command.whole(1, "the forced profile", 0, LAST_PROFILE) if forced else None,
    )


def _checked_ramps(command: CfgCommand, count: int) -> int:
    return whole(f"line {command.line}: the ramp count of {command.name}", count, 1, MAX_RAMPS)
