"""The units of angles, as a column's name or a cell gives them."""

import math
import re

from simulator.base.validation import InputError, shown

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
_CONDITION = r"[+-]?[0-9]+(?:[.,][0-9]+)? ?(?:[gm]hz|(?:°|deg)? ?c|m?v|dbm)(?![a-z])"
_SCALE = (
    r"(?<![a-z])(?:pi|π|centi|deci|micro|kilo|tenths?|hundredths?|q[0-9]+)(?![a-z])"
    r"|(?:[*/×]|(?<![a-z])x) ?[0-9][0-9.,]*"  # noqa: RUF001
    r"|(?<![a-z0-9])[0-9][0-9.,e/-]*[ _]?(?=°|deg|rad|turn|lsb)|%"
)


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
