"""Predistortion for a shifter with states: learn each state's error, and keep the best ones.

It is a coordinate descent. A frame shows only the states that it uses, so some points probe a
neighbour while the others stay as the phase reference. A point moves only to a state that is
measurably closer. Each move lowers the rms error, so the loop cannot hop.
"""

import numpy as np

from simulator.calibration.state_map import StateMap, most_probes
from simulator.calibration.trackers import SETTLED_DEG
from simulator.model.error_table import commanded_deg
from simulator.model.phases import Integers, Reals, centred, points_deg, rms, states_of, wrap_deg
from simulator.receiver.estimation.interface import Estimate

_WORTH_DEG = 0.09  # just inside a confirmation: a state that cannot gain this is not probed again
_WORTH_SIGMAS = 3  # one state in 700 that would gain so much is then passed over
_LEAST_GAIN_DEG = 0.02  # two states as good as this do not take turns
_WILDEST_DEG = 20.0  # the most by which the errors of two neighbouring states are taken to differ
_READABLE_DEG = 30.0  # rms; far beyond it a spur outgrows its peak, and is taken for it
_REACH_STATES = 3  # of a move, from the present state or the probe; farther ones were left behind
# With these, probing ends within the 20 passes of a confirmation, however noisy the scene.
_MOST_LOOKS = 4
_MOST_JUMPS = 3


class StateSearch:
    """The states of one constellation. Errors count from their mean over the `judged` points."""

    def __init__(self, order: int, bits: int, judged: int) -> None:
        self._map = StateMap(bits)
        self._ideal_deg = points_deg(order)
        self._judged = slice(None, None, order // judged if order % judged == 0 else 1)
        # How much a point's error grows when it is taken against the mean of the others alone.
        self._lever = np.zeros(order)
        self._lever[self._judged] = 1 / max(len(self._lever[self._judged]) - 1, 1)
        self.resting_deg = commanded_deg(order, bits)
        self._states = states_of(self.resting_deg, bits)
        self._sent = self._states
        self._jumps = np.zeros(order, int)
        self.believed_deg: Reals = np.zeros(order)
        self.sigma_deg, self.settled = np.inf, False

    def command(self, last: bool) -> Reals:
        self._sent = self._states.copy()
        if not last:
            probes = sorted(self._probes().items(), key=lambda item: self._map.looks[item[1]])
            for point, state in probes[: most_probes(len(self._sent))]:
                tried = self._sent.copy()
                tried[point] = state
                if rms(centred(self._miss_deg(tried))) <= _READABLE_DEG:
                    apart = abs(state - self._sent[point])
                    if min(apart, self._map.count - apart) > 1:
                        self._jumps[point] += 1
                    self._sent = tried
        return self._sent * self._map.step_deg

    def update(self, estimate: Estimate) -> None:
        if estimate.hidden:  # it tells no single state's error
            return
        self._map.learn(self._sent, estimate)
        while self._move():
            pass
        self.resting_deg = self._states * self._map.step_deg
        self.believed_deg = centred(self._miss_deg(self._states))
        self.sigma_deg = self._map.sigma_deg(self._states)
        at_rest = bool((self._sent == self._states).all())
        self.settled = at_rest and self.sigma_deg <= SETTLED_DEG and not self._probes()

    def _miss_deg(self, states: Integers) -> Reals:
        """How far these states would put each point off. Last axis: point."""
        sent_deg = self._map.phase_deg
        centre = wrap_deg(sent_deg[self._states] - self._ideal_deg)[self._judged].mean()
        return wrap_deg(sent_deg[states] - self._ideal_deg - centre)

    def _gains_deg(self, others: Integers) -> tuple[Reals, Reals]:
        """How much closer other states are, and the deviation of that. Axes: choice, point."""
        now_deg = self._miss_deg(self._states)
        # A judged point pulls the mean along, so it is compared with the mean of the rest.
        pull_deg = now_deg * self._lever
        gains = np.abs(now_deg + pull_deg) - np.abs(self._miss_deg(others) + pull_deg)
        return gains, self._map.sigma_between_deg(others, self._states)

    def _move(self) -> bool:
        """Make the one move that gains most, if any gains more than its standard deviation."""
        reach = np.arange(-_REACH_STATES, _REACH_STATES + 1)[:, None]
        others = np.vstack([self._states + reach, self._sent + reach]) % self._map.count
        gains, sigmas = self._gains_deg(others)
        gains[gains <= np.maximum(sigmas, _LEAST_GAIN_DEG)] = 0
        choice, point = np.unravel_index(gains.argmax(), gains.shape)
        if gains[choice, point]:
            self._states = np.where(
                np.arange(len(self._states)) == point, others[choice], self._states
            )
        return bool(gains[choice, point])

    def _probes(self) -> dict[int, int]:
        """For each point that may yet do better, the state to try: a jump, or a neighbour."""
        if not self._map.looks.any():
            return {}
        miss_deg = self._miss_deg(self._states) * (1 + self._lever)
        towards = np.where(miss_deg > 0, -1, 1)
        leap = -np.rint(miss_deg / self._map.step_deg).astype(int)
        steps = np.array([leap, towards, -towards])
        others = (self._states + steps) % self._map.count
        gains, sigmas = self._gains_deg(others)
        within_reach = (
            np.abs(miss_deg + steps * self._map.step_deg) - np.abs(miss_deg) < _WILDEST_DEG
        )
        unseen = (self._map.looks[others] == 0) & within_reach
        unsure = (gains + _WORTH_SIGMAS * sigmas > _WORTH_DEG) & (self._map.looks[others] > 0)
        worth = (unseen | unsure) & (self._map.looks[others] < _MOST_LOOKS)
        worth &= np.abs(miss_deg) + _WORTH_SIGMAS * self._map.sigma_deg(self._states) > _WORTH_DEG
        worth[0] &= unseen[0] & (np.abs(leap) > 1) & (self._jumps < _MOST_JUMPS)
        points = np.flatnonzero(worth.any(axis=0))
        return {int(u): int(others[worth[:, u].argmax(), u]) for u in points}
