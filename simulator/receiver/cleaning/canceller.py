"""Spur cancellation: subtract from a frame's samples the spurs that its peaks predict.

The prediction is made cell by cell in the range-Doppler map, and brought back by the inverse FFT.
Without a window, the side lobes of one target would run through the cells of all others. Under a
Hann window the way back would divide by zero. A Hamming window has low side lobes and an inverse,
so the result holds under whichever window is used afterwards.

The prediction has two parts. An errors table, if there is one, gives the spurs on every line, also
those under a peak. What it leaves on the empty lines is learnt from the capture itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from simulator.base.progress import Progress, silent
from simulator.base.validation import counted
from simulator.model.phases import Complexes, Cube, Integers, Mask, Reals, power
from simulator.model.windows import hann
from simulator.receiver.cleaning.code_cells import (
    MOST_CELLS,
    CodeBins,
    Training,
    code_bins,
    code_cells,
    doppler_spectra,
    ramps_to_fill,
    read_lines,
    training_cells,
)
from simulator.receiver.cleaning.cross_fit import MOST_FOLDS, SpurPredictor, learn
from simulator.receiver.dsp.assumptions import power_ratio
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.noise import summed_power
from simulator.receiver.dsp.range_cells import range_cells
from simulator.receiver.dsp.spectra import Unusable, range_spectra
from simulator.receiver.frames.constellations import Constellations, TableCheck
from simulator.receiver.frames.frame import Fault, RadarFrame
from simulator.receiver.frames.stream import DamageLog, FrameStream

MOST_TX = 128  # that are learnt; the cost of the fit grows as the cube of their number

_DOUBT_MARGIN = power_ratio(6)
"""The error of a prediction exceeds this multiple of its variance in 2 % of the cells."""

_DEEPEST_CANCELLING = power_ratio(-20)
"""This share of a spur may be left in any case, because a weak second target disturbs the peaks."""

_HAMMING_PEDESTAL = 0.08  # of 0.54 - 0.46 cos
_POOL_FRAMES = 16  # that are learnt together: under a second, and 12 dB better than one frame
_POOL_VALUES = 2**21  # in the cells and covariances of those frames, which is 32 MB
_WAITING_BYTES = 2**25  # of samples that wait for the fit; frames beyond it are read again
_BATCH_VALUES = 2**20  # bounds the memory that a dense scene of many Tx takes


@dataclass(frozen=True)
class TableSpurs:
    """What an errors table predicts of a cell, as mixes of its peaks. Axes: Tx, line.

    `everywhere` covers all lines of the code, on the bins `offsets` from the cell's Doppler. On a
    peak it gives what an ideal radar would not have there. `on_learnt` covers `CodeBins.lines`.
    """

    offsets: Integers
    everywhere: Complexes
    on_learnt: Complexes


@dataclass(frozen=True)
class CleanedFrame:
    """A frame as `recorded` and its cleaned `samples`. Axes of both: ramp, rx, sample.

    Attributes
    ----------
    index, step, geometry, sign, fault
        As in its `RadarFrame`. A frame with a fault stays as it was recorded.
    scale, lost, clipped
        As in its `FrameSpectra`.
    gaps
        The ramps that are filled in for the prediction, or None if the frame cannot be cleaned.
    table
        What the errors table predicts, if it was used on this frame.
    training, predictor
        The strong cells less that prediction, and what was learnt. None if no cell is strong.
    """

    index: int
    step: int
    geometry: CodeGeometry
    sign: str
    fault: Fault | None
    bins: CodeBins
    scale: float
    lost: Mask
    clipped: Mask
    gaps: Mask | None
    recorded: Cube
    samples: Cube
    training: Training | None
    table: TableSpurs | None = None
    predictor: SpurPredictor | None = None

    @property
    def changed(self) -> bool:
        """Whether anything was subtracted."""
        return self.samples is not self.recorded

    @property
    def used_table(self) -> bool:
        """Whether the peaks are now those of ideal shifters, as far as the table is true."""
        return self.table is not None

    @property
    def cancels_all_lines(self) -> bool:
        """Whether no empty line lies too near another to be cancelled."""
        return self.used_table or not self.bins.crowded

    def radar_frame(self) -> RadarFrame:
        """The cleaned samples as a frame, for the stages that follow."""
        cells = range_cells(self.samples, self.clipped)
        cells = cells.mirrored() if self.sign == "-" else cells
        return RadarFrame(self.samples, self.geometry, cells, self.index, self.step, self.fault)

    def from_table(self, peaks: Complexes) -> Complexes:
        """The table's spurs on the lines that are learnt. Axes: cell, rx, and Tx in or line out."""
        nothing = np.zeros((len(self.bins.peaks), len(self.bins.lines)))
        return np.asarray(peaks @ (self.table.on_learnt if self.table else nothing))

    def spur_left_dbc(self, doppler_turns: ArrayLike, range_bins: ArrayLike) -> Reals:
        """A bound on the worst spur that targets keep on an empty line, against their top peak.

        It comes from the fit's variance, not from what lies on the line, so a weak target there
        does not raise it. The Doppler is that of the samples, whatever the receiver's sign. NaN
        stands for a target about which nothing was learnt. Axis of all three: target.
        """
        ranges = np.rint(np.atleast_1d(range_bins)).astype(int) % self.samples.shape[2]
        doppler = np.rint(np.atleast_1d(doppler_turns) * self.bins.length).astype(int)
        if self.training is None or self.predictor is None or not self.changed:
            return np.full(len(ranges), np.nan)
        cells, targets = self.training, self.training.targets
        learnt, doubt = self.predictor.held_out(cells.peaks, cells.owner, self.bins)
        cancelled = power(learnt + self.from_table(cells.peaks)).sum(axis=1)
        left = _DOUBT_MARGIN * doubt + _DEEPEST_CANCELLING * cancelled
        ratio = left.max(axis=1) / power(cells.peaks).sum(axis=1).max(axis=1)
        by_target = np.full(len(targets.level), np.nan)
        owners, strongest = np.unique(cells.owner, return_index=True)
        by_target[owners] = 10 * np.log10(ratio[strongest])
        nearness = targets.reach(doppler % self.bins.length, ranges) / targets.level
        in_main_lobe = np.isclose(nearness.max(axis=1), 1)
        return np.where(in_main_lobe, by_target[nearness.argmax(axis=1)], np.nan)


class Canceller:
    """Cleans the frames of a stream, with the help of an errors table if there is one.

    It works in blocks of frames: it learns from all frames of a code in the block, and then cancels
    in each. `damage` counts what was wrong with the frames so far.
    """

    def __init__(self, stream: FrameStream, table: Constellations | None = None) -> None:
        self.damage = DamageLog()
        self._stream = stream
        self._check = None if table is None else TableCheck(table)
        self._frames_without_table = 0

    def frames(self, progress: Progress = silent, task: str = "Cleaning") -> Iterator[CleanedFrame]:
        """Every frame in turn. What cannot be cleaned comes as it was recorded."""
        capture, frames = self._stream.capture, self._stream.frames()
        progress(task, 0, capture.frames)
        for count in self._block_lengths():
            waiting = _learnt(self._with_table(self._studied(islice(frames, count))))
            while waiting:
                frame = waiting.pop(0)
                recorded = frame.recorded if frame.recorded.size else capture.frame(frame.index)
                yield replace(frame, recorded=recorded, samples=_cancelled(frame, recorded))
                progress(task, frame.index + 1, capture.frames)

    def table_notes(self) -> tuple[str, ...]:
        """A warning if the errors table was found to make the capture worse."""
        if not self._frames_without_table:
            return ()
        left_out = counted(self._frames_without_table, "frame")
        return (f"{TableCheck.WARNING} The table was left out of {left_out}.",)

    def _block_lengths(self) -> list[int]:
        """Blocks of equal length, each with up to `_POOL_FRAMES` frames of every code."""
        stream, frames = self._stream, self._stream.capture.frames
        steps = (stream.first + np.arange(min(len(stream.steps), frames))) % len(stream.steps)
        tx = max(stream.steps[step].tx for step in steps)
        lines = max(len(code_bins(stream.steps[step]).lines) for step in steps)
        per_frame = MOST_CELLS * stream.capture.rx * (tx + lines) + MOST_FOLDS * tx * tx * lines
        most = max(min(_POOL_FRAMES * len(stream.steps), _POOL_VALUES // per_frame), 1)
        blocks = -(-frames // most)
        return [(frames + block) // blocks for block in range(blocks)]

    def _studied(self, frames: Iterator[RadarFrame]) -> list[CleanedFrame]:
        """The frames with their training cells, and without their spectra, which are large."""
        studied: list[CleanedFrame] = []
        for frame in frames:
            self.damage.add(frame)
            if self._check:
                self._check.add(frame)
            has_room = (len(studied) + 1) * frame.recorded.nbytes <= _WAITING_BYTES
            studied.append(_with_training(frame, frame.recorded if has_room else np.empty(0)))
        return studied

    def _with_table(self, frames: list[CleanedFrame]) -> list[CleanedFrame]:
        """The frames with the table's prediction, which is taken off their training cells."""
        if self._check is None:
            return frames
        if self._check.worse:
            self._frames_without_table += len(frames)
            return frames
        predicted = []
        for frame in frames:
            if frame.gaps is not None:
                frame = replace(frame, table=_table_spurs(self._check.constellations, frame))
            if cells := frame.training:
                left = cells.lines - frame.from_table(cells.peaks)
                frame = replace(frame, training=replace(cells, lines=left))
            predicted.append(frame)
        return predicted


def _with_training(frame: RadarFrame, samples: Cube) -> CleanedFrame:
    """A frame that is not cleaned yet. `samples` is empty if it must be read again."""
    bins, spectra, training = code_bins(frame.seen), frame.spectra, None
    gaps = None if frame.fault else ramps_to_fill(spectra, bins.period)
    if gaps is not None and len(bins.lines) and len(bins.peaks) <= MOST_TX:
        training = training_cells(spectra, gaps, bins)
    return CleanedFrame(
        index=frame.index,
        step=frame.step,
        geometry=frame.geometry,
        sign=frame.sign,
        fault=frame.fault,
        bins=bins,
        scale=spectra.scale,
        lost=spectra.unusable[Unusable.LOST],
        clipped=spectra.unusable[Unusable.CLIPPED],
        gaps=gaps,
        recorded=samples,
        samples=samples,
        training=training,
    )


def _table_spurs(table: Constellations, frame: CleanedFrame) -> TableSpurs:
    """A target's lines are `Y = C G`, so its peaks give `G = C_peaks^-1 Y_peaks`."""
    bins, seen = frame.bins, frame.bins.geometry
    spectra = table.by_line(frame.geometry, frame.sign)
    to_channels = np.linalg.pinv(spectra[seen.peaks])
    spectra[seen.peaks] -= np.eye(seen.tx)
    mixes = (spectra @ to_channels).T

    # With a very long period, a line lies a fraction of a bin from where a peak's bins are copied
    # to. Lagrange's interpolation over three bins makes that up, about the middle of the frame.
    exact = bins.peaks[:, None] + (seen.turns - seen.peak_turns[:, None]) * bins.length
    nearest = np.rint(exact).astype(int)
    part, turn = np.round(exact - nearest, 6), np.pi * (seen.ramps - 1) / bins.length
    by_bin = np.zeros((seen.tx, bins.length), complex)
    for step, weight in ((-1, part * (part - 1) / 2), (0, 1 - part**2), (1, part * (part + 1) / 2)):
        at = np.arange(seen.tx)[:, None], (nearest + step) % bins.length
        np.add.at(by_bin, at, mixes * weight * np.exp(1j * turn * (part - step)))
    offsets = np.flatnonzero(by_bin.any(axis=0))

    # A training cell reads each line on one bin, which turns its phase in the same way.
    learnt = np.isin(seen.turns, np.array(bins.line_shifts, float))
    rows = np.searchsorted(np.array(bins.line_shifts, float), seen.turns[learnt])
    on_learnt = np.zeros((seen.tx, len(bins.lines)), complex)
    beside = (exact[:, learnt] - bins.lines[rows] + bins.length / 2) % bins.length - bins.length / 2
    on_learnt[:, rows] = mixes[:, learnt] * np.exp(1j * turn * beside)
    return TableSpurs(offsets, by_bin[:, offsets], on_learnt)


def _learnt(frames: Sequence[CleanedFrame]) -> list[CleanedFrame]:
    """The frames with their predictors. All frames of one code are learnt together."""
    pools: dict[CodeBins, dict[int, Training]] = {}
    for frame in frames:
        if frame.training:
            pools.setdefault(frame.bins, {})[frame.index] = frame.training
    predictors: dict[int, SpurPredictor] = {}
    for bins, pool in pools.items():
        predictors.update(zip(pool, learn(list(pool.values()), bins), strict=True))
    return [replace(frame, predictor=predictors.get(frame.index)) for frame in frames]


def _cancelled(frame: CleanedFrame, recorded: Cube) -> Cube:
    """The samples less their predicted spurs, or `recorded` itself if nothing is predicted."""
    has_learnt = frame.predictor is not None and frame.predictor.helps.any()
    if frame.gaps is None or not (has_learnt or frame.table):
        return recorded
    ramps, _, samples = recorded.shape
    slow, fast = _hamming(ramps), _hamming(samples) / frame.scale
    spurs = doppler_spectra(range_spectra(recorded, fast), slow, frame.gaps, frame.bins)
    _replace_by_spurs(spurs, frame)
    by_ramp = fft.ifft(spurs, axis=0, overwrite_x=True)[:ramps]
    inverse = fft.ifft if np.iscomplexobj(recorded) else fft.irfft
    change: Cube = inverse(by_ramp, samples, overwrite_x=True)
    change *= np.outer((-1 / slow).astype(np.float32), (1 / fast).astype(np.float32))[:, None]
    change[frame.lost] = 0
    return np.asarray(np.add(change, recorded, out=change))


def _replace_by_spurs(spectrum: Complexes, frame: CleanedFrame) -> None:
    """Overwrite a map with the spurs that its cells predict. Axes: Doppler bin, rx, range bin."""
    bins, table, predictor, rx = frame.bins, frame.table, frame.predictor, spectrum.shape[1]
    cells = code_cells(summed_power(spectrum), rx, bins)
    all_peaks = read_lines(spectrum, cells.doppler_bins, cells.range_bins, bins.peaks)
    spectrum[:] = 0
    tx, lines = len(bins.peaks), len(bins.lines) + (len(table.offsets) if table else 0)
    step = max(_BATCH_VALUES // (tx * tx + rx * (tx + lines) + MOST_CELLS), 1)
    for start in range(0, len(all_peaks), step):
        batch = slice(start, start + step)
        doppler, ranges, peaks = (
            cells.doppler_bins[batch],
            cells.range_bins[batch],
            all_peaks[batch],
        )
        parts = [(table.offsets, peaks @ table.everywhere.astype(peaks.dtype))] if table else []
        if predictor and frame.training and predictor.helps.any():
            learnt = predictor.spurs(peaks, frame.training.targets.owner(doppler, ranges), bins)
            parts.append((bins.lines[predictor.helps], learnt[:, :, predictor.helps]))
        for offsets, values in parts:
            for line, offset in enumerate(offsets):
                spectrum[(doppler + offset) % bins.length, :, ranges] += values[:, :, line]


def _hamming(length: int) -> Reals:
    """A Hamming window whose sum is near 1."""
    return np.asarray((_HAMMING_PEDESTAL + (1 - _HAMMING_PEDESTAL) * hann(length)) * 2 / length)
