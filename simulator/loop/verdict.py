"""The truth about a Tx: whether it is calibrated, and which spurs it still sends."""

from typing import NamedTuple

import numpy as np

from simulator.calibration.dither import dither_spectrum, dither_states
from simulator.calibration.tx_tables import state_phases_deg
from simulator.loop.bench import Bench
from simulator.model.error_table import commanded_deg
from simulator.model.phases import (
    Complexes,
    Reals,
    errors_deg,
    points_deg,
    rms,
    worst_spur_dbc,
)

TOLERANCE_DEG = 0.1
GAIN_DB_PER_DEG = 0.2  # with gain control; 0.02 dB make a spur about as high as 0.1 deg do
MOST_PASSES = 20
_LOOSEST_DEG = 1.0  # however noisy a recording is, a verdict must be able to fail


def recording_tolerance_deg(bound_deg: float) -> float:
    """The threshold for a recording that allows no better than this from one frame."""
    return min(max(TOLERANCE_DEG, 3 * bound_deg), _LOOSEST_DEG)


def residual_deg(bench: Bench, tx: int, order: int, final: bool = False) -> float:
    """The true rms error of a constellation as it is now commanded.

    With dither it is that of the operational points, each averaged over its ramps.
    """
    if tx in bench.dithered:
        return rms(_dithered_errors_deg(bench, tx, final)[0])
    return rms(errors_deg(bench.phasors(tx, order)))


def residual_gain_db(bench: Bench, tx: int, order: int) -> float:
    """The true rms amplitude error of a constellation as it is now commanded."""
    return float(np.std(20 * np.log10(np.abs(bench.phasors(tx, order)))))


def misjudged_deg(bench: Bench, tx: int, order: int) -> float:
    """The rms by which the errors that the loop believes to remain differ from the true ones."""
    learner = bench.learner(tx, order)
    believed_deg = learner.believed_deg(order) if learner else 0.0
    return rms(errors_deg(bench.phasors(tx, order)) - believed_deg)


def shortfall_deg(bench: Bench, tx: int, order: int) -> float:
    """The figure that must be within the threshold.

    With states, the error itself cannot vanish. Then it is the larger of the rms by which the
    loop misjudges the errors, and the most that a neighbouring state would gain for one point.
    With dither, the shortfall of its table takes the place of the latter.
    """
    if not bench.plan.bits or bench.learner(tx, order) is None:
        return rms(errors_deg(bench.phasors(tx, order)))
    if tx in bench.dithered:
        return max(misjudged_deg(bench, tx, order), _dither_shortfall_deg(bench, tx))
    return max(misjudged_deg(bench, tx, order), _neighbour_gain_deg(bench, tx, order))


def _neighbour_gain_deg(bench: Bench, tx: int, order: int) -> float:
    """The most that moving one point to the next state would truly bring it closer.

    A move counts only as far as it lowers the worst spur too, which is what the loop chooses by,
    and only if it keeps the channel's mean phase within half a step of that of the nearest states.
    """
    shifter, bits = bench.shifters[tx], bench.plan.bits or 0
    step_deg, phase_deg = 360 / (1 << bits), bench.commanded_deg(tx, order)
    now, nearest = bench.phasors(tx, order), shifter.transmit(commanded_deg(order, bits))
    others = np.array([shifter.transmit(phase_deg + side * step_deg) for side in (-1, 1)])
    if bench.plan.gain_control:
        others *= np.abs(now / others)
    truth_deg, moved_deg = errors_deg(now), np.angle(others / now, deg=True)  # axes: side, point
    closer_deg = np.abs(truth_deg) - np.abs(truth_deg + moved_deg)
    turn_deg = np.angle(now / nearest, deg=True).mean() + moved_deg / order

    def spur_deg(phasors: Complexes) -> float:
        """The worst spur, as the rms of random errors that make spurs of that height.

        So a loop that knows the errors to the threshold can tell which choice is the better one.
        """
        return float(np.sqrt(order) * np.degrees(10 ** (worst_spur_dbc(phasors) / 20)))

    gain_deg = 0.0
    keeps_channel = np.abs(turn_deg) < step_deg / 2 - TOLERANCE_DEG
    for side, point in np.argwhere((closer_deg > 0) & keeps_channel):
        moved = np.where(np.arange(order) == point, others[side], now)
        gain_deg = max(gain_deg, min(closer_deg[side, point], spur_deg(now) - spur_deg(moved)))
    return float(gain_deg)


def _dithered_errors_deg(bench: Bench, tx: int, final: bool = False) -> tuple[Reals, Reals, int]:
    """The true and the believed mean error of each operational point, and its count of ramps.

    The means depend only on how often each state is used. So until the `final` table, the search
    for their best order is spared.
    """
    plan = bench.plan
    assert plan.operational and plan.bits
    shift, grid_deg = plan.operational[tx], points_deg(1 << plan.bits)
    learner, order = bench.loop.learners[tx], shift.denominator
    believed_deg = state_phases_deg(learner.errors, plan.bits)
    length = plan.dither_ramps(bench.source.ramps)
    if final or learner.errors is None:
        states = np.array(bench.operational_table(tx).ramp_states(plan.bits))
    else:
        states = dither_states(shift, length, plan.bits, believed_deg, shaped=False)
    point = shift.numerator * np.arange(len(states)) % order

    def means_deg(by_state: Complexes) -> Reals:
        sums = np.zeros(order, complex)
        np.add.at(sums, point, by_state[states] / np.abs(by_state[states]))
        return errors_deg(sums)

    true = bench.shifters[tx].transmit(grid_deg)
    return means_deg(true), means_deg(np.exp(1j * np.radians(believed_deg))), length // order


def _dither_shortfall_deg(bench: Bench, tx: int) -> float:
    """The rms by which the loop misjudges the points' means, or their error if that is avoidable.

    A point with N ramps moves in steps of the gap between its two states over N, so half the
    shifter's widest gap over N cannot be held against the loop.
    """
    truth_deg, believed_deg, point_ramps = _dithered_errors_deg(bench, tx)
    true = bench.shifters[tx].transmit(points_deg(1 << (bench.plan.bits or 0)))
    ring_deg = np.sort(np.angle(true, deg=True))
    unavoidable_deg = np.diff(ring_deg, append=ring_deg[0] + 360).max() / 2 / point_ramps
    avoidable_deg = rms(truth_deg) if rms(truth_deg) > unavoidable_deg else 0.0
    return max(rms(believed_deg - truth_deg), avoidable_deg)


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
