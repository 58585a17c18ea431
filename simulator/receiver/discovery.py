"""The code of a capture, from the pattern of peaks that its targets have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Mask, Reals, power
from simulator.receiver.doppler import coarse_doppler
from simulator.receiver.range_cells import Cells
from simulator.receiver.windows import hann

_PAD = 8
_MOST_CELLS = 12
_CLEAR_OF_FLOOR = 300.0  # a cell's top peak; less leaves no room to tell peaks from noise
_PEAK_RANGE = 10 ** (-14 / 10)  # Tx differ by less than this, and spurs lie further down
_STATIC_BINS = 0.15


@dataclass(frozen=True)
class Spectra:
    """The clearest cells of some frames, the strongest first.

    Axes: `samples` cell, rx, ramp; `level` cell, padded Doppler bin, against the cell's top peak;
    `at_zero` cell, true at range 0, where an ADC's offset passes for a target without a code.
    """

    samples: Complexes
    level: Reals
    at_zero: Mask

    @property
    def ramps(self) -> int:
        return int(self.samples.shape[2])


def spectra_of(frames: Sequence[Cells]) -> Spectra:
    """The Doppler spectra of the cells that are clear enough to show a code."""
    samples = np.concatenate([cells.tapered for cells in frames])
    ramps = samples.shape[2]
    level = power(fft.fft(samples * hann(ramps), _PAD * ramps)).sum(axis=1)
    top = level.max(axis=1)
    # Not the median: the peaks of many Tx may fill most of the bins.
    clear = np.flatnonzero(top > _CLEAR_OF_FLOOR * np.quantile(level, 0.2, axis=1))
    keep = clear[np.argsort(-top[clear], kind="stable")[:_MOST_CELLS]]
    at_zero = np.abs(np.concatenate([cells.range_bins for cells in frames])) < 0.5
    return Spectra(samples[keep], level[keep] / top[keep, None], at_zero[keep])


def share_of(spectra: Spectra, shown: Mask) -> float:
    """The share of the cells that show a code. Those at range 0 count only in its favour."""
    return float(shown.sum() / max((shown | ~spectra.at_zero).sum(), 1))


def showing(spectra: Spectra, peaks_turns: Reals) -> tuple[Mask, Reals]:
    """Per cell, whether these peaks are its strongest ones, and the Doppler at which they are."""
    cells, size = spectra.level.shape
    doppler_turns = coarse_doppler(spectra.samples, peaks_turns)
    at = np.rint((doppler_turns[:, None] + peaks_turns) * size).astype(int) % size
    level = spectra.level[np.arange(cells)[:, None], at]
    return (level.min(axis=1) > _PEAK_RANGE) & (level.max(axis=1) > 0.5), doppler_turns


def discover(spectra: Spectra) -> tuple[tuple[Fraction, ...], bool]:
    """The largest code that most cells show, rising, and whether a static scene fixed it.

    One shift stands for no DDM.
    """
    cells = int((~spectra.at_zero).sum())
    for peaks in sorted(map(_peaks_turns, spectra.level), key=len, reverse=True):
        if len(peaks) == 1:
            break
        code = _rational(peaks, spectra.ramps, trusted=cells > 1)
        if code is not None:
            shown, doppler_turns = showing(spectra, np.array(code, float))
            if share_of(spectra, shown) > 0.5:
                return _rotated(code, doppler_turns[shown], spectra.ramps)
    return (Fraction(0),), False


def _peaks_turns(level: Reals) -> Reals:
    below, above = np.roll(level, 1), np.roll(level, -1)
    at = np.flatnonzero((level > below) & (level >= above) & (level > _PEAK_RANGE))
    offset = 0.5 * (above - below)[at] / (2 * level - above - below)[at]
    return np.asarray((at + offset) / len(level))


def _rational(peaks_turns: Reals, ramps: int, trusted: bool) -> list[Fraction] | None:
    """The peaks as simple fractions, with one of them at 0.

    Where no second cell can bear a pattern out, it must be too simple to be chance.
    """
    for tolerance in (0.05 / ramps, 0.3 / ramps):
        chance, apart = 0.0, peaks_turns - peaks_turns[0]
        for slots in range(len(apart), ramps // 2 + 1):
            chance += (2 * tolerance * slots) ** (len(apart) - 1)
            if chance > (0.5 if trusted else 0.05):
                break
            steps = np.rint(apart * slots).astype(int)
            if np.abs(apart - steps / slots).max() < tolerance:
                return _distinct([Fraction(int(step), slots) % 1 for step in steps])
        # Orders without a small common multiple are simple only from the Tx at shift 0.
        most = int(np.sqrt(0.3 / tolerance))
        for origin in peaks_turns[: 64 if len(apart) > 2 else 0]:
            code = [Fraction(x).limit_denominator(most) for x in (peaks_turns - origin) % 1]
            if np.abs(np.array(code, float) - (peaks_turns - origin) % 1).max() < tolerance:
                return _distinct([shift % 1 for shift in code])
    return None


def _distinct(code: list[Fraction]) -> list[Fraction] | None:
    return code if len(set(code)) == len(code) else None


def _rotated(
    code: list[Fraction], doppler_turns: Reals, ramps: int
) -> tuple[tuple[Fraction, ...], bool]:
    """The rotation at which the strongest possible cell is static; failing that, the simplest."""
    slots = lcm(*(shift.denominator for shift in code))
    turns = [-shift for shift in code]
    if 8 * slots <= ramps:  # a code need not use the shift 0
        turns += [Fraction(k, slots) for k in range(slots)]
    for doppler in doppler_turns:
        for turn in turns:
            if abs((doppler - turn + 0.5) % 1 - 0.5) * ramps < _STATIC_BINS:
                return tuple(sorted((shift + turn) % 1 for shift in code)), True
    rotations = [tuple(sorted((shift - origin) % 1 for shift in code)) for origin in code]
    return min(rotations, key=lambda own: (sum(s.denominator for s in own), own)), False
