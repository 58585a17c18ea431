"""The ghost that a user sees: the highest line on no peak, where the spurs of all Tx add up.

Each Tx's spur reaches the receiver through that Tx's channel, so their sum on a shared line depends
on the direction of the target. The figure is that of the worst direction.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import fft

from simulator.model.period import period_of
from simulator.model.phases import SPUR_FLOOR_DBC, Complexes, power
from simulator.model.windows import hann

_PADDING = 16  # in Doppler and in angle; between two points a line loses at most 0.02 dB
_LINES_AT_ONCE = 64  # whose angle spectra are computed together


class Ghost(NamedTuple):
    """A line's level against the mean power of the peaks, and where it is seen.

    `turns` is its Doppler from the target's own, in turns per ramp. `tx_step_turns` is the target's
    direction, as the phase step from one Tx's channel to the next.
    """

    dbc: float
    turns: float
    tx_step_turns: float


def worst_ghost(
    code: Sequence[Fraction], sent: Complexes, among: Sequence[int] | None = None
) -> Ghost:
    """The highest ghost of all Tx, or of those `among`. Axes of `sent`: Tx, ramp.

    >>> ramp = np.arange(8)
    >>> sent = np.exp(2j * np.pi * np.outer([1 / 4, 3 / 4], ramp)) + [[0.01], [0.01j]]
    >>> ghost = worst_ghost([Fraction(1, 4), Fraction(3, 4)], sent)
    >>> round(ghost.dbc, 1), ghost.turns, ghost.tx_step_turns
    (-34.0, 0.0, -0.25)
    """
    lines, peaks = _lines_beside_peaks(code, sent)
    if among is not None:
        lines[np.setdiff1d(np.arange(len(code)), among)] = 0
    # No direction lifts a line above the sum of its magnitudes, so most lines need no search.
    bounds = np.abs(lines).sum(axis=0) ** 2
    by_bound, directions = np.argsort(-bounds, kind="stable"), _PADDING * len(code)
    highest, line, direction = 0.0, 0, 0
    for start in range(0, len(bounds), _LINES_AT_ONCE):
        batch = by_bound[start : start + _LINES_AT_ONCE]
        if bounds[batch[0]] <= highest:
            break
        levels = power(fft.ifft(lines[:, batch], directions, axis=0, norm="forward"))
        row, column = np.unravel_index(levels.argmax(), levels.shape)
        if levels[row, column] > highest:
            highest, line, direction = float(levels[row, column]), int(batch[column]), int(row)
    ratio = max(highest / float(power(peaks).mean()), 10 ** (SPUR_FLOOR_DBC / 10))
    step_turns = (direction / directions + 0.5) % 1 - 0.5
    return Ghost(float(10 * np.log10(ratio)), line / len(bounds), step_turns)


def _lines_beside_peaks(code: Sequence[Fraction], sent: Complexes) -> tuple[Complexes, Complexes]:
    """Each Tx's spectrum without what lies on any peak, and each Tx's own peak.

    Axes: Tx, Doppler in even steps over one turn; and Tx. What repeats with the code's period has
    exact lines. A dithered table does not, nor does a frame shorter than the period. Then the peaks
    are fitted and taken out, and the rest is seen under a Hann window, as a receiver would see it.
    """
    period, ramps = period_of(code), sent.shape[1]
    if period <= ramps and np.allclose(sent[:, period:], sent[:, :-period]):
        lines = fft.fft(sent[:, :period], norm="forward")
        on_peaks = [int(shift * period) for shift in code]
        peaks = lines[np.arange(len(code)), on_peaks]
        lines[:, on_peaks] = 0
        return lines, peaks
    window = hann(ramps) / hann(ramps).sum()
    tones = np.exp(2j * np.pi * np.outer(np.array(code, float), np.arange(ramps)))
    weighted = (tones.conj() * window).T
    on_tones = sent @ weighted @ np.linalg.pinv(tones @ weighted, hermitian=True)
    rest = ((sent - on_tones @ tones) * window).astype(np.complex64)
    return fft.fft(rest, _PADDING * ramps), on_tones.diagonal()
