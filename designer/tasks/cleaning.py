"""A user's capture with its spurs cancelled."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from designer.model.codes import Code
from designer.tasks.code_finding import found_stream, strong_spur_notes
from designer.tasks.sent import Sent, SentSource, as_sent, true_constellations
from simulator.base.files import PathLike
from simulator.base.jsonable import jsonable
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import one_of, whole
from simulator.io.captures.capture import (
    Capture,
    CaptureSource,
    as_capture,
    check_npy_path,
    npy_writer,
    sample_type,
)
from simulator.model.error_table import ErrorTable
from simulator.model.phases import Cube
from simulator.receiver.cleaning.canceller import Canceller
from simulator.receiver.cleaning.tally import CleanedSpur, Comparison, SpurTally
from simulator.receiver.frames.code_fit import SIGNS
from simulator.receiver.frames.constellations import Constellations, with_sign_of_table
from simulator.receiver.frames.stream import FrameStream, open_stream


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
    frames_with_table
        The frames from which the spurs that an errors table predicts were subtracted.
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
    frames_with_table: int = 0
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
    errors: ErrorTable | PathLike | None = None,
    bits: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    temperature_c: float | None = None,
) -> Cleaning:
    """Cancel the spurs of a DDM capture.

    Spurs on the lines without a peak are learnt from the capture, which takes several targets. An
    errors table predicts them for any scene, and also those that lie under the peaks.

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
    errors : ErrorTable or path, optional
        The shifters' errors, from `estimate` or a bench. They need the `code`. If they make the
        capture worse, they are left out with a note.
    bits : int, optional
        The bits of the phase shifter, if neither a schedule nor the table gives them.
    corrections : ErrorTable or path, optional
        The table with which the radar was predistorted, without dither.
    temperature_c : float, optional
        The chip's temperature, for tables that hold several.

    Returns
    -------
    Cleaning
        The output is float32 for real samples and else complex64, with the axes frame, ramp, rx,
        sample. What cannot be learnt stays as recorded, with a note. There is no output, and a
        `reason`, if no code is found or the capture does not fit the one given.

    Raises
    ------
    InputError
        If the capture or a table cannot be read, an argument is of the wrong kind, or `output`
        cannot be written or is the capture's file.
    """
    check_progress(progress)
    sign = one_of("sign", sign, SIGNS)
    sent = None if code is None else as_sent(code, first_frame)
    if sent is None:
        whole("without a schedule, the first frame", first_frame, 0, 0)
    table = true_constellations(sent, errors, bits, corrections, temperature_c)
    capture = as_capture(capture)
    if output is not None:
        tables = (source for source in (errors, corrections) if not isinstance(source, ErrorTable))
        check_npy_path(output, capture._path, *tables)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        stream = _stream(capture, sent, sign, table)
        if stream.misfit:
            return Cleaning(reason=stream.misfit, notes=capture.notes + stream.notes)
        canceller, tally, samples = Canceller(stream, table), SpurTally(stream.sign), None
        if output is None:
            shape = (capture.frames, capture.ramps, capture.rx, capture.samples)
            samples = np.empty(shape, sample_type(capture))
        else:
            write = stack.enter_context(npy_writer(output, capture))
        for frame in canceller.frames(progress):
            tally.add(frame)
            if samples is None:
                write(frame.samples)
            else:
                samples[frame.index] = frame.samples

    spurs = tally.spurs()
    before_dbc, after_dbc, output_dbc = tally.worst_dbc()
    strong = strong_spur_notes({spur.shift: spur.before_dbc for spur in spurs}, code is None)
    codes = {step.code for step in stream.steps}
    table_notes = (*table.notes, *canceller.table_notes()) if table else ()
    damage_notes = canceller.damage.notes("left as recorded")
    return Cleaning(
        code=codes.pop() if len(codes) == 1 else None,
        spur_before_dbc=before_dbc,
        spur_after_dbc=after_dbc,
        spur_output_dbc=output_dbc,
        spurs=spurs,
        frames=capture.frames,
        frames_changed=tally.frames_changed,
        sign=stream.sign,
        notes=capture.notes + stream.notes + table_notes + damage_notes + strong + tally.notes(),
        samples=samples,
        frames_with_table=tally.frames_with_table,
        _comparison=tally.comparison(),
    )


def _stream(
    capture: Capture, sent: Sent | None, sign: str, table: Constellations | None
) -> FrameStream:
    """The frames under the given or the found code, with the notes that matter for cleaning."""
    if sent is None:
        return found_stream(capture, sign)
    stream = open_stream(capture, sent.codes, sent.first, sign)
    # The sign does not matter to what is learnt, but it does to what a table predicts.
    notes = stream.notes if stream.sign_known or stream.misfit else ()
    if table and not stream.misfit:
        stream = with_sign_of_table(stream, table)
        notes = stream.notes
    return replace(stream, notes=sent.notes(capture) + notes)
