"""What cancelling did: the spurs of each frame's strongest target, before and after."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from simulator.base.validation import counted, some
from simulator.model.phases import SPUR_FLOOR_DBC, TINY, Cube, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import hann
from simulator.receiver.cleaning.canceller import MOST_TX, CleanedFrame
from simulator.receiver.cleaning.code_cells import CodeBins, doppler_spectra
from simulator.receiver.cleaning.leakage_fit import Pooling
from simulator.receiver.cleaning.spur_levels import (
    FrameMap,
    artefact_note,
    crowded_note,
    is_clear,
    mirror_on_lines,
)
from simulator.receiver.dsp.assumptions import power_ratio
from simulator.receiver.dsp.geometry import Shifts, mirror
from simulator.receiver.dsp.noise import SPUR_RATE
from simulator.receiver.dsp.range_cells import filtered
from simulator.receiver.dsp.spectra import range_doppler_power

_SAME_DB = 1.0  # a spur that falls by less is said to be kept


@dataclass(frozen=True)
class CleanedSpur:
    """One empty line of a code, at the strongest target of each frame.

    Levels are powers against the strongest peak, summed over Rx and frames.

    Attributes
    ----------
    code, shift
        The frames' code, and the line in turns per ramp from the target's Doppler.
    before_dbc
        In the capture.
    after_dbc
        Less what the errors table and the targets at other ranges predict. This figure is held
        out: the target's own cells had no part in the prediction.
    output_dbc
        In the output, where the target's own cells may have refined that prediction.
    noise_dbc
        The noise in one bin.
    learnt
        Which frames and Rx share what was learnt: "pooled", "per frame", "per Rx" or "per frame
        and Rx". It is "table" if only the errors table was used, and None if nothing was.
    """

    code: Shifts
    shift: Fraction
    before_dbc: float
    after_dbc: float
    output_dbc: float
    noise_dbc: float
    learnt: str | None


@dataclass(frozen=True)
class Comparison:
    """For a picture: the maps of the frame with the strongest target, and cuts for its code.

    `cuts` holds the Doppler spectra of each frame's strongest target, brought to rest and summed.
    Its axes: before and after, Doppler bin.
    """

    before: FrameMap
    after: FrameMap
    code: Shifts
    cuts: Reals


class _LineSums:
    """Powers at the strongest training cell, summed over the frames of one code.

    A frame does not count for a line on which the receiver itself may have put an artefact.
    """

    def __init__(self, bins: CodeBins) -> None:
        self.bins = bins
        self.cuts = np.zeros((2, bins.length))  # axes: before and after, Doppler bin
        self.levels = np.zeros((4, len(bins.lines)))  # before, held out, in the output, and noise
        self.peaks = np.zeros((len(bins.peaks), len(bins.lines)))
        self.looks = np.zeros(len(bins.lines))
        self.sources: list[Counter[str]] = [Counter() for _ in bins.lines]

    def add(self, frame: CleanedFrame) -> None:
        cells, predictor, bins = frame.training, frame.predictor, self.bins
        assert cells is not None and predictor is not None
        cuts = np.array([_cut(frame, cube) for cube in (frame.recorded, frame.samples)])
        learnt, _ = predictor.held_out(cells.peaks[:1], cells.owner[:1], bins)
        held_out = power(cells.lines[0] - learnt[0]).sum(axis=0)
        before, output = cuts[:, bins.lines]
        rx = frame.samples.shape[1]
        noise = np.full_like(before, rx * cells.thermal[0])
        counts = is_clear(before, noise, rx * cells.offset[0] + _mirror_image(frame))
        weight = counts * frame.scale**2
        self.cuts += cuts * frame.scale**2
        self.levels += weight * np.array([before, held_out, output, noise])
        self.peaks += weight * cuts[0, bins.peaks, None]
        self.looks += counts * rx
        for line, sources in enumerate(self.sources):
            if predictor.helps[line]:
                sources[Pooling(predictor.pooling[line]).label] += 1

    def detected(self) -> Mask:
        """The lines that noise and the peaks' side lobes do not explain, before or after."""
        chance = self.levels[3] * threshold_factor(np.maximum(self.looks, 1), SPUR_RATE)
        side_lobes = (self.peaks * self.bins.side_lobes[: len(self.peaks)]).sum(axis=0)
        return np.asarray(self.levels[:3].max(axis=0) > chance + side_lobes)

    def levels_dbc(self) -> Reals:
        """`levels` against the strongest peak."""
        ratios = self.levels / np.maximum(self.peaks.max(axis=0), TINY * self.cuts.max())
        return np.asarray(10 * np.log10(np.maximum(ratios, power_ratio(SPUR_FLOOR_DBC))))


@dataclass
class SpurTally:
    """Takes the cleaned frames of a capture in turn, and keeps only the strongest for a picture."""

    sign: str
    frames_changed: int = 0
    frames_with_table: int = 0
    _frames_without_cells: int = 0
    _frames_not_helped: int = 0
    _bins: dict[Shifts, CodeBins] = field(default_factory=dict)
    _sums: dict[Shifts, _LineSums] = field(default_factory=dict)
    _strongest: tuple[float, CleanedFrame] | None = None

    def add(self, frame: CleanedFrame) -> None:
        """Count a frame, and measure its strongest training cell."""
        code, cells = frame.geometry.code, frame.training
        self._bins[code] = frame.bins
        self.frames_changed += frame.changed
        self.frames_with_table += frame.used_table
        level = float(power(cells.peaks[0]).sum()) * frame.scale**2 if cells else 0.0
        if self._strongest is None or level > self._strongest[0]:
            self._strongest = level, frame
        if cells:
            if code not in self._sums:
                self._sums[code] = _LineSums(frame.bins)
            self._sums[code].add(frame)
            self._frames_not_helped += not frame.changed
        elif len(frame.bins.lines) and len(code) <= MOST_TX and not frame.fault:
            self._frames_without_cells += not frame.changed

    def worst_dbc(self) -> list[float | None]:
        """The highest empty line before, held out and in the output; None if none was measured."""
        measured = [sums.levels_dbc()[:3, sums.looks > 0] for sums in self._sums.values()]
        levels_dbc = np.hstack([np.zeros((3, 0)), *measured])
        return [float(row.max()) if len(row) else None for row in levels_dbc]

    def spurs(self) -> tuple[CleanedSpur, ...]:
        """The lines that stand out of the noise, before or after, by code and rising shift."""
        found = []
        for code, sums in self._sums.items():
            shifts, levels_dbc = self._commanded(sums.bins.line_shifts), sums.levels_dbc()
            for line in sorted(np.flatnonzero(sums.detected()), key=shifts.__getitem__):
                before, after, output, noise = levels_dbc[:, line].tolist()
                learnt = "table" if self.frames_with_table else None
                if sources := sums.sources[line]:
                    learnt = sources.most_common(1)[0][0]
                found.append(CleanedSpur(code, shifts[line], before, after, output, noise, learnt))
        return tuple(found)

    def comparison(self) -> Comparison:
        """The maps and cuts. At least one frame must have been added."""
        assert self._strongest is not None
        frame = self._strongest[1]
        code = frame.geometry.code
        before, after = (
            FrameMap(frame.index, range_doppler_power(cube))
            for cube in (frame.recorded, frame.samples)
        )
        cuts = self._sums[code].cuts if code in self._sums else np.zeros((2, 0))
        if self.sign == "-":
            cuts = np.roll(cuts[:, ::-1], 1, axis=1)
        return Comparison(before, after, code, cuts)

    def notes(self) -> tuple[str, ...]:
        """What was left as it is, and why."""
        notes = [note for code, bins in self._bins.items() for note in self._code_notes(code, bins)]
        if self._frames_without_cells:
            notes.append(
                f"Left as recorded: {counted(self._frames_without_cells, 'frame')} without a "
                "strong target that shows the code, or with too many ramps lost."
            )
        spurs, not_helped = self.spurs(), counted(self._frames_not_helped, "frame")
        if self._frames_not_helped and not spurs:
            notes.append(f"Left as recorded: {not_helped}, since no spur stands out of the noise.")
        elif self._frames_not_helped:
            notes.append(
                f"Left as recorded: {not_helped} in which cancelling did not help on cells that "
                "were not learnt from. A target's spurs are learnt from targets at other ranges, "
                "so it takes several strong ones, best in different directions. With a table of "
                "the shifters' errors (--errors), one target is enough."
            )
        if raised := {spur.shift for spur in spurs if spur.output_dbc > spur.before_dbc + _SAME_DB}:
            notes.append(
                f"At the strongest target, cancelling raised the line at {some(sorted(raised))}. "
                "Either the prediction is poor there, or the spur had hidden a real target."
            )
        kept = {
            spur.shift for spur in spurs if spur.after_dbc >= spur.before_dbc - _SAME_DB
        } - raised
        if kept and self.frames_changed:
            notes.append(
                f"The strongest target keeps its spurs at {some(sorted(kept))}: the other "
                "targets are too weak or too few to predict them, they lie too near a peak, or a "
                "real target lies there."
            )
        return tuple(notes)

    def _commanded(self, shifts: Shifts) -> Shifts:
        """Lines in the sense of the code, which the receiver may mirror."""
        return shifts if self.sign == "+" else mirror(shifts)

    def _code_notes(self, code: Shifts, bins: CodeBins) -> list[str]:
        """What this code leaves uncancelled or unmeasured."""
        name = f"The code {some(code, 16)}" if len(self._bins) > 1 else "The code"
        fate = "stay as they are"
        notes = []
        if self.frames_with_table:
            fate = "are cancelled as the errors table predicts, unchecked"
            if (repeats := bins.geometry.repeats) > 1:
                notes.append(
                    f"{name} is symmetric, so the table is right only for targets within "
                    f"{Fraction(1, 2 * repeats)} turn per ramp of zero Doppler."
                )
        if len(code) > MOST_TX:
            notes.append(f"{name} has more than {MOST_TX} Tx, so its spurs {fate}.")
        elif not len(bins.geometry.empty) and not len(bins.lines):
            notes.append(f"{name} has no empty line: its spurs lie under its peaks, and {fate}.")
        elif bins.crowded:
            crowded = sorted(self._commanded(tuple(bins.crowded)))
            notes.append(crowded_note(name, bins.geometry, crowded, 2, fate))
        if code in self._sums and not (looks := self._sums[code].looks).all():
            shifts = np.array(self._commanded(bins.line_shifts))[looks == 0]
            notes.append(artefact_note(sorted(shifts)))
        return notes


def _mirror_image(frame: CleanedFrame) -> Reals:
    """The most power that its target's mirror image puts on the strongest cell. Axis: line."""
    assert frame.training is not None
    cells, bins, target = frame.training, frame.bins, frame.training.owner[:1]
    peaks = power(cells.peaks[:1]).sum(axis=1)
    peaks *= cells.targets.level[target] / peaks.sum()  # the cell may lie on the target's flank
    image_bins = (cells.range_bins[:1] + cells.targets.range_bins[target]).astype(float)
    turns = [(cells.doppler_bins[:1, None] + at) / bins.length for at in (bins.peaks, bins.lines)]
    return np.asarray(mirror_on_lines(peaks, turns[0], turns[1], image_bins, frame.samples)[0])


def _cut(frame: CleanedFrame, cube: Cube) -> Reals:
    """The power along Doppler through the strongest training cell, from its own Doppler on."""
    assert frame.training is not None and frame.gaps is not None
    cells, (_, rx, samples) = frame.training, cube.shape
    turns = cells.range_bins[0] * np.arange(samples) / samples
    tone = hann(samples) * 2 / samples / frame.scale * np.exp(-2j * np.pi * turns)
    column = filtered(tone[None].astype(np.complex64), cube.reshape(-1, samples)).reshape(-1, rx, 1)
    spectrum = doppler_spectra(column, frame.bins.window, frame.gaps, frame.bins)[:, :, 0]
    return np.asarray(np.roll(power(spectrum).sum(axis=1), -cells.doppler_bins[0]), float)
