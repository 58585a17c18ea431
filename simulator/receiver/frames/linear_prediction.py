"""Jumps in a sum of tones, found as the errors of a linear predictor."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.statistics import median_over_mean, most_agree, threshold_factor

_BREAK_RATE = 1e-10
"""Per sample or ramp, for a jump in the signal. A false alarm would end the capture there."""

_PREDICTOR_LOADING = 1e-5
"""White noise that a linear predictor assumes, against the signal: far below `LEAST_BREAK`."""

_GLITCH = 3  # values in a row that may be wrong or lost without any jump, as under a short burst
_SLOWEST_SETTLING = 1.2  # the factor from value to value of a time constant of five values


def with_history(known: Mask, taps: int) -> Mask:
    """The times from `taps` on whose value and history are all known."""
    return np.asarray(sliding_window_view(known, taps + 1).all(axis=1))


class Prediction:
    """Least-squares linear prediction of each value from the `taps` before it.

    Axes of `values`: source, channel, time. The channels of a source share a predictor. Short gaps
    in what is `known` are bridged by prediction; the test is `complete` if all are. Errors are
    shares of a source's mean power, and `limit` is what its noise does not reach (axes: source, 1).
    """

    def __init__(self, values: Complexes, taps: int, known: Mask) -> None:
        self._values, self._taps = values.astype(complex), taps
        self._given = values
        self._level = power(values).mean(axis=(1, 2))[:, None] + TINY
        whole = with_history(known, taps)
        rows = self._rows() * whole[:, None]
        gram = _gram(rows)
        # A jump pulls the fit, so it is made again without the worst stretch.
        error = self._errors_of(rows, _weights(gram))
        usual = np.median(error[:, whole], axis=1, keepdims=True) + TINY
        stretches = np.convolve(np.log1p(error / usual).sum(axis=0), np.ones(taps), "valid")
        worst = int(stretches.argmax())
        gram -= _gram(rows[:, :, max(worst - _GLITCH, 0) : worst + taps + _GLITCH])
        self._weights = _weights(gram)
        self._error = self._errors_of(rows, self._weights)
        chance = threshold_factor(1, _BREAK_RATE) / median_over_mean(1)
        self.limit = chance * np.median(self._error[:, whole], axis=1, keepdims=True)

        filled = known.copy()
        for time in (np.flatnonzero(~known[taps:]) + taps).tolist():
            if filled[time - taps : time].all() and known[time - _GLITCH : time].any():
                self._bridge(time)
                filled[time] = True
        self._judged, self.complete = with_history(filled, taps), bool(filled.all())
        if not known.all():
            self._error = self._errors()

    def jump(self, least: float, least_at_end: float) -> int | None:
        """The first time from which on most sources go another way, by `least` or more.

        A glitch is bridged, and is no jump if the values go on from there. At the very end that
        cannot be tried, and `least_at_end` holds.
        """
        limit, error, start = np.maximum(self.limit, least), self._error, 0
        while len(found := np.flatnonzero(most_agree(_held(error), limit)[start:])):
            at = start + int(found[0])
            at += int((error[:, at : at + _GLITCH] > limit).any(axis=0).argmax())
            time, start = at + self._taps, at + _GLITCH
            if start >= error.shape[1]:
                return time if _stands_out(error[:, at:], np.maximum(limit, least_at_end)) else None
            for now in range(time, time + _GLITCH):
                self._bridge(now)
            error = self._errors()
            if _stands_out(error[:, start : start + self._taps], limit):
                return time
        return None

    def settles(self, start: int, least: float) -> bool:
        """Whether from `start` on all sources differ from their prediction by one growing gain.

        So does a radar that settles, seen backwards. After a slip each echo has a gain of its own.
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
    # Without this much loading, a clean signal's weights would be free to swell any glitch.
    ridge = _PREDICTOR_LOADING * gram[:, -1:, -1:].real + TINY
    past = gram[:, :-1, :-1] + ridge * np.eye(gram.shape[1] - 1)
    return np.asarray(np.linalg.solve(past, gram[:, :-1, -1:]), complex)


def _held(error: Reals) -> Reals:
    """The highest error among the next few, since at one time a jump may vanish by chance."""
    padded = np.pad(error, ((0, 0), (0, _GLITCH - 1)))
    return np.asarray(sliding_window_view(padded, _GLITCH, axis=1).max(axis=2))


def _stands_out(error: Reals, limit: Reals) -> bool:
    return bool(most_agree(error.max(axis=1, keepdims=True), limit)[0])
