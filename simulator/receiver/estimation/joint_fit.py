"""The phase errors of all Tx at once, fitted to the matrix B by Gauss-Newton.

A wide Gaussian prior holds what the scene does not show. What phase errors cannot explain, such as
amplitude errors or coupling, enters as a random effect: the same further variance on each element
of B, just enough to bring the chi-square down to its degrees of freedom.
"""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import DB_PER_NEPER, TINY, Complexes, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.estimation.interface import Estimate
from simulator.receiver.estimation.leakage import Projections
from simulator.receiver.estimation.leakage_model import LeakageModel, fourier_basis, harmonic_of

_PRIOR_DEG = 10.0
"""The rms error expected of a Tx before any frame: well above the 6 deg of the worst shifters."""

_PRIOR_TERMS = 16
"""The terms among which that error is shared at most. A smooth error lies in a few of them."""

_KNOWN_SHARE = 0.1
"""A harmonic shows if the data alone bring its variance below this share of the prior's."""

_MOST_STEPS = 40
_FIRST_SLACK = 1e-3  # the second order of large errors, which the first step cannot know
_THIRD_ORDER = 1e-7  # the square of (4 deg)^3: hidden harmonics make the fit no surer than this
_SLACK_STEP = 1e-2  # Gauss-Newton gains more than this factor a step
_SETTLED = 0.01  # the chi-square of a step that no longer matters
_FLAT = 1e-6  # the share of the prior that keeps the information invertible
_BISECTIONS = 20  # of the slack's logarithm, between TINY and 1


@dataclass(frozen=True)
class JointFit:
    """The Tx of which any harmonic shows, and what their errors leave unexplained.

    `slack` is the variance of the random effect. `left` is B less the model, and `left_variance`
    the noise in it, infinite where the scene does not part the Tx. Axes of both: empty line, Tx.
    `mean_square_left` is the chi-square, or its mean if that is more, over the information.
    """

    estimates: dict[int, Estimate]
    directions: int
    slack: float
    mean_square_left: float
    left: Complexes
    left_variance: Reals


def fit_jointly(model: LeakageModel, seen: Projections, least_slack: float = 0.0) -> JointFit:
    """Fit the errors. `least_slack` is a variance on B that is known already, as from drift."""
    orders = np.array([shift.denominator for shift in model.lines.code])
    terms = np.minimum(orders - 1, _PRIOR_TERMS)[model.tx_of]
    prior = terms / np.radians(_PRIOR_DEG) ** 2  # as information, by unknown
    unknowns = np.zeros(len(prior))
    point = model.at(unknowns)

    # What shows is judged to first order: second-order effects drown in any amplitude error.
    information, _ = model.normal_equations(point, seen, seen.precision)
    flat = np.maximum(_FLAT * prior, thresholds.ROUNDING_NOISE * information.max(initial=0))
    alone = np.linalg.inv(information + np.diag(flat)).diagonal()
    shown = (alone * prior < _KNOWN_SHARE) & (alone * flat < thresholds.UNRESOLVED_SHARE)
    least_freedom = _freedom(seen, alone * flat)

    if not shown.all():
        least_slack = max(least_slack, _THIRD_ORDER)
    slack = _FIRST_SLACK
    for _ in range(_MOST_STEPS):
        weight = seen.precision / (1 + slack * seen.precision)
        information, gradient = model.normal_equations(point, seen, weight)
        information += np.diag(prior)
        gradient -= prior * unknowns
        step = np.linalg.solve(information, gradient)
        unknowns = unknowns + step
        point = model.at(unknowns)
        squares = power(seen.value - seen.of(point.rows))
        if misfit := _slack(squares, seen.precision, least_freedom):
            # What the prior holds back is no misfit. Else slack and prior would feed each other.
            freedom = _freedom(seen, np.linalg.inv(information).diagonal() * prior)
            misfit = _slack(squares, seen.precision, freedom)
        before, slack = slack, max(misfit, least_slack, _SLACK_STEP * slack)
        steady = abs(slack - before) <= before / 10 or before * seen.precision.max() < _SETTLED
        if steady and step @ gradient < _SETTLED:
            break

    variance = np.linalg.inv(information).diagonal()
    left, left_variance = seen.rows - point.rows, _element_variance(seen)
    ripple = np.where(model.own & (power(left) > left_variance * _detected()), power(left), 0)
    estimates = {
        tx: _estimate(unknowns[span], variance[span], shown[span], float(ripple[:, tx].sum()))
        for tx, span in enumerate(model.spans)
        if shown[span].any()
    }
    estimates = {tx: own for tx, own in estimates.items() if own.sigma_deg}
    directions = int(np.count_nonzero(seen.precision, axis=1).max(initial=0))
    chi_square = float((squares * seen.precision).sum())
    mean_square = max(chi_square, least_freedom, 1) / (float(seen.precision.sum()) + TINY)
    return JointFit(estimates, directions, misfit, mean_square, left, left_variance)


def _freedom(seen: Projections, prior_share: Reals) -> float:
    """The complex values less the unknowns, each as far as the data and not the prior set it."""
    return int(np.count_nonzero(seen.precision)) - float((1 - prior_share).sum()) / 2


def _detected() -> float:
    return float(threshold_factor(1, thresholds.SPUR_RATE))


def _slack(squares: Reals, precision: Reals, freedom: float) -> float:
    """The variance to add to each value so that the chi-square has its mean; 0 if it passes."""

    def chi_square(slack: float) -> float:
        return float((squares * precision / (1 + slack * precision)).sum())

    freedom = max(freedom, 0.5)  # one real value; a fit that has none must still converge
    if chi_square(0) <= freedom * threshold_factor(freedom, thresholds.MISFIT_RATE):
        return 0.0
    low, high = TINY, 1.0
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if chi_square(middle) > freedom else (low, middle)
    return high


def _element_variance(seen: Projections) -> Reals:
    """The variance of each element of B; infinite if it has a share in an unseen direction."""
    shares, unseen = power(seen.axes), seen.precision[..., None] == 0
    variance = (shares / np.where(unseen, np.inf, seen.precision[..., None])).sum(axis=1)
    return np.where((shares * unseen).sum(axis=1) > thresholds.PRECISION_FLOOR, np.inf, variance)


def _estimate(unknowns: Reals, variance: Reals, shown: Mask, ripple: float) -> Estimate:
    """One Tx's share of the fit. A harmonic shows only if its cosine and its sine both do."""
    order = len(unknowns) + 1
    harmonic = harmonic_of(order)
    known = np.bincount(harmonic, ~shown)[harmonic] == 0
    # The square of what stays hidden makes spurs too, which no linear model accounts for.
    hidden = min(float(variance[~known].sum()), thresholds.TYPICAL_SPUR)
    variance = variance + (hidden / 2) ** 2 / max(known.sum(), 1)

    by_harmonic = np.bincount(harmonic, np.where(known, variance, np.inf))
    strength = np.bincount(harmonic, unknowns**2)[1:] / by_harmonic[1:]
    chance = threshold_factor(np.bincount(harmonic)[1:] / 2, thresholds.SPUR_RATE)
    folded = np.minimum(np.arange(order), order - np.arange(order))
    return Estimate(
        error_deg=np.degrees(fourier_basis(order) @ (unknowns * known)),
        variance_deg2=by_harmonic[folded] / np.bincount(folded)[folded] * np.degrees(1) ** 2,
        spur_detected=bool((strength > chance).any()),
        ripple_db=ripple**0.5 * DB_PER_NEPER,
    )
