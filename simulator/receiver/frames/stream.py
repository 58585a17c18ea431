"""The one walk through a capture: each frame with its code, checked for damage."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from simulator.base.progress import Progress, silent
from simulator.base.validation import counted, some
from simulator.io.captures.capture import Capture
from simulator.receiver.dsp.geometry import CodeGeometry, code_geometry
from simulator.receiver.dsp.spectra import Unusable
from simulator.receiver.frames.frame import RadarFrame, checked_frame
from simulator.receiver.frames.survey import NO_TARGET, match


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
        for index in range(self.capture.frames):
            progress(task, index, self.capture.frames)
            step = (self.first + index) % len(self.steps)
            frame = checked_frame(self.capture.frame(index), self.steps[step], self.sign)
            yield replace(frame, index=index, step=step)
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
    fit = match(capture, codes, first, sign)
    if fit.reason == NO_TARGET:
        chosen = "-" if sign == "-" else "+"
        return FrameStream(capture, steps, first, chosen, sign != "auto", confirmed=False)
    return FrameStream(
        capture, steps, first, fit.sign or "+", fit.sign_known, True, fit.reason, fit.notes
    )


@dataclass
class DamageLog:
    """What was left out of the frames of a stream, for the notes of a result."""

    sound_frames: int = 0
    ramps: Counter[Unusable] = field(default_factory=Counter)
    faults: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, frame: RadarFrame) -> None:
        """Count a frame's fault or, if it is sound, its unusable ramps."""
        if frame.fault:
            self.faults[frame.fault.value].append(frame.index)
            return
        self.sound_frames += 1
        self.ramps.update({why: int(mask.sum()) for why, mask in frame.spectra.unusable.items()})

    def notes(self, fate: str = "left out") -> tuple[str, ...]:
        """A sentence for each kind of damage. `fate` says what became of the damaged frames."""
        frames = [
            f"{counted(len(indices), 'frame')} ({some(indices)}) {fate}: {why}."
            for why, indices in self.faults.items()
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
        return f"No frame of the capture can be used: {'; '.join(self.faults)}. Record it again."
