"""The range FFT and the range-Doppler map of a frame, and the ramps that cannot be used."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cache, cached_property
from math import ceil

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann
from simulator.receiver.dsp.noise import PRECISION_FLOOR, noise_power, summed_power

CUT_PAD = 4  # points per Doppler bin in a cut that is drawn

_RANGE_CELL_RATE = 1e-7
"""The false-alarm rate per range bin. A long capture has a million bins."""

_BURST_RISE = 4.0
"""A ramp is jammed if its noise floor is this many times the usual one. By chance, the floor of
even 16 range bins stays well below that."""

_WINDOW_LEAKAGE = 1e-4
"""The largest share of a ramp's power that the Hann window spreads into a typical far range bin."""

_NOISY_ENOUGH = 1e-7
"""Noise above this share of the strongest range bin hides the rounding of a fit in float32."""

_OFFSET_MARGIN = 10.0
"""In a nearer bin, an echo's skirt may cancel all but a tenth of the power of the receiver's own
pattern."""

_LEAST_USABLE = 0.5
"""The share of the Doppler window's weight that must remain. With less, the side lobes of the gaps
rival the peaks."""

_STRONGEST_COPY = 1 / 16
"""Gaps in a pattern copy each peak to other Dopplers. At this power over the peak, the copies of
four Tx can add up to a false peak."""

_SAFE_SIZES = (1e-6, 1e9)  # samples between these have powers that float32 holds
_PROBED_RAMPS = 8
_QUIET_BINS = 8
_FLOOR_BINS = 48  # they give a ramp's floor to within a dB
_COVARIANCE_RAMPS = 64  # in the quiet bins, they give the noise's covariance to a few per cent
_FLOOR_QUANTILE = 0.25  # of the range profile: targets may fill the other three quarters


class Unusable(Enum):
    """Why a ramp is left out."""

    LOST = "lost packets"
    JAMMED = "interference"
    CLIPPED = "clipping"


@dataclass(frozen=True, eq=False)
class FrameSpectra:
    """The spectra of one frame under Hann windows, in the receiver's own sense of phase.

    Every command reads the same arrays, so do not change them.

    Attributes
    ----------
    cube
        The samples divided by `scale`, which is 1 unless their powers would overflow float32.
        Axes: ramp, rx, sample.
    by_range
        The range FFT. Divided by `gain`, it holds amplitudes. Axes: ramp, rx, range bin.
    unusable, usable
        The ramps that are left out for each cause, and all the others. Axis: ramp.
    profile
        The mean power of `by_range` over Rx and usable ramps. Noise has the level `floor` in it,
        and stays below `threshold`. Axis: range bin.
    """

    cube: Cube
    scale: float
    by_range: Complexes
    unusable: Mapping[Unusable, Mask]
    usable: Mask
    profile: Reals
    floor: float
    threshold: float

    @property
    def real(self) -> bool:
        """Whether the samples are real, so that only the lower half of the range FFT is kept."""
        return not np.iscomplexobj(self.cube)

    @property
    def gain(self) -> float:
        """The sum of the Hann window over the samples of a ramp."""
        return float(self.cube.shape[2] / 2)

    @property
    def thermal(self) -> float:
        """The noise power in the amplitude of one range bin, on one ramp and Rx."""
        return self.floor / self.gain**2

    @property
    def precision(self) -> type[np.complexfloating]:
        """The type to fit in: single precision, which is faster, wherever noise allows it."""
        return np.complex64 if self.floor > _NOISY_ENOUGH * self.profile.max() else np.complex128

    @cached_property
    def doppler_window(self) -> Reals:
        """A Hann window that is zero on the unusable ramps. Axis: ramp."""
        return np.asarray(hann(len(self.usable)) * self.usable)

    @cached_property
    def range_doppler(self) -> Complexes:
        """The 2-D FFT, in which a complex tone has its amplitude. Axes: Doppler, rx, range bin."""
        window = self.doppler_window / (self.doppler_window.sum() + TINY) / self.gain
        weighted = self.by_range.view(np.float32) * window.astype(np.float32)[:, None, None]
        return fft.fft(weighted.view(np.complex64), axis=0, overwrite_x=True)

    @cached_property
    def level(self) -> Reals:
        """The power of `range_doppler`, summed over Rx. Axes: Doppler bin, range bin."""
        return summed_power(self.range_doppler)

    @cached_property
    def quiet_bins(self) -> Integers:
        """A few range bins from the weakest quarter of the profile, which hold mostly noise."""
        weakest = np.sort(np.argsort(self.profile)[: int(_FLOOR_QUANTILE * len(self.profile)) + 1])
        return weakest[:: ceil(len(weakest) / _QUIET_BINS)]

    @cached_property
    def independent_rx(self) -> float:
        """How many Rx the noise is worth: `trace(C)^2 / |C|^2` of its covariance C.

        Dead or unequal Rx, and interference from one direction, make it fewer than there are
        (Satterthwaite's approximation).
        """
        ramps = np.flatnonzero(self.usable)[:: len(self.usable) // _COVARIANCE_RAMPS | 1]
        quiet = self.by_range[ramps][:, :, self.quiet_bins].astype(complex)
        values = quiet.swapaxes(1, 2).reshape(-1, quiet.shape[1])
        covariance = values.conj().T @ values
        trace = float(np.trace(covariance).real)
        return trace**2 / float(power(covariance).sum()) if trace else float(len(covariance))

    @cached_property
    def at_rest(self) -> Reals:
        """The row of `level` at zero Doppler, without the Doppler FFT. Axis: range bin."""
        parts = self.by_range.view(np.float32).reshape(len(self.usable), -1)
        steady = (self.doppler_window.astype(np.float32) @ parts).view(np.complex64)
        level = power(steady.reshape(self.by_range.shape[1:])).sum(axis=0)
        return np.asarray(level / (self.doppler_window.sum() * self.gain + TINY) ** 2)

    def offset_bound(self, bins: Integers) -> Reals:
        """The most power that the receiver's own pattern can have in these range bins.

        An ADC offset, and a high-pass filter that settles, are the same in every ramp. So they lie
        at zero Doppler, where static echoes may lie too. Unlike those, they fall steadily with
        range. The weakest bin between range 0 and a cell therefore bounds them there. The power
        is that of an amplitude, summed over Rx.
        """
        distance = np.abs(fft.fftfreq(self.cube.shape[2], 1 / self.cube.shape[2]))
        level = np.where(distance[: len(self.at_rest)] < HANN_MAIN_LOBE_BINS, np.inf, self.at_rest)
        upwards, downwards = np.minimum.accumulate(level), np.minimum.accumulate(level[::-1])[::-1]
        nearer = np.where(np.arange(len(level)) <= self.cube.shape[2] / 2, upwards, downwards)
        return np.asarray(_OFFSET_MARGIN * nearer[bins])

    def noise_after(self, filters: Complexes) -> Reals:
        """The noise power that each of these filters passes. Axes in: filter, sample."""
        window = hann(filters.shape[1])
        return np.asarray(self.floor / float(window @ window) * power(filters).sum(axis=1))


def frame_spectra(cube: Cube, clipped: Mask | None = None) -> FrameSpectra:
    """Take the range FFT, and find the ramps that are lost or jammed. Axes: ramp, rx, sample."""
    if (scale := _safe_scale(cube)) != 1:
        cube = cube / scale
    by_range = range_spectra(cube).astype(np.complex64, copy=False)
    by_ramp = summed_power(by_range)
    lost = ~(by_ramp.sum(axis=1) > 0)
    clipped = np.zeros(len(cube), bool) if clipped is None else clipped & ~lost
    jammed = _jammed(by_ramp, lost) & ~clipped
    if gaps_rival_the_peaks(~(lost | jammed | clipped)):
        jammed[:] = False  # as noise, regular or frequent bursts do less harm than their gaps
    usable = ~(lost | jammed | clipped)

    looks = max(int(usable.sum()), 1) * cube.shape[1]
    profile = (usable.astype(np.float32) @ by_ramp).astype(float) / looks
    floor = float(noise_power(profile, looks, _FLOOR_QUANTILE))
    chance = floor * float(threshold_factor(looks, _RANGE_CELL_RATE))
    threshold = max(chance, PRECISION_FLOOR * float(profile.max()))
    unusable = {Unusable.LOST: lost, Unusable.JAMMED: jammed, Unusable.CLIPPED: clipped}
    return FrameSpectra(cube, scale, by_range, unusable, usable, profile, floor, threshold)


def range_spectra(cube: Cube, window: Reals | None = None) -> Complexes:
    """The range FFT under a window, by default Hann's. Axes out: ramp, rx, range bin."""
    tapered = cube * (hann(cube.shape[-1]) if window is None else window).astype(np.float32)
    if np.iscomplexobj(cube):
        return fft.fft(tapered, overwrite_x=True)
    return fft.rfft(tapered.real)


def range_doppler_power(cube: Cube) -> Reals:
    """The map of any cube for a picture, summed over Rx. Axes: Doppler bin, range bin."""
    spectra = range_spectra(cube) * hann(len(cube)).astype(np.float32)[:, None, None]
    return np.asarray(power(fft.fft(spectra, axis=0).astype(complex)).sum(axis=1))


def cut_power(samples: Complexes) -> Reals:
    """The Doppler spectrum of one cell, for a picture. Axes: rx, ramp in; quarter bin out."""
    ramps = samples.shape[1]
    # The window is Hann squared, because the side lobes of plain Hann would bury small spurs.
    return np.asarray(power(fft.fft(samples * hann(ramps) ** 2, CUT_PAD * ramps)).sum(axis=0))


def gap_spectrum(usable: Mask, pad: int) -> Reals:
    """The power that unusable ramps spread from a peak to each Doppler offset, over that peak.

    It holds under a Hann window. Axes: ramp in; offset out, with `pad` points a bin.
    """
    window = hann(len(usable))
    spread = power(fft.fft(window * ~usable, pad * len(usable)))
    return np.asarray(spread / (window @ usable + TINY) ** 2)


def gaps_rival_the_peaks(usable: Mask) -> bool:
    """Whether so many ramps are unusable, or in so regular a pattern, that peaks can be false."""
    if usable.all():
        return False
    window = hann(len(usable))
    if window @ usable < _LEAST_USABLE * window.sum():
        return True
    spread = power(fft.rfft(window * usable))
    return bool(spread[HANN_MAIN_LOBE_BINS:].max(initial=0) > _STRONGEST_COPY * spread[0])


@cache
def keep_freed_memory() -> None:
    """Spare each frame a thousand page faults, which is a tenth of its time.

    glibc returns freed memory to the system above twice the largest block that it has freed so
    far, up to 32 MB (mallopt(3), M_MMAP_THRESHOLD). An untouched block costs nothing, and one
    is enough for the whole process.
    """
    np.empty(31 * 2**20, np.uint8)


def _safe_scale(cube: Cube) -> float:
    size = float(np.abs(cube[:: max(len(cube) // _PROBED_RAMPS, 1) | 1, 0]).max())
    return size if size and not _SAFE_SIZES[0] < size < _SAFE_SIZES[1] else 1.0


def _jammed(by_ramp: Reals, lost: Mask) -> Mask:
    """The ramps whose noise floor a burst from another radar has raised.

    A ramp's floor is the geometric mean of its power over range, which a few targets hardly move.
    Axes of `by_ramp`: ramp, range bin.
    """
    if lost.all():
        return ~lost
    some_bins = by_ramp[:, :: max(by_ramp.shape[1] // _FLOOR_BINS, 1)]
    total, floor = by_ramp.sum(axis=1), np.exp(np.log(some_bins + np.float32(TINY)).mean(axis=1))
    # Under DDM a ramp's power swings widely, and the window's leakage swings with it.
    leakage = min(float(np.median(floor[~lost] / total[~lost])), _WINDOW_LEAKAGE) * total
    rise = floor / (np.median(floor[~lost]) + leakage)
    return np.asarray(~lost & (rise > _BURST_RISE))
