"""The truth about a Tx: whether it is calibrated, and which spurs it still sends."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from simulator.base.validation import MAX_CUBE, MAX_RAMPS
from simulator.loop.bench import Bench
from simulator.model.phases import Reals, centred, errors_deg, power, rms, worst_spur_dbc, wrap_deg
from simulator.receiver.folding import period_of

TOLERANCE_DEG = 0.1
MOST_PASSES = 20
_LOOSEST_DEG = 1.0  # however noisy a recording is, a verdict must be able to fail


def recording_tolerance_deg(bound_deg: float) -> float:
    """The threshold for a recording that allows no better than this from one frame."""
    return min(max(TOLERANCE_DEG, 3 * bound_deg), _LOOSEST_DEG)


def residual_deg(bench: Bench, tx: int, order: int) -> float:
    """The true rms error of a constellation as it is now commanded."""
    return rms(errors_deg(bench.phasors(tx, order)))


def shortfall_deg(bench: Bench, tx: int, order: int) -> float:
    """The figure that must be within the threshold.

    With states, the error itself cannot vanish. Then it is the larger of the rms by which the
    loop misjudges the errors, and the most that a neighbouring state would bring a point closer.
    """
    truth_deg = errors_deg(bench.phasors(tx, order))
    tracker = bench.tracker(tx, order)
    if not bench.plan.bits or tracker is None:
        return rms(truth_deg)
    believed_deg = centred(tracker.believed_deg[:: len(tracker.believed_deg) // order])
    gain_deg = np.abs(truth_deg) - np.abs(truth_deg + _neighbours_deg(bench, tx, order))
    return max(rms(believed_deg - truth_deg), float(gain_deg.max()))


def _neighbours_deg(bench: Bench, tx: int, order: int) -> Reals:
    """What one state down and one up would truly add to each phase. Axes: side, point."""
    step_deg = 360 / (1 << (bench.plan.bits or 0))
    commanded_deg, now = bench.commanded_deg(tx, order), bench.phasors(tx, order)
    others = [bench.shifters[tx].transmit(commanded_deg + side * step_deg) for side in (-1, 1)]
    return wrap_deg(np.degrees(np.angle(np.array(others) / now)))


def operational_spur_dbc(bench: Bench) -> float | None:
    """The worst true spur of the operational code, against its own Tx; None if it has none."""
    code = bench.plan.operational or ()
    spurs = [
        worst_spur_dbc(bench.phasors(tx, shift.denominator))
        for tx, shift in enumerate(code)
        if shift.denominator > 1
    ]
    if spurs and bench.front_end.impairments.coupling_dbc is not None:
        return _coupled_spur_dbc(bench, code)
    return max(spurs, default=None)


def _coupled_spur_dbc(bench: Bench, code: Sequence[Fraction]) -> float:
    """The worst line of any Tx that others pull. It then repeats with the whole code's period."""
    ramps = min(period_of(code), MAX_CUBE // len(code), MAX_RAMPS)
    turns = np.outer(np.array(code, float), np.arange(ramps))
    at_rest = bench.sent(code, ramps) * np.exp(-2j * np.pi * turns)
    lines = power(np.fft.fft(at_rest))
    return float(10 * np.log10((lines[:, 1:].max(axis=1) / lines[:, 0]).max()))
