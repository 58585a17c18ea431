"""A user's capture with its spurs cancelled."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from designer.model.codes import Code
from designer.tasks.code_finding import found_codes, strong_spur_notes
from designer.tasks.sent import SentSource, as_sent
from simulator.base.files import PathLike
from simulator.base.jsonable import jsonable
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import one_of, whole
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.io.captures.npy_writer import check_npy_path, npy_writer, sample_type
from simulator.model.phases import Cube
from simulator.receiver.cleaning.cancellation import cleaned_frames
from simulator.receiver.cleaning.cleaning import CleanedSpur, Comparison, Tally
from simulator.receiver.frames.survey import NO_TARGET, SIGNS, match


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """What `clean` did, or the `reason` why it gave no output.

    Attributes
    ----------
    code
        The code, given or found; None for a schedule of several codes.
    spur_before_dbc, spur_after_dbc
        The worst empty line of each frame's strongest target, against its strongest peak. The
        figure after cancelling is held out: that target's range was not learnt from. Both are None
        without an empty line or a strong target.
    spur_output_dbc
        The same figure, measured in the output.
    spurs
        For each line that stands out of the noise: `shift`, `before_dbc`, `after_dbc`,
        `output_dbc`, `noise_dbc`, `learnt` and `code`.
    frames, frames_changed
        The frames of the output, and those from which anything was subtracted.
    sign
        The receiver's sign, + or -.
    notes
        What was assumed, and what was left as it is.
    samples
        The cleaned capture, unless it went to a file. Axes: frame, ramp, rx, sample.
    """

    code: Code | None = None
    spur_before_dbc: float | None = None
    spur_after_dbc: float | None = None
    spur_output_dbc: float | None = None
    spurs: tuple[CleanedSpur, ...] = ()
    frames: int = 0
    frames_changed: int = 0
    sign: str | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    samples: Cube | None = field(default=None, repr=False, compare=False)
    _comparison: Comparison | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal clean --json` prints it."""
        return dict(jsonable(self))


def clean(
    capture: Capture | CaptureSource,
    code: SentSource | None = None,
    output: PathLike | None = None,
    *,
    first_frame: int = 0,
    sign: str = "auto",
    progress: Progress = silent,
) -> Cleaning:
    """Cancel the spurs on the empty lines of a DDM capture, by leakage learnt from the capture.

    Parameters
    ----------
    capture : Capture, path or numpy.ndarray
        Raw ADC samples.
    code : str, tuple of Fraction, Mode or Schedule, optional
        What the radar sent. Without it, the code is found from the data.
    output : str or os.PathLike, optional
        A .npy file to stream into, which is replaced in one step. Without it the result holds the
        whole capture as `samples`.
    first_frame : int
        The frame of a schedule with which the capture begins.
    sign : {"auto", "+", "-"}
        "-" if the receiver mirrors the phase.
    progress : callable
        Called with the task's name, the frames done and their total.

    Returns
    -------
    Cleaning
        The output is float32 for real samples and else complex64, with the axes frame, ramp, rx,
        sample. What cannot be learnt stays as recorded, with a note. There is no output, and a
        `reason`, if no code is found or the capture does not fit the one given.

    Raises
    ------
    InputError
        If the capture cannot be read, an argument is of the wrong kind, or `output` cannot be
        written or is the capture's file.
    """
    check_progress(progress)
    sign = one_of("sign", sign, SIGNS)
    sent = None if code is None else as_sent(code, first_frame)
    capture = as_capture(capture)
    if output is not None:
        check_npy_path(output, capture._path)
    chosen = "-" if sign == "-" else "+"
    if sent is None:
        first = whole("without a schedule, the first frame", first_frame, 0, 0)
        codes, reason, notes = found_codes(capture, sign)
    else:
        codes, first = [tuple(step.code) for step in sent.plan.steps], sent.first
        fit = match(capture, codes, first, sign)
        # Without a target nothing speaks against the code, and such frames pass through.
        reason, chosen = None if fit.reason == NO_TARGET else fit.reason, fit.sign or chosen
        # A code that is its own mirror image is cancelled alike under either sign.
        notes = sent.notes(capture) + (fit.notes if fit.sign_known or reason else ())
    if reason:
        return Cleaning(reason=reason, notes=capture.notes + notes)

    tally, samples = Tally(chosen), None
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if output is None:
            shape = (capture.frames, capture.ramps, capture.rx, capture.samples)
            samples = np.empty(shape, sample_type(capture))
        else:
            write = stack.enter_context(npy_writer(output, capture))
        progress("Cleaning", 0, capture.frames)
        for frame in cleaned_frames(capture, codes, first, chosen):
            tally.add(frame)
            if samples is None:
                write(frame.cube)
            else:
                samples[frame.index] = frame.cube
            progress("Cleaning", frame.index + 1, capture.frames)

    spurs = tally.spurs()
    before_dbc, after_dbc, output_dbc = tally.worst_dbc()
    strong = strong_spur_notes({spur.shift: spur.before_dbc for spur in spurs}, code is None)
    return Cleaning(
        code=codes[0] if len(set(codes)) == 1 else None,
        spur_before_dbc=before_dbc,
        spur_after_dbc=after_dbc,
        spur_output_dbc=output_dbc,
        spurs=spurs,
        frames=capture.frames,
        frames_changed=tally.frames_changed,
        sign=chosen,
        notes=capture.notes + notes + strong + tally.notes(),
        samples=samples,
        _comparison=tally.comparison(),
    )
