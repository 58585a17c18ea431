"""The two questions to a user's capture: what are the errors, and whence come the spurs."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from designer.codes import Code, format_code, parse_code
from designer.inspection import check_code
from designer.profiles import Mode, Profile
from designer.schedule import Schedule
from simulator.captures import Capture, CaptureSource, open_capture
from simulator.files import PathLike
from simulator.inputs import MAX_BITS, InputError, one_of, whole
from simulator.loop.plan import Plan, Step
from simulator.measure.estimates import Estimation, estimate_errors
from simulator.measure.levels import Levels, line_levels
from simulator.measure.survey import NO_TARGET, SIGNS, match, survey, symmetry_note
from simulator.phases import Reals
from simulator.plain import plain
from simulator.progress import Progress, silent
from simulator.shifter_csv import read_errors
from simulator.shifter_table import ErrorTable, commanded_deg

_ROTATION = "Data fix a code only up to a rotation, and do not say which Tx is which. "


@dataclass(frozen=True)
class Spur:
    """A line that is no peak: its level against the strongest peak, and who could cause it."""

    shift: Fraction
    dbc: float
    tx: tuple[int, ...]
    noise_dbc: float


@dataclass(frozen=True, kw_only=True)
class SpurReport:
    """The code of a capture and its spurs, or the `reason` why there is nothing to list.

    `calibratable` holds the Tx whose errors this code shows as it is, and `design_command` gets
    a schedule if any other Tx needs one. Lines that do not stand out of the noise are not listed.
    """

    code: Code | None = None
    spurs: tuple[Spur, ...] = ()
    peaks_dbc: tuple[float, ...] = ()
    calibratable: tuple[int, ...] = ()
    design_command: str | None = None
    sign: str | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    _capture: Capture = field(repr=False, compare=False)
    _levels: Levels | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal spurs --json` prints it."""
        return dict(plain(self))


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
    capture = _opened(capture)
    found = estimate_errors(
        capture, plan, first=first, sign=sign, commanded_deg=commanded, progress=progress
    )
    if ramps not in (None, capture.ramps):
        note = f"The capture has {capture.ramps} ramps a frame, where {ramps} were planned."
        return replace(found, notes=(note, *found.notes))
    return found


def find_spurs(
    capture: Capture | CaptureSource,
    code: Code | str | None = None,
    *,
    sign: str = "auto",
    progress: Progress = silent,
) -> SpurReport:
    """The spurs in a capture of one code. Without a code, it is found from the data."""
    capture = _opened(capture)
    one_of("sign", sign, SIGNS)
    if code is None:
        code, reason, notes = _found_code(capture, sign)
        chosen: str | None = "-" if sign == "-" else "+"
    else:
        fit = match(capture, [code := parse_code(code)], 0, sign)
        chosen, reason, notes = fit.sign, fit.reason, fit.notes
    notes = capture.notes + notes + symmetry_note(code)
    levels = None if reason or not chosen else line_levels(capture, code, chosen, progress)
    if levels is None:
        return SpurReport(reason=reason or NO_TARGET, notes=notes, _capture=capture)

    spurs = []
    for line, turns in enumerate(levels.lines.turns):
        shift = Fraction(turns).limit_denominator(max(levels.lines.orders))
        if levels.detected[line] and shift not in code:
            causes = tuple(tx for tx, own in enumerate(code) if (shift * own.denominator) % 1 == 0)
            level_dbc, noise_dbc = float(levels.level_dbc[line]), float(levels.noise_dbc[line])
            spurs.append(Spur(shift, level_dbc, causes, noise_dbc))
    ready = check_code(code, ramps=capture.ramps, criterion="exact").calibratable
    rest = [tx for tx, shift in enumerate(code) if shift.denominator > 1 and tx not in ready]
    command = f"ddmcal design --code {format_code(code)} --ramps {capture.ramps}"
    return SpurReport(
        code=code,
        spurs=tuple(spurs),
        peaks_dbc=tuple(levels.level_dbc[levels.lines.peaks].tolist()),
        calibratable=ready,
        design_command=command if rest else None,
        sign=chosen,
        notes=notes,
        _capture=capture,
        _levels=levels,
    )


def _opened(capture: Capture | CaptureSource) -> Capture:
    return capture if isinstance(capture, Capture) else open_capture(capture)


def _found_code(capture: Capture, sign: str) -> tuple[Code, str | None, tuple[str, ...]]:
    found = survey(capture)
    if len(found.code) < 2:
        no_ddm = (
            "The capture shows no DDM: its targets have no pattern of peaks in common. If it has "
            "a code that you know, give it."
        )
        return (), no_ddm if found.code else NO_TARGET, ()
    code = tuple(sorted(-shift % 1 for shift in found.code)) if sign == "-" else found.code
    if found.static:
        note = "The strongest scene that can be static is taken as static"
    else:
        note = "No strong target is static, so the rotation with the lowest orders is taken"
    note += ", and the Tx are numbered by rising shift."
    if sign == "auto":
        note += " If the receiver mirrors the phase, give --sign -."
    return code, None, (_ROTATION + note,)
