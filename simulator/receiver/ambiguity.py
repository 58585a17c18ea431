"""Which detections are targets of the code, and which other Dopplers could explain them."""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Mask, Reals
from simulator.model.statistics import threshold_factor
from simulator.receiver import thresholds
from simulator.receiver.footprints import hann_response
from simulator.receiver.scan import Echoes, Scan
from simulator.receiver.windows import HANN_MAIN_LOBE_BINS

# The limits are powers, and the map holds amplitudes.
_WEAKEST_TX = thresholds.WEAKEST_TX**0.5
_USUAL_TX = thresholds.USUAL_TX**0.5
_PEAK_SCATTER = thresholds.PEAK_SCATTER**0.5
_COLLISION = thresholds.COLLISION**0.5
_LEFT_BY_FIT = thresholds.LEFT_BY_FIT**0.5


@dataclass(frozen=True)
class Judged:
    """The echoes that are targets. Axis of each array: target, then as stated.

    `rivals` marks the pattern's other Dopplers that the data do not rule out (rival), `collided`
    the peaks on which another echo may lie (Tx), and `lacking` those that are missing (Tx), as
    only a `clear` echo shows.
    `strays` counts the clear echoes that are no targets, as they show too little of the code.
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
    pattern, size = scan.pattern, scan.spread.samples
    # At either end of real samples an echo lies on its own mirror image.
    inside = np.minimum(echoes.row, size / 2 - echoes.row) >= 1
    echoes = echoes[echoes.summit & (inside | (not scan.real))]
    echoes = echoes[~_unresolved(scan, echoes)]
    peaks, noise = _lines(scan, echoes, pattern.peak_bins)
    top = echoes.top[:, None]
    emptiness = noise * threshold_factor(scan.cfar.looks, thresholds.EMPTY_LINE_RATE)
    clear = echoes.top**2 > thresholds.CLEAR_PEAK * emptiness.mean(axis=1)
    empty = clear[:, None] & (peaks**2 < emptiness)
    lacking = empty | (clear[:, None] & (peaks < _WEAKEST_TX * top))
    present = ~(empty | (clear[:, None] & (peaks < _USUAL_TX * top)))
    whole = 2 * present.sum(axis=1) >= pattern.tx
    if pattern.tx == 2:  # a lone line is half of this code, so only a weak Tx is told from it
        whole = ~clear | (np.hypot(peaks, np.sqrt(noise)) >= _WEAKEST_TX * top).all(axis=1)
    own = peaks - echoes.earlier > _USUAL_TX * top
    fits = _fits_code(
        scan, echoes, clear, whole, lacking.any(axis=1), 2 * own.sum(axis=1) <= pattern.tx
    )

    echoes, peaks, noise = echoes[whole], peaks[whole], noise[whole]
    direct, image = scan.spread.along_range(echoes.row, echoes.range_bin)
    later = np.triu(direct, 1), np.triu(image)
    others = echoes.earlier + _on_peaks(scan, echoes, later, echoes.peaks + echoes.spurs)
    np.fill_diagonal(direct, 0)
    fitted = _on_peaks(scan, echoes, (direct, 0 * image), echoes.peaks)
    left = others - (1 - _LEFT_BY_FIT) * fitted
    collided = left > np.maximum(_COLLISION * echoes.top[:, None], np.sqrt(noise))
    rivals = _rivals(scan, echoes, peaks, others, noise)
    # Noise may make one clear peak, but not most of a code's.
    solid = (np.median(peaks**2 / emptiness[whole], axis=1) > thresholds.CLEAR_PEAK)[:, None]
    strays = int((clear & ~whole).sum())
    return Judged(echoes, rivals, collided, lacking[whole] & solid, solid[:, 0], strays, fits)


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


def _on_peaks(scan: Scan, echoes: Echoes, shares: tuple[Reals, Reals], profiles: Reals) -> Reals:
    """What the echoes' profiles, at these shares, put on each echo's peaks. Axes: echo, Tx."""
    footprint = scan.spread.footprint(shares, profiles)
    bins = scan.nearest(echoes.doppler_bin[:, None] + scan.pattern.peak_bins)
    return np.take_along_axis(footprint, bins, axis=1)


def _rivals(scan: Scan, echoes: Echoes, peaks: Reals, others: Reals, noise: Reals) -> Mask:
    """The rival Dopplers that survive two tests. Axes: echo, rival.

    Were a rival true, the peaks that it does not share would hold only noise, spurs and other
    echoes, and each of its own peaks would be there.
    """
    pattern = scan.pattern
    unexplained = np.maximum(peaks - others - echoes.spur[:, None], 0) ** 2 / noise
    unshared = np.maximum((~pattern.shared).sum(axis=1), 1)
    chance = unshared * threshold_factor(unshared * scan.cfar.looks, thresholds.WRONG_DOPPLER_RATE)
    rivals = unexplained @ ~pattern.shared.T <= chance

    echo, rival = np.nonzero(rivals)
    lines, floor = _lines(scan, echoes[echo], pattern.rival_bins[rival, None] + pattern.peak_bins)
    weakest = np.hypot(lines, np.sqrt(floor)).min(axis=1) / hann_response(np.array(0.5))
    least, own = _WEAKEST_TX * echoes.top[echo], peaks.min(axis=1)[echo]
    rivals[echo, rival] = (own < least) | (weakest > np.minimum(least, own / _PEAK_SCATTER))
    return np.asarray(rivals)


def _fits_code(
    scan: Scan, echoes: Echoes, clear: Mask, whole: Mask, lacking: Mask, partial: Mask
) -> bool:
    """False if the strongest echoes of most range cells are those of another code.

    Such an echo lacks most of its peaks, or lacks some while as strong a part is left over.
    """
    beside = np.abs(echoes.range_bin[:, None] - echoes.range_bin) < HANN_MAIN_LOBE_BINS / 2
    leading = clear & ~np.tril(beside, -1).any(axis=1)
    comparable = _PEAK_SCATTER * echoes.top > echoes.top[:, None]
    elsewhere = _apart_bins(echoes.doppler_bin, scan.spread.ramps) > thresholds.MOVER_BINS
    left_over = (np.triu(beside, 1) & comparable & elsewhere & partial).any(axis=1)
    foreign = leading & (~whole | (lacking & left_over))
    return bool(2 * foreign.sum() <= leading.sum())
