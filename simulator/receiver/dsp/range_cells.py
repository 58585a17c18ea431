"""The range FFT, the ramps that interference spoilt, and the range cells that hold targets."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann, hann_offset_bins
from simulator.receiver.dsp import thresholds

_RANGE_CELL_RATE = 1e-7
"""Per range bin. A false cell costs time only, but a long capture has a million bins."""

_MAX_CELLS = 32
"""The strongest cells of a frame hold nearly all its information, and the time grows with them."""

_BURST_RISE = 4.0
"""The rise of a ramp's floor that marks interference. Noise in 16 bins stays well below it."""

_WINDOW_LEAKAGE = 1e-4
"""The most of a ramp's power that the Hann window spreads into a typical far range bin."""

_IMAGE_BINS = 0.15
"""How near to the opposite range an image is found; a strong cell is placed better than this."""

_NOISY_ENOUGH = 1e-7
"""Against the strongest range bin. More noise hides the rounding of a fit in single precision."""

CUT_PAD = 4  # points of a drawn Doppler cut per bin
_SAFE_SIZES = (1e-6, 1e9)  # of samples whose powers stay within single precision
_PROBED_RAMPS = 8
_FLOOR_QUANTILE = 0.25  # of the range profile: targets may fill the other three quarters
_RIDGE = 1e-6  # two cells may lie within a bin of each other


@dataclass(frozen=True)
class RangeMap:
    """A frame's `cube`, and all its range bins under a Hann window.

    `spectra` has the axes ramp, rx, range bin; divided by `gain` it holds amplitudes. `profile` is
    its mean power by range bin, in which noise has the level `floor` and stays below `threshold`.
    """

    cube: Cube
    spectra: Complexes
    gain: float
    profile: Reals
    floor: float
    threshold: float
    real: bool
    mirrored: bool = False

    @property
    def thermal(self) -> float:
        """The noise power in an amplitude."""
        return self.floor / self.gain**2

    @property
    def precision(self) -> type[np.complexfloating]:
        """The type of the cells: single precision, which is faster, wherever noise allows it."""
        noisy = self.floor > _NOISY_ENOUGH * self.profile.max()
        return np.complex64 if noisy else np.complex128

    def noise_after(self, filters: Complexes) -> Reals:
        """The noise power that each of these filters passes. Axes in: filter, sample."""
        window = hann(filters.shape[1])
        return np.asarray(self.floor / float(window @ window) * power(filters).sum(axis=1))


@dataclass(frozen=True)
class Cells:
    """The strongest range cells of a frame, each cut out in two ways.

    `unwindowed` loses no signal and nulls the other cells, which suits point targets. `tapered`
    has a Hann window, which suits dense scenes. Axes of both: cell, rx, ramp. `thermal` is the
    noise power in a sample of `unwindowed`, by cell. Ramps that are not `usable` are zero.
    """

    range_bins: Reals
    unwindowed: Complexes
    tapered: Complexes
    thermal: Reals
    usable: Mask
    whole: RangeMap

    def mirrored(self) -> "Cells":
        """The same cells from a receiver that counts phase the other way round."""
        return replace(
            self,
            unwindowed=self.unwindowed.conj(),
            tapered=self.tapered.conj(),
            whole=replace(self.whole, mirrored=not self.whole.mirrored),
        )

    def tapered_at(self, bins: Integers) -> Complexes:
        """Any whole range bins, cut out as `tapered` is. Axes: bin, rx, ramp."""
        scale = (self.usable / self.whole.gain).astype(np.float32)
        cut = np.ascontiguousarray(self.whole.spectra[:, :, bins].T) * scale
        return np.asarray(cut.conj() if self.whole.mirrored else cut)

    def matched_at(self, bins: Reals, nulled_bins: Reals) -> tuple[Complexes, Reals]:
        """Cuts without a window that null only these other bins, and the noise in each.

        Axes: bin, rx, ramp; bin.
        """
        ramps, rx, samples = self.whole.cube.shape
        tones, nulled = _tones(bins, samples), _tones(nulled_bins, samples)
        if self.whole.real:
            nulled = np.hstack([nulled, nulled.conj(), tones.conj()])
        tones -= nulled @ (_inverse_gram(nulled) @ (nulled.conj().T @ tones))
        filters = tones.conj().T / power(tones).sum(axis=0)[:, None]
        cut = filtered(filters.astype(np.complex64), self.whole.cube.reshape(ramps * rx, samples))
        cut = cut.reshape(ramps, rx, len(bins)).T * self.usable
        return cut.conj() if self.whole.mirrored else cut, self.whole.noise_after(filters)


def range_spectra(cube: Cube) -> Complexes:
    """The range FFT under a Hann window. Axes: ramp, rx, range bin."""
    tapered = cube * hann(cube.shape[-1]).astype(np.float32)
    if np.iscomplexobj(cube):
        return fft.fft(tapered, overwrite_x=True)
    return fft.rfft(tapered.real)


def range_doppler_power(cube: Cube) -> Reals:
    """The power of a frame under Hann windows, summed over Rx. Axes: Doppler bin, range bin."""
    spectra = range_spectra(cube) * hann(len(cube)).astype(np.float32)[:, None, None]
    return np.asarray(power(fft.fft(spectra, axis=0).astype(complex)).sum(axis=1))


def cut_power(samples: Complexes) -> Reals:
    """The Doppler spectrum of one cell, for the eye. Axes: rx, ramp in; quarter bin out."""
    ramps = samples.shape[1]
    # Hann squared: the side lobes of plain Hann would bury the spurs that are left.
    return np.asarray(power(fft.fft(samples * hann(ramps) ** 2, CUT_PAD * ramps)).sum(axis=0))


def range_cells(cube: Cube, spoilt: Mask | None = None) -> Cells:
    """The cells of a frame that stand out of its noise; there may be none.

    An order-statistic CFAR on the range profile finds them. The unwindowed cut is the
    least-squares fit of their tones T to each ramp x, `(T^H T)^-1 T^H x`. `spoilt` marks ramps to
    leave out, beside those that are lost or hit by interference.
    """
    ramps, rx, samples = cube.shape
    if (size := safe_divisor(cube)) != 1:
        cube = cube / size
    whole, usable = _range_map(cube, spoilt)
    bins = _peak_bins(whole)

    window = hann(samples)
    tones = _tones(bins, samples)
    present = np.hstack([tones, tones.conj()]) if whole.real else tones
    unwindowed = _inverse_gram(present)[: len(bins)] @ present.conj().T
    levels = whole.profile[np.rint(bins).astype(int) % len(whole.profile)]
    own = ~_are_images(bins, levels, samples)
    bins, tones, unwindowed = bins[own], tones[:, own], unwindowed[own]
    filters = np.vstack([unwindowed, tones.conj().T * (window / window.sum())]).astype(np.complex64)
    cut = filtered(filters, cube.reshape(ramps * rx, samples)).reshape(ramps, rx, 2 * len(bins))
    cut = np.ascontiguousarray(cut.T, dtype=whole.precision)
    cut[:, :, ~usable] = 0
    thermal = whole.noise_after(unwindowed)
    return Cells(bins, cut[: len(bins)], cut[len(bins) :], thermal, usable, whole)


def safe_divisor(cube: Cube) -> float:
    """What to divide a cube by for its powers to stay within single precision; usually 1."""
    size = float(np.abs(cube[:: max(len(cube) // _PROBED_RAMPS, 1) | 1, 0]).max())
    return size if size and not _SAFE_SIZES[0] < size < _SAFE_SIZES[1] else 1.0


def _tones(bins: Reals, samples: int) -> Complexes:
    """Axes: sample, bin."""
    return np.asarray(np.exp(2j * np.pi * np.outer(np.arange(samples), bins / samples)))


def _inverse_gram(tones: Complexes) -> Complexes:
    """`(T^H T)^-1`. Times `T^H`, it gives each tone's amplitude and nulls the others."""
    gram = tones.conj().T @ tones + _RIDGE * len(tones) * np.eye(tones.shape[1])
    return np.asarray(np.linalg.inv(gram), complex)


def _are_images(bins: Reals, levels: Reals, samples: int) -> Mask:
    """The cells in which I/Q imbalance repeats a stronger one, with its code mirrored."""
    apart = np.abs((bins[:, None] + bins + samples / 2) % samples - samples / 2)
    stronger = levels > thresholds.IMAGE_REJECTION * levels[:, None]
    return np.asarray(((apart < _IMAGE_BINS) & stronger).any(axis=1))


def _range_map(cube: Cube, spoilt: Mask | None) -> tuple[RangeMap, Mask]:
    """The map of a frame's usable ramps, and which those are."""
    spectra = range_spectra(cube).astype(np.complex64, copy=False)
    parts = spectra.view(np.float32)
    squares = np.einsum("mrn,mrn->mn", parts, parts)
    by_ramp = squares[:, 0::2] + squares[:, 1::2]
    usable = usable_ramps(by_ramp)
    if spoilt is not None:
        usable &= ~spoilt
    looks = max(int(usable.sum()), 1) * cube.shape[1]
    profile = (usable.astype(np.float32) @ by_ramp).astype(float) / looks
    rank = int(_FLOOR_QUANTILE * len(profile))
    floor = float(np.partition(profile, rank)[rank])
    factor = threshold_factor(looks, _RANGE_CELL_RATE)
    factor /= threshold_factor(looks, 1 - _FLOOR_QUANTILE)
    threshold = max(floor * float(factor), thresholds.PRECISION_FLOOR * float(profile.max()))
    gain, real = float(hann(cube.shape[2]).sum()), not np.iscomplexobj(cube)
    return RangeMap(cube, spectra, gain, profile, floor, threshold, real), usable


def filtered(filters: Complexes, rows: Cube) -> Complexes:
    """Each row through each filter. Axes: filter, sample and row, sample in; row, filter out."""
    if np.iscomplexobj(rows):
        return np.asarray(rows @ filters.T)
    # Two real products spare a complex copy of the whole cube.
    pairs = np.ascontiguousarray(filters.T).view(np.float32)
    return (rows.astype(np.float32, copy=False) @ pairs).view(np.complex64)


def usable_ramps(by_ramp: Reals) -> Mask:
    """False for lost ramps, and for those whose floor across range a burst has raised.

    A ramp's floor is the geometric mean of its power, which a few targets hardly move. Axes of
    that power: ramp, range bin.
    """
    total = by_ramp.sum(axis=1)
    alive: Mask = total > 0
    if not alive.any():
        return alive
    floor = np.exp(np.log(by_ramp + np.float32(TINY)).mean(axis=1))
    # Under DDM a ramp's power swings widely, and the window's leakage swings with it.
    leakage = min(float(np.median(floor[alive] / total[alive])), _WINDOW_LEAKAGE) * total
    rise = floor / (np.median(floor[alive]) + leakage)
    kept = len(rise) * 2 // 3  # what most ramps have is no burst
    return np.asarray(alive & (rise <= max(_BURST_RISE, np.partition(rise, kept)[kept])))


def _peak_bins(whole: RangeMap) -> Reals:
    """The fractional bins of the highest local maxima above the threshold."""
    profile = whole.profile
    below, above = np.roll(profile, 1), np.roll(profile, -1)
    found = (profile > below) & (profile >= above) & (profile > whole.threshold)
    if whole.real:  # at either end a target overlaps its own mirror image
        found[:HANN_MAIN_LOBE_BINS] = found[-HANN_MAIN_LOBE_BINS:] = False
    peaks = np.flatnonzero(found)
    peaks = peaks[np.argsort(-profile[peaks], kind="stable")[:_MAX_CELLS]]
    low, mid, high = (
        np.sqrt(np.maximum(own[peaks] - whole.floor, 0)) for own in (below, profile, above)
    )
    return np.asarray(peaks + np.clip(hann_offset_bins(low, mid, high), -0.5, 0.5))
