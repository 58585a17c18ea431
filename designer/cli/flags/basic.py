"""Kinds of flags, and the single flags that many commands have."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from designer.cli.flags.numbers import Units, parse_count, parse_real, units_of
from simulator.base.validation import MAX_TX, InputError, plain_typing, shown, whole

Flags = dict[str, Any]
_TX_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:(?:-|\.\.)\s*([0-9]{1,9})\s*)?")
_Command = TypeVar("_Command", bound=Callable[..., Any])


def group(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """Several options as one decorator."""

    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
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
        raise InputError(f"--tx is {shown(text)}; a comma parts counts, so write 1024 without one.")
    for part in re.split("[,;]", plain):
        if not (found := _TX_RANGE.fullmatch(part)):
            raise InputError(f"--tx is {shown(text)}; give a count or a range, such as 8 or 2-16.")
        low = whole("a Tx count", int(found[1]), 2, MAX_TX)
        counts.update(range(low, whole("a range's end", int(found[2] or low), low, MAX_TX) + 1))
    return sorted(counts)
