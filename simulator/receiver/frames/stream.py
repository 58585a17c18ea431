"""The one walk through a capture: each frame with its code, checked for damage."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise

from simulator.base.progress import Progress, silent
from simulator.base.validation import InputError, counted, some
from simulator.io.captures.capture import Capture, with_other_axes
from simulator.io.captures.repairs import SPECTRUM_NOTE
from simulator.model.phases import Mask
from simulator.receiver.dsp.geometry import CodeGeometry, code_geometry, is_rotation
from simulator.receiver.dsp.prediction import GLITCH
from simulator.receiver.dsp.range_cells import Cells
from simulator.receiver.dsp.spectra import Unusable, keep_freed_memory
from simulator.receiver.frames.cell_spectra import cell_spectra, is_shown, share_showing
from simulator.receiver.frames.code_fit import NO_TARGET, fit_codes
from simulator.receiver.frames.discovery import MOST_STEPS, VOTING_FRAMES
from simulator.receiver.frames.frame import Fault, RadarFrame, checked_frame
from simulator.receiver.frames.slips import Snapshot, is_mirror_image, starts_seen


@dataclass(frozen=True)
class FrameStream:
    """A capture that runs through the codes of `steps` in turn, beginning with `steps[first]`.

    `misfit` says why the capture does not fit those codes, and then its frames must not be used.
    If `confirmed` is false, no echo is strong enough to tell either way. The `sign` is + unless
    the data or the caller say otherwise, which `sign_known` tells.
    """

    capture: Capture
    steps: tuple[CodeGeometry, ...]
    first: int = 0
    sign: str = "+"
    sign_known: bool = False
    confirmed: bool = True
    misfit: str | None = None
    notes: tuple[str, ...] = ()

    def frames(
        self, progress: Progress = silent, task: str = "Reading frames"
    ) -> Iterator[RadarFrame]:
        """Every frame in turn, one at a time. A damaged one comes too, and has a `fault`."""
        keep_freed_memory()
        placer = _Placer(self)
        for index in range(self.capture.frames):
            progress(task, index, self.capture.frames)
            yield placer.frame(index)
        progress(task, self.capture.frames, self.capture.frames)


def open_stream(
    capture: Capture, codes: Sequence[Sequence[Fraction]], first: int = 0, sign: str = "auto"
) -> FrameStream:
    """Check that a capture fits these codes, and find the receiver's sign.

    Raises
    ------
    InputError
        If a code has too many lines for the receiver.
    """
    steps = tuple(code_geometry(code, capture.ramps) for code in codes)
    for step in range(min(len(steps), capture.frames)):
        steps[(first + step) % len(steps)].check_size()
    if SPECTRUM_NOTE in capture.notes:
        return FrameStream(capture, steps, first, misfit="The capture holds no raw ADC samples.")
    fit = fit_codes(capture, steps, first, sign)
    if fit.reason is not None and (axes := _axes_that_fit(capture, codes, first, sign, fit.reason)):
        return FrameStream(capture, steps, first, misfit=f"{fit.reason} It fits with --axes {axes}")
    if fit.reason == NO_TARGET:
        chosen = "-" if sign == "-" else "+"
        return FrameStream(capture, steps, first, chosen, sign != "auto", confirmed=False)
    return FrameStream(
        capture, steps, first, fit.sign or "+", fit.sign_known, True, fit.reason, fit.notes
    )


def _axes_that_fit(
    capture: Capture, codes: Sequence[Sequence[Fraction]], first: int, sign: str, reason: str
) -> str | None:
    """Another order of an array's axes under which it shows these codes, if there is one."""
    for axes, other in with_other_axes(capture):
        # Taking the Rx for frames lets a weak echo pass by chance, but mends nothing.
        if reason == NO_TARGET and (other.ramps, other.samples) == (capture.ramps, capture.samples):
            continue
        with suppress(InputError):  # the codes may have too many lines for so few ramps
            steps = [code_geometry(code, other.ramps) for code in codes]
            steps[first].check_size()
            if fit_codes(other, steps, first, sign).reason is None:
                return axes
    return None


class _Placer:
    """Decides, frame after frame, whether each still has its place in the schedule.

    Lost data shift everything that follows, and not every frame shows that. So after a slip, a
    frame must prove that it starts where the radar started it. After a lost frame, it must be the
    only one of the schedule with its peaks. The last frames are looked at first: if they are out
    of place, the loss may lie anywhere, and all frames must give that proof. A scene that stands
    still shows a wrong start even without a slip, so each frame is compared with the one before.
    """

    def __init__(self, stream: FrameStream) -> None:
        self._stream = stream
        self._frames_lost = 0  # how far the frames have run ahead in the schedule
        self._before: RadarFrame | None = None
        # The last frame that was known to be in its place, and its sound ramps.
        self._in_place: tuple[Cells, Mask] | None = None
        self._snapshots: dict[int, Snapshot] = {}  # by step
        self._slipped = True  # so that the last frames get every test
        count = stream.capture.frames
        last = range(max(count - min(len(stream.steps) + 2, VOTING_FRAMES), 1), count)
        ends = [self._checked(index) for index in last]
        self._ends_slip = self._slipped = any(frame.fault is Fault.SLIP for frame in ends) or (
            len(ends) > 1 and all(_began_earlier(two, one) for one, two in pairwise(ends))
        )
        self._out_of_step = any(self._other_steps(frame) for frame in ends)

    def frame(self, index: int) -> RadarFrame:
        """The next frame, with the fault that it has by itself or by its place."""
        frame = self._checked(index)
        if others := self._other_steps(frame):
            self._out_of_step = True
            self._frames_lost += others[0] - frame.step
            frame = self._checked(index)
        if frame.fault is None and not (self._is_surely_its_step(frame) and self._starts(frame)):
            frame = replace(frame, fault=Fault.UNPLACED)
        if frame.fault is Fault.SLIP:
            self._slipped = True
        if len(frame.cells.range_bins) and (frame.fault is None or index == 0):
            sound = frame.usable & (frame.fault is None or frame.slip.ramp is not None)
            if frame.slip.ramp is not None:
                sound[max(frame.slip.ramp - GLITCH, 0) :] = False
            self._in_place = frame.cells, sound
            self._snapshots[frame.step] = Snapshot.of(frame.cells, sound)
            self._slipped &= self._ends_slip or frame.fault is not None
        self._before = frame
        return frame

    def _checked(self, index: int) -> RadarFrame:
        stream = self._stream
        step = (stream.first + index + self._frames_lost) % len(stream.steps)
        samples, in_doubt = stream.capture.frame(index), self._slipped or index == 0
        frame = checked_frame(samples, stream.steps[step], stream.sign, cut_in_doubt=in_doubt)
        return replace(frame, index=index, step=step)

    def _other_steps(self, frame: RadarFrame) -> list[int]:
        """The steps whose code a frame shows in place of its own, the next ones first."""
        steps = self._stream.steps
        if frame.fault is not Fault.OTHER_CODE or len(steps) == 1:
            return []
        spectra = cell_spectra(frame.cells)
        others = (
            (frame.step + lost) % len(steps) for lost in range(1, min(len(steps), MOST_STEPS))
        )
        return [step for step in others if is_shown(share_showing(spectra, steps[step].peak_turns))]

    def _is_surely_its_step(self, frame: RadarFrame) -> bool:
        if not self._out_of_step or frame.index == 0:
            return True
        alike = (is_rotation(step.code, frame.geometry.code) for step in self._stream.steps)
        return sum(alike) == 1 and len(cell_spectra(frame.cells)) > 0

    def _starts(self, frame: RadarFrame) -> bool:
        """Whether a frame without a fault of its own starts where the radar started it."""
        if not len(frame.cells.range_bins):
            return True  # there is nothing in it to misplace
        snapshot = self._snapshots.get(frame.step)
        lag = snapshot.lag_of(frame.cells, frame.geometry) if snapshot else None
        # In a schedule, the earlier frame may be the misplaced one. Their estimates then disagree.
        if lag == 0 or (lag and (self._slipped or len(self._stream.steps) == 1)):
            return lag == 0
        if not self._slipped:
            return True
        if self._in_place and is_mirror_image(frame.cells, *self._in_place):
            return False
        if not frame.slip.could_show:
            return False
        if self._before is None:
            return starts_seen(frame.cells, None, frame.geometry) <= {None}
        return starts_seen(frame.cells, self._before.cells, frame.geometry) == {0}


def _began_earlier(frame: RadarFrame, before: RadarFrame) -> bool:
    """Whether the last ramps of the frame `before` seem to be the first ones of this frame."""
    starts = starts_seen(frame.cells, before.cells, frame.geometry)
    return bool(starts) and all(start is not None and start < 0 for start in starts)


@dataclass
class DamageLog:
    """What was left out of the frames of a stream, for the notes of a result.

    `early_slip` is the index of the first frame that slips, if it does so in its first ramps. Such
    a slip may be the trace of an earlier one, in frames whose ends join without a seam.
    """

    sound_frames: int = 0
    ramps: Counter[Unusable] = field(default_factory=Counter)
    faults: dict[Fault, list[int]] = field(default_factory=lambda: defaultdict(list))
    first_texts: dict[Fault, str | None] = field(default_factory=dict)
    early_slip: int | None = None

    def add(self, frame: RadarFrame) -> None:
        """Count a frame's fault or, if it is sound, its unusable ramps."""
        if frame.fault:
            ramp = frame.slip.ramp
            if ramp is not None and Fault.SLIP not in self.faults and 8 * ramp < len(frame.usable):
                self.early_slip = frame.index
            self.faults[frame.fault].append(frame.index)
            self.first_texts.setdefault(frame.fault, frame.fault_text)
            return
        self.sound_frames += 1
        self.ramps.update({why: int(mask.sum()) for why, mask in frame.spectra.unusable.items()})

    def notes(self, fate: str = "left out") -> tuple[str, ...]:
        """A sentence for each kind of damage. `fate` says what became of the damaged frames."""
        frames = [
            f"{counted(len(indices), 'frame')} ({some(indices)}) {fate}: {self.first_texts[fault]}."
            for fault, indices in self.faults.items()
        ]
        ramps = [
            f"{counted(count, 'ramp')} left out because of {why.value}."
            for why, count in self.ramps.items()
            if count
        ]
        return (*frames, *ramps)

    def reason(self) -> str | None:
        """Why there is no result, if no frame was sound."""
        if self.sound_frames:
            return None
        fault, (index, *_) = next(iter(self.faults.items()))
        return (
            f"No frame of the capture can be used. In frame {index}, {self.first_texts[fault]}. "
            "Check the capture's layout and sizes, or record it again."
        )
