"""The code of a user's capture, its spurs, and the Tx that could cause each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from designer.model.codes import Code, format_code, parse_code
from designer.model.inspection import check_code
from simulator.base.jsonable import jsonable
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import one_of, some
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.measure.levels import FrameMap, Levels, line_levels
from simulator.measure.survey import NO_TARGET, SIGNS, match, survey, symmetry_note
from simulator.receiver.range_cells import range_doppler_power

_STRONG_SPUR_DBC = -15.0  # as a phase error it takes 20 deg, which no working shifter has
_WEAK_TX_DBC = -22.0  # a Tx that is 20 dB down passes for a spur in a scene of one direction
_ROTATION = "Data fix a code only up to a rotation, and do not say which Tx is which. "


@dataclass(frozen=True)
class Spur:
    """A line that is no peak.

    Attributes
    ----------
    shift
        Its place in turns per ramp, from the target's Doppler.
    dbc, noise_dbc
        Its level, and that of the noise on it, against the strongest peak.
    tx
        The Tx whose own errors could cause it.
    """

    shift: Fraction
    dbc: float
    tx: tuple[int, ...]
    noise_dbc: float


@dataclass(frozen=True, kw_only=True)
class SpurReport:
    """The code of a capture and its spurs, or the `reason` why there is nothing to list.

    Attributes
    ----------
    code
        The code, given or found.
    spurs
        The lines that stand out of the noise, at the strongest target of each frame.
    peaks_dbc
        By Tx, its peak against the strongest.
    calibratable
        The Tx whose errors this code shows as it is, by the criterion `exact`.
    design_command
        The command that gets a schedule, if any other Tx needs one.
    sign
        The receiver's sign, + or -.
    notes
        What was assumed, and what is in doubt.
    """

    code: Code | None = None
    spurs: tuple[Spur, ...] = ()
    peaks_dbc: tuple[float, ...] = ()
    calibratable: tuple[int, ...] = ()
    design_command: str | None = None
    sign: str | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    _map: FrameMap = field(repr=False, compare=False)
    _levels: Levels | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal spurs --json` prints it."""
        return dict(jsonable(self))


def find_spurs(
    capture: Capture | CaptureSource,
    code: Code | str | None = None,
    *,
    sign: str = "auto",
    progress: Progress = silent,
) -> SpurReport:
    """List the spurs in a capture of one code, and the Tx that could cause each.

    Parameters
    ----------
    capture : Capture, path or numpy.ndarray
        Raw ADC samples.
    code : str or tuple of Fraction, optional
        What the radar sent. Without it, the code is found from the data, up to a rotation.
    sign : {"auto", "+", "-"}
        "-" if the receiver mirrors the phase.
    progress : callable
        Called with the task's name, the frames done and their total.

    Returns
    -------
    SpurReport
        It has a `reason` and no spurs if the capture has no strong target or no DDM, if its frames
        have different codes, or if it does not fit the code.

    Raises
    ------
    InputError
        If the capture cannot be read, or an argument is of the wrong kind.
    """
    check_progress(progress)
    capture = as_capture(capture)
    sign = one_of("sign", sign, SIGNS)
    found = code is None
    if code is None:
        codes, reason, notes = found_codes(capture, sign)
        code = codes[0] if len(codes) == 1 else ()
        if len(codes) > 1:
            reason, notes = _different_codes(codes), ()
        chosen: str | None = "-" if sign == "-" else "+"
    else:
        fit = match(capture, [code := parse_code(code)], 0, sign)
        chosen, reason, notes = fit.sign, fit.reason, fit.notes
    notes = capture.notes + notes + symmetry_note(code)
    levels = None if reason or not chosen else line_levels(capture, code, chosen, progress)
    shown = levels.frame if levels else 0
    frame = FrameMap(shown, range_doppler_power(capture.frame(shown)))
    if levels is None:
        return SpurReport(reason=reason or NO_TARGET, notes=notes, _map=frame)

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
        notes=notes + strong_spur_notes({spur.shift: spur.dbc for spur in spurs}, found),
        _map=frame,
        _levels=levels,
    )


def strong_spur_notes(dbc_by_shift: Mapping[Fraction, float], found: bool) -> tuple[str, ...]:
    """A warning for lines too strong to pass for spurs, in a code that was `found` or given."""
    notes = []
    if strong := [shift for shift, dbc in dbc_by_shift.items() if dbc > _STRONG_SPUR_DBC]:
        notes.append(
            f"A spur above {_STRONG_SPUR_DBC:.0f} dBc may be a Tx, or a second target: see "
            f"{some(strong)}. If a Tx has that shift, give the whole code."
        )
    weak = [shift for shift, dbc in dbc_by_shift.items() if _WEAK_TX_DBC < dbc <= _STRONG_SPUR_DBC]
    if weak and found:
        notes.append(
            f"The level at {some(weak)} would also suit a weak transmitter, which only targets in "
            "several directions tell from a spur. If there is one, give the whole code."
        )
    return tuple(notes)


def found_codes(capture: Capture, sign: str) -> tuple[list[Code], str | None, tuple[str, ...]]:
    """The codes that the frames show in turn, or the reason why they show none; and notes."""
    found = survey(capture)
    if len(found.code) < 2:
        no_ddm = (
            "The capture shows no DDM: its targets have no pattern of peaks in common. If it has "
            "a code that you know, give it."
        )
        return [], no_ddm if found.code else NO_TARGET, ()
    codes = list(found.cycle or [found.code])
    if sign == "-":
        codes = [tuple(sorted(-shift % 1 for shift in code)) for code in codes]
    if found.cycle:
        note = f"The frames have different codes, which were found to repeat every {len(codes)}"
    elif found.static:
        note = "The strongest scene that can be static is taken as static"
    else:
        note = "No strong target is static, so the rotation with the lowest orders is taken"
    note += ", and the Tx are numbered by rising shift."
    if sign == "auto":
        note += " If the receiver mirrors the phase, give --sign -."
    return codes, None, (_ROTATION + note,)


def _different_codes(codes: list[Code]) -> str:
    listed = [f"{format_code(code)} in frame {k}" for k, code in enumerate(codes) if len(code) > 1]
    return (
        f"The frames have different codes, as those of a calibration schedule do: {some(listed)}, "
        "each up to a rotation. `ddmcal estimate` and `ddmcal clean` take such a capture with "
        "--schedule. For its spurs, record one code alone."
    )
