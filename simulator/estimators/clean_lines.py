"""The paper's estimator: each Tx on its own, from the lines that it shares with no other.

One target is enough, in any scene. It needs a calibration frame.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from simulator.estimators.harmonic_fit import fit_errors
from simulator.estimators.interface import Estimate, Reception
from simulator.estimators.pooling import pool
from simulator.model.phases import Cube, Mask
from simulator.receiver.echoes import Echoes, find_echoes
from simulator.receiver.line_fit import check_size
from simulator.receiver.lines import Lines, is_identifiable, lines_of
from simulator.receiver.range_cells import Cells, range_cells
from simulator.receiver.spur_ratios import spur_ratios


def receive(cube: Cube, code: Sequence[Fraction], wanted: Iterable[int] | None = None) -> Reception:
    """Estimate the `wanted` Tx, or all, from ADC samples. Axes: ramp, rx, sample."""
    return receive_cells(range_cells(cube), lines_of(code), wanted)


def receive_cells(cells: Cells, lines: Lines, wanted: Iterable[int] | None = None) -> Reception:
    """Estimate the `wanted` Tx, or all, from the range cells of a frame."""
    check_size(lines, len(cells.usable))
    if not len(cells.range_bins):
        return Reception({}, np.empty(0), np.empty(0))
    spurs = clean_spurs(lines, len(cells.usable), wanted)
    needed = [lines.of_tx(tx)[own] for tx, own in spurs.items()]
    echoes = find_echoes(cells, lines, np.concatenate([np.empty(0, int), *needed]))
    return Reception(estimate_each(echoes, spurs), echoes.range_bins, echoes.doppler_turns)


def clean_spurs(lines: Lines, ramps: int, wanted: Iterable[int] | None) -> dict[int, Mask]:
    """For each wanted Tx that its clean lines identify, which are its clean spurs. Axis: h."""
    spurs = {}
    for tx in range(len(lines.code)) if wanted is None else wanted:
        clean = lines.clean(tx, ramps)
        if is_identifiable(clean, ramps):
            spurs[tx] = clean & (np.arange(len(clean)) != 1)
    return spurs


def estimate_each(echoes: Echoes, spurs: dict[int, Mask]) -> dict[int, Estimate]:
    """Pool each Tx's spur ratios over the echoes, and fit its errors to them."""
    estimates = {}
    for tx, clean in spurs.items() if len(echoes.amplitude) else ():
        ratios = spur_ratios(echoes, tx, echoes.lines.of_tx(tx)[clean])
        value, variance = np.zeros(len(clean), complex), np.full(len(clean), np.inf)
        value[clean], variance[clean] = pool(ratios.value, ratios.variance)
        if estimate := fit_errors(value, variance):
            estimates[tx] = estimate
    return estimates
