"""A frame's targets in the list's sense and units.

The demultiplexer reports what the samples show. Only swapped I and Q change that: they conjugate
everything, so range and Doppler are mirrored and the channels conjugated.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Cube, Mask, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp.spectra import range_doppler_power
from simulator.receiver.targets.coordinates import Scales, angles_deg
from simulator.receiver.targets.demultiplexer import FrameTargets
from simulator.receiver.targets.peak_pattern import PeakPattern
from simulator.receiver.targets.target_list import DetectedTarget, Map

_NEARLY_ALL = (
    0.99  # of the echoes' power; a radar's own leakage and near clutter hold more than 1 %
)
_MAP_DEPTH = 1e-20  # against the top; it keeps the logarithm of an empty cell finite


@dataclass(frozen=True, kw_only=True)
class Units:
    """How to read the bins of a capture. `places_mm` is the virtual array (axes: Tx, rx)."""

    samples: int
    swapped: bool
    scales: Scales | None
    places_mm: Reals | None

    def targets(
        self, frame: int, found: FrameTargets, pattern: PeakPattern
    ) -> Iterator[DetectedTarget]:
        """The targets of a frame, by rising range."""
        sense = -1 if self.swapped else 1
        range_bins = (sense * found.range_bins + 0.5) % self.samples - 0.5
        doppler = sense * found.doppler_turns
        channels = found.channels.conj() if self.swapped else found.channels
        channels.flags.writeable = False
        nothing: list[float | None] = [None] * len(doppler)
        range_m = speed = angle = nothing
        if self.scales:
            range_m = self.scales.range_m(range_bins, _signed(doppler)).tolist()
            speed = self.scales.speed_m_per_s(_signed(doppler)).tolist()
        if self.places_mm is not None and len(doppler):
            used = ~found.collided | found.collided.all(axis=1, keepdims=True)
            angle = angles_deg(channels, self._places_waves(), used)[0].tolist()
        for index in np.lexsort((_signed(doppler), range_bins)):
            rivals = sense * pattern.rival_bins[found.rivals[index]] / pattern.ramps
            yield DetectedTarget(
                frame=frame,
                range_bin=float(range_bins[index]),
                doppler_turns=float(_signed(doppler[index])),
                snr_db=float(10 * np.log10(found.snr[index])),
                channels=channels[index],
                other_doppler_turns=tuple(sorted(_signed(doppler[index] + rivals).tolist())),
                collided_tx=tuple(np.flatnonzero(found.collided[index]).tolist()),
                range_m=range_m[index],
                speed_m_per_s=speed[index],
                angle_deg=angle[index],
            )

    def has_grating_lobes(self) -> bool:
        """Whether a target at broadside shows as high at another angle."""
        places = self._places_waves()
        everywhere: Mask = np.ones((1, len(places)), bool)
        return bool(angles_deg(np.ones((1, *places.shape), complex), places, everywhere)[1][0])

    def map_of(self, frame: int, cube: Cube, pattern: PeakPattern) -> Map:
        """The range-Doppler map for the picture."""
        size = float(np.abs(cube).max()) or 1.0
        level = range_doppler_power((cube.conj() if self.swapped else cube) / size)
        top = float(level.max()) or 1.0
        level_db = (10 * np.log10(level / top + _MAP_DEPTH)).astype(np.float32)
        peaks = -pattern.shifts_turns if self.swapped else pattern.shifts_turns
        if self.scales is None:
            return Map(frame, level_db, peaks, None, None)
        one = np.ones(1)
        metres, speed = self.scales.range_m(one, 0 * one), self.scales.speed_m_per_s(one)
        return Map(frame, level_db, peaks, float(metres[0]), float(speed[0]))

    def _places_waves(self) -> Reals:
        assert self.scales is not None and self.places_mm is not None
        return self.places_mm * 1e-3 / self.scales.wavelength_m


def at_negative_range(frames: Iterable[FrameTargets], samples: int) -> bool:
    """Whether nearly all of the echoes' power lies in the upper half of the range FFT."""
    upper = total = 0.0
    for found in frames:
        apart = np.minimum(found.range_bins, samples - found.range_bins) > HANN_MAIN_LOBE_BINS / 2
        upper += float(found.snr[apart & (found.range_bins > samples / 2)].sum())
        total += float(found.snr[apart].sum())
    return upper > _NEARLY_ALL * total


def _signed(turns: Reals) -> Reals:
    return (turns + 0.5) % 1 - 0.5
