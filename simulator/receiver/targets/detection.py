"""Successive detection of DDM echoes in the range-Doppler map of one frame (CLEAN, by bounds).

Each round takes, in every range bin that no stronger one overshadows, the Doppler whose K peaks
best match the code, if the CFAR passes it. Its footprint is then taken off the map's amplitudes,
so that its other peaks, its spurs, its side lobes and its image cannot be detected again.
"""

import numpy as np

from simulator.model.phases import Integers, Mask, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS, hann_envelope
from simulator.receiver.dsp import thresholds
from simulator.receiver.targets.echo_shapes import PATCH, measure_echoes
from simulator.receiver.targets.peak_pattern import PeakPattern
from simulator.receiver.targets.scan import Echoes, Scan, joined

_SHADOW_SHARE = 0.25
"""In amplitude. With this much of a stronger echo in a cell, noise may have done the rest."""

_SAME_MOVER = np.arange(-thresholds.MOVER_BINS, thresholds.MOVER_BINS + 1)


def detect(scan: Scan) -> Echoes | None:
    """All echoes that pass the CFAR, if any does."""
    pattern, rows = scan.pattern, np.arange(len(scan.amplitude))
    explained = _adc_offset(scan)
    found: list[Echoes] = []
    # Where the code leaves a near tie, these Dopplers win: a static echo, or a part of one that
    # was found, is far likelier than one whose speed differs from it by a shift of the code.
    likely = np.zeros(scan.amplitude.shape, bool)
    likely[:, 0] = True
    while True:  # each round explains the cells that it takes, so they cannot pass for ever
        excess = scan.excess(explained, rows)
        passed = scan.passes(_over_peaks(excess, pattern)) & pattern.searched
        # Footprints only grow, so a row that has nothing now never will.
        active = passed.any(axis=1)
        rows, excess, passed = rows[active], excess[active], passed[active]
        if not len(rows):
            return joined(found) if found else None
        score = _pattern_score(scan, rows, excess)
        score[likely[rows]] += np.log1p(scan.cfar.threshold)
        best = np.where(passed, score, -1).argmax(axis=1)
        first = _unshadowed(scan, explained, rows, best)
        found.append(new := measure_echoes(scan, explained, rows[first], best[first]))
        near = np.unique(scan.rows(rows[:, None] + PATCH))
        shares = scan.spread.along_range(near, new.range_bin)
        explained[near] += scan.spread.footprint(shares, new.peaks + new.spurs)
        around = scan.nearest(new.doppler_bin[:, None, None] + _SAME_MOVER)
        likely[scan.rows(new.row[:, None] + PATCH)[:, :, None], around] = True


def _adc_offset(scan: Scan) -> Reals:
    """The footprint of what lies at range 0 and Doppler 0: one line, without a code."""
    amplitude = thresholds.FOOTPRINT_MARGIN * scan.amplitude[:1, :1]
    profile = scan.spread.profiles(np.zeros((1, 1)), amplitude)
    direct, _ = scan.spread.along_range(np.arange(len(scan.amplitude)), np.zeros(1))
    return np.asarray(direct.astype(np.float32) * profile.astype(np.float32))


def _over_peaks(values: Reals, pattern: PeakPattern) -> Reals:
    """For each Doppler, the sum over the bins of its peaks. Axes: row, Doppler bin."""
    twice, total = np.hstack([values, values]), np.zeros_like(values)
    for start in pattern.nearest_bins:
        total += twice[:, start : start + pattern.ramps]
    return total


def _pattern_score(scan: Scan, rows: Integers, excess: Reals) -> Reals:
    """How well each Doppler matches the code: `sum_k log(1 + excess[f + s_k])`.

    With logarithms one missing peak outweighs any number of strong ones. A peak that another echo
    covers counts as just detected, and as the weakest Tx that the row's top line could have. That
    puts it before an empty line and before a spur. All bins of a row are held against the same
    noise, or a spur in a quiet block could outweigh a peak in a loud one.
    """
    noise = scan.cfar.noise[rows]
    quietest = noise.min(axis=1, keepdims=True)
    unexplained = excess * noise
    weakest_tx = thresholds.WEAKEST_TX * unexplained.max(axis=1, keepdims=True)
    least = np.maximum(scan.cfar.threshold * quietest, weakest_tx)
    covered = np.minimum(scan.amplitude[rows] ** 2, least)
    return _over_peaks(np.log(1 + np.maximum(unexplained, covered) / quietest), scan.pattern)


def _unshadowed(scan: Scan, explained: Reals, rows: Integers, best: Integers) -> Mask:
    """The rows whose best echo cannot be a lobe or the image of a stronger one in another row."""
    at = rows[:, None], scan.nearest(best[:, None] + scan.pattern.nearest_bins)
    strength = np.linalg.norm(np.maximum(scan.amplitude[at] - explained[at], 0), axis=1)
    size = scan.spread.samples
    reach = hann_envelope(np.arange(size, dtype=float), size, HANN_MAIN_LOBE_BINS)
    share = np.maximum(
        reach[(rows[:, None] - rows) % size],
        reach[(rows[:, None] + rows) % size] * scan.spread.image,
    )
    rank = np.argsort(np.argsort(strength, kind="stable"))
    shadows = share * strength >= _SHADOW_SHARE * strength[:, None]
    return np.asarray(~(shadows & (rank > rank[:, None])).any(axis=1))
