"""Point targets that share a range cell, each cut out without a window and without the others.

A window parts such targets at 3.5 dB in noise. Subtracting what each one sends costs nothing.
"""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.windows import hann_offset_bins
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.line_fit import LineFit
from simulator.receiver.dsp.lines import Lines
from simulator.receiver.dsp.range_cells import Cells

_RIDGE = 1e-6  # two targets of one Doppler and one direction send the same waveform


@dataclass(frozen=True)
class Separated:
    """Axes of `unwindowed`: target, rx, ramp; of the others: target. `thermal` is per sample."""

    range_bins: Reals
    unwindowed: Complexes
    thermal: Reals


def waveforms(fit: LineFit, lines: Lines, cells: Integers, usable: Mask) -> Complexes:
    """What the fit makes of these cells. Axes: cell, rx, ramp."""
    ramp = np.arange(len(usable))
    tones = np.exp(2j * np.pi * np.outer(lines.turns, ramp)) * usable
    motion = np.exp(2j * np.pi * np.outer(fit.doppler_turns[cells], ramp))
    return np.asarray((fit.amplitude[cells] @ tones) * motion[:, None], np.complex64)


def separate(
    cells: Cells, range_bins: Reals, doppler_turns: Reals, sent: Complexes, settled_bins: Reals
) -> Separated:
    """Parallel interference cancellation: a matched filter each, less the others' waveforms.

    How much of a waveform leaks into a cut is fitted by least squares, so a range that is a little
    off costs only signal. Targets of one Doppler stay in each other's cuts, as they have the same
    lines. The `settled_bins` are nulled. Axes of `sent`: target, rx, ramp.
    """
    count, _, ramps = sent.shape
    near = (np.rint(range_bins).astype(int)[:, None] + (-1, 0, 1)) % len(cells.whole.profile)
    beside = cells.tapered_at(near.ravel()).reshape(count, 3, -1)
    sizes = np.abs(np.vecdot(sent.reshape(count, 1, -1), beside))
    range_bins = np.rint(range_bins) + np.clip(hann_offset_bins(*sizes.T), -1, 1)
    cuts, thermal = cells.matched_at(range_bins, settled_bins)

    flat, others = cuts.reshape(count, -1), sent.reshape(count, -1).astype(complex)
    others /= np.sqrt(power(others).sum(axis=1, keepdims=True)) + TINY
    gram = others @ others.conj().T + _RIDGE * np.eye(count)
    leaks = np.linalg.solve(gram.T, others.conj() @ flat.T).T  # axes: cut, waveform
    apart_bins = np.abs((doppler_turns[:, None] - doppler_turns + 0.5) % 1 - 0.5) * ramps
    flat = flat - (leaks * (apart_bins > thresholds.SAME_DOPPLER_BINS)) @ others
    return Separated(range_bins, flat.reshape(sent.shape).astype(cells.whole.precision), thermal)
