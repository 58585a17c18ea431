"""Dither: a state for each ramp, so that a phase shifter reaches between its states on average.

Each ramp takes one of the two states whose true phases lie around its point. The shares of the
two make each point right on average, and their order makes the spectrum of the error flat. The
error's power stays, but as a floor over all Doppler bins instead of a few spurs.

A descent on a relaxed problem finds a good order, and a tabu search of swaps improves it. Both
lower a high norm of the error's spectrum, a smooth stand-in for its maximum.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.model.phases import (
    SPUR_FLOOR_DBC,
    TINY,
    Complexes,
    Integers,
    Mask,
    Reals,
    points_deg,
    power,
    wrap_deg,
)
from simulator.model.states import nearest_state
from simulator.model.windows import hann

_JUDGED_PADDING = 16  # the top of a Hann lobe is then missed by less than 0.01 dB
_PADDING = 4  # the top of a Hann lobe is then missed by less than 0.1 dB
_MOST_WORK = 2**22  # steps times ramps; a table so long that this binds has low lines anyway
_SHORT, _TRIES = 64, 2**13  # the best of so many random orders beats the descent on a short table
# The settings below were found by trial, on ideal, smooth and random shifters of 6 bits.
_STEPS = 1000
_STEP_SIZE, _MOMENTUM = 0.015, 0.75  # a step of 0.1 is unstable
_PUSH = (0.7, 3.0)  # from less than the pull of a flat spectrum, to leaving no ramp between states
_EDGE_WEIGHT = 0.05  # keeps the steps finite where the window is near zero
_JUDGED_EVERY = 8  # steps, in the second half
_STEPS_PER_SWAP = 4  # so both stages take about the same time
_SWAP_EXPONENT = 8  # of the lines' powers; 4 and 12 do worse
_CANDIDATES = 48  # ramps of either state, of which each pair is tried
_TABU_SWAPS = 20  # for so many a swapped ramp rests, which leads out of a local minimum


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
    upper = _flattest_order(phasors, share, point, looped=looped, shaped=shaped)
    return np.asarray(states[upper.astype(int), point])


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


class _DitherRamps:
    """The ramps of one table. A `mix` gives each its share of the upper state. Last axis: ramp."""

    def __init__(self, phasors: Complexes, share: Reals, point: Integers, looped: bool) -> None:
        self.ramps, self.point = len(point), point
        self.count = np.bincount(point, minlength=len(share))
        self.uppers = np.rint(share * self.count)
        self.free = ((self.uppers > 0) & (self.uppers < self.count))[point]
        # A looped table has lines on its own bins alone, whatever the window.
        self.window = np.ones(self.ramps) if looped else hann(self.ramps)
        self._size = self.ramps if looped else _PADDING * self.ramps
        self.rise = phasors[1] - phasors[0]
        self._lower = phasors[0] - np.mean(phasors[0] + share[point] * self.rise)

    def spectrum(self, mix: Reals | Mask) -> Complexes:
        """The lines of the error. Last axis: Doppler bin."""
        return np.fft.fft(self.window * (self._lower + mix * self.rise), self._size)

    def settled(self, mix: Reals) -> Mask:
        """Each point's share of its ramps: those with the highest mix."""
        rank = np.argsort(np.lexsort((-mix, np.broadcast_to(self.point, mix.shape))), axis=-1)
        first = np.cumsum(self.count) - self.count
        return np.asarray(rank - first[self.point] < self.uppers[self.point])

    def best_of(self, orders: Mask) -> Mask:
        """The first order with the lowest worst line. Axes in: order, ramp."""
        return np.asarray(orders[np.round(power(self.spectrum(orders)).max(axis=1), 9).argmin()])


def _flattest_order(
    phasors: Complexes, share: Reals, point: Integers, *, looped: bool, shaped: bool
) -> Mask:
    """Which ramps take the upper of their two `phasors` (axes: side, ramp). Axis: ramp.

    `point` is that of each ramp, and `share` says for each point how many of its ramps do.
    Unless `shaped`, they are picked at random.
    """
    table = _DitherRamps(phasors, share, point, looped)
    generator = np.random.RandomState(0)  # unlike default_rng, it promises the same stream for ever
    scatter = generator.random(table.ramps) - 0.5
    mix = np.where(table.free, share[point] + _STEP_SIZE * scatter, table.uppers[point] > 0)
    best = table.settled(mix)
    if not (shaped and table.free.any()):
        return best
    if table.ramps <= _SHORT:
        best = table.best_of(table.settled(generator.random((_TRIES, table.ramps))))
    steps = min(_STEPS, _MOST_WORK // table.ramps)
    best = table.best_of(np.array([best, *_descent(table, mix, steps)]))
    return _swapped(table, best, steps // _STEPS_PER_SWAP)


def _descent(table: _DitherRamps, mix: Reals, steps: int) -> list[Mask]:
    """Graduated non-convexity, and the orders that it passes in its second half.

    Each ramp starts at its point's share, which has no error at all. Gradient descent with momentum
    then lowers the spectrum's 8-norm, while a growing force pushes each ramp to one of its states.
    """
    window, rise, point, free = table.window, table.rise, table.point, table.free
    scale = np.conj(window * rise) / np.maximum((window**2 + _EDGE_WEIGHT) * power(rise), TINY)
    speed, passed = np.zeros(table.ramps), []
    for step, push in enumerate(np.linspace(*_PUSH, steps)):
        lines = table.spectrum(mix)
        level = power(lines)
        level /= max(level.max(), TINY)
        weight = level * level * level
        weight /= max(float(np.mean(weight * level)), TINY) ** 0.75
        gradient = (np.fft.ifft(weight * lines)[: table.ramps] * scale).real
        speed = _MOMENTUM * speed + _STEP_SIZE * (push * (mix - 0.5) - gradient) * free
        sums = np.bincount(point, mix + speed, len(table.count))
        excess = (sums - table.uppers) / np.maximum(table.count, 1)
        moved = mix + speed - excess[point] * free
        mix = np.clip(moved, 0, 1)
        speed[moved != mix] = 0
        if 2 * step > steps and step % _JUDGED_EVERY == 0:
            passed.append(table.settled(moved))
    return passed


def _swapped(table: _DitherRamps, upper: Mask, swaps: int) -> Mask:
    """Tabu search: the best order met while two ramps of one point at a time trade their states.

    The cost is `sum(|L|^(2p))` over the lines L. With `W = |L|^(2p - 2)`, `G = ifft(W L)` and
    `H = p ifft(W)`, changing ramp a by d_a costs about `2 Re(G_a d_a*) + |d_a|^2 H_0`. Changing
    ramp b as well adds its own such cost, and `2 Re(d_a* d_b H_(a-b))`.
    """
    best, least = upper, np.inf
    rests_until = np.where(table.free, 0, swaps)
    for swap in range(swaps):
        lines = table.spectrum(upper)
        level = power(lines)
        if (worst := round(float(level.max()), 9)) < least:
            best, least = upper, worst
        weight = (level / max(level.max(), TINY)) ** (_SWAP_EXPONENT - 1)
        slope, curvature = np.fft.ifft([weight * lines, _SWAP_EXPONENT * weight])
        change = np.where(upper, -1, 1) * table.window * table.rise
        alone = 2 * (slope[: table.ramps] * change.conj()).real + power(change) * curvature[0].real
        rested = np.flatnonzero(rests_until <= swap)
        # A ramp ranks by its cost with the cheapest partner, which is of its own point.
        side, point = upper[rested].astype(int), table.point[rested]
        cheapest = np.full((2, len(table.count)), np.inf)
        np.minimum.at(cheapest, (side, point), alone[rested])
        ranked = rested[np.argsort(alone[rested] + cheapest[1 - side, point], kind="stable")]
        down, up = ranked[upper[ranked]][:_CANDIDATES, None], ranked[~upper[ranked]][:_CANDIDATES]
        together = 2 * (change[down].conj() * change[up] * curvature[down - up]).real
        one_point = table.point[down] == table.point[up]
        if one_point.any():
            cost = np.where(one_point, alone[down] + alone[up] + together, np.inf)
            row, column = np.unravel_index(cost.argmin(), cost.shape)
            pair = [down[row, 0], up[column]]
            upper = upper ^ np.isin(np.arange(table.ramps), pair)
            rests_until[pair] = swap + _TABU_SWAPS
    return best
