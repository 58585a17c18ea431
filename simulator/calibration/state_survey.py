"""Predistortion by dither: learn the true phases of all states around each point.

A dithered table mixes the two states whose true phases lie around a point. Errors can put the
states out of order, so those need not be the nearest two. In calibration frames each point tries
the states around it, from the inside out, until none is left that could lie between the two.
"""

from fractions import Fraction

import numpy as np

from simulator.calibration.dither import dither_states
from simulator.calibration.state_map import StateMap, most_probes
from simulator.calibration.trackers import SETTLED_DEG
from simulator.model.error_table import commanded_deg
from simulator.model.phases import (
    Integers,
    Mask,
    Reals,
    centred,
    points_deg,
    rms,
    states_of,
    wrap_deg,
)
from simulator.receiver.estimation.interface import Estimate

_REACH_STATES = 5  # with 3 deg of error on 6 bits, a state farther off never lands near the point
_ROUGHNESS_SIGMAS = 2.0  # a state that is missed costs only a little floor, so this is generous


class StateSurvey:
    """The states around the points of order `dithered`, within the constellation of `order`."""

    def __init__(self, order: int, bits: int, dithered: int) -> None:
        self._bits, self._map = bits, StateMap(bits)
        self._dithered = np.arange(0, order, order // dithered)
        self.resting_deg = commanded_deg(order, bits)
        self._nearest = self._sent = states_of(self.resting_deg, bits)
        self._last_look = np.zeros(self._map.count, int)
        self._tables: dict[tuple[Fraction, int, bool, bool], Integers] = {}  # each takes a search
        self.believed_deg: Reals = np.zeros(order)
        self.sigma_deg, self.settled = np.inf, False

    @property
    def phase_deg(self) -> Reals:
        """The phase that each state is believed to transmit. Axis: state."""
        return self._map.phase_deg

    def table(self, shift: Fraction, ramps: int, *, looped: bool, shaped: bool) -> Integers:
        """The dithered table from the states seen so far; before any, the rounded one."""
        if (key := (shift, ramps, looped, shaped)) not in self._tables:
            self._tables[key] = self._new_table(*key)
        return self._tables[key]

    def _new_table(self, shift: Fraction, ramps: int, looped: bool, shaped: bool) -> Integers:
        seen, count = np.flatnonzero(self._map.seen), self._map.count
        if not len(seen):
            states = states_of(commanded_deg(shift.denominator, self._bits), self._bits)
            return states[shift.numerator * np.arange(ramps) % shift.denominator]
        # An unseen state is replaced by a seen one, so that no table can rest on a guess.
        stand_in = seen[np.searchsorted(seen, np.arange(count)) % len(seen)]
        believed_deg = self.phase_deg[stand_in]
        return stand_in[
            dither_states(shift, ramps, self._bits, believed_deg, looped=looped, shaped=shaped)
        ]

    def command(self, last: bool) -> Reals:
        """Each point tries an unseen state or, if it has none left, the one unseen longest."""
        self._sent = self._nearest.copy()
        if self._map.seen.any():
            states, bracket, wanted = self._neighbourhood()
            oldest = np.where(bracket, self._last_look[states], np.inf).argmin(axis=1)
            room = most_probes(len(self._sent))
            for rank, row in enumerate(np.argsort(-wanted.sum(axis=1), kind="stable")):
                probes = rank < room and wanted[row].any()
                choice = wanted[row].argmax() if probes else oldest[row]
                self._sent[self._dithered[row]] = states[row, choice]
        return self._sent * self._map.step_deg

    def update(self, estimate: Estimate) -> None:
        """Learn the states that were sent. An estimate with hidden harmonics tells none of them."""
        if estimate.hidden:
            return
        self._map.learn(self._sent, estimate)
        self._tables.clear()
        self._last_look[self._sent] = self._last_look.max() + 1
        self.believed_deg = centred(self._misses_deg())
        states, bracket, wanted = self._neighbourhood()
        self.sigma_deg = self._map.sigma_deg(states[bracket])
        self.settled = self.sigma_deg <= SETTLED_DEG and not wanted.any()

    def _misses_deg(self) -> Reals:
        return wrap_deg(self.phase_deg[self._nearest] - points_deg(len(self._nearest)))

    def _neighbourhood(self) -> tuple[Integers, Mask, Mask]:
        """The states around each point, those that a table may use, and those still to try.

        Axes: dithered point, then steps of 0, 1, -1, 2, ... states. The table may turn the
        constellation by half a step, so it uses the seen states within that, and the next either
        side. An unseen state is expected to have the error of the nearest seen one.
        """
        known, step_deg = self._map, self._map.step_deg
        misses_deg = self._misses_deg()[self._dithered]
        leap = np.rint(np.abs(centred(misses_deg)).max() / step_deg).astype(int)
        reach = min(_REACH_STATES + leap, known.count // 2)
        steps = np.array(sorted(range(-reach, reach + 1), key=abs))
        states = (self._nearest[self._dithered, None] + steps) % known.count
        seen = known.seen[states]
        nearest_seen = np.where(seen[:, None], np.abs(steps[:, None] - steps), np.inf).argmin(2)
        error_deg = np.take_along_axis(known.error_deg[states], nearest_seen, axis=1)
        at_deg = centred(misses_deg)[:, None] + steps * step_deg + error_deg - error_deg[:, :1]

        low = np.where(seen & (at_deg < -step_deg / 2), at_deg, -np.inf).max(1, keepdims=True)
        high = np.where(seen & (at_deg > step_deg / 2), at_deg, np.inf).min(1, keepdims=True)
        margin_deg = _ROUGHNESS_SIGMAS * self._roughness_deg()
        wanted = ~seen & (at_deg > low - margin_deg) & (at_deg < high + margin_deg)
        return states, seen & (at_deg >= low) & (at_deg <= high), wanted

    def _roughness_deg(self) -> float:
        """The rms by which the errors of neighbouring states differ, as far as they are seen."""
        pairs = self._map.seen & np.roll(self._map.seen, 1)
        rises_deg = self._map.error_deg - np.roll(self._map.error_deg, 1)
        return rms(rises_deg[pairs]) if pairs.any() else self._map.step_deg
