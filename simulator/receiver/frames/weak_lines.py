"""Whether a weak line is the peak of a Tx, or a spur.

Level alone cannot tell. But a spur is a fixed mix of the peaks of those Tx whose harmonics reach
its line, in every cell and on every Rx, while a Tx has a channel of its own.
"""

from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction

import numpy as np

from simulator.model.phases import Complexes, Mask, Reals, power
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.frames.cell_spectra import (
    Spectra,
    apart_turns,
    peaks_above,
    showing,
)

_UNEXPLAINED_SHARE = 0.1
"""Of a line's power. A spur leaves none, and a Tx all but what a fit explains by chance."""

_CONTROL_RATIO = 100.0
"""Of what a true peak leaves. A Tx fits this much better by chance once in 100 scenes."""

_SIBLING_PEAK = 10 ** (-6 / 10)
"""The peaks of a second target are at least this alike."""

_COINCIDENT_BINS = 0.25
"""Peaks that are further apart are known to be two."""

_Code = Sequence[Fraction]
_SAME_LINE_BINS = 0.5  # a harmonic this near lies in the same bin
_MOST_CANDIDATES = 16  # each costs a few fits


class Verdict(Enum):
    TX = auto()
    SPUR = auto()
    UNKNOWN = auto()  # the scene has too few directions


def judge(
    spectra: Spectra, doppler_turns: Reals, code: _Code, line_turns: float, origins: _Code
) -> Verdict:
    """What a line is, from its least-squares fit by the peaks of `code` in all these cells.

    `origins` holds the places at which shift 0 may lie. A fit that succeeds proves a spur only if
    it fails for a control: some true peak in the line's place.
    """
    ramps = spectra.ramps
    turns = doppler_turns[:, None] + np.array([*code, line_turns], float)
    tones = hann(ramps)[:, None] * np.exp(-2j * np.pi * np.arange(ramps)[:, None] * turns[:, None])
    values = spectra.samples @ tones
    values /= np.sqrt(power(values).sum(axis=1).max(axis=1))[:, None, None]
    verdict = Verdict.TX
    for origin in origins:
        orders = np.array([(shift - origin).denominator for shift in code])
        off_bins = apart_turns((line_turns - float(origin)) * orders, 0) * ramps / orders
        # A lone peak does not show its order, so any line may be its spur.
        causes = np.append((off_bins < _SAME_LINE_BINS) | (len(code) == 1), False)
        *controls, own = _unexplained(values, causes, spectra.chance)
        if causes.any() and own < _UNEXPLAINED_SHARE:
            if max(controls) > max(_UNEXPLAINED_SHARE, _CONTROL_RATIO * own):
                return Verdict.SPUR
            verdict = Verdict.UNKNOWN
    return verdict


def _unexplained(values: Complexes, causes: Mask, chance: Reals) -> Reals:
    """Per line, the share of its power that a fit leaves beyond noise, in the median cell."""
    rows = values.reshape(-1, values.shape[2])
    fitted = rows[:, causes] @ np.linalg.lstsq(rows[:, causes], rows)[0]
    left = power(rows - fitted).reshape(values.shape).sum(axis=1) - chance[:, None]
    return np.asarray(np.median(left / (power(values).sum(axis=1) + np.finfo(float).tiny), axis=0))


def further_peaks(spectra: Spectra, code: _Code, least_ranges: int = 1) -> list[float]:
    """The frequencies of the Tx that most cells show beside this code, in turns from shift 0.

    Where the scene cannot tell, a line is a Tx if it is too strong for a spur. A weaker one must
    show at `least_ranges` ranges, since at one it could be a second target.
    """
    peaks_turns = np.array(code, float)
    shown, doppler_turns = showing(spectra, peaks_turns)
    if not shown.any():
        return []
    spectra, doppler_turns = spectra.only(shown), doppler_turns[shown]
    candidates = (peaks_above(spectra.level[0], spectra.faintest[0]) - doppler_turns[0]) % 1
    gaps_bins = apart_turns(candidates[:, None], peaks_turns).min(axis=1) * spectra.ramps
    candidates = candidates[gaps_bins > HANN_MAIN_LOBE_BINS]
    levels = spectra.level_at(doppler_turns[:, None] + candidates)[0]
    symmetric = any({(s + to - code[0]) % 1 for s in code} == set(code) for to in code[1:])
    found = []
    for index in np.argsort(-levels, kind="stable")[:_MOST_CANDIDATES]:
        line = float(candidates[index])
        strong, own_turns = levels[index] > thresholds.SURE_PEAK, doppler_turns
        if symmetric or strong:  # the code alone may fit each cell at another rotation
            own_turns = coarse_doppler(spectra.samples, np.append(peaks_turns, line))
        present = _present(spectra, own_turns, peaks_turns, line)
        could = present | (spectra.chance < levels[index])
        if 2 * present.sum() <= could.sum():
            continue
        cells, own_turns = spectra.only(present), own_turns[present]
        verdict = judge(cells, own_turns, code, line, likely_origins(code, line, spectra.ramps))
        strong = np.median(cells.level_at(own_turns[:, None] + line)) > thresholds.SURE_PEAK
        ranges = len(set(np.rint(cells.range_bins).tolist()))
        proven = verdict is Verdict.TX and ranges >= least_ranges
        if proven or (strong and verdict is not Verdict.SPUR):
            found.append(line)
    return found


def _present(spectra: Spectra, doppler_turns: Reals, peaks_turns: Reals, line: float) -> Mask:
    """The cells that have the line, and not as one of all the peaks of a second target."""
    level = spectra.level_at(doppler_turns[:, None] + line)
    present = level[:, 0] > spectra.faintest
    for tx, peak in enumerate(peaks_turns):
        turns = line - peak + np.delete(peaks_turns, tx)
        gaps_bins = apart_turns(turns[:, None], peaks_turns).min(axis=1) * spectra.ramps
        # Siblings right under the code's peaks prove nothing, and those beside them interfere.
        if (gaps_bins > _COINCIDENT_BINS).any():
            seen = turns[gaps_bins > HANN_MAIN_LOBE_BINS]
            siblings = spectra.level_at(doppler_turns[:, None] + seen)
            present &= ~(siblings > _SIBLING_PEAK * level).all(axis=1)
    return np.asarray(present)


def likely_origins(code: _Code, line_turns: float, ramps: int) -> list[Fraction]:
    """Where shift 0 may lie: at 0, at any peak, or on the line if that gives the lowest orders."""

    def orders(origin: Fraction) -> int:
        return sum((shift - origin).denominator for shift in code)

    origins = list(dict.fromkeys([Fraction(0), *code]))
    line = Fraction(line_turns).limit_denominator(int(np.sqrt(ramps)))
    return [*origins, line] if orders(line) < min(map(orders, origins)) else origins
