"""Dither: a state for each ramp, so that a phase shifter reaches between its states on average.

Each ramp takes one of the two states whose true phases lie around its point. The shares of the
two make each point right on average, and their order makes the spectrum of the error flat. The
error's power stays, but as a floor over all Doppler bins instead of a few spurs.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.calibration.dither_order import flattest_order
from simulator.model.phases import (
    SPUR_FLOOR_DBC,
    Complexes,
    Integers,
    Reals,
    points_deg,
    power,
    wrap_deg,
)
from simulator.model.states import nearest_state
from simulator.model.windows import hann

_JUDGED_PADDING = 16  # the top of a Hann lobe is then missed by less than 0.01 dB


@dataclass(frozen=True)
class DitherSpectrum:
    """What a table leaves beside the peak under a Hann window: the worst line and the mean bin."""

    worst_line_dbc: float
    floor_dbc: float


def dither_states(
    shift: Fraction,
    ramps: int,
    bits: int,
    true_deg: Reals | None = None,
    *,
    looped: bool = False,
    shaped: bool = True,
) -> Integers:
    """A table of one state per ramp. Axis: ramp.

    `true_deg` is the phase that each state transmits, up to a common offset; None for an ideal
    shifter. Axis: state. A `looped` table is repeated within a frame, so `ramps` must be a multiple
    of the order. The channel's mean phase stays within half a step of that of the nearest states.
    A table that is not `shaped` has the same states as often, in an order that took no search.

    >>> states = dither_states(Fraction(1, 3), 96, bits=6)
    >>> [round(float(states[point::3].mean()), 1) for point in range(3)]
    [0.0, 21.3, 42.7]
    """
    true_deg = points_deg(1 << bits) if true_deg is None else np.asarray(true_deg, float)
    point = _points(shift, ramps)
    states, error_deg = _brackets(shift.denominator, bits, true_deg)
    share = error_deg[0] / np.minimum(error_deg[0] - error_deg[1], -1e-9)
    phasors = np.exp(1j * np.radians(error_deg))[:, point]
    upper = flattest_order(phasors, share, point, looped=looped, shaped=shaped)
    return np.asarray(states[upper.astype(int), point])


def table_length(period: int, ramps: int, table_ramps: int | None) -> int:
    """The longest table of at most `table_ramps` that, looped, plays a frame of this period.

    >>> table_length(6, 768, None), table_length(6, 768, 512)
    (768, 384)
    """
    if table_ramps is None or ramps <= table_ramps:
        return ramps
    return max(
        (n for n in range(period, table_ramps + 1, period) if ramps % n == 0), default=period
    )


def dither_spectrum(
    shift: Fraction, sent: Complexes, ramps: int | None = None, hidden: tuple[int, ...] = ()
) -> DitherSpectrum:
    """The spectrum of the error of the phasors `sent`, looped to `ramps`. Axis: ramp.

    The peak is fitted and taken out, so the window's own side lobes do not count, and so are the
    lines of the `hidden` harmonics, of which nothing is known. The spectrum is padded finely,
    because a target between two bins moves any line onto a bin.

    >>> rounded = np.exp(2j * np.pi * np.array([0, 21, 43]) / 64)
    >>> round(dither_spectrum(Fraction(1, 3), rounded, 768).worst_line_dbc, 1)
    -34.4
    """
    ramps = ramps or len(sent)
    ideal_deg = points_deg(shift.denominator)[_points(shift, ramps)]
    sent = np.resize(sent, ramps) * np.exp(-1j * np.radians(ideal_deg))
    window = hann(ramps)
    for harmonic in {*hidden, *(shift.denominator - h for h in hidden)}:
        line = np.exp(1j * harmonic * np.radians(ideal_deg))
        sent = sent - np.average(sent / line, weights=window) * line
    peak = np.average(sent, weights=window)
    lines = power(np.fft.fft(window * (sent - peak), _JUDGED_PADDING * ramps))
    ratios = np.array([lines.max(), lines.mean()]) / max(abs(peak * window.sum()) ** 2, 1e-20)
    worst_dbc, floor_dbc = 10 * np.log10(np.maximum(ratios, 10 ** (SPUR_FLOOR_DBC / 10)))
    return DitherSpectrum(float(worst_dbc), float(floor_dbc))


def _points(shift: Fraction, ramps: int) -> Integers:
    return shift.numerator * np.arange(ramps) % shift.denominator


def _brackets(order: int, bits: int, true_deg: Reals) -> tuple[Integers, Reals]:
    """The states below and above each point, and their errors. Axes of both: side, point.

    The constellation is turned by up to half a step, to where the dither has the least power. A
    point between errors a < 0 < b has the variance -a b, so the least has a point on a state.
    """
    ideal_deg = points_deg(order)
    nearest = [nearest_state(point, order, bits) for point in range(order)]
    missed = np.exp(1j * np.radians(true_deg[nearest] - ideal_deg))
    channel_deg = np.degrees(np.angle(missed.sum()))
    sent_deg = np.round(true_deg - channel_deg, 9) % 360
    ring = np.argsort(sent_deg, kind="stable")

    def around(turn_deg: float) -> tuple[Integers, Reals]:
        wanted_deg = np.round(ideal_deg + turn_deg, 9) % 360
        above = np.searchsorted(sent_deg[ring], wanted_deg)
        states = ring[np.stack([above - 1, above % len(ring)])]
        beyond_deg = np.round(sent_deg[states] - wanted_deg, 6)
        return states, np.stack([-(-beyond_deg[0] % 360), beyond_deg[1] % 360])

    def variance(turn_deg: float) -> float:
        return round(float(-around(turn_deg)[1].prod(axis=0).mean()), 4)

    half_step_deg = 180 / len(true_deg)
    turns_deg = np.unique(np.clip(wrap_deg(around(0.0)[1]), -half_step_deg, half_step_deg))
    return around(min(sorted(turns_deg, key=abs), key=variance))
