"""The joint estimator: the phase errors of all Tx at once, fitted to the matrix B by Gauss-Newton.

It needs no calibration frame. Where Tx share a line it needs echoes from several directions, up to
one per Tx, and it decides from the scene which harmonics show.

The unknowns are the Fourier coefficients of each Tx's error, in radians, scaled so that their
squares add up to its mean square. The mean is no unknown, since it is the channel's phase. A wide
Gaussian prior holds what the scene does not show. What phase errors cannot explain, such as
amplitude errors or coupling, is called *slack*: the same further variance on each element of B,
just enough to bring the chi-square down to its degrees of freedom.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from simulator.model.phases import DB_PER_NEPER, TINY, Complexes, Integers, Mask, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import CodeGeometry
from simulator.receiver.dsp.line_fit import ROUNDING_NOISE
from simulator.receiver.dsp.noise import OUTLIER_RATE, SPUR_RATE
from simulator.receiver.estimation.clean_lines import MISFIT_RATE
from simulator.receiver.estimation.coupling import FAINTEST_FOREIGN
from simulator.receiver.estimation.leakage import Projections, has_spur
from simulator.receiver.estimation.result import Estimate

MAX_POINTS = 2048
"""The most points of all Tx together. The time grows with their cube, and is seconds here."""

_LEAST_RAMPS_A_LINE = 1.25
"""With fewer ramps for each line, too few bins are free to show a target's Doppler and noise."""

_PRIOR_DEG = 10.0
"""The rms error expected of a Tx before any frame: well above the 6 deg of the worst shifters."""

_PRIOR_TERMS = 16
"""That error is shared among at most this many unknowns, since a smooth error lies in a few."""

_KNOWN_SHARE = 0.1
"""A harmonic shows if the data alone bring its variance below this share of the prior's."""

_MOST_STEPS = 40
_FIRST_SLACK = 1e-3  # the second order of large errors, which the first step cannot know
_THIRD_ORDER = 1e-7  # the square of (4 deg)^3: hidden harmonics make the fit no surer than this
_SLACK_STEP = 1e-2  # Gauss-Newton gains more than this factor a step
_SETTLED = 0.01  # the chi-square of a step that no longer matters
_FLAT = 1e-6  # the share of the prior that keeps the information invertible
_FLAT_SHARE = 1e-3  # an unknown that owes more than this to that share is not set by the data
_BISECTIONS = 20  # of the slack's logarithm, between TINY and 1


def joint_obstacle(geometry: CodeGeometry) -> str | None:
    """Why no scene lets the joint estimator work on this code; None if some scene does."""
    points, lines = sum(shift.denominator for shift in geometry.code), len(geometry.turns)
    if not len(geometry.empty):
        return "every line of the code holds a peak, so no spur can be seen"
    if geometry.ramps < _LEAST_RAMPS_A_LINE * lines:
        return (
            f"{geometry.ramps} ramps are too few to part the {lines} lines of the code, which take "
            f"at least {math.ceil(_LEAST_RAMPS_A_LINE * lines)}"
        )
    if points > MAX_POINTS:
        return (
            f"the Tx have {points:,} points together, and the joint fit takes at most "
            f"{MAX_POINTS:,}"
        )
    if geometry.repeats > 1:
        return "the code equals a rotation of itself, so no echo tells which peak is which Tx"
    return None


# The matrix B that given phase errors cause


@dataclass(frozen=True)
class Linearised:
    """B, and its derivative by unknown j of Tx k: `outer(slopes[:, j], unmixing[k])`.

    Axes: `rows` empty line, Tx; `slopes` empty line, unknown; `unmixing`, which is the inverse
    of C on the peaks, Tx, Tx.
    """

    rows: Complexes
    slopes: Complexes
    unmixing: Complexes


@dataclass(frozen=True)
class LeakageModel:
    """The unknowns of a code. `tx_of` gives the Tx of each, and `spans` those of each Tx."""

    geometry: CodeGeometry
    tx_of: Integers
    spans: tuple[slice, ...]

    def at(self, unknowns: Reals) -> Linearised:
        """`B = C_e C_p^-1`, so that `dB = (dC_e - B dC_p) C_p^-1`."""
        geometry = self.geometry
        spectra = np.zeros((len(geometry.turns), len(self.spans)), complex)
        slopes = np.zeros((len(geometry.turns), len(unknowns)), complex)
        for tx, span in enumerate(self.spans):
            lines = geometry.of_tx(tx)
            basis = _fourier_basis(len(lines))
            ideal_rad = 2 * np.pi * np.arange(len(lines)) / len(lines)
            sent = np.exp(1j * (ideal_rad + basis @ unknowns[span]))
            spectra[lines, tx] = np.fft.fft(sent, norm="forward")
            slopes[lines, span] = np.fft.fft(1j * sent[:, None] * basis, axis=0, norm="forward")
        unmixing = np.asarray(np.linalg.inv(spectra[geometry.peaks]), complex)
        rows = spectra[geometry.empty] @ unmixing
        return Linearised(rows, slopes[geometry.empty] - rows @ slopes[geometry.peaks], unmixing)

    def normal_equations(
        self, point: Linearised, seen: Projections, weight: Reals
    ) -> tuple[Complexes, Complexes]:
        """The Fisher information of the unknowns, and the gradient of the log likelihood.

        They are the real parts. The imaginary parts give the same for the harmonics of the log
        amplitude, whose slopes differ from those of the phase only by the factor j.
        """
        gains = seen.axes.conj() @ point.unmixing.T  # axes: empty line, direction, Tx
        weighted = gains.conj().mT * weight[:, None]
        between = weighted @ gains
        pull = (weighted @ (seen.value - seen.of(point.rows))[..., None])[..., 0]
        information = np.empty((len(self.tx_of), len(self.tx_of)), complex)
        for tx, span in enumerate(self.spans):
            others = point.slopes * between[:, tx, self.tx_of]
            information[span] = 2 * point.slopes[:, span].conj().T @ others
        return information, 2 * (point.slopes.conj() * pull[:, self.tx_of]).sum(axis=0)


@lru_cache(maxsize=8)
def model_of(geometry: CodeGeometry) -> LeakageModel:
    """The unknowns of a code: one less than its order for each Tx."""
    counts = [shift.denominator - 1 for shift in geometry.code]
    ends = np.cumsum(counts).tolist()
    spans = tuple(slice(end - count, end) for end, count in zip(ends, counts, strict=True))
    return LeakageModel(geometry, np.repeat(np.arange(geometry.tx), counts), spans)


def _harmonic_of(order: int) -> Integers:
    """The harmonic of each unknown of a Tx: a cosine and a sine each, but for half the order."""
    return np.arange(order - 1) // 2 + 1


@cache
def _fourier_basis(order: int) -> Reals:
    """The error that each unknown stands for, with a mean square of 1. Axes: point, unknown."""
    angle = 2 * np.pi * np.outer(np.arange(order), _harmonic_of(order)) / order
    basis = np.where(np.arange(order - 1) % 2, np.sin(angle), np.cos(angle))
    return np.asarray(basis / np.sqrt(np.mean(basis**2, axis=0)))


# The fit


@dataclass(frozen=True)
class JointFit:
    """The Tx of which any harmonic shows, and what their errors leave unexplained.

    `mean_square_left` is the chi-square, or its mean if that is more, over the information.
    `foreign` holds the lines that follow the peak of a Tx which has no spur there, each with its
    power over that peak.
    """

    estimates: dict[int, Estimate]
    slack: float
    mean_square_left: float
    foreign: dict[Fraction, float]


def fit_jointly(
    geometry: CodeGeometry, seen: Projections, least_slack: float = 0.0, ripple_db: float = 0.0
) -> JointFit:
    """Fit the errors. `least_slack` is a variance on B that is known already, as from drift.

    `ripple_db` is the rms amplitude error that the bias allows for.
    """
    model, orders = model_of(geometry), np.array([shift.denominator for shift in geometry.code])
    terms = np.minimum(orders - 1, _PRIOR_TERMS)[model.tx_of]
    prior = terms / np.radians(_PRIOR_DEG) ** 2  # as information, by unknown
    unknowns = np.zeros(len(prior))
    point = model.at(unknowns)

    # What shows is judged to first order: second-order effects drown in any amplitude error.
    information = model.normal_equations(point, seen, seen.precision)[0].real
    flat = np.maximum(_FLAT * prior, ROUNDING_NOISE * information.max(initial=0))
    alone = np.linalg.inv(information + np.diag(flat)).diagonal()
    shown = (alone * prior < _KNOWN_SHARE) & (alone * flat < _FLAT_SHARE)
    least_freedom = _freedom(seen, alone * flat)

    if not shown.all():
        least_slack = max(least_slack, _THIRD_ORDER)
    slack = _FIRST_SLACK
    for _ in range(_MOST_STEPS):
        weight = seen.precision / (1 + slack * seen.precision)
        normal, pull = model.normal_equations(point, seen, weight)
        information, gradient = normal.real + np.diag(prior), pull.real - prior * unknowns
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

    covariance = np.linalg.inv(information)
    bias = _bias(
        normal, pull, covariance, ripple_db / DB_PER_NEPER / np.sqrt((orders - 1)[model.tx_of])
    )
    left, own_spur = power(seen.rows - point.rows), has_spur(geometry, geometry.empty)
    left = np.where(left > seen.variance * threshold_factor(1, OUTLIER_RATE), left, 0)
    ripple = (left * own_spur).sum(axis=0)
    estimates = {
        tx: _estimate(
            unknowns[span], covariance.diagonal()[span], bias[span], shown[span], ripple[tx]
        )
        for tx, span in enumerate(model.spans)
        if shown[span].any()
    }
    estimates = {tx: estimate for tx, estimate in estimates.items() if estimate.sigma_deg}
    chi_square = float((squares * seen.precision).sum())
    mean_square = max(chi_square, least_freedom, 1) / (float(seen.precision.sum()) + TINY)
    return JointFit(estimates, misfit, mean_square, _foreign(geometry, left, own_spur))


def _bias(normal: Complexes, pull: Complexes, covariance: Reals, ripple: Reals) -> Reals:
    """The mean square by which amplitude errors move each unknown.

    Before any data, each harmonic of the log amplitude has the deviation `ripple`. The misfit
    tells some of them, so the mean square is taken over their posterior distribution.
    """
    moves = covariance @ normal.imag * ripple  # axes: unknown, amplitude harmonic in deviations
    seen = ripple[:, None] * (normal.real * ripple - normal.imag.T @ moves)
    posterior = np.linalg.inv(seen + np.eye(len(ripple)))
    mean = moves @ (posterior @ (ripple * pull.imag))
    return np.asarray(mean**2 + np.abs(np.vecdot(moves @ posterior, moves)))


def _foreign(geometry: CodeGeometry, left: Reals, own_spur: Mask) -> dict[Fraction, float]:
    """The lines on which the fit leaves power in the column of a Tx that has no spur there."""
    # Through spurs under the peaks, an amplitude error reaches such lines in second order.
    second_order = (left * own_spur).max(initial=0) * ASSUMED.typical_spur * geometry.tx
    strongest = np.where(own_spur, 0, left).max(axis=1)
    return {
        geometry.shift_of(line): float(level)
        for line, level in zip(geometry.empty, strongest, strict=True)
        if level > max(FAINTEST_FOREIGN, second_order)
    }


def _freedom(seen: Projections, prior_share: Reals) -> float:
    """The complex degrees of freedom. An unknown takes one only as far as the data set it."""
    return int(np.count_nonzero(seen.precision)) - float((1 - prior_share).sum()) / 2


def _slack(squares: Reals, precision: Reals, freedom: float) -> float:
    """The variance to add to each value so that the chi-square has its mean; 0 if it passes."""

    def chi_square(slack: float) -> float:
        return float((squares * precision / (1 + slack * precision)).sum())

    freedom = max(freedom, 0.5)  # one real value; a fit that has none must still converge
    if chi_square(0) <= freedom * threshold_factor(freedom, MISFIT_RATE):
        return 0.0
    low, high = TINY, 1.0
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if chi_square(middle) > freedom else (low, middle)
    return high


def _estimate(
    unknowns: Reals, variance: Reals, bias: Reals, shown: Mask, ripple: float
) -> Estimate:
    """One Tx's share of the fit. A harmonic shows only if its cosine and its sine both do."""
    order = len(unknowns) + 1
    harmonic = _harmonic_of(order)
    known = np.bincount(harmonic, ~shown)[harmonic] == 0
    # The square of what stays hidden makes spurs too, which no linear model accounts for.
    hidden = min(float(variance[~known].sum()), ASSUMED.typical_spur)
    variance = variance + (hidden / 2) ** 2 / max(known.sum(), 1)

    by_harmonic = np.bincount(harmonic, np.where(known, variance, np.inf))
    strength = np.bincount(harmonic, unknowns**2)[1:] / by_harmonic[1:]
    chance = threshold_factor(np.bincount(harmonic)[1:] / 2, SPUR_RATE)
    folded = np.minimum(np.arange(order), order - np.arange(order))
    return Estimate(
        error_deg=np.degrees(_fourier_basis(order) @ (unknowns * known)),
        variance_deg2=by_harmonic[folded] / np.bincount(folded)[folded] * np.degrees(1) ** 2,
        spur_detected=bool((strength > chance).any()),
        ripple_db=math.sqrt(ripple) * DB_PER_NEPER,
        bias_deg=math.degrees(math.sqrt(bias[known].sum())),
    )
