"""Kinds of flags, and the single flags that many commands have."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from simulator.base.validation import MAX_TX, InputError, shown, whole

Flags = dict[str, Any]
_Command = TypeVar("_Command", bound=Callable[..., Any])


def group(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """Several options as one decorator."""

    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def count(name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    """An option that takes a whole number."""
    return click.option(name, type=int, metavar=metavar, help=text)


def real(name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    """An option that takes any number."""
    return click.option(name, type=float, metavar=metavar, help=text)


JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
PLOT = click.option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")
FULL = click.option("--full", is_flag=True, help="Do not shorten the tables of many Tx.")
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
    for part in text.split(","):
        if not (
            found := re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?:-|\.\.)\s*([0-9]{1,9})\s*)?", part)
        ):
            raise InputError(f"--tx is {shown(text)}; give a count or a range, such as 8 or 2-16.")
        low = whole("a Tx count", int(found[1]), 2, MAX_TX)
        counts.update(range(low, whole("a range's end", int(found[2] or low), low, MAX_TX) + 1))
    return sorted(counts)
