"""Predistortion for a shifter with states: learn each state's error, and keep the best ones.

A frame shows only the states that it uses, so neighbours are tried out in calibration frames
while some points stay put as the phase reference. A point moves only to a state that is
measurably closer. Each move lowers the rms error, so the loop cannot hop.
"""

import numpy as np

from simulator.estimators.interface import Estimate
from simulator.model.error_table import commanded_deg
from simulator.model.phases import Reals, centred, points_deg, states_of, wrap_deg
from simulator.tracking.trackers import SETTLED_DEG, surprise

_WORTH_DEG = 0.09  # a state that cannot be this much closer is not looked at again
_LEAST_GAIN_DEG = 0.02
_WILDEST_DEG = 20.0  # the most by which the errors of two neighbouring states are taken to differ
_MOST_LOOKS = 4
_MOST_JUMPS = 3


class StateSearch:
    """The states of one constellation. Errors count from their mean over the `judged` points."""

    def __init__(self, order: int, bits: int, judged: int) -> None:
        states = 1 << bits
        self._step_deg = 360 / states
        self._ideal_deg = points_deg(order)
        self._judged = slice(None, None, order // judged if order % judged == 0 else 1)
        self._lever = np.zeros(order)
        self._lever[self._judged] = 1 / max(len(self._lever[self._judged]) - 1, 1)
        self.resting_deg = commanded_deg(order, bits)
        self._states = states_of(self.resting_deg, bits)
        self._sent = self._states
        self._jumps = np.zeros(order, int)
        # What is known of each state, with an offset common to all. Axis: state.
        self._error_deg = np.zeros(states)
        self._variance = np.full(states, np.inf)
        self._looks = np.zeros(states, int)
        self.believed_deg: Reals = np.zeros(order)
        self.sigma_deg, self.settled = np.inf, False

    def command(self, last: bool) -> Reals:
        self._sent = self._states.copy()
        if not last:
            probes = sorted(self._probes().items(), key=lambda item: self._looks[item[1]])
            for point, state in probes[: len(self._sent) - max(1, len(self._sent) // 4)]:
                self._jumps[point] += (state - self._sent[point] + 1) % len(self._looks) > 2
                self._sent[point] = state
        return self._sent * self._step_deg

    def update(self, estimate: Estimate) -> None:
        self._learn(estimate)
        while self._move():
            pass
        self.resting_deg = self._states * self._step_deg
        self.believed_deg = centred(self._miss_deg(self._states))
        self.sigma_deg = float(np.sqrt(self._variance[self._states].mean()))
        at_rest = bool((self._sent == self._states).all())
        self.settled = at_rest and self.sigma_deg <= SETTLED_DEG and not self._probes()

    def _learn(self, estimate: Estimate) -> None:
        sent, order = self._sent, len(self._sent)
        seen = wrap_deg(self._ideal_deg + estimate.error_deg - sent * self._step_deg)
        noise = estimate.sigma_deg**2 * order / (order - 1) + 1e-20
        known = np.isfinite(self._variance[sent])
        doubt = 0.0
        if known.any():  # each frame has a phase of its own, which the known states give away
            variance = noise + self._variance[sent[known]]
            strays = (seen - self._error_deg[sent])[known]
            offset = np.average(strays, weights=1 / variance)
            seen, doubt = seen - offset, 1 / (1 / variance).sum()
            self._variance += surprise((strays - offset) ** 2, variance)
        for state, value in zip(sent, seen, strict=True):
            prior = self._variance[state]
            gain = 1 / (1 + noise / prior)
            self._error_deg[state] += gain * (value - self._error_deg[state])
            self._variance[state] = gain * noise + (doubt if np.isinf(prior) else 0)
            self._looks[state] += 1

    def _miss_deg(self, states: np.ndarray) -> Reals:
        """How far these states would put each point off. Last axis: point."""
        sent_deg = np.arange(len(self._looks)) * self._step_deg + self._error_deg
        centre = wrap_deg(sent_deg[self._states] - self._ideal_deg)[self._judged].mean()
        return wrap_deg(sent_deg[states] - self._ideal_deg - centre)

    def _gains_deg(self, others: np.ndarray) -> tuple[Reals, Reals]:
        """How much closer other states are, and the deviation of that. Axes: choice, point."""
        now_deg = self._miss_deg(self._states)
        # A judged point pulls the mean along, so it is compared with the mean of the rest.
        pull_deg = now_deg * self._lever
        gains = np.abs(now_deg + pull_deg) - np.abs(self._miss_deg(others) + pull_deg)
        return gains, np.sqrt(self._variance[others] + self._variance[self._states])

    def _move(self) -> bool:
        reach = np.arange(-3, 4)[:, None]
        others = np.vstack([self._states + reach, self._sent + reach]) % len(self._looks)
        gains, sigmas = self._gains_deg(others)
        gains[gains <= np.maximum(sigmas, _LEAST_GAIN_DEG)] = 0
        choice, point = np.unravel_index(gains.argmax(), gains.shape)
        if gains[choice, point]:
            self._states = np.where(
                np.arange(len(self._states)) == point, others[choice], self._states
            )
        return bool(gains[choice, point])

    def _probes(self) -> dict[int, int]:
        """For each point that may yet do better, the state to try."""
        if not self._looks.any():
            return {}
        miss_deg = self._miss_deg(self._states) * (1 + self._lever)
        towards = np.where(miss_deg > 0, -1, 1)
        leap = -np.rint(miss_deg / self._step_deg).astype(int)
        steps = np.array([leap, towards, -towards])
        others = (self._states + steps) % len(self._looks)
        gains, sigmas = self._gains_deg(others)
        within_reach = np.abs(miss_deg + steps * self._step_deg) - np.abs(miss_deg) < _WILDEST_DEG
        unseen = (self._looks[others] == 0) & within_reach
        unsure = (gains + 3 * sigmas > _WORTH_DEG) & (self._looks[others] > 0)
        worth = (unseen | unsure) & (self._looks[others] < _MOST_LOOKS)
        worth &= np.abs(miss_deg) + 3 * np.sqrt(self._variance[self._states]) > _WORTH_DEG
        worth[0] &= unseen[0] & (np.abs(leap) > 1) & (self._jumps < _MOST_JUMPS)
        points = np.flatnonzero(worth.any(axis=0))
        return {int(u): int(others[worth[:, u].argmax(), u]) for u in points}
