"""Successive detection of DDM echoes in the range-Doppler power of one frame (CLEAN, by bounds).

Each round takes, in every range bin that no stronger one overshadows, the Doppler whose K peaks
best match the code, if the CFAR passes it. Its footprint is then taken off the map's amplitudes,
so that its other peaks, its spurs, its side lobes and its image cannot be detected again.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from simulator.model.phases import Integers, Mask, Reals
from simulator.receiver.cfar import Cfar
from simulator.receiver.footprints import (
    MARGIN,
    Spread,
    hann_envelope,
    hann_offset,
    hann_response,
)
from simulator.receiver.peak_pattern import PeakPattern
from simulator.receiver.windows import HANN_MAIN_LOBE_BINS

_COUPLING = 10 ** (-38 / 20)  # between Tx; one radar was measured at -42 dBc
_POINT_WIDTH = 1.1  # a main lobe up to so much wider than the window's is that of a point
_STEPS = np.arange(-2, 3)

SpurLimit = Callable[[Reals, Reals], Reals]
"""From Dopplers in turns and range bins to the highest spur, in dBc, of an echo at each."""


@dataclass(frozen=True)
class Scan:
    """What detection works on. Axes of `amplitude`: range bin, Doppler bin."""

    amplitude: Reals
    cfar: Cfar
    pattern: PeakPattern
    spread: Spread
    spur_dbc: SpurLimit

    def rows(self, rows: Integers) -> Integers:
        """Range bins brought onto the map: around the circle, or back from its ends if real."""
        size = self.spread.samples
        rows = rows % size
        return rows if len(self.amplitude) == size else np.minimum(rows, size - rows)

    def nearest(self, doppler_bins: Reals) -> Integers:
        """Doppler bins brought onto the map."""
        return np.asarray(np.rint(doppler_bins).astype(int) % self.pattern.ramps)


@dataclass(frozen=True)
class Echoes:
    """Detections, each round's after the last one's. Axis of each array: echo, then as stated.

    `top` is the amplitude of the strongest peak that earlier echoes do not explain, and `spur`
    the most that one of its spurs can have. `earlier` is their footprint on each peak (Tx), and
    `peaks` and `spurs` are the two parts of the echo's own (Doppler bin). An echo that is no
    `summit` is the flank of another one that is wider than a point.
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


def detect(scan: Scan) -> Echoes:
    """All echoes that pass the CFAR."""
    pattern, rows = scan.pattern, np.arange(len(scan.amplitude))
    # An ADC's offset is a lone line at range 0 and Doppler 0.
    offset = scan.spread.profiles(np.zeros((1, 1)), scan.amplitude[:1, :1])
    direct, image = scan.spread.along_range(rows, np.zeros(1))
    explained = scan.spread.footprint((MARGIN * direct, 0 * image), offset)
    taken = np.zeros(scan.amplitude.shape, bool)
    found = [_echoes(scan, explained, rows[:0], rows[:0])]
    while True:
        excess = _excess(scan, explained, rows)
        passed = _over_peaks(excess, pattern) > scan.cfar.threshold * pattern.tx
        passed &= ~taken[rows]
        active = passed.any(axis=1)
        rows, excess, passed = rows[active], excess[active], passed[active]
        if not len(rows):
            break
        # Logarithms, so that one missing peak outweighs any number of strong ones. A peak that
        # another echo covers counts as just detected, which puts it before an empty line.
        level = np.minimum(scan.amplitude[rows] ** 2 / scan.cfar.noise[rows], scan.cfar.threshold)
        score = _over_peaks(np.log1p(np.maximum(excess, level)), pattern)
        best = np.where(passed, score, -1).argmax(axis=1)
        first = _unshadowed(scan, explained, rows, best)
        taken[rows[first], best[first]] = True
        found.append(new := _echoes(scan, explained, rows[first], best[first]))
        near = np.unique(scan.rows(rows[:, None] + _STEPS))
        shares = scan.spread.along_range(near, new.range_bin)
        explained[near] += scan.spread.footprint(shares, new.peaks + new.spurs)
    return Echoes(*(np.concatenate([getattr(e, f.name) for e in found]) for f in fields(Echoes)))


def _excess(scan: Scan, explained: Reals, at: Integers | tuple[Integers, Integers]) -> Reals:
    """The power that no footprint explains, over the noise. Amplitudes bound a sum of phasors."""
    return np.asarray(np.maximum(scan.amplitude[at] - explained[at], 0) ** 2 / scan.cfar.noise[at])


def _over_peaks(values: Reals, pattern: PeakPattern) -> Reals:
    """For each Doppler, the sum over the bins of its peaks. Axes: row, Doppler bin."""
    twice, total = np.hstack([values, values]), np.zeros_like(values)
    for start in pattern.nearest_bins:
        total += twice[:, start : start + pattern.ramps]
    return total


def _unshadowed(scan: Scan, explained: Reals, rows: Integers, best: Integers) -> Mask:
    """The rows whose best echo cannot be a lobe or the image of a stronger one in another row."""
    at = rows[:, None], (best[:, None] + scan.pattern.nearest_bins) % scan.pattern.ramps
    strength = np.linalg.norm(np.maximum(scan.amplitude[at] - explained[at], 0), axis=1)
    size = scan.spread.samples
    reach = hann_envelope(np.arange(size, dtype=float), size, HANN_MAIN_LOBE_BINS)
    share = np.maximum(
        reach[(rows[:, None] - rows) % size],
        reach[(rows[:, None] + rows) % size] * scan.spread.image,
    )
    rank = np.argsort(np.argsort(strength, kind="stable"))
    shadowed = (rank > rank[:, None]) & (MARGIN * share * strength >= strength[:, None])
    return np.asarray(~shadowed.any(axis=1))


def _echoes(scan: Scan, explained: Reals, rows: Integers, best: Integers) -> Echoes:
    """The place and the footprint of the echoes that were detected in these cells."""
    pattern = scan.pattern
    rows, best, summit = _summits(scan, explained, rows, best)
    bins = (best[:, None] + pattern.nearest_bins) % pattern.ramps
    at = rows[:, None], bins
    earlier, noise, middle = explained[at], scan.cfar.noise[at], scan.amplitude[at].astype(float)
    new = np.maximum(middle - earlier, 0)
    weights = new**2 / (noise + earlier**2) + np.finfo(np.float32).tiny
    weights /= weights.sum(axis=1, keepdims=True)

    def place(low: Reals, high: Reals) -> tuple[Reals, Mask]:
        """The offset of each peak along one axis, and whether they are as narrow as a point's."""
        offset = np.clip(hann_offset(low, middle, high), -1, 1)
        sides = (hann_response(offset - 1) + hann_response(offset + 1)) / hann_response(offset)
        width = (low + high) / np.maximum(sides * middle, np.finfo(np.float32).tiny)
        return offset, (weights * np.minimum(width, 2)).sum(axis=1) < _POINT_WIDTH

    in_range, narrow = place(*(scan.amplitude[scan.rows(at[0] + step), bins] for step in (-1, 1)))
    in_doppler, sharp = place(*(scan.amplitude[at[0], scan.nearest(bins + s)] for s in (-1.0, 1.0)))
    rounding = np.rint(pattern.peak_bins) - pattern.peak_bins
    range_offset = (weights * in_range).sum(axis=1)
    doppler_bin = best + (weights * (in_doppler + rounding)).sum(axis=1) * (not pattern.crowded)

    straddle = hann_response(range_offset)[:, None]
    gain = hann_response(np.clip((doppler_bin - best)[:, None] - rounding, -1, 1)) * straddle
    top = (new / gain).max(axis=1, initial=0)
    peaks = np.minimum(middle / gain, top[:, None])
    spur_bins = doppler_bin[:, None] + np.concatenate([pattern.spur_bins, pattern.coupling_bins])
    spur = top * 10 ** (scan.spur_dbc(doppler_bin / pattern.ramps, rows + range_offset) / 20)
    coupled = np.arange(spur_bins.shape[1]) >= len(pattern.spur_bins)
    allowed = np.where(coupled, np.minimum(spur, _COUPLING * top)[:, None], spur[:, None])
    seen = _seen_on(scan, rows, spur_bins, narrow & sharp & (not pattern.crowded))
    spurs = np.minimum(MARGIN * seen / straddle, allowed)
    peaks = scan.spread.profiles(doppler_bin[:, None] + pattern.peak_bins, MARGIN * peaks)
    spurs = scan.spread.profiles(spur_bins, spurs)
    return Echoes(rows, rows + range_offset, doppler_bin, summit, top, spur, earlier, peaks, spurs)


def _summits(
    scan: Scan, explained: Reals, rows: Integers, best: Integers
) -> tuple[Integers, Integers, Mask]:
    """Peak grouping: each cell moved to a detected local maximum beside it, if there is one."""
    pattern, echo = scan.pattern, np.arange(len(rows))
    patch_rows = scan.rows(rows[:, None] + _STEPS)
    patch_bins = (best[:, None] + _STEPS) % pattern.ramps
    # Axes: echo, row, Doppler bin, Tx.
    bins = (patch_bins[:, None, :, None] + pattern.nearest_bins) % pattern.ramps
    at = patch_rows[:, :, None, None], bins
    excess = _excess(scan, explained, at)
    own, noise = np.log1p(excess[:, 2:3, 2:3]), scan.cfar.noise[at][:, 2:3, 2:3]
    height = (own * np.log(scan.amplitude[at] ** 2 + noise)).sum(axis=3)
    around = np.max([height[:, r : r + 3, d : d + 3] for r in range(3) for d in range(3)], axis=0)
    inner = height[:, 1:4, 1:4]
    detected = excess[:, 1:4, 1:4].sum(axis=3) > scan.cfar.threshold * pattern.tx
    candidates = np.where(detected & (inner >= around), inner, -np.inf).reshape(len(rows), 9)
    summit = np.isfinite(candidates.max(axis=1))
    row, doppler = np.divmod(np.where(summit, candidates.argmax(axis=1), 4), 3)
    return patch_rows[echo, row + 1], patch_bins[echo, doppler + 1], summit


def _seen_on(scan: Scan, rows: Integers, line_bins: Reals, point: Mask) -> Reals:
    """The most that a spur on each line can hold, going by the map. Axes: echo, line.

    The spur of a point lies exactly on its line. That of a wider echo may peak anywhere near it.
    """
    bins = scan.nearest(line_bins)
    seen = scan.amplitude[rows[:, None], bins] / hann_response(line_bins - np.rint(line_bins))
    near_rows = scan.rows(rows[~point, None, None, None] + _STEPS[1:-1, None])
    near_bins = (bins[~point, :, None, None] + _STEPS) % scan.pattern.ramps
    # Twice that, because a line's profile has fallen to a half one bin off.
    seen[~point] = 2 * scan.amplitude[near_rows, near_bins].max(axis=(2, 3))
    return np.asarray(seen)
