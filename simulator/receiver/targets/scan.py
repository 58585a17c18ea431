"""The range-Doppler map that DDM detection works on, and the echoes that it finds there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals
from simulator.receiver.targets.cfar import Cfar
from simulator.receiver.targets.footprints import Spread
from simulator.receiver.targets.peak_pattern import PeakPattern

SpurLimit = Callable[[Reals, Reals], Reals]
"""From Dopplers in turns and range bins to the highest spur, in dBc, of an echo at each."""


@dataclass(frozen=True)
class Scan:
    """One frame under Hann windows.

    Axes: `spectrum` Doppler bin, rx, range bin; `amplitude`, its norm over Rx, range bin (a *row*)
    and Doppler bin.
    """

    spectrum: Complexes
    amplitude: Reals
    cfar: Cfar
    pattern: PeakPattern
    spread: Spread
    spur_dbc: SpurLimit

    @property
    def real(self) -> bool:
        """Whether the map holds only the lower half of the range FFT."""
        return len(self.amplitude) < self.spread.samples

    def rows(self, rows: Integers) -> Integers:
        """Range bins brought onto the map: around the circle, or back from its ends if real."""
        rows = rows % self.spread.samples
        return np.minimum(rows, self.spread.samples - rows) if self.real else rows

    def nearest(self, doppler_bins: Reals | Integers) -> Integers:
        """Doppler bins brought onto the map."""
        return np.asarray(np.rint(doppler_bins).astype(int) % self.pattern.ramps)

    def excess(self, explained: Reals, at: Integers | tuple[Integers, Integers]) -> Reals:
        """`(|Y| - explained)^2 / noise`: by the triangle inequality, no more than noise gives."""
        left = np.maximum(self.amplitude[at] - explained[at], 0)
        return np.asarray(left**2 / self.cfar.noise[at])

    def passes(self, summed_excess: Reals) -> Mask:
        """The CFAR's verdict on sums over the peaks of all Tx."""
        return summed_excess > self.cfar.threshold * self.pattern.tx


@dataclass(frozen=True)
class Echoes:
    """Detections, in the order in which they were made. Axis of each array: echo, then as stated.

    `top` is the amplitude of the strongest peak that earlier echoes do not explain, and `spur`
    the most that one of its spurs can have. `earlier` is their footprint in the bin nearest
    to each peak (Tx), and `peaks` and `spurs` are the two parts of the echo's own (Doppler bin).
    An echo that is no `summit` is the flank of another one that is wider than a point.
    """

    row: Integers
    range_bin: Reals
    doppler_bin: Reals
    summit: Mask
    top: Reals
    spur: Reals
    earlier: Reals
    peaks: Reals
    spurs: Reals

    def __getitem__(self, chosen: Mask | Integers) -> "Echoes":
        return Echoes(*(getattr(self, field.name)[chosen] for field in fields(self)))


def joined(parts: Sequence[Echoes]) -> Echoes:
    """The echoes of several rounds as one list."""
    names = [field.name for field in fields(Echoes)]
    return Echoes(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
