"""Results as the plain values that JSON holds."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any


def jsonable(value: Any) -> Any:
    """Dicts, lists, text and numbers. Four decimals hide the last bits, which vary by machine.

    >>> jsonable({"shift": Fraction(1, 8), "error_deg": (0.123456, -1e-9)})
    {'shift': '1/8', 'error_deg': [0.1235, 0.0]}
    """
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        value = value.tolist()
    if is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in fields(value) if f.repr}
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return round(float(value), 4) + 0.0
    return str(value) if isinstance(value, Fraction) else value
