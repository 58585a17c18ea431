"""The paper's estimator: each Tx on its own, from the lines that it shares with no other.

One target is enough, in any scene. It needs a calibration frame.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.model.phases import Cube, Integers
from simulator.receiver.dsp.lines import Lines, is_identifiable, lines_of
from simulator.receiver.dsp.range_cells import Cells, range_cells
from simulator.receiver.estimation.echoes import Echoes
from simulator.receiver.estimation.harmonic_fit import fit_errors
from simulator.receiver.estimation.interface import Estimate, Reception, receive_with
from simulator.receiver.estimation.pooling import dissent, pool
from simulator.receiver.estimation.spur_ratios import spur_ratios


@dataclass(frozen=True)
class CleanEvidence:
    """The estimates of one frame, each complete."""

    estimates: Mapping[int, Estimate]
    directions: None = None


class CleanLines:
    """`clean` holds the clean spurs (axis: h) of each wanted Tx that they identify."""

    def __init__(self, lines: Lines, ramps: int, wanted: Sequence[int]) -> None:
        self.lines = lines
        masks = {tx: lines.clean(tx, ramps) for tx in wanted}
        self.clean = {
            tx: mask & (np.arange(len(mask)) != 1)
            for tx, mask in masks.items()
            if is_identifiable(mask, ramps)
        }

    @property
    def spurs(self) -> Integers:
        each = (self.lines.of_tx(tx)[clean] for tx, clean in self.clean.items())
        return np.concatenate([np.empty(0, int), *each])

    def read(self, echoes: Echoes) -> CleanEvidence:
        """Pool each Tx's spur ratios over the echoes, and fit its errors to them."""
        estimates: dict[int, Estimate] = {}
        if not len(echoes.amplitude):
            return CleanEvidence(estimates)
        for tx, clean in self.clean.items():
            ratios = spur_ratios(echoes, tx, self.lines.of_tx(tx)[clean])
            value, variance = np.zeros(len(clean), complex), np.full(len(clean), np.inf)
            value[clean], variance[clean] = pool(ratios.value, ratios.variance)
            variance[clean] += dissent(ratios.value, ratios.variance, value[clean], variance[clean])
            if estimate := fit_errors(value, variance):
                estimates[tx] = estimate
        return CleanEvidence(estimates)


def receive(cube: Cube, code: Sequence[Fraction], wanted: Iterable[int] | None = None) -> Reception:
    """Estimate the `wanted` Tx, or all, from ADC samples. Axes: ramp, rx, sample."""
    return receive_cells(range_cells(cube), lines_of(code), wanted)


def receive_cells(cells: Cells, lines: Lines, wanted: Iterable[int] | None = None) -> Reception:
    """Estimate the `wanted` Tx, or all, from the clean lines in the range cells of a frame."""
    return receive_with(CleanLines, cells, lines, wanted)
