"""Which detections are targets of the code, and which other Dopplers could explain them."""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Mask, Reals
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann_response
from simulator.receiver.dsp import thresholds
from simulator.receiver.targets.scan import Echoes, Scan

_CLEAR_PEAK = 4.0
"""Over the most that an empty line holds. Noise seldom takes that much off another Tx's peak."""

USUAL_TX = 10 ** (-15 / 10)
"""Against an echo's strongest peak. Half of the Tx reach it, also in an echo that fades."""

_EMPTY_LINE_RATE = 0.01
"""Per line, for taking noise for a peak that is there."""

_WRONG_DOPPLER_RATE = 1e-4
"""Per rival Doppler, for ruling it out although it is the true one."""

LEFT_BY_FIT = 1e-3
"""Of another target's peak, after the joint fit. Real echoes are tones to about -30 dB."""

# The limits are powers, and the map holds amplitudes.
_WEAKEST_TX = thresholds.WEAKEST_TX**0.5
_USUAL_TX = USUAL_TX**0.5
_PEAK_SCATTER = thresholds.PEAK_SCATTER**0.5
_COLLISION = thresholds.COLLISION**0.5
_LEFT_BY_FIT = LEFT_BY_FIT**0.5


@dataclass(frozen=True)
class Judged:
    """The echoes that are targets. Axis of each array: target, then as stated.

    `rivals` marks the pattern's other Dopplers that the data do not rule out (rival), and
    `collided` the peaks on which another echo may lie (Tx). A target is `clear` if it is strong
    enough to show which peaks it is `lacking` (Tx). `strays` counts the strong echoes that are no
    targets, as they show too little of the code.
    """

    echoes: Echoes
    rivals: Mask
    collided: Mask
    lacking: Mask
    clear: Mask
    strays: int
    fits_code: bool


def judge(scan: Scan, echoes: Echoes) -> Judged:
    """Keep the summits that show the code, and test each against its rival Dopplers."""
    echoes = echoes[echoes.summit]
    if scan.real:  # at either end an echo lies on its own mirror image
        echoes = echoes[np.minimum(echoes.row, scan.spread.samples / 2 - echoes.row) >= 1]
    echoes = echoes[~_unresolved(scan, echoes)]
    peaks, noise = _lines(scan, echoes, scan.pattern.peak_bins)
    tx, top = scan.pattern.tx, echoes.top[:, None]

    emptiness = noise * threshold_factor(scan.cfar.looks, _EMPTY_LINE_RATE)
    strong = echoes.top**2 > _CLEAR_PEAK * emptiness.mean(axis=1)
    empty = peaks**2 < emptiness
    lacking = strong[:, None] & (empty | (peaks < _WEAKEST_TX * top))
    if tx == 2:  # a lone line is half of this code, so it can only be told from a weak Tx
        stray = strong & (np.hypot(peaks, np.sqrt(noise)) < _WEAKEST_TX * top).any(axis=1)
    else:
        stray = strong & (2 * (empty | (peaks < _USUAL_TX * top)).sum(axis=1) > tx)
    partial = 2 * (peaks - echoes.earlier > _USUAL_TX * top).sum(axis=1) <= tx
    fits = _fits_code(scan, echoes, strong, stray, lacking.any(axis=1), partial)
    # Noise may make one strong peak, but not most of a code's.
    clear = np.median(peaks**2 / emptiness, axis=1) > _CLEAR_PEAK
    lacking &= clear[:, None]

    echoes, peaks, noise = echoes[~stray], peaks[~stray], noise[~stray]
    others, left_by_fit = _others(scan, echoes)
    collided = left_by_fit > np.maximum(_COLLISION * top[~stray], np.sqrt(noise))
    rivals = _rivals(scan, echoes, peaks, others, noise) | _entangled(scan, echoes)[:, None]
    return Judged(echoes, rivals, collided, lacking[~stray], clear[~stray], int(stray.sum()), fits)


def _unresolved(scan: Scan, echoes: Echoes) -> Mask:
    """The echoes that lie within the resolution of an earlier one, and so are part of it."""

    in_range = _apart_bins(echoes.range_bin, scan.spread.samples)
    both = np.maximum(in_range, _apart_bins(echoes.doppler_bin, scan.spread.ramps))
    return np.asarray(np.tril(both < thresholds.SHARED_BINS, -1).any(axis=1))


def _apart_bins(bins: Reals, size: int) -> Reals:
    """The distance of each from each, around a circle."""
    return np.asarray(np.abs((bins[:, None] - bins + size / 2) % size - size / 2))


def _lines(scan: Scan, echoes: Echoes, line_bins: Reals) -> tuple[Reals, Reals]:
    """The amplitude and the noise power in the bin nearest to each line. Axes: echo, line."""
    at = echoes.row[:, None], scan.nearest(echoes.doppler_bin[:, None] + line_bins)
    return scan.amplitude[at].astype(float), scan.cfar.noise[at].astype(float)


def _others(scan: Scan, echoes: Echoes) -> tuple[Reals, Reals]:
    """The footprint of all else on each peak, and what the joint fit leaves of it. Axes: echo, Tx.

    The fit takes out the peaks of other targets, but neither their spurs nor any image.
    """
    bins = scan.nearest(echoes.doppler_bin[:, None] + scan.pattern.peak_bins)
    direct, image = scan.spread.along_range(echoes.row, echoes.range_bin)
    np.fill_diagonal(direct, 0)
    later = scan.spread.footprint((np.triu(direct), np.triu(image)), echoes.peaks + echoes.spurs)
    fitted = scan.spread.footprint((direct, np.zeros_like(image)), echoes.peaks)
    others = echoes.earlier + np.take_along_axis(later, bins, axis=1)
    return others, others - (1 - _LEFT_BY_FIT) * np.take_along_axis(fitted, bins, axis=1)


def _rivals(scan: Scan, echoes: Echoes, peaks: Reals, others: Reals, noise: Reals) -> Mask:
    """The rival Dopplers that survive two tests. Axes: echo, rival.

    Were a rival true, the peaks that it does not share would hold only noise, spurs and other
    echoes, and each of its own peaks would be there.
    """
    pattern = scan.pattern
    unexplained = np.maximum(peaks - others - echoes.spur[:, None], 0) ** 2 / noise
    unshared = np.maximum((~pattern.shared).sum(axis=1), 1)
    chance = unshared * threshold_factor(unshared * scan.cfar.looks, _WRONG_DOPPLER_RATE)
    rivals = unexplained @ ~pattern.shared.T <= chance

    echo, rival = np.nonzero(rivals)
    lines, floor = _lines(scan, echoes[echo], pattern.rival_bins[rival, None] + pattern.peak_bins)
    weakest = np.hypot(lines, np.sqrt(floor)).min(axis=1) / hann_response(np.array(0.5))
    least, own = _WEAKEST_TX * echoes.top[echo], peaks.min(axis=1)[echo]
    rivals[echo, rival] = (own < least) | (weakest > np.minimum(least, own / _PEAK_SCATTER))
    return np.asarray(rivals)


def _entangled(scan: Scan, echoes: Echoes) -> Mask:
    """The echoes that share half of their peaks with one of like size and another Doppler.

    Shared peaks may add or cancel, so another pair of Dopplers could have made the same lines.
    """
    elsewhere = _apart_bins(echoes.doppler_bin, scan.spread.ramps) > thresholds.MOVER_BINS
    alike = np.abs(np.log(echoes.top[:, None] / echoes.top)) < np.log(_PEAK_SCATTER)
    direct, image = scan.spread.along_range(echoes.row, echoes.range_bin)
    theirs = scan.spread.footprint((direct * elsewhere * alike, np.zeros_like(image)), echoes.peaks)
    bins = scan.nearest(echoes.doppler_bin[:, None] + scan.pattern.peak_bins)
    shared = _PEAK_SCATTER * np.take_along_axis(theirs, bins, axis=1) > echoes.top[:, None]
    return np.asarray(2 * shared.sum(axis=1) >= max(scan.pattern.tx, 3))


def _fits_code(
    scan: Scan, echoes: Echoes, strong: Mask, stray: Mask, lacking: Mask, partial: Mask
) -> bool:
    """False if the strongest echoes of most range cells are those of another code.

    Such an echo is a stray, or is `lacking` a peak while a `partial` echo as strong is left over.
    """
    beside = np.abs(echoes.range_bin[:, None] - echoes.range_bin) < HANN_MAIN_LOBE_BINS / 2
    leading = strong & ~np.tril(beside, -1).any(axis=1)
    comparable = _PEAK_SCATTER * echoes.top > echoes.top[:, None]
    elsewhere = _apart_bins(echoes.doppler_bin, scan.spread.ramps) > thresholds.MOVER_BINS
    left_over = (np.triu(beside, 1) & comparable & elsewhere & partial).any(axis=1)
    foreign = leading & (stray | (lacking & left_over))
    return bool(2 * foreign.sum() <= leading.sum())
