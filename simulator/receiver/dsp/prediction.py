"""Jumps in a sum of steady tones, found as the errors of a linear predictor."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.statistics import median_over_mean, most_agree, threshold_factor

GLITCH = 3
"""So many values in a row may be wrong or lost without any jump, as under a short burst."""

_JUMP_RATE = 1e-10
"""The false-alarm rate per value. It is so low because a false jump casts doubt on later frames."""

_CHANCE_ERROR = float(threshold_factor(1, _JUMP_RATE)) / median_over_mean(1)  # over the median

_LOADING = 1e-5
"""The white noise that the fit assumes, over the signal's power. Without it, the weights for a
noiseless signal would be free to grow, and would magnify any glitch."""

_SLOWEST_SETTLING = 1.2  # the factor from value to value, for a time constant of five values


def with_history(known: Mask, taps: int) -> Mask:
    """The times from `taps` on at which the value and the `taps` values before it are known."""
    unknown = np.r_[0, np.cumsum(~known)]
    return np.asarray(unknown[taps + 1 :] == unknown[: -taps - 1])


class Prediction:
    """Least-squares linear prediction of each value from the `taps` values before it.

    Axes of `values`: source, channel, time. The channels of a source share one predictor. Short
    gaps in what is `known` are bridged by prediction, and `complete` says whether all of them were.
    An error is a power over the source's mean power. `limit` is the error that the source's noise
    does not reach (axes: source, 1).
    """

    def __init__(self, values: Complexes, taps: int, known: Mask | None = None) -> None:
        known = np.ones(values.shape[2], bool) if known is None else known
        self._given, self._values, self._taps = values, values.astype(complex), taps
        self._level = power(values).mean(axis=(1, 2))[:, None] + TINY
        whole = with_history(known, taps)
        rows = self._rows() * whole[:, None]
        gram = _gram(rows)
        self._weights = _weights(gram)
        self._error = self._errors_of(rows, self._weights)
        usual = _median(self._error[:, whole]) + TINY
        if (self._error > _CHANCE_ERROR / 2 * usual).any():
            # A jump distorts the fit, so the fit is made again without the worst stretch.
            badness = np.log1p(self._error / usual).sum(axis=0)
            worst = int(np.convolve(badness, np.ones(taps), "valid").argmax())
            gram -= _gram(rows[:, :, max(worst - GLITCH, 0) : worst + taps + GLITCH])
            self._weights = _weights(gram)
            self._error = self._errors_of(rows, self._weights)
            usual = _median(self._error[:, whole])
        self.limit = _CHANCE_ERROR * usual

        filled = known.copy()
        for time in (np.flatnonzero(~known[taps:]) + taps).tolist():
            if filled[time - taps : time].all() and known[time - GLITCH : time].any():
                self._bridge(time)
                filled[time] = True
        self._judged, self.complete = with_history(filled, taps), bool(filled.all())
        if not known.all():
            self._error = self._errors()
        self._bridged = self._values

    @property
    def steady(self) -> Mask:
        """The sources whose noise stays below their own power. Only they can show a jump."""
        return np.asarray(self.limit[:, 0] < 1)

    @property
    def error_power(self) -> Reals:
        """The power of the errors, as a mean over the sources. Axis: time from `taps` on."""
        return np.asarray((self._error * self._level).mean(axis=0))

    def jump(self, least: float, least_at_end: float, noise: Reals | None = None) -> int | None:
        """The first time at which most sources jump by `least` or more, and stay on a new course.

        A glitch is bridged, and is no jump if the values carry on as before. At the very end that
        cannot be tried, so there a jump must reach `least_at_end`. Errors are ignored if they stay
        below the power `noise` on average over the next `taps` times. It has the axis of
        `error_power`.
        """

        def beyond_noise(error: Reals) -> Reals:
            if noise is None:
                return error
            excess = np.cumsum((error * self._level - noise)[:, ::-1], axis=1)[:, ::-1]
            excess[:, : -self._taps] -= excess[:, self._taps :].copy()
            return np.asarray(error * (excess > 0))

        limit, start = np.where(self.steady[:, None], np.maximum(self.limit, least), np.inf), 0
        self._values, error = self._bridged.copy(), beyond_noise(self._error)
        while len(found := np.flatnonzero(most_agree(_held(error), limit)[start:])):
            at = start + int(found[0])
            at += int((error[:, at : at + GLITCH] > limit).any(axis=0).argmax())
            time, start = at + self._taps, at + GLITCH
            if start >= error.shape[1]:
                return time if _stands_out(error[:, at:], np.maximum(limit, least_at_end)) else None
            for now in range(time, time + GLITCH):
                self._bridge(now)
            error = beyond_noise(self._errors())
            if _stands_out(error[:, start : start + self._taps], limit):
                return time
        return None

    def first_miss(self, least: float, start: int) -> int | None:
        """The first time from `start` on at which any source misses its prediction by `least`."""
        error = self._error[:, start - self._taps :]
        misses = (error > np.maximum(self.limit, least)).any(axis=0)
        return start + int(misses.argmax()) if misses.any() else None

    def follows(self, time: int, least: float, surely_below: float) -> bool:
        """Whether all sources pass `time` without a jump, and one would show `surely_below`."""
        error = self._error[:, time - self._taps :][:, :GLITCH]
        smooth = (error < np.maximum(self.limit, least)).all()
        return bool(smooth and self.limit.min() < surely_below)

    def settles(self, start: int, least: float) -> bool:
        """Whether from `start` on all sources differ from their prediction by one growing gain.

        That is how a radar that settles looks when time runs backwards. After a slip, each echo
        has a gain of its own.
        """
        unit, miss = np.sqrt(np.maximum(self.limit, least) * self._level), 0.0
        for time in range(start, self._given.shape[2]):
            self._bridge(time)
            predicted, given = self._values[:, :, time] / unit, self._given[:, :, time] / unit
            gain = np.vdot(predicted, given) / (power(predicted).sum() + TINY)
            before, miss = miss, abs(gain - 1)
            if miss > 1 or miss < _SLOWEST_SETTLING * before:
                return False
            if power(given - gain * predicted).mean() > 1:
                return False
        return True

    def _bridge(self, time: int) -> None:
        past = self._values[:, :, time - self._taps : time]
        self._values[:, :, time] = (past @ self._weights)[..., 0]

    def _rows(self) -> Complexes:
        """Each value behind its history. Axes: source, channel, time from `taps` on, tap."""
        return sliding_window_view(self._values, self._taps + 1, axis=2)

    def _errors(self) -> Reals:
        return self._errors_of(self._rows(), self._weights) * self._judged

    def _errors_of(self, rows: Complexes, weights: Complexes) -> Reals:
        """Axes: source, time from `taps` on."""
        left = rows[..., -1] - (rows[..., :-1] @ weights[:, None])[..., 0]
        return np.asarray(power(left).mean(axis=1) / self._level)


def _gram(rows: Complexes) -> Complexes:
    flat = rows.reshape(len(rows), -1, rows.shape[3])
    return np.asarray(flat.conj().mT @ flat)


def _weights(gram: Complexes) -> Complexes:
    """The solution of the normal equations. Axes: source, tap, 1."""
    ridge = _LOADING * gram[:, -1:, -1:].real + TINY
    past = gram[:, :-1, :-1] + ridge * np.eye(gram.shape[1] - 1)
    return np.asarray(np.linalg.solve(past, gram[:, :-1, -1:]), complex)


def _median(error: Reals) -> Reals:
    middle = error.shape[1] // 2
    return np.partition(error, middle)[:, middle, None]


def _held(error: Reals) -> Reals:
    """The highest error among the next few, since at any one time a jump may vanish by chance."""
    held = error.copy()
    for step in range(1, GLITCH):
        np.maximum(held[:, :-step], error[:, step:], out=held[:, :-step])
    return held


def _stands_out(error: Reals, limit: Reals) -> bool:
    return bool(most_agree(error.max(axis=1, keepdims=True), limit)[0])
