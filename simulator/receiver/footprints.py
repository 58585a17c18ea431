"""Upper bounds on what a detected echo puts into the other cells of the range-Doppler map.

A footprint is an amplitude: a profile along Doppler (the echo's peaks and spurs with their side
lobes) times the envelope of the window along range. Its mirror image adds a second such term.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from simulator.model.phases import Integers, Mask, Reals
from simulator.receiver import thresholds
from simulator.receiver.peak_pattern import PeakPattern
from simulator.receiver.windows import HANN_MAIN_LOBE_BINS, hann

_LOBE_BINS = np.linspace(0, HANN_MAIN_LOBE_BINS, 257)  # a table is right to 1e-5, and much faster
_LOBE = np.sinc(_LOBE_BINS) + (np.sinc(_LOBE_BINS - 1) + np.sinc(_LOBE_BINS + 1)) / 2
_FIRST_SIDE_LOBE_BINS = 1.5  # where the envelope of the side lobes touches the main lobe


def hann_response(offset_bins: Reals) -> Reals:
    """The main lobe of a Hann window, `sinc(x) / (1 - x^2)`, and 0 beyond it."""
    return np.asarray(np.interp(np.abs(offset_bins), _LOBE_BINS, _LOBE))


def hann_envelope(
    offset_bins: Reals, size: int, slack_bins: float = thresholds.PLACE_SLACK_BINS
) -> Reals:
    """A bound on that response which only falls, around a circle of `size` bins."""
    apart = np.maximum(np.abs((offset_bins + size / 2) % size - size / 2) - slack_bins, 0)
    # The side lobes come both ways round the circle.
    far = np.maximum([apart, size - 2 * slack_bins - apart], _FIRST_SIDE_LOBE_BINS)
    envelope = (1 / (np.pi * far * (far**2 - 1))).sum(axis=0)
    near = apart < _FIRST_SIDE_LOBE_BINS
    envelope[near] = hann_response(apart[near])
    return np.asarray(envelope)


def hann_offset(low: Reals, middle: Reals, high: Reals) -> Reals:
    """A tone's place against the middle of three bins, from their amplitudes. Exact to 1 bin."""
    return np.asarray(2 * (high - low) / np.maximum(low + 2 * middle + high, np.finfo(float).tiny))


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
        return (
            hann_envelope(rows[:, None] - range_bins, self.samples),
            hann_envelope(rows[:, None] + range_bins, self.samples) * self.image,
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
    slack_bins = thresholds.PLACE_SLACK_BINS + (0.5 if pattern.crowded else 0)
    envelope = hann_envelope(offsets, ramps, slack_bins)
    if not usable.all():
        window = hann(ramps)
        gap = np.abs(fft.fft(window * ~usable, 4 * ramps)) / (window @ usable)
        within_a_bin = np.max([np.roll(gap, step) for step in range(-2, 3)], axis=0)
        # Where it is flat the peaks' shares add in power, and the CFAR takes them for noise.
        flat = within_a_bin < np.sqrt(thresholds.GAP_LINE) * np.median(within_a_bin)
        envelope += np.where(flat, within_a_bin / np.sqrt(pattern.tx), within_a_bin)[::4]
    return Spread(
        samples, ramps, fft.rfft(envelope).real, 1.0 if real else np.sqrt(thresholds.IQ_IMAGE)
    )
