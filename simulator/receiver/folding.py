"""The Doppler spectrum folded onto the lines of a code.

A code of period D puts the echo of one Doppler on D lines, 1 / D of a turn apart. If the FFT's
length is a multiple of D, the bins of those lines form one *cell*, and `Y = C G` holds in it under
any window: Y by line, G the channel of each Tx, and column k of C the spectrum of Tx k's sequence.
The cell's *rotation* is the line on which the target's own Doppler lies.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm

import numpy as np
from scipy import fft

from simulator.model.phases import Complexes, Integers, Reals

_LOG_FLOOR = 1e-6  # against a cell's top line; far below any peak, and it keeps the log finite


def period_of(code: Sequence[Fraction]) -> int:
    """The ramps after which all Tx repeat: the lcm of their orders."""
    return lcm(*(shift.denominator for shift in code))


def peak_lines(code: Sequence[Fraction]) -> Integers:
    """The line of each Tx's peak, among the lines of one period. Axis: Tx."""
    period = period_of(code)
    return np.array([int(shift * period) for shift in code])


def folded_spectrum(samples: Complexes, period: int) -> Complexes:
    """The Doppler FFT, zero-padded to a multiple of the period. The caller applies any window.

    Axes: ramp and any others in; line, bin and those others out.
    """
    bins = -(-len(samples) // period)
    return fft.fft(samples, bins * period, axis=0).reshape(period, bins, *samples.shape[1:])


def best_rotation(level: Reals, peaks: Integers) -> Integers:
    """Per cell, the rotation at which the sum of log powers on the code's peaks is highest.

    One missing peak outweighs any number of strong ones. Axes of `level`: line, then the cells.
    """
    period = len(level)
    logs = np.log(level + _LOG_FLOOR * level.max(axis=0) + np.finfo(level.dtype).tiny)
    comb = np.isin((np.arange(period) - np.arange(period)[:, None]) % period, peaks)
    return np.asarray(np.tensordot(comb.astype(level.dtype), logs, 1).argmax(axis=0))
