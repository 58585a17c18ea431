"""The echoes of a frame: the amplitude of each on the lines of the code, and the noise there.

Each range cell is first fitted without windows, which reaches the Cramer-Rao bound on a point
target. A cell in which the fit leaves more than noise is *dense*. It is fitted again under Hann
windows, and the scene is searched for further echoes. Last, point targets that share a cell are
subtracted from each other and fitted without windows once more.
"""

from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import (
    HANN_MAIN_LOBE_BINS,
    HANN_NOISE_BANDWIDTH_BINS,
    hann_offset_bins,
    hann_side_lobes,
)
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.comb import coarse_doppler, comb_score, top_turns
from simulator.receiver.dsp.geometry import CodeGeometry, apart_turns
from simulator.receiver.dsp.line_fit import (
    DISTURBANCE_RATE,
    LineFit,
    LineNoise,
    fit_lines,
    line_noise,
    noise_floor,
    phasor_ramps,
    shows_code,
)
from simulator.receiver.dsp.noise import OUTLIER_RATE, PRECISION_FLOOR
from simulator.receiver.dsp.range_cells import Cells, filtered

WILDEST_SPUR = 0.5
"""A line with more than this share of its peak's power is another target. As a spur it would take
errors of 40 deg rms."""

_TAPER_COST = HANN_NOISE_BANDWIDTH_BINS**2  # the noise that windows on both axes add

_SAME_DOPPLER_BINS = 0.1
"""A point target has one Doppler in all range bins, to within the error of the coarse search."""

_SHARED_BINS = 1.5
"""Cells nearer than this in range and in Doppler share most of their noise under a Hann window."""

_MAX_DENSE = 64
"""The most range bins that are searched for further echoes, and the most echoes that are taken."""

_MAX_SEPARATED = 12
"""The most targets of dense cells that are subtracted from each other. More gain little."""

_AMPLE_ECHOES = 8
"""Dense cells are neither searched nor separated if so many lone targets, and two for each Tx, hold
most of a frame's energy. That would add half to the time, and lower sigma by about a tenth."""

_LEAKAGE_MARGIN = 4.0
"""The side lobes of several cells may add in amplitude, so a bin must be this far above them."""

_ECHO_SPAN = 30.0
"""An echo may be this much weaker than the best of its range bin. Spurs are weaker still."""

_ECHO_RISE = 5.0
"""An echo's comb score over that of the median Doppler. Below it, no peak would pass its test."""

_CLEANEST_OF = 3  # strong echoes, of which one is likely alone in its range cell
_PROBED_TX, _PROBED_POINTS = 4, 128  # at which the noise of different echoes is compared
_COMB_PAD = 2  # points per Doppler bin; enough for a start, which the line fit refines
_RIDGE = 1e-6  # two targets of one Doppler and one direction send the same waveform
_DECAY_RATES = 64  # from which the shapes of a settling filter are built
_FASTEST_DECAY = 2.0  # in neper per sample
_SAMPLES_PER_SHAPE = 4  # at most a quarter of a ramp's samples are given up to null the pattern


@dataclass(frozen=True)
class Echoes:
    """The echoes that show the whole code, on its `chosen` lines, which rise.

    Attributes
    ----------
    amplitude
        Axes: cell, chosen line, rx.
    floor
        The variance that noise alone gives an amplitude. Axes: cell, chosen line.
    resolved
        False for a line that lost ramps confound with others. Axes: cell, chosen line.
    counts
        One echo may stand in several cells, and only the best of them counts for a line. Axes:
        cell, chosen line.
    range_bins, doppler_turns
        The places of those range cells of the frame that show the code.
    distortion
        The least share of an echo's power that lies on no line of the code and is not noise. All
        echoes carry the lines of coupling, so this bounds their power.
    sharing
        The factor by which noise that the echoes have in common raises the variance of their mean.
        The phase noise of an oscillator is such noise.
    """

    geometry: CodeGeometry
    chosen: Integers
    amplitude: Complexes
    noise: LineNoise
    floor: Reals
    resolved: Mask
    counts: Mask
    range_bins: Reals
    doppler_turns: Reals
    distortion: float = 0.0
    sharing: float = 1.0

    def index_of(self, lines: Integers) -> Integers:
        """Where these lines of the code stand among the chosen ones."""
        return np.searchsorted(self.chosen, lines)


@dataclass(frozen=True)
class _CellFit:
    """One fit of some cells. `left` is the power per sample that it leaves. Axis: cell."""

    fit: LineFit
    range_bins: Reals
    floor: Reals
    thermal: Reals
    left: Reals
    noise: LineNoise
    shown: Mask

    @property
    def energy(self) -> Reals:
        """The power per sample that the fit explains."""
        return np.asarray(power(self.fit.amplitude).mean(axis=1).sum(axis=1))


def find_echoes(
    cells: Cells, geometry: CodeGeometry, lines: Integers, shun_coupling: bool = False
) -> Echoes:
    """Read these lines, and the peaks of their Tx, in every echo of a frame that has cells.

    Without a window, the lines of coupling leak into the code's lines in the same way in every
    echo, so no number of echoes averages them out. With `shun_coupling`, only windowed fits are
    used if the echoes may hold such lines.
    """
    chosen = np.union1d(lines, geometry.peaks[geometry.owners[lines]]).astype(int)
    if 0 in lines and 0 not in geometry.peaks:
        cells = _blind_to_pattern(cells, geometry.mirrored if cells.conjugated else geometry)

    def fit_cells(
        samples: Complexes, bins: Reals, start: Reals, thermal: Reals, taper: bool
    ) -> _CellFit:
        fit = fit_lines(samples, cells.usable, geometry, start, taper)
        floor = noise_floor(fit, thermal)
        left = fit.residual_power.sum(axis=1) / (fit.design.leftover.sum() + TINY)
        noise = line_noise(fit, geometry, chosen, floor, thermal)
        return _CellFit(fit, bins, floor, thermal, left, noise, shows_code(fit, geometry, floor))

    nearest = cells.tapered_at(cells.whole_bins)
    # Peaks within each other's main lobe take a finer search.
    pad = _COMB_PAD * (1 if geometry.peak_gap_bins >= 2 * HANN_MAIN_LOBE_BINS else 2)
    start = coarse_doppler(nearest, geometry.peak_turns, pad)
    first = fit_cells(cells.unwindowed, cells.range_bins, start, cells.thermal, taper=False)
    dense = first.floor > _TAPER_COST * cells.thermal
    dense |= (first.noise.excess > _TAPER_COST).any(axis=1)
    suspect = shun_coupling and _may_hold_coupling(first)
    lone_bins = cells.range_bins[~dense]
    dense |= suspect
    fits, found, lone = [first], first.shown.copy(), first.shown & ~dense
    ample = lone.sum() >= max(_AMPLE_ECHOES, 2 * geometry.tx)
    ample &= first.energy[lone].sum() > (first.energy + first.left)[~lone].sum()

    searched = np.empty(0, int) if ample else _unexplained_bins(cells, cells.range_bins[~dense])
    more_bins, more_turns, more = _further_echoes(
        cells, searched, dense, start, geometry.peak_turns
    )
    if len(bins := np.r_[cells.range_bins[dense], more_bins]):
        samples = replace(cells, range_bins=cells.range_bins[dense]).tapered
        samples = np.concatenate([samples, more], dtype=np.complex64)
        thermal = np.full(len(bins), cells.whole.thermal)
        tapered = fit_cells(samples, bins, np.r_[start[dense], more_turns], thermal, taper=True)
        found[dense] |= tapered.shown[: dense.sum()]
        # What other range cells leak into a cut goes under the window, and coupling does not.
        windowed_only = suspect and _may_hold_coupling(tapered)
        fits = [tapered] if windowed_only else [first, tapered]
        crowded = _crowded_echoes(tapered, geometry.ramps)
        if len(crowded) and not (windowed_only or ample):
            doppler_turns = tapered.fit.doppler_turns[crowded]
            sent = _waveforms(tapered.fit, geometry, crowded, cells.usable)
            cut = _separate(cells, bins[crowded], doppler_turns, sent, lone_bins)
            fits.append(fit_cells(cut[0], cut[1], doppler_turns, cut[2], taper=False))
    return _gathered(
        geometry, chosen, fits, cells.range_bins[found], first.fit.doppler_turns[found]
    )


def _may_hold_coupling(cells: _CellFit) -> bool:
    """Whether the strongest echo leaves more than noise, and no other echo is clearly cleaner.

    Coupling takes the same share of every echo, but the noise hides it in weak ones.
    """
    share, strongest = cells.left / (cells.energy + TINY), cells.shown.argmax()
    clean = cells.left < _TAPER_COST * cells.thermal
    return not (clean[strongest] or (clean & cells.shown & (share < share[strongest] / 2)).any())


def _gathered(
    geometry: CodeGeometry,
    chosen: Integers,
    fits: list[_CellFit],
    range_bins: Reals,
    doppler_turns: Reals,
) -> Echoes:
    """The cells of all fits that show the code, with the best of each echo marked by line."""

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([part[one.shown] for part, one in zip(parts, fits, strict=True)])

    noise = LineNoise(
        *(joined([getattr(one.noise, part.name) for one in fits]) for part in fields(LineNoise))
    )
    amplitude = joined([one.fit.amplitude[:, :, chosen] for one in fits]).transpose(0, 2, 1)
    floor = joined([np.outer(one.floor, one.fit.design.gain[chosen]) for one in fits])
    resolved = joined(
        [np.tile(one.fit.design.resolved[chosen], (len(one.floor), 1)) for one in fits]
    )
    peak = amplitude[:, np.searchsorted(chosen, geometry.peaks[geometry.owners[chosen]])]
    quality = noise.inner(peak, peak, np.arange(len(chosen))).real
    twins = _are_near(
        joined([one.range_bins for one in fits]),
        joined([one.fit.doppler_turns for one in fits]),
        geometry.ramps,
        _SHARED_BINS,
    )
    counts = resolved & _best_of_twins(quality, twins)

    distortion = min(_distortion(one) for one in fits)
    places = range_bins, doppler_turns
    sharing = _sharing(geometry, fits, twins)
    return Echoes(
        geometry, chosen, amplitude, noise, floor, resolved, counts, *places, distortion, sharing
    )


def _distortion(cells: _CellFit) -> float:
    """The least share of their power that the fit leaves of the strongest echoes, beyond noise."""
    total = cells.energy * cells.shown
    strongest = np.argsort(-total)[: min(_CLEANEST_OF, cells.shown.sum())]
    # Echoes at all ranges make the thermal noise seem higher than it is. At best it is known to a
    # tenth, so that much of what is left may be distortion.
    noise = np.minimum(cells.thermal, cells.floor.min())
    excess = np.maximum(cells.left - noise, cells.left / 10)
    return float((excess[strongest] / total[strongest]).min(initial=1))


def _sharing(geometry: CodeGeometry, fits: list[_CellFit], twins: Mask) -> float:
    """How much more the mean over all echoes varies than it would if their noise were independent.

    It is measured on what the fits leave at Dopplers all round the axis. Each is treated as a spur
    would be: divided by a peak, and averaged over the echoes by their SNR.
    """
    if len(twins) < 2:
        return 1.0
    terms, snrs = [], []
    for one in fits:
        peaks = one.fit.amplitude[one.shown][:, :, geometry.peaks[:_PROBED_TX]]
        design, step = one.fit.design, max(one.fit.residual.shape[2] // _PROBED_POINTS, 1)
        noise = one.floor[one.shown, None, None] * design.gain.min()
        residual = one.fit.residual[one.shown, :, ::step] / (design.window.sum() + TINY)
        terms.append(peaks.conj().mT @ residual / noise)  # axes: cell, Tx, Doppler
        snrs.append(power(peaks).sum(axis=(1, 2))[:, None] / noise[:, 0])
    distinct = np.concatenate(terms)[_best_of_twins(np.concatenate(snrs), twins)[:, 0]]
    ratio = float(np.mean(power(distinct.sum(axis=0)) / (power(distinct).sum(axis=0) + TINY)))
    if ratio < threshold_factor(2 * min(_PROBED_POINTS, geometry.ramps), DISTURBANCE_RATE):
        return 1.0
    # Phase noise moves both lines of a harmonic together, which doubles its effect.
    return 2 * ratio - 1


def _are_near(range_bins: Reals, doppler_turns: Reals, ramps: int, doppler_bins: float) -> Mask:
    """Whether two cells share a range cell, and a Doppler to so many bins. Axes: earlier, later."""
    apart_bins = apart_turns(doppler_turns[:, None], doppler_turns) * ramps
    near = np.abs(range_bins[:, None] - range_bins) < _SHARED_BINS
    return np.triu(near & (apart_bins < doppler_bins), 1)


def _best_of_twins(quality: Reals, twins: Mask) -> Mask:
    """Non-maximum suppression, line by line. Axes: cell, line."""
    one, two = np.nonzero(twins)
    best = np.ones(quality.shape, bool)
    pair, line = np.nonzero(quality[one] >= quality[two])
    best[two[pair], line] = False
    pair, line = np.nonzero(quality[one] < quality[two])
    best[one[pair], line] = False
    return best


# The receiver's own pattern


def _blind_to_pattern(cells: Cells, seen: CodeGeometry) -> Cells:
    """The same cells, cut out so that they null the receiver's own pattern if it has one.

    An ADC offset, and a high-pass filter that settles, add the same samples to every ramp. That
    pattern lies at zero Doppler, where it would pass for line 0 of a static echo. It is a sum of
    decaying exponentials, so a few shapes span it. Nulling a shape costs signal at near ranges, but
    causes no bias, since all lines of an echo lose the same share. `seen` is the code as the
    samples show it.
    """
    whole = cells.whole
    rx, samples = whole.cube.shape[1:]
    shapes = _decay_shapes(samples)
    window = whole.doppler_window / (whole.doppler_window.sum() + TINY)
    turns = np.outer(np.r_[0, seen.peak_turns], np.arange(len(window)))
    filters = (window * np.exp(-2j * np.pi * turns)).astype(np.complex64)
    static = filtered(filters, whole.cube.reshape(len(window), -1).T).astype(complex)
    static = static.reshape(rx, samples, -1)  # axes: rx, sample, line 0 and then each peak

    def unexplained(lines: Complexes) -> Complexes:
        """Line 0 less its fit by the peaks, of which the true line 0 of static echoes is a mix."""
        rows = lines.reshape(rx * samples, -1)
        return np.asarray(
            lines[..., 0] - lines[..., 1:] @ np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
        )

    parts = power(unexplained(static) @ shapes).mean(axis=0)
    outside = unexplained(static - shapes @ (shapes.T @ static))
    elsewhere = max(
        power(outside).sum() / rx / max(samples - len(parts), 1), PRECISION_FLOOR * parts.sum()
    )
    chance = threshold_factor(rx / 2 if whole.real else rx, OUTLIER_RATE)
    present = np.flatnonzero(parts > chance * elsewhere)
    return replace(cells, blind=shapes[:, : present[-1] + 1]) if len(present) else cells


@lru_cache(maxsize=4)
def _decay_shapes(samples: int) -> Reals:
    """An orthonormal basis of all decays: the constant, then their principal components.

    Axes: sample, shape.
    """
    rates = np.geomspace(1 / samples, _FASTEST_DECAY, _DECAY_RATES)
    decays = np.exp(-np.outer(np.arange(samples), rates))
    decays = decays / np.linalg.norm(decays, axis=0)
    components, sizes, _ = np.linalg.svd(decays - decays.mean(axis=0), full_matrices=False)
    needed = components[:, sizes**2 > PRECISION_FLOOR * sizes[0] ** 2]
    shapes = np.column_stack([np.full(samples, samples**-0.5), needed])
    return shapes[:, : max(samples // _SAMPLES_PER_SHAPE, 1)]


# Further echoes of a dense scene: clutter, the parts of a mover, a second target at one range


def _further_echoes(
    cells: Cells, bins: Integers, dense: Mask, start_turns: Reals, peaks_turns: Reals
) -> tuple[Reals, Reals, Complexes]:
    """The range bin, Doppler and windowed cut of each echo that the cells do not yet hold.

    They are the local maxima of the comb score in these range bins.
    A maximum counts if no better one claims any of its peaks, and if it is not the same point
    target as in the next range bin, or as in one of the `dense` cells, whose Doppler is given.
    """
    samples = cells.tapered_at(bins)
    if not len(bins):
        return np.empty(0), np.empty(0), samples
    score = comb_score(samples, peaks_turns, _COMB_PAD)
    size = score.shape[1]
    tops = (score > np.roll(score, 1, axis=1)) & (score >= np.roll(score, -1, axis=1))
    tops &= score > score.max(axis=1, keepdims=True) - np.log(_ECHO_SPAN)
    usual = np.partition(score[:, ::_COMB_PAD], size // _COMB_PAD // 2)[:, size // _COMB_PAD // 2]
    tops &= score > usual[:, None] + np.log(_ECHO_RISE)
    row, point = np.nonzero(tops)

    apart = np.rint((peaks_turns[:, None] - peaks_turns) * size).astype(int) % size
    rivals = np.flatnonzero(np.bincount(apart.ravel()))
    best = score[row, point] >= score[row[:, None], (point[:, None] + rivals) % size].max(axis=1)
    row, point = row[best], point[best]
    kept = np.argsort(-score[row, point], kind="stable")[:_MAX_DENSE]
    row, point = row[kept], point[kept]
    range_bins, doppler_turns = bins[row].astype(float), top_turns(score, row, point) % 1
    every_bin = np.r_[cells.range_bins[dense], range_bins]
    every_turn = np.r_[start_turns[dense], doppler_turns]
    same = _are_near(every_bin, every_turn, samples.shape[2], _SAME_DOPPLER_BINS)
    new = ~same[:, dense.sum() :].any(axis=0)
    return range_bins[new], doppler_turns[new], samples[row[new]]


def _unexplained_bins(cells: Cells, lone_bins: Reals) -> Integers:
    """The strongest range bins that hold more than noise, lone targets, side lobes and images."""
    whole = cells.whole
    count = len(whole.profile)
    every = np.arange(count)

    def apart(bins: Reals) -> Reals:
        """Axes: range bin, cell."""
        distance = np.abs(every[:, None] - bins)
        return distance if whole.real else np.minimum(distance, count - distance)

    known_bins = np.r_[cells.range_bins, cells.nulled_bins]
    tops, distance = whole.profile[np.rint(known_bins).astype(int) % count], apart(known_bins)
    side_lobes = np.where(distance >= HANN_MAIN_LOBE_BINS, hann_side_lobes(distance), 0) @ tops
    wanted = whole.profile > whole.threshold + _LEAKAGE_MARGIN * side_lobes
    wanted &= (apart(lone_bins) >= HANN_MAIN_LOBE_BINS).all(axis=1)
    if whole.real:
        # Near range 0 an echo overlaps its mirror image, whose peaks may lie on its spurs.
        wanted[:HANN_MAIN_LOBE_BINS] = wanted[-HANN_MAIN_LOBE_BINS:] = False
        wanted &= (apart(cells.nulled_bins) >= HANN_MAIN_LOBE_BINS).all(axis=1)
    else:
        wanted &= ASSUMED.strongest_image * whole.profile[-every] < whole.profile
    bins = np.flatnonzero(wanted)
    return bins[np.argsort(-whole.profile[bins], kind="stable")[:_MAX_DENSE]]


# Point targets that share a range cell. A window parts them at 3.5 dB in noise, this at no cost.


def _crowded_echoes(tapered: _CellFit, ramps: int) -> Integers:
    """The strongest distinct echoes of dense cells; none if they all have one Doppler."""
    strength = power(tapered.fit.amplitude).sum(axis=(1, 2))
    order = np.flatnonzero(tapered.shown)[np.argsort(-strength[tapered.shown], kind="stable")]
    doppler_turns = tapered.fit.doppler_turns[order]
    twins = _are_near(tapered.range_bins[order], doppler_turns, ramps, _SHARED_BINS)
    order = order[~twins.any(axis=0)][:_MAX_SEPARATED]
    if len(order) < 2 or np.ptp((doppler_turns + 0.5) % 1) * ramps < _SAME_DOPPLER_BINS:
        return order[:0]
    return order


def _waveforms(fit: LineFit, geometry: CodeGeometry, cells: Integers, usable: Mask) -> Complexes:
    """The samples that the fit predicts for these cells. Axes: cell, rx, ramp."""
    tones = phasor_ramps(geometry.turns, geometry.ramps).T * usable
    motion = phasor_ramps(fit.doppler_turns[cells], geometry.ramps).T.astype(np.complex64)
    return np.asarray((fit.amplitude[cells] @ tones).astype(np.complex64) * motion[:, None])


def _separate(
    cells: Cells, range_bins: Reals, doppler_turns: Reals, sent: Complexes, lone_bins: Reals
) -> tuple[Complexes, Reals, Reals]:
    """Parallel interference cancellation: a matched filter each, less the others' waveforms.

    It gives each target's cut, its refined range and the noise power in the cut. How much of a
    waveform leaks into a cut is fitted by least squares, so a range that is a little off costs
    only signal. Targets of one Doppler stay in each other's cuts, as they have the same lines. The
    targets at `lone_bins` are nulled. Axes of `sent` and of the cuts: target, rx, ramp.
    """
    count, _, ramps = sent.shape
    near = (np.rint(range_bins).astype(int)[:, None] + (-1, 0, 1)) % len(cells.whole.profile)
    beside = cells.tapered_at(near.ravel()).reshape(count, 3, -1)
    sizes = np.abs(np.vecdot(sent.reshape(count, 1, -1), beside))
    range_bins = np.rint(range_bins) + np.clip(hann_offset_bins(*sizes.T), -1, 1)
    cuts, thermal = cells.matched_at(range_bins, lone_bins)

    flat, others = cuts.reshape(count, -1), sent.reshape(count, -1).astype(complex)
    others /= np.sqrt(power(others).sum(axis=1, keepdims=True)) + TINY
    gram = others @ others.conj().T + _RIDGE * np.eye(count)
    leaks = np.linalg.solve(gram.T, others.conj() @ flat.T).T  # axes: cut, waveform
    apart_bins = apart_turns(doppler_turns[:, None], doppler_turns) * ramps
    flat = flat - (leaks * (apart_bins > _SAME_DOPPLER_BINS)) @ others
    return flat.reshape(sent.shape).astype(cells.whole.precision), range_bins, thermal
