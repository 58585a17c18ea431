"""Numbers as people type them in flags: with a unit, a decimal comma or a typographic minus."""

import re
from collections.abc import Mapping
from contextlib import suppress

from simulator.base.validation import InputError, plain_typing, shown

Units = Mapping[str, float]
"""The spellings of the units that a flag takes, each with its size in the flag's own unit."""

_NUMBER = re.compile(r"([+-]?) ?((?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[+-]?[0-9]+)?) ?([^0-9.,]*)")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,. '])[0-9]{3}(\1[0-9]{3})*(?![0-9.,e])")

_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°", "º"), 1.0)
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    "ms": 1e-3,
}
_PERCENT = {"%": 0.01}
_BY_LAST_WORD: dict[str, Units] = {
    "deg": _DEGREES,
    "db": {"dB": 1},
    "dbc": {"dBc": 1, "dB": 1},
    "guard": {"bins": 1, "bin": 1},
    "passes": {"passes": 1, "pass": 1},
    "temperature": dict.fromkeys(("C", "°C", "ºC", "degC", "deg C", "deg", "°"), 1.0),
    "rate": _PERCENT,
    "tx": {"Tx": 1},
    "rx": {"Rx": 1},
    "ramps": dict.fromkeys(("ramps", "ramp", "chirps", "chirp"), 1.0),
}
_BY_METAVAR: dict[str, Units] = {"SECONDS": _SECONDS, "SHARE": _PERCENT}


def units_of(flag: str, metavar: str) -> Units:
    """The units of a flag, known from the end of its name or from its metavar.

    >>> list(units_of("--snr-db", "DB")), list(units_of("--adc-bits", "B")), units_of("--seed", "S")
    (['dB'], ['bits', 'bit'], {})
    """
    word = flag.rpartition("-")[2]
    if known := _BY_METAVAR.get(metavar) or _BY_LAST_WORD.get(word):
        return known
    return {word: 1, word[:-1]: 1} if word.endswith("s") else {}


def parse_real(flag: str, text: str, units: Units) -> float:
    """Any number, in the flag's own unit.

    >>> parse_real("--time-limit", "1,5 min", units_of("--time-limit", "SECONDS"))
    90.0
    """
    with suppress(ValueError):
        return float(text)
    digits, size = _parts(flag, text, units, marks=", '")
    return float(digits.replace(",", ".")) * size


def parse_count(flag: str, text: str, units: Units) -> int:
    """A whole number.

    >>> parse_count("--bits", "6 bit", units_of("--bits", "B"))
    6
    """
    with suppress(ValueError):
        return int(text)
    digits, _ = _parts(flag, text, units, marks=",. '")
    if not (found := re.fullmatch(r"([+-]?[0-9]{1,40})(\.0*)?", digits)):
        raise InputError(f"{flag} is {shown(text)}; give one whole number.")
    return int(found[1])


def _parts(flag: str, text: str, units: Units, marks: str) -> tuple[str, float]:
    """A number's signed digits, and the size of its unit. No mark may part thousands."""
    plain = plain_typing(text).lower()
    if (grouped := _GROUPED.match(plain)) and (grouped[1] in marks or grouped[2]):
        remedy = f"Write {grouped[0].replace(grouped[1], '')} for a number of thousands"
        if "." not in marks and grouped[1] == "," and not grouped[2]:
            remedy += f", or {grouped[0].replace(',', '.')}"
        raise InputError(f"{flag} is {shown(text)}, which can be read in two ways. {remedy}.")
    if not (found := _NUMBER.fullmatch(plain)):
        raise InputError(f"{flag} is {shown(text)}; give one number.")
    sizes = {"": 1.0} | {name.lower(): size for name, size in units.items()}
    unit = found[3].removesuffix("rms").strip() if flag.endswith(("deg", "db")) else found[3]
    if unit not in sizes:
        wanted = f"give it in {next(iter(units))}, or bare" if units else "give the bare number"
        raise InputError(f"{flag} is {shown(text)}, but {shown(unit)} is not its unit; {wanted}.")
    return found[1] + found[2], sizes[unit]
