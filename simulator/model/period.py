"""The period of a code."""

from collections.abc import Iterable
from fractions import Fraction
from math import lcm


def period_of(code: Iterable[Fraction]) -> int:
    """The ramps after which all Tx repeat: the lcm of their orders."""
    return lcm(*(shift.denominator for shift in code))
