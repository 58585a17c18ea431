"""The range cells that hold a frame's strongest echoes, and the filters that cut them out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.model.phases import Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann, hann_offset_bins
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.line_fit import phasor_ramps
from simulator.receiver.dsp.spectra import FrameSpectra, frame_spectra

_MAX_CELLS = 32
"""The strongest cells of a frame hold nearly all its information, and the time grows with them."""

_IMAGE_BINS = 0.15
"""An I/Q image lies this near to the opposite range. A strong cell is placed better than this."""

_STRONG_NEAR_ECHO = 100.0
"""A near echo that is less than this far above the noise leaks too little to be worth nulling."""

_NEAR_BINS = np.array([0.3, 0.9, 1.5, 2.1])  # close enough together to span any tone among them
_RIDGE = 1e-6  # two cells may lie within a bin of each other


@dataclass(frozen=True, eq=False)
class Cells:
    """The strongest range cells of a frame, at fractional `range_bins`, the strongest first.

    Each cell can be cut out in two ways, which are computed on first use. The cuts have the axes
    cell, rx, ramp, and are zero on unusable ramps. They are `conjugated` for a receiver that
    mirrors the phase, so that they show the code as it was commanded. All cuts null the `blind`
    shapes, if there are any, which are orthonormal (axes: sample, shape). The cuts without a window
    also null the `nulled_bins`, which hold echoes that are no cells.
    """

    whole: FrameSpectra
    range_bins: Reals
    nulled_bins: Reals
    conjugated: bool = False
    blind: Reals | None = None

    @property
    def usable(self) -> Mask:
        """The ramps that are neither lost, jammed nor clipped."""
        return self.whole.usable

    @property
    def whole_bins(self) -> Integers:
        """The bin of the range FFT that is nearest to each cell."""
        return np.asarray(np.rint(self.range_bins).astype(int) % len(self.whole.profile))

    @cached_property
    def unwindowed(self) -> Complexes:
        """Cuts that lose no signal and null the other cells, which suits point targets."""
        return self._cut(self._matched_filters, self.whole.precision)

    @cached_property
    def thermal(self) -> Reals:
        """The noise power in one value of `unwindowed`. Axis: cell."""
        return self.whole.noise_after(self._matched_filters)

    @cached_property
    def tapered(self) -> Complexes:
        """Cuts under a Hann window, which suits dense scenes."""
        return self._cut(self._tapered_filters(self.range_bins), self.whole.precision)

    def mirrored(self) -> "Cells":
        """The same cells from a receiver that counts phase the other way round."""
        return replace(self, conjugated=not self.conjugated)

    def tapered_at(self, bins: Integers) -> Complexes:
        """Any whole range bins, cut out as `tapered` is, but from the range FFT at no cost."""
        if self.blind is not None:
            return self._cut(self._tapered_filters(bins.astype(float)), np.complex64)
        scale = (self.usable / self.whole.gain).astype(np.float32)
        cut = np.multiply(self.whole.by_range.take(bins, axis=2).T, scale, order="C")
        return np.asarray(cut.conj() if self.conjugated else cut)

    def matched_at(self, bins: Reals, other_bins: Reals) -> tuple[Complexes, Reals]:
        """Cuts without a window that null only `other_bins`, and the noise power in each."""
        samples = self.whole.cube.shape[2]
        tones, nulled = _tones(bins, samples), _tones(other_bins, samples)
        if self.whole.real:
            nulled = np.hstack([nulled, nulled.conj(), tones.conj()])
        nulled = self._with_blind(nulled)
        tones -= nulled @ (_inverse_gram(nulled) @ (nulled.conj().T @ tones))
        filters = tones.conj().T / power(tones).sum(axis=0)[:, None]
        return self._cut(filters, np.complex64), self.whole.noise_after(filters)

    @cached_property
    def _matched_filters(self) -> Complexes:
        """The least-squares fit of the tones T of all cells to a ramp: `(T^H T)^-1 T^H`."""
        tones = _tones(np.r_[self.range_bins, self.nulled_bins], self.whole.cube.shape[2])
        present = self._with_blind(np.hstack([tones, tones.conj()]) if self.whole.real else tones)
        return np.asarray(_inverse_gram(present)[: len(self.range_bins)] @ present.conj().T)

    def _tapered_filters(self, bins: Reals) -> Complexes:
        window = hann(self.whole.cube.shape[2])
        filters = _tones(bins, len(window)).conj().T * (window / window.sum())
        if self.blind is not None:
            filters -= filters @ self.blind @ self.blind.T
        return np.asarray(filters)

    def _with_blind(self, tones: Complexes) -> Complexes:
        """These tones, and the blind shapes at the same power. Axes: sample, tone."""
        return tones if self.blind is None else np.hstack([tones, self.blind * len(tones) ** 0.5])

    def _cut(self, filters: Complexes, precision: type[np.complexfloating]) -> Complexes:
        ramps, rx, samples = self.whole.cube.shape
        cut = filtered(filters.astype(np.complex64), self.whole.cube.reshape(ramps * rx, samples))
        cut = np.ascontiguousarray(cut.reshape(ramps, rx, len(filters)).T, dtype=precision)
        cut[:, :, ~self.usable] = 0
        return np.conjugate(cut, out=cut) if self.conjugated else cut


def range_cells(cube: Cube, clipped: Mask | None = None) -> Cells:
    """The cells of a frame that stand out of its noise; there may be none.

    An order-statistic CFAR on the range profile finds them. Axes of `cube`: ramp, rx, sample.
    """
    whole = frame_spectra(cube, clipped)
    bins = _peak_bins(whole)
    levels = whole.profile[np.rint(bins).astype(int) % len(whole.profile)]
    images = _are_images(bins, levels, cube.shape[2])
    return Cells(whole, bins[~images], np.r_[bins[images], _unplaced_near_bins(whole, bins)])


def filtered(filters: Complexes, rows: Cube) -> Complexes:
    """Each row through each filter. Axes: filter, sample and row, sample in; row, filter out."""
    if np.iscomplexobj(rows):
        return np.asarray(rows @ filters.T)
    # Two real products spare a complex copy of the whole cube.
    pairs = np.ascontiguousarray(filters.T).view(np.float32)
    return (rows.astype(np.float32, copy=False) @ pairs).view(np.complex64)


def _tones(bins: Reals, samples: int) -> Complexes:
    """Axes: sample, bin."""
    return phasor_ramps(bins / samples, samples)


def _inverse_gram(tones: Complexes) -> Complexes:
    """`(T^H T)^-1`. Times `T^H`, it gives each tone's amplitude and nulls the others."""
    gram = tones.conj().T @ tones + _RIDGE * len(tones) * np.eye(tones.shape[1])
    return np.asarray(np.linalg.inv(gram), complex)


def _unplaced_near_bins(whole: FrameSpectra, cell_bins: Reals) -> Reals:
    """Tones that span a strong echo in the first range bins of real samples, such as a bumper's.

    There an echo overlaps its own mirror image, so it has no cell that the other cuts could null.
    """
    nearest = whole.profile[:HANN_MAIN_LOBE_BINS].max()
    beyond = whole.profile[HANN_MAIN_LOBE_BINS:][:1].max(initial=_STRONG_NEAR_ECHO * whole.floor)
    if not whole.real or nearest <= beyond:
        return np.empty(0)
    return np.asarray(_NEAR_BINS[cell_bins.min(initial=np.inf) - 1 > _NEAR_BINS])


def _are_images(bins: Reals, levels: Reals, samples: int) -> Mask:
    """The cells in which I/Q imbalance repeats a stronger one, with its code mirrored."""
    apart = np.abs((bins[:, None] + bins + samples / 2) % samples - samples / 2)
    stronger = ASSUMED.strongest_image * levels > levels[:, None]
    return np.asarray(((apart < _IMAGE_BINS) & stronger).any(axis=1))


def _peak_bins(whole: FrameSpectra) -> Reals:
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
