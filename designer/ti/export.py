"""The one way into TI's formats for the rest of the package."""

from designer.model.phase_tables import PhaseTables
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Frame, Schedule
from designer.ti.cfg_blocks import blocks_text
from designer.ti.chips import CHIPS, TI_BITS, TI_TX, Chip, chip_for
from designer.ti.commands import read_cfg_text
from designer.ti.limits import (
    LINE_ENTRIES,
    advanced_frame_rule,
    cfg_options,
    is_advanced_frame,
    least_ramps,
    studio_options,
    studio_ramps,
    table_lengths,
)
from designer.ti.lua_writer import lua_text
from designer.ti.user_cfg import parse_user_cfg
from designer.ti.whole_cfg import whole_text
from designer.ti.written import TiText
from simulator.base.files import PathLike, label
from simulator.base.validation import MAX_RAMPS, InputError, naming

_CFG, _LUA = TI_FORMATS = ("ti-cfg", "ti-lua")


def check_fit(schedule: Schedule, format: str, chip: str | None, bits: int | None) -> None:
    """Refuse what can be refused before any table is made.

    Parameters
    ----------
    schedule : Schedule
        What is to be exported.
    format : str
        One of `TI_FORMATS`.
    chip : str or None
        A key of `CHIPS`; None for the default of the schedule's Tx count.
    bits : int or None
        Of the phase shifter, if they are known.

    Raises
    ------
    DoesNotFit
        If the shifter, an order or the ramp count is not one that the format takes.
    InputError
        If the chip has too few Tx, or not this format.
    """
    problem = schedule.problem
    chosen = chip_for(problem.tx, chip)
    if format == _CFG and chosen.devices > 1:
        raise InputError(
            f"a .cfg sets up one chip with at most {TI_TX} Tx, and the {chosen.title} has "
            f"{chosen.devices} chips. Export as ti-lua."
        )
    if format == _CFG and not chosen.advanced_chirps:
        raise InputError(
            f"a .cfg sets free phases through advanced chirps, which the {chosen.title} does not "
            "have. Export as ti-lua."
        )
    if bits not in (None, TI_BITS):
        options_for = cfg_options if format == _CFG else studio_options
        raise DoesNotFit(
            f"the phase shifter has {bits} bits, and a TI chip's has {TI_BITS}.",
            *options_for(schedule),
        )
    if format == _CFG and problem.ramps is not None and not is_advanced_frame(problem.ramps):
        raise DoesNotFit(
            f"the schedule has {problem.ramps:,} ramps, and a frame of advanced chirps takes "
            f"{advanced_frame_rule()}. The format ti-lua has no such rule.",
            *cfg_options(schedule),
        )


def dither_ramps(schedule: Schedule, frame: Frame, format: str) -> tuple[int, ...]:
    """The longest table of states per ramp that a format holds for each Tx of a frame.

    Parameters
    ----------
    schedule : Schedule
        It gives the ramps, and may limit the table further by its `table_ramps`.
    frame : Frame
        One of its frames, or its operational code.
    format : str
        One of `TI_FORMATS`.

    Returns
    -------
    tuple of int
        Per Tx, a multiple of its order, or all ramps. The table repeats through the frame, and
        one of just the order leaves no room for dither.
    """
    orders = [shift.denominator for shift in frame.shifts]
    most = schedule.problem.table_ramps or MAX_RAMPS
    if format == _CFG:
        room = min(LINE_ENTRIES, least_ramps(schedule), most)
        return tuple(max(order, room - room % order) for order in orders)
    lengths = [n for n in table_lengths(frame.period, studio_ramps(schedule)) if n <= most]
    return tuple(max(lengths, default=order) for order in orders)


def ti_text(
    tables: PhaseTables,
    format: str,
    chip: str | None = None,
    user_cfg: PathLike | None = None,
    may_run_alone: bool = False,
) -> TiText:
    """Phase tables as a file for a TI radar.

    Parameters
    ----------
    tables : PhaseTables
        The states of a 6-bit shifter.
    format : str
        One of `TI_FORMATS`.
    chip : str, optional
        A key of `CHIPS`; by default the smallest that has the schedule's Tx.
    user_cfg : path, optional
        The .cfg that the radar is sent. With it, `ti-cfg` is a whole file instead of blocks.
    may_run_alone : bool
        Whether a whole file may leave out the operational frame, to make room for the one frame
        that was asked for.

    Returns
    -------
    TiText
        The text, and notes on what was assumed, changed or left out.

    Raises
    ------
    DoesNotFit
        If a table or the frame is too long for the format, or the frames do not fit in one file.
    InputError
        If the chip does not suit the schedule or the format, or `user_cfg` cannot be built upon.
    """
    check_fit(tables.schedule, format, chip, tables.bits)
    if format == _LUA:
        if user_cfg is not None:
            raise InputError("a script for Studio takes no .cfg; give --format ti-cfg with --cfg.")
        chosen = chip_for(tables.schedule.problem.tx, chip)
        return TiText(lua_text(tables, chosen), () if chip else _assumed(chosen))
    if user_cfg is None:
        return TiText(blocks_text(tables))
    text = read_cfg_text(user_cfg)
    with naming(label(user_cfg)):
        user = parse_user_cfg(text, tables.schedule)
        if chip is not None and user.tx[-1] >= (named := chip_for(len(user.tx), chip)).tx:
            raise InputError(
                f"it uses Tx{user.tx[-1]}, which the {named.title} does not have. Leave out --chip."
            )
    return whole_text(tables, user, may_run_alone)


def _assumed(chip: Chip) -> tuple[str, ...]:
    """A note where the Tx count leaves the chip open."""
    if sum(other.tx == chip.tx for other in CHIPS.values()) == 1:
        return ()
    return (f"The script is for the {chip.title} in Studio {chip.studio}; --chip picks another.",)
