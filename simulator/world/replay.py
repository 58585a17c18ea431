"""A real recording without DDM in place of the scene: each Tx sends some of its channels."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from simulator.base.validation import InputError, counted
from simulator.io.captures.capture import Capture
from simulator.model.phases import TINY, Complexes, Cube, power
from simulator.model.statistics import median_over_mean, threshold_factor

_MOST_RX = 4  # as on one chip; it leaves the Tx of an 8-channel recording some choice
_ECHO_RATE = 1e-12  # of false alarms per bin, as for the receiver's peaks
_ROUNDING = 1e-14  # the noise of single precision against the signal: the square of its epsilon


@dataclass(frozen=True)
class Replay:
    """A recording as the echo of each Tx. Every Tx brings the noise of its channels along.

    With `keep_directions`, Tx k sends the channels from k on, as in a true array. Otherwise it
    sends a random choice, which suits any Tx count but makes even one target look like several.
    """

    capture: Capture
    keep_directions: bool = False

    @property
    def ramps(self) -> int:
        return self.capture.ramps

    @property
    def echo_rms(self) -> float:
        """The size of one Tx's echoes, which is that of the recording's first frame."""
        return float(np.sqrt(power(_analytic(self.capture.frame(0))).mean()))

    def frame(self, sent: Complexes, rng: np.random.Generator) -> tuple[Cube, float]:
        """A cube, and the energy of one Tx's echo over the noise. Axes of `sent`: Tx, ramp."""
        recorded = _analytic(self.capture.frame(int(rng.integers(self.capture.frames))))
        channels = recorded.shape[1]
        rx = min(channels, _MOST_RX)
        if self.keep_directions:
            rx = min(rx, channels - len(sent) + 1)
        if rx < 1:
            raise InputError(
                f"the recording has {counted(channels, 'channel')}, and {len(sent)} Tx need one "
                "each for the echoes to keep their directions. Give a recording with more channels."
            )
        routing = np.zeros((len(sent), rx, channels), np.complex64)
        for tx, routes in enumerate(routing):
            # The path of each Tx has its own phase, even where there is only one channel.
            path = np.exp(2j * np.pi * rng.random())
            order = np.arange(tx, channels) if self.keep_directions else rng.permutation(channels)
            routes[np.arange(rx), order[:rx]] = path
        mixing = (sent.T @ routing.reshape(len(sent), -1)).reshape(self.ramps, rx, channels)
        return mixing @ recorded, _energy(recorded) * rx / channels / len(sent)


def _analytic(cube: Cube) -> Complexes:
    """Complex samples. Real ones lose their mirror image, which would take the code mirrored."""
    if np.iscomplexobj(cube):
        return np.asarray(cube, np.complex64)
    return np.asarray(fft.ifft(fft.rfft(cube.real), cube.shape[-1]), np.complex64)


def _energy(recorded: Complexes) -> float:
    """The strongest echo of each range bin over the floor across Doppler there, summed.

    That floor holds the recording's phase noise as well as its thermal noise.
    """
    ramps, channels, samples = recorded.shape
    window = np.outer(np.hanning(ramps + 2)[1:-1], np.hanning(samples + 2)[1:-1])[:, None]
    level = power(fft.fft2(recorded * window, axes=(0, 2))).mean(axis=1)
    floor = np.median(level, axis=0) / median_over_mean(channels) + _ROUNDING * level.max() + TINY
    ratio = level.max(axis=0) / floor
    return float(channels * ratio[ratio > threshold_factor(channels, _ECHO_RATE)].sum())
