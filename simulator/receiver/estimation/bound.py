"""The Cramer-Rao bound on the phase error of one point."""

import math
from collections.abc import Sequence
from fractions import Fraction

from simulator.receiver.dsp.lines import clean_counts, is_identifiable, lines_of


def bound_deg(code: Sequence[Fraction], tx: int, ramps: int, energy: float) -> float | None:
    """The least standard deviation of an unbiased estimate from one frame; None if there is none.

    The variance is `sum(1 / c_h) / energy` in square radians. `c_h` counts the clean lines among
    1 + h and 1 - h, and `energy` is that of the Tx's echo over the noise power per sample.

    >>> round(bound_deg([Fraction(1, 4), Fraction(0)], 0, ramps=64, energy=1e6), 4)
    0.0906
    """
    clean = lines_of(code).clean(tx, ramps)
    if energy <= 0 or not is_identifiable(clean, ramps):
        return None
    return math.degrees(math.sqrt((1 / clean_counts(clean)).sum() / energy))
