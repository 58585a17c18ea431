"""How much the tones of a frame's targets overlap under its windows: the normal equations."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from simulator.model.phases import Complexes, Integers, Reals, power

_MOST_LEAK_DROPPED = 1e-4
"""Against a peak, so that what is left out cannot make the equations singular."""

_OVERSAMPLING = 8  # with four terms of Taylor's series, a window's spectrum is right to -100 dB
_TERMS = 4


class WindowSpectrum:
    """`sum_n w[n] t[n]^p exp(2j pi x n) / sum(w)` at any x, for the moments p of 0 and 1.

    `time` is t, counted from the window's centre of gravity, and `variance` its mean square.
    """

    def __init__(self, window: Reals) -> None:
        self._middle = float(np.average(np.arange(len(window)), weights=window))
        self._size = fft.next_fast_len(_OVERSAMPLING * len(window))
        self.time = np.arange(len(window)) - self._middle
        self.variance = float(np.average(self.time**2, weights=window))
        moments = window / window.sum() * self.time ** np.arange(_TERMS + 1)[:, None]
        self._table = fft.fft(moments, self._size).conj()

    def at(self, turns: Reals) -> Complexes:
        """By Taylor's series around the nearest entry of a table. Axes: p, those of `turns`."""
        nearest = np.rint(turns * self._size)
        rest = 2j * np.pi * (turns - nearest / self._size)
        entries = self._table[:, nearest.astype(int) % self._size]
        series = entries[-2:]
        for term in reversed(range(_TERMS - 1)):
            series = entries[term : term + 2] + series * (rest / (term + 1))
        return np.asarray(series * np.exp(rest * self._middle))


def window_spectrum(window: Reals) -> WindowSpectrum:
    """The spectrum of a window. Most frames share theirs, so the last few are kept."""
    return _spectrum_of(np.asarray(window, float).tobytes())


@lru_cache(maxsize=4)
def _spectrum_of(window: bytes) -> WindowSpectrum:
    return WindowSpectrum(np.frombuffer(window))


@dataclass(frozen=True)
class Overlaps:
    """A sparse matrix: the pairs of tones that overlap, by rising `row`.

    Each pair has its `overlap`, and that overlap's first `moment` in time.
    """

    row: Integers
    column: Integers
    overlap: Complexes
    moment: Complexes

    @property
    def _starts(self) -> Integers:
        """Where each row begins, and where the last ends. Every tone overlaps itself."""
        return np.searchsorted(self.row, np.arange(self.row[-1] + 2))

    def solve(self, matched: Complexes, ridge: Reals) -> Complexes:
        """The amplitudes that give these matched filters' outputs. Axes: tone, rx."""
        values = self.overlap + (self.row == self.column) * ridge[self.row]
        # The matrix is Hermitian, so its rows, conjugated, are the columns that the solver wants.
        normal = sparse.csc_array((values.conj(), self.column, self._starts), (len(ridge),) * 2)
        return np.asarray(splu(normal).solve(matched))

    def moments_of(self, amplitudes: Complexes) -> Complexes:
        """The first moments in time that these amplitudes give at each tone. Axes: tone, rx."""
        return np.add.reduceat(self.moment[:, None] * amplitudes[self.column], self._starts[:-1])


def overlapping(
    in_range: Complexes, least: Reals, peaks_turns: Reals, spectrum: WindowSpectrum
) -> Overlaps:
    """The tones whose squared overlap is above `least`, numbered by target and then by Tx.

    Axes: `in_range`, the overlap along range, and `least` target, target; `peaks_turns` target, Tx.
    """
    least, tx = np.minimum(least, _MOST_LEAK_DROPPED), peaks_turns.shape[1]
    one, two = np.nonzero(power(in_range) > least)
    apart = peaks_turns[two][:, None, :] - peaks_turns[one][:, :, None]
    overlap, moment = in_range[one, two, None, None] * spectrum.at(apart)
    # At a null of the window's spectrum its slope, and so the moment, is not small.
    size = power(overlap) + power(moment) / spectrum.variance
    pair, first, second = kept = np.nonzero(size > least[one, two, None, None])
    row, column = one[pair] * tx + first, two[pair] * tx + second
    order = np.argsort(row, kind="stable")
    return Overlaps(row[order], column[order], overlap[kept][order], moment[kept][order])
