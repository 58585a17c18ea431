"""Whether a weak line is the peak of a Tx, or a spur.

Its level alone cannot tell. But a spur is a fixed mix of the peaks of those Tx whose harmonics
reach its line, in every cell and on every Rx, while a Tx has a channel of its own.
"""

from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import apart_turns, code_geometry
from simulator.receiver.frames.cell_spectra import CellSpectra, showing

_UNEXPLAINED_SHARE = 0.1
"""A line can be a spur only if a fit by the peaks leaves less than this share of its power."""

_CONTROL_RATIO = 100.0
"""It is a spur only if the same fit leaves this many times more of some true peak. By chance, a
Tx passes that test in 1 of 100 scenes."""

_SIBLING_PEAK = power_ratio(-6)
"""The peaks of a second target in a cell are within this ratio of each other."""

_COINCIDENT_BINS = 0.25  # peaks that are further apart are known to be two
_SAME_LINE_BINS = 0.5  # a harmonic this near to a line lies in the same bin
_PLACING_BINS = np.array(sorted(np.arange(-4, 5) / 4, key=abs))  # a tie leaves a line where it is
_MOST_CANDIDATES = 16  # each costs a few fits


class LineKind(Enum):
    """What a weak line proves to be."""

    TX = auto()
    SPUR = auto()
    UNKNOWN = auto()  # the scene has too few directions to tell


def kind_of_line(
    spectra: CellSpectra,
    doppler_turns: Reals,
    code: Sequence[Fraction],
    line_turns: float,
    origins: Sequence[Fraction] | None = None,
) -> LineKind:
    """What a line is, from its least-squares fit by the peaks of `code` in all these cells.

    `origins` holds the places at which shift 0 may lie; by default, all likely ones. A fit that
    succeeds proves a spur only if it fails for a control: some true peak in the line's place.
    """
    values = spectra.values_at(doppler_turns[:, None] + np.array([*code, line_turns], float))
    values /= np.sqrt(power(values).sum(axis=1).max(axis=1))[:, None, None]
    kind = LineKind.TX
    for origin in origins or _likely_origins(code, line_turns, spectra.ramps):
        orders = np.array([(shift - origin).denominator for shift in code])
        off_bins = apart_turns((line_turns - float(origin)) * orders, 0) * spectra.ramps / orders
        # A lone peak does not show its order, so any line may be its spur.
        causes = np.append((off_bins < _SAME_LINE_BINS) | (len(code) == 1), False)
        *controls, left = _unexplained(values, causes, spectra.chance)
        if causes.any() and left < _UNEXPLAINED_SHARE:
            if max(controls) > max(_UNEXPLAINED_SHARE, _CONTROL_RATIO * left):
                return LineKind.SPUR
            kind = LineKind.UNKNOWN
    return kind


def further_peaks(spectra: CellSpectra, code: Sequence[Fraction], least_ranges: int) -> list[float]:
    """The frequencies of the Tx that most cells show beside this code, in turns from shift 0.

    Where the scene cannot tell, a line is a Tx if it is too strong for a spur. A weaker one must
    show at `least_ranges` ranges, since at one range it could be a second target.
    """
    geometry = code_geometry(code, spectra.ramps)
    shown, doppler_turns = showing(spectra, geometry.peak_turns)
    if not shown.any():
        return []
    spectra, doppler_turns = spectra[shown], doppler_turns[shown]
    candidates = (spectra.peaks_above(0, ASSUMED.faintest_peak) - doppler_turns[0]) % 1
    gaps_bins = apart_turns(candidates[:, None], geometry.peak_turns).min(axis=1) * spectra.ramps
    candidates = candidates[gaps_bins > HANN_MAIN_LOBE_BINS]
    levels = spectra.level_at(doppler_turns[:, None] + candidates)[0]
    found = []
    for index in np.argsort(-levels, kind="stable")[:_MOST_CANDIDATES]:
        line, turns = float(candidates[index]), doppler_turns
        if geometry.repeats > 1 or levels[index] > ASSUMED.sure_peak:
            # The code alone may fit each cell at another rotation.
            turns = coarse_doppler(spectra.samples, np.append(geometry.peak_turns, line))
        # One cell places a weak line only roughly, so all cells together place it again.
        near = line + _PLACING_BINS / spectra.ramps
        line = float(near[np.log(spectra.level_at(turns[:, None] + near) + TINY).sum(0).argmax()])
        if (off := apart_turns(geometry.turns, line)).min() * spectra.ramps <= _PLACING_BINS.max():
            line = float(geometry.turns[off.argmin()])  # there it can be tested as a spur
        present = _present(spectra, turns, geometry.peak_turns, line)
        could = present | (spectra.chance < levels[index])
        if 2 * present.sum() <= could.sum():
            continue
        cells, turns = spectra[present], turns[present]
        kind = kind_of_line(cells, turns, code, line)
        strong = 2 * (cells.level_at(turns[:, None] + line) > ASSUMED.sure_peak).sum() > len(cells)
        proven = kind is LineKind.TX and cells.ranges >= least_ranges
        if proven or (strong and kind is not LineKind.SPUR):
            found.append(line)
    return found


def _unexplained(values: Complexes, causes: Mask, chance: Reals) -> Reals:
    """Per line, the share of its power that a fit leaves beyond noise, in the median cell."""
    rows = values.reshape(-1, values.shape[2])
    fitted = rows[:, causes] @ np.linalg.lstsq(rows[:, causes], rows)[0]
    left = power(rows - fitted).reshape(values.shape).sum(axis=1) - chance[:, None]
    return np.asarray(np.median(left / (power(values).sum(axis=1) + TINY), axis=0))


def _present(spectra: CellSpectra, doppler_turns: Reals, peaks_turns: Reals, line: float) -> Mask:
    """The cells that have the line, other than as an offset or as a peak of a second target."""
    level = spectra.level_at(doppler_turns[:, None] + line)
    at_zero = apart_turns(doppler_turns + line, 0) * spectra.ramps < HANN_MAIN_LOBE_BINS
    present = (level[:, 0] > spectra.faintest) & ~(spectra.offset & at_zero)
    # A line that is as strong as a Tx must not have taken the place of one of the code's peaks.
    weakest = spectra.level_at(doppler_turns[:, None] + peaks_turns).min(axis=1)
    present &= weakest > np.minimum(level[:, 0] * ASSUMED.sure_peak, ASSUMED.strongest_spur)
    for tx, peak in enumerate(peaks_turns):
        # If the line were this Tx's peak of a second target, that target's other peaks lie here.
        turns = line - peak + np.delete(peaks_turns, tx)
        gaps_bins = apart_turns(turns[:, None], peaks_turns).min(axis=1) * spectra.ramps
        # Those right under the code's peaks prove nothing, and those beside them interfere.
        if (gaps_bins > _COINCIDENT_BINS).any():
            seen = turns[gaps_bins > HANN_MAIN_LOBE_BINS]
            siblings = spectra.level_at(doppler_turns[:, None] + seen)
            present &= ~(siblings > _SIBLING_PEAK * level).all(axis=1)
    for cell in np.flatnonzero(present).tolist():
        # Among many echoes, some line lies at any frequency by chance.
        rivals = spectra.peaks_above(cell, level[cell, 0] / 2) - doppler_turns[cell]
        gaps_bins = apart_turns(rivals[:, None], peaks_turns).min(axis=1) * spectra.ramps
        present[cell] = (gaps_bins > HANN_MAIN_LOBE_BINS).sum() <= max(len(peaks_turns) - 1, 2)
    if present.any():  # a Tx has about the same level in every cell
        level_db = 10 * np.log10(level[:, 0] + TINY)
        present &= np.abs(level_db - np.median(level_db[present])) < ASSUMED.tx_spread_db
    return np.asarray(present)


def _likely_origins(code: Sequence[Fraction], line_turns: float, ramps: int) -> list[Fraction]:
    """Where shift 0 may lie: at 0, at any peak, or on the line if that gives the lowest orders."""

    def orders(origin: Fraction) -> int:
        return sum((shift - origin).denominator for shift in code)

    origins = list(dict.fromkeys([Fraction(0), *code]))
    line = Fraction(line_turns).limit_denominator(int(np.sqrt(ramps)))
    return [*origins, line] if orders(line) < min(map(orders, origins)) else origins
