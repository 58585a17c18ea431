"""Ramps that were lost, and stand-ins for them.

A gap carries each peak onto every Doppler bin, at about the level of a spur. Ramps that lie a
period of the code apart were sent alike, so one of them can stand in.
"""

import numpy as np

from simulator.model.phases import Complexes, Cube, Mask, power


def lost_in(cube: Cube) -> Mask:
    """The ramps that are all zeros. Axis: ramp."""
    lost = np.asarray(~cube[:, 0, :4].any(axis=1))  # a first look spares reading the whole cube
    lost[lost] = ~cube[lost].any(axis=(1, 2))
    return lost


def can_fill(lost: Mask, period: int) -> bool:
    """Whether each ramp of the period survives somewhere in the frame."""
    point = np.arange(len(lost)) % period
    return bool(np.isin(point[lost], point[~lost]).all())


def filled(spectra: Complexes, lost: Mask, period: int) -> Complexes:
    """First-order linear prediction: `x[m] = z^k x[m - k D]`, from the nearest ramp that survives.

    z is the correlation of a range bin with itself over one period D. The prediction is exact for
    one Doppler in a range bin, and fades where there are several. Axes: ramp, rx, range bin.
    """
    pairs = np.flatnonzero(~lost[:-period] & ~lost[period:])
    early, late = spectra[pairs], spectra[pairs + period]
    energy = (power(early) + power(late)).sum(axis=(0, 1)) / 2
    step = (late * early.conj()).sum(axis=(0, 1)) / (energy + np.finfo(energy.dtype).tiny)
    whole = spectra.copy()
    for ramp in np.flatnonzero(lost):
        alike = np.arange(ramp % period, len(lost), period)
        alike = alike[~lost[alike]]
        source = alike[np.abs(alike - ramp).argmin()]
        periods = int(ramp - source) // period
        whole[ramp] = spectra[source] * (step if periods > 0 else step.conj()) ** abs(periods)
    return whole
