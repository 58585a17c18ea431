"""The kinds of flags, and the single flags that many commands have.

A number may be typed as people write it: with its unit, a decimal comma or a typographic minus.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import click

from simulator.base.validation import MAX_TX, InputError, plain_typing, shown, whole

Flags = dict[str, Any]
SECTIONS: dict[click.Parameter, str] = {}
"""The title under which `--help` lists an option, for those that `group` gave one."""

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
    "angle": _DEGREES,
    "ghz": {"GHz": 1},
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
_TX_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:(?:-|\.\.)\s*([0-9]{1,9})\s*)?")
_Command = TypeVar("_Command", bound=Callable[..., Any])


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
    """A number's signed digits and its unit's size. Thousands set off by `marks` are refused."""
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


def group(
    *options: Callable[[Any], Any], title: str | None = None
) -> Callable[[_Command], _Command]:
    """Several options as one decorator. `--help` lists those that have no title yet under this."""

    def decorate(command: _Command) -> _Command:
        # Click collects the options of a function in this list, from the last to the first.
        declared = vars(command).setdefault("__click_params__", [])
        before = len(declared)
        for option in reversed(options):
            command = option(command)
        if title is not None:
            for parameter in declared[before:]:
                SECTIONS.setdefault(parameter, title)
        return command

    return decorate


def count(name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    """An option that takes a whole number, with or without the unit that its name implies."""
    return _numeric(parse_count, name, metavar, text)


def real(name: str, metavar: str, text: str, *key: str) -> Callable[[_Command], _Command]:
    """An option that takes any number, with or without the unit that its name implies."""
    return _numeric(parse_real, name, metavar, text, *key)


def _numeric(
    parse: Callable[[str, str, Units], float], name: str, metavar: str, text: str, *key: str
) -> Callable[[_Command], _Command]:
    def convert(context: click.Context, option: click.Parameter, typed: str | None) -> float | None:
        return None if typed is None else parse(name, typed, units_of(name, metavar))

    return click.option(name, *key, callback=convert, metavar=metavar, help=text)


JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
PLOT = click.option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")
FULL = click.option("--full", is_flag=True, help="Do not shorten the tables of many Tx.")
TEMPERATURE = real(
    "--temperature", "C", "The chip's temperature, for the errors table.", "temperature_c"
)
SIGN = click.option(
    "--sign",
    default="auto",
    metavar="auto|+|-",
    help="- if the receiver mirrors the phase (default: the profile's, else auto).",
)


def given(flags: Flags, *names: str) -> Flags:
    """Those of these flags that the user set."""
    return {name: flags[name] for name in names if flags.get(name) is not None}


def tx_counts(text: str) -> list[int]:
    """Tx counts from a list of numbers and ranges.

    >>> tx_counts("2-4, 8")
    [2, 3, 4, 8]
    """
    counts: set[int] = set()
    plain = plain_typing(text).lower().removesuffix("tx")
    if re.search(r"[0-9],0[0-9]", plain):
        raise InputError(
            f"--tx is {shown(text)}; a comma separates counts, so write 1024 without one."
        )
    for part in re.split("[,;]", plain):
        if not (found := _TX_RANGE.fullmatch(part)):
            raise InputError(f"--tx is {shown(text)}; give a count or a range, such as 8 or 2-16.")
        low = whole("a Tx count", int(found[1]), 2, MAX_TX)
        counts.update(range(low, whole("a range's end", int(found[2] or low), low, MAX_TX) + 1))
    return sorted(counts)
