"""Predistortion of one constellation from the receiver's estimates, and from nothing else."""

from typing import Protocol

import numpy as np

from simulator.model.error_table import commanded_deg
from simulator.model.phases import TINY, Reals, centred, points_deg, power, wrap_deg
from simulator.model.statistics import threshold_factor
from simulator.receiver.estimation.interface import Estimate

SETTLED_DEG = 0.025
"""The standard deviation at which a tracker stops: a quarter of what a confirmation allows."""

PRIOR_DEG = 20.0
"""The rms error expected before any frame. It is so wide that the first estimate counts in full."""

_DRIFT_RATE = 1e-3  # of false alarms, per frame and Tx; one only gives that frame more weight
_SLOPE_ERROR = 0.3  # a shifter's slope is not quite 1, so a step lands this far off, in proportion
_SPUR_FRAMES = 4  # to wait for the spurs to go; amplitude errors leave some that no phase removes


class Tracker(Protocol):
    """Turns the estimates of one constellation into its phases. Axis of all arrays: point.

    `resting_deg` holds the phases for ordinary use, `believed_deg` the error expected with them,
    and `sigma_deg` its standard deviation. A `settled` tracker needs no further frame.
    """

    resting_deg: Reals
    believed_deg: Reals
    sigma_deg: float
    settled: bool

    def command(self, last: bool) -> Reals:
        """The phases for the next frame that is estimated. The `last` one tries nothing out."""

    def update(self, estimate: Estimate) -> None:
        """Take in the estimate from a frame with the phases last commanded."""


def process_noise(innovation_power: Reals, variance: Reals) -> float:
    """The innovation's chi-square test, and the process noise that would explain its failure.

    While `sum(|v|^2 / S)` is within chance for so many real terms, the answer is 0. Otherwise the
    errors have moved, and it is the mean of `|v|^2 - S` with the weights `1 / S`, to be added to
    the variance of each term (covariance matching).
    """
    count = len(variance)
    limit = count * float(threshold_factor(count / 2, _DRIFT_RATE))
    if float((innovation_power / variance).sum()) <= limit:
        return 0.0
    return max(float(np.average(innovation_power - variance, weights=1 / variance)), 0.0)


class Kalman:
    """A scalar Kalman filter for each harmonic of the error, on a shifter without states.

    With the prior variance P and the estimate's variance R, the share `K = P / (P + R)` of the
    estimate comes off the phases, and `K R` is left. So the expected error is always zero, and the
    next estimate is the innovation. A hidden harmonic has K = 0.
    """

    def __init__(self, order: int) -> None:
        self.resting_deg = points_deg(order)
        self.believed_deg: Reals = np.zeros(order)
        self.sigma_deg, self.settled = PRIOR_DEG, False
        self._variance_deg2: Reals = np.full(order - 1, PRIOR_DEG**2 / order)  # axis: h from 1
        self._frames_to_wait = _SPUR_FRAMES

    def command(self, last: bool) -> Reals:
        return self.resting_deg

    def update(self, estimate: Estimate) -> None:
        innovation = np.fft.fft(estimate.error_deg, norm="forward")[1:]
        shown = np.isfinite(estimate.variance_deg2[1:])
        noise = estimate.variance_deg2[1:][shown] + TINY
        drift = process_noise(power(innovation[shown]), self._variance_deg2[shown] + noise)
        variance = self._variance_deg2 + drift
        gain = np.zeros(len(innovation))
        gain[shown] = variance[shown] / (variance[shown] + noise)
        variance[shown] = gain[shown] * noise

        step = gain * innovation
        self.resting_deg = self.resting_deg - np.fft.ifft(np.r_[0, step], norm="forward").real
        self._variance_deg2 = variance + _SLOPE_ERROR**2 * power(step).mean()
        self.sigma_deg = float(np.sqrt(self._variance_deg2.sum()))
        self._frames_to_wait = self._frames_to_wait - 1 if estimate.spur_detected else 0
        self.settled = self.sigma_deg <= SETTLED_DEG and self._frames_to_wait <= 0


class FixedRate:
    """The paper's loop, an integrator: `phases -= rate * estimate`, rounded if there are states."""

    def __init__(self, order: int, bits: int | None, rate: float) -> None:
        self.resting_deg = commanded_deg(order, bits)
        self.believed_deg: Reals = np.zeros(order)
        self.sigma_deg, self.settled = PRIOR_DEG, False
        self._wanted_deg, self._bits, self._rate = points_deg(order), bits, rate

    def command(self, last: bool) -> Reals:
        return self.resting_deg

    def update(self, estimate: Estimate) -> None:
        before_deg = self.resting_deg
        self.resting_deg = self._wanted_deg = self._wanted_deg - self._rate * estimate.error_deg
        if self._bits:
            step_deg = 360 / (1 << self._bits)
            self.resting_deg = np.rint(self._wanted_deg / step_deg) * step_deg
        self.believed_deg = centred(estimate.error_deg + wrap_deg(self.resting_deg - before_deg))
        self.sigma_deg = estimate.sigma_deg
        quiet = not estimate.spur_detected and not estimate.hidden
        self.settled = quiet and self.sigma_deg <= SETTLED_DEG
