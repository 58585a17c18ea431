"""The one way into TI's formats for the rest of the package."""

from designer.model.phase_tables import PhaseTables
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Frame, Schedule
from designer.ti.cfg_blocks import blocks_text
from designer.ti.cfg_commands import read_cfg_text
from designer.ti.chips import (
    ADVANCED_FRAME_RULE,
    CHIPS,
    LINE_ENTRIES,
    MAX_ADVANCED_CHIRPS,
    TI_BITS,
    TI_TX,
    Chip,
    cfg_options,
    chip_for,
    is_advanced_frame,
    least_ramps,
    studio_options,
    studio_ramps,
    table_lengths,
)
from designer.ti.lua_writer import lua_text
from designer.ti.user_cfg import parse_user_cfg
from designer.ti.whole_cfg import TiText, whole_text
from simulator.base.files import PathLike, label
from simulator.base.validation import MAX_RAMPS, InputError, naming

_CFG, _LUA = TI_FORMATS = ("ti-cfg", "ti-lua")
_CFG_CHIP = "awr2944"  # the commands that we write are those of its SDK, for any number of Tx
_NAME_CHARACTERS = 70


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
    ramps = least_ramps(schedule)
    # If the schedule leaves the ramp count open, the export may raise it to one that fits.
    fits = is_advanced_frame(ramps) if problem.ramps else ramps <= MAX_ADVANCED_CHIRPS
    if format == _CFG and not fits:
        raise DoesNotFit(
            f"the schedule needs {ramps:,} ramps, and a frame of advanced chirps takes "
            f"{ADVANCED_FRAME_RULE}. The format ti-lua has no such rule.",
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
        For each Tx a multiple of its order, or all ramps. The table repeats through the frame. A
        table that is only as long as the order leaves no room for dither.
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
        A key of `CHIPS`; by default the AWR2944 for a .cfg, and for a script the smallest chip
        that has the schedule's Tx.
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
    tx, radar_line = tables.schedule.problem.tx, _radar_line(tables)
    if format == _LUA:
        if user_cfg is not None:
            raise InputError("a script for Studio takes no .cfg; give --format ti-cfg with --cfg.")
        chosen = chip_for(tx, chip)
        return TiText(lua_text(tables, chosen, radar_line), () if chip else _assumed(chosen))
    chosen = chip_for(tx, chip or _CFG_CHIP)
    if user_cfg is None:
        return TiText(blocks_text(tables, chosen, radar_line))
    text = read_cfg_text(user_cfg)
    with naming(label(user_cfg)):
        user = parse_user_cfg(text, tables.schedule)
        if user.tx[-1] >= chosen.tx:
            raise InputError(
                f"it uses Tx{user.tx[-1]}, which the {chosen.title} does not have. "
                "Leave out --chip."
            )
    return whole_text(tables, user, chosen, radar_line, may_run_alone)


def _radar_line(tables: PhaseTables) -> str:
    """The radar's name for a comment: on one short line and in ASCII, whatever the name holds."""
    name = tables.radar_name
    return f"Radar: {ascii(name)[:_NAME_CHARACTERS] if name else 'not named'}"


def _assumed(chip: Chip) -> tuple[str, ...]:
    """A note on the chip that was assumed, if another one has as many Tx."""
    if sum(other.tx == chip.tx for other in CHIPS.values()) == 1:
        return ()
    return (f"The script is for the {chip.title} in Studio {chip.studio}; --chip picks another.",)
