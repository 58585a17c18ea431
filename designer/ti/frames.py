"""The frames that a TI .cfg file sets up: their ramps, their samples and the Tx of each chirp."""

from dataclasses import dataclass

from designer.ti.commands import Command, Config
from simulator.base.validation import MAX_RAMPS, MAX_SAMPLES, InputError, whole

LAST_CHIRP = 511


@dataclass(frozen=True)
class Timing:
    """A frame or sub-frame. `chirps` is empty in the advanced chirp modes, which have none."""

    name: str
    sub_frame: int
    ramps: int | None
    samples: int | None
    chirps: tuple[int, ...] = ()


def output_mode(config: Config) -> int:
    """1 for frames, 3 for sub-frames, and 4 and 5 for the same with advanced chirps."""
    command = config.last("dfeDataOutputMode")
    if command is None:
        divided = bool(config.every("subFrameCfg"))
        return (4 + divided) if config.every("advChirpCfg") else (1 + 2 * divided)
    mode = command.whole(0, "the mode", 1, 5)
    if mode == 2:
        raise InputError(
            f"line {command.line}: dfeDataOutputMode 2 is a continuous wave, without ramps. "
            "Give a file with the mode 1, 3, 4 or 5."
        )
    return mode


def timings(config: Config, mode: int) -> list[Timing]:
    """The one frame of the modes 1 and 4, or the sub-frames of the modes 3 and 5."""
    if mode in (1, 4):
        return [_frame(config, advanced=mode == 4)]
    found = {c.whole(0, "the sub-frame", 0, 3): c for c in config.every("subFrameCfg")}
    outer = config.last("advFrameCfg")
    count = outer.whole(0, "the sub-frame count", 1, 4) if outer else max(found, default=0) + 1
    forced = outer is not None and outer.whole(1, "the forced profile switch", 0, 1) == 1
    if absent := [index for index in range(count) if index not in found]:
        raise InputError(f"there is no subFrameCfg for sub-frame {absent[0]}; add that line.")
    return [_sub_frame(config, found[k], k, mode == 5, forced) for k in range(count)]


def chirp_commands(config: Config, chirps: tuple[int, ...]) -> list[Command]:
    """The chirpCfg that holds for each of these chirps."""
    defined: dict[int, Command] = {}
    for command in config.every("chirpCfg"):
        defined |= dict.fromkeys(_chirp_range(command), command)
    if absent := [chirp for chirp in chirps if chirp not in defined]:
        raise InputError(f"the frame uses chirp {absent[0]}, but no chirpCfg defines it; add one.")
    return [defined[chirp] for chirp in chirps]


def _chirp_range(command: Command) -> tuple[int, ...]:
    first = command.whole(0, "the first chirp", 0, LAST_CHIRP)
    return tuple(range(first, command.whole(1, "the last chirp", first, LAST_CHIRP) + 1))


def _frame(config: Config, advanced: bool) -> Timing:
    command = config.last("frameCfg")
    if command is None:
        if advanced:  # phases alone, as the export writes them
            return Timing("default", 0, None, _samples(config, ()))
        raise InputError("there is no frameCfg line. Give the whole file that the radar is sent.")
    if len(command.words) not in (7, 8):
        raise InputError(
            f"line {command.line}: frameCfg has {len(command.words)} arguments; give 7 or 8. "
            "The files of the low-power SDK (xWRL chips) have another form and are not read: "
            "describe such a radar in a TOML profile."
        )
    chirps = () if advanced else _chirp_range(command)
    ramps = _ramps(command, (len(chirps) or 1) * command.whole(2, "the loop count", 1, MAX_RAMPS))
    samples = _samples(config, chirps)
    if len(command.words) == 8:
        stated = command.whole(4, "the sample count", 16, MAX_SAMPLES)
        if samples not in (None, stated):
            raise InputError(
                f"line {command.line}: frameCfg has {stated} samples, but profileCfg has "
                f"{samples}. Make them equal."
            )
        samples = stated
    return Timing("default", 0, ramps, samples, chirps)


def _sub_frame(config: Config, line: Command, index: int, advanced: bool, forced: bool) -> Timing:
    bursts = line.whole(7, "the burst count", 1, 512)
    ramps = line.whole(4, "the loop count", 1, MAX_RAMPS) * bursts
    ramps *= line.whole(8, "the burst loop count", 1, MAX_RAMPS)
    chirps: tuple[int, ...] = ()
    if not advanced:
        first = line.whole(2, "the first chirp", 0, LAST_CHIRP)
        count = line.whole(3, "the chirp count", 1, LAST_CHIRP + 1)
        step = line.whole(6, "the index offset", 0, LAST_CHIRP)
        ramps *= count
        chirps = tuple(sorted({first + b * step + c for b in range(bursts) for c in range(count)}))
    profile = line.whole(1, "the forced profile", 0, 3) if forced else None
    samples = _samples(config, chirps, profile)
    return Timing(f"subframe-{index}", index, _ramps(line, ramps), samples, chirps)


def _ramps(command: Command, count: int) -> int:
    return whole(f"line {command.line}: the ramp count of {command.name}", count, 1, MAX_RAMPS)


def _samples(config: Config, chirps: tuple[int, ...], forced: int | None = None) -> int | None:
    profiles = {c.whole(0, "the profile", 0, 7): c for c in config.every("profileCfg")}
    if not profiles:
        return None
    used = {c.whole(2, "the profile", 0, 7) for c in chirp_commands(config, chirps)}
    if forced is not None:
        used = {forced}
    elif not chirps:  # advanced chirps take their profile from the table of parameter 0
        tables = [c for c in config.every("LUTDataCfg") if c.whole(0, "the parameter", 0, 255) == 0]
        used = {tables[-1].whole(1, "the profile", 0, 7) if tables else min(profiles)}
    if absent := used - profiles.keys():
        raise InputError(f"the frame uses profile {min(absent)}, but no profileCfg defines it.")
    counts = {profiles[k].whole(9, "the sample count", 16, MAX_SAMPLES) for k in used}
    if len(counts) > 1:
        raise InputError(
            f"the chirps of one frame have {min(counts)} and {max(counts)} samples. "
            "Give them profiles of one length."
        )
    return counts.pop()
