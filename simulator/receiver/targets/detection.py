"""Successive detection of DDM echoes in the range-Doppler map of one frame (CLEAN, by bounds).

Each round takes, in every row that no stronger one overshadows, the Doppler whose peaks best match
the code, if the CFAR passes it. The bins around it give its exact place and the size of its spurs.
Its footprint then counts as explained, so that its other peaks, its spurs, its side lobes and its
image cannot be detected again.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from simulator.model.phases import TINY, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import (
    HANN_MAIN_LOBE_BINS,
    hann_offset_bins,
    hann_response,
)
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.comb import comb_sum
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.targets.detection_map import (
    DetectionMap,
    footprint,
    is_crowded,
    line_envelope,
)

SpurLimit = Callable[[Reals, Reals], Reals]
"""From Dopplers in turns and range bins to the highest spur, in dBc, of an echo at each."""

MOVER_BINS = 6
"""Echoes this near in Doppler may be parts of one spread mover. The next part of such a mover shows
just beyond the footprint of the last."""

PATCH = np.arange(-HANN_MAIN_LOBE_BINS, HANN_MAIN_LOBE_BINS + 1)
"""The bins around a detection that are looked at, along either axis."""

_FOOTPRINT_MARGIN = 1.25
"""A footprint is this much (2 dB) above the measured amplitude, to allow for noise and for echoes
that are not quite points."""

_SHADOW_SHARE = 0.25
"""A row waits for the next round if a stronger echo may make this share of its amplitude."""

_TX_COUPLING = power_ratio(-38)
"""The strongest line of coupling between two Tx, over the peak. One radar had -42 dBc."""

_COUPLING_SUM = 2.0
"""Where several pairs of Tx share a line, it may have this many times the sum of their powers."""

_COUPLING_SPREAD = power_ratio(15)
"""No line of coupling is this far above their median, per pair of Tx."""

_PERIOD_GAP_BINS = 4 * HANN_MAIN_LOBE_BINS
"""All lines of a code's period are allowed for only if they lie this far apart."""

_LINE_GRID = 15  # points per Doppler bin on which lines of coupling are counted

_SPUR_ACROSS_RX = power_ratio(-40)
"""The part of a spur that may come from another direction than its peaks. One radar had -45 dBc."""

_POINT_WIDTH = 1.1
"""An echo is a point if its main lobe is at most this many times as wide as a tone's. Two equal
echoes half a bin apart are wider."""

_PATTERN_RATE = 1e-3
"""How often noise at zero Doppler passes for the receiver's own pattern, in one row."""

_ECHO_ROWS = 8
"""One echo hides that pattern over at most so many rows, unless it is too strong to be harmed."""

_PEAK_OVER_NOISE = 1.5
"""Only the power above this many times the noise counts as a line of an echo."""

# In a patch whose cells are numbered row by row: its middle, and the steps to a cell's neighbours.
_MIDDLE = len(PATCH) ** 2 // 2
_AROUND = (len(PATCH) * PATCH[1:-1, None] + PATCH[1:-1]).ravel()
_LOG_HALF_LOBE = np.log(4)  # in power: a Hann window's main lobe falls so far in its first bin


@dataclass(frozen=True)
class Detections:
    """Echoes in the order in which they were detected. The first axis of each array is the echo.

    Attributes
    ----------
    row, range_bin, doppler_bin
        The row of the detection, and the interpolated place.
    summit
        Whether the echo is a local maximum. The others are flanks of an echo that is no point.
    top, spur
        The amplitude of the strongest peak that earlier echoes do not explain, and the largest
        amplitude that a spur of it can have.
    earlier
        The footprint of the earlier echoes in the bin nearest to each peak. Second axis: Tx.
    peaks, spurs
        The two parts of the echo's own profile. Second axis: Doppler bin.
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

    def __getitem__(self, chosen: Mask | Integers) -> "Detections":
        return Detections(*(getattr(self, field.name)[chosen] for field in fields(self)))


def detect(scene: DetectionMap, spur_limit: SpurLimit) -> Detections | None:
    """All echoes that pass the CFAR, if any does."""
    ramps = scene.geometry.ramps
    explained = _receiver_pattern(scene)
    rounds: list[Detections] = []
    # Of the Dopplers that a symmetric code makes equal, only the slowest is tried.
    searched = np.abs(np.fft.fftfreq(ramps)) * ramps <= ramps / scene.geometry.repeats / 2 + 0.5
    # Where the code leaves a near tie, these Dopplers win. A static echo, or a part of one that
    # was found, is far likelier than an echo whose speed differs from it by a shift of the code.
    likely = np.zeros(scene.amplitude.shape, bool)
    likely[:, 0] = True
    # Footprints only grow, so a row that has nothing now never will. And each round explains the
    # cells that it takes, so they cannot pass for ever.
    rows = np.flatnonzero(_passing(scene, np.square(scene.amplitude) / scene.noise).any(axis=1))
    while True:
        excess = scene.excess(explained, rows)
        passed = _passing(scene, excess) & searched
        if not (active := passed.any(axis=1)).any():
            break
        rows, excess, passed = rows[active], excess[active], passed[active]
        score = _code_score(scene, rows, excess)
        score[likely[rows]] += np.log1p(scene.threshold)
        best = (score * passed).argmax(axis=1)
        first = _unshadowed(scene, explained, rows, best)
        rounds.append(new := _measured(scene, explained, rows[first], best[first], spur_limit))
        near = np.unique(scene.rows(rows[:, None] + PATCH))
        explained[near] += footprint(new.peaks + new.spurs, *scene.along_range(near, new.range_bin))
        mover = new.doppler_bin[:, None, None] + np.arange(-MOVER_BINS, MOVER_BINS + 1)
        likely[scene.rows(new.row[:, None] + PATCH)[:, :, None], scene.nearest(mover)] = True
    if not rounds:
        return None
    names = [field.name for field in fields(Detections)]
    return Detections(*(np.concatenate([getattr(new, name) for new in rounds]) for name in names))


def _receiver_pattern(scene: DetectionMap) -> Reals:
    """The footprint of what is the same in every ramp, and so lies at zero Doppler without a code.

    That is the ADC's offset, at range 0, and the settling of the high-pass filter, which reaches
    far along range. A row's line at zero Doppler is taken for this pattern if nearer rows allow
    that, and the row has no other peaks that make it a part of an echo. Axes: row, Doppler bin.
    """
    rows, tx = np.arange(len(scene.amplitude)), scene.geometry.tx
    at_zero, noise = scene.amplitude[:, 0], scene.floor
    pattern = np.zeros(len(rows))
    if tx > 1:
        # Where the other peaks lie, for each Tx whose peak might be the one at zero Doppler.
        apart = (scene.peak_bins - scene.peak_bins[:, None])[~np.eye(tx, dtype=bool)]
        others = np.sort(scene.amplitude[:, scene.nearest(apart).reshape(tx, tx - 1)])
        echo = others[:, :, (tx - 1) // 2].max(axis=1) ** 2 - _PEAK_OVER_NOISE * noise
        bare = np.flatnonzero(ASSUMED.sure_peak * at_zero**2 > echo)
        seen = at_zero * (at_zero**2 > noise * threshold_factor(scene.looks, _PATTERN_RATE))
        if seen[bare].any():
            seen *= at_zero**2 <= scene.spectra.offset_bound(rows)
            # The pattern is smooth, so under an echo it is at least that of the lower neighbour.
            before = bare[np.searchsorted(bare, rows, side="right") - 1]
            after = bare[np.searchsorted(bare, rows) % len(bare)]
            pattern = np.minimum(seen[before], seen[after]) * (after - before <= _ECHO_ROWS)
    offset = scene.along_range(rows, np.zeros(1))[0][:, 0] * at_zero[0]
    bound = _FOOTPRINT_MARGIN * np.maximum(pattern, offset)
    return np.outer(bound.astype(np.float32), scene.doppler_envelope)


def _passing(scene: DetectionMap, excess: Reals) -> Mask:
    """The Dopplers at which the code's peaks pass the CFAR. Axes: row, Doppler bin."""
    return scene.passes(comb_sum(excess.T, scene.nearest_bins).T)


def _code_score(scene: DetectionMap, rows: Integers, excess: Reals) -> Reals:
    """How well each Doppler f matches the code: `sum_k log(1 + excess[f + s_k])`.

    With logarithms, one missing peak outweighs any number of strong ones. A peak that another echo
    covers counts as just detected, or as the weakest Tx that the row's top line could have. So it
    scores higher than an empty line or a spur. All bins of a row are divided by the same noise,
    because otherwise a spur in a quiet block could outweigh a peak in a loud one.
    """
    noise = scene.noise[rows]
    quietest = noise.min(axis=1, keepdims=True)
    unexplained = excess * noise
    weakest_tx = ASSUMED.weakest_peak * unexplained.max(axis=1, keepdims=True)
    covered = np.minimum(
        scene.amplitude[rows] ** 2, np.maximum(scene.threshold * quietest, weakest_tx)
    )
    logs = np.log(1 + np.maximum(unexplained, covered) / quietest)
    return comb_sum(logs.T, scene.nearest_bins).T


def _unshadowed(scene: DetectionMap, explained: Reals, rows: Integers, best: Integers) -> Mask:
    """The rows whose best echo cannot be a lobe or the image of a stronger one in another row."""
    at = rows[:, None], scene.nearest(best[:, None] + scene.nearest_bins)
    strength = np.linalg.norm(np.maximum(scene.amplitude[at] - explained[at], 0), axis=1)
    size, reach = scene.samples, line_envelope(scene.samples, HANN_MAIN_LOBE_BINS)
    share = np.maximum(
        reach[(rows[:, None] - rows) % size], reach[(rows[:, None] + rows) % size] * scene.image
    )
    rank = np.argsort(np.argsort(strength, kind="stable"))
    shadows = share * strength >= _SHADOW_SHARE * strength[:, None]
    return np.asarray(~(shadows & (rank > rank[:, None])).any(axis=1))


def _measured(
    scene: DetectionMap, explained: Reals, rows: Integers, cells: Integers, spur_limit: SpurLimit
) -> Detections:
    """The place and the footprint of the echoes that were detected at these Doppler bins."""
    geometry = scene.geometry
    rows, cells, summit = _summits(scene, explained, rows, cells)
    bins = scene.nearest(cells[:, None] + scene.nearest_bins)
    at = rows[:, None], bins
    earlier, middle = explained[at], scene.amplitude[at].astype(float)
    new = np.maximum(middle - earlier, 0)
    weights = new**2 / (scene.noise[at] + earlier**2) + TINY
    weights /= weights.sum(axis=1, keepdims=True)

    beside = [scene.amplitude[scene.rows(at[0] + step), bins] for step in (-1, 1)]
    range_offset, point = _interpolated(beside, middle, weights, np.zeros(geometry.tx))
    rounding = np.rint(scene.peak_bins) - scene.peak_bins
    if is_crowded(geometry):  # the bins beside a peak hold its neighbours too
        doppler_offset, point = np.zeros_like(range_offset), np.zeros_like(point)
    else:
        beside = [scene.amplitude[at[0], scene.nearest(bins + step)] for step in (-1, 1)]
        doppler_offset, sharp = _interpolated(beside, middle, weights, rounding)
        point &= sharp
    range_bin, doppler_bin = rows + range_offset, cells + doppler_offset

    straddle = hann_response(range_offset)[:, None]
    gain = straddle * hann_response(np.clip(doppler_offset[:, None] - rounding, -1, 1))
    top = (new / gain).max(axis=1)
    peaks = _FOOTPRINT_MARGIN * np.minimum(middle / gain, top[:, None])
    peak_bins = doppler_bin[:, None] + scene.peak_bins

    limit = 10 ** (spur_limit(doppler_bin / geometry.ramps, range_bin) / 20)
    lines = doppler_bin[:, None] + spur_lines(geometry).turns * geometry.ramps
    seen = np.empty(lines.shape)
    if point.any():
        seen[point] = _spurs_of_points(scene, rows[point], bins[point], lines[point], limit[point])
    if not point.all():
        seen[~point] = _spurs_of_spread_echoes(scene, rows[~point], lines[~point])
    # Only a line that can be a spur as a whole is evidence of coupling.
    whole = seen >= scene.amplitude[rows[:, None], scene.nearest(lines)]
    above_noise = whole * np.maximum(seen**2 - _PEAK_OVER_NOISE * scene.floor[rows, None], 0)
    highest = spur_lines(geometry).highest(above_noise / (top[:, None] ** 2 + TINY))
    most = np.minimum(limit[:, None], highest) * top[:, None]
    spurs = np.minimum(_FOOTPRINT_MARGIN * seen / straddle, most)
    return Detections(
        row=rows,
        range_bin=range_bin,
        doppler_bin=doppler_bin,
        summit=summit,
        top=top,
        spur=limit * top,
        earlier=explained[rows[:, None], scene.nearest(peak_bins)],
        peaks=scene.profiles(peak_bins, peaks),
        spurs=scene.profiles(lines, spurs),
    )


@dataclass(frozen=True)
class SpurLines:
    """Where an echo may have spurs, in `turns` from its Doppler. Axis of each array: line.

    Any radar may have the amplitude `always` there, over the peak. `pairs` counts the pairs of Tx
    whose coupling falls on the line.
    """

    turns: Reals
    always: Reals
    pairs: Integers

    def highest(self, seen: Reals) -> Reals:
        """The largest amplitude of each spur over its peak. Axes, also of `seen`: echo, line.

        Coupling fills most of its lines, and a second target only a few. So the median of the
        power that is `seen` on them tells how strongly this radar's Tx are coupled.
        """
        coupled = self.pairs > 0
        if not coupled.any():
            return self.always
        per_pair = np.sort(seen[:, coupled] / self.pairs[coupled])[:, coupled.sum() // 2, None]
        per_pair = np.minimum(_COUPLING_SPREAD * per_pair, _COUPLING_SUM * _TX_COUPLING)
        return np.asarray(np.maximum(self.always, np.sqrt(self.pairs * per_pair)))


@lru_cache(maxsize=128)
def spur_lines(geometry: CodeGeometry) -> SpurLines:
    """The code's empty lines, which the shifters' errors fill, and then the lines of coupling.

    Where Tx k pulls the phase of Tx i, those lie at `s_i + s_k`, `s_i - s_k` and `2 s_i - s_k`.
    Their products with the errors lie on the other lines of the code's period. Within the main lobe
    of a peak, its own footprint covers them.
    """
    size, empty = _LINE_GRID * geometry.ramps, geometry.turns[geometry.empty]

    def counts(turns: Reals) -> Integers:
        return np.bincount(np.rint(turns * size).astype(int) % size, minlength=size)

    pulled, pulling = geometry.peak_turns[np.argwhere(~np.eye(geometry.tx, dtype=bool)).T]
    pairs = counts(np.r_[pulled + pulling, pulled - pulling, 2 * pulled - pulling])
    main_lobe = np.arange(-HANN_MAIN_LOBE_BINS * _LINE_GRID, HANN_MAIN_LOBE_BINS * _LINE_GRID + 1)
    pairs[(np.flatnonzero(counts(geometry.peak_turns))[:, None] + main_lobe) % size] = 0
    always = np.zeros(size)
    if geometry.period * _PERIOD_GAP_BINS <= geometry.ramps:
        always = np.sqrt(_TX_COUPLING) * counts(np.arange(geometry.period) / geometry.period)
    points = np.flatnonzero((pairs + always > 0) & (counts(geometry.turns) == 0))
    return SpurLines(
        np.r_[empty, points / size],
        np.r_[np.ones(len(empty)), always[points]],
        np.r_[np.zeros(len(empty), int), pairs[points]],
    )


def _summits(
    scene: DetectionMap, explained: Reals, rows: Integers, cells: Integers
) -> tuple[Integers, Integers, Mask]:
    """Peak grouping: each cell is moved to a detected local maximum beside it, if there is one.

    A cell is a maximum if its unexplained peaks, on balance, fall towards all eight neighbours.
    """
    patch_rows = scene.rows(rows[:, None] + np.repeat(PATCH, len(PATCH)))
    patch_bins = scene.nearest(cells[:, None] + np.tile(PATCH, len(PATCH)))
    # Axes: echo, cell of the patch, then the neighbour where there is one, and Tx.
    at = patch_rows[:, :, None], scene.nearest(patch_bins[:, :, None] + scene.nearest_bins)
    excess, inner = scene.excess(explained, at), _MIDDLE + _AROUND
    evidence = np.log1p(excess)
    height = np.log(scene.amplitude[at] ** 2 + scene.floor[rows, None, None])
    rises = height[:, inner[:, None] + _AROUND] - height[:, inner, None]
    # Two cells compare themselves by the same weights, or each might find the other higher. The
    # clip keeps one peak on the flank of a strong echo from outvoting the rest.
    weights = evidence[:, inner[:, None] + _AROUND] + evidence[:, inner, None]
    balance = (weights * np.clip(rises, -_LOG_HALF_LOBE, _LOG_HALF_LOBE)).sum(axis=3)
    found = (balance.max(axis=2) <= 0) & scene.passes(excess[:, inner].sum(axis=2))
    merit = np.where(found, evidence[:, inner].sum(axis=2), 0)
    merit[:, inner == _MIDDLE] += TINY  # without a summit the cell stays
    chosen = np.arange(len(rows)), inner[merit.argmax(axis=1)]
    return patch_rows[chosen], patch_bins[chosen], found.any(axis=1)


def _interpolated(
    beside: list[Reals], middle: Reals, weights: Reals, rounding: Reals
) -> tuple[Reals, Mask]:
    """Each echo's offset from its cell along one axis, and whether it is as narrow as a point.

    `middle` holds the bin nearest to each peak, and `beside` the bins below and above it (axes:
    echo, Tx). `rounding` is how far that bin lies past the exact shift of each Tx.
    """
    low, high = beside
    offset = np.clip(hann_offset_bins(low, middle, high), -1, 1)
    sides = (hann_response(offset - 1) + hann_response(offset + 1)) / hann_response(offset)
    wide = (weights * (low + high) / (sides * middle + TINY)).sum(axis=1) > _POINT_WIDTH
    return (weights * (offset + rounding)).sum(axis=1), ~wide


def _spurs_of_points(
    scene: DetectionMap, rows: Integers, peak_bins: Integers, lines: Reals, limit: Reals
) -> Reals:
    """The amplitude on each line that can be a spur of a point target. Axes: echo, line.

    Such a spur lies exactly on its line. It is a sum of the echo's channels, so across the Rx it
    comes from the direction of the peaks. What comes from another direction is another target.
    """
    echo, spectrum = np.arange(len(rows)), scene.spectra.range_doppler
    peaks, on_lines = (spectrum[at, :, rows[:, None]] for at in (peak_bins, scene.nearest(lines)))
    levels = power(peaks).sum(axis=2)
    top = levels.max(axis=1, keepdims=True)
    direction = (peaks[echo, levels.argmax(axis=1)].conj() / np.sqrt(top))[:, :, None]
    along = power(on_lines @ direction)[:, :, 0]
    scatter = (levels - power(peaks @ direction)[:, :, 0]).sum(axis=1, keepdims=True)
    across = np.maximum(limit[:, None] ** 2 * scatter, _SPUR_ACROSS_RX * top)
    held = np.minimum(power(on_lines).sum(axis=2), along + across)
    return np.asarray(np.sqrt(held) / hann_response(lines - np.rint(lines)))


def _spurs_of_spread_echoes(scene: DetectionMap, rows: Integers, lines: Reals) -> Reals:
    """The same for wider echoes, whose spurs may peak anywhere near a line. Axes: echo, line."""
    near_rows = scene.rows(rows[:, None, None, None] + PATCH[1:-1, None])
    near = scene.amplitude[near_rows, scene.nearest(lines[:, :, None, None] + PATCH)]
    return np.asarray(near.max(axis=(2, 3)) / hann_response(np.ones(1)))  # as if it were a bin off
