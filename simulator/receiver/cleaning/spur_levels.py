"""The level of each line of a code, at the strongest target of each frame of a capture."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.base.validation import some
from simulator.model.phases import TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_NOISE_BANDWIDTH_BINS
from simulator.receiver.cleaning.code_cells import MOST_OFFSET, offset_on_lines
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.line_fit import LineFit, fit_lines
from simulator.receiver.dsp.noise import SPUR_RATE
from simulator.receiver.dsp.spectra import cut_power
from simulator.receiver.estimation.line_noise import bins_near, noise_floor, noise_in, shows_code
from simulator.receiver.frames.frame import RadarFrame
from simulator.receiver.frames.stream import DamageLog

_LEAST_SPUR_SNR = 3.0
"""A listed spur has at least this SNR, since the noise beside a line is known no better."""

_CELLS = 4  # the strongest of a frame, among which the first that shows the code is sought


@dataclass(frozen=True)
class FrameMap:
    """The range-Doppler map of one frame. Axes of `power`: Doppler bin, range bin."""

    frame: int
    power: Reals


@dataclass(frozen=True)
class LineLevels:
    """Powers against the strongest peak, summed over Rx and frames. Axis of each array: line.

    A line is `measured` if the ramps part it from the others, and if it did not always lie on the
    ADC's offset. It is `detected` if it also stands out of the noise. `cut` is the Doppler spectrum
    of the targets, brought to rest (axis: quarter bin). The first of them lies in frame `frame` at
    `range_bin`.
    """

    geometry: CodeGeometry
    level_dbc: Reals
    noise_dbc: Reals
    measured: Mask
    detected: Mask
    cut: Reals
    frame: int
    range_bin: float

    def notes(self) -> tuple[str, ...]:
        """The empty lines that could not be measured, and why."""
        geometry, notes = self.geometry, []
        missing = geometry.empty[~self.measured[geometry.empty]]
        if crowded := [geometry.shift_of(line) for line in missing[~geometry.apart[missing]]]:
            notes.append(crowded_note("The code", geometry, crowded, 1, "are not listed"))
        if covered := [geometry.shift_of(line) for line in missing[geometry.apart[missing]]]:
            notes.append(offset_note(covered))
        return tuple(notes)


def crowded_note(
    name: str, geometry: CodeGeometry, crowded: Sequence[Fraction], least_bins: int, fate: str
) -> str:
    """A note on lines that are less than `least_bins`, which is 1 or 2, from a neighbour."""
    gap = "one Doppler bin" if least_bins == 1 else "two Doppler bins"
    least_gap_turns = np.diff(geometry.turns, append=1).min()
    return (
        f"{name} has lines that {geometry.ramps} ramps cannot part, because they lie less than "
        f"{gap} from the next: {some(crowded)}. Their spurs {fate}. "
        f"{np.ceil(round(least_bins / least_gap_turns, 6)):,.0f} ramps would part them."
    )


def offset_note(shifts: Sequence[Fraction]) -> str:
    """A note on lines that were not measured because they lie at zero Doppler."""
    return (
        f"The line at {some(shifts)} was not measured. It lies at zero Doppler and close to the "
        "radar, where a spur cannot be told from the ADC's offset or the settling of its filter."
    )


def line_levels(frames: Iterable[RadarFrame], damage: DamageLog) -> LineLevels | None:
    """The levels in frames of one code; None if no sound frame has a target that shows the code.

    All lines are fitted at once by least squares, with and without a Hann window along the ramps.
    Each line takes the fit that leaves less noise around it.
    """
    sums, looks, cut, first = np.zeros(1), np.zeros(1), np.zeros(1), None
    for frame in frames:
        damage.add(frame)
        if not frame.fault and (found := _frame_levels(frame)):
            sums, looks, cut = sums + found.powers, looks + found.looks, cut + found.cut
            first = first or (frame.geometry, frame.index, found.range_bin)
    if first is None:
        return None
    geometry, index, range_bin = first
    level, noise, top = sums[:, sums[1].argmin(axis=0), np.arange(len(looks))] + TINY * sums.max()
    measured = (looks > 0) & geometry.apart
    least_snr = np.maximum(threshold_factor(np.maximum(looks, 1), SPUR_RATE), _LEAST_SPUR_SNR)
    strongest = (level / top)[geometry.peaks].max()
    level_dbc, noise_dbc = 10 * np.log10(np.array([level, noise]) / top / strongest)
    detected = measured & (level > least_snr * noise)
    return LineLevels(geometry, level_dbc, noise_dbc, measured, detected, cut, index, range_bin)


@dataclass(frozen=True)
class _FrameLevels:
    """Axes of `powers`: the level, its noise and the strongest peak; without and with a window;
    line. `looks` counts the Rx that measured each line.
    """

    powers: Reals
    looks: Integers
    cut: Reals
    range_bin: float


def _frame_levels(frame: RadarFrame) -> _FrameLevels | None:
    """Each line at the strongest cell that shows the code and has no ADC offset on that line."""
    cells, geometry, rx = frame.cells, frame.geometry, frame.recorded.shape[1]
    if not len(cells.range_bins):
        return None
    samples = cells.tapered[:_CELLS]
    thermal = HANN_NOISE_BANDWIDTH_BINS * cells.thermal[:_CELLS]
    start = coarse_doppler(samples, geometry.peak_turns)
    fits = [fit_lines(samples, frame.usable, geometry, start, taper) for taper in (False, True)]
    powers = np.array([_line_powers(fit, geometry, thermal) for fit in fits]).swapaxes(0, 1)
    shown = shows_code(fits[1], geometry, noise_floor(fits[1], thermal))
    doppler_turns = fits[1].doppler_turns
    if not geometry.apart[geometry.peaks].all():
        # The fit shares a peak out among the lines beside it, so the peaks are fitted alone.
        powers[0][..., geometry.peaks] = _peak_powers(samples, start, frame)
        doppler_turns = start
    if not shown.any():
        return None

    range_bins = np.rint(cells.range_bins[:_CELLS]).astype(int)
    offset = offset_on_lines(frame.spectra, range_bins, doppler_turns[:, None] + geometry.turns)
    clear = shown[:, None] & (offset <= MOST_OFFSET * powers[0, 1])  # axes: cell, line
    cell = int(shown.argmax())
    clear[cell, geometry.peaks] |= ~clear[:, geometry.peaks].any(axis=0)  # peaks are always listed
    peaks = powers[0][..., geometry.peaks]
    clear_peaks = clear[:, geometry.peaks] | ~clear[:, geometry.peaks].any(axis=1, keepdims=True)
    top = (peaks * clear_peaks).max(axis=2, keepdims=True)
    powers = np.array([*powers, np.broadcast_to(top, powers[0].shape)])
    counts = clear.any(axis=0)
    chosen = powers[:, :, clear.argmax(axis=0), np.arange(len(counts))] * counts
    at_rest = samples[cell] * np.exp(-2j * np.pi * doppler_turns[cell] * np.arange(geometry.ramps))
    unit = frame.spectra.scale**2
    return _FrameLevels(
        unit * chosen, rx * counts, unit * cut_power(at_rest), float(cells.range_bins[cell])
    )


def _line_powers(fit: LineFit, geometry: CodeGeometry, thermal: Reals) -> Reals:
    """Sums over Rx. Axes: the level and its noise; cell; line."""
    near = bins_near(fit, geometry.turns)
    around = noise_in(fit.residual[:, :, near], near, fit.design, noise_floor(fit, thermal))
    rx = fit.amplitude.shape[1]
    return np.array([power(fit.amplitude).sum(axis=1), around * fit.design.gain * rx], float)


def _peak_powers(samples: Complexes, doppler_turns: Reals, frame: RadarFrame) -> Reals:
    """The peaks by least squares under a Hann window, summed over Rx. Axes: cell, Tx."""
    ramp, root = np.arange(frame.geometry.ramps), np.sqrt(frame.spectra.doppler_window)
    tones = np.exp(2j * np.pi * np.outer(ramp, frame.geometry.peak_turns)) * root[:, None]
    at_rest = samples * np.exp(-2j * np.pi * np.outer(doppler_turns, ramp))[:, None] * root
    return np.asarray(power(at_rest @ np.linalg.pinv(tones).T).sum(axis=1))
