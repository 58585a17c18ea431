"""What counts as bad input: the one exception, the size limits and the checks of numbers."""

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from types import UnionType
from typing import Any, TypeVar

MAX_TX = 1024
MAX_ORDER = 4096
MAX_RAMPS = 65536
MAX_BITS = 12
MAX_RX = 256
MAX_SAMPLES = 16384
MAX_CUBE = 2**25  # samples in one frame: 256 MB as complex64

_Value = TypeVar("_Value")
_FULL_WIDTH = dict(zip(range(0xFF01, 0xFF5F), range(0x21, 0x7F), strict=True))
_MOST_ITEMS = 2**20  # are taken from an iterable, which may be endless; no limit above is higher
_LONGEST = 60  # characters of a user's value in a message
_LEAST_LIKENESS = 0.5  # a suggested word shares half its letters, as 'tx' and 'xt' do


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
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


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


def plain_typing(text: str) -> str:
    """The text with plain minus signs and single spaces, and ASCII for full-width characters."""
    return " ".join(plain_minus(text).translate(_FULL_WIDTH).split())


def whole(name: str, value: object, low: int, high: int) -> int:
    """The value, if it is a whole number from `low` to `high`."""
    number = int(value) if isinstance(value, numbers.Integral) else None
    if number is not None and not isinstance(value, bool) and low <= number <= high:
        return number
    wanted = f"a whole number from {low:,} to {high:,}"
    if isinstance(value, str) and value.isdigit():
        wanted += ", without quotes"
    raise InputError(f"{name} is {shown(value)}; give {wanted}.")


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
    """The value, if it is true or false. numpy's booleans count."""
    if isinstance(value, bool):
        return value
    if getattr(value, "shape", None) == () and str(getattr(value, "dtype", "")) == "bool":
        return bool(value)
    raise InputError(f"{name} is {shown(value)}; give true or false.")


def switch(name: str, value: object) -> bool:
    """An option that is on or off. Programs also give those as whole numbers or None."""
    if value is None or isinstance(value, numbers.Integral):
        return bool(value)
    return boolean(name, value)


def items_of(name: str, value: object, wanted: str) -> tuple[Any, ...]:
    """The items of a list, an array or any other iterable but text."""
    scalar = isinstance(value, str | bytes) or getattr(value, "shape", None) == ()
    if scalar or not isinstance(value, Iterable):
        raise InputError(f"{name} is {shown(value)}; give {wanted}.")
    items = tuple(islice(value, _MOST_ITEMS + 1))
    if len(items) > _MOST_ITEMS:
        raise InputError(f"{name} has more than {_MOST_ITEMS:,} items; give {wanted}.")
    return items


def optional(
    check: Callable[..., _Value], name: str, value: object, *limits: float
) -> _Value | None:
    """None, or else what a check such as `whole` makes of the value."""
    return None if value is None else check(name, value, *limits)


def store(frozen: object, **checked: object) -> None:
    """Put checked values into a frozen dataclass, so that it holds Python's own numbers."""
    for name, value in checked.items():
        object.__setattr__(frozen, name, value)


def typed(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse an argument of another type, such as a path in place of what is loaded from it."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {shown(value)}; give {wanted}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The choice that the value names, in any letter case. Callers must go on with the result.

    >>> one_of("the criterion", "Exact", ("relaxed", "exact"))
    'exact'
    """
    if isinstance(value, str):
        if value in choices:
            return value
        alike = [c for c in choices if _folded(c) == _folded(value)]
        if len(alike) == 1:
            return alike[0]
    raise InputError(f"{name} is {shown(value)}; {suggestion(str(value), choices)}")


def _folded(word: str) -> str:
    """A word in lower case, with plain accents and dashes, and without spaces around it."""
    return plain_minus(unicodedata.normalize("NFKC", word)).strip().casefold()


def suggestion(word: str, choices: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, and all of them."""
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(
        word[:_LONGEST].casefold(), folded, n=1, cutoff=_LEAST_LIKENESS
    )
    listed = ", ".join(printable(choice) for choice in choices)
    if near:
        return f"did you mean {folded[near[0]]!r}? Choose from: {listed}."
    return f"choose from: {listed}."
