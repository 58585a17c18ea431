"""The targets in a user's capture."""

from collections.abc import Sequence
from dataclasses import replace
from math import copysign

import numpy as np
from threadpoolctl import threadpool_limits

from designer.model.profile import Mode, parse_positions
from designer.tasks.sent import SentSource, as_sent, true_constellations
from simulator.base.files import PathLike
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import InputError, boolean, number, one_of, optional, typed
from simulator.io.captures.capture import Capture, CaptureSource, as_capture
from simulator.model.error_table import ErrorTable
from simulator.model.phases import Reals
from simulator.model.waveform import LIGHT_M_PER_S, Waveform
from simulator.receiver.frames.code_fit import SIGNS
from simulator.receiver.targets.coordinates import MapScales, VirtualArray
from simulator.receiver.targets.target_list import TargetList
from simulator.receiver.targets.target_search import (
    IQ_ORDERS,
    TargetSearch,
    TargetUnits,
    list_targets,
)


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
    errors: ErrorTable | PathLike | None = None,
    bits: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    temperature_c: float | None = None,
    reference: Capture | CaptureSource | None = None,
    reference_angle_deg: float = 0.0,
    carrier_ghz: float | None = None,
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
        The antennas along one line, for angles. They need the waveform or `carrier_ghz`.
    progress : callable, optional
        Called with the task, the frames done and their total.
    errors : ErrorTable or path, optional
        The shifters' errors, from `estimate` or a bench. The channels are demodulated with them,
        and the spurs that they predict hide no target. If they make the capture worse, they are
        left out with a note.
    bits : int, optional
        The bits of the phase shifter, if neither a schedule nor the table gives them.
    corrections : ErrorTable or path, optional
        The table with which the radar was predistorted, without dither.
    temperature_c : float, optional
        The chip's temperature, for tables that hold several.
    reference : Capture, path or numpy.ndarray, optional
        A recording of one reflector with the same code. It measures each channel's own gain and
        phase, which are then removed from all targets.
    reference_angle_deg : float
        Where that reflector stood. Any angle but 0 needs the antenna positions.
    carrier_ghz : float, optional
        The frequency at the middle of the samples, for angles; by default that of the waveform.

    Returns
    -------
    TargetList
        It has a `reason`, and no targets, if there are none or the capture does not fit the code.

    Raises
    ------
    InputError
        If an argument or the capture is bad, the ramps are too few to resolve the code, or the
        reference does not show one clear reflector.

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
    search = TargetSearch(
        codes=sent.codes,
        first=sent.first,
        sign=one_of("sign", sign, SIGNS),
        false_alarm_rate=number("the false-alarm rate", false_alarm_rate, 1e-15, 1e-3),
        spur_dbc=number("the spur level in dBc", spur_dbc, -200, -6),
        clean=boolean("clean", clean),
        table=true_constellations(sent, errors, bits, corrections, temperature_c),
    )
    iq = one_of("iq", iq, IQ_ORDERS)
    typed("waveform", waveform, Waveform | None, "a Waveform, such as a mode's")
    waveform = waveform or (code.waveform if isinstance(code, Mode) else None)
    places_mm = _places_mm(tx_positions_mm, rx_positions_mm)
    carrier_ghz = optional(number, "the carrier in GHz", carrier_ghz, 0.1, 1e3)
    reference_deg = number("the reference angle in deg", reference_angle_deg, -90, 90)
    if reference_deg and reference is None:
        raise InputError("--reference-angle has no effect without --reference. Give the recording.")

    capture = as_capture(capture)
    scales = (
        MapScales(waveform, capture.samples) if waveform and waveform.slope_mhz_per_us else None
    )
    array, lack = _array(places_mm, (len(sent.codes[0]), capture.rx), scales, carrier_ghz)
    if reference_deg and array is None:
        raise InputError(f"a reference at {reference_deg:g} deg needs angles, but {lack}.")
    reflector = None
    with threadpool_limits(1):
        if reference is not None:
            reflector, told_sign = search.reflector(_matching(as_capture(reference), capture))
            search = replace(search, sign=told_sign or search.sign)
        searched = search.run(capture, progress)
    wanted = places_mm is not None or reflector or carrier_ghz
    units = TargetUnits(iq, scales, array, lack if wanted else "", reflector, reference_deg)
    found = list_targets(searched, search, units)
    table_notes = search.table.notes if search.table else ()
    return replace(found, notes=sent.notes(capture) + capture.notes + table_notes + found.notes)


def _places_mm(tx_mm: Sequence[float] | None, rx_mm: Sequence[float] | None) -> Reals | None:
    """The sum of each Tx's and each Rx's position. Axes: Tx, rx."""
    if tx_mm is None and rx_mm is None:
        return None
    if tx_mm is None or rx_mm is None:
        raise InputError("angles need the positions of the Tx and of the Rx; give both or none.")
    tx_mm = parse_positions("tx_positions_mm", tx_mm)
    return np.asarray(np.add.outer(tx_mm, parse_positions("rx_positions_mm", rx_mm)))


def _array(
    places_mm: Reals | None,
    shape: tuple[int, int],
    scales: MapScales | None,
    carrier_ghz: float | None,
) -> tuple[VirtualArray | None, str]:
    """The virtual array for so many Tx and Rx, or else what it lacks."""
    if places_mm is None:
        return (
            None,
            "the antenna positions are unknown: give --tx-positions-mm and --rx-positions-mm",
        )
    if places_mm.shape != shape:
        counts = "{} Tx and {} Rx have positions, while the capture has {} and {}"
        return None, counts.format(*places_mm.shape, *shape)
    if not np.ptp(places_mm):
        return None, "all antennas have one position"
    if carrier_ghz:
        falls = scales.wavelength_m if scales else 1
        wavelength_m = copysign(LIGHT_M_PER_S / (carrier_ghz * 1e9), falls)
    elif scales:
        wavelength_m = scales.wavelength_m
    else:
        return None, "the wavelength is unknown: give --carrier-ghz, or a profile with the waveform"
    return VirtualArray(places_mm * 1e-3 / wavelength_m), ""


def _matching(reference: Capture, capture: Capture) -> Capture:
    """The reference, if it has the channels of the capture."""
    if (reference.rx, reference.real) != (capture.rx, capture.real):
        one, two = (
            f"{each.rx} Rx of {'real' if each.real else 'complex'} samples"
            for each in (reference, capture)
        )
        raise InputError(
            f"the reference has {one}, but the capture has {two}. Record both in the same way."
        )
    return reference
