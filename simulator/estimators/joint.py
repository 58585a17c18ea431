"""The joint estimator: all Tx at once, from every line that holds no peak.

It needs no calibration frame. Where Tx share a line it needs echoes from several directions, up
to one per Tx, and it decides from the scene which harmonics show.
"""

from collections.abc import Iterable

import numpy as np

from simulator.estimators.interface import Reception
from simulator.estimators.joint_fit import fit_jointly
from simulator.estimators.leakage import empty_lines, leakage_of, projections
from simulator.estimators.leakage_model import model_of
from simulator.receiver import thresholds
from simulator.receiver.echoes import find_echoes
from simulator.receiver.line_fit import check_size
from simulator.receiver.lines import Lines
from simulator.receiver.range_cells import Cells


def receive_jointly(cells: Cells, lines: Lines, wanted: Iterable[int] | None = None) -> Reception:
    """Estimate the `wanted` Tx, or all, from the range cells of one frame."""
    ramps = len(cells.usable)
    check_size(lines, ramps)
    if not len(cells.range_bins) or joint_obstacle(lines, ramps):
        return Reception({}, np.empty(0), np.empty(0), directions=0)
    echoes = find_echoes(cells, lines, np.arange(len(lines.turns)))
    fit = fit_jointly(model_of(lines.code), projections(leakage_of(echoes, ramps)))
    asked = set(range(len(lines.code)) if wanted is None else wanted)
    estimates = {tx: own for tx, own in fit.estimates.items() if tx in asked}
    return Reception(estimates, echoes.range_bins, echoes.doppler_turns, fit.directions)


def joint_obstacle(lines: Lines, ramps: int) -> str | None:
    """Why no scene lets the joint estimator work on this code; None if one does."""
    points = sum(shift.denominator for shift in lines.code)
    if not len(empty_lines(lines)):
        return "every line of the code holds a peak, so no spur can be seen"
    if points > thresholds.MAX_UNKNOWNS:
        return (
            f"the Tx have {points:,} points together, and the joint fit takes at most "
            f"{thresholds.MAX_UNKNOWNS:,}"
        )
    if ramps < thresholds.LEAST_RAMPS_A_LINE * len(lines.turns):
        return f"the {len(lines.turns)} lines of the code leave too few of the {ramps} bins free"
    return None
