"""The code of a user's capture, its spurs, and the Tx that could cause each."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from threadpoolctl import threadpool_limits

from designer.model.codes import Code, format_code, parse_code
from designer.model.inspection import check_code
from designer.model.suggestions import command_line
from designer.tasks.code_finding import found_stream, strong_spur_notes
from simulator.base.jsonable import jsonable
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import one_of, some
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.receiver.cleaning.spur_levels import FrameMap, LineLevels, line_levels
from simulator.receiver.dsp.spectra import range_doppler_power
from simulator.receiver.frames.code_fit import NO_TARGET, SIGNS
from simulator.receiver.frames.discovery import symmetry_note
from simulator.receiver.frames.stream import DamageLog, open_stream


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
        The command that designs a robust schedule, if any other Tx needs one.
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
    _levels: LineLevels | None = field(default=None, repr=False, compare=False)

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
    found, damage, levels = code is None, DamageLog(), None
    with threadpool_limits(1):
        if code is None:
            stream = found_stream(capture, sign)
        else:
            stream = open_stream(capture, [parse_code(code)], 0, sign)
        codes = [step.code for step in stream.steps]
        reason, notes = stream.misfit, stream.notes
        if len(codes) > 1:
            reason, notes = _different_codes(codes), ()
        elif stream.confirmed and not reason:
            levels = line_levels(stream.frames(progress), damage)
            reason = damage.reason()
    code = codes[0] if len(codes) == 1 else ()
    notes = capture.notes + notes + symmetry_note(code) + damage.notes()
    shown = levels.frame if levels else 0
    frame = FrameMap(shown, range_doppler_power(capture.frame(shown)))
    if levels is None:
        return SpurReport(reason=reason or NO_TARGET, notes=notes, _map=frame)

    geometry, spurs = levels.geometry, []
    for line in geometry.empty[levels.detected[geometry.empty]]:
        shift = geometry.shift_of(line)
        causes = tuple(
            tx for tx, peak in enumerate(code) if peak.denominator % shift.denominator == 0
        )
        level_dbc, noise_dbc = float(levels.level_dbc[line]), float(levels.noise_dbc[line])
        spurs.append(Spur(shift, level_dbc, causes, noise_dbc))
    notes += levels.notes()
    ready = _calibratable(code, capture, "exact")
    rest = [tx for tx, shift in enumerate(code) if shift.denominator > 1 and tx not in ready]
    if rest and set(rest) <= set(_calibratable(code, capture, "diverse")):
        notes += (
            "This code is self-calibrating: with targets in as many directions as it has Tx, "
            "`ddmcal estimate` needs no schedule.",
        )
    command = command_line("design", code=format_code(code), ramps=capture.ramps, robust=True)
    return SpurReport(
        code=code,
        spurs=tuple(spurs),
        peaks_dbc=tuple(levels.level_dbc[geometry.peaks].tolist()),
        calibratable=ready,
        design_command=command if rest else None,
        sign=stream.sign,
        notes=notes + strong_spur_notes({spur.shift: spur.dbc for spur in spurs}, found),
        _map=frame,
        _levels=levels,
    )


def _calibratable(code: Code, capture: Capture, criterion: str) -> tuple[int, ...]:
    return check_code(code, ramps=capture.ramps, criterion=criterion).calibratable


def _different_codes(codes: list[Code]) -> str:
    listed = [f"{format_code(code)} in frame {k}" for k, code in enumerate(codes) if len(code) > 1]
    return (
        f"The frames have different codes, as those of a calibration schedule do: {some(listed)}, "
        "each up to a rotation. `ddmcal estimate` and `ddmcal clean` take such a capture with "
        "--schedule. For its spurs, record one code alone."
    )
