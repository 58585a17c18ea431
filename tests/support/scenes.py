"""Scenes of point targets seen by a true array, and their bound, with nothing of the simulator."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ArrayScene:
    """Axes of `channels`: target, Tx, Rx. Range and Doppler are in turns a sample and a ramp."""

    shape: tuple
    ranges: np.ndarray
    dopplers: np.ndarray
    channels: np.ndarray

    def _parts(self, code, errors_deg):
        ramps, _, samples = self.shape
        ramp = np.arange(ramps)
        points = [ramp * shift.numerator % shift.denominator for shift in code]
        sent = np.array(
            [
                np.exp(2j * np.pi * own / shift.denominator + 1j * np.radians(error)[own])
                for own, shift, error in zip(points, code, errors_deg, strict=True)
            ]
        )
        slow = np.exp(2j * np.pi * np.outer(self.dopplers, ramp))
        fast = np.exp(2j * np.pi * np.outer(self.ranges, np.arange(samples)))
        return points, sent, slow, fast

    def cube(self, code, errors_deg):
        _, sent, slow, fast = self._parts(code, errors_deg)
        return np.einsum("km,tm,tkr,tn->mrn", sent, slow, self.channels, fast, optimize=True)

    def bound_deg(self, code, errors_deg, noise_power):
        """Per Tx, the Cramer-Rao bound on a point, rms. All else about the targets is unknown."""
        points, sent, slow, fast = self._parts(code, errors_deg)
        ramps, rx, samples = self.shape
        by_tx = np.einsum("km,tm,tkr,tn->ktmrn", sent, slow, self.channels, fast)
        bases = [np.linalg.svd(np.eye(s.denominator) - 1 / s.denominator)[0][:, :-1] for s in code]
        slopes = [
            1j * by_tx[tx].sum(axis=0) * column[points[tx], None, None]
            for tx, basis in enumerate(bases)
            for column in basis.T
        ]
        for own in by_tx.sum(axis=0):
            slopes += [1j * own * np.arange(ramps)[:, None, None], 1j * own * np.arange(samples)]
        slopes = np.array(slopes).transpose(1, 3, 0, 2).reshape(ramps * samples, -1)
        # The channels are free for each Rx, so what they could explain is projected out.
        free = np.einsum("km,tm,tn->mnkt", sent, slow, fast).reshape(ramps * samples, -1)
        spanned = np.linalg.qr(free)[0]
        left = (slopes - spanned @ (spanned.conj().T @ slopes)).reshape(ramps * samples, -1, rx)
        fisher = 2 * np.tensordot(left.conj(), left, ([0, 2], [0, 2])).real / noise_power
        variance = np.linalg.inv(fisher).diagonal()
        ends = np.cumsum([basis.shape[1] for basis in bases])
        parts = zip(np.split(variance, ends), code, strict=False)
        return [np.degrees(np.sqrt(own.sum() / shift.denominator)) for own, shift in parts]


def array_scene(tx, sines, rng, shape=(120, 2, 64)):
    """One target for each sine of an angle, in range cells of their own, within 10 dB."""
    count, (_, rx, samples) = len(sines), shape
    ranges = (3 + (samples - 6) * (np.arange(count) + 0.3 * rng.random(count)) / count) / samples
    sizes = 10 ** rng.uniform(-0.5, 0, count) * np.exp(2j * np.pi * rng.random(count))
    place = np.arange(tx)[:, None] + np.arange(rx)  # in half wavelengths
    channels = sizes[:, None, None] * np.exp(1j * np.pi * np.multiply.outer(sines, place))
    return ArrayScene(shape, ranges, rng.random(count), channels)


def spread_sines(count, rng):
    """Directions all over the field of view."""
    return rng.permutation(-0.9 + 1.8 * (np.arange(count) + rng.random(count)) / count)
