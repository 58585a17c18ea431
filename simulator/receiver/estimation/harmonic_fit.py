"""From the clean spurs of a Tx to the phase error of each point.

To first order, harmonic h of the phase error, E, and of the log amplitude, A, put `A + jE` on line
1 + h and `conj(A) + j conj(E)` on line 1 - h. The fit solves that pair by pair, and takes the
higher orders off the measured lines until nothing changes.
"""

import numpy as np

from simulator.model.phases import DB_PER_NEPER, TINY, Complexes, Reals, power, rms
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.lines import paired
from simulator.receiver.estimation.interface import Estimate

_MOST_STEPS = 100
_FULL_STEPS = 8  # errors that need more are large enough to make full steps swing
_SETTLED_RAD = 1e-7  # the precision of the samples


def fit_errors(spurs: Complexes, variance: Reals) -> Estimate | None:
    """The errors that explain the spurs; None if a harmonic shows on no line. Axes: h."""
    order = len(spurs)
    known = np.isfinite(variance)
    known[1] = False
    spurs = np.where(known, spurs, 0)
    weight = np.where(known, 1 / np.maximum(variance, TINY), 0)
    upper, lower = paired(weight)
    total = upper + lower
    if not total[1:].all():
        return None
    total[0] = np.inf  # the mean is the channel's own phase and gain
    both = upper * lower / total  # one over the variance of a pair's sum
    turn = np.exp(2j * np.pi * np.arange(order) / order)

    linear, phase = spurs, np.zeros(order, complex)
    for step in range(_MOST_STEPS):
        above, below = paired(linear)
        mismatch = above + below.conj()
        ripple = _ripple_power(mismatch, both)
        share = 2 * ripple * both / (4 * ripple * both + 1)  # the Wiener filter of the amplitude
        gain, previous = share * mismatch, phase
        phase = -1j * (upper * (above - gain) - lower * (below.conj() - gain)) / total
        if np.abs(phase - previous).max() < _SETTLED_RAD:
            break
        first_order = gain + 1j * phase
        exponent = np.fft.ifft(first_order, norm="forward")
        if np.abs(exponent).max() > np.pi:
            return None
        model = np.fft.fft(np.exp(exponent) * turn)
        update = spurs - model / model[1] + np.roll(first_order, 1) - linear
        linear = linear + update * (1 if step < _FULL_STEPS else 0.5)
    else:
        return None

    # Heeding the amplitude evens out the two weights, at some cost in noise.
    lean = (upper - lower) / total * share
    noise = paired(np.where(known, variance, 0))
    spread = (upper / total - lean) ** 2 * noise[0] + (lower / total + lean) ** 2 * noise[1]
    return Estimate(
        error_deg=np.degrees(np.fft.ifft(phase, norm="forward").real),
        variance_deg2=spread * np.degrees(1) ** 2,
        spur_detected=bool(
            (power(spurs) * weight > threshold_factor(1, thresholds.SPUR_RATE)).any()
        ),
        ripple_db=rms(np.fft.ifft(gain, norm="forward").real) * DB_PER_NEPER,
    )


def _ripple_power(mismatch: Complexes, weight: Reals) -> float:
    """The amplitude error's power per harmonic; zero while noise explains the mismatch."""
    count = np.count_nonzero(weight)
    if not count:
        return 0.0
    # Harmonics h and -h are conjugates, so only half of the values are independent.
    chance = count * float(threshold_factor(count / 2, thresholds.MISFIT_RATE))
    excess = float(power(mismatch) @ weight) - chance
    return float(excess / (4 * weight.sum())) if excess > 0 else 0.0
