"""Which column of an errors table holds what, by its header."""

import re
from dataclasses import dataclass

from simulator.inputs import InputError, shown
from simulator.sheets import Row

# The first role that a word of the name belongs to wins: "phase error" is an error, and "gain
# error" a gain. None marks a column that only looks like one of ours.
_ROLES: tuple[tuple[str | None, str], ...] = (
    (None, "corrected|correction|sigma|std|stdev|uncertainty|rms"),
    ("gain", "gain|amplitude|amp|ampl|magnitude|mag"),
    ("error", "errors?|err|deviation|phaseerror|phaseerr"),
    (None, "measured|actual|transmitted"),
    ("state", "states?|code|setting|phasestate|phasecode"),
    ("phase", "phases?|commanded|command|cmd|angle|nominal|ideal|commandedphase"),
    ("tx", "tx|transmitter|channel|ch|antenna|txid|txindex"),
    ("point", "point"),
)
_WANTED = "tx, state or phase_deg, error_deg, and if you wish gain_db"


@dataclass(frozen=True)
class Column:
    """A column's place in the rows, and the unit that its header names, if any."""

    index: int
    unit: str | None = None


def named_columns(row: Row) -> dict[str, list[Column]]:
    """The columns that a row names, by role."""
    found: dict[str, list[Column]] = {}
    for index, cell in enumerate(row.cells):
        text = re.sub(r"(?<=[a-z]{3})(deg|rad|db)\b", r" \1", cell.replace("°", " deg "))
        words = re.findall(r"[a-z]+", text)
        roles = (role for role, names in _ROLES if any(re.fullmatch(names, w) for w in words))
        units = (u for u in ("deg", "rad", "db", "lin") if any(w.startswith(u) for w in words))
        role, unit = next(roles, None), next(units, None)
        if role == "state" and unit in ("deg", "rad"):
            role = "phase"
        elif role == "phase" and unit is None and {"index", "idx", "step"} & set(words):
            role = "state"
        if role is not None:
            found.setdefault(role, []).append(Column(index, unit))
    return found


def missing_roles(row: Row) -> list[str]:
    """What a row would have to name besides, to be the header."""
    named = named_columns(row).keys()
    needs = {"Tx": {"tx"}, "state or commanded phase": {"state", "phase"}, "error": {"error"}}
    return [need for need, roles in needs.items() if not roles & named]


def header_columns(row: Row) -> dict[str, Column]:
    """The column of each role in a header."""
    if missing := missing_roles(row):
        raise InputError(
            f"line {row.line}: the header {shown(', '.join(row.cells))} has no column for the "
            f"{' or the '.join(missing)}. Name the columns {_WANTED}."
        )
    named = named_columns(row)
    for role, columns in named.items():
        if len(columns) > 1:
            one, two = (shown(row.cells[column.index]) for column in columns[:2])
            raise InputError(
                f"line {row.line}: both {one} and {two} could be the {role} column. Keep one, "
                f"with a row per Tx and phase: {_WANTED}."
            )
    return {role: columns[0] for role, columns in named.items()}


def no_table() -> InputError:
    """The message for a file without a row of numbers."""
    return InputError(f"there are no rows of errors. Give a CSV table with the columns {_WANTED}.")
