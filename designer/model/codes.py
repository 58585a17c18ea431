"""Shifts and codes, and the notations in which people type them."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from simulator.base.validation import MAX_ORDER, MAX_TX, InputError, shown, typed, whole

Code = tuple[Fraction, ...]
"""One shift per Tx, in turns per ramp, each from 0 up to but not including 1."""

_FRACTION = re.compile(r"([+-]?[0-9]{1,18})/([0-9]{1,18})")
_DECIMAL = re.compile(r"([+-]?(?=\.?[0-9])[0-9]{0,18}(?:\.([0-9]{0,24}))?)(deg|degrees?|°|º)?")
_LONGEST_TEXT = 64 * MAX_TX


def parse_code(code: str | Iterable[str | int | Fraction]) -> Code:
    """A code from text or from single shifts. Ambiguous numbers are refused, never guessed.

    >>> format_code(parse_code("0; 45deg; 0.25; -1/6"))
    '0,1/8,1/4,5/6'
    """
    typed("the code", code, Iterable, "one shift per Tx, as in 0,1/8,1/4")
    items = _split(code) if isinstance(code, str) else list(code)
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


def _split(text: str) -> list[str]:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"the list has {len(text):,} characters; give at most {MAX_TX:,} Tx.")
    text = " ".join(text.split()).strip("()[]{} ").rstrip(",; ")
    text = re.sub(r" ?/ ?", "/", re.sub(r" (?=deg|°|º)", "", text, flags=re.IGNORECASE))
    if ";" in text:  # beside semicolons, 0,25 is a decimal comma
        text = re.sub(r"(^|;) ?(-?[0-9]+),([0-9]+(?:deg|°)?) ?(?=;|$)", r"\1\2.\3", text)
    return re.split(r" ?[,;] ?| ", text) if text else []


def _whole_numbers(name: str, given: str | Sequence[int], low: int) -> list[int]:
    items: Sequence[object] = given
    if isinstance(given, str):
        items = [int(t) if re.fullmatch(r"[+-]?[0-9]{1,18}", t) else t for t in _split(given)]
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
    text = "".join(given.split()).lower().replace("\N{MINUS SIGN}", "-")
    text = text.replace("\N{EN DASH}", "-")
    if (fraction := _FRACTION.fullmatch(text)) and int(fraction[2]):
        return Fraction(int(fraction[1]), int(fraction[2]))
    decimal = _DECIMAL.fullmatch(text)
    if not decimal:
        raise _not_a_shift(given)
    value, per_turn = Fraction(decimal[1]), 360 if decimal[3] else 1
    if per_turn == 1 and abs(value) >= 1:
        likely = f"{decimal[1]}deg if you mean degrees"
        if abs(value) < 5 and value.denominator == 1:
            likely = f"{decimal[1]}/D if you mean slot {decimal[1]} of D"
        raise InputError(
            f"the shift {shown(given)} is ambiguous: a bare number counts turns per ramp, and "
            f"this is a whole turn or more. Write {likely}, or a fraction such as 1/8."
        )
    last_digit = Fraction(1, 10 ** len(decimal[2] or "") * per_turn)
    shift = value / per_turn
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
    if order <= 20 or order.bit_count() == 1:  # tenths, twentieths and binary grids are meant
        return None
    slack = max(last_digit, Fraction(1, 10**12))  # a float's last digits are noise
    for denominator in range(1, min(order // 3, MAX_ORDER if order > MAX_ORDER else 64) + 1):
        near = Fraction(round(abs(shift) * denominator), denominator)
        if near.denominator > 1 and -slack / 2 <= near - abs(shift) < slack:
            return near * int(math.copysign(1, shift))
    return None


def _not_a_shift(item: object) -> InputError:
    return InputError(
        f"{shown(item)} is not a shift. Write a fraction of a turn (1/6 or -1/6), an exact "
        "decimal (0.125) or degrees (45deg)."
    )
