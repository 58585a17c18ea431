"""The targets in a user's capture."""

from collections.abc import Sequence
from dataclasses import replace

from designer.model.profile import Mode, parse_positions
from designer.tasks.sent import SentSource, as_sent
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import InputError, boolean, number, one_of, typed
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.model.waveform import Waveform
from simulator.receiver.frames.survey import SIGNS
from simulator.receiver.targets.target_list import TargetList
from simulator.receiver.targets.target_scan import Search
from simulator.receiver.targets.targets import IQ_ORDERS, list_targets


def find_targets(
    capture: Capture | CaptureSource,
    code: SentSource,
    *,
    first_frame: int = 0,
    sign: str = "auto",
    iq: str = "auto",
    false_alarm_rate: float = 1e-8,
    spur_dbc: float = -15.0,
    clean: bool = False,
    waveform: Waveform | None = None,
    tx_positions_mm: Sequence[float] | None = None,
    rx_positions_mm: Sequence[float] | None = None,
    progress: Progress = silent,
) -> TargetList:
    """Find each target of a DDM capture once, with its true Doppler and its Tx x Rx channels.

    Parameters
    ----------
    capture : Capture, path or numpy.ndarray
        The ADC samples. A path or an array is opened with the default options.
    code : Schedule, Mode, sequence of Fraction or str
        What the radar sent: one code, or a schedule whose frames the capture cycles through.
    first_frame : int
        The schedule's frame that the capture begins with.
    sign : {"auto", "+", "-"}
        With "-" a shift s appears at -s.
    iq : {"auto", "normal", "swapped"}
        With "swapped" complex samples are read as their conjugates. "auto" does so if the sign is
        "-" and the echoes lie in the upper half of the range FFT.
    false_alarm_rate : float
        The false targets that noise may make per range-Doppler cell, from 1e-15 to 1e-3.
    spur_dbc : float
        Up to this level, against a target's strongest peak, a line of its Tx counts as its spur.
    clean : bool
        Cancel the spurs first, and allow only for what is left of them.
    waveform : Waveform, optional
        For metres and metres per second; by default that of a mode.
    tx_positions_mm, rx_positions_mm : sequence of float, optional
        The antennas along one line, for angles. They need the waveform.
    progress : callable, optional
        Called with the task, the frames done and their total.

    Returns
    -------
    TargetList
        It has a `reason`, and no targets, if there are none or the capture does not fit the code.

    Raises
    ------
    InputError
        If an argument or the capture is bad, or the ramps are too few to resolve the code.

    Examples
    --------
    >>> import numpy as np
    >>> ramp, sample = np.arange(96)[:, None], np.arange(32)
    >>> sent = 1 + 1j * np.exp(2j * np.pi * ramp / 5) - np.exp(2j * np.pi * ramp / 2)
    >>> echo = sent * np.exp(2j * np.pi * (0.4 * ramp + 7.5 * sample / 32))
    >>> (target,) = find_targets(echo, "0, 1/5, 1/2").targets
    >>> round(target.range_bin, 3), round(target.doppler_turns, 4)
    (7.5, 0.4)
    >>> np.allclose(target.channels[:, 0], [1, 1j, -1], atol=1e-3)
    True
    """
    check_progress(progress)
    sent = as_sent(code, first_frame)
    codes = tuple(tuple(step.code) for step in sent.plan.steps)
    search = Search(
        codes=codes[sent.first :] + codes[: sent.first],
        false_alarm_rate=number("the false-alarm rate", false_alarm_rate, 1e-15, 1e-3),
        spur_dbc=number("the spur level in dBc", spur_dbc, -200, -6),
        clean=boolean("clean", clean),
    )
    sign, iq = one_of("sign", sign, SIGNS), one_of("iq", iq, IQ_ORDERS)
    typed("waveform", waveform, Waveform | None, "a Waveform, such as a mode's")
    positions_mm = _positions_mm(tx_positions_mm, rx_positions_mm)
    capture = as_capture(capture)
    found = list_targets(
        capture,
        search,
        first=sent.first,
        sign=sign,
        iq=iq,
        waveform=waveform or (code.waveform if isinstance(code, Mode) else None),
        positions_mm=positions_mm,
        progress=progress,
    )
    return replace(found, notes=sent.notes(capture) + found.notes)


def _positions_mm(
    tx_mm: Sequence[float] | None, rx_mm: Sequence[float] | None
) -> tuple[list[float], list[float]] | None:
    if tx_mm is None and rx_mm is None:
        return None
    if tx_mm is None or rx_mm is None:
        raise InputError("angles need both tx_positions_mm and rx_positions_mm; give both or none.")
    tx_mm = parse_positions("tx_positions_mm", tx_mm)
    return list(tx_mm), list(parse_positions("rx_positions_mm", rx_mm))
