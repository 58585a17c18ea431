"""What the receiver has learnt about each state of a phase shifter."""

import numpy as np

from simulator.calibration.trackers import PRIOR_DEG, process_noise
from simulator.model.phases import Integers, Mask, Reals, points_deg, wrap_deg
from simulator.receiver.estimation.interface import Estimate

_FINEST_DEG2 = 1e-8  # beside the prior, double precision resolves no smaller variance
_DRIFT_WIDTH_DEG = 20.0  # measured errors lie in harmonics 1 to 4, which change over such a span
_ROUGH_DRIFT = 0.02  # in variance, so that a single state can still be put right
_REFERENCE_SHARE = 4  # one point in so many; fewer would pass their noise on to all probes


def most_probes(order: int) -> int:
    """How many points may try a new state in one frame. The rest hold its phase reference."""
    return order - max(1, order // _REFERENCE_SHARE)


class StateMap:
    """A Kalman filter for the errors of the states that frames have used. Axis of arrays: state.

    Each frame has a phase of its own, so only differences between states are ever measured, and
    the errors keep an unknown offset in common. `looks` counts the frames that showed a state.
    """

    def __init__(self, bits: int) -> None:
        self.count = 1 << bits
        self.step_deg = 360 / self.count
        self.error_deg: Reals = np.zeros(self.count)
        self.looks: Integers = np.zeros(self.count, int)
        self._covariance_deg2: Reals = np.zeros((0, 0))  # of the seen states, in rising order

    @property
    def seen(self) -> Mask:
        """Which states a frame has shown."""
        return self.looks > 0

    @property
    def phase_deg(self) -> Reals:
        """The phase that each state is believed to transmit."""
        return points_deg(self.count) + self.error_deg

    def sigma_deg(self, states: Integers) -> float:
        """The rms standard deviation of the errors of these seen states, about their mean."""
        rows = self._rows(states)
        own = self._covariance_deg2[np.ix_(rows, rows)]
        return float(np.sqrt(max(own.diagonal().mean() - own.mean(), 0)))

    def sigma_between_deg(self, one: Integers, other: Integers) -> Reals:
        """The standard deviation of the difference of two states; infinite if one is unseen."""
        a, b, covariance = self._rows(one), self._rows(other), self._covariance_deg2
        variance = np.maximum(covariance[a, a] + covariance[b, b] - 2 * covariance[a, b], 0)
        return np.where(self.seen[one] & self.seen[other], np.sqrt(variance), np.inf)

    def learn(self, sent: Integers, estimate: Estimate) -> None:
        """Take in the estimate of a frame that used these states. Axis of `sent`: point.

        The measurement is the Hartley transform of the errors, in which the noise of the estimate
        is diagonal. Harmonic 0, the frame's own phase, is left out. The update is the usual
        `K = P H' (H P H' + R)^-1`, `x += K (z - H x)`, `P -= K H P`.
        """
        self._admit(sent)
        order, covariance = len(sent), self._covariance_deg2
        angle = 2 * np.pi * np.outer(np.arange(1, order), np.arange(order)) / order
        hartley = (np.cos(angle) + np.sin(angle)) / np.sqrt(order)
        model = hartley @ (self._rows(sent)[:, None] == np.arange(len(covariance)))
        measured_deg = wrap_deg(points_deg(order) + estimate.error_deg - sent * self.step_deg)
        innovation = hartley @ (measured_deg - self.error_deg[sent])
        noise = np.diag(order * estimate.variance_deg2[1:] + _FINEST_DEG2)

        variances, axes = np.linalg.eigh(model @ covariance @ model.T + noise)
        if excess := process_noise((innovation @ axes) ** 2, variances):
            covariance += excess * self._drift_correlation()
        shared = model @ covariance
        gain = np.linalg.solve(shared @ model.T + noise, shared).T
        self.error_deg[self.seen] += gain @ innovation
        covariance -= gain @ shared
        self._covariance_deg2 = (covariance + covariance.T) / 2

    def _drift_correlation(self) -> Reals:
        """A von Mises kernel: neighbours drift alike, so a state moves along while it is unused."""
        phase_rad = np.radians(points_deg(self.count)[self.seen])
        apart = 1 - np.cos(phase_rad[:, None] - phase_rad)
        smooth = np.exp(-apart / np.radians(_DRIFT_WIDTH_DEG) ** 2)
        return np.asarray(smooth + _ROUGH_DRIFT * np.eye(len(smooth)))

    def _admit(self, sent: Integers) -> None:
        """Count a look at each state, and give those that are new their prior."""
        known = np.flatnonzero(self.seen)
        self.looks[sent] += 1
        grown = PRIOR_DEG**2 * np.eye(int(self.seen.sum()))
        grown[np.ix_(self._rows(known), self._rows(known))] = self._covariance_deg2
        self._covariance_deg2 = grown

    def _rows(self, states: Integers) -> Integers:
        return np.asarray((np.cumsum(self.seen) - 1)[states])
