"""How `advChirpCfg` and `LUTDataCfg` move each parameter of a chirp from ramp to ramp."""

from dataclasses import dataclass
from enum import IntEnum
from math import lcm

from designer.ti.commands import Command, Config
from designer.ti.frames import Timing
from simulator.base.validation import MAX_RAMPS, InputError, counted


class Parameter(IntEnum):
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
    """The second argument of `advChirpCfg`: after what its table and delta start again."""

    FRAME = 0
    SUB_FRAME = 1
    BURST = 2


VARIATIONS = (
    Parameter.START_FREQUENCY,
    Parameter.SLOPE,
    Parameter.IDLE_TIME,
    Parameter.ADC_START_TIME,
)
"""What is added to the profile, in the order and the units of `chirpCfg`: Hz, kHz/us, us, us."""

_WITHOUT_DELTA = (Parameter.PROFILE, Parameter.TX_MASK, Parameter.BPM)


@dataclass(frozen=True)
class Counter:
    """Steps once in `update` ramps and starts again after `reset` ramps; 0 means never."""

    update: int
    reset: int

    def at(self, ramp: int) -> int:
        """The steps that it has made on this ramp."""
        if not self.update:
            return 0
        return (ramp % self.reset if self.reset else ramp) // self.update


@dataclass(frozen=True)
class Pattern:
    """One parameter in one frame: `entries[table.at(ramp)] + delta * deltas.at(ramp)`.

    `restart` is the length of a burst if both counters start again with each, and otherwise 0.
    """

    line: int
    entries: tuple[float, ...]
    table: Counter
    delta: float
    deltas: Counter
    reset_mode: ResetMode
    restart: int

    @property
    def period(self) -> int:
        """The ramps after which the steps from ramp to ramp repeat."""
        table = 1
        if self.table.update:
            table = self.table.reset or len(self.entries) * self.table.update
        if not self.delta:
            return table
        return lcm(table, self.deltas.reset or self.deltas.update)

    def parts(self, ramp: int) -> tuple[float, int]:
        """The table's entry on this ramp, and how often the delta has been added."""
        if self.restart:
            ramp %= self.restart
        # Within the frame no table runs out; the wrap only lets a whole period be examined.
        return self.entries[self.table.at(ramp) % len(self.entries)], self.deltas.at(ramp)

    def at(self, ramp: int) -> float:
        """The value on this ramp."""
        entry, steps = self.parts(ramp)
        return entry + self.delta * steps

    def values(self, ramps: int | None) -> set[float]:
        """The values of the first two periods, which tell whether the parameter varies."""
        return set(map(self.at, range(min(2 * self.period, ramps or MAX_RAMPS))))


def patterns(config: Config, timing: Timing) -> dict[int, Pattern]:
    """The pattern of each parameter that the file sets, in one frame or sub-frame."""
    setups: dict[int, Command] = {}
    tables: dict[int, Command] = {}
    for command in config.every("advChirpCfg", "LUTDataCfg"):
        if command.block not in (None, timing.block):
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
    return {k: _pattern(k, setup, tables.get(k), timing) for k, setup in setups.items()}


def _pattern(parameter: int, setup: Command, data: Command | None, timing: Timing) -> Pattern:
    def counter(index: int, what: str) -> Counter:
        reset = setup.whole(index, f"the {what} reset period", 0, MAX_RAMPS)
        return Counter(setup.whole(index + 1, f"the {what} update period", 0, MAX_RAMPS), reset)

    reset_mode = ResetMode(setup.whole(1, "the reset mode", min(ResetMode), max(ResetMode)))
    deltas, table = counter(2, "delta"), counter(8, "LUT")
    delta = 0.0
    if deltas.update and parameter not in _WITHOUT_DELTA:
        delta = setup.real(4 + timing.sub_frame, "the delta")
    restart = 0
    if reset_mode is ResetMode.BURST and timing.bursts > 1 and timing.ramps:
        restart = timing.ramps // timing.bursts
    entries = _entries(setup, data, timing.sub_frame)
    run = min(length or MAX_RAMPS for length in (table.reset, restart, timing.ramps))
    if table.at(run - 1) >= len(entries):
        span = len(entries) * table.update
        raise InputError(
            f"line {setup.line}: the table of parameter {parameter} runs out after "
            f"{counted(span, 'ramp')}, before its reset. The chip does not wrap it, and stops "
            f"with error 313. Set the LUT reset period, argument 9, to {span}."
        )
    return Pattern(setup.line, entries, table, delta, deltas, reset_mode, restart)


def _entries(setup: Command, data: Command | None, sub_frame: int) -> tuple[float, ...]:
    """The table from the entry on at which this sub-frame starts."""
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
