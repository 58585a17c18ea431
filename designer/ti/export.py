"""The one way into TI's formats for the rest of the package."""

from dataclasses import dataclass
from math import lcm

from designer.model.phase_tables import PhaseTables
from designer.model.schedule import Frame, Schedule
from designer.ti.chips import CHIPS, MAX_LOOPS, TABLE_CHIRPS, TI_BITS, DoesNotFit, chip_for
from designer.ti.scripts import cfg_text, lua_text
from simulator.base.files import PathLike
from simulator.base.validation import InputError

__all__ = [
    "CHIPS",
    "TI_BITS",
    "TI_FORMATS",
    "DoesNotFit",
    "TiText",
    "check_fit",
    "chip_for",
    "dither_ramps",
    "ti_text",
]

TI_FORMATS = ("ti-cfg", "ti-lua")
_LINE_ENTRIES = 38


@dataclass(frozen=True)
class TiText:
    """A file's text, and what its user should be told beside it."""

    text: str
    notes: tuple[str, ...] = ()


def check_fit(schedule: Schedule, format: str, chip: str | None, bits: int | None) -> None:
    """Refuse a radar that is not this chip, before any table is made. `bits` is its shifter's."""
    chip_for(schedule.problem.tx, chip)
    if format == "ti-cfg" and schedule.problem.tx > 4:
        raise InputError("a .cfg sets up one chip, with at most 4 Tx. Export as ti-lua.")
    if bits not in (None, TI_BITS):
        raise DoesNotFit(
            f"the phase shifter has {bits} bits, and a TI chip's has {TI_BITS}.", {"bits": TI_BITS}
        )


def dither_ramps(
    schedule: Schedule, frame: Frame, format: str, chip: str | None = None
) -> tuple[int, ...]:
    """Per Tx, the longest table of states per ramp that the format holds for this frame.

    A table repeats through the frame. Its length is a multiple of the Tx's order, or the whole
    frame. A length of just the order leaves no room for dither.
    """
    orders = [shift.denominator for shift in frame.shifts]
    ramps = schedule.problem.ramps or max(256, schedule.min_ramps or 1)
    if format == "ti-cfg":
        return tuple(max(n, min(_LINE_ENTRIES, ramps) // n * n) for n in orders)
    period = lcm(*orders)
    lengths = [n for n in (*range(period, TABLE_CHIRPS + 1, period), ramps) if n <= TABLE_CHIRPS]
    fitting = [n for n in lengths if ramps % n == 0 and ramps // n <= MAX_LOOPS]
    return tuple(max(fitting, default=order) for order in orders)


def ti_text(
    tables: PhaseTables, format: str, chip: str | None = None, user_cfg: PathLike | None = None
) -> TiText:
    """The tables in one of `TI_FORMATS`. `user_cfg` is the path of a .cfg to build upon."""
    check_fit(tables.schedule, format, chip, tables.bits)
    if user_cfg is not None:
        raise InputError("a whole .cfg cannot be written; leave out --cfg.")
    return TiText(cfg_text(tables) if format == "ti-cfg" else lua_text(tables))
