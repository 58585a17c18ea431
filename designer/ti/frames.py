"""The frames and sub-frames that a TI .cfg file sets up."""

from dataclasses import dataclass, replace
from enum import IntEnum

from designer.ti.commands import Block, Command, Config
from designer.ti.limits import SUB_FRAMES, TABLE_CHIRPS
from simulator.base.validation import MAX_RAMPS, InputError, whole

LAST_PROFILE = 7  # of the chips with the most

_LAST_CHIRP = TABLE_CHIRPS - 1
_MAX_BURSTS = 512
_MAX_BLOCKS = 64  # each becomes a mode, and messages list the modes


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
class Timing:
    """A frame, a sub-frame, or one block of an exported file.

    `command` is its frameCfg or subFrameCfg. `chirps` holds the indices of all its plain chirps,
    and `loop` says how many of them make one loop; advanced chirps have neither.
    """

    name: str
    ramps: int | None
    command: Command | None = None
    sub_frame: int = 0
    chirps: tuple[int, ...] = ()
    loop: int = 0
    bursts: int = 1
    forced_profile: int | None = None
    block: Block | None = None


def output_mode(config: Config) -> OutputMode:
    """The mode that the file states, or else the one that its commands belong to."""
    command = config.last("dfeDataOutputMode")
    if command is None:
        return _implied_mode(config)
    mode = OutputMode(command.whole(0, "the mode", min(OutputMode), max(OutputMode)))
    if mode is OutputMode.CONTINUOUS:
        raise InputError(
            f"line {command.line}: dfeDataOutputMode 2 is a continuous wave, without ramps. "
            "Give a file with the mode 1, 3, 4 or 5."
        )
    return mode


def _implied_mode(config: Config) -> OutputMode:
    if config.every("advChirpCfg"):
        if config.every("subFrameCfg"):
            return OutputMode.ADVANCED_CHIRP_ADVANCED_FRAME
        return OutputMode.ADVANCED_CHIRP_LEGACY_FRAME
    return OutputMode.ADVANCED_FRAME if config.every("subFrameCfg") else OutputMode.FRAME


def timings(config: Config) -> list[Timing]:
    """The file's sub-frames, or its one frame; that once for each exported block, if it has any."""
    mode = output_mode(config)
    if mode.has_sub_frames:
        return _sub_frames(config, mode)
    frame = _frame(config, mode)
    blocks = {c.block.name: c.block for c in config.every("advChirpCfg") if c.block}
    if not mode.has_advanced_chirps or not blocks:
        return [frame]
    if len(blocks) > _MAX_BLOCKS:
        raise InputError(f"it holds {len(blocks):,} frames; export one of them with --frame.")
    return [
        replace(frame, name=name, ramps=frame.ramps or block.ramps, block=block)
        for name, block in blocks.items()
    ]


def chirp_range(command: Command) -> tuple[int, ...]:
    """The chirp indices that the first two arguments of a chirpCfg or frameCfg span."""
    first = command.whole(0, "the first chirp", 0, _LAST_CHIRP)
    return tuple(range(first, command.whole(1, "the last chirp", first, _LAST_CHIRP) + 1))


def _frame(config: Config, mode: OutputMode) -> Timing:
    command = config.last("frameCfg")
    if command is None:
        if mode.has_advanced_chirps:  # phases alone, as the export writes them
            return Timing("default", None)
        raise InputError("there is no frameCfg line. Give the whole file that the radar is sent.")
    if len(command.words) not in (7, 8):
        raise InputError(
            f"line {command.line}: frameCfg has {len(command.words)} arguments; give 7 or 8. "
            "The files of the low-power SDK (xWRL chips) have another form and are not read: "
            "describe such a radar in a TOML profile."
        )
    loops = command.whole(2, "the loop count", 1, MAX_RAMPS)
    if mode.has_advanced_chirps:
        return Timing("default", loops, command)
    chirps = chirp_range(command)
    ramps = _checked_ramps(command, len(chirps) * loops)
    return Timing("default", ramps, command, chirps=chirps, loop=len(chirps))


def _sub_frames(config: Config, mode: OutputMode) -> list[Timing]:
    found = {c.whole(0, "the sub-frame", 0, SUB_FRAMES - 1): c for c in config.every("subFrameCfg")}
    count, forced = max(found, default=0) + 1, False
    if outer := config.last("advFrameCfg"):
        count = outer.whole(0, "the sub-frame count", 1, SUB_FRAMES)
        forced = outer.whole(1, "the forced profile switch", 0, 1) == 1
    if absent := [index for index in range(count) if index not in found]:
        raise InputError(f"there is no subFrameCfg for sub-frame {absent[0]}; add that line.")
    return [_sub_frame(found[index], index, mode, forced) for index in range(count)]


def _sub_frame(command: Command, index: int, mode: OutputMode, forced: bool) -> Timing:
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
    return Timing(
        name=f"subframe-{index}",
        ramps=_checked_ramps(command, ramps),
        command=command,
        sub_frame=index,
        chirps=tuple(sorted(chirps)),
        loop=loop,
        bursts=bursts,
        forced_profile=command.whole(1, "the forced profile", 0, LAST_PROFILE) if forced else None,
    )


def _checked_ramps(command: Command, count: int) -> int:
    return whole(f"line {command.line}: the ramp count of {command.name}", count, 1, MAX_RAMPS)
