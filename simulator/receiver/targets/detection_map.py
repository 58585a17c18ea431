"""The range-Doppler map in which targets are detected, its CFAR, and the footprint of an echo.

The CFAR is an ordered-statistic one. It tests a Doppler f by `sum_k P[f + s_k] / N[f + s_k]`, where
P is the power summed over Rx, N the local noise estimate, and s_k the shift of Tx k. On noise that
sum has a gamma distribution. N scatters too, which makes it an F distribution, and the threshold
follows from that.

A *footprint* is an upper bound on the amplitude that an echo puts into each cell of the map. It is
a profile along Doppler, which holds the echo's lines with their side lobes, times the envelope of
the window along range. The echo's mirror image adds a second such term.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from simulator.model.phases import Integers, Mask, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS, HANN_NOISE_BANDWIDTH_BINS, hann_envelope
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.spectra import FrameSpectra, gap_spectrum

_CFAR_RANK = 0.25
"""The noise is read at the lower quartile, and not at the median, because a DDM target fills as
many times the cells of an ordinary one as there are Tx."""

_CFAR_MOST_FILLED = 0.5
"""A window is used only if one target fills at most this share of it. Its quartile then still lies
in the lower half of the noise."""

_CFAR_RANGE_BINS = 8
"""The training bins on either side. That is four main lobes, yet narrow against an IF filter."""

_CFAR_BLOCK_BINS = 32
"""The fewest Doppler bins whose quartile tells a rise of 5 dB from chance, with one Rx."""

_NOISE_RISE_RATE = 0.005
"""How often chance makes a window's noise count as raised, which costs it some dB."""

_MAP_FLOOR = 1e-12
"""The least noise power over the map's top. Single precision leaves its errors 20 dB below it."""

_GUARD_BINS = 1  # in range; a cell shares its noise, and most of an echo, with these neighbours
_ROW_WORTH = 0.55  # a median is worth 2 / pi of a mean, and neighbouring rows are a little alike
_HANN_POWER_CORRELATION = np.array([1 / 36, 4 / 9, 1, 4 / 9, 1 / 36])  # between bins, lags -2 to 2

_PLACE_SLACK_BINS = 0.2
"""The largest error of a place that was interpolated from three bins, for an echo that is strong
enough for its side lobes to rise above the noise."""

_GAP_LINE = 4.0
"""Where the spectrum of the gaps has this many times its median power, it is a line, which no
noise estimate covers."""

_GAP_PAD = 4  # points of that spectrum per Doppler bin


@dataclass(frozen=True, eq=False)
class DetectionMap:
    """One frame under Hann windows, with its noise. A *row* of the map is one range bin.

    Attributes
    ----------
    geometry
        The code as the samples show it.
    amplitude, noise
        The norm over Rx of each cell, and the noise power in it. Axes: row, Doppler bin.
    floor
        The noise power without what strong echoes add around them. Axis: row.
    looks
        How many independent values the power of a cell is worth.
    threshold
        A Doppler is detected if its peaks hold on average this many times their noise.
    """

    spectra: FrameSpectra
    geometry: CodeGeometry
    amplitude: Reals
    noise: Reals
    floor: Reals
    looks: float
    threshold: float

    @property
    def samples(self) -> int:
        """The length of the range FFT. With real samples the map holds only its lower half."""
        return int(self.spectra.cube.shape[2])

    @property
    def image(self) -> float:
        """The largest amplitude of an echo's mirror image, over that of the echo."""
        return 1.0 if self.spectra.real else float(np.sqrt(ASSUMED.strongest_image))

    @cached_property
    def peak_bins(self) -> Reals:
        """How far each peak lies from a target's own Doppler. Axis: Tx."""
        return self.geometry.peak_turns * self.geometry.ramps

    @cached_property
    def nearest_bins(self) -> Integers:
        """The same in whole bins."""
        return _nearest_bins(self.geometry)

    def rows(self, rows: Integers) -> Integers:
        """Range bins brought onto the map: around the circle, or back from its ends if real."""
        rows = rows % self.samples
        return np.minimum(rows, self.samples - rows) if self.spectra.real else rows

    def nearest(self, doppler_bins: Reals | Integers) -> Integers:
        """Doppler bins rounded and brought onto the map."""
        return np.asarray(np.rint(doppler_bins).astype(int) % self.geometry.ramps)

    def excess(self, explained: Reals, at: Integers | tuple[Integers, Integers]) -> Reals:
        """The power that footprints leave unexplained in some cells, over the noise.

        It is `(|Y| - explained)^2 / noise`. Where the footprints hold, the triangle inequality
        keeps that below what noise alone gives.
        """
        left = np.maximum(self.amplitude[at] - explained[at], 0)
        return np.asarray(left**2 / self.noise[at])

    def passes(self, summed_excess: Reals) -> Mask:
        """The CFAR's verdict on the excess, summed over the peaks of all Tx."""
        return summed_excess > self.threshold * self.geometry.tx

    def profiles(self, doppler_bins: Reals, amplitudes: Reals) -> Reals:
        """Lines with their side lobes. Axes: echo, line in; echo, Doppler bin out."""
        ramps = self.geometry.ramps
        below, part = np.divmod(doppler_bins, 1)
        lines = np.zeros((2, len(amplitudes), ramps), np.float32)
        echo = np.arange(len(amplitudes))[:, None]
        for step, share in enumerate((1 - part, part)):
            np.maximum.at(
                lines[step],
                (echo, (below.astype(int) + step) % ramps),
                (amplitudes * share).astype(np.float32),
            )
        spread = fft.irfft(fft.rfft(lines.sum(axis=0)) * self._envelope_fft, ramps)
        return np.asarray(np.maximum(spread, 0), np.float32)

    def along_range(self, rows: Integers, range_bins: Reals) -> tuple[Reals, Reals]:
        """The share of each echo, and of its image, in these rows. Axes: row, echo."""
        direct, mirrored = (
            hann_envelope(rows[:, None] - place, self.samples, _PLACE_SLACK_BINS)
            for place in (range_bins, -range_bins)
        )
        return direct, mirrored * self.image

    @cached_property
    def doppler_envelope(self) -> Reals:
        """A line at zero Doppler with its side lobes, and with the spectrum of the gaps."""
        ramps, usable = self.geometry.ramps, self.spectra.usable
        # Among crowded peaks three bins do not give a place, so the nearest bin has to do.
        slack_bins = _PLACE_SLACK_BINS + (0.5 if is_crowded(self.geometry) else 0)
        envelope = line_envelope(ramps, slack_bins).copy()
        if not usable.all():
            gaps = gap_spectrum(usable, _GAP_PAD)
            steps = range(-_GAP_PAD // 2, _GAP_PAD // 2 + 1)
            within_a_bin = np.max([np.roll(gaps, step) for step in steps], axis=0)
            # Where that spectrum is flat, the shares of the Tx add in power and not in amplitude.
            flat = within_a_bin < _GAP_LINE * np.median(within_a_bin)
            envelope += np.sqrt(within_a_bin / np.where(flat, self.geometry.tx, 1))[::_GAP_PAD]
        return envelope

    @cached_property
    def _envelope_fft(self) -> Reals:
        return np.asarray(fft.rfft(self.doppler_envelope).real)


@lru_cache(maxsize=8)
def line_envelope(size: int, slack_bins: float) -> Reals:
    """The `hann_envelope` of a line at bin 0, in each of so many bins. Do not change it."""
    return hann_envelope(np.arange(size, dtype=float), size, slack_bins).astype(np.float32)


def footprint(profiles: Reals, direct: Reals, image: Reals | None = None) -> Reals:
    """The sum of the echoes' footprints, from their `profiles` and their shares `along_range`.

    Axes: row, Doppler bin.
    """
    if image is not None:
        mirrored = np.roll(profiles[:, ::-1], 1, axis=1)
        profiles, direct = np.vstack([profiles, mirrored]), np.hstack([direct, image])
    return np.asarray(direct.astype(np.float32) @ profiles)


def is_crowded(geometry: CodeGeometry) -> bool:
    """Whether the main lobe of one peak reaches the bins beside the next peak."""
    return geometry.peak_gap_bins < HANN_MAIN_LOBE_BINS + 1


def detection_map(
    spectra: FrameSpectra, geometry: CodeGeometry, false_alarm_rate: float
) -> DetectionMap:
    """Estimate the noise of a frame in three nested windows, and set the threshold.

    The widest window is all Doppler bins of the rows around a cell. The cell's own row, and then a
    block of Doppler bins in that row, takes its place if it is higher than chance allows, as it is
    under phase noise.
    """
    level, ramps = np.ascontiguousarray(spectra.level.T), geometry.ramps
    looks = spectra.independent_rx
    by_row = _noise_from_quartile(level, looks)
    reach = _GUARD_BINS + _CFAR_RANGE_BINS
    around = sliding_window_view(np.pad(by_row, reach, mode="reflect"), 2 * reach + 1)
    around = around[:, np.abs(np.arange(-reach, reach + 1)) > _GUARD_BINS]
    floor = np.maximum(np.median(around, axis=1), _MAP_FLOOR * level.max())
    rows = min(around.shape[1], len(level)) * _ROW_WORTH
    threshold = _threshold(geometry, looks, rows * _training_looks(ramps, looks), false_alarm_rate)

    def raised(wider: Reals, local: Reals, cells: int, windows: int) -> Reals:
        training = windows * _training_looks(cells, looks)
        cfar_loss = _threshold(geometry, looks, training, false_alarm_rate) / threshold
        chance = _quartile(cells, looks, 1 - _NOISE_RISE_RATE) / _quartile(cells, looks, 0.5)
        return np.where(local > chance * wider, local * cfar_loss, wider).astype(level.dtype)

    noise = floor[:, None].astype(level.dtype)
    if _filled_share(geometry, ramps) <= _CFAR_MOST_FILLED:
        noise = raised(noise, by_row[:, None], ramps, 1)
    blocks = ramps // _CFAR_BLOCK_BINS
    if blocks > 1 and _filled_share(geometry, _CFAR_BLOCK_BINS) <= _CFAR_MOST_FILLED:
        cells = ramps // blocks
        starts = np.arange(blocks) * ramps // blocks
        local = _noise_from_quartile(sliding_window_view(level, cells, axis=1)[:, starts], looks)
        noise = raised(noise, local, cells, len(np.unique(_nearest_bins(geometry) // cells)))
        noise = np.repeat(noise, np.diff(starts, append=ramps), axis=1)
    noise = np.broadcast_to(noise, level.shape)
    return DetectionMap(spectra, geometry, np.sqrt(level), noise, floor, looks, threshold)


def _nearest_bins(geometry: CodeGeometry) -> Integers:
    return np.asarray(np.rint(geometry.peak_turns * geometry.ramps) % geometry.ramps, int)


def _filled_share(geometry: CodeGeometry, window_bins: int) -> float:
    """The largest share of so many adjacent Doppler bins that one target's main lobes can fill."""
    ring = np.sort(geometry.peak_turns) * geometry.ramps
    ends = np.searchsorted(np.concatenate([ring, ring + geometry.ramps]), ring + window_bins)
    peaks = int((ends - np.arange(geometry.tx)).max())
    return min(peaks * 2 * HANN_MAIN_LOBE_BINS / window_bins, 1.0)


def _noise_from_quartile(level: Reals, looks: float) -> Reals:
    """The mean noise power that the lower quartile along the last axis stands for.

    Unlike `dsp.noise.noise_power` it is free of bias in a short window, as a stated false-alarm
    rate demands.
    """
    cells = level.shape[-1]
    rank = int(_CFAR_RANK * cells)
    return np.asarray(np.partition(level, rank)[..., rank] / _quartile(cells, looks, 0.5))


@lru_cache(maxsize=32)
def _quartile(cells: int, looks: float, probability: float) -> float:
    """The value that the lower quartile of noise of mean 1 stays under with this probability."""
    below = int(_CFAR_RANK * cells) + 1
    # Correlated neighbours widen the scatter, but do not move its middle.
    worth = 1 if probability == 0.5 else 1 / HANN_NOISE_BANDWIDTH_BINS
    share = special.betaincinv(below * worth, (cells + 1 - below) * worth, probability)
    return float(special.gammaincinv(looks, float(share)) / looks)


def _training_looks(cells: int, looks: float) -> float:
    """The number of values whose mean scatters as much as the quartile of these cells."""
    low, high = (_quartile(cells, looks, float(special.ndtr(z))) for z in (-1, 1))
    return float((2 / np.log(high / low)) ** 2)


def _threshold(geometry: CodeGeometry, looks: float, training: float, rate: float) -> float:
    """The threshold at which noise yields `rate` targets per range-Doppler cell."""
    alike, cluster = _dependence(geometry, rate)
    summed_looks = geometry.tx * looks / alike
    share = special.betaincinv(training, summed_looks, min(rate * cluster, 0.5))
    return float((1 / share - 1) * training / summed_looks)


@lru_cache(maxsize=128)
def _dependence(geometry: CodeGeometry, rate: float) -> tuple[float, float]:
    """How much near peaks raise the variance of their sum, and the cells of one false alarm.

    Neighbouring cells, and Dopplers whose peaks share bins, cross the threshold together and count
    as one target. In the normal approximation, two tests of correlation c do so with the
    probability `2 Phi(-z sqrt((1 - c) / (1 + c)))`, where z is the threshold as a normal deviate.
    """
    bins = _nearest_bins(geometry)
    lags = (bins[:, None, None] - bins[:, None] + np.arange(-2, 3)) % geometry.ramps
    weights = np.broadcast_to(_HANN_POWER_CORRELATION / geometry.tx, lags.shape)
    by_doppler = np.bincount(lags.ravel(), weights.ravel())
    correlation = np.outer(by_doppler[by_doppler > 0] / by_doppler[0], _HANN_POWER_CORRELATION)
    apart = np.sqrt(np.maximum(1 - correlation, 0) / (1 + correlation))
    return float(by_doppler[0]), float((2 * special.ndtr(special.ndtri(rate) * apart)).sum())
