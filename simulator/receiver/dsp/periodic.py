"""Least squares on the lines of a code, by folding instead of a matrix of tones.

The lines `h / n` of an order n span just the sequences of period n. So the correlation of a signal
with all those lines is the DFT of its *fold*, the sums of its ramps by `m mod n`, and any sum of
those lines is one period, repeated. That takes one addition per ramp and order, where a matrix of
tones takes one multiplication per ramp and line.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Integers


class Periods:
    """The orders of a code that divide no other, laid end to end as the axis *residue*.

    Each method works along the first axis.
    """

    def __init__(self, orders: frozenset[int]) -> None:
        self._orders = sorted(n for n in orders if not any(m > n and m % n == 0 for m in orders))
        self.residues = sum(self._orders)

    def fold(self, values: np.ndarray) -> np.ndarray:
        """The sum of the ramps at each residue. Axis: ramp in, residue out."""
        folded = np.empty((self.residues, *values.shape[1:]), values.dtype)
        for order, own in self._blocks():
            periods, rest = divmod(len(values), order)
            values[: periods * order].reshape(periods, *folded[own].shape).sum(0, out=folded[own])
            folded[own][:rest] += values[periods * order :]
        return folded

    def repeat(self, folded: np.ndarray, ramps: int) -> np.ndarray:
        """The sum of all periods, each repeated. Axis: residue in, ramp out."""
        values = np.zeros((ramps + self._orders[-1], *folded.shape[1:]), folded.dtype)
        for order, own in self._blocks():
            periods = -(-ramps // order)
            values[: periods * order].reshape(periods, *folded[own].shape)[:] += folded[own]
        return values[:ramps]

    def to_lines(self, folded: np.ndarray) -> Complexes:
        """The DFT of each period. Axis: residue in, line out."""
        spectra = np.concatenate([fft.fft(folded[own], axis=0) for _, own in self._blocks()])
        return np.asarray(spectra[self._homes])

    def from_lines(self, amplitudes: Complexes) -> Complexes:
        """Periods that hold lines of these amplitudes. Axis: line in, residue out."""
        folded = np.zeros((self.residues, *amplitudes.shape[1:]), complex)
        folded[self._homes] = amplitudes
        for _, own in self._blocks():
            folded[own] = fft.ifft(folded[own], axis=0, norm="forward")
        return folded

    @cached_property
    def line_periods(self) -> Integers:
        """The length of the period that holds each line. Axis: line."""
        return np.repeat(self._orders, self._orders)[self._homes]

    @cached_property
    def _homes(self) -> Integers:
        """Where each line stands among the bins of all periods; a shared one has its first."""
        turns = np.concatenate([np.arange(order) / order for order in self._orders])
        return np.unique(turns, return_index=True)[1]

    def _blocks(self) -> Iterator[tuple[int, slice]]:
        start = 0
        for order in self._orders:
            yield order, slice(start, start + order)
            start += order
