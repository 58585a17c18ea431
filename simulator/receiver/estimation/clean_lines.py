"""The paper's estimator: each Tx on its own, from the *clean* lines that it shares with no other.

It needs a calibration frame, and then one target in any scene is enough. Each clean spur is divided
by its peak, the ratios are pooled over the echoes, and the errors are fitted to them.

To first order, harmonic h of the phase error, E, and of the log amplitude, A, put `A + jE` on line
1 + h and `conj(A) + j conj(E)` on line 1 - h. Where only one of these two lines is clean, an
amplitude error looks like a phase error.
"""

import math

import numpy as np

from simulator.base.validation import some
from simulator.model.phases import DB_PER_NEPER, TINY, Complexes, Integers, Mask, Reals, power, rms
from simulator.model.statistics import most_agree, threshold_factor
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import CodeGeometry, paired
from simulator.receiver.dsp.line_fit import DISTURBANCE_RATE
from simulator.receiver.dsp.noise import OUTLIER_RATE, SPUR_RATE
from simulator.receiver.estimation.echoes import WILDEST_SPUR, Echoes
from simulator.receiver.estimation.result import Estimate

SCATTER_RATE = 0.03
"""The false-alarm rate for believing the scatter of some values over the variance that they claim.
A false alarm widens sigma a little."""

MISFIT_RATE = 1e-3
"""The false-alarm rate for finding that phase errors alone do not explain the spurs."""

_OUTLIER = float(threshold_factor(1, OUTLIER_RATE))  # a squared error over its variance
_CANDIDATES = 12  # the most precise sources, one of which is right if any majority is
_MOST_STEPS = 100
_FULL_STEPS = 8  # errors that need more are large enough to make full steps swing
_SETTLED_RAD = 1e-7  # the precision of the samples


# What the clean lines of a frame can show


def clean_counts(clean: Mask) -> Integers:
    """How many clean lines show each harmonic from 1 on. At half the order one counts twice."""
    upper, lower = paired(clean)
    return np.asarray(upper.astype(int) + lower)[1:]


def is_identifiable(clean: Mask, ramps: int) -> bool:
    """Whether a Tx with these clean lines shows its peak and every harmonic of its error."""
    order = len(clean)
    if order <= 2 or order == ramps:
        return False
    return bool(clean[1] and clean_counts(clean).all())


def obstacle(geometry: CodeGeometry, tx: int) -> str | None:
    """Why the clean lines of a Tx do not tell its errors; None if they do."""
    lines, clean, ramps = geometry.of_tx(tx), geometry.clean(tx), geometry.ramps
    if is_identifiable(clean, ramps):
        return None
    order = len(lines)
    if order == 1:
        return "it has order 1: one phase, so no error and no spur"
    if order == 2:
        return "it has order 2: its only spur falls on line 0, which every Tx shares"
    if order == ramps:
        return f"each of its points comes once in {ramps} ramps, so a target's speed mimics errors"
    lost = np.flatnonzero(clean_counts(clean) == 0) + 1
    spoilt = [(1 + lost[0]) % order, (1 - lost[0]) % order] if clean[1] else [1]
    what = f"each line that shows harmonic {lost[0]} of its error" if clean[1] else "its peak"
    if any(h and geometry.sharers[lines[h]] == 1 for h in spoilt):
        return f"{what} is dirty: {ramps} ramps leave less than a bin to the next line"
    shifts = [h * geometry.code[tx] % 1 for h in map(int, spoilt) if h]
    rivals = [
        f"Tx{k}"
        for k, other in enumerate(geometry.code)
        if k != tx and any(other.denominator % shift.denominator == 0 for shift in shifts)
    ]
    return f"{what} is dirty: it is shared with {some(rivals)}"


def bound_deg(geometry: CodeGeometry, tx: int, energy: float) -> float | None:
    """The Cramer-Rao bound on a point's phase error from one frame; None if there is no estimate.

    The variance is `sum(1 / c_h) / energy` in square radians. `c_h` counts the clean lines among
    1 + h and 1 - h, and `energy` is that of the Tx's echo over the noise power per sample.

    >>> from fractions import Fraction
    >>> round(bound_deg(CodeGeometry((Fraction(1, 4), Fraction(0)), 64), 0, energy=1e6), 4)
    0.0906
    """
    clean = geometry.clean(tx)
    if energy <= 0 or not is_identifiable(clean, geometry.ramps):
        return None
    return math.degrees(math.sqrt((1 / clean_counts(clean)).sum() / energy))


# The estimate of one frame


def clean_estimate(echoes: Echoes, tx: int, spurs: Mask) -> Estimate | None:
    """The errors of a Tx from its clean `spurs` (axis: h), if the echoes show all its harmonics.

    Its `bias_deg` is that for amplitude errors of 1 dB rms.
    """
    ratios, variances = spur_ratios(echoes, tx, echoes.geometry.of_tx(tx)[spurs])
    value, variance = np.zeros(len(spurs), complex), np.full(len(spurs), np.inf)
    value[spurs], variance[spurs] = pool(ratios, variances)
    variance *= echoes.sharing
    variance[spurs] += _dissent(ratios, variances, value[spurs], variance[spurs])
    return fit_errors(value, variance)


def spur_ratios(echoes: Echoes, tx: int, spurs: Integers) -> tuple[Complexes, Reals]:
    """These lines over the peak of a Tx, and their variances. Axes: cell, spur.

    It is generalised least squares across the Rx. With the peak g, the line y and its noise S, the
    ratio is `g^H S^-1 y / g^H S^-1 g`, and its variance is one over that denominator. An infinite
    variance marks a ratio that must not be used.
    """
    at, top = echoes.index_of(spurs), echoes.index_of(echoes.geometry.peaks[tx])
    line, peak = echoes.amplitude[:, at], echoes.amplitude[:, top, None]
    rx = line.shape[2]
    information = echoes.noise.inner(peak, peak, at).real + TINY
    value = echoes.noise.inner(peak, line, at) / information
    variance = 1 / information
    if rx > 1:  # a true spur comes from the direction of its peak; a second target does not
        aside = line - value[..., None] * peak
        misfit = echoes.noise.inner(aside, aside, at).real / (rx - 1)
        variance *= np.where(misfit > threshold_factor(rx - 1, DISTURBANCE_RATE), misfit, 1)

    # The peak's own noise adds to its power, which would shrink the ratio.
    peak_power = power(peak).sum(axis=2) + TINY
    signal_share = np.maximum(1 - rx * echoes.floor[:, top, None] / peak_power, 0.5)
    value, variance = value / signal_share, variance / signal_share
    valid = echoes.counts[:, at] & echoes.resolved[:, top, None] & (power(value) < WILDEST_SPUR)
    return value, np.where(valid, variance, np.inf)


def pool(values: Complexes, variances: Reals) -> tuple[Complexes, Reals]:
    """The weighted mean of the measurements that agree, and its variance. Axes: source, item.

    Each source has one vote on where the truth lies, however strong it is, so the strongest
    target cannot outvote the rest. Where there is no measurement the variance is infinite.
    """
    weights = 1 / np.maximum(variances, TINY)
    items = np.arange(values.shape[1])
    best = np.argsort(-weights, axis=0, kind="stable")[:_CANDIDATES]
    candidates, trust = values[best, items], weights[best, items]
    cost = np.minimum(power(values - candidates[:, None]) * weights, _OUTLIER).sum(axis=1)
    # A tie goes to the smaller value, because whatever spoils a line adds to it.
    cost += _OUTLIER / 2 * np.minimum(power(candidates) / ASSUMED.typical_spur, 1)
    chosen = np.where(trust > 0, cost, np.inf).argmin(axis=0)
    mean, variance = candidates[chosen, items], 1 / np.maximum(trust[chosen, items], TINY)

    for _ in range(2):
        agree = (power(values - mean) < _OUTLIER * (variances + variance)) & (weights > 0)
        total = (weights * agree).sum(axis=0)
        variance = 1 / np.maximum(total, TINY)
        mean = (values * weights * agree).sum(axis=0) * variance

    # Where the sources scatter more than they claim, believe the scatter.
    freedom = np.maximum(agree.sum(axis=0) - 1, 0).sum()
    scatter = (power(values - mean) * weights * agree).sum()
    if freedom and scatter > freedom * threshold_factor(freedom, SCATTER_RATE):
        variance = variance * (scatter / freedom)
    return mean, np.where(total > 0, variance, np.inf)


def _dissent(values: Complexes, variances: Reals, mean: Complexes, variance: Reals) -> Reals:
    """The variance to add where most sources refute the pooled value. Axes: source, item.

    It is the squared distance of the nearest source that does. Every target has the same spurs,
    so a majority against them means that the model does not hold.
    """
    squares, limit = power(values - mean), _OUTLIER * (variances + variance)
    nearest = np.where(squares > limit, squares, np.inf).min(axis=0)
    return np.where(most_agree(squares, limit), nearest, 0.0)


def fit_errors(spurs: Complexes, variance: Reals) -> Estimate | None:
    """The errors that explain the spurs; None if a harmonic shows on no line. Axes: h.

    The first-order relation is solved pair by pair, and the higher orders are taken off the
    measured lines until nothing changes. `bias_deg` is that for amplitude errors of 1 dB rms.
    """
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

    # An amplitude error passes for a phase error as far as the two lines have unequal weights.
    # Subtracting the estimated amplitude evens the weights out, at some cost in noise.
    imbalance = (upper - lower) / total
    lean, passed = imbalance * share, imbalance * (1 - 2 * share)
    noise = paired(np.where(known, variance, 0))
    spread = (upper / total - lean) ** 2 * noise[0] + (lower / total + lean) ** 2 * noise[1]
    return Estimate(
        error_deg=np.degrees(np.fft.ifft(phase, norm="forward").real),
        variance_deg2=spread * np.degrees(1) ** 2,
        spur_detected=bool((power(spurs) * weight > threshold_factor(1, SPUR_RATE)).any()),
        ripple_db=rms(np.fft.ifft(gain, norm="forward").real) * DB_PER_NEPER,
        bias_deg=math.degrees(rms(passed[1:]) / DB_PER_NEPER),
    )


def _ripple_power(mismatch: Complexes, weight: Reals) -> float:
    """The amplitude error's power per harmonic; zero while noise explains the mismatch."""
    count = np.count_nonzero(weight)
    if not count:
        return 0.0
    # Harmonics h and -h are conjugates, so only half of the values are independent.
    chance = count * float(threshold_factor(count / 2, MISFIT_RATE))
    excess = float(power(mismatch) @ weight) - chance
    return float(excess / (4 * weight.sum())) if excess > 0 else 0.0
