"""The receiver for one frame: ADC samples and a code in, phase errors out."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from simulator.estimators.harmonic_fit import fit_errors
from simulator.estimators.interface import Reception
from simulator.estimators.pooling import pool
from simulator.model.phases import Cube
from simulator.receiver.doppler import coarse_doppler
from simulator.receiver.line_fit import check_size, fit_lines
from simulator.receiver.lines import Lines, is_identifiable, lines_of
from simulator.receiver.range_cells import Cells, range_cells
from simulator.receiver.spur_ratios import noise_floor, shows_code, spur_ratios

_TAPER_COST = 2.25  # the noise power that Hann windows on both axes add


def receive(cube: Cube, code: Sequence[Fraction], wanted: Iterable[int] | None = None) -> Reception:
    """Estimate the `wanted` Tx, or all, as far as the frame allows. Axes: ramp, rx, sample."""
    return receive_cells(range_cells(cube), lines_of(code), wanted)


def receive_cells(cells: Cells, lines: Lines, wanted: Iterable[int] | None = None) -> Reception:
    """The same, from the range cells on."""
    ramps = len(cells.usable)
    check_size(lines, ramps)
    if not len(cells.range_bins):
        return Reception({}, np.empty(0), np.empty(0))
    wanted = range(len(lines.code)) if wanted is None else wanted
    clean = {tx: lines.clean(tx, ramps) for tx in wanted}
    own = {tx: lines.of_tx(tx) for tx in clean if is_identifiable(clean[tx], ramps)}

    start = coarse_doppler(cells.tapered, lines.turns[lines.peaks])
    unwindowed = fit_lines(cells.unwindowed, cells.usable, lines, start, taper=False)
    floor = noise_floor(unwindowed, cells.thermal)
    found = shows_code(unwindowed, lines, floor)
    ratios = {tx: spur_ratios(unwindowed, lines, own[tx], floor) for tx in own}
    values = {tx: ratio.value for tx, ratio in ratios.items()}
    variances = {tx: np.where(found[:, None], r.variance, np.inf) for tx, r in ratios.items()}

    # Windows cost noise, so they are tried only in cells where more than noise is left.
    worst = np.max([floor, *(ratios[tx].noise[:, clean[tx]].max(axis=1) for tx in own)], axis=0)
    dense = np.flatnonzero(worst > _TAPER_COST * cells.thermal)
    if len(dense):
        tapered = fit_lines(cells.tapered[dense], cells.usable, lines, start[dense], taper=True)
        floor = noise_floor(tapered, 1.5 * cells.thermal[dense])
        shown = shows_code(tapered, lines, floor)
        found[dense] |= shown
        for tx in own:
            ratio = spur_ratios(tapered, lines, own[tx], floor)
            better = shown[:, None] & (ratio.variance < variances[tx][dense])
            values[tx][dense] = np.where(better, ratio.value, values[tx][dense])
            variances[tx][dense] = np.where(better, ratio.variance, variances[tx][dense])

    estimates = {}
    for tx in own:
        spurs = clean[tx] & (np.arange(len(own[tx])) != 1)
        if estimate := fit_errors(*pool(values[tx], np.where(spurs, variances[tx], np.inf))):
            estimates[tx] = estimate
    return Reception(estimates, cells.range_bins[found], unwindowed.doppler_turns[found])
