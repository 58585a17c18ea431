"""Where the lines of a code fall, and which of them belong to one Tx alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from simulator.base.validation import some
from simulator.model.phases import Integers, Mask, Reals


@dataclass(frozen=True)
class Lines:
    """The distinct lines of a code, rising, in turns per ramp from the target's Doppler.

    `sharers` counts the Tx on each line. `owners` names one of them: the Tx whose peak it is, if
    any. `peaks` gives the index of each Tx's peak.
    """

    code: tuple[Fraction, ...]
    orders: frozenset[int]
    turns: Reals
    sharers: Integers
    owners: Integers
    peaks: Integers

    def of_tx(self, tx: int) -> Integers:
        """The index of each line of a Tx. Axis: h."""
        factor, order = self.code[tx].as_integer_ratio()
        return np.searchsorted(self.turns, np.arange(order) * factor % order / order)

    def apart(self, ramps: int) -> Mask:
        """Which lines are a Doppler bin or more from every other line."""
        gaps_bins = np.round(np.diff(self.turns, append=self.turns[0] + 1) * ramps, 9)
        return np.asarray(np.minimum(gaps_bins, np.roll(gaps_bins, 1)) >= 1)

    def shift_of(self, line: int) -> Fraction:
        """A line's exact place, in turns per ramp."""
        return Fraction(self.turns[line]).limit_denominator(max(self.orders))

    def covered(self, tx: int) -> list[int]:
        """The harmonics of a Tx's error, up to half its order, whose two lines both hold peaks."""
        upper, lower = paired(np.isin(self.of_tx(tx), self.peaks))
        return [h for h in range(1, len(upper) // 2 + 1) if upper[h] and lower[h]]

    def clean(self, tx: int, ramps: int) -> Mask:
        """Which lines of a Tx are a bin or more from every other line. Axis: h.

        Line 0 never counts: every Tx has it, and it holds the leakage of the carrier.
        """
        alone = (self.sharers == 1) & self.apart(ramps)
        alone[0] = False
        return np.asarray(alone[self.of_tx(tx)])


def lines_of(code: Sequence[Fraction]) -> Lines:
    """The lines of a code whose shifts lie from 0 up to 1."""
    counts = Counter(shift.denominator for shift in code)
    orders = frozenset(counts)
    turns = line_turns(orders)
    sharers, owners = np.zeros((2, len(turns)), int)
    for order, tx in {shift.denominator: tx for tx, shift in enumerate(code)}.items():
        own = np.searchsorted(turns, np.arange(order) / order)
        sharers[own] += counts[order]
        owners[own] = tx
    peaks = np.searchsorted(turns, [shift.numerator / shift.denominator for shift in code])
    owners[peaks] = np.arange(len(code))
    return Lines(tuple(code), orders, turns, sharers, owners, peaks)


@lru_cache(maxsize=16)
def line_turns(orders: frozenset[int]) -> Reals:
    """All multiples of one over each order, rising."""
    # Division rounds correctly, so equal fractions give the very same float.
    return np.unique(np.concatenate([np.arange(order) / order for order in orders]))


def paired(by_line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What holds on lines 1 + h and 1 - h, where harmonic h of an error shows. Axis: h."""
    h = np.arange(len(by_line))
    return by_line[(1 + h) % len(h)], by_line[(1 - h) % len(h)]


def clean_counts(clean: Mask) -> Integers:
    """How many clean lines show each harmonic from 1 on. At half the order one counts twice."""
    upper, lower = paired(clean)
    return np.asarray(upper.astype(int) + lower)[1:]


def is_identifiable(clean: Mask, ramps: int) -> bool:
    """Whether a Tx with these clean lines shows its peak and every harmonic of its error."""
    order = len(clean)
    if order <= 2 or order == ramps:
        return False
    return bool(clean[1] and clean_counts(clean).all())


def obstacle(lines: Lines, tx: int, ramps: int) -> str | None:
    """Why the spurs of a Tx do not tell its errors; None if they do."""
    own, clean = lines.of_tx(tx), lines.clean(tx, ramps)
    if is_identifiable(clean, ramps):
        return None
    order = len(own)
    if order == 1:
        return "it has order 1: one phase, so no error and no spur"
    if order == 2:
        return "it has order 2: its only spur falls on line 0, which every Tx shares"
    if order == ramps:
        return f"each of its points comes once in {ramps} ramps, so a target's speed mimics errors"
    lost = np.flatnonzero(clean_counts(clean) == 0) + 1
    spoilt = [(1 + lost[0]) % order, (1 - lost[0]) % order] if clean[1] else [1]
    what = f"each line that shows harmonic {lost[0]} of its error" if clean[1] else "its peak"
    if any(h and lines.sharers[own[h]] == 1 for h in spoilt):
        return f"{what} is dirty: {ramps} ramps leave less than a bin to the next line"
    shifts = [h * lines.code[tx] % 1 for h in map(int, spoilt) if h]
    rivals = [
        f"Tx{k}"
        for k, other in enumerate(lines.code)
        if k != tx and any(other.denominator % shift.denominator == 0 for shift in shifts)
    ]
    return f"{what} is dirty: it is shared with {some(rivals)}"
