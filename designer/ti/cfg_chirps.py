"""What the chirps of a frame in a TI .cfg file send: their Tx, samples and waveform.

Plain chirps are listed one by one in `chirpCfg` lines. Advanced chirps instead have a pattern for
each parameter, such as the Tx mask or the phase of one Tx. A pattern is the sum of a table (TI's
LUT), which the chip steps through, and a delta, which it adds again and again.
"""

from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate, pairwise
from math import lcm

from designer.ti.cfg_commands import LAST_PROFILE, CfgCommand, CfgFile, CfgFrame, chirp_range
from designer.ti.chips import STATES, TI_TX
from simulator.base.validation import MAX_RAMPS, MAX_SAMPLES, InputError, counted
from simulator.model.waveform import Waveform

MIN_SAMPLES = 16
PHASE_WORD = 6  # the argument of profileCfg that adds a constant phase to each Tx

_ALL_TX = 2**TI_TX - 1


class ChirpParameter(IntEnum):
    """The first argument of `advChirpCfg` and `LUTDataCfg`."""

    PROFILE = 0
    START_FREQUENCY = 1
    SLOPE = 2
    IDLE_TIME = 3
    ADC_START_TIME = 4
    TX_MASK = 5
    BPM = 6
    TX0_PHASE = 7
    TX1_PHASE = 8
    TX2_PHASE = 9
    TX3_PHASE = 10


class ResetMode(IntEnum):
    """The second argument of `advChirpCfg`: after what its table and its delta start again."""

    FRAME = 0
    SUB_FRAME = 1
    BURST = 2


VARIATIONS = (
    ChirpParameter.START_FREQUENCY,
    ChirpParameter.SLOPE,
    ChirpParameter.IDLE_TIME,
    ChirpParameter.ADC_START_TIME,
)
"""What a chirp adds to its profile, in the order and units of `chirpCfg`: Hz, kHz/us, us, us."""

_WITHOUT_DELTA = (ChirpParameter.PROFILE, ChirpParameter.TX_MASK, ChirpParameter.BPM)


@dataclass(frozen=True)
class StepCounter:
    """Steps once in `update` ramps, and starts again after `reset` ramps. 0 means never."""

    update: int
    reset: int

    def since_reset(self, ramp: int) -> int:
        """The ramps that have passed since it last started."""
        return ramp % self.reset if self.reset else ramp

    def steps_in(self, ramps: int) -> int:
        """The steps that it makes in so many ramps after a start."""
        return ramps // self.update if self.update else 0


@dataclass(frozen=True)
class ChirpPattern:
    """How one parameter of advanced chirps moves from ramp to ramp, in one frame or sub-frame.

    Under the reset mode 0 a pattern runs on through all sub-frames. `starts` then holds the first
    ramp of each sub-frame up to this one, and `deltas` the delta of each. Otherwise both hold one
    value. `burst_ramps` is the length of a burst if the pattern starts again with each, or else 0.
    """

    line: int
    entries: tuple[float, ...]
    entry_counter: StepCounter
    deltas: tuple[float, ...]
    delta_counter: StepCounter
    starts: tuple[int, ...]
    burst_ramps: int
    chip_dither: bool

    @property
    def period(self) -> int:
        """The ramps after which the steps from ramp to ramp repeat."""
        table, counter = 1, self.entry_counter
        if counter.update:
            table = counter.reset or len(self.entries) * counter.update
        if not any(self.deltas):
            return table
        return lcm(table, self.delta_counter.reset or self.delta_counter.update)

    def entry(self, ramp: int) -> float:
        """The table's entry on this ramp."""
        index = self.entry_counter.steps_in(self.entry_counter.since_reset(self._counted(ramp)))
        # No table runs out within the frame. It wraps here so that a whole period can be examined.
        return self.entries[index % len(self.entries)]

    def added(self, ramp: int) -> list[tuple[float, int]]:
        """Each delta, and how often it has been added up to this ramp."""
        now = self._counted(ramp)
        reset_at = now - self.delta_counter.since_reset(now)
        steps = [self.delta_counter.steps_in(max(at - reset_at, 0)) for at in (*self.starts, now)]
        return list(zip(self.deltas, (end - start for start, end in pairwise(steps)), strict=True))

    def at(self, ramp: int) -> float:
        """The value on this ramp."""
        return self.entry(ramp) + sum(delta * times for delta, times in self.added(ramp))

    def values(self, ramps: int | None) -> set[float]:
        """The values of the first two periods, which tell whether the parameter varies."""
        return set(map(self.at, range(min(2 * self.period, ramps or MAX_RAMPS))))

    def _counted(self, ramp: int) -> int:
        """The number that the chip's counters give to this ramp of the frame."""
        return ramp % self.burst_ramps if self.burst_ramps else self.starts[-1] + ramp


def patterns_of(cfg: CfgFile, frame: CfgFrame) -> dict[int, ChirpPattern]:
    """The pattern of each parameter that the file sets, in one frame or sub-frame."""
    setups: dict[int, CfgCommand] = {}
    tables: dict[int, CfgCommand] = {}
    for command in cfg.every("advChirpCfg", "LUTDataCfg"):
        if command.block not in (None, frame.block):
            continue
        parameter = command.whole(0, "the parameter", 0, 255)
        if command.named("advChirpCfg"):
            setups[parameter] = command
            tables.pop(parameter, None)
        elif parameter in setups:
            tables[parameter] = command
        else:
            raise InputError(
                f"line {command.line}: LUTDataCfg {parameter} comes before its advChirpCfg. "
                "Put it after that line."
            )
    return {k: _pattern(k, setup, tables.get(k), frame) for k, setup in setups.items()}


def _pattern(
    parameter: int, setup: CfgCommand, data: CfgCommand | None, frame: CfgFrame
) -> ChirpPattern:
    def counter(index: int, what: str) -> StepCounter:
        reset = setup.whole(index, f"the {what} reset period", 0, MAX_RAMPS)
        return StepCounter(setup.whole(index + 1, f"the {what} update period", 0, MAX_RAMPS), reset)

    reset_mode = ResetMode(setup.whole(1, "the reset mode", min(ResetMode), max(ResetMode)))
    delta_counter, entry_counter = counter(2, "delta"), counter(8, "LUT")
    earlier_ramps = frame.earlier_ramps if reset_mode is ResetMode.FRAME else ()
    starts = (0, *accumulate(earlier_ramps))
    has_delta = delta_counter.update and parameter not in _WITHOUT_DELTA
    deltas = tuple(
        setup.real(4 + sub_frame, "the delta") if has_delta else 0.0
        for sub_frame in range(frame.sub_frame - len(earlier_ramps), frame.sub_frame + 1)
    )
    burst_ramps = 0
    if reset_mode is ResetMode.BURST and frame.bursts > 1 and frame.ramps:
        burst_ramps = frame.ramps // frame.bursts
    entries = _entries(setup, data, frame.sub_frame)
    longest_run = entry_counter.since_reset(starts[-1]) + (burst_ramps or frame.ramps or MAX_RAMPS)
    longest_run = min(longest_run, entry_counter.reset or longest_run)
    if entry_counter.steps_in(longest_run - 1) >= len(entries):
        span = len(entries) * entry_counter.update
        raise InputError(
            f"line {setup.line}: the table of parameter {parameter} runs out after "
            f"{counted(span, 'ramp')}, before its reset. The chip does not wrap it, and stops "
            f"with error 313. Set the LUT reset period, argument 9, to {span}."
        )
    chip_dither = len(setup.words) > 15 and setup.real(15, "the dither") != 0
    return ChirpPattern(
        setup.line, entries, entry_counter, deltas, delta_counter, starts, burst_ramps, chip_dither
    )


def _entries(setup: CfgCommand, data: CfgCommand | None, sub_frame: int) -> tuple[float, ...]:
    """The table, from the entry at which this sub-frame starts."""
    count = setup.whole(11, "the entry count", 0, MAX_RAMPS)
    given = len(data.words) - 1 if data else 0
    if given != count:
        raise InputError(
            f"line {setup.line}: advChirpCfg announces {count} entries, but {given} follow. "
            "Give as many in a LUTDataCfg after it."
        )
    if data is None or not count:
        return (0.0,)
    first = 0
    if sub_frame:
        first = sub_frame * setup.whole(12, "the sub-frame offset", 0, MAX_RAMPS)
    if first >= count:
        raise InputError(
            f"line {setup.line}: sub-frame {sub_frame} starts at entry {first}, beyond the "
            f"{count} entries. Check the sub-frame offset."
        )
    return tuple(data.real(1 + index, "an entry") for index in range(first, count))


@dataclass(frozen=True)
class FrameChirps:
    """The settings that occur among the chirps of one frame.

    `masks` holds their Tx masks, without the Tx that channelCfg leaves off, and `profiles` their
    profileCfg lines. `variations` is what every chirp adds to its profile, in the order of
    `VARIATIONS`; it is None if the chirps differ in that.
    """

    masks: frozenset[int]
    profiles: tuple[CfgCommand, ...]
    variations: tuple[float, ...] | None

    @property
    def tx(self) -> tuple[int, ...]:
        """The chip's numbers of the Tx that any chirp uses."""
        return tuple(sorted({tx for mask in self.masks for tx in _tx_of(mask)}))

    @property
    def samples(self) -> int | None:
        """The samples of a ramp; None without a profileCfg."""
        counts = {c.whole(9, "the sample count", MIN_SAMPLES, MAX_SAMPLES) for c in self.profiles}
        if len(counts) > 1:
            raise InputError(
                f"the chirps of one frame have {min(counts)} and {max(counts)} samples. "
                "Give them profiles of one length."
            )
        return min(counts, default=None)

    def waveform(self) -> Waveform:
        """The waveform of all ramps. Raises InputError if they have none in common."""
        if self.variations is not None:
            found = {_waveform(profile, self.variations) for profile in self.profiles}
            if len(found) == 1:
                return found.pop()
        raise InputError("the chirps of one frame differ in frequency or timing.")


def chirps_of(cfg: CfgFile, frame: CfgFrame) -> FrameChirps:
    """The settings of a frame, from its chirpCfg lines or its advanced chirp parameters 0 to 5."""
    read = _plain_settings if frame.chirps else _advanced_settings
    masks, used, variations = read(cfg, frame)
    defined = {c.whole(0, "the profile", 0, LAST_PROFILE): c for c in cfg.every("profileCfg")}
    if frame.forced_profile is not None:
        used = {frame.forced_profile}
    profiles: tuple[CfgCommand, ...] = ()
    if defined:
        if absent := used - defined.keys():
            raise InputError(
                f"the frame uses profile {min(absent)}, but no profileCfg defines it; add one."
            )
        profiles = tuple(defined[index] for index in sorted(used or [min(defined)]))
    enabled = sum(1 << tx for tx in enabled_tx(cfg)) or _ALL_TX
    steady = all(len(values) == 1 for values in variations)
    return FrameChirps(
        frozenset(mask & enabled for mask in masks),
        profiles,
        tuple(map(min, variations)) if steady else None,
    )


def enabled_tx(cfg: CfgFile) -> tuple[int, ...]:
    """The Tx that channelCfg switches on; none without that line."""
    command = cfg.last("channelCfg")
    return _tx_of(command.whole(1, "the Tx mask", 1, _ALL_TX)) if command else ()


def added_states(profile: CfgCommand) -> tuple[int, ...]:
    """What a profile's phase word adds to every state of each of the chip's Tx.

    The word has a byte for each Tx, whose upper six bits are the state.
    """
    word = profile.whole(PHASE_WORD, "the phase word", -(2**31), 2**32 - 1)
    return tuple((word >> (8 * tx + 2)) % STATES for tx in range(TI_TX))


def _tx_of(mask: int) -> tuple[int, ...]:
    return tuple(tx for tx in range(TI_TX) if mask >> tx & 1)


# The Tx masks that occur, the profile numbers, and the values of each variation.
_Settings = tuple[set[int], set[int], list[set[float]]]


def _plain_settings(cfg: CfgFile, frame: CfgFrame) -> _Settings:
    defined: dict[int, CfgCommand] = {}
    for command in cfg.every("chirpCfg"):
        defined |= dict.fromkeys(chirp_range(command), command)
    if absent := [chirp for chirp in frame.chirps if chirp not in defined]:
        raise InputError(f"the frame uses chirp {absent[0]}, but no chirpCfg defines it; add one.")
    used = dict.fromkeys(defined[chirp] for chirp in frame.chirps)
    return (
        {command.whole(7, "the Tx mask", 0, _ALL_TX) for command in used},
        {command.whole(2, "the profile", 0, LAST_PROFILE) for command in used},
        [{command.real(2 + index, "a variation") for command in used} for index in VARIATIONS],
    )


def _advanced_settings(cfg: CfgFile, frame: CfgFrame) -> _Settings:
    patterns = patterns_of(cfg, frame)

    def values(parameter: ChirpParameter) -> set[float]:
        return patterns[parameter].values(frame.ramps) if parameter in patterns else set()

    if ChirpParameter.TX_MASK not in patterns and not enabled_tx(cfg):
        raise InputError("there is no advChirpCfg 5, the Tx mask; add it and its table.")
    return (
        set(map(int, values(ChirpParameter.TX_MASK))) or {_ALL_TX},
        set(map(int, values(ChirpParameter.PROFILE))),
        [values(parameter) or {0.0} for parameter in VARIATIONS],
    )


def _waveform(profile: CfgCommand, variations: tuple[float, ...]) -> Waveform:
    """TI states the frequency at the start of the ramp, and a Waveform at its first sample."""
    more_hz, more_khz_per_us, more_idle_us, later_us = variations
    start_ghz = profile.real(1, "the start frequency") + more_hz / 1e9
    idle_us = profile.real(2, "the idle time") + more_idle_us
    adc_start_us = profile.real(3, "the ADC start time") + later_us
    slope_mhz_per_us = profile.real(7, "the slope") + more_khz_per_us / 1e3
    return Waveform(
        start_ghz=start_ghz + slope_mhz_per_us * adc_start_us / 1e3,
        slope_mhz_per_us=slope_mhz_per_us,
        sample_rate_ksps=profile.real(10, "the sample rate"),
        ramp_period_us=idle_us + profile.real(4, "the ramp end time"),
    )
