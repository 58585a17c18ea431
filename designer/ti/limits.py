"""Which frames TI's formats hold, and how to design a schedule that fits where one does not."""

from collections.abc import Mapping
from math import gcd, lcm

from designer.model.schedule import Schedule
from designer.ti.chips import TI_BITS
from simulator.base.validation import MAX_RAMPS
from simulator.model.period import period_of

# Studio's table of plain chirps
TABLE_CHIRPS = 512
MAX_LOOPS = 255

# The frames of any chip
SUB_FRAMES = 4
MAX_PERIOD_MS = 1342

# The demo's command line
LINE_WORDS = 40
LINE_CHARACTERS = 253  # 255 with a CR and an LF
LINE_ENTRIES = LINE_WORDS - 2  # after LUTDataCfg and its parameter

# A frame of advanced chirps has X * Y ramps.
_MAX_X, _MAX_Y = 512, 128
_RAMP_MULTIPLE = 4

_DEFAULT_RAMPS = 256
_MAX_STRETCH = 2  # a ramp count of our own choice is at most this many times the least
_SMALL_ORDERS = (60, 12, 1)  # lcm of the orders up to 6, of those up to 4, and of none

Options = tuple[Mapping[str, int], ...]


def table_lengths(period: int, ramps: int) -> list[int]:
    """The lengths of Studio's table that, looped, give the frame: whole periods, or all ramps."""
    lengths = sorted({*range(period, TABLE_CHIRPS + 1, period), ramps})
    return [n for n in lengths if n <= TABLE_CHIRPS and ramps % n == 0 and ramps // n <= MAX_LOOPS]


def least_ramps(schedule: Schedule) -> int:
    """The schedule's ramps or, if it leaves them open, a usual count that keeps its guards."""
    return schedule.problem.ramps or max(_DEFAULT_RAMPS, schedule.min_ramps or 1)


def studio_ramps(schedule: Schedule) -> int:
    """The ramps of a script. Where they are open, the least at which every frame has a table."""
    least = least_ramps(schedule)
    if schedule.problem.ramps is not None:
        return least
    periods = {frame.period for frame in schedule.frames} | {_code_period(schedule)}
    counts = range(least, min(_MAX_STRETCH * least, MAX_RAMPS) + 1)
    return next((n for n in counts if all(table_lengths(p, n) for p in periods)), least)


def is_advanced_frame(ramps: int) -> bool:
    """Whether a frame of advanced chirps can have this many ramps."""
    factors = (y for y in range(1, _MAX_Y + 1) if ramps % y == 0)
    return ramps % _RAMP_MULTIPLE == 0 and any(ramps // y <= _MAX_X for y in factors)


def next_advanced_frame(ramps: int) -> int:
    """The least ramp count from this one on that advanced chirps take, or else their largest."""
    return next(filter(is_advanced_frame, range(ramps, _MAX_X * _MAX_Y)), _MAX_X * _MAX_Y)


def advanced_frame_rule() -> str:
    """The rule of `is_advanced_frame`, for messages."""
    return f"a multiple of {_RAMP_MULTIPLE}, and X * Y with X <= {_MAX_X} and Y <= {_MAX_Y}"


def studio_options(schedule: Schedule) -> Options:
    """Changes, the mildest first, with which any schedule fits Studio's table."""
    shifter = _shifter_change(schedule)
    ramps = least_ramps(schedule)
    if schedule.problem.ramps is not None and ramps <= TABLE_CHIRPS:
        return (shifter,)
    needed = lcm(*filter(None, schedule.problem.required_orders))
    steps = [lcm(needed, orders) for orders in _SMALL_ORDERS]
    counts = [ramps, *(ramps + -ramps % step for step in steps if step <= TABLE_CHIRPS)]
    table = min(schedule.problem.table_ramps or TABLE_CHIRPS, TABLE_CHIRPS)
    options = []
    for count in dict.fromkeys([*filter(_loops_suffice, counts), TABLE_CHIRPS]):
        option = {**shifter, "table_ramps": table}
        if count != schedule.problem.ramps:
            option["ramps"] = count
        options.append(option)
    return tuple(options)


def cfg_options(schedule: Schedule) -> Options:
    """Changes, the mildest first, with which a schedule fits the lines of a .cfg."""
    option = _shifter_change(schedule)
    ramps = schedule.problem.ramps
    if ramps is not None and not is_advanced_frame(ramps):
        option["ramps"] = next_advanced_frame(ramps)
    short = {**option, "max_order": min(LINE_ENTRIES, schedule.goal.max_order or LINE_ENTRIES)}
    if schedule.goal.minimize == "order" and (schedule.max_order or 1) <= LINE_ENTRIES:
        return (option,) if option else ()
    # A higher order still fits if it is even, so that a delta shortens its table.
    required = filter(None, schedule.problem.required_orders)
    if option and not any(order % 2 and order > LINE_ENTRIES for order in required):
        return (short, option)
    return (short,)


def sub_frame_options(schedule: Schedule, users_ramps: int) -> Options:
    """Changes, the mildest first, with which all frames may fit beside the operational one.

    A table shorter than the frame makes every order divide the ramps. Beside a delta, an
    uncorrected sub-frame then needs no more entries than the ramps' largest odd divisor.
    """
    most = min(SUB_FRAMES - 1, schedule.goal.max_frames or SUB_FRAMES)
    fewer_frames = [{"max_frames": count} for count in range(most, 0, -1)]
    least = schedule.problem.ramps or users_ramps
    step = lcm(_RAMP_MULTIPLE, *filter(None, schedule.problem.required_orders))
    counts = range(least + -least % step, min(_MAX_STRETCH * least, MAX_RAMPS) + 1, step)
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


def _code_period(schedule: Schedule) -> int:
    return period_of(schedule.problem.code or ())


def _loops_suffice(ramps: int) -> bool:
    """Whether every period that the search admits for this table also keeps the limit on loops."""
    periods = (n for n in range(1, TABLE_CHIRPS + 1) if ramps % n == 0)
    return ramps <= MAX_RAMPS and all(table_lengths(period, ramps) for period in periods)
