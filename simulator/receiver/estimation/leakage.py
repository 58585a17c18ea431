"""How the peaks of a code predict its empty lines, by regression over the echoes of a frame.

An echo puts `Y = C G` on the lines, where G holds the channels and column k of C is the spectrum
of Tx k. So its empty lines follow from its peaks through one matrix, `B = C_empty C_peaks^-1`,
whatever the target. Each row b of B is a linear regression, and its sums add up over frames.
"""

from dataclasses import dataclass, fields

import numpy as np

from simulator.model.phases import TINY, Complexes, Integers, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.lines import Lines
from simulator.receiver.estimation.echoes import Echoes

_UNEVEN_PEAK = 10.0
"""Against an echo's median peak. Above it, a tone without spurs likely lies on that peak. Such an
echo would speak for its Tx nearly alone, so the others could not outvote it."""

_DIRECTION_MARGIN = 4.0
"""A direction's power over the most that noise puts there. Weaker ones would be biased."""

_SETTLED = 0.2  # a weight that is off by this share costs 1 % in sigma
_REWEIGHTINGS = 6  # a cell's weight rises tenfold or more with each


@dataclass(frozen=True)
class Leakage:
    """The sums of the regressions. First axis of each: empty line; further axes: Tx.

    The chi-square of a row b is `energy - 2 Re(b^H score) + b^H information b`, and has `terms`
    complex terms. `noise` is the information that the noise on the peaks would feign.
    """

    information: Complexes
    score: Complexes
    energy: Reals
    terms: Integers
    noise: Reals

    def __add__(self, other: "Leakage") -> "Leakage":
        names = [part.name for part in fields(self)]
        return Leakage(*(getattr(self, name) + getattr(other, name) for name in names))

    def chi_square(self, rows: Complexes) -> float:
        """How badly a matrix B explains the echoes. Axes: empty line, Tx."""
        pulled = (self.information @ rows[..., None])[..., 0]
        return float(self.energy.sum() + np.vdot(rows, pulled - 2 * self.score).real)


@dataclass(frozen=True)
class Projections:
    """B along the directions that the scene has shown: `conj(axes) . b = value`.

    Axes of `axes`: empty line, direction, Tx. Of `value` and its `precision`, which is one over
    its variance and zero for a direction that was not seen: empty line, direction.
    """

    axes: Complexes
    value: Complexes
    precision: Reals

    @property
    def rows(self) -> Complexes:
        """The matrix B, with no part in the directions that were not seen."""
        return np.asarray((self.value[:, None] @ self.axes)[:, 0])

    def of(self, rows: Complexes) -> Complexes:
        """The same projections of another matrix."""
        return np.asarray(np.vecdot(self.axes, rows[:, None]))


def empty_lines(lines: Lines) -> Integers:
    """The lines that hold spurs and no peak."""
    return np.setdiff1d(np.arange(len(lines.turns)), lines.peaks)


def leakage_of(echoes: Echoes, ramps: int) -> Leakage:
    """The regressions of one frame, whose echoes were read on all lines.

    It is generalised least squares, reweighted against cells in which another target lies on the
    line. Directions in which the peaks hold little more than noise are dropped, since a noisy
    regressor would pull b towards zero there.
    """
    lines, noise = echoes.lines, echoes.noise
    empty, rx = empty_lines(lines), echoes.amplitude.shape[2]
    peaks, spurs = echoes.amplitude[:, lines.peaks], echoes.amplitude[:, empty]
    heard = lines.apart(ramps)[empty] & echoes.resolved[:, empty].all(axis=0)
    valid = echoes.counts[:, empty] & heard
    valid &= echoes.resolved[:, lines.peaks].all(axis=1, keepdims=True)
    by_tx = power(peaks).sum(axis=2)
    valid &= power(spurs).sum(axis=2) < thresholds.STRONGEST_SPUR * by_tx.mean(axis=1)[:, None]
    valid &= (by_tx.max(axis=1) < _UNEVEN_PEAK * np.median(by_tx, axis=1))[:, None]

    # With S^-1 = (I - nulled u u^H) / white, the sums have a plain part and a part along u.
    white, direction = noise.white[:, empty], noise.direction[:, empty]
    nulled = 1 - white / noise.directed[:, empty]
    gram = peaks.conj() @ peaks.mT
    along = direction @ peaks.conj().mT
    cross = spurs @ peaks.conj().mT - along * (nulled * np.vecdot(direction, spurs))[..., None]

    def sums(trust: Reals) -> tuple[Complexes, Complexes]:
        weight = trust / white
        lost = (along * (weight * nulled)[..., None]).transpose(1, 2, 0)
        information = np.tensordot(weight.T, gram, 1) - lost @ along.conj().transpose(1, 0, 2)
        return information, (cross * weight[..., None]).sum(axis=0)

    def misfit(rows: Complexes) -> Reals:
        left = spurs - rows @ peaks
        return np.asarray(noise.inner(left, left, empty).real)

    def agreement(left: Reals) -> Reals:
        """1 up to the outlier limit, then falling. A second target spoils the whole cell."""
        looks = rx * max(int(heard.sum()), 1)
        by_line = left / rx / threshold_factor(rx, thresholds.OUTLIER_RATE)
        by_cell = (left * heard).sum(axis=1, keepdims=True) / looks
        by_cell /= threshold_factor(looks, thresholds.OUTLIER_RATE)
        return np.asarray(valid / np.maximum(np.maximum(by_line, by_cell), 1))

    # Each cell starts with about one vote, so the strongest cannot outvote the rest.
    rows = np.zeros((len(empty), len(lines.peaks)), complex)
    ridge = np.eye(len(lines.peaks)) / thresholds.TYPICAL_SPUR
    left = misfit(rows)
    trust = agreement(left)
    for _ in range(_REWEIGHTINGS):
        information, score = sums(trust)
        left = misfit(np.linalg.solve(information + ridge, score[..., None])[..., 0])
        before, trust = trust, agreement(left)
        if np.allclose(trust, before, rtol=_SETTLED, atol=0):
            break
    trust = trust**2
    trust = trust / _excess_scatter(left, trust, rx, len(lines.peaks))

    # Whatever disturbs some lines of a cell may as well lie on its peaks.
    peak_noise = (noise.white * (rx - 1) + noise.directed).mean(axis=1, keepdims=True) / rx
    feigned = (trust * peak_noise * (rx - nulled) / white).sum(axis=0)
    edge = (1 + np.sqrt(len(lines.peaks) / rx)) ** 2  # of the Marchenko-Pastur law, for one cell
    return _without_noise(*sums(trust), feigned, _DIRECTION_MARGIN * edge)


def projections(leakage: Leakage) -> Projections:
    """What the sums of one frame or of many know about B."""
    strength, axes, pull = _principal(leakage.information, leakage.score)
    seen = strength > _least(strength, _DIRECTION_MARGIN * leakage.noise)
    return Projections(axes, pull * seen / np.where(seen, strength, 1), strength * seen)


def _excess_scatter(misfit: Reals, trust: Reals, rx: int, tx: int) -> float:
    """The factor by which the cells scatter more than they claim, if chance does not explain it."""
    freedom = float(np.maximum(rx * trust.sum(axis=0) - tx, 0).sum())
    if freedom < 1:
        return 1.0
    scatter = float((misfit * trust).sum()) / freedom
    return scatter if scatter > threshold_factor(freedom, thresholds.SCATTER_RATE) else 1.0


def _without_noise(
    information: Complexes, score: Complexes, noise: Reals, margin: float
) -> Leakage:
    """The sums less the share of the peaks' noise, as in total least squares."""
    strength, axes, pull = _principal(information, score)
    seen = strength > _least(strength, margin * noise)
    signal = np.where(seen, strength - noise[:, None], 1)
    value, precision = pull / signal, seen * signal**2 / np.where(seen, strength, 1)
    weighted = axes.mT * precision[:, None]
    return Leakage(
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
    rounding = thresholds.PRECISION_FLOOR * strength.max(axis=1)
    return np.asarray(np.maximum(noise, rounding)[:, None] + TINY)
