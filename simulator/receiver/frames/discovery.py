"""The code of a capture, from the pattern of peaks that its targets have in common."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from simulator.model.period import period_of
from simulator.model.phases import Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.frames.cell_spectra import (
    Spectra,
    apart_turns,
    peaks_above,
    share_showing,
    showing,
)
from simulator.receiver.frames.spread_peaks import are_tx, without_lumps
from simulator.receiver.frames.weak_lines import Verdict, further_peaks, judge, likely_origins

_CHANCE_CODE_RATE_IF_CHECKED = 0.5
"""For peaks at random passing for a code, where other cells must then show it too."""

_CHANCE_CODE_RATE = 0.05
"""The same for a single cell."""

_LOW_ORDER_REACH = 0.3
"""Fractions with orders up to `sqrt(this / tolerance)` cover a fifth of the circle."""

_PEAK_TOLERANCES_BINS = (0.05, 0.3)
"""How well a peak is placed: for a point target, and for a spread one."""

_FLANK_RISE = 2.5
"""The most that half a bin from a peak may exceed it. The flank of a main lobe rises more."""

_STATIC_CELL_BINS = 0.15
"""From zero Doppler, for a static cell: three times the scatter of a clear one."""

_LEAST_SLOT_BINS = 8
"""In narrower slots, over 4 % of all movers would pass for static."""

_Code = tuple[Fraction, ...]
_MOST_ORIGINS = 64  # of the peaks that are tried for shift 0


def discover(spectra: Spectra) -> tuple[_Code, bool]:
    """The largest code that most cells show, rising, and whether a static scene fixed it.

    One shift stands for no DDM.
    """
    code, static = _strong_code(spectra)
    # Beside a lone peak, a line at one range is just a second target.
    if weak := further_peaks(spectra, code, least_ranges=1 if len(code) > 1 else 2):
        whole = _shown_code(spectra, np.array([*code, *weak], float))
        if whole is not None:
            return whole
    return code, static


def _strong_code(spectra: Spectra) -> tuple[_Code, bool]:
    """As `discover`, but of the Tx within 14 dB of the strongest alone."""
    least = np.maximum(spectra.chance, thresholds.STRONG_PEAK).tolist()
    patterns = []
    for cell, peaks in enumerate(map(peaks_above, spectra.level, least)):
        if len(peaks) > 1:
            kept = without_lumps(spectra.only(np.arange(len(least)) == cell), peaks)
            patterns += [peaks] if len(kept) == len(peaks) else [peaks, kept]
    for peaks in sorted(patterns, key=len, reverse=True):
        if len(peaks) > 1 and (found := _shown_code(spectra, peaks, thresholds.STRONG_PEAK)):
            return found
    return (Fraction(0),), False


def _shown_code(
    spectra: Spectra, peaks_turns: Reals, least: float = 0
) -> tuple[_Code, bool] | None:
    """The code of these peaks, less those that prove to be spurs, if most cells show it.

    Each peak must reach the level `least` in the median cell, and not lie on another's flank.
    """
    code = _rational(peaks_turns, spectra.ramps, trusted=(~spectra.at_zero).sum() > 1)
    if code is None or 2 * share_showing(spectra, turns := np.array(code, float)) <= 1:
        return None
    shown, doppler_turns = showing(spectra, turns)
    cells, doppler_turns = spectra.only(shown), doppler_turns[shown]
    level, below, above = (
        np.median(cells.level_at(doppler_turns[:, None] + turns + bins / cells.ramps), axis=0)
        for bins in (0, -0.5, 0.5)
    )
    if level.min() < least or (np.maximum(below, above) > _FLANK_RISE * level).any():
        return None
    if _least_gap(code) * cells.ramps < thresholds.LUMP_BINS:
        strong = doppler_turns[:, None] + turns[level > thresholds.STRONG_PEAK]
        if 2 * are_tx(cells, strong).sum() <= len(strong):
            return None
    if least:
        sure = [shift for shift, own in zip(code, level, strict=True) if own > thresholds.SURE_PEAK]
        code = [s for s in code if s in sure or not _is_spur(cells, doppler_turns, sure, s)]
    return _rotated(code, doppler_turns, spectra.ramps)


def _is_spur(
    cells: Spectra, doppler_turns: Reals, code: Sequence[Fraction], line: Fraction
) -> bool:
    if not code:
        return False
    origins = likely_origins(code, float(line), cells.ramps)
    return judge(cells, doppler_turns, code, float(line), origins) is Verdict.SPUR


def _rational(peaks_turns: Reals, ramps: int, trusted: bool) -> list[Fraction] | None:
    """The peaks as simple fractions, with one of them at 0.

    Where no second cell can bear a pattern out, it must be too simple to be chance.
    """
    for tolerance_bins in _PEAK_TOLERANCES_BINS:
        tolerance = tolerance_bins / ramps
        code = _in_slots(
            peaks_turns,
            ramps,
            tolerance,
            _CHANCE_CODE_RATE_IF_CHECKED if trusted else _CHANCE_CODE_RATE,
        )
        if code := code or _of_low_orders(peaks_turns, tolerance):
            # A peak that is nearer to the next is that one's main lobe.
            return code if _least_gap(code) * ramps >= HANN_MAIN_LOBE_BINS else None
    return None


def _least_gap(code: Sequence[Fraction]) -> Fraction:
    return min(high - low for low, high in pairwise([*sorted(code), min(code) + 1]))


def _in_slots(
    peaks_turns: Reals, ramps: int, tolerance: float, most_chance: float
) -> list[Fraction] | None:
    """The peaks in the fewest equal slots D. K random ones fit with `(2 tolerance D)^(K-1)`."""
    chance, apart = 0.0, peaks_turns - peaks_turns[0]
    for slots in range(len(apart), ramps // HANN_MAIN_LOBE_BINS + 1):
        chance += (2 * tolerance * slots) ** (len(apart) - 1)
        if chance > most_chance:
            break
        steps = np.rint(apart * slots).astype(int)
        if np.abs(apart - steps / slots).max() < tolerance:
            return [Fraction(int(step), slots) % 1 for step in steps]
    return None


def _of_low_orders(peaks_turns: Reals, tolerance: float) -> list[Fraction] | None:
    """Orders without a small common multiple, which are simple only from the Tx at shift 0."""
    if len(peaks_turns) < 3:
        return None
    most = int(np.sqrt(_LOW_ORDER_REACH / tolerance))
    for origin in peaks_turns[:_MOST_ORIGINS]:
        turns = (peaks_turns - origin) % 1
        code = [Fraction(own).limit_denominator(most) for own in turns]
        if np.abs(np.array(code, float) - turns).max() < tolerance:
            return [shift % 1 for shift in code]
    return None


def _rotated(code: list[Fraction], doppler_turns: Reals, ramps: int) -> tuple[_Code, bool]:
    """The rotation at which the strongest possible cell is static; failing that, the simplest."""
    slots = period_of([shift - code[0] for shift in code])
    turns = [-shift for shift in code]
    if _LEAST_SLOT_BINS * slots <= ramps:  # a code need not use the shift 0
        turns += [Fraction(k, slots) - code[0] for k in range(slots)]
    for doppler in doppler_turns:
        for turn in turns:
            if apart_turns(doppler, float(turn)) * ramps < _STATIC_CELL_BINS:
                return tuple(sorted((shift + turn) % 1 for shift in code)), True
    rotations = [tuple(sorted((shift - origin) % 1 for shift in code)) for origin in code]
    return min(rotations, key=lambda own: (sum(s.denominator for s in own), own)), False
