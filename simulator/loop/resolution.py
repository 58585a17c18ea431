"""What each frame is worth as a radar frame: the figures of its angle spectrum.

The virtual array is uniform, at half a wavelength.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from simulator.base.jsonable import jsonable
from simulator.model.phases import Complexes, Reals, power

_POINTS_PER_LOBE = 16  # with interpolation, widths are right to 0.1 % and levels to 0.01 dB
_LEAST_POINTS = 1024  # a smooth curve for the smallest arrays too
_LEAST_MISMATCH_DB = -100.0  # samples in single precision resolve little more


@dataclass(frozen=True)
class Beam:
    """The angle spectrum of one point target at boresight, with no taper.

    Attributes
    ----------
    width_deg : float or None
        The main lobe's width at half power. None if the spectrum never falls to half.
    side_lobe_excess_db : float or None
        The highest side lobe over that of an ideal array of all Tx. None without side lobes.
    snr_db : float
        The main lobe's top over the spectrum's mean noise power.
    mismatch_db : float
        `1 - |v* a|^2 / (|v|^2 |a|^2)` of the channels v and the true steering vector a: the share
        of the echo that is scattered over all angles, which no taper removes.
    angle_error_deg : float
        Where the main lobe points.
    """

    width_deg: float | None
    side_lobe_excess_db: float | None
    snr_db: float
    mismatch_db: float
    angle_error_deg: float


@dataclass(frozen=True)
class FrameBeams:
    """One frame, with the shifters as they were before the run and as they are after it.

    Attributes
    ----------
    before, after : Beam
        With each Tx taken at its exact shift.
    nearest_before, nearest_after : Beam
        With each Tx read from the nearest bin of one Doppler FFT, and nothing compensated.
    """

    before: Beam
    after: Beam
    nearest_before: Beam
    nearest_after: Beam


class FrameChannels(NamedTuple):
    """The channels behind `FrameBeams`, scaled to a noise power of 1 in their sum.

    Axis of each: virtual element, which is Tx times the Rx count plus Rx.
    """

    before: Complexes
    after: Complexes
    nearest_before: Complexes
    nearest_after: Complexes


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """The angle spectra of one point target at boresight, through the shifters of a run.

    Attributes
    ----------
    elements : int
        Tx times Rx: the size of the virtual array, which is uniform at half a wavelength.
    sample_snr_db : float
        One Tx's echo over the noise in one sample: the run's own, or 0 dB on a recording.
    on_recording : bool
        Whether the run replayed a recording, which lends the point target only its cube's shape.
    ideal_width_deg, ideal_side_lobe_db : float or None
        The main lobe's half-power width and the highest side lobe of that array with no error.
    operational : FrameBeams or None
        The operational frame; None for a bare Tx count.
    frames : tuple of FrameBeams
        Each frame of the schedule.
    worst_frame : int or None
        The frame with the highest mismatch after the run.
    on_bins : bool
        Whether all shifts of those frames are whole Doppler bins, so that the nearest are exact.
    single_tx : FrameBeams
        A frame in which only the first calibrated Tx sends.
    self_calibrating : bool
        Whether the schedule's only frame is the operational one.
    """

    elements: int
    sample_snr_db: float
    on_recording: bool
    ideal_width_deg: float | None
    ideal_side_lobe_db: float | None
    operational: FrameBeams | None
    frames: tuple[FrameBeams, ...]
    worst_frame: int | None
    on_bins: bool
    single_tx: FrameBeams
    self_calibrating: bool
    # For the picture: `operational`, `worst_frame` and `single_tx`, as far as they exist.
    _channels: Mapping[str, FrameChannels] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as `ddmcal simulate --json` prints them under `resolution`."""
        return dict(jsonable(self))


def angle_spectrum(channels: Complexes) -> Reals:
    """The conventional (Bartlett) beamformer: `|sum(v[n] exp(-j pi n u))|^2` at the sines u.

    Axes: virtual element in; u in even steps from -1 up to 1 out.
    """
    half = fft.next_fast_len(max(_POINTS_PER_LOBE * len(channels), _LEAST_POINTS) // 2)
    return np.asarray(fft.fftshift(power(fft.fft(channels, 2 * half))))


def beam_of(channels: Complexes, full_elements: int) -> Beam:
    """The figures of a target at boresight. Axis of `channels`: virtual element.

    The noise powers of the channels sum to 1, which is then the spectrum's mean noise (Parseval).
    """
    channels = channels.astype(complex)
    spectrum = angle_spectrum(channels)
    width_deg, side_lobe_db = _lobes(spectrum)
    ideal_db = ideal_lobes(full_elements)[1]
    excess_db = None if side_lobe_db is None or ideal_db is None else side_lobe_db - ideal_db
    top, height = _summit(spectrum, int(spectrum.argmax()))
    sine = 0.0 if len(channels) == 1 else np.clip(2 * top / len(spectrum) - 1, -1, 1)
    # At boresight the steering vector is all ones, and the mismatch is the relative variance.
    mismatch = max(float(channels.var() / power(channels).mean()), 10 ** (_LEAST_MISMATCH_DB / 10))
    return Beam(
        width_deg=width_deg,
        side_lobe_excess_db=excess_db,
        snr_db=float(10 * np.log10(height)),
        mismatch_db=float(10 * np.log10(mismatch)),
        angle_error_deg=float(np.degrees(np.arcsin(sine))),
    )


@lru_cache(maxsize=4)
def ideal_lobes(elements: int) -> tuple[float | None, float | None]:
    """The main lobe's width in degrees and the highest side lobe in dB, of an array with no error.

    >>> [round(figure, 1) for figure in ideal_lobes(64)]
    [1.6, -13.3]
    """
    return _lobes(angle_spectrum(np.ones(elements, complex)))


def _lobes(spectrum: Reals) -> tuple[float | None, float | None]:
    """The highest lobe's half-power width, as at boresight, and the next lobe's level below it."""
    ring = np.roll(spectrum, -int(spectrum.argmax()))  # the spectrum is periodic in the sine
    height = _summit(ring, 0)[1]
    if ring.min() >= height / 2:
        return None, None
    points = _half_power_point(ring, height) + _half_power_point(np.roll(ring[::-1], 1), height)
    width_deg = float(2 * np.degrees(np.arcsin(points / len(ring))))
    summits = np.flatnonzero((ring[1:-1] > ring[:-2]) & (ring[1:-1] >= ring[2:])) + 1
    if not len(summits):
        return width_deg, None
    side = _summit(ring, int(summits[ring[summits].argmax()]))[1]
    return width_deg, float(10 * np.log10(side / height))


def _half_power_point(ring: Reals, height: float) -> float:
    """How many points from the top, at index 0, the power falls to half; linearly interpolated."""
    below = int(np.argmax(ring < height / 2))
    return float(below - (height / 2 - ring[below]) / (ring[below - 1] - ring[below]))


def _summit(ring: Reals, index: int) -> tuple[float, float]:
    """The place and height of a local maximum, from the parabola through three points."""
    low, mid, high = ring[index - 1], ring[index], ring[(index + 1) % len(ring)]
    curvature = 2 * mid - low - high
    offset = (high - low) / (2 * curvature) if curvature > 0 else 0.0
    return float(index + offset), float(mid + offset * (high - low) / 4)
