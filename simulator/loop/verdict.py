"""The truth about a Tx: whether it is calibrated, and which spurs it still sends."""

from collections.abc import Mapping

import numpy as np

from simulator.loop.bench import Bench
from simulator.model.dither import DitherSpectrum, dither_spectrum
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


def operational_spectra(bench: Bench, sent: Complexes | None) -> dict[int, DitherSpectrum]:
    """By Tx, the true spectrum under a Hann window, where the Tx no longer repeats its points.

    `sent` is the operational frame. Axes: Tx, ramp.
    """
    coupled = bench.front_end.impairments.coupling_dbc is not None
    if sent is None or not (coupled or bench.plan.dither):
        return {}
    code = bench.plan.operational or ()
    return {tx: dither_spectrum(s, sent[tx]) for tx, s in enumerate(code) if s or coupled}


def operational_spurs_dbc(bench: Bench, spectra: Mapping[int, DitherSpectrum]) -> dict[int, float]:
    """By Tx, the worst true spur in the operational code, against the Tx's own peak."""
    if spectra:
        return {tx: own.worst_line_dbc for tx, own in spectra.items()}
    code = bench.plan.operational or ()
    return {tx: worst_spur_dbc(bench.phasors(tx, s.denominator)) for tx, s in enumerate(code) if s}
