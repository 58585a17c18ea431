"""What cancelling did: the spurs of each frame's strongest target, before and after."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy import fft

from simulator.base.validation import counted, some
from simulator.model.phases import SPUR_FLOOR_DBC, Complexes, Cube, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.model.windows import hann
from simulator.receiver.cleaning.cancellation import MOST_TX, CleanedFrame
from simulator.receiver.cleaning.code_cells import CodeBins
from simulator.receiver.cleaning.leakage import Channels
from simulator.receiver.cleaning.levels import FrameMap
from simulator.receiver.cleaning.lost_ramps import filled, lost_in
from simulator.receiver.cleaning.training import Training
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.spectra import range_doppler_power

_Code = tuple[Fraction, ...]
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
        Less what targets at other ranges predict: a held-out figure.
    output_dbc
        In the output, where the target's own cells may have refined that prediction.
    noise_dbc
        The noise in one bin.
    learnt
        "pooled", "per frame", "per Rx" or "per frame and Rx"; None if the line was left alone.
    """

    code: _Code
    shift: Fraction
    before_dbc: float
    after_dbc: float
    output_dbc: float
    noise_dbc: float
    learnt: str | None


@dataclass(frozen=True)
class Comparison:
    """For the eye: the maps of the frame with the strongest target, and cuts for its code.

    `cuts` holds the Doppler spectra of each frame's strongest target, brought to rest and summed.
    Its axes: before and after, Doppler bin.
    """

    before: FrameMap
    after: FrameMap
    code: _Code
    cuts: Reals


@dataclass
class _Sums:
    """Over the frames of one code. Axes: `cuts` before and after, Doppler bin; `held_out` line."""

    bins: CodeBins
    cuts: Reals
    held_out: Reals
    channels: list[Counter[int]]
    noise: float = 0.0
    looks: int = 0

    def detected(self) -> Mask:
        """The lines that noise and the peaks' side lobes do not explain, before or after."""
        peaks = self.cuts[0, self.bins.peaks]
        chance = self.noise * threshold_factor(self.looks, thresholds.SPUR_RATE)
        side_lobes = peaks @ self.bins.side_lobes[: len(peaks)]
        highest = np.maximum(self.cuts[:, self.bins.lines].max(axis=0), self.held_out)
        return np.asarray(highest > chance + side_lobes)

    def levels_dbc(self) -> Reals:
        """Axes: before, held out, in the output and noise; line."""
        before, output = self.cuts[:, self.bins.lines]
        levels = np.array([before, self.held_out, output, np.full_like(before, self.noise)])
        ratios = levels / self.cuts[0, self.bins.peaks].max()
        return np.asarray(10 * np.log10(np.maximum(ratios, 10 ** (SPUR_FLOOR_DBC / 10))))


@dataclass
class Tally:
    """Takes the frames of a capture in turn, and keeps one of them."""

    sign: str
    frames_changed: int = 0
    _frames_without_cells: int = 0
    _frames: int = 0
    _bins: dict[_Code, CodeBins] = field(default_factory=dict)
    _sums: dict[_Code, _Sums] = field(default_factory=dict)
    _strongest: tuple[float, CleanedFrame] | None = None

    def add(self, frame: CleanedFrame) -> None:
        """Count a frame, and measure its strongest training cell."""
        cells, predictor, bins = frame.training, frame.predictor, frame.bins
        self._bins[frame.code] = bins
        self.frames_changed += frame.changed
        level = float(power(cells.peaks[0]).sum()) if cells else 0.0
        if self._strongest is None or level > self._strongest[0]:
            self._strongest = level, frame
        if not len(bins.lines) or len(frame.code) > MOST_TX:
            return
        self._frames += 1
        if cells is None or predictor is None:
            self._frames_without_cells += 1
            return
        if frame.code not in self._sums:
            zeros = np.zeros((2, bins.length)), np.zeros(len(bins.lines))
            self._sums[frame.code] = _Sums(bins, *zeros, [Counter() for _ in bins.lines])
        sums, rx = self._sums[frame.code], frame.cube.shape[1]
        spurs, _ = predictor.held_out(cells.peaks[:1], cells.owner[:1], bins)
        sums.cuts += [_cut(cube, cells, bins) for cube in (frame.recorded, frame.cube)]
        sums.held_out += power(cells.lines[0] - spurs[0]).sum(axis=0)
        sums.noise += rx * float(cells.noise[0])
        sums.looks += rx
        for line in np.flatnonzero(predictor.helps):
            sums.channels[line][int(predictor.channels[line])] += 1

    def worst_dbc(self) -> list[float | None]:
        """The highest empty line before, held out and in the output; None if none was seen."""
        if not self._sums:
            return [None] * 3
        levels_dbc = np.hstack([sums.levels_dbc() for sums in self._sums.values()])
        return [float(own.max()) for own in levels_dbc[:3]]

    def spurs(self) -> tuple[CleanedSpur, ...]:
        """The lines that stand out of the noise, before or after, by code and rising shift."""
        found = []
        for code, sums in self._sums.items():
            own = []
            for shift, (before, after, output, noise), shown, kinds in zip(
                self._commanded(sums.bins),
                sums.levels_dbc().T.tolist(),
                sums.detected(),
                sums.channels,
                strict=True,
            ):
                if shown:
                    learnt = Channels(kinds.most_common(1)[0][0]).label if kinds else None
                    own.append(CleanedSpur(code, shift, before, after, output, noise, learnt))
            found += sorted(own, key=lambda spur: spur.shift)
        return tuple(found)

    def _commanded(self, bins: CodeBins) -> list[Fraction]:
        """The empty lines in the sense of the code, which the receiver may mirror."""
        return [shift if self.sign == "+" else -shift % 1 for shift in bins.line_shifts]

    def comparison(self) -> Comparison:
        """The maps and cuts. At least one frame must have been added."""
        assert self._strongest is not None
        frame = self._strongest[1]
        before, after = (
            FrameMap(frame.index, range_doppler_power(cube))
            for cube in (frame.recorded, frame.cube)
        )
        cuts = self._sums[frame.code].cuts if frame.code in self._sums else np.zeros((2, 0))
        if self.sign == "-":
            cuts = np.roll(cuts[:, ::-1], 1, axis=1)
        return Comparison(before, after, frame.code, cuts)

    def notes(self) -> tuple[str, ...]:
        """What was left as it is, and why."""
        notes = [note for code, bins in self._bins.items() if (note := self._code_note(code, bins))]
        if self._frames_without_cells:
            notes.append(
                f"Left as recorded: {counted(self._frames_without_cells, 'frame')} without a "
                "strong target that shows the code, or with too many ramps lost."
            )
        untaught = self._frames - self._frames_without_cells - self.frames_changed
        if untaught and not self.spurs():
            notes.append(
                f"Left as recorded: {counted(untaught, 'frame')}, since no spur stands out of the "
                "noise."
            )
        elif untaught:
            notes.append(
                f"Left as recorded: {counted(untaught, 'frame')} in which cancelling did not help "
                "on cells that were not learnt from. A target's spurs are learnt from targets at "
                "other ranges, so it takes several strong ones, best in different directions."
            )
        left = [spur.shift for spur in self.spurs() if spur.after_dbc >= spur.before_dbc - _SAME_DB]
        if left and self.frames_changed:
            notes.append(
                f"The strongest target keeps its spurs at {some(sorted(set(left)))}: the other "
                "targets are too weak or too few to predict them, they lie too near a peak, or a "
                "real target lies there."
            )
        return tuple(notes)

    def _code_note(self, code: _Code, bins: CodeBins) -> str | None:
        name = f"The code {some(code, 16)}" if len(self._bins) > 1 else "The code"
        if len(code) > MOST_TX:
            return f"{name} has more than {MOST_TX} Tx, so its frames stay as they are."
        lines = {Fraction(h, s.denominator) for s in code for h in range(s.denominator)} - set(code)
        if not lines:
            return f"{name} has no empty line: its spurs lie under its peaks, and stay as they are."
        if crowded := sorted(lines - set(self._commanded(bins))):
            return (
                f"{name} has lines less than two Doppler bins from the next, which stay as they "
                f"are: {some(crowded)}. More ramps would part them."
            )
        return None


def _cut(cube: Cube, cells: Training, bins: CodeBins) -> Reals:
    """The power along Doppler through the strongest training cell, from its own Doppler on."""
    _, rx, samples = cube.shape
    turns = cells.range_bins[0] * np.arange(samples) / samples
    tone = (hann(samples) * 2 / samples * np.exp(-2j * np.pi * turns)).astype(np.complex64)
    rows = cube.reshape(-1, samples)
    # Two real products spare a complex copy of a real cube.
    column: Complexes = (rows @ tone.real.copy() + 1j * (rows @ tone.imag.copy())).reshape(
        -1, rx, 1
    )
    if (lost := lost_in(cube)).any():
        column = filled(column, lost, bins.period)
    spectrum = fft.fft(column[:, :, 0] * bins.window[:, None], bins.length, axis=0)
    return np.asarray(np.roll(power(spectrum).sum(axis=1), -cells.doppler_bins[0]))
