"""Whether a frame that shows a given code has just those Tx: none more, and none that is off."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from simulator.model.period import period_of
from simulator.receiver.dsp import thresholds
from simulator.receiver.frames.cell_spectra import Spectra, peaks_above, showing
from simulator.receiver.frames.discovery import discover
from simulator.receiver.frames.spread_peaks import directions_differ
from simulator.receiver.frames.weak_lines import Verdict, further_peaks, judge

_Code = Sequence[Fraction]


def has_more_tx(spectra: Spectra, code: _Code) -> bool:
    """Whether a frame shows a Tx that the code lacks."""
    least = np.maximum(spectra.chance, thresholds.SURE_PEAK).tolist()
    peaks = list(map(peaks_above, spectra.level, least))
    one_range = len(set(np.rint(spectra.range_bins).tolist())) == 1
    if one_range and directions_differ(spectra.only(np.arange(len(peaks)) == 0), peaks[0]):
        return False
    if further_peaks(spectra, code, least_ranges=2):
        return True
    # Several further Tx may together pass for a second target.
    if np.median([len(own) for own in peaks]) < len(code) + 2:
        return False
    found = discover(spectra)[0]
    # At one range, two targets of any speeds make a code of some long period.
    simple = period_of(found) <= max(period_of(code), 2 * len(found))
    return len(found) >= len(code) + 2 and (simple or not one_range)


def weak_tx(spectra: Spectra, code: _Code) -> dict[int, Verdict]:
    """The Tx whose peaks are weak enough to be spurs, and what each of them proves to be."""
    turns = np.array(code, float)
    shown, doppler_turns = showing(spectra, turns)
    if not shown.any():
        return {}
    cells, doppler_turns = spectra.only(shown), doppler_turns[shown]
    weak = (
        np.median(cells.level_at(doppler_turns[:, None] + turns), axis=0) < thresholds.STRONG_PEAK
    )
    strong = [shift for shift, own in zip(code, weak, strict=True) if not own]
    return {
        tx: judge(cells, doppler_turns, strong, turns[tx], [Fraction(0)])
        for tx in np.flatnonzero(weak).tolist()
    }
