"""The truth about a Tx: whether it is calibrated, and which spurs it still sends."""

from typing import NamedTuple

import numpy as np

from simulator.calibration.dither import dither_spectrum
from simulator.loop.bench import Bench
from simulator.model.phases import (
    Complexes,
    Reals,
    centred,
    errors_deg,
    rms,
    worst_spur_dbc,
    wrap_deg,
)

TOLERANCE_DEG = 0.1
MOST_PASSES = 20
_LOOSEST_DEG = 1.0  # however noisy a recording is, a verdict must be able to fail


def recording_tolerance_deg(bound_deg: float) -> float:
    """The threshold for a recording that allows no better than this from one frame."""
    return min(max(TOLERANCE_DEG, 3 * bound_deg), _LOOSEST_DEG)


def residual_deg(bench: Bench, tx: int, order: int) -> float:
    """The true rms error of a constellation as it is now commanded."""
    if tx in bench.dithered:
        return bench.dithered[tx].residual_deg()
    return rms(errors_deg(bench.phasors(tx, order)))


def shortfall_deg(bench: Bench, tx: int, order: int) -> float:
    """The figure that must be within the threshold.

    With states, the error itself cannot vanish. Then it is the larger of the rms by which the
    loop misjudges the errors, and the most that a neighbouring state would bring a point closer.
    With dither, the table's own shortfall takes the place of the latter.
    """
    truth_deg = errors_deg(bench.phasors(tx, order))
    tracker = bench.tracker(tx, order)
    if not bench.plan.bits or tracker is None:
        return rms(truth_deg)
    believed_deg = centred(tracker.believed_deg[:: len(tracker.believed_deg) // order])
    if tx in bench.dithered:
        return max(rms(believed_deg - truth_deg), bench.dithered[tx].shortfall_deg())
    gain_deg = np.abs(truth_deg) - np.abs(truth_deg + _neighbours_deg(bench, tx, order))
    return max(rms(believed_deg - truth_deg), float(gain_deg.max()))


def _neighbours_deg(bench: Bench, tx: int, order: int) -> Reals:
    """What one state down and one up would truly add to each phase. Axes: side, point."""
    step_deg = 360 / (1 << (bench.plan.bits or 0))
    commanded_deg, now = bench.commanded_deg(tx, order), bench.phasors(tx, order)
    others = [bench.shifters[tx].transmit(commanded_deg + side * step_deg) for side in (-1, 1)]
    return wrap_deg(np.degrees(np.angle(np.array(others) / now)))


class Spurs(NamedTuple):
    """The worst line of one Tx against its own peak and, with dither, the mean Doppler bin."""

    worst_dbc: float
    floor_dbc: float | None = None


def operational_spurs(bench: Bench, sent: Complexes | None) -> dict[int, Spurs]:
    """By Tx, the true spurs in the operational frame `sent`. Axes: Tx, ramp.

    With dither or coupling a Tx no longer repeats with its own order, so its spectrum is taken
    over the frame, under a Hann window.
    """
    coupled = bench.front_end.impairments.coupled
    spurs = {}
    for tx, shift in enumerate(bench.plan.operational or ()):
        if sent is not None and (coupled or tx in bench.dithered):
            spectrum = dither_spectrum(shift, sent[tx])
            floor_dbc = spectrum.floor_dbc if tx in bench.dithered else None
            spurs[tx] = Spurs(spectrum.worst_line_dbc, floor_dbc)
        elif shift:
            spurs[tx] = Spurs(worst_spur_dbc(bench.phasors(tx, shift.denominator)))
    return spurs
