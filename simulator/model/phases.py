"""Array types, and the arithmetic of constellations that truth and receiver share."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Integers = NDArray[np.integer]
Mask = NDArray[np.bool_]
Cube = NDArray[np.inexact]
"""ADC samples of one frame, real or complex. Axes: ramp, rx, sample."""

TINY = 1e-30  # added to a power that may be zero; single precision still holds it
DB_PER_NEPER = 20 / float(np.log(10))
SPUR_FLOOR_DBC = -200.0  # stands for "no spur", which JSON cannot write as minus infinity


def points_deg(order: int) -> Reals:
    """The ideal phases of a constellation. Axis: point."""
    return 360.0 * np.arange(order) / order


def states_of(phase_deg: Reals, bits: int) -> Integers:
    """The states of a phase shifter that are nearest to these phases."""
    return np.asarray(np.rint(phase_deg / 360 * (1 << bits)) % (1 << bits), int)


def wrap_deg(phase_deg: Reals) -> Reals:
    """Phases brought into -180 to 180."""
    return (phase_deg + 180.0) % 360.0 - 180.0


def centred(error_deg: Reals) -> Reals:
    """Errors without their mean, which is a channel's phase and makes no spur."""
    return error_deg - float(error_deg.mean())


def rms(values: Reals) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def power(values: Complexes) -> Reals:
    """The squared magnitude, without the square root that `abs` would take."""
    return values.real**2 + values.imag**2


def errors_deg(phasors: Complexes) -> Reals:
    """The zero-mean phase errors of a transmitted constellation. Axis: point."""
    relative = phasors * np.exp(-1j * np.radians(points_deg(len(phasors))))
    return centred(np.degrees(np.angle(relative * relative.sum().conjugate())))


def worst_spur_dbc(phasors: Complexes) -> float:
    """The strongest spur of a transmitted constellation of two points or more, against its peak."""
    lines = power(np.fft.fft(phasors))
    ratio = np.delete(lines, 1).max() / max(lines[1], 1e-20)
    return float(10 * np.log10(max(ratio, 10 ** (SPUR_FLOOR_DBC / 10))))
