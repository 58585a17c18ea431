"""The two formats with their default chip."""

from designer.model.phase_tables import PhaseTables
from designer.ti.export import chip_for, ti_text


def check_ti_chip(tx: int, bits: int | None) -> None:
    """Refuse a radar with more Tx than any TI board."""
    chip_for(tx)


def cfg_text(tables: PhaseTables) -> str:
    """A block of advanced chirp commands per frame."""
    return ti_text(tables, "ti-cfg").text


def lua_text(tables: PhaseTables) -> str:
    """A script that programs each frame in turn."""
    return ti_text(tables, "ti-lua").text
