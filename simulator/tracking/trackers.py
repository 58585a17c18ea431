"""Predistortion of one constellation from the receiver's estimates, and from nothing else."""

from typing import Protocol

import numpy as np

from simulator.estimators.interface import Estimate
from simulator.model.error_table import commanded_deg
from simulator.model.phases import Reals, centred, points_deg, power, wrap_deg

SETTLED_DEG = 0.025  # a quarter of what a confirmation allows
PRIOR_DEG = 20.0
_SLOPE_DOUBT = 0.3  # a shifter's slope is not quite 1, so a step lands this far off, in proportion


class Tracker(Protocol):
    """Axis of all arrays: point. `believed_deg` is the error expected at `resting_deg`."""

    resting_deg: Reals
    believed_deg: Reals
    sigma_deg: float
    settled: bool

    def command(self, last: bool) -> Reals:
        """The phases for the next calibration frame. After the `last` one nothing is learnt."""

    def update(self, estimate: Estimate) -> None:
        """Take in the estimate from a frame with the phases last commanded."""


def surprise(innovation_power: Reals, variance: Reals) -> float:
    """The variance to add to each term where measurements stray more than their noise allows."""
    count = len(variance)
    if float((innovation_power / variance).sum()) <= count + 4.5 * np.sqrt(2 * count):
        return 0.0
    return max(float(np.average(innovation_power - variance, weights=1 / variance)), 0.0)


class Kalman:
    """Weighs each harmonic of each estimate by its variance, so more frames give less error."""

    def __init__(self, order: int) -> None:
        self.resting_deg = points_deg(order)
        self.believed_deg: Reals = np.zeros(order)
        self.sigma_deg, self.settled = PRIOR_DEG, False
        self._variance: Reals = np.full(order - 1, PRIOR_DEG**2 / order)
        self._patience = 4  # amplitude errors leave spurs that no phase removes

    def command(self, last: bool) -> Reals:
        return self.resting_deg

    def update(self, estimate: Estimate) -> None:
        seen = np.fft.fft(estimate.error_deg, norm="forward")[1:]
        shown = np.isfinite(estimate.variance_deg2[1:])
        noise = estimate.variance_deg2[1:][shown] + 1e-20
        prior = self._variance + surprise(power(seen[shown]), self._variance[shown] + noise)
        gain = np.zeros(len(seen))
        gain[shown] = prior[shown] / (prior[shown] + noise)
        step = gain * seen
        self.resting_deg = self.resting_deg - np.fft.ifft(np.r_[0, step], norm="forward").real
        prior[shown] = gain[shown] * noise
        self._variance = prior + _SLOPE_DOUBT**2 * power(step).mean()
        self.sigma_deg = float(np.sqrt(self._variance.sum()))
        self._patience = self._patience - 1 if estimate.spur_detected else 0
        self.settled = self.sigma_deg <= SETTLED_DEG and self._patience <= 0


class FixedRate:
    """The paper's loop: a fixed share of each estimate comes off the phases."""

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
