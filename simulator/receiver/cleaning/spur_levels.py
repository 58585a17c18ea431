"""The level of each line of a code, at the strongest target of each frame of a capture."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from simulator.base.validation import some
from simulator.model.phases import TINY, Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import HANN_NOISE_BANDWIDTH_BINS, hann_envelope
from simulator.receiver.cleaning.code_cells import is_echo, offset_on_lines
from simulator.receiver.dsp.comb import coarse_doppler
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.line_fit import (
    LineFit,
    bins_near,
    fit_lines,
    noise_floor,
    noise_in,
    shows_code,
)
from simulator.receiver.dsp.noise import SPUR_RATE
from simulator.receiver.dsp.spectra import cut_power
from simulator.receiver.frames.frame import RadarFrame
from simulator.receiver.frames.stream import DamageLog

_LEAST_SPUR_SNR = 3.0
"""A listed spur has at least this SNR, since the noise beside a line is known no better."""

_MOST_ARTEFACT = 0.5
"""A line does not count if the receiver itself may have made more than this share of its power."""

_CELLS = 4  # the strongest of a frame, among which the first that shows the code is sought


@dataclass(frozen=True)
class FrameMap:
    """The range-Doppler map of one frame. Axes of `power`: Doppler bin, range bin."""

    frame: int
    power: Reals


@dataclass(frozen=True)
class LineLevels:
    """Powers against the strongest peak, summed over Rx and frames. Axis of each array: line.

    A line is `measured` if the ramps part it from the others, and if it did not always lie on an
    artefact of the receiver. It is `detected` if it also stands out of the noise. `cut` is the
    Doppler spectrum of the targets, brought to rest (axis: quarter bin). The first of them lies in
    frame `frame` at `range_bin`.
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
            notes.append(artefact_note(covered))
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


def artefact_note(shifts: Sequence[Fraction]) -> str:
    """A note on lines that `is_clear` never passed."""
    return (
        f"No spur could be measured at {some(shifts)}. The strongest target lies so near the radar "
        "that the ADC's offset, the settling of its filter or the target's own mirror image may "
        "fall there."
    )


def mirror_on_lines(
    peaks: Reals, peak_turns: Reals, line_turns: Reals, image_bins: Reals, samples: Cube
) -> Reals:
    """The most power that a target's mirror image in real samples puts on the target's lines.

    The image has the opposite Doppler, and lies `image_bins` away in range (axis: cell). The other
    axes: cell, Tx for the power and the Doppler of the peaks; cell, line for the lines.
    """
    if np.iscomplexobj(samples):
        return np.zeros(line_turns.shape)
    ramps, _, size = samples.shape
    along_doppler = hann_envelope((line_turns[:, :, None] + peak_turns[:, None]) * ramps, ramps, 1)
    along_range = hann_envelope(image_bins, size, slack_bins=1)[:, None]
    return np.asarray(along_range**2 * (along_doppler**2 * peaks[:, None]).sum(axis=2))


def is_clear(level: Reals, noise: Reals, artefact: Reals) -> Mask:
    """Whether a line is a measurement, given the most power that the receiver may put on it."""
    return np.asarray(artefact <= np.maximum(_MOST_ARTEFACT * level, noise))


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
    """Each line at the strongest cell that shows the code and has no artefact on that line."""
    cells, geometry, rx = frame.cells, frame.geometry, frame.recorded.shape[1]
    if not len(cells.range_bins):
        return None
    samples = cells.tapered[:_CELLS]
    thermal = HANN_NOISE_BANDWIDTH_BINS * cells.thermal[:_CELLS]
    start = coarse_doppler(samples, geometry.peak_turns)
    fits = [fit_lines(samples, frame.usable, geometry, start, taper) for taper in (False, True)]
    powers = np.array([_line_powers(fit, geometry, thermal) for fit in fits]).swapaxes(0, 1)
    # `powers` has the axes: the level and its noise; without and with a window; cell; line.
    shown = shows_code(fits[1], geometry, noise_floor(fits[1], thermal))
    doppler_turns = fits[1].doppler_turns
    if not geometry.apart[geometry.peaks].all():
        # The fit shares a peak out among the lines beside it, so the peaks are fitted alone.
        powers[0][..., geometry.peaks] = _peak_powers(samples, start, frame)
        doppler_turns = start
    peaks = powers[0][..., geometry.peaks]  # axes: without and with a window, cell, Tx
    artefact = _artefacts(frame, doppler_turns[:, None] + geometry.turns, peaks[1])
    shown &= is_echo(peaks[1], artefact[:, geometry.peaks])
    if not shown.any():
        return None

    cell = int(shown.argmax())
    clear = shown[:, None] & is_clear(powers[0, 1], powers[1, 1], artefact)  # axes: cell, line
    clear[cell, geometry.peaks] = True
    top = np.broadcast_to(peaks.max(axis=2, keepdims=True), powers[0].shape)
    powers = np.array([*powers, top])
    counts, lines = np.asarray(clear.any(axis=0)), range(len(geometry.turns))
    chosen = powers[:, :, clear.argmax(axis=0), lines] * counts
    at_rest = samples[cell] * np.exp(-2j * np.pi * doppler_turns[cell] * np.arange(geometry.ramps))
    unit = frame.spectra.scale**2
    return _FrameLevels(
        unit * chosen, rx * counts, unit * cut_power(at_rest), float(cells.range_bins[cell])
    )


def _artefacts(frame: RadarFrame, turns: Reals, peaks: Reals) -> Reals:
    """The most power that the receiver itself puts on these Dopplers. Axes: cell, line or Tx."""
    spectra, geometry, bins = frame.spectra, frame.geometry, frame.cells.range_bins[:_CELLS]
    below = np.floor(bins).astype(int)
    nearer, farther, at_zero = (
        offset_on_lines(spectra, at, turns) for at in (below, below + 1, 0 * below)
    )
    # A cut between two range bins also lies in the side lobes of the ADC's offset.
    share = hann_envelope(bins, frame.recorded.shape[2], slack_bins=0)[:, None] ** 2
    image = mirror_on_lines(peaks, turns[:, geometry.peaks], turns, 2 * bins, frame.recorded)
    return np.asarray(np.maximum(nearer, farther) + share * at_zero + image)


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
