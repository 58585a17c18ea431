"""What counts as bad input: the one exception, the size limits and the checks of numbers."""

import difflib
import math
import numbers
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from types import UnionType

MAX_TX = 1024
MAX_ORDER = 4096
MAX_RAMPS = 65536
MAX_BITS = 12
MAX_RX = 256
MAX_SAMPLES = 16384
MAX_CUBE = 2**25  # samples in one frame: 256 MB as complex64


class InputError(ValueError):
    """Bad input. The message gives the value, the rule and the remedy."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put a place, such as a file's path, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A user's value as it may stand in a message: quoted, on one line and short."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of more than 38 digits"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def some(items: Sequence[object], most: int = 4) -> str:
    """The first few items for a message, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "frame"), counted(2, "pass")
    ('1 frame', '2 passes')
    """
    plural = {"pass": "passes", "entry": "entries"}.get(noun, noun + "s")
    return f"{count:,} {noun if count == 1 else plural}"


def printable(text: str) -> str:
    """The text on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def plain_minus(text: str) -> str:
    """The text with "-" for the minus signs and dashes that word processors put in its place."""
    return re.sub("[\u2010-\u2015\u2212\ufe63\uff0d]", "-", text)


def whole(name: str, value: object, low: int, high: int) -> int:
    """The value, if it is a whole number from `low` to `high`."""
    integral = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if integral and isinstance(value, numbers.Integral) and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{name} is {shown(value)}; give a whole number from {low:,} to {high:,}.")


def number(name: str, value: object, low: float, high: float) -> float:
    """The value, if it is a number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            real = float(value)
        except OverflowError:
            real = math.nan
        if low <= real <= high:
            return real
    raise InputError(f"{name} is {shown(value)}; give a number from {low:g} to {high:g}.")


def boolean(name: str, value: object) -> bool:
    """The value, if it is true or false."""
    if isinstance(value, bool):
        return value
    raise InputError(f"{name} is {shown(value)}; give true or false.")


def typed(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse an argument of another type, such as a path in place of what is loaded from it."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {shown(value)}; give {wanted}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The value, if it is one of the choices."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} is {shown(value)}; {suggestion(str(value)[:60], choices)}")


def suggestion(word: str, choices: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, and all of them."""
    near = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=0.5)
    listed = ", ".join(printable(choice) for choice in choices)
    return (
        f"did you mean {near[0]!r}? Choose from: {listed}." if near else f"choose from: {listed}."
    )
