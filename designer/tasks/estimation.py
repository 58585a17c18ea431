"""The phase errors in a user's capture."""

from dataclasses import replace

import numpy as np

from designer.model.codes import Code, parse_code
from designer.model.profile import Mode, Profile
from designer.model.schedule import Schedule
from simulator.base.files import PathLike
from simulator.base.progress import Progress, silent
from simulator.base.validation import MAX_BITS, InputError, whole
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.io.error_tables.table_file import read_errors
from simulator.measure.estimates import Estimation, estimate_errors
from simulator.model.error_table import ErrorTable, commanded_deg
from simulator.model.phases import Reals
from simulator.model.plan import Plan, Step


def estimate(
    capture: Capture | CaptureSource,
    code: Schedule | Mode | Code | str,
    *,
    first_frame: int = 0,
    sign: str = "auto",
    bits: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    progress: Progress = silent,
) -> Estimation:
    """The phase errors in a capture of one code or mode, or of a schedule's frames in turn.

    The capture begins with frame `first_frame` of the schedule. `bits` makes the table that
    `save` writes one of states. `corrections` is the table that the radar already used, if any.

    >>> ramp, sample = np.arange(96)[:, None], np.arange(32)
    >>> sent = np.exp(1j * np.radians([2, 90, 178, 270]))[ramp % 4]
    >>> sent += 1 + np.exp(2j * np.pi * ramp / 3)
    >>> found = estimate(sent * np.exp(0.3j * ramp + 2j * sample), "1/4, 0, 1/3")
    >>> found.to_dict()["tx"][0]["phase_error_deg"]
    [2.0, 0.0, -2.0, 0.0]
    """
    if isinstance(code, Profile):
        raise InputError("the code is a whole profile; give one of its modes, as profile.mode().")
    states, ramps = (code.states, code.ramps) if isinstance(code, Mode) else (None, None)
    if isinstance(code, Schedule):
        steps = [Step(frame.shifts, frame.calibrates) for frame in code.frames]
        if not steps:
            raise InputError("the schedule has no frames; design one that has.")
        required, bits = code.problem.required_orders, bits or code.problem.bits
        ramps = code.problem.ramps
    else:
        code = parse_code(code.code if isinstance(code, Mode) else code)
        steps, required = [Step(code, range(len(code)))], (None,) * len(code)
    first = whole("the first frame", first_frame, 0, len(steps) - 1)
    bits = None if bits is None else whole("bits", bits, 1, MAX_BITS)
    if not isinstance(corrections, ErrorTable | None):
        corrections = read_errors(corrections, bits)
    applied = corrections.tx if corrections else {}

    def commanded(tx: int, order: int) -> Reals:
        if states and bits:
            return np.array([state * 360 / (1 << bits) for state in states[tx]])
        table = applied.get(tx)
        return commanded_deg(order, bits, table if table and table.covers(order) else None)

    plan = Plan(steps, required, bits=bits)
    capture = as_capture(capture)
    found = estimate_errors(
        capture, plan, first=first, sign=sign, commanded_deg=commanded, progress=progress
    )
    if ramps not in (None, capture.ramps):
        note = f"The capture has {capture.ramps} ramps a frame, where {ramps} were planned."
        return replace(found, notes=(note, *found.notes))
    return found
