"""What the writers of TI's formats share."""

from dataclasses import dataclass

from designer.model.phase_tables import PhaseTables

_NAME_CHARACTERS = 70


@dataclass(frozen=True)
class TiText:
    """A file's text, and what its user should be told beside it.

    `lacks_operational` says that the operational frame had to be left out.
    """

    text: str
    notes: tuple[str, ...] = ()
    lacks_operational: bool = False


def radar_line(tables: PhaseTables) -> str:
    """The radar's name for a comment: on one short line and in ASCII, whatever it holds."""
    name = tables.radar_name
    return f"Radar: {ascii(name)[:_NAME_CHARACTERS] if name else 'not named'}"
