"""Shifts and codes, and the notations in which people type them."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from simulator.base.validation import (
    MAX_ORDER,
    MAX_TX,
    InputError,
    items_of,
    plain_typing,
    shown,
    typed,
    whole,
)

Code = tuple[Fraction, ...]
"""One shift per Tx, in turns per ramp, each from 0 up to but not including 1."""

_FRACTION = re.compile(r"([+-]?[0-9]{1,18})/([0-9]{1,18})")
_UNIT = "(deg|degs|degrees?|°|º|˚)"
_DECIMAL = re.compile(
    r"(?P<number>[+-]?(?=\.?[0-9])[0-9]{0,18}(?:\.(?P<decimals>[0-9]{0,24}))?"
    rf"(?:e(?P<exponent>[+-]?[0-9]{{1,2}}))?)(?P<unit>{_UNIT})?"
)
_DECIMAL_COMMA = re.compile(rf"[+-]?[0-9]+,[0-9]+(e[+-]?[0-9]+)?{_UNIT}?", re.IGNORECASE)
_LONGEST_TEXT = 64 * MAX_TX
_ROUND_ORDER = 20  # tenths and twentieths of a turn are meant as typed
_SIMPLE_ORDER = 64  # the largest order that a rounded decimal is taken to stand for
_SIMPLER_BY = 3  # how many times lower that order must be than the one typed
_FLOAT_NOISE = Fraction(1, 10**12)  # a float's digits beyond this mean nothing
_LIKELY_SLOT = 4  # a whole number up to this is rather a slot than degrees


def parse_code(code: str | Iterable[str | int | Fraction]) -> Code:
    """Read a code. Ambiguous numbers are refused, never guessed.

    Parameters
    ----------
    code : str or iterable
        One shift per Tx: a fraction of a turn (1/6), an exact decimal (0.125) or degrees (45deg).
        In text, commas, semicolons or spaces part them. Beside semicolons, a comma between
        digits is a decimal comma. Whole degrees are exact. Other decimals are refused if they
        look like a simple fraction that was rounded, as 0.333 and 51.43deg do.

    Returns
    -------
    tuple of Fraction
        The shifts in turns per ramp, each from 0 up to but not including 1.

    Raises
    ------
    InputError
        If a shift cannot be read or is ambiguous, or if two Tx have the same one.

    Examples
    --------
    >>> format_code(parse_code("0; 45deg; 0.25; -1/6"))
    '0,1/8,1/4,5/6'
    """
    wanted = "one shift per Tx, as in 0,1/8,1/4"
    items = _shifts_in(code) if isinstance(code, str) else items_of("the code", code, wanted)
    whole("the number of shifts in the code", len(items), 1, MAX_TX)
    shifts = tuple(_shift(item) for item in items)
    first: dict[Fraction, int] = {}
    for tx, shift in enumerate(shifts):
        if first.setdefault(shift, tx) != tx:
            raise InputError(
                f"Tx{first[shift]} and Tx{tx} both have the shift {shift}, so no receiver can "
                "tell them apart. Give each Tx its own shift."
            )
    return shifts


def code_from_orders(orders: str | Sequence[int], factors: str | Sequence[int] | None) -> Code:
    """A code in the paper's notation: Tx k has the shift `factors[k] / orders[k]`.

    >>> format_code(code_from_orders("1,8,4,2", "1,1,1,1"))
    '0,1/8,1/4,1/2'
    """
    denominators = _whole_numbers("an order", orders, 1)
    numerators = [1] * len(denominators)
    if factors is not None:
        numerators = _whole_numbers("a factor", factors, -MAX_ORDER)
    if len(numerators) != len(denominators):
        raise InputError(
            f"there are {len(denominators)} orders and {len(numerators)} factors; "
            "give one of each per Tx."
        )
    return parse_code(map(Fraction, numerators, denominators))


def code_from_slots(tx: int, slots: int) -> Code:
    """The code `k / slots` for Tx k.

    >>> format_code(code_from_slots(3, 4))
    '0,1/4,1/2'
    """
    whole("tx", tx, 1, MAX_TX)
    whole(f"the number of slots for {tx} Tx", slots, tx, MAX_ORDER)
    return tuple(Fraction(k, slots) for k in range(tx))


def with_spurs(code: Code) -> list[int]:
    """The Tx that can make spurs: all but one at the shift 0, which never changes its phase."""
    return [tx for tx, shift in enumerate(code) if shift]


def format_code(code: Iterable[Fraction]) -> str:
    """A code as `--code` takes it."""
    return ",".join(map(str, code))


def format_tx(indices: Iterable[int]) -> str:
    """Tx numbers with runs folded.

    >>> format_tx([0, 2, 3, 4, 7, 8])
    'Tx0, Tx2-4, Tx7, Tx8'
    """
    runs: list[list[int]] = []
    for tx in sorted(indices):
        if runs and runs[-1][-1] == tx - 1:
            runs[-1].append(tx)
        else:
            runs.append([tx])
    return ", ".join(
        f"Tx{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(f"Tx{tx}" for tx in run)
        for run in runs
    )


def _words(text: str) -> list[str]:
    """The parts of a list between semicolons and spaces. They may still hold commas."""
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"the list has {len(text):,} characters; give at most {MAX_TX:,} Tx.")
    text = plain_typing(re.sub("[\"']", " ", text)).strip("()[]{} ").rstrip(",; ")
    text = re.sub(r" ?/ ?", "/", re.sub(f" (?={_UNIT})", "", text, flags=re.IGNORECASE))
    return re.split(r" ?[,;] | [,;]|;| ", text) if text else []


def _shifts_in(text: str) -> list[str]:
    """The single shifts of a text, in which a comma may part shifts or decimals."""
    words, semicolons = _words(text), ";" in plain_typing(text)
    shifts: list[str] = []
    for word in words:
        if not _DECIMAL_COMMA.fullmatch(word) or (len(words) == 1 and not semicolons):
            shifts += word.split(",")
        elif semicolons and len(words) > 1:
            shifts.append(word)
        else:
            raise InputError(
                f"{shown(word)} can be one shift or two. Write {word.replace(',', '.')} for one; "
                "for two, part all shifts in the same way."
            )
    return shifts


def _whole_numbers(name: str, given: str | Sequence[int], low: int) -> list[int]:
    items: Sequence[object] = given
    if isinstance(given, str):
        words = [part for word in _words(given) for part in word.split(",")]
        items = [int(word) if re.fullmatch(r"[+-]?[0-9]{1,18}", word) else word for word in words]
    typed(name, items, Iterable, "whole numbers, as in 1,8,4")
    return [whole(name, item, low, MAX_ORDER) for item in items]


def _shift(item: object) -> Fraction:
    if isinstance(item, Fraction):
        shift = item % 1
    elif isinstance(item, str | numbers.Real) and not isinstance(item, bool):
        shift = _parse(item if isinstance(item, str) else _spelt(item)) % 1
    else:
        raise _not_a_shift(item)
    if shift.denominator > MAX_ORDER:
        raise InputError(
            f"the shift {shown(item)} has order {shown(shift.denominator)}, above the limit of "
            f"{MAX_ORDER:,}. Give it as a fraction of a turn, such as 1/6."
        )
    return shift


def _spelt(value: numbers.Real) -> str:
    return shown(value) if isinstance(value, int) else str(value)


def _parse(given: str) -> Fraction:
    text = plain_typing(given).replace(" ", "").lower()
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    if (fraction := _FRACTION.fullmatch(text)) and int(fraction[2]):
        return Fraction(int(fraction[1]), int(fraction[2]))
    decimal = _DECIMAL.fullmatch(text)
    if not decimal:
        raise _not_a_shift(given)
    number = decimal["number"]
    value, per_turn = Fraction(number), 360 if decimal["unit"] else 1
    if per_turn == 1 and abs(value) >= 1:
        likely = f"{number}deg if you mean degrees"
        if abs(value) <= _LIKELY_SLOT and value.denominator == 1:
            likely = f"{number}/D if you mean slot {number} of D"
        raise InputError(
            f"the shift {shown(given)} is ambiguous: a bare number counts turns per ramp, and "
            f"this is a whole turn or more. Write {likely}, or a fraction such as 1/8."
        )
    places = len(decimal["decimals"] or "") - int(decimal["exponent"] or 0)
    last_digit = Fraction(10) ** -places / per_turn
    shift = value / per_turn
    if per_turn == 360 and value.denominator == 1:  # designers choose whole degrees on purpose
        return shift
    if (simpler := _rounded_from(shift, last_digit)) is not None:
        raise InputError(
            f"the shift {shown(given)} is ambiguous: as written it is {shift}, of order "
            f"{shift.denominator}, but it looks like {simpler} rounded. Write the fraction that "
            f"you mean, most likely {simpler}."
        )
    return shift


def _rounded_from(shift: Fraction, last_digit: Fraction) -> Fraction | None:
    """A much simpler fraction that rounds or truncates to the digits typed, if there is one."""
    order = shift.denominator
    if order <= _ROUND_ORDER or order.bit_count() == 1:  # a binary grid is meant as well
        return None
    slack = max(last_digit, _FLOAT_NOISE)
    highest = min(order // _SIMPLER_BY, MAX_ORDER if order > MAX_ORDER else _SIMPLE_ORDER)
    for denominator in range(1, highest + 1):
        near = Fraction(round(abs(shift) * denominator), denominator)
        if near.denominator > 1 and -slack / 2 <= near - abs(shift) < slack:
            return near * int(math.copysign(1, shift))
    return None


def _not_a_shift(item: object) -> InputError:
    return InputError(
        f"{shown(item)} is not a shift. Write a fraction of a turn (1/6 or -1/6), an exact "
        "decimal (0.125) or degrees (45deg)."
    )
