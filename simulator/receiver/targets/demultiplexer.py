"""The targets of one DDM frame: detect the echoes, keep those that show the code, and fit them.

A *rival* of a target is another Doppler that would put some of the code's peaks on the same lines.
If the data cannot rule it out, it is unknown which peak belongs to which Tx.

With an errors table the frame is searched twice. The first search finds the strong targets. Their
spurs are then predicted and subtracted, and the second search also finds what those spurs hid.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simulator.model.phases import Complexes, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann_response
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.geometry import CodeGeometry, apart_turns
from simulator.receiver.dsp.noise import OUTLIER_RATE
from simulator.receiver.dsp.spectra import FrameSpectra, range_spectra
from simulator.receiver.frames.frame import RadarFrame
from simulator.receiver.targets.channel_fit import (
    COLLISION,
    ChannelFit,
    fit_channels,
    peaks_and_spurs,
    tones,
)
from simulator.receiver.targets.detection import (
    MOVER_BINS,
    PATCH,
    Detections,
    SpurLimit,
    detect,
    spur_lines,
)
from simulator.receiver.targets.detection_map import DetectionMap, detection_map, footprint

_RESOLUTION_BINS = 1.5
"""Two detections that are nearer than this in both range and Doppler are one echo."""

_CLEAR_PEAK = 4.0
"""A peak is clear if it has this many times the most power that an empty line holds. The peaks of
the other Tx then seldom vanish in the noise."""

_EMPTY_LINE_RATE = 0.01
"""How often the noise on an empty line passes for a peak."""

_WRONG_DOPPLER_RATE = 1e-4
"""How often a rival Doppler is ruled out although it is the true one."""

# These are ratios of amplitudes, because the map holds amplitudes.
_WEAKEST_TX = ASSUMED.weakest_peak**0.5
_USUAL_TX = power_ratio(-ASSUMED.fade_db) ** 0.5  # half of the Tx reach this share of the top peak
_PEAK_SCATTER = ASSUMED.sure_peak**-0.5  # peaks within this factor are of like size
_LEFT_BY_FIT = power_ratio(-30) ** 0.5  # real echoes are tones to about this level

_LEFT_BY_TABLE = power_ratio(-55)
"""The least spur, over its peak, that is allowed for after an errors table's were subtracted. An
error of 0.1 deg in the table leaves it."""

_TABLE_MARGIN = power_ratio(12)
"""What a table leaves depends on the target's direction. It seldom varies by more than this."""

_SAME_PATTERN = 0.985
"""Two sets of amplitudes are alike if their squared correlation reaches this. For two lines, that
means that their ratios agree within 2 dB, which allows for noise and for the spurs."""


@dataclass(frozen=True)
class FrameTargets:
    """The targets of a frame, as its samples show them. The first axis of each array is the target.

    Attributes
    ----------
    geometry
        The code as the samples show it.
    snr
        The mean power of a target's channels over the noise in one cell of one Rx.
    channels
        The amplitudes at ramp 0 and sample 0. Further axes: Tx, rx.
    rivals
        Which of the Dopplers at `rival_turns` from the target's own fit the data too.
    collided, lacking
        The peaks on which another echo may lie, and those that are missing. Second axis: Tx.
    clear
        Whether a target is strong enough to show that a peak is missing.
    strays
        The number of strong echoes that are not listed, because they show too little of the code.
    """

    geometry: CodeGeometry
    range_bins: Reals
    doppler_turns: Reals
    snr: Reals
    channels: Complexes
    rivals: Mask
    collided: Mask
    lacking: Mask
    clear: Mask
    strays: int

    @property
    def rival_turns(self) -> Reals:
        """How far each rival lies from a target's own Doppler."""
        return _rivals_of(self.geometry)[0]


def demultiplex(
    frame: RadarFrame, false_alarm_rate: float, spur_limit: SpurLimit, sent: Complexes | None = None
) -> FrameTargets:
    """Find each target of a frame once.

    `sent` is what each Tx truly sent, as the samples show it, if an errors table tells that. Its
    axes are Tx and ramp.
    """
    scene = detection_map(frame.spectra, frame.seen, false_alarm_rate)
    found, fit = _search(scene, scene, spur_limit, sent)
    if sent is not None and fit is not None and len(spur_lines(frame.seen).turns):
        spurs = fit.echoes(peaks_and_spurs(sent, frame.seen.peak_turns)[1])
        rest = _without(frame.spectra, found.range_bins, fit.echoes(sent))
        lower_limit = _limit_after_table(scene, found, rest, spur_limit)
        without_spurs = _without(frame.spectra, found.range_bins, spurs)
        cleaned = detection_map(without_spurs, frame.seen, false_alarm_rate)
        found, _ = _search(cleaned, scene, lower_limit, sent)
    # A cosine is two tones of half its amplitude.
    unit = frame.spectra.scale * (2 if frame.spectra.real else 1)
    return replace(found, channels=found.channels * unit)


def _search(
    scene: DetectionMap, recorded: DetectionMap, spur_limit: SpurLimit, sent: Complexes | None
) -> tuple[FrameTargets, ChannelFit | None]:
    """Detect the targets in `scene`, and fit them to the samples as they were `recorded`."""
    geometry, rx, strays = scene.geometry, scene.spectra.cube.shape[1], 0
    if (echoes := detect(scene, spur_limit)) is not None:
        echoes = _resolved(scene, echoes)
        stray, lacking, clear = _code_shown(scene, echoes)
        echoes, strays = echoes[~stray], int(stray.sum())
    if echoes is None or not len(echoes.row):
        none, by_tx = np.empty(0), np.empty((0, geometry.tx), bool)
        channels, rivals = np.empty((0, geometry.tx, rx), complex), np.empty((0, 0), bool)
        empty = FrameTargets(
            geometry, none, none, none, channels, rivals, by_tx, by_tx, none > 0, strays
        )
        return empty, None
    collided, rivals = _doubts(scene, echoes)
    fit = fit_channels(replace(scene, spectra=recorded.spectra), echoes, collided, sent)
    found = FrameTargets(
        geometry=geometry,
        range_bins=echoes.range_bin,
        doppler_turns=fit.doppler_turns,
        snr=power(fit.channels).mean(axis=(1, 2)) * rx / scene.floor[echoes.row],
        channels=fit.channels,
        rivals=rivals,
        collided=collided | fit.merged,
        lacking=lacking[~stray],
        clear=clear[~stray],
        strays=strays,
    )
    return found, fit


def _resolved(scene: DetectionMap, echoes: Detections) -> Detections:
    """The echoes that are local maxima, and are no part of an earlier one."""
    echoes = echoes[echoes.summit]
    if scene.spectra.real:  # at either end an echo lies on its own mirror image
        echoes = echoes[np.minimum(echoes.row, scene.samples / 2 - echoes.row) >= 1]
    apart_bins = np.maximum(
        _apart_bins(echoes.range_bin, echoes.range_bin, scene.samples),
        _apart_bins(echoes.doppler_bin, echoes.doppler_bin, scene.geometry.ramps),
    )
    return echoes[np.flatnonzero(~np.tril(apart_bins < _RESOLUTION_BINS, -1).any(axis=1))]


def _code_shown(scene: DetectionMap, echoes: Detections) -> tuple[Mask, Mask, Mask]:
    """Which echoes are strays, which peaks each one lacks, and which are clear enough to tell."""
    peaks, noise = _lines(scene, echoes, scene.peak_bins)
    tx, top = scene.geometry.tx, echoes.top[:, None]
    emptiness = noise * threshold_factor(scene.looks, _EMPTY_LINE_RATE)
    strong = echoes.top**2 > _CLEAR_PEAK * emptiness.mean(axis=1)
    empty = peaks**2 < emptiness
    if tx == 2:  # a lone line is half of this code, so only its level tells it from a weak Tx
        stray = (np.hypot(peaks, np.sqrt(noise)) < _WEAKEST_TX * top).any(axis=1)
    else:
        stray = 2 * (empty | (peaks < _USUAL_TX * top)).sum(axis=1) > tx
    # Noise may make one strong peak, but not most of a code's.
    clear = np.median(peaks**2 / emptiness, axis=1) > _CLEAR_PEAK
    lacking = (strong & clear)[:, None] & (empty | (peaks < _WEAKEST_TX * top))
    return strong & stray, lacking, clear


def _doubts(scene: DetectionMap, echoes: Detections) -> tuple[Mask, Mask]:
    """The peaks on which another echo may lie, and the rivals that remain, for each target."""
    _, noise = _lines(scene, echoes, scene.peak_bins)
    top, ramps = echoes.top[:, None], scene.geometry.ramps
    bins = scene.nearest(echoes.doppler_bin[:, None] + scene.peak_bins)
    direct, image = scene.along_range(echoes.row, echoes.range_bin)
    np.fill_diagonal(direct, 0)

    def on_peaks(profiles: Reals, *shares: Reals) -> Reals:
        return np.take_along_axis(footprint(profiles, *shares), bins, axis=1)

    others = echoes.earlier + on_peaks(echoes.peaks + echoes.spurs, np.triu(direct), np.triu(image))
    # The fit takes out the peaks of other targets, but neither their spurs nor any image.
    left_by_fit = others - (1 - _LEFT_BY_FIT) * on_peaks(echoes.peaks, direct)
    collided = left_by_fit > np.maximum(COLLISION**0.5 * top, np.sqrt(noise))

    # Peaks that two echoes of like size share may add or cancel. If they share half of them,
    # another pair of Dopplers could have made the same lines.
    elsewhere = _apart_bins(echoes.doppler_bin, echoes.doppler_bin, ramps) > MOVER_BINS
    alike = np.abs(np.log(top / echoes.top)) < np.log(_PEAK_SCATTER)
    shared = _PEAK_SCATTER * on_peaks(echoes.peaks, direct * elsewhere * alike) > top
    entangled = 2 * shared.sum(axis=1, keepdims=True) >= max(scene.geometry.tx, 3)
    return collided, _remaining_rivals(scene, echoes, others) | entangled


def _remaining_rivals(scene: DetectionMap, echoes: Detections, others: Reals) -> Mask:
    """The rival Dopplers that survive two tests. Axes: echo, rival.

    If a rival were true, the peaks that it does not share would hold only noise, spurs and the
    footprints of the `others`. And each of its own peaks would be there.
    """
    rival_turns, shared = _rivals_of(scene.geometry)
    peaks, noise = _lines(scene, echoes, scene.peak_bins)
    unexplained = np.maximum(peaks - others - echoes.spur[:, None], 0) ** 2 / noise
    unshared = np.maximum((~shared).sum(axis=1), 1)
    chance = unshared * threshold_factor(unshared * scene.looks, _WRONG_DOPPLER_RATE)
    rivals = unexplained @ ~shared.T <= chance

    echo, rival = np.nonzero(rivals)
    rival_bins = rival_turns[rival, None] * scene.geometry.ramps + scene.peak_bins
    lines, floor = _lines(scene, echoes[echo], rival_bins)
    weakest = np.hypot(lines, np.sqrt(floor)).min(axis=1) / hann_response(np.array(0.5))
    least, weakest_here = _WEAKEST_TX * echoes.top[echo], peaks.min(axis=1)[echo]
    rivals[echo, rival] = (weakest_here < least) | (
        weakest > np.minimum(least, weakest_here / _PEAK_SCATTER)
    )
    return np.asarray(rivals)


@lru_cache(maxsize=128)
def _rivals_of(geometry: CodeGeometry) -> tuple[Reals, Mask]:
    """The differences between two peaks, in turns, and which peaks each such rival would share.

    There is one rival for each Doppler bin that holds any difference. Axes: rival, then Tx.
    """
    peaks, ramps = geometry.peak_turns, geometry.ramps
    apart = (peaks[:, None] - peaks)[~np.eye(geometry.tx, dtype=bool)] % 1
    rivals = apart[np.unique(np.floor(apart * ramps + 0.5), return_index=True)[1]]
    places, ring = (peaks - rivals[:, None]) % 1, np.sort(peaks)
    above = np.searchsorted(ring, places)
    nearest = np.minimum(*(apart_turns(places, ring[at % len(ring)]) for at in (above - 1, above)))
    return rivals, np.round(nearest * ramps, 9) < 1


def _lines(scene: DetectionMap, echoes: Detections, line_bins: Reals) -> tuple[Reals, Reals]:
    """The amplitude and the noise power in the bin nearest to each line. Axes: echo, line."""
    at = echoes.row[:, None], scene.nearest(echoes.doppler_bin[:, None] + line_bins)
    return scene.amplitude[at].astype(float), scene.noise[at].astype(float)


def _apart_bins(bins: Reals, others: Reals, size: int) -> Reals:
    """The distance of each of `bins` from each of the `others`, around a circle of this size."""
    return size * apart_turns(bins[:, None] / size, others / size)


def _without(spectra: FrameSpectra, range_bins: Reals, echoes: Complexes) -> FrameSpectra:
    """The spectra of a frame less these echoes. Axes of `echoes`: target, rx, ramp."""
    samples = spectra.cube.shape[2]
    removed = np.tensordot(echoes.T, tones(range_bins / samples, samples), 1)
    cube = spectra.cube - (2 * removed.real if spectra.real else removed)
    return replace(spectra, cube=cube, by_range=range_spectra(cube).astype(np.complex64))


def _limit_after_table(
    scene: DetectionMap, found: FrameTargets, rest: FrameSpectra, usual_limit: SpurLimit
) -> SpurLimit:
    """The spurs that the targets may still have once those of the table are subtracted.

    `rest` is the frame less the targets and their predicted spurs. What remains there on a
    target's empty lines is either a weak second target, or what the table lacks, such as coupling
    and drift. The table's faults would show in the other strong targets too, so those set the
    limit. Without such a witness, the remainder must look like the peaks of a second target.
    """
    geometry, line_turns = scene.geometry, spur_lines(scene.geometry).turns
    rows = scene.rows(np.rint(found.range_bins).astype(int))
    gains = np.linalg.norm(found.channels, axis=2)
    top = gains.max(axis=1) ** 2
    noise = scene.floor[rows] * threshold_factor(scene.looks, OUTLIER_RATE)

    def remainder(turns: Reals) -> Reals:
        """The highest power near each line, over the target's top peak. Axes: target, line."""
        bins = (found.doppler_turns[:, None] + turns) * geometry.ramps
        near_bins = scene.nearest(bins[:, :, None, None] + PATCH[1:-1])
        near_rows = scene.rows(rows[:, None, None, None] + PATCH[1:-1, None])
        return np.asarray(rest.level[near_bins, near_rows].max(axis=(2, 3)) / top[:, None])

    faults = np.maximum(remainder(line_turns).max(axis=1) - noise / top, 0)
    sure = ~found.rivals.any(axis=1) & ~found.collided.any(axis=1)
    limits = np.ones(len(top))
    for target in np.flatnonzero(sure):
        # A witness either shows a fault, or is strong enough to have shown this one.
        witnesses = sure & ((faults > 0) | (_CLEAR_PEAK * noise / top < faults[target]))
        witnesses[target] = False
        if witnesses.any():
            limits[target] = _TABLE_MARGIN * np.quantile(faults[witnesses], 0.5, method="lower")
            continue
        peak_bins = found.doppler_turns[target] * geometry.ramps + scene.peak_bins
        level = rest.level[:, rows[target]]
        if _is_second_target(peak_bins, gains[target], level * (level > noise[target])):
            limits[target] = 0
    # The part of an echo that is no point was not fitted, so it keeps its spurs.
    usual_dbc = usual_limit(found.doppler_turns, found.range_bins)
    limits += remainder(geometry.peak_turns).max(axis=1) * 10 ** (usual_dbc / 10)
    limits_dbc = 10 * np.log10(limits + _LEFT_BY_TABLE)

    def limit(doppler_turns: Reals, range_bins: Reals) -> Reals:
        same = _apart_bins(range_bins, found.range_bins, scene.samples) < 1
        same &= apart_turns(doppler_turns[:, None], found.doppler_turns) * geometry.ramps < 1
        lowered_dbc = np.where(same, limits_dbc, np.inf).min(axis=1)
        return np.asarray(np.minimum(usual_limit(doppler_turns, range_bins), lowered_dbc))

    return limit


def _is_second_target(peak_bins: Reals, gains: Reals, level: Reals) -> bool:
    """Whether the power in a target's row is that of the code at one other Doppler.

    `peak_bins` are the target's own peaks. The second target is taken to show the same `gains` of
    the Tx. `level` is the power that remains in each Doppler bin, with zeros where it is noise.
    """
    bins, ramps = np.arange(len(level), dtype=float), len(level)
    for second in level.argmax() + peak_bins - peak_bins[:, None]:
        lobes = _apart_bins(second, bins, ramps) < HANN_MAIN_LOBE_BINS + 1
        # The fit has taken up the peaks that lie under the target's own.
        free = _apart_bins(second, peak_bins, ramps).min(axis=1) > HANN_MAIN_LOBE_BINS
        total = gains[free] @ gains[free] * level[~lobes[~free].any(axis=0)].sum()
        if (gains[free] @ np.sqrt(lobes[free] @ level)) ** 2 > _SAME_PATTERN * total:
            return True
    return False
