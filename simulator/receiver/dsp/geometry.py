"""Where the lines of a code fall in the Doppler spectrum of a frame.

A Tx whose shift s has the order n puts its *peak* at s, in turns per ramp from the target's own
Doppler. Its errors put *spurs* on the other multiples of 1 / n. All of these are the code's
*lines*, and a line that holds no peak is *empty*.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from simulator.base.validation import InputError
from simulator.model.period import period_of
from simulator.model.phases import Integers, Mask, Reals

Shifts = tuple[Fraction, ...]
"""A code: the shift of each Tx in turns per ramp, from 0 up to 1."""

MAX_LINES_TIMES_RAMPS = 2**24  # the matrices of a fit to all lines then stay within a few GB


@dataclass(frozen=True, eq=False)
class CodeGeometry:
    """The peaks, lines, period and symmetry of a code, in a frame of so many ramps.

    Lines are numbered by rising frequency. The arrays are worked out on first use, and are shared,
    so do not change them.

    >>> geometry = code_geometry([Fraction(1, 4), Fraction(1, 2)], ramps=64)
    >>> geometry.turns.tolist(), geometry.peaks.tolist(), geometry.empty.tolist()
    ([0.0, 0.25, 0.5, 0.75], [1, 2], [0, 3])
    """

    code: Shifts
    ramps: int

    @property
    def tx(self) -> int:
        """The number of Tx."""
        return len(self.code)

    @cached_property
    def orders(self) -> frozenset[int]:
        """The orders that occur in the code."""
        return frozenset(shift.denominator for shift in self.code)

    @cached_property
    def period(self) -> int:
        """The ramps after which all Tx repeat."""
        return period_of(self.code)

    @cached_property
    def turns(self) -> Reals:
        """The frequency of each line, in turns per ramp. Axis: line."""
        return _line_turns(self.orders)

    @cached_property
    def peak_turns(self) -> Reals:
        """The frequency of each peak, in turns per ramp. Axis: Tx."""
        return np.array([shift.numerator / shift.denominator for shift in self.code])

    @cached_property
    def peaks(self) -> Integers:
        """The line that holds each peak. Axis: Tx."""
        return np.searchsorted(self.turns, self.peak_turns)

    @cached_property
    def empty(self) -> Integers:
        """The lines that hold no peak, rising."""
        return np.setdiff1d(np.arange(len(self.turns)), self.peaks)

    @cached_property
    def sharers(self) -> Integers:
        """How many Tx have their peak or a spur on each line. Axis: line."""
        sharers = np.zeros(len(self.turns), int)
        for order, count in Counter(shift.denominator for shift in self.code).items():
            sharers[self._lines_of_order(order)] += count
        return sharers

    @cached_property
    def owners(self) -> Integers:
        """One of the Tx on each line: the one whose peak it holds, if any. Axis: line."""
        owners = np.zeros(len(self.turns), int)
        for order, tx in {shift.denominator: tx for tx, shift in enumerate(self.code)}.items():
            owners[self._lines_of_order(order)] = tx
        owners[self.peaks] = np.arange(self.tx)
        return owners

    @cached_property
    def line_gaps_bins(self) -> Reals:
        """The distance from each line to the nearest other one, in Doppler bins. Axis: line."""
        gaps_bins = np.round(np.diff(self.turns, append=1) * self.ramps, 9)
        return np.asarray(np.minimum(gaps_bins, np.roll(gaps_bins, 1)))

    @cached_property
    def apart(self) -> Mask:
        """Which lines are a Doppler bin or more from every other line. Axis: line."""
        return np.asarray(self.line_gaps_bins >= 1)

    @cached_property
    def peak_gap_bins(self) -> float:
        """The least distance between two peaks, in Doppler bins."""
        ring = np.sort(self.peak_turns)
        return round(float(np.diff(ring, append=ring[0] + 1).min()) * self.ramps, 9)

    @cached_property
    def repeats(self) -> int:
        """How often the peaks repeat around the Doppler axis: 1 unless the code is symmetric.

        In a symmetric code, such as 0,1/2, no echo tells which peak is which Tx.
        """
        return len(rotations_into(self.code, self.code))

    @cached_property
    def mirrored(self) -> "CodeGeometry":
        """The code as a receiver shows it that counts phase the other way round."""
        return code_geometry(mirror(self.code), self.ramps)

    def of_tx(self, tx: int) -> Integers:
        """The line at each multiple h of a Tx's shift; h = 1 is its peak. Axis: h."""
        factor, order = self.code[tx].as_integer_ratio()
        return np.searchsorted(self.turns, np.arange(order) * factor % order / order)

    def shift_of(self, line: int) -> Fraction:
        """A line's exact frequency, in turns per ramp."""
        return Fraction(self.turns[line]).limit_denominator(max(self.orders))

    def clean(self, tx: int) -> Mask:
        """Which lines of a Tx belong to it alone, a bin or more from every other line. Axis: h.

        Line 0 never counts, because every Tx has a spur there.
        """
        alone = (self.sharers == 1) & self.apart
        alone[0] = False
        return np.asarray(alone[self.of_tx(tx)])

    def covered(self, tx: int) -> list[int]:
        """The harmonics of a Tx's error, up to half its order, whose two lines both hold peaks."""
        upper, lower = paired(np.isin(self.of_tx(tx), self.peaks))
        return [h for h in range(1, len(upper) // 2 + 1) if upper[h] and lower[h]]

    def check_size(self) -> None:
        """Refuse a code with so many lines that fitting them would exhaust the memory."""
        lines = len(self.turns)
        if lines * max(self.ramps, lines) > MAX_LINES_TIMES_RAMPS:
            raise InputError(
                f"a frame has {lines:,} lines over {self.ramps:,} ramps; the receiver takes at "
                f"most {MAX_LINES_TIMES_RAMPS:,} lines times ramps. Use lower orders or fewer "
                "ramps."
            )

    def _lines_of_order(self, order: int) -> Integers:
        return np.searchsorted(self.turns, np.arange(order) / order)


def code_geometry(code: Sequence[Fraction], ramps: int) -> CodeGeometry:
    """The geometry of a code. Recent ones are remembered, with all that was worked out for them."""
    return _remembered(tuple(code), ramps)


_remembered = lru_cache(maxsize=128)(CodeGeometry)


@lru_cache(maxsize=16)
def _line_turns(orders: frozenset[int]) -> Reals:
    # Division rounds correctly, so equal fractions give the very same float.
    return np.unique(np.concatenate([np.arange(order) / order for order in orders]))


def mirror(code: Sequence[Fraction]) -> Shifts:
    """Each shift with the opposite sign."""
    return tuple(-shift % 1 for shift in code)


def rotations_into(part: Sequence[Fraction], code: Sequence[Fraction]) -> list[Fraction]:
    """The Dopplers, in turns per ramp, that put every peak of `part` on a peak of `code`."""
    peaks = set(code)
    turns = ((peak - part[0]) % 1 for peak in code)
    return [turn for turn in turns if all((shift + turn) % 1 in peaks for shift in part)]


def is_rotation(one: Sequence[Fraction], two: Sequence[Fraction]) -> bool:
    """Whether the peaks of two codes differ only as a target's speed would shift them."""
    return len(one) == len(two) and bool(rotations_into(one, two))


def least_gap(code: Sequence[Fraction]) -> Fraction:
    """The least distance between two peaks around the circle, in turns per ramp."""
    return min(high - low for low, high in pairwise([*sorted(code), min(code) + 1]))


def apart_turns(one: Reals | float, two: Reals | float) -> Reals:
    """The distance between frequencies in turns per ramp, the shorter way round the circle."""
    return np.asarray(np.abs((np.subtract(one, two) + 0.5) % 1 - 0.5))


def paired(by_line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values on a Tx's lines 1 + h and 1 - h, where harmonic h of its error shows. Axis: h."""
    h = np.arange(len(by_line))
    return by_line[(1 + h) % len(h)], by_line[(1 - h) % len(h)]
