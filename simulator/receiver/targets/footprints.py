"""Upper bounds on what a detected echo puts into the other cells of the range-Doppler map.

A footprint is an amplitude: a profile along Doppler (the echo's peaks and spurs with their side
lobes) times the envelope of the window along range. Its mirror image adds a second such term.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from simulator.model.phases import Integers, Mask, Reals
from simulator.model.windows import hann, hann_envelope
from simulator.receiver.targets.peak_pattern import PeakPattern

_PLACE_SLACK_BINS = 0.2
"""How far off a place may be that three bins gave, once its side lobes rise above the noise."""

_IQ_IMAGE = 0.01
"""The strongest I/Q image: that of 1 dB and 10 deg of imbalance."""

_GAP_LINE = 4.0
"""Over the rest of the spectrum of lost ramps: a line, which no noise estimate covers."""


@dataclass(frozen=True)
class Spread:
    """How the windows and the receiver spread an echo over the map of one frame.

    `kernel` is the FFT of the envelope along Doppler. `image` is the amplitude of the mirror image.
    """

    samples: int
    ramps: int
    kernel: Reals
    image: float

    def profiles(self, doppler_bins: Reals, amplitudes: Reals) -> Reals:
        """Lines with their side lobes. Axes: echo, line in; echo, Doppler bin out."""
        below, part = np.divmod(doppler_bins, 1)
        lines = np.zeros((2, len(amplitudes), self.ramps))
        echo = np.arange(len(amplitudes))[:, None]
        for step, share in enumerate((1 - part, part)):
            at = (below.astype(int) + step) % self.ramps
            np.maximum.at(lines[step], (echo, at), amplitudes * share)
        spread = fft.irfft(fft.rfft(lines.sum(axis=0)) * self.kernel, self.ramps)
        return np.asarray(np.maximum(spread, 0))

    def along_range(self, rows: Integers, range_bins: Reals) -> tuple[Reals, Reals]:
        """The share of each echo, and of its image, in these range bins. Axes: row, echo."""
        slack_bins = _PLACE_SLACK_BINS
        return (
            hann_envelope(rows[:, None] - range_bins, self.samples, slack_bins),
            hann_envelope(rows[:, None] + range_bins, self.samples, slack_bins) * self.image,
        )

    def footprint(self, shares: tuple[Reals, Reals], profiles: Reals) -> Reals:
        """The sum of the echoes' footprints. Axes: row, Doppler bin."""
        mirrored = np.roll(profiles[:, ::-1], 1, axis=1)
        both = np.vstack([profiles, mirrored]).astype(np.float32)
        return np.asarray(np.hstack(shares).astype(np.float32) @ both)


def spread_of(samples: int, real: bool, usable: Mask, pattern: PeakPattern) -> Spread:
    """The spread in a frame. Ramps that are not `usable` add the spectrum of their gap."""
    ramps = len(usable)
    offsets = np.arange(ramps, dtype=float)
    # Among crowded peaks three bins do not give a place, so the nearest bin has to do.
    slack_bins = _PLACE_SLACK_BINS + (0.5 if pattern.crowded else 0)
    envelope = hann_envelope(offsets, ramps, slack_bins)
    if not usable.all():
        window = hann(ramps)
        gap = np.abs(fft.fft(window * ~usable, 4 * ramps)) / (window @ usable)
        within_a_bin = np.max([np.roll(gap, step) for step in range(-2, 3)], axis=0)
        # Where it is flat the peaks' shares add in power, and the CFAR takes them for noise.
        flat = within_a_bin < np.sqrt(_GAP_LINE) * np.median(within_a_bin)
        envelope += np.where(flat, within_a_bin / np.sqrt(pattern.tx), within_a_bin)[::4]
    return Spread(samples, ramps, fft.rfft(envelope).real, 1.0 if real else np.sqrt(_IQ_IMAGE))
