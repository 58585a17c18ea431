"""What a column holds, by its name."""

import re
from dataclasses import dataclass
from enum import Enum

from simulator.io.error_tables.units import LSB, angle_unit, unit_named, words_of


class Role(Enum):
    """What a column holds. The values are the words for it in messages."""

    TX = "Tx"
    STATE = "state"
    PHASE = "phase"
    STATE_OR_PHASE = "state or phase"
    ERROR = "error"
    MEASURED = "measured phase"
    ERROR_OR_MEASURED = "error or measured phase"
    GAIN = "gain"
    SIGMA = "sigma"
    TEMPERATURE = "temperature"
    ORDER = "order"
    POINT = "point"
    ROUND = "round"
    HIDDEN = "hidden harmonics"
    OPERATIONAL_ORDER = "operational order"
    TURN_ALLOWED = "turn allowed"


VALUE_ROLES = (Role.ERROR, Role.MEASURED, Role.ERROR_OR_MEASURED)
"""The roles that can give the error, the most direct first."""

# These are read only under the exact names that `estimate` gives them.
_OWN = {
    "order": Role.ORDER,
    "point": Role.POINT,
    "since_round": Role.ROUND,
    "hidden": Role.HIDDEN,
    "operational_order": Role.OPERATIONAL_ORDER,
    "turn_allowed": Role.TURN_ALLOWED,
}
_GAIN = "gain|amplitude|amp|ampl|magnitude|mag"
_SIGMA = "sigma|σ|std|stdev|stddev|stderr|sd|sem|standard|uncertainty"  # noqa: RUF001
_COMMANDED = (
    "commanded|command|cmd|nominal|ideal|commandedphase|setpoint|programmed|desired|expected"
)
_MEASURED = "measured|meas|measurement|actual|transmitted|received|measuredphase"
# The first role that a word of the name belongs to wins: "phase error" is an error, and "gain
# error" a gain. None marks a column that only looks like one of ours.
_ROLES: tuple[tuple[Role | None, str], ...] = (
    (None, "corrected|correction|rms|variance|var|min|max|minimum|maximum|peak|abs|absolute"),
    (
        None,
        "tolerance|limit|spec|bars?|margin|flag|count|dnl|freq|frequency|power",
    ),
    (Role.SIGMA, _SIGMA),
    (Role.GAIN, _GAIN),
    (Role.ERROR, "errors?|err|deviation|phaseerror|phaseerr|inl"),
    (Role.MEASURED, _MEASURED),
    (Role.STATE, "state|code|setting|phasestate|phasecode"),
    (Role.PHASE, f"phases?|angle|{_COMMANDED}"),
    (Role.STATE, "states"),
    (Role.TX, "tx|transmitter|channel|ch|antenna|txid|txindex"),
)
_PLAIN_WORDS = "|".join(
    (
        *(names for role, names in _ROLES if role is not None),
        "set|target|shift|shifter|value|mean|avg|average|median|dev|residual|relative|rel|raw|unwrapped",
        "wrapped|output|offset|in|of|at|per|by|vs|from|to|the|minus",
    )
)
_NUMBERED_TX = r"(?<![a-z])(?:tx|transmitter|channel|ch|antenna|ant)[ _#-]?([0-9]{1,4})(?![0-9])"
_TEMPERATURE = "temp|temperature|temp[cfk]|temperature[cfk]|tj|tdie|tamb|celsius"
_T_IN_CELSIUS = r"t[ _(\[/]*(?:°|deg)? ?c[)\]]?"
_REVERSED = rf"(?:{_COMMANDED})[a-z _]*(?:-|minus) ?(?:{_MEASURED})"


@dataclass(frozen=True)
class Column:
    """A column's place in the rows, what it holds, and its name without any Tx number.

    `tx` is set for a column that belongs to one Tx.
    """

    index: int
    role: Role
    name: str = ""
    tx: int | None = None

    @property
    def words(self) -> set[str]:
        """The words of its name."""
        return set(words_of(self.name))

    @property
    def commanded(self) -> bool:
        """Whether its name says that it holds what was commanded."""
        return any(re.fullmatch(f"{_COMMANDED}|set|target", word) for word in self.words)

    @property
    def measured(self) -> bool:
        """Whether its name says that it holds an error or what was measured."""
        return self.role is Role.ERROR or any(re.fullmatch(_MEASURED, w) for w in self.words)

    @property
    def sign(self) -> int:
        """-1 if its name says that it is the commanded minus the measured phase."""
        return -1 if self.role is Role.ERROR and re.search(_REVERSED, self.name) else 1

    def angle_unit(self) -> str | None:
        """The unit that its name gives; an unknown one is refused."""
        return angle_unit(self.name, _PLAIN_WORDS)


def named_column(index: int, cell: str) -> Column | None:
    """The column that a cell of the header names, or None for one that is not read.

    >>> [named_column(0, name).role.name for name in ("phase error", "standard deviation", "tx2")]
    ['ERROR', 'SIGMA', 'ERROR_OR_MEASURED']
    """
    numbered = re.search(_NUMBERED_TX, cell)
    name = cell.replace(numbered[0], "").strip(" _") if numbered else cell
    words, tx = words_of(name), int(numbered[1]) if numbered else None

    def has(names: str) -> bool:
        return any(re.fullmatch(names, word) for word in words)

    role = next((role for role, names in _ROLES if has(names)), Role.ERROR_OR_MEASURED)
    units = {unit for word in words if (unit := unit_named(word))}
    if has(_TEMPERATURE) or re.fullmatch(_T_IN_CELSIUS, name):
        # "Measured temperature" is one, but "phase error over temperature" is not.
        other = role in (None, Role.SIGMA, Role.GAIN, Role.ERROR) or has("phases?|state|code")
        return None if other else Column(index, Role.TEMPERATURE, name, tx)
    if role is None or (role is Role.SIGMA and has(f"{_GAIN}|db")):
        return None
    if role in (Role.MEASURED, Role.ERROR_OR_MEASURED) and has("db"):
        role = Role.GAIN
    if numbered and role in (Role.PHASE, Role.TX) and not has(_COMMANDED):
        role = Role.ERROR_OR_MEASURED
    elif role is Role.STATE and units - {LSB}:
        role = Role.PHASE
    elif role is Role.PHASE and (units == {LSB} or (not units and has("index|idx|step|hex"))):
        role = Role.STATE
    if role is Role.ERROR_OR_MEASURED and not numbered:
        own = _OWN.get(cell.partition(" ")[0])  # a row of units may have added to the name
        return None if own is None else Column(index, own, cell)
    return Column(index, role, name, tx)
