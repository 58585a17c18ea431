"""Where the errors table lies among the rows of a file, and what each of its columns holds.

A column is known by the words of its name, which may also give its unit and the Tx that it belongs
to. A table has either one row per Tx and state, or one row per state and columns for each Tx.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from itertools import product, zip_longest

from simulator.base.validation import InputError, shown, some
from simulator.io.error_tables.sheets import NO_VALUE, SheetRow, parse_hex, parse_number

LSB = "lsb"
DEGREES_PER = {
    "deg": 1.0,
    "mdeg": 1e-3,
    "rad": 180 / math.pi,
    "mrad": 0.18 / math.pi,
    "turns": 360.0,
}
"""The size of each unit but the LSB, which is one step of the shifter."""

_SPELLINGS = {
    "deg": "deg|degs|degrees?",
    "mdeg": "mdegs?|mdegrees?",
    "rad": "rads?|radians?",
    "mrad": "mrads?|mradians?",
    "turns": "turns?|cycles?|revs|revolutions?",
    LSB: "lsbs?|steps|states",
}
# A condition of the measurement, such as "77 GHz" or "25 C", is no unit.
_CONDITION = r"[+-]?[0-9]+(?:[.,][0-9]+)? ?(?:[gm]hz|(?:°|deg)? ?c|m?v|dbm)(?![a-z])"
# A factor or a prefix that would scale a unit, such as "x100", "0.1 deg" or "pi rad".
_SCALE = (
    r"(?<![a-z])(?:pi|π|centi|deci|micro|kilo|tenths?|hundredths?|q[0-9]+)(?![a-z])"
    r"|(?:[*/×]|(?<![a-z])x) ?[0-9][0-9.,]*"  # noqa: RUF001
    r"|(?<![a-z0-9])[0-9][0-9.,e/-]*[ _]?(?=°|deg|rad|turn|lsb)|%"
)
# A row that begins with # is a remark, unless that is a spreadsheet's error such as #N/A or #REF!.
_REMARK = re.compile(r"```|#(?!n/?[av]$|[a-z/0]+[!?]$)")
_WANTED = "tx, state or phase_deg, and error_deg or measured_deg"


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
_OF_ESTIMATE = {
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
# error" a gain. None marks a column that is not read, such as "max error".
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
        exact = _OF_ESTIMATE.get(
            cell.partition(" ")[0]
        )  # a row of units may have added to the name
        return None if exact is None else Column(index, exact, cell)
    return Column(index, role, name, tx)


def words_of(name: str) -> list[str]:
    """The words of a column's name, without the conditions of the measurement.

    >>> words_of("phaseerror [m°] at 77 ghz")
    ['phaseerror', 'mdeg', 'at']
    """
    text = re.sub(_CONDITION, " ", name)
    text = re.sub(
        r"(?<![a-z])(?:m|milli)[ -]?(?:°|(?=deg|rad))",
        lambda m: " mdeg " if "°" in m[0] else " m",
        text,
    )
    text = re.sub(r"(error|err|phase|gain|sigma|measured)(m?deg|m?rad|db|lsb)", r"\1 \2", text)
    return re.findall(r"[^\W\d_]+", text.replace("°", " deg "))


def unit_named(word: str) -> str | None:
    """The unit that a word spells, or None."""
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, word)), None)


def angle_unit(name: str, other_words: str) -> str | None:
    """The unit in the name of a column of angles, or None if it names none.

    Without a known unit, any word that does not match `other_words` may be an unknown one.
    """
    words = words_of(name)
    units = {unit for word in words if (unit := unit_named(word))}
    strange = [word for word in words if not re.fullmatch(other_words, word)]
    if scale := re.search(_SCALE, re.sub(_CONDITION, " ", name)):
        problem = f"the unknown unit or factor {shown(scale[0].strip())}"
    elif len(units) > 1:
        problem = f"the two units {' and '.join(sorted(units))}"
    elif strange and not units:
        problem = f"the unknown unit {shown(strange[-1])}"
    else:
        return next(iter(units), None)
    raise InputError(
        f"the column {shown(name)} has {problem}. Give it in deg, mdeg, rad, mrad, turns or LSB, "
        "and say which in its name."
    )


def title_unit(title: str) -> str | None:
    """The unit that a title gives to the table below it.

    >>> title_unit("board 7, errors in mrad"), title_unit("after 100 cycles")
    ('mrad', None)
    """
    pattern = r"(?:\bin |\bunits?\W+|[(\[])(m?°|[a-z]+)"
    named = (words_of(word) for word in re.findall(pattern, re.sub(r"\bin steps\b", "", title)))
    units = {unit for words in named for word in words if (unit := unit_named(word))}
    return units.pop() if len(units) == 1 else None


def split_unit(cell: str) -> tuple[str, str | None]:
    """A cell without its unit of angle, and that unit.

    >>> split_unit("1,5 mrad"), split_unit("3°"), split_unit("2 gon")
    (('1,5', 'mrad'), ('3', 'deg'), ('2 gon', None))
    """
    found = re.fullmatch(r"(.*[0-9.]) ?(m?°|[a-z]+)", cell)
    unit = unit_named(found[2].replace("°", "deg")) if found else None
    return (found[1], unit) if found and unit else (cell, None)


@dataclass(frozen=True)
class Block:
    """Rows, and the column of each role in them. `tx` is set if the columns belong to one Tx.

    `unit` is the unit of angles that a title above the table names.
    """

    rows: list[SheetRow]
    columns: Mapping[Role, Column]
    tx: int | None = None
    unit: str | None = None

    @property
    def from_estimate(self) -> bool:
        """Whether it has the columns that only `ddmcal estimate` writes."""
        return Role.ORDER in self.columns and Role.POINT in self.columns


def find_blocks(rows: list[SheetRow]) -> list[Block]:
    """The rows of numbers below any titles and the header: one block, or one for each Tx."""
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    width = len(rows[start].cells) if start < len(rows) else None
    # A header names nearly all the columns that are needed, or is just as wide as the table.
    headers = [row for row in rows[:start] if len(_missing(row)) <= 1 or len(row.cells) == width]
    header = min(reversed(headers), key=lambda row: len(_missing(row)), default=None)
    body = rows[start:]
    if (
        header
        and body
        and _missing(header)
        and len(header.cells) != width
        and len(header.cells) < 3
    ):
        header = None
    titles = [row for row in rows[:start] if header is None or row.line < header.line]
    if header:
        body = [row for row in rows if row.line > header.line and row.cells != header.cells]
        if body and not re.search("[0-9]", "".join(body[0].cells)):  # units, on a row of their own
            pairs = zip_longest(header.cells, body.pop(0).cells, fillvalue="")
            header = SheetRow(header.line, tuple(" ".join(pair).strip() for pair in pairs))
    body = [row for row in body if not _REMARK.match(row.cells[0])]
    groups = _header_columns(header) if header else {}
    if not body or width is None:
        raise InputError(f"there are no rows of errors. Give a table with the columns {_WANTED}.")
    width = len(header.cells) if header else width
    for row in body:
        if len(row.cells) > width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns. "
                "With decimal commas, separate the cells by semicolons."
            )
    unit = title_unit(" ".join(cell for row in titles for cell in row.cells))
    groups = groups or {None: _nameless_columns(body[0])}
    blocks = [Block(body, columns, tx, unit) for tx, columns in groups.items()]
    blocks = [block for block in map(_without_gaps, blocks) if block.rows]
    if not blocks:
        raise InputError("the columns of all Tx are empty. Fill in their errors.")
    for block in blocks:
        _refuse_uncalculated(block)
    return blocks


def likeliest_sheet(heads: Mapping[str, list[SheetRow]]) -> str:
    """The name of the sheet that holds the errors table, from the first rows of each."""
    lacking = {
        name: min([2, *(len(_missing(row)) for row in rows if not _is_data(row))])
        for name, rows in heads.items()
    }
    if len(tables := [shown(name) for name in heads if not lacking[name]]) > 1:
        raise InputError(
            f"the sheets {some(tables)} each hold a table of errors. Keep or show only one, or "
            "save it as CSV."
        )

    def headless_rows(name: str) -> int:
        """Without a header, a table has three or four columns, and the first counts a few Tx."""
        filled = ([cell for cell in row.cells if cell] for row in heads[name] if _is_data(row))
        tx = [cells[0] for cells in filled if len(cells) in (3, 4)]
        return len(tx) - len(set(tx))

    return min(heads, key=lambda name: (lacking[name], -headless_rows(name), -len(heads[name])))


def _is_data(row: SheetRow) -> bool:
    def is_number(cell: str) -> bool:
        bare = split_unit(cell.removesuffix("db").strip())[0]
        return cell == NO_VALUE or parse_number(bare) is not None or parse_hex(bare) is not None

    filled = [cell for cell in row.cells if cell]
    numbers = sum(map(is_number, filled))
    return not _REMARK.match(row.cells[0]) and (
        numbers >= 2
        or (numbers == 1 and len(filled) >= 3 and bool(re.fullmatch(r"tx\W?[0-9]+", filled[0])))
    )


def _refuse_uncalculated(block: Block) -> None:
    for row, column in product(block.rows, block.columns.values()):
        if row.cell(column.index) == NO_VALUE:
            raise InputError(
                f"line {row.line}: the {column.role.value} is a formula that has no stored value. "
                "Open the workbook in Excel or LibreOffice, recalculate it, and save it again."
            )


def _without_gaps(block: Block) -> Block:
    """In a column per Tx, an empty cell is a state that was not measured for that Tx."""
    if block.tx is None:
        return block
    value = next(block.columns[role] for role in VALUE_ROLES if role in block.columns)
    return replace(block, rows=[row for row in block.rows if row.cell(value.index)])


def _nameless_columns(row: SheetRow) -> dict[Role, Column]:
    first = next(index for index, cell in enumerate(row.cells) if cell)
    roles = (Role.TX, Role.STATE_OR_PHASE, Role.ERROR_OR_MEASURED, Role.GAIN)
    if (count := len(row.cells) - first) not in (3, 4):
        raise InputError(
            f"line {row.line} has {count} columns, and no header says which is which. "
            f"Add one that names {_WANTED}."
        )
    return {role: Column(first + index, role) for index, role in enumerate(roles[:count])}


def _named_columns(row: SheetRow) -> list[Column]:
    named = (named_column(index, cell) for index, cell in enumerate(row.cells))
    columns = [column for column in named if column is not None]
    roles = {column.role for column in columns}
    if Role.TX in roles:  # then a number in a name, as in "rx1 of ch2", is no Tx
        columns = [replace(c, tx=None) for c in columns if c.role is not Role.ERROR_OR_MEASURED]
        roles.discard(Role.ERROR_OR_MEASURED)
    if Role.STATE in roles and roles.isdisjoint(VALUE_ROLES):
        # The state says what was commanded, so a plain "phase" beside it is what came out.
        return [
            replace(c, role=Role.MEASURED) if c.role is Role.PHASE and not c.commanded else c
            for c in columns
        ]
    return columns


def _missing(row: SheetRow) -> list[str]:
    """The columns that a header needs and that this row does not name."""
    columns = _named_columns(row)
    roles = {column.role for column in columns}
    if any(column.tx is not None and column.role in VALUE_ROLES for column in columns):
        roles.add(Role.TX)
    needs = {
        "Tx": (Role.TX,),
        "state or commanded phase": (Role.STATE, Role.PHASE),
        "error": VALUE_ROLES,
    }
    return [need for need, wanted in needs.items() if roles.isdisjoint(wanted)]


def _header_columns(row: SheetRow) -> dict[int | None, dict[Role, Column]]:
    """The column of each role, for each Tx that has columns of its own, or else under None."""
    if missing := _missing(row):
        raise InputError(
            f"line {row.line}: the header {shown(', '.join(row.cells))} has no column for the "
            f"{' or the '.join(missing)}. Name the columns {_WANTED}."
        )
    columns = _named_columns(row)
    numbers = sorted({c.tx for c in columns if c.tx is not None and c.role in VALUE_ROLES})
    if numbers:  # a shared value, such as the mean over all Tx, belongs to none of them
        columns = [c for c in columns if c.tx is not None or c.role not in VALUE_ROLES]
    groups: dict[int | None, dict[Role, Column]] = {tx: {} for tx in numbers} or {None: {}}
    for tx, by_role in groups.items():
        for column in (column for column in columns if column.tx in (None, tx)):
            first = by_role.setdefault(column.role, column)
            spare = column.role in (Role.SIGMA, Role.TEMPERATURE) or (
                column.role is Role.MEASURED and any(c.role is Role.ERROR for c in columns)
            )
            if first is not column and not spare:
                one, two = (shown(row.cells[c.index]) for c in (first, column))
                raise InputError(
                    f"line {row.line}: both {one} and {two} could be the {column.role.value} "
                    "column. Keep one, or put a Tx in each name, as in error_tx0."
                )
    return groups
