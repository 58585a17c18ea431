"""TI's chips, the frames that they can send, and the design changes that make a schedule fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import gcd, lcm

from designer.model.schedule import Schedule
from simulator.base.validation import MAX_RAMPS, InputError, one_of
from simulator.model.period import period_of

TI_BITS = 6
STATES = 1 << TI_BITS
STEP_DEG = 360 / STATES
TI_TX = 4  # of the largest single chip

SUB_FRAMES = 4
MAX_PERIOD_MS = 1342

# mmWave Studio sets the phases in a table of plain chirps, which the chip loops.
TABLE_CHIRPS = 512
MAX_LOOPS = 255

# A .cfg sets them through advanced chirps. Each Tx's table is one line of the file.
LINE_WORDS = 40
LINE_CHARACTERS = 253  # 255 with a CR and an LF
LINE_ENTRIES = LINE_WORDS - 2  # the words after LUTDataCfg and its parameter
MAX_ADVANCED_CHIRPS = 32768
LEAST_ADVANCED_RAMP_US = 25
_MAX_X, _MAX_Y = 512, 128  # the chip splits a frame of advanced chirps into X * Y ramps
_RAMP_MULTIPLE = 4
ADVANCED_FRAME_RULE = (
    f"a multiple of {_RAMP_MULTIPLE} up to {MAX_ADVANCED_CHIRPS:,} that is X * Y with "
    f"X <= {_MAX_X} and Y <= {_MAX_Y}"
)

_DEFAULT_RAMPS = 256
_MAX_STRETCH = 2  # when we choose a ramp count, it is at most this many times the least possible
_ORDER_MULTIPLES = (60, 12, 1)  # the lcm of all orders up to 6, of those up to 4, and of none

DesignOptions = tuple[Mapping[str, int], ...]
"""Alternative changes to a schedule's problem or goal, the mildest first."""


@dataclass(frozen=True, kw_only=True)
class Chip:
    """A chip, or a board of several, and the argument counts of its version of mmWave Studio.

    `limits_confirmed` says that TI's interface control document covers this chip. If it does not,
    a limit that may be peculiar to the covered chips gives a warning instead of a refusal.
    """

    name: str
    title: str
    studio: str
    misc_arguments: int
    frame_arguments: int = 7
    device_tx: int = 3
    devices: int = 1
    advanced_chirps: bool = True
    limits_confirmed: bool = True

    @property
    def tx(self) -> int:
        """The Tx of all its devices."""
        return self.device_tx * self.devices


CHIPS = {
    chip.name: chip
    for chip in (
        Chip(
            name="awr1843",
            title="AWR1843",
            studio="2",
            misc_arguments=1,
            frame_arguments=8,
            advanced_chirps=False,
        ),
        Chip(name="awr2243", title="AWR2243", studio="3.0", misc_arguments=4),
        Chip(
            name="awr2944",
            title="AWR2944",
            studio="3.1",
            misc_arguments=10,
            device_tx=4,
            limits_confirmed=False,
        ),
        Chip(name="cascade", title="cascade board", studio="3.0", misc_arguments=4, devices=4),
    )
}
_DEFAULT_CHIPS = ("awr2243", "awr2944", "cascade")


def chip_for(tx: int, name: str | None = None) -> Chip:
    """The chip of this name; without one, the smallest of the AWR2243, AWR2944 and cascade."""
    if name is not None:
        name = one_of("the chip", name, CHIPS)
    large_enough = [default for default in _DEFAULT_CHIPS if CHIPS[default].tx >= tx]
    if not large_enough:
        raise InputError(
            f"the schedule has {tx} Tx, and TI's cascade board has {CHIPS['cascade'].tx}. "
            "Export it as csv or c."
        )
    chip = CHIPS[name or large_enough[0]]
    if tx > chip.tx:
        raise InputError(
            f"the schedule has {tx} Tx, and the {chip.title} has {chip.tx}. "
            f"Give --chip {large_enough[0]}."
        )
    return chip


def table_lengths(period: int, ramps: int) -> list[int]:
    """The lengths that Studio's table can have for a frame whose phases repeat after `period`.

    The table holds whole periods and is looped to fill the frame, or else it holds all ramps.
    """
    lengths = sorted({*range(period, TABLE_CHIRPS + 1, period), ramps})
    return [n for n in lengths if n <= TABLE_CHIRPS and ramps % n == 0 and ramps // n <= MAX_LOOPS]


def least_ramps(schedule: Schedule) -> int:
    """The schedule's ramp count or, if it has none, a usual count that keeps its lines apart."""
    return schedule.problem.ramps or max(_DEFAULT_RAMPS, schedule.min_ramps or 1)


def studio_ramps(schedule: Schedule) -> int:
    """The ramp count of a script: the schedule's, or the least at which every frame has a table."""
    least = least_ramps(schedule)
    if schedule.problem.ramps is not None:
        return least
    periods = {frame.period for frame in schedule.frames} | {period_of(schedule.problem.code or ())}
    counts = range(least, min(_MAX_STRETCH * least, MAX_RAMPS) + 1)
    return next((n for n in counts if all(table_lengths(p, n) for p in periods)), least)


def is_advanced_frame(ramps: int) -> bool:
    """Whether a frame of advanced chirps can have this many ramps."""
    if ramps % _RAMP_MULTIPLE or ramps > MAX_ADVANCED_CHIRPS:
        return False
    return any(ramps % y == 0 and ramps // y <= _MAX_X for y in range(1, _MAX_Y + 1))


def next_advanced_frame(ramps: int) -> int:
    """The least ramp count from this one on that advanced chirps take, or else their largest."""
    return next(filter(is_advanced_frame, range(ramps, MAX_ADVANCED_CHIRPS)), MAX_ADVANCED_CHIRPS)


def studio_options(schedule: Schedule) -> DesignOptions:
    """Changes after which any schedule that the search finds fits Studio's table."""
    shifter = _shifter_change(schedule)
    ramps = least_ramps(schedule)
    if schedule.problem.ramps is not None and ramps <= TABLE_CHIRPS:
        return (shifter,)
    # A looped table needs orders that divide the ramp count, so offer counts with many divisors.
    needed = lcm(*filter(None, schedule.problem.required_orders))
    steps = [lcm(needed, multiple) for multiple in _ORDER_MULTIPLES]
    counts = [ramps, *(ramps + -ramps % step for step in steps if step <= TABLE_CHIRPS)]
    table = min(schedule.problem.table_ramps or TABLE_CHIRPS, TABLE_CHIRPS)
    options = []
    for count in dict.fromkeys([*filter(_loops_suffice, counts), TABLE_CHIRPS]):
        option = {**shifter, "table_ramps": table}
        if count != schedule.problem.ramps:
            option["ramps"] = count
        options.append(option)
    return tuple(options)


def cfg_options(schedule: Schedule) -> DesignOptions:
    """Changes after which each frame of a schedule fits the lines of a .cfg."""
    option = _shifter_change(schedule)
    ramps = schedule.problem.ramps
    if ramps is None and least_ramps(schedule) > MAX_ADVANCED_CHIRPS:
        ramps = least_ramps(schedule)
    if ramps is not None and not is_advanced_frame(ramps):
        option["ramps"] = next_advanced_frame(ramps)
    short = {**option, "max_order": min(LINE_ENTRIES, schedule.goal.max_order or LINE_ENTRIES)}
    if schedule.goal.minimize == "order" and (schedule.max_order or 1) <= LINE_ENTRIES:
        return (option,) if option else ()
    # An order above the line's length still fits if it is even, since a delta shortens its table.
    required = filter(None, schedule.problem.required_orders)
    if option and not any(order % 2 and order > LINE_ENTRIES for order in required):
        return (short, option)
    return (short,)


def sub_frame_options(schedule: Schedule, users_ramps: int) -> DesignOptions:
    """Changes after which all frames may fit into one .cfg, beside the operational frame.

    A looped table forces every order to divide the ramp count. With the help of a delta, an
    uncorrected sub-frame then needs no more entries than the largest odd divisor of that count:
    3 for 768 ramps.
    """
    most = min(SUB_FRAMES - 1, schedule.goal.max_frames or SUB_FRAMES)
    fewer_frames = [{"max_frames": count} for count in range(most, 0, -1)]
    least = schedule.problem.ramps or users_ramps
    step = lcm(_RAMP_MULTIPLE, *filter(None, schedule.problem.required_orders))
    counts = range(least + -least % step, min(_MAX_STRETCH * least, MAX_ADVANCED_CHIRPS) + 1, step)
    ramps = next((n for n in counts if SUB_FRAMES * _odd_divisor(n) <= LINE_ENTRIES), None)
    if ramps is None:
        return tuple(fewer_frames)
    table = TABLE_CHIRPS if ramps > TABLE_CHIRPS else ramps // 2
    table = min(table, schedule.problem.table_ramps or table)
    dividing = {"ramps": ramps, "table_ramps": table, "max_frames": most}
    return (dividing, *fewer_frames) if ramps == least else (*fewer_frames, dividing)


def _odd_divisor(count: int) -> int:
    """The largest odd divisor."""
    return count // gcd(count, 2 ** count.bit_length())


def _shifter_change(schedule: Schedule) -> dict[str, int]:
    return {} if schedule.problem.bits == TI_BITS else {"bits": TI_BITS}


def _loops_suffice(ramps: int) -> bool:
    """Whether every period that divides this ramp count also keeps the limit on loops."""
    periods = (n for n in range(1, TABLE_CHIRPS + 1) if ramps % n == 0)
    return ramps <= MAX_RAMPS and all(table_lengths(period, ramps) for period in periods)


def names_cfg(profile: str | None) -> bool:
    """Whether a --profile is a TI .cfg file, so that a design should fit into one."""
    return profile is not None and profile.lower().endswith(".cfg")
