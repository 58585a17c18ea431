"""Slips: the traces that a dropped packet leaves in the samples of a frame.

After a slip, each ramp is taken for another one, so phases are credited to the wrong points. The
echoes of a sound frame are steady tones, both from ramp to ramp and along each ramp. A slip makes
all of them jump at once.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import fft

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import most_agree
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import CodeGeometry, apart_turns
from simulator.receiver.dsp.prediction import GLITCH, Prediction, with_history
from simulator.receiver.dsp.range_cells import Cells, filtered

# The size of a jump is the power of a prediction error over the mean power of the signal.
_LEAST_JUMP = 0.03
"""A smaller jump may be a flaw of the chirp, and is ignored."""

_SMOOTH = _LEAST_JUMP / 10
"""Two signals are the same, or one runs on smoothly into the other, if they differ by less."""

_SMALL_SLIP = 0.15
"""The jump that a slip by one ramp makes, if the code's peaks span a quarter of a turn or more."""

_TYPICAL_SLIP = 0.3
"""Most slips make at least this jump. A single ramp that is still settling makes less."""

_BLOCK_RISE = 12.0
"""A block of ramps holds a slip if its misfit is this many times the median. Noise and spurs stay
below a third of that."""

_OVER_QUIET_BINS = 6.0
"""A burst of interference disturbs all range bins alike, while a slip disturbs each in proportion
to its echo. So a slip must disturb a cell this many times more than the quietest bins."""

_CHECKED_CELLS = 6  # the strongest of a frame; a slip shows in each of them
_SNAPSHOT_CELLS = 2
_MOST_TX = 96  # the time grows with the cube of the Tx count
_FEWEST_TAPS = 16  # of a predictor: enough for the peaks of a few targets
_TAPS_A_TX = 2
_VALUES_A_TAP = 6  # so that the prediction error keeps most of its degrees of freedom
_ROWS_A_TAP = 4  # the fewest of those values that lost ramps may leave
_REAL_TONE_TAPS = 2
_ENOUGH_VALUES = 256  # of a cell, over Rx and ramps; more Rx would add time and little else
_SETTLING_RAMPS = 5  # at the start of a frame, during which the synthesiser may still settle
_MOST_BLOCKS = 32
_FEWEST_BLOCKS = 4  # a slip touches up to half of these, so their median is still sound
_WORST_CONDITION = 100.0  # of a block's Gram matrix; lost ramps can leave its peaks confounded


@dataclass(frozen=True)
class SlipSearch:
    """The `ramp` near which a frame slips, if any, and whether it `could_show` a small slip."""

    ramp: int | None = None
    could_show: bool = False


def _checked_bins(cells: Cells) -> Integers:
    """The whole range bins of the strongest cells."""
    return cells.whole_bins[:_CHECKED_CELLS]


def slipped_ramp(cells: Cells, geometry: CodeGeometry) -> SlipSearch:
    """Look for a ramp at which the echoes jump, by two methods.

    A linear predictor copes with several targets in a cell. Where lost ramps blind it, a fit by
    blocks of ramps takes over.
    """
    if geometry.tx > _MOST_TX or not len(cells.range_bins):
        return SlipSearch()
    first = _slip_by_prediction(cells, geometry)
    if first.ramp is not None or first.could_show:
        return first
    return _slip_by_blocks(cells, geometry)


def starts_seen(cells: Cells, before: Cells | None, geometry: CodeGeometry) -> set[int | None]:
    """The ramps at which the Rx see this frame begin, counted from where it should begin.

    The echoes jump between any two frames of a radar, unless nothing moves. So a frame in its place
    gives {0}, and one whose first two ramps went to the frame `before` gives {-2}. None stands for
    an Rx that sees no jump. The set is empty if lost ramps prevent the test.
    """
    taps = _ramp_taps(cells.usable, geometry)
    bins = _checked_bins(cells)
    joined, known = cells.tapered_at(bins), cells.usable
    if before is not None:
        scale = before.whole.scale / cells.whole.scale
        joined = np.concatenate([before.tapered_at(bins)[:, :, -GLITCH - 1 :] * scale, joined], 2)
        known = np.r_[before.usable[-GLITCH - 1 :], known]
    if not taps or not len(bins) or not known[: taps + 2 * GLITCH].all():
        return set()
    backwards = _modulated(joined, known)[:, :, ::-1]
    by_rx = (Prediction(backwards[:, [rx]], taps, known[::-1]) for rx in range(joined.shape[1]))
    times = (
        one.first_miss(_LEAST_JUMP, geometry.ramps - taps) for one in by_rx if one.steady.any()
    )
    return {None if time is None else geometry.ramps - time for time in times}


@dataclass(frozen=True)
class Snapshot:
    """The strongest echoes of a frame that is in its place, to compare later frames with.

    `level` is the mean power in each range bin. `samples` has the axes range bin, rx, ramp, and
    counts only on the `sound` ramps.
    """

    bins: Integers
    level: Reals
    samples: Complexes
    sound: Mask

    @classmethod
    def of(cls, cells: Cells, sound: Mask) -> "Snapshot":
        """The snapshot of a frame that has cells."""
        bins = _checked_bins(cells)[:_SNAPSHOT_CELLS]
        scale = cells.whole.scale
        level, samples = cells.whole.profile[bins], cells.tapered_at(bins).astype(complex)
        return cls(bins, level * scale**2, samples * scale, sound)

    def lag_of(self, cells: Cells, geometry: CodeGeometry) -> int | None:
        """By how many ramps a later frame of the same code is ahead; None if the scene has changed.

        Where a scene stands still, the lag 0 proves that both frames start on the same points.
        Another lag proves that they do not, as when the radar's ramp counter runs on.
        """
        level = cells.whole.profile[self.bins] * cells.whole.scale**2
        same_level = (level < 2 * self.level) & (self.level < 2 * level)
        if (cells.usable & self.sound).sum() < _FEWEST_TAPS or not same_level.any():
            return None
        now = cells.tapered_at(self.bins).astype(complex) * cells.whole.scale

        def change(lag: int) -> float:
            """The least difference of any cell, over that cell's power."""
            ramps = np.arange(max(-lag, 0), geometry.ramps - max(lag, 0))
            known = self.sound[ramps + lag] & cells.usable[ramps]
            then = _modulated(self.samples[..., ramps + lag], known)
            left = power(then - _modulated(now[..., ramps], known)).sum(axis=(1, 2))
            return float(((left + TINY) / (power(then).sum(axis=(1, 2)) + TINY)).min())

        if change(0) < _LEAST_JUMP:
            return 0
        then, later = _modulated(self.samples, self.sound), _modulated(now, cells.usable)
        alike = fft.ifft((fft.fft(then[0]) * fft.fft(later[0]).conj()).sum(axis=0)).real
        most = min(geometry.period, int(self.sound.sum()) // 4)
        # Some lags turn all Tx alike, as a target's own motion does too.
        lags = np.arange(-most, most + 1)
        turned = apart_turns(np.outer(lags, geometry.peak_turns - geometry.peak_turns[0]), 0)
        lags = lags[turned.max(axis=1) > 0.5 / geometry.period]
        if not len(lags):
            return None
        lag = int(lags[alike[lags].argmax()])
        return lag if change(lag) < _SMOOTH else None


def is_mirror_image(cells: Cells, earlier: Cells, sound: Mask) -> bool:
    """Whether a frame is much more like the mirror image of an earlier one than like that one.

    The loss of an odd number of words swaps I and Q from there on, which mirrors the map.
    """
    if not (known := cells.usable & sound).any():
        return False
    now, then = (  # axes: range bin, Doppler bin
        power(fft.fft(_modulated(frame.whole.by_range.T, known))).sum(axis=1).astype(float)
        for frame in (cells, earlier)
    )
    mirrored = np.roll(then[:, ::-1], 1, axis=1)
    if not earlier.whole.real:
        mirrored = np.roll(mirrored[::-1], 1, axis=0)
    alike, opposite = (np.vdot(now, one) for one in (then, mirrored))
    return bool(opposite > max(2 * alike, np.linalg.norm(now) * np.linalg.norm(then) / 2))


def _modulated(samples: Complexes, known: Mask) -> Complexes:
    """The known ramps less their mean, which holds an ADC offset that no slip would change.

    The ramps are on the last axis.
    """
    weights = known.astype(np.float32)
    return np.asarray((samples - (samples @ weights / max(weights.sum(), 1))[..., None]) * weights)


def _ramp_taps(usable: Mask, geometry: CodeGeometry) -> int:
    """The length of a predictor along the ramps; 0 if the usable ramps are too few for one."""
    taps = min(max(_FEWEST_TAPS, _TAPS_A_TX * geometry.tx), len(usable) // _VALUES_A_TAP)
    enough = taps > geometry.tx and with_history(usable, taps).sum() >= _ROWS_A_TAP * taps
    return taps if enough else 0


def _slip_by_prediction(cells: Cells, geometry: CodeGeometry) -> SlipSearch:
    """Predict each ramp from those after it, which reaches the very first ramps of a frame."""
    if not (taps := _ramp_taps(cells.usable, geometry)):
        return SlipSearch()

    def backwards(bins: Integers) -> Prediction:
        some_rx = cells.tapered_at(bins)[:, : ceil(_ENOUGH_VALUES / geometry.ramps)]
        return Prediction(_modulated(some_rx, cells.usable)[:, :, ::-1], taps, cells.usable[::-1])

    prediction = backwards(_checked_bins(cells))
    if (time := prediction.jump(_LEAST_JUMP, _TYPICAL_SLIP)) is not None:
        bursts = _OVER_QUIET_BINS * backwards(cells.whole.quiet_bins).error_power
        time = prediction.jump(_LEAST_JUMP, _TYPICAL_SLIP, noise=bursts)
    could_show = bool(prediction.complete and prediction.limit.min() < _SMALL_SLIP)
    if time is None:
        return SlipSearch(None, could_show)
    if time == taps:  # the first prediction fails, so the jump lies somewhere in its history
        time = taps // 2
    ramp = geometry.ramps - time
    settles = ramp <= _SETTLING_RAMPS and prediction.settles(time, _LEAST_JUMP)
    return SlipSearch(None if settles else ramp, could_show)


def _slip_by_blocks(cells: Cells, geometry: CodeGeometry) -> SlipSearch:
    """Compare the phases between the Tx from block to block.

    The frame is cut into blocks, and the peaks are fitted in each. A block's misfit is the share of
    its power that they leave, plus `1 - coherence` of the channels before and after it. That
    ignores a target's own phase, so a target with a wide Doppler spectrum does not disturb it.
    """
    ramps, usable = geometry.ramps, cells.usable
    length = ceil(ramps * max(HANN_MAIN_LOBE_BINS / geometry.peak_gap_bins, 1 / _MOST_BLOCKS))
    if ramps // length < _FEWEST_BLOCKS:
        return SlipSearch()
    starts = np.rint(np.linspace(0, ramps - length, ramps // length)).astype(int)
    ramp = starts[:, None] + np.arange(length)  # axes: block, ramp in it
    tones = np.exp(2j * np.pi * ramp[..., None] * geometry.peak_turns) * usable[ramp][..., None]
    gram = tones.conj().mT @ tones
    spread = np.linalg.eigvalsh(gram)
    sound = spread[:, 0] * _WORST_CONDITION > spread[:, -1]
    if sound.sum() < _FEWEST_BLOCKS:
        return SlipSearch()

    samples = cells.tapered_at(_checked_bins(cells))
    doppler_turns = coarse_doppler(samples, geometry.peak_turns)
    still = samples * np.exp(-2j * np.pi * np.outer(doppler_turns, np.arange(ramps)))[:, None]
    blocks = still[:, :, ramp[sound]].transpose(0, 2, 3, 1)  # axes: cell, block, ramp, rx
    channels = np.linalg.solve(gram[sound], tones[sound].conj().mT) @ blocks
    left = power(blocks - tones[sound] @ channels).sum(axis=(2, 3))
    level = power(blocks).sum(axis=(2, 3))
    # A fade turns the phases as abruptly as a slip does, so a weak block counts for less.
    strength = np.minimum(level / (level.mean(axis=1, keepdims=True) + TINY), 1)
    misfit: Reals = strength * left / (level + TINY)
    unit = channels.reshape(*misfit.shape, -1)
    unit = unit / (np.linalg.norm(unit, axis=2, keepdims=True) + TINY)
    index = np.arange(misfit.shape[1])
    before, after = np.maximum(index - 1, 0), np.minimum(index + 1, index[-1])
    coherence = power(np.vecdot(unit[:, before], unit[:, after]))
    misfit += (1 - coherence) * np.minimum(strength[:, before], strength[:, after])

    usual = np.quantile(misfit, 0.5, axis=1, keepdims=True, method="lower")
    limit = np.maximum(_BLOCK_RISE * usual, _TYPICAL_SLIP / length)
    quiet = power(cells.tapered_at(cells.whole.quiet_bins)[:, :, ramp[sound]]).sum(axis=(1, 3))
    bursts = quiet.mean(axis=0) - np.quantile(quiet.mean(axis=0), 0.25)
    bursts = np.max([bursts[before], bursts, bursts[after]], axis=0)
    misfit *= misfit * level.mean(axis=1, keepdims=True) > _OVER_QUIET_BINS * bursts
    jumps = most_agree(misfit, limit)
    could_show = bool(limit.min() < _SMALL_SLIP)
    if not jumps.any():
        return SlipSearch(None, could_show)
    strongest = np.where(jumps, (misfit / limit).sum(axis=0), 0).argmax()
    return SlipSearch(int(starts[sound][strongest]), could_show)


def misplaced_cut(cells: Cells) -> int | None:
    """The sample at which each ramp really begins, if the stream was cut into ramps elsewhere.

    Two things prove that. The beat signal jumps inside each row of samples, and it runs on
    smoothly from the end of each row into the next. A settling filter or a burst of interference
    makes only the jump. The next row is that of the next Rx or the next ramp, by the file's layout.
    """
    ramps, rx, samples = cells.whole.cube.shape
    taps = min(_FEWEST_TAPS, samples // _VALUES_A_TAP)
    if taps < _REAL_TONE_TAPS or not len(cells.range_bins):
        return None
    # The rows are summed in phase with a cell's strongest peak, which lifts it out of the noise.
    spectra = fft.fft(_modulated(cells.whole.by_range[:, :, _checked_bins(cells)].T, cells.usable))
    level = power(spectra).sum(axis=1, keepdims=True)
    peaks = fft.ifft(spectra * (level == level.max(axis=2, keepdims=True))) * cells.usable
    weights = peaks.swapaxes(1, 2).reshape(-1, ramps * rx).conj()
    weights /= np.linalg.norm(weights, axis=1, keepdims=True) + TINY
    rows = cells.whole.cube.reshape(ramps * rx, samples)

    def summed(columns: slice, later: int = 0) -> Complexes:
        """The weighted sum of the rows so many later. Axes: cell, 1, sample."""
        return filtered(weights[:, : len(rows) - later], rows[later:, columns].T).T[:, None]

    piece = taps * _VALUES_A_TAP // 2
    end = summed(slice(-piece, None))
    seams = (np.concatenate([end, summed(slice(piece), later)], axis=2) for later in {1, rx})
    if not any(_runs_on(seam, taps) for seam in seams):
        return None
    # The sums keep the power that a burst adds to a sample, and multiply that of an echo.
    sums, by_sample = summed(slice(None)), np.mean(np.abs(rows) ** 2, axis=0)
    bursts = _OVER_QUIET_BINS * (by_sample - np.quantile(by_sample, 0.25))
    time = Prediction(sums, taps).jump(_SMOOTH, _TYPICAL_SLIP, bursts[taps:])
    if time not in (None, taps):  # a first prediction that fails does not say where the jump is
        return time
    time = Prediction(sums[:, :, ::-1], taps).jump(_SMOOTH, _TYPICAL_SLIP, bursts[::-1][taps:])
    return None if time is None else samples - time


def _runs_on(seam: Complexes, taps: int) -> bool:
    """Whether signals surely have no jump in their middle. Axes: cell, 1, sample."""
    middle = seam.shape[2] // 2
    return any(
        Prediction(values, taps).follows(middle, _SMOOTH, surely_below=_SMALL_SLIP)
        for values in (seam, seam[:, :, ::-1])
    )
