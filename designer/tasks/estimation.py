"""The phase and amplitude errors in a user's capture."""

from dataclasses import replace
from functools import partial

from designer.tasks.sent import SentSource, as_sent, shifter_bits
from simulator.base.files import PathLike
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import number, typed
from simulator.calibration.known_errors import KnownErrors
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.model.error_table import ErrorTable, checked_temperature_c
from simulator.receiver.estimation.capture_errors import estimate_errors
from simulator.receiver.estimation.estimator import TYPICAL_RIPPLE_DB
from simulator.receiver.estimation.result import Estimation

_MOST_RIPPLE_DB = 6  # as in the simulator


def estimate(
    capture: Capture | CaptureSource,
    code: SentSource,
    *,
    first_frame: int = 0,
    sign: str = "auto",
    bits: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    progress: Progress = silent,
    ripple_db: float = TYPICAL_RIPPLE_DB,
    temperature_c: float | None = None,
    gain_control: bool = False,
) -> Estimation:
    """The phase errors in a capture of one code or mode, or of a schedule's frames in turn.

    A Tx with enough clean lines is estimated from those, in any scene. Tx that share lines are
    fitted jointly, as far as echoes from different directions part them. Robust frames also give
    the amplitude errors, once their echoes have come from as many directions as there are Tx.

    Parameters
    ----------
    capture : Capture, path or array
        The ADC samples.
    code : Schedule, Mode, text or shifts
        What the radar sent. A capture of a schedule cycles through its frames.
    first_frame : int
        The frame of the schedule with which the capture begins.
    sign : {"auto", "+", "-"}
        "-" if the receiver mirrors the phase.
    bits : int, optional
        Of the phase shifter, so that `save` writes a table of states.
    corrections : ErrorTable or path, optional
        The table that the radar already used, without dither.
    progress : callable, optional
        Called with the task, the steps done and their total.
    ripple_db : float
        The rms amplitude error that `bias_deg` allows for, where it cannot be measured.
    temperature_c : float, optional
        The chip's temperature. `corrections` is read at it, and `save` files the errors under it.
    gain_control : bool
        The radar also corrected its gains by `corrections`, as `export` does with `gain_control`.

    Returns
    -------
    Estimation
        Per Tx its errors, the harmonics of them that show, or the reason why there are none.

    Raises
    ------
    InputError
        If a file cannot be read, a value is out of its range, or `bits` contradicts the schedule.

    Examples
    --------
    >>> import numpy as np
    >>> ramp, sample = np.arange(96)[:, None], np.arange(32)
    >>> sent = np.exp(1j * np.radians([2, 90, 178, 270]))[ramp % 4]
    >>> sent += 1 + np.exp(2j * np.pi * ramp / 3)
    >>> found = estimate(sent * np.exp(0.3j * ramp + 2j * sample), "1/4, 0, 1/3")
    >>> found.to_dict()["tx"][0]["phase_error_deg"]
    [2.0, 0.0, -2.0, 0.0]
    """
    check_progress(progress)
    sent = as_sent(code, first_frame)
    bits = shifter_bits(sent.plan.bits, bits)
    ripple_db = number("ripple_db", ripple_db, 0, _MOST_RIPPLE_DB)
    typed("gain_control", gain_control, bool, "True or False")
    known = KnownErrors.read(corrections, bits, checked_temperature_c(temperature_c))
    plan, capture = replace(sent.plan, bits=bits), as_capture(capture)
    found = estimate_errors(
        capture, plan, first=sent.first, sign=sign, ripple_db=ripple_db, progress=progress
    )
    notes = (*sent.notes(capture), *known.table.notes, *found.notes)
    write_table = partial(
        known.save_round, plan=plan, states=sent.states, gain_control=gain_control
    )
    return replace(found, notes=notes, _write_table=write_table)
