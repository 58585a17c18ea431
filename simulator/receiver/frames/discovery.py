"""The code of a capture, found from the pattern of peaks that its targets have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, permutations

import numpy as np

from simulator.io.captures.capture import Capture
from simulator.model.period import period_of
from simulator.model.phases import Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import (
    Shifts,
    apart_turns,
    is_rotation,
    least_gap,
    rotations_into,
)
from simulator.receiver.frames.cell_spectra import (
    LUMP_BINS,
    CellSpectra,
    are_tx,
    clear_frames,
    is_shown,
    pooled,
    share_showing,
    showing,
    without_lumps,
    without_offsets,
)
from simulator.receiver.frames.weak_lines import LineKind, further_peaks, kind_of_line

VOTING_FRAMES = 4  # enough to outvote a damaged one
MOST_STEPS = 64  # of a schedule that is searched for in a capture

_CHANCE_CODE_RATE = 0.05
"""How often peaks at random frequencies may pass for a code, if only one cell shows them."""

_CHANCE_CODE_RATE_IF_CHECKED = 0.5
"""The same rate if there are other cells, most of which must then show the code as well."""

_LOW_ORDER_REACH = 0.3
"""Fractions with orders up to `sqrt(this / tolerance)` cover a fifth of the circle, so peaks at
random frequencies seldom all lie on them."""

_PEAK_TOLERANCES_BINS = (0.05, 0.3)
"""How well a peak's frequency is known: for a point target, and for one with a wide spectrum."""

_FLANK_RISE = 2.5
"""Half a bin beside a true peak, the level is at most this many times the peak's. On the flank of
another peak's main lobe it rises more."""

_STATIC_CELL_BINS = 0.15
"""A cell is static if it is this near to zero Doppler: three times the scatter of a clear cell."""

_LEAST_SLOT_BINS = 8
"""If a code's slots were narrower than this, over 4 % of all movers would pass for static."""

_MOST_ORIGINS = 64  # of the peaks that are tried as shift 0
_NO_DDM = (Fraction(0),)


@dataclass(frozen=True)
class FoundCode:
    """The code that a capture shows: empty without a target, and a single shift without DDM.

    Data fix a code only up to a rotation. `static` says that the rotation was chosen to make a
    strong target static. If the frames have different codes, `code` is one of them, and `cycle`
    holds them from the first frame on until they repeat.
    """

    code: Shifts
    static: bool = False
    cycle: tuple[Shifts, ...] = ()


def survey(capture: Capture) -> FoundCode:
    """Find the code of a capture, or the codes that its frames run through."""
    frames = clear_frames(capture)
    seen = {index: (discover(one).code, one) for index, one in islice(frames, VOTING_FRAMES)}
    if not seen:
        return FoundCode(())
    coded = [(code, spectra) for code, spectra in seen.values() if len(code) > 1]
    if not any(
        not _shows(one, code) and not _shows(two, other)
        for (other, one), (code, two) in permutations(coded, 2)
    ):
        return discover(pooled([spectra for _, spectra in seen.values()]))
    for index, spectra in islice(frames, 2 * MOST_STEPS - VOTING_FRAMES):
        seen[index] = discover(spectra).code, spectra
        if len(_cycle(seen)) * 2 <= len(seen):
            break
    return FoundCode(coded[0][0], cycle=_cycle(seen))


def discover(spectra: CellSpectra) -> FoundCode:
    """The largest code that most of these cells show, with its shifts rising."""
    spectra = without_offsets(spectra)
    strong = _strong_code(spectra)
    # Beside a lone peak, a line at one range is just a second target.
    weak = further_peaks(spectra, strong.code, least_ranges=1 if len(strong.code) > 1 else 2)
    whole = _shown_code(spectra, np.array([*strong.code, *weak], float)) if weak else None
    return whole or strong


def symmetry_note(code: Sequence[Fraction]) -> tuple[str, ...]:
    """A warning for a code whose peaks repeat around the Doppler axis."""
    if len(rotations_into(code, code)) < 2:
        return ()
    return (
        "The peaks repeat evenly around the Doppler axis, so the data cannot tell the Tx apart. "
        "Time-division Tx, or a wrong reshape that puts Rx channels among the ramps, look the "
        "same: check the axes and the counts.",
    )


def _shows(spectra: CellSpectra, code: Shifts) -> bool:
    return is_shown(share_showing(spectra, np.array(code, float)))


def _cycle(seen: Mapping[int, tuple[Shifts, CellSpectra]]) -> tuple[Shifts, ...]:
    """The shortest cycle of codes that these frames fit. One shift stands for a code not seen."""
    coded = {index: frame for index, frame in seen.items() if len(frame[0]) > 1}
    length = 0
    while True:
        length += 1
        codes: dict[int, Shifts] = {}
        for index, (code, spectra) in coded.items():
            known = codes.setdefault(index % length, code)
            if not is_rotation(known, code) and not _shows(spectra, known):
                break
        else:
            return tuple(codes.get(step, _NO_DDM) for step in range(length))


def _strong_code(spectra: CellSpectra) -> FoundCode:
    """The code of the peaks that are stronger than any spur."""
    patterns = []
    for cell in range(len(spectra)):
        if len(peaks := spectra.peaks_above(cell, ASSUMED.strongest_spur)) > 1:
            kept = without_lumps(spectra[cell : cell + 1], peaks)
            patterns += [peaks] if len(kept) == len(peaks) else [peaks, kept]
    for peaks in sorted(patterns, key=len, reverse=True):
        if len(peaks) > 1 and (found := _shown_code(spectra, peaks, ASSUMED.strongest_spur)):
            return found
    return FoundCode(_NO_DDM)


def _shown_code(spectra: CellSpectra, peaks_turns: Reals, least: float = 0) -> FoundCode | None:
    """The code of these peaks, less those that prove to be spurs, if most cells show it.

    Each peak must reach the level `least` in the median cell, and not lie on another's flank.
    """
    code = _as_fractions(peaks_turns, spectra.ramps, checked=(~spectra.offset).sum() > 1)
    if code is None or 2 * share_showing(spectra, turns := np.array(code, float)) <= 1:
        return None
    shown, doppler_turns = showing(spectra, turns)
    cells, doppler_turns = spectra[shown], doppler_turns[shown]
    level, below, above = (
        np.median(cells.level_at(doppler_turns[:, None] + turns + bins / cells.ramps), axis=0)
        for bins in (0, -0.5, 0.5)
    )
    if level.min() < least or (np.maximum(below, above) > _FLANK_RISE * level).any():
        return None
    if least_gap(code) * cells.ramps < LUMP_BINS:
        strong = doppler_turns[:, None] + turns[level > ASSUMED.strongest_spur]
        if 2 * are_tx(cells, strong).sum() <= len(strong):
            return None
    sure = [shift for shift, peak in zip(code, level, strict=True) if peak > ASSUMED.sure_peak]
    if least and sure:
        code = [
            shift
            for shift in code
            if shift in sure
            or kind_of_line(cells, doppler_turns, sure, float(shift)) is not LineKind.SPUR
        ]
    return _rotated(code, doppler_turns, spectra.ramps)


def _as_fractions(peaks_turns: Reals, ramps: int, checked: bool) -> list[Fraction] | None:
    """The peaks as simple fractions, with one of them at 0.

    Unless they can be `checked` on a second cell, they must be too simple to be chance.
    """
    rate = _CHANCE_CODE_RATE_IF_CHECKED if checked else _CHANCE_CODE_RATE
    for tolerance_bins in _PEAK_TOLERANCES_BINS:
        tolerance = tolerance_bins / ramps
        code = _in_slots(peaks_turns, ramps, tolerance, rate)
        if code := code or _of_low_orders(peaks_turns, tolerance):
            # A peak that is nearer to the next one is only that one's main lobe.
            return code if least_gap(code) * ramps >= HANN_MAIN_LOBE_BINS else None
    return None


def _in_slots(
    peaks_turns: Reals, ramps: int, tolerance: float, most_chance: float
) -> list[Fraction] | None:
    """The peaks in the fewest equal slots.

    K peaks at random frequencies fit D slots with the probability `(2 tolerance D)^(K-1)`.
    """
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
    """The peaks as fractions of low orders that have no small common multiple, as in 0,1/5,1/7.

    Such fractions are simple only when counted from the Tx at shift 0, so each peak is tried there.
    """
    if len(peaks_turns) < 3:
        return None
    most = int(np.sqrt(_LOW_ORDER_REACH / tolerance))
    for origin in peaks_turns[:_MOST_ORIGINS]:
        turns = (peaks_turns - origin) % 1
        code = [Fraction(peak).limit_denominator(most) for peak in turns]
        if np.abs(np.array(code, float) - turns).max() < tolerance:
            return [shift % 1 for shift in code]
    return None


def _rotated(code: list[Fraction], doppler_turns: Reals, ramps: int) -> FoundCode:
    """The rotation at which the strongest possible cell is static; failing that, the simplest."""
    slots = period_of([shift - code[0] for shift in code])
    turns = [-shift for shift in code]
    if _LEAST_SLOT_BINS * slots <= ramps:  # a code need not use the shift 0
        turns += [Fraction(k, slots) - code[0] for k in range(slots)]
    for doppler in doppler_turns:
        for turn in turns:
            if apart_turns(doppler, float(turn)) * ramps < _STATIC_CELL_BINS:
                return FoundCode(tuple(sorted((shift + turn) % 1 for shift in code)), static=True)
    rotations = [tuple(sorted((shift - origin) % 1 for shift in code)) for origin in code]
    return FoundCode(min(rotations, key=lambda one: (sum(s.denominator for s in one), one)))
