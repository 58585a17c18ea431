"""Dither: a state for each ramp, so that a phase shifter reaches between its states on average.

Each ramp takes one of the two states whose true phases lie around its point. The shares of the
two make each point right on average, and their order makes the spectrum of the error flat. The
error's power stays, but as a floor over all Doppler bins instead of a few spurs.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.model.phases import (
    SPUR_FLOOR_DBC,
    Complexes,
    Integers,
    Mask,
    Reals,
    points_deg,
    power,
    wrap_deg,
)
from simulator.model.states import nearest_state

_JUDGED_PADDING = 16  # the top of a Hann lobe is then missed by less than 0.01 dB
_SEARCH_PADDING = 4  # and here by less than 0.1 dB
# The settings of the descent were found by trial, on ideal and on smooth shifters of 6 bits.
_STEPS = 1000
_MOST_WORK = 2**22  # steps times ramps; a table so long that this binds has low lines anyway
_STEP_SIZE, _MOMENTUM = 0.015, 0.75  # a step of 0.1 is unstable
_PUSH = (0.7, 3.0)  # from less than the pull of a flat spectrum, to leaving no ramp between states
_EDGE_WEIGHT = 0.05  # keeps the steps finite where the window is near zero
_JUDGED_EVERY = 8  # steps, in the second half
_SHORT, _TRIES = 64, 2**13  # the best of so many random orders beats the descent on a short table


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
    steps = min(_STEPS, _MOST_WORK // ramps)
    upper = _flattest(phasors, share, point, looped, steps if shaped else 0)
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
    window = _hann(ramps)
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


def _flattest(phasors: Complexes, share: Reals, point: Integers, looped: bool, steps: int) -> Mask:
    """Which ramps take the upper of their two `phasors` (axes: side, ramp). Axis: ramp.

    Graduated non-convexity: each ramp starts at its point's `share`, which has no error at all.
    Gradient descent with momentum then lowers the 8-norm of the error's spectrum, a smooth stand-in
    for its maximum, while a growing force pushes each ramp to one of its states.
    """
    ramps = len(point)
    count = np.bincount(point, minlength=len(share))
    first = np.cumsum(count) - count
    uppers = np.rint(share * count)
    # A looped table has lines on its own bins alone, whatever the window.
    window, size = (np.ones(ramps), ramps) if looped else (_hann(ramps), _SEARCH_PADDING * ramps)
    lower, rise = phasors[0], phasors[1] - phasors[0]
    free = (uppers[point] > 0) & (uppers[point] < count[point])
    peak = np.mean(lower + share[point] * rise)

    def spectrum(mix: Reals | Mask) -> Complexes:
        return np.fft.fft(window * (lower + mix * rise - peak), size)

    def settled(mix: Reals) -> Mask:
        """Each point's share of its ramps: those with the highest mix. Last axis: ramp."""
        rank = np.argsort(np.lexsort((-mix, np.broadcast_to(point, mix.shape))), axis=-1)
        return np.asarray(rank - first[point] < uppers[point])

    generator = np.random.RandomState(0)  # unlike default_rng, it promises the same stream for ever
    scatter = generator.random(ramps) - 0.5
    mix = np.where(free, share[point] + _STEP_SIZE * scatter, uppers[point] > 0)
    best, speed = settled(mix), np.zeros(ramps)
    if not (steps and free.any()):
        return best
    scale = np.conj(window * rise) / np.maximum((window**2 + _EDGE_WEIGHT) * power(rise), 1e-30)
    if ramps <= _SHORT:
        tables = settled(generator.random((_TRIES, ramps)))
        best = tables[np.round(power(spectrum(tables)).max(axis=1), 9).argmin()]
    least = power(spectrum(best)).max()
    for step, push in enumerate(np.linspace(*_PUSH, steps)):
        lines = spectrum(mix)
        level = power(lines)
        level /= max(level.max(), 1e-30)
        weight = level * level * level
        weight /= max(float(np.mean(weight * level)), 1e-30) ** 0.75
        gradient = (np.fft.ifft(weight * lines)[:ramps] * scale).real
        speed = _MOMENTUM * speed + _STEP_SIZE * (push * (mix - 0.5) - gradient) * free
        excess = (np.bincount(point, mix + speed, len(share)) - uppers) / np.maximum(count, 1)
        moved = mix + speed - excess[point] * free
        mix = np.clip(moved, 0, 1)
        speed[moved != mix] = 0
        if 2 * step > steps and step % _JUDGED_EVERY == 0:
            table = settled(moved)
            if (worst := power(spectrum(table)).max()) < least:
                best, least = table, worst
    return best


def _hann(length: int) -> Reals:
    """The periodic Hann window, sampled between its zeros as the receiver's is."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
