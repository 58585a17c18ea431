"""The level of each line of a code, at the strongest target of each frame of a capture."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from threadpoolctl import threadpool_limits

from simulator.base.progress import Progress
from simulator.io.captures.capture import Capture
from simulator.model.phases import TINY, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_NOISE_BANDWIDTH_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.line_fit import check_size, fit_lines
from simulator.receiver.dsp.lines import Lines, lines_of
from simulator.receiver.dsp.spectra import cut_power
from simulator.receiver.estimation.frame_reading import each_frame
from simulator.receiver.estimation.line_noise import bins_near, noise_floor, noise_in, shows_code

_LEAST_SPUR_SNR = 3.0
"""Over many frames, for listing a spur: the noise beside a line is known no better than this."""

_CELLS = 4  # the strongest of a frame; more seldom hold the first that shows the code


@dataclass(frozen=True)
class FrameMap:
    """The range-Doppler map of one frame. Axes of `power`: Doppler bin, range bin."""

    frame: int
    power: Reals


@dataclass(frozen=True)
class Levels:
    """Powers against the strongest peak, summed over Rx and frames. Axis of each array: line.

    `cut` is the Doppler spectrum of those targets, brought to rest (axis: quarter bin). The first
    of them lies in frame `frame` at `range_bin`.
    """

    lines: Lines
    level_dbc: Reals
    noise_dbc: Reals
    detected: Mask
    cut: Reals
    frame: int
    range_bin: float


def line_levels(
    capture: Capture, code: Sequence[Fraction], sign: str, progress: Progress
) -> Levels | None:
    """The levels; None if no frame has a target that shows the code.

    All lines are fitted at once by least squares, with and without a Hann window along the ramps.
    Each line takes the fit that leaves less noise around it.
    """
    lines = lines_of(code)
    check_size(lines, capture.ramps)
    # Axes: without and with a window in Doppler, line.
    level, noise = np.zeros((2, 2, len(lines.turns)))
    first, looks, cut = None, 0, np.zeros(1)
    with threadpool_limits(1):
        for index, cells in enumerate(each_frame(capture, sign, progress)):
            if not len(cells.range_bins):
                continue
            samples = cells.tapered[:_CELLS]
            thermal = HANN_NOISE_BANDWIDTH_BINS * cells.thermal[:_CELLS]
            start = coarse_doppler(samples, lines.turns[lines.peaks])
            both = [
                fit_lines(samples, cells.usable, lines, start, taper) for taper in (False, True)
            ]
            shown = shows_code(both[1], lines, noise_floor(both[1], thermal))
            if not shown.any():
                continue
            cell = int(shown.argmax())
            for row, groups in enumerate(both):
                floor = noise_floor(groups, thermal)
                near = bins_near(groups, lines.turns)
                around = noise_in(groups.residual[:, :, near], near, groups.design, floor)
                level[row] += power(groups.amplitude[cell]).sum(axis=0)
                noise[row] += around[cell] * groups.design.gain * capture.rx
            looks += capture.rx
            rest = np.exp(-2j * np.pi * both[1].doppler_turns[cell] * np.arange(capture.ramps))
            cut = cut + cut_power(samples[cell] * rest)
            first = first or (index, float(cells.range_bins[cell]))
    if first is None:
        return None
    quieter = noise.argmin(axis=0), np.arange(len(lines.turns))
    level, noise = level[quieter] + TINY * level.max(), noise[quieter]
    top = level[lines.peaks].max()
    detected = level > noise * max(
        float(threshold_factor(looks, thresholds.SPUR_RATE)), _LEAST_SPUR_SNR
    )
    return Levels(
        lines, 10 * np.log10(level / top), 10 * np.log10(noise / top), detected, cut, *first
    )
