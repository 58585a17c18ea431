"""Where the samples of a frame slip, as they do when a packet is dropped without a trace.

After a slip each ramp is taken for another, so the errors would come out on the wrong points.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from simulator.model.phases import TINY, Complexes, Cube, Mask, Reals, power
from simulator.model.statistics import most_agree
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.range_cells import Cells, filtered
from simulator.receiver.frames.linear_prediction import Prediction, with_history

_SLIP_RISE = 12.0
"""A block's misfit over the frame's median. Noise and spurs stay below a third of this."""

_LEAST_SLIP = 0.3
"""The share of one ramp's power that a slip leaves unexplained. A ramp that settles leaves less."""

_SMALL_SLIP = 0.15
"""The misfit of a slip by one ramp, for a code whose peaks span a quarter of a turn or more."""

_LEAST_BREAK = 0.03
"""The jump at a break against the signal's power. A chirp's own flaws are smaller."""

_MOST_BLOCKS = 32
_FEWEST_BLOCKS = 4  # a slip touches up to half of these, so their median is still sound
_WORST_CONDITION = 100.0  # of a block's Gram matrix; lost ramps can leave its peaks confounded
_FEWEST_TAPS = 16  # of a predictor: the peaks of a few targets, or the tones in a beam
_TAPS_A_TX = 2
_VALUES_A_TAP = 6  # so that the prediction error keeps most of its degrees of freedom
_REAL_TONE_TAPS = 2
_ROWS_A_TAP = 4  # the least that lost ramps may leave of them
_ENOUGH_VALUES = 256  # of a cell, over Rx and ramps; a slip shows in each Rx
_SETTLING_RAMPS = 5  # at the start of a frame, in which the synthesiser may still settle
_RINGING_SHARE = 1 / 16  # of a ramp's samples at either end, which the window hides anyway


@dataclass(frozen=True)
class SlipTest:
    """About the `ramp` of a slip, if there is one, and whether the frame `could_show` one."""

    ramp: int | None
    could_show: bool


def find_slip(
    samples: Complexes, usable: Mask, doppler_turns: Reals, peaks_turns: Reals
) -> SlipTest:
    """Look for a ramp at which the signal jumps in all cells at once, by two methods.

    A linear predictor bears several targets in a cell, and a fit by blocks bears lost ramps. Axes
    of `samples`: cell, rx, ramp.
    """
    some_rx = samples[:, : ceil(_ENOUGH_VALUES / len(usable))]
    first = _slip_by_prediction(some_rx, usable, len(peaks_turns))
    if first.ramp is not None or first.could_show:
        return first
    return _slip_by_blocks(samples, usable, doppler_turns, peaks_turns)


def _slip_by_prediction(samples: Complexes, usable: Mask, tx: int) -> SlipTest:
    """Predict each ramp from those after it, which reaches the very first ramps."""
    taps = min(max(_FEWEST_TAPS, _TAPS_A_TX * tx), len(usable) // _VALUES_A_TAP)
    if taps <= tx or not len(samples) or with_history(usable, taps).sum() < _ROWS_A_TAP * taps:
        return SlipTest(None, could_show=False)
    prediction = Prediction(samples[:, :, ::-1], taps, usable[::-1])
    time = prediction.jump(_LEAST_BREAK, least_at_end=_LEAST_SLIP)
    could_show = bool(prediction.complete and prediction.limit.min() < _SMALL_SLIP)
    if time is None:
        return SlipTest(None, could_show)
    if time == taps:  # the first prediction fails, so the jump lies somewhere in its history
        time = taps // 2
    ramp = len(usable) - time
    settles = ramp <= _SETTLING_RAMPS and prediction.settles(time, _LEAST_BREAK)
    return SlipTest(None if settles else ramp, could_show)


def _slip_by_blocks(
    samples: Complexes, usable: Mask, doppler_turns: Reals, peaks_turns: Reals
) -> SlipTest:
    """Compare the phases between the Tx from block to block.

    The frame is cut into blocks, and each block's peaks are fitted. A block's misfit is the share
    of its power that they leave, plus `1 - coherence` of the channels before and after it. That is
    blind to a target's own phase, so a spread target does not disturb it.
    """
    ramps, ring = len(usable), np.sort(peaks_turns)
    gap_turns = float(np.diff(ring, append=ring[0] + 1).min())
    length = max(ceil(HANN_MAIN_LOBE_BINS / gap_turns), ceil(ramps / _MOST_BLOCKS))
    starts = np.rint(np.linspace(0, ramps - length, max(ramps // length, 1))).astype(int)
    ramp = np.minimum(starts[:, None] + np.arange(length), ramps - 1)  # axes: block, ramp in it
    tones = np.exp(2j * np.pi * ramp[..., None] * peaks_turns) * usable[ramp][..., None]
    gram = tones.conj().mT @ tones
    spread = np.linalg.eigvalsh(gram)
    sound = spread[:, 0] * _WORST_CONDITION > spread[:, -1]
    if sound.sum() < _FEWEST_BLOCKS or not len(samples):
        return SlipTest(None, could_show=False)

    still = samples * np.exp(-2j * np.pi * np.outer(doppler_turns, np.arange(ramps)))[:, None]
    blocks = still[:, :, ramp[sound]].transpose(0, 2, 3, 1)  # axes: cell, block, ramp, rx
    channels = np.linalg.solve(gram[sound], tones[sound].conj().mT) @ blocks
    left = power(blocks - tones[sound] @ channels).sum(axis=(2, 3))
    level = power(blocks).sum(axis=(2, 3))
    # A fade turns the phases as abruptly as a slip does, so a weak block counts for less.
    strength = np.minimum(level / (level.mean(axis=1, keepdims=True) + TINY), 1)
    misfit = strength * left / (level + TINY)
    unit = channels.reshape(*misfit.shape, -1)
    unit = unit / (np.linalg.norm(unit, axis=2, keepdims=True) + TINY)
    index = np.arange(misfit.shape[1])
    before, after = np.maximum(index - 1, 0), np.minimum(index + 1, index[-1])
    coherence = power(np.vecdot(unit[:, before], unit[:, after]))
    misfit += (1 - coherence) * np.minimum(strength[:, before], strength[:, after])

    usual = np.quantile(misfit, 0.5, axis=1, keepdims=True, method="lower")
    limit = np.maximum(_SLIP_RISE * usual, _LEAST_SLIP / length)
    jumps = most_agree(misfit, limit)
    could_show = bool(limit.min() < _SMALL_SLIP)
    if not jumps.any():
        return SlipTest(None, could_show)
    strongest = np.where(jumps, (misfit / limit).sum(axis=0), 0).argmax()
    return SlipTest(int(starts[sound][strongest]), could_show)


def broken_sample(cube: Cube, cells: Cells) -> int | None:
    """The sample at which each ramp's beat signal jumps, as when ramps are cut in the wrong place.

    The rows are summed with the weights of a strong cell, which lifts its tone out of the noise.
    A linear predictor then follows that sum everywhere but at a jump.
    """
    ramps, rx, samples = cube.shape
    taps = min(_FEWEST_TAPS, samples // _VALUES_A_TAP)
    weights = cells.tapered[: thresholds.CHECKED_CELLS].transpose(0, 2, 1).reshape(-1, ramps * rx)
    if taps < _REAL_TONE_TAPS or not len(weights):
        return None
    if not cells.conjugated:
        weights = weights.conj()
    weights = weights / np.linalg.norm(weights, axis=1, keepdims=True) / cells.whole.scale
    sums = filtered(weights.astype(np.complex64), cube.reshape(ramps * rx, samples).T).T

    margin: int = ceil(_RINGING_SHARE * samples)
    inner = sums[:, None, margin:-margin]
    every = np.ones(inner.shape[2], bool)
    for backwards in (False, True):
        prediction = Prediction(inner[:, :, ::-1] if backwards else inner, taps, every)
        if (time := prediction.jump(_LEAST_BREAK, _LEAST_SLIP)) is not None:
            return int(samples) - margin - time if backwards else margin + time
    return None
