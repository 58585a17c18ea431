"""What the chirps of a TI frame have in common, phases aside: their Tx, samples and waveform."""

from dataclasses import dataclass

from designer.ti.chips import TI_TX
from designer.ti.commands import Command, Config
from designer.ti.frames import LAST_PROFILE, Timing, chirp_range
from designer.ti.patterns import VARIATIONS, Parameter, patterns
from simulator.base.validation import MAX_SAMPLES, InputError
from simulator.model.waveform import Waveform

_ALL_TX = 2**TI_TX - 1
_MIN_SAMPLES = 16


@dataclass(frozen=True)
class Chirps:
    """The settings that occur in one frame.

    `masks` holds the Tx masks, cut down to the enabled Tx, and `profiles` the profileCfg lines.
    `variations` is what every chirp adds to its profile, as `VARIATIONS` lists it; None if the
    chirps differ in that.
    """

    masks: frozenset[int]
    profiles: tuple[Command, ...]
    variations: tuple[float, ...] | None

    @property
    def tx(self) -> tuple[int, ...]:
        """The chip's numbers of the Tx that any chirp uses."""
        return tuple(sorted({tx for mask in self.masks for tx in tx_of(mask)}))

    @property
    def samples(self) -> int | None:
        """The samples of a ramp; None without a profileCfg."""
        counts = {c.whole(9, "the sample count", _MIN_SAMPLES, MAX_SAMPLES) for c in self.profiles}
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


def tx_of(mask: int) -> tuple[int, ...]:
    """The Tx whose bits are set in a mask."""
    return tuple(tx for tx in range(TI_TX) if mask >> tx & 1)


def enabled_mask(config: Config) -> int | None:
    """The Tx that channelCfg switches on; None without that line."""
    command = config.last("channelCfg")
    return command.whole(1, "the Tx mask", 1, _ALL_TX) if command else None


def chirps_of(config: Config, timing: Timing) -> Chirps:
    """The settings of a frame, from its chirpCfg lines or its advanced chirp parameters 0 to 5."""
    read = _plain_settings if timing.chirps else _advanced_settings
    masks, used, variations = read(config, timing)
    defined = {c.whole(0, "the profile", 0, LAST_PROFILE): c for c in config.every("profileCfg")}
    if timing.forced_profile is not None:
        used = {timing.forced_profile}
    profiles: tuple[Command, ...] = ()
    if defined:
        if absent := used - defined.keys():
            raise InputError(
                f"the frame uses profile {min(absent)}, but no profileCfg defines it; add one."
            )
        profiles = tuple(defined[index] for index in sorted(used or [min(defined)]))
    enabled = enabled_mask(config) or _ALL_TX
    steady = all(len(values) == 1 for values in variations)
    return Chirps(
        frozenset(mask & enabled for mask in masks),
        profiles,
        tuple(map(min, variations)) if steady else None,
    )


_Settings = tuple[set[int], set[int], list[set[float]]]  # Tx masks, profiles, each variation


def _plain_settings(config: Config, timing: Timing) -> _Settings:
    defined: dict[int, Command] = {}
    for command in config.every("chirpCfg"):
        defined |= dict.fromkeys(chirp_range(command), command)
    if absent := [chirp for chirp in timing.chirps if chirp not in defined]:
        raise InputError(f"the frame uses chirp {absent[0]}, but no chirpCfg defines it; add one.")
    used = dict.fromkeys(defined[chirp] for chirp in timing.chirps)
    return (
        {command.whole(7, "the Tx mask", 0, _ALL_TX) for command in used},
        {command.whole(2, "the profile", 0, LAST_PROFILE) for command in used},
        [{command.real(2 + index, "a variation") for command in used} for index in VARIATIONS],
    )


def _advanced_settings(config: Config, timing: Timing) -> _Settings:
    found = patterns(config, timing)

    def values(parameter: Parameter) -> set[float]:
        return found[parameter].values(timing.ramps) if parameter in found else set()

    if Parameter.TX_MASK not in found and enabled_mask(config) is None:
        raise InputError("there is no advChirpCfg 5, the Tx mask; add it and its table.")
    return (
        set(map(int, values(Parameter.TX_MASK))) or {_ALL_TX},
        set(map(int, values(Parameter.PROFILE))),
        [values(parameter) or {0.0} for parameter in VARIATIONS],
    )


def _waveform(profile: Command, variations: tuple[float, ...]) -> Waveform:
    """TI states the frequency at the ramp's start; at the first sample it is `f + slope * t`."""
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
