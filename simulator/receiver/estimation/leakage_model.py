"""The matrix B that given phase errors cause, and its derivatives.

The unknowns are the Fourier coefficients of each Tx's error, in radians, scaled so that their
squares add up to its mean square. The mean is no unknown: it is the channel's phase.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals
from simulator.receiver.dsp.lines import Lines, lines_of
from simulator.receiver.estimation.leakage import Projections, empty_lines


@dataclass(frozen=True)
class Linearised:
    """B, and its derivative by unknown j of Tx k: `outer(slopes[:, j], unmixing[k])`.

    Axes: `rows` empty line, Tx; `slopes` empty line, unknown; `unmixing`, which is the inverse
    of C on the peaks, Tx, Tx.
    """

    rows: Complexes
    slopes: Complexes
    unmixing: Complexes


@dataclass(frozen=True)
class LeakageModel:
    """The unknowns of a code. `tx_of` gives the Tx of each, and `spans` those of each Tx."""

    lines: Lines
    empty: Integers
    tx_of: Integers
    spans: tuple[slice, ...]

    @property
    def own(self) -> Mask:
        """Where a Tx has a spur of its own. Axes: empty line, Tx."""
        each = (np.isin(self.empty, self.lines.of_tx(tx)) for tx in range(len(self.spans)))
        return np.column_stack(list(each))

    def at(self, unknowns: Reals) -> Linearised:
        """`B = C_e C_p^-1`, so that `dB = (dC_e - B dC_p) C_p^-1`."""
        lines = self.lines
        spectra = np.zeros((len(lines.turns), len(self.spans)), complex)
        slopes = np.zeros((len(lines.turns), len(unknowns)), complex)
        for tx, span in enumerate(self.spans):
            own = lines.of_tx(tx)
            basis = fourier_basis(len(own))
            ideal_rad = 2 * np.pi * np.arange(len(own)) / len(own)
            sent = np.exp(1j * (ideal_rad + basis @ unknowns[span]))
            spectra[own, tx] = np.fft.fft(sent, norm="forward")
            slopes[own, span] = np.fft.fft(1j * sent[:, None] * basis, axis=0, norm="forward")
        unmixing = np.asarray(np.linalg.inv(spectra[lines.peaks]), complex)
        rows = spectra[self.empty] @ unmixing
        return Linearised(rows, slopes[self.empty] - rows @ slopes[lines.peaks], unmixing)

    def normal_equations(
        self, point: Linearised, seen: Projections, weight: Reals
    ) -> tuple[Reals, Reals]:
        """The Fisher information of the unknowns, and the gradient of the log likelihood."""
        gains = seen.axes.conj() @ point.unmixing.T  # axes: empty line, direction, Tx
        weighted = gains.conj().mT * weight[:, None]
        between = weighted @ gains
        pull = (weighted @ (seen.value - seen.of(point.rows))[..., None])[..., 0]
        information = np.empty((len(self.tx_of), len(self.tx_of)))
        for tx, span in enumerate(self.spans):
            others = point.slopes * between[:, tx, self.tx_of]
            information[span] = 2 * (point.slopes[:, span].conj().T @ others).real
        return information, 2 * (point.slopes.conj() * pull[:, self.tx_of]).sum(axis=0).real


@lru_cache(maxsize=8)
def model_of(code: tuple[Fraction, ...]) -> LeakageModel:
    """The model of a code whose shifts lie from 0 up to 1."""
    lines, counts = lines_of(code), [shift.denominator - 1 for shift in code]
    ends = np.cumsum(counts).tolist()
    spans = tuple(slice(end - count, end) for end, count in zip(ends, counts, strict=True))
    return LeakageModel(lines, empty_lines(lines), np.repeat(np.arange(len(code)), counts), spans)


def harmonic_of(order: int) -> Integers:
    """The harmonic of each unknown of a Tx: a cosine and a sine each, but for half the order."""
    return np.arange(order - 1) // 2 + 1


@cache
def fourier_basis(order: int) -> Reals:
    """The error that each unknown stands for, with a mean square of 1. Axes: point, unknown."""
    angle = 2 * np.pi * np.outer(np.arange(order), harmonic_of(order)) / order
    basis = np.where(np.arange(order - 1) % 2, np.sin(angle), np.cos(angle))
    return np.asarray(basis / np.sqrt(np.mean(basis**2, axis=0)))
