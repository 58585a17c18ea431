"""The matrix B by which the peaks of a code predict its empty lines, and the errors in its columns.

An echo puts `Y = C G` on the lines, where G holds the channels and column k of C is the spectrum
of Tx k. So its empty lines follow from its peaks through one matrix, `B = C_empty C_peaks^-1`,
whatever the target. Each row of B is a linear regression, and its sums add up over frames.

A frame is *robust* for Tx i if no other Tx's order divides that of Tx i. Then no spur of Tx i lies
under a peak, and column i of B is exactly the spectrum of its constellation, over its peak. The
inverse DFT gives the phase and the amplitude of every point. Lines of coupling either miss the
lines of Tx i, or come through the channel of another Tx and so go into another column.
"""

from dataclasses import dataclass, fields

import numpy as np

from simulator.model.phases import (
    DB_PER_NEPER,
    TINY,
    Complexes,
    Integers,
    Mask,
    Reals,
    centred,
    errors_deg,
    power,
    rms,
)
from simulator.model.statistics import threshold_factor
from simulator.model.windows import hann_envelope
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.dsp.geometry import CodeGeometry, apart_turns, paired
from simulator.receiver.dsp.line_fit import LineNoise
from simulator.receiver.dsp.noise import OUTLIER_RATE, PRECISION_FLOOR, SPUR_RATE
from simulator.receiver.dsp.regression import Moments, moments
from simulator.receiver.estimation.clean_lines import SCATTER_RATE
from simulator.receiver.estimation.echoes import WILDEST_SPUR, Echoes
from simulator.receiver.estimation.result import Estimate

_UNEVEN_PEAK = 10.0
"""An echo is left out if one peak is this far above its median peak. A tone without spurs then
likely lies on that peak, and it would decide the column of that Tx nearly alone."""

_DIRECTION_MARGIN = 4.0
"""A direction counts if its power is this many times the most that noise puts there."""

_USUAL_SPUR = ASSUMED.typical_spur / 10
"""One spur over its peak, if an error of the worst measured size is spread over ten lines."""

_SETTLED = 0.2  # a weight that is off by this share costs 1 % in sigma
_REWEIGHTINGS = 6  # a cell's weight rises tenfold or more with each


@dataclass(frozen=True)
class LeakageSums:
    """The sums of the regressions. First axis of each: row of B; further axes: Tx.

    The chi-square of a row b is `energy - 2 Re(b^H score) + b^H information b`, and has `terms`
    complex terms. `noise` is the information that the noise on the peaks would feign.
    """

    information: Complexes
    score: Complexes
    energy: Reals
    terms: Integers
    noise: Reals

    def __add__(self, other: "LeakageSums") -> "LeakageSums":
        names = [part.name for part in fields(self)]
        return LeakageSums(*(getattr(self, name) + getattr(other, name) for name in names))

    def chi_square(self, rows: Complexes) -> Reals:
        """How badly each row of a matrix B explains the echoes. Axes in: row, Tx."""
        pulled = (self.information @ rows[..., None])[..., 0]
        return np.asarray(self.energy + np.vecdot(rows, pulled - 2 * self.score).real).clip(0)


@dataclass(frozen=True)
class Projections:
    """B along the directions that the scene has shown: `conj(axes) . b = value` for each row b.

    `precision` is one over the variance of `value`, and zero for a direction that was not seen.
    Axes: row, direction, and for `axes` also Tx.
    """

    axes: Complexes
    value: Complexes
    precision: Reals

    @property
    def rows(self) -> Complexes:
        """The matrix B, with no part in the directions that were not seen."""
        return np.asarray((self.value[:, None] @ self.axes)[:, 0])

    @property
    def variance(self) -> Reals:
        """The variance of each element of B; infinite if it has a share in an unseen direction."""
        shares, unseen = power(self.axes), self.precision[..., None] == 0
        variance = (shares / np.where(unseen, np.inf, self.precision[..., None])).sum(axis=1)
        return np.where((shares * unseen).sum(axis=1) > PRECISION_FLOOR, np.inf, variance)

    @property
    def directions(self) -> int:
        """The number of independent directions that the echoes came from, at most one per Tx."""
        return int(np.count_nonzero(self.precision, axis=1).max(initial=0))

    def of(self, rows: Complexes) -> Complexes:
        """The same projections of another matrix."""
        return np.asarray(np.vecdot(self.axes, rows[:, None]))


# The regression


def leakage_of(echoes: Echoes, lines: Integers) -> LeakageSums:
    """The regressions of these empty lines in one frame. The echoes must hold them and all peaks.

    It is generalised least squares, reweighted against cells in which another target lies on the
    line. Directions in which the peaks hold little more than noise are dropped, since a noisy
    regressor would pull the row towards zero there.
    """
    geometry, rx = echoes.geometry, echoes.amplitude.shape[2]
    at, tops = echoes.index_of(lines), echoes.index_of(geometry.peaks)
    peaks, spurs = echoes.amplitude[:, tops], echoes.amplitude[:, at]
    heard = geometry.apart[lines] & echoes.resolved[:, at].all(axis=0)
    valid = echoes.counts[:, at] & heard & echoes.resolved[:, tops].all(axis=1, keepdims=True)
    by_tx = power(peaks).sum(axis=2)
    valid &= power(spurs).sum(axis=2) < WILDEST_SPUR * by_tx.mean(axis=1)[:, None]
    valid &= (by_tx.max(axis=1) < _UNEVEN_PEAK * np.median(by_tx, axis=1))[:, None]

    # With S^-1 = (I - nulled u u^H) / white, the sums have a plain part and a part along u.
    noise, every = _noise_of_rows(echoes, lines), np.arange(len(lines))
    nulled = 1 - noise.white / noise.directed
    plain = moments(peaks.mT, spurs.mT)  # one regression for each cell
    peaks_along = (noise.direction.conj() @ peaks.mT).swapaxes(0, 1)  # axes: row, cell, Tx
    spurs_along = np.vecdot(noise.direction, spurs).T[..., None]

    def sums(trust: Reals) -> Moments:
        """One regression for each row."""
        weight = trust / noise.white
        cross = (plain.cross * weight[:, None]).sum(axis=0).T[..., None]
        whole = Moments(np.tensordot(weight.T, plain.gram, 1), cross)
        return whole + moments(peaks_along, spurs_along, -(weight * nulled).T)

    def misfit(rows: Complexes) -> Reals:
        left = spurs - rows @ peaks
        return np.asarray(noise.inner(left, left, every).real)

    def agreement(left: Reals) -> Reals:
        """1 up to the outlier limit, then falling. A second target spoils the whole cell."""
        looks = rx * max(int(heard.sum()), 1)
        by_line = left / rx / threshold_factor(rx, OUTLIER_RATE)
        by_cell = (left * heard).sum(axis=1, keepdims=True) / looks
        by_cell /= threshold_factor(looks, OUTLIER_RATE)
        return np.asarray(valid / np.maximum(np.maximum(by_line, by_cell), 1))

    # Each cell starts with about one vote, so the strongest cannot outvote the rest.
    left = misfit(np.zeros((len(lines), geometry.tx), complex))
    trust = agreement(left)
    for _ in range(_REWEIGHTINGS):
        left = misfit(sums(trust).solve(ASSUMED.typical_spur)[..., 0])
        before, trust = trust, agreement(left)
        if np.allclose(trust, before, rtol=_SETTLED, atol=0):
            break
    trust = trust**2
    trust = trust / _excess_scatter(left, trust, rx, geometry.tx) / echoes.sharing

    # Whatever disturbs some lines of a cell may as well lie on its peaks.
    peak_noise = _mean_over_rx(echoes.noise).mean(axis=1, keepdims=True)
    feigned = (trust * peak_noise * (rx - nulled) / noise.white).sum(axis=0)
    edge = (1 + np.sqrt(geometry.tx / rx)) ** 2  # of the Marchenko-Pastur law, for one cell
    return _without_noise(sums(trust), feigned, _DIRECTION_MARGIN * edge)


def projections(sums: LeakageSums) -> Projections:
    """What the sums of one frame or of many know about B."""
    strength, axes, pull = _principal(sums.information, sums.score)
    seen = strength > _least(strength, _DIRECTION_MARGIN * sums.noise)
    return Projections(axes, pull * seen / np.where(seen, strength, 1), strength * seen)


def _noise_of_rows(echoes: Echoes, lines: Integers) -> LineNoise:
    """The noise on these lines, plus what a disturbance of the peaks adds to their prediction."""
    geometry, noise, at = echoes.geometry, echoes.noise, echoes.index_of(lines)
    on_peaks = _mean_over_rx(noise)[:, echoes.index_of(geometry.peaks)]
    added = _USUAL_SPUR * on_peaks @ has_spur(geometry, lines).T
    white, directed = noise.white[:, at] + added, noise.directed[:, at] + added
    return LineNoise(white, directed, noise.direction[:, at], noise.excess[:, at])


def has_spur(geometry: CodeGeometry, lines: Integers) -> Mask:
    """Whether a Tx has a spur of its own on each of these lines. Axes: line, Tx."""
    steps = np.outer(geometry.turns[lines], [shift.denominator for shift in geometry.code])
    return np.isclose(steps, np.rint(steps), rtol=0, atol=1e-9)


def _mean_over_rx(noise: LineNoise) -> Reals:
    rx = noise.direction.shape[2]
    return np.asarray((noise.white * (rx - 1) + noise.directed) / rx)


def _excess_scatter(misfit: Reals, trust: Reals, rx: int, tx: int) -> float:
    """The factor by which the cells scatter more than they claim, if chance does not explain it."""
    freedom = float(np.maximum(rx * trust.sum(axis=0) - tx, 0).sum())
    if freedom < 1:
        return 1.0
    scatter = float((misfit * trust).sum()) / freedom
    return scatter if scatter > threshold_factor(freedom, SCATTER_RATE) else 1.0


def _without_noise(sums: Moments, noise: Reals, margin: float) -> LeakageSums:
    """The sums less the share of the peaks' noise, as in total least squares."""
    strength, axes, pull = _principal(sums.gram, sums.cross[..., 0])
    seen = strength > _least(strength, margin * noise)
    signal = np.where(seen, strength - noise[:, None], 1)
    value, precision = pull / signal, seen * signal**2 / np.where(seen, strength, 1)
    weighted = axes.mT * precision[:, None]
    return LeakageSums(
        information=weighted @ axes.conj(),
        score=(weighted @ value[..., None])[..., 0],
        energy=(precision * power(value)).sum(axis=1),
        terms=seen.sum(axis=1),
        noise=noise,
    )


def _principal(information: Complexes, score: Complexes) -> tuple[Reals, Complexes, Complexes]:
    """The eigenvalues, the eigenvectors as rows, and the score along each."""
    strength, vectors = np.linalg.eigh(information)
    return strength, vectors.mT, np.vecdot(vectors.mT, score[:, None])


def _least(strength: Reals, noise: Reals) -> Reals:
    """The eigenvalue below which a direction is noise, or the rounding of the strongest."""
    rounding = PRECISION_FLOOR * strength.max(axis=1)
    return np.asarray(np.maximum(noise, rounding)[:, None] + TINY)


# The errors of a Tx for which the frame is robust


def is_robust(geometry: CodeGeometry, tx: int) -> bool:
    """Whether the column of a Tx in B holds all its spurs, and echoes can tell which Tx it is."""
    lines = geometry.of_tx(tx)
    if not 1 < len(lines) < geometry.ramps or np.isin(lines, geometry.peaks).sum() > 1:
        return False
    return geometry.repeats == 1


def column_estimate(
    geometry: CodeGeometry, tx: int, rows: Complexes, variance: Reals, distortion: float
) -> Estimate | None:
    """The phase and amplitude errors of a robust Tx; None while a spur is not parted from others.

    `rows` holds the rows of B on the spurs of the Tx, in the order h = 0, 2, 3, ... (axes: spur,
    Tx), and `variance` that of each element in its column. `distortion` is as in `Echoes`.
    """
    if not np.isfinite(variance).all():
        return None
    floor = _coupling_variance(geometry, tx, rows, distortion)
    variance = variance + floor
    sent = np.fft.ifft(np.insert(rows[:, tx], 1, 1), norm="forward")
    gain_db = centred(DB_PER_NEPER * np.log(np.abs(sent) + TINY))
    # A harmonic of the phase is half the difference of its two lines, and one of the log amplitude
    # is half their sum. So both have the same variance.
    by_harmonic = np.add(*paired(np.insert(variance, 1, 0))) / 4
    return Estimate(
        error_deg=errors_deg(sent),
        variance_deg2=by_harmonic * np.degrees(1) ** 2,
        spur_detected=bool((power(rows[:, tx]) > variance * threshold_factor(1, SPUR_RATE)).any()),
        ripple_db=rms(gain_db),
        gain_db=gain_db,
        gain_sigma_db=DB_PER_NEPER * float(by_harmonic.sum()) ** 0.5,
        floor_deg=float(np.degrees(np.sqrt(floor.sum() / 2))),
    )


def coupling_bound(geometry: CodeGeometry, distortion: float) -> float:
    """The power of one line of coupling over its peak, if coupling makes all of the distortion.

    Each other Tx gives a Tx up to four such lines, of which one at least misses the code's lines.
    """
    return distortion / max(geometry.tx - 1, 1)


def _coupling_variance(
    geometry: CodeGeometry, tx: int, rows: Complexes, distortion: float
) -> Reals:
    """What coupling still adds to each spur in the column of a Tx, however many echoes there are.

    There are three small terms. Tx i puts one or more lines on the peak of each other Tx k, which
    mixes a little of column k into column i. Two pulls multiply, and their products fall on about
    three lines of Tx i. And the lines of coupling in its own channel leak through the window.
    """
    shift, others = geometry.peak_turns[tx], np.delete(geometry.peak_turns, tx)
    spurs_turns = geometry.turns[np.delete(geometry.of_tx(tx), 1)]
    second_order = distortion * min(3 / len(rows), 1)
    pulled_turns = np.r_[shift + others, shift - others, 2 * shift - others]
    on_peaks = (apart_turns(others[:, None], pulled_turns) * geometry.ramps < 1).sum(axis=1)
    mixed = power(np.delete(rows, tx, axis=1)) @ (1 + on_peaks)
    offset_bins = (spurs_turns[:, None] - pulled_turns) * geometry.ramps
    leaked = (hann_envelope(offset_bins, geometry.ramps, 0) ** 2).sum(axis=1)
    return np.asarray(coupling_bound(geometry, distortion) * (mixed + second_order + leaked))
