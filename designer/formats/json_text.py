"""JSON text: strict on the way in, and laid out for people on the way out."""

import json
import math
from collections.abc import Mapping
from typing import Any

from simulator.base.validation import InputError, shown

_DEEPEST = 32
_PLAIN = {int, str, bool, type(None)}


def dumps(document: Mapping[str, Any]) -> str:
    """ASCII JSON with each list of scalars on one line, and null for NaN or infinity.

    >>> print(dumps({"orders": (1, 8), "gap_bins": float("nan")}))
    {
      "orders": [1, 8],
      "gap_bins": null
    }
    """
    return _text(document, "")


def _text(value: Any, indent: str) -> str:
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        value = value.tolist()
    inner = indent + "  "
    if isinstance(value, Mapping):
        items = [f"{json.dumps(str(key))}: {_text(item, inner)}" for key, item in value.items()]
        return _block("{}", items, indent)
    if not isinstance(value, list | tuple):
        return json.dumps(None if isinstance(value, float) and not math.isfinite(value) else value)
    if set(map(type, value)) <= _PLAIN:
        return json.dumps(value)
    items = [_text(item, inner) for item in value]
    if any(item[0] in "[{" for item in items):
        return _block("[]", items, indent)
    return f"[{', '.join(items)}]"


def _block(brackets: str, items: list[str], indent: str) -> str:
    if not items:
        return brackets
    lines = ",\n".join(f"{indent}  {item}" for item in items)
    return f"{brackets[0]}\n{lines}\n{indent}{brackets[1]}"


def loads(text: str) -> object:
    """The value of a JSON text. A key given twice and a number that is not finite are refused."""
    try:
        return json.loads(
            text, object_pairs_hook=_object, parse_float=_finite, parse_constant=_finite
        )
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InputError("it is empty. Check that it is the right file.") from None
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). Check "
            "for a missing or extra comma, a comment, or quotes other than straight double ones."
        ) from None
    except RecursionError:
        raise _too_deep() from None
    except InputError:
        raise
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError("a number has thousands of digits; give a smaller one.") from None


def check_depth(value: object) -> None:
    """Refuse nesting that would overflow the stack of whatever prints or writes the value."""
    level = [value]
    for _ in range(_DEEPEST):
        level = [
            item
            for parent in level
            if isinstance(parent, dict | list | tuple)
            for item in (parent.values() if isinstance(parent, dict) else parent)
            if type(item) not in _PLAIN
        ]
    if level:
        raise _too_deep()


def _too_deep() -> InputError:
    return InputError(
        f"its brackets are nested more than {_DEEPEST} deep. Check that it is the right file."
    )


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {shown(key)} stands twice in one object; keep one.")
        found[key] = value
    return found


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise InputError(f"the number {shown(text)} is not finite; give an ordinary number.")
    return value
