"""Weighted least squares of some lines on the peaks of the same echoes.

A spur is a fixed mix of the peaks, whatever the target: `line = peaks . coefficients`. Each Rx of
each cell is one *look* at that relation. The sums of the normal equations add up over looks and
frames, so they can be gathered in bounded memory.
"""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Reals


@dataclass(frozen=True)
class Moments:
    """The sums `gram = sum(w conj(x) x^T)` and `cross = sum(w conj(x) y^T)`.

    x holds the peaks of a look, y its lines and w its weight. The last axes are Tx, Tx for `gram`
    and Tx, line for `cross`. Any axes before them hold separate regressions.
    """

    gram: Complexes
    cross: Complexes

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.gram + other.gram, self.cross + other.cross)

    def solve(self, prior_variance: float) -> Complexes:
        """The coefficients under a Gaussian prior around zero. Last axes: Tx, line.

        The weights must be one over the noise variance. The prior keeps a coefficient at zero
        along the directions that no look has shown.
        """
        ridge = np.eye(self.gram.shape[-1]) / prior_variance
        return np.asarray(np.linalg.solve(self.gram + ridge, self.cross))


def moments(peaks: Complexes, lines: Complexes, weight: Reals | float = 1.0) -> Moments:
    """The sums over looks. Last axes: look, Tx of `peaks`; look, line of `lines`; look of `weight`.

    >>> peaks = np.array([[1, 1], [1, -1], [1, 1j]])
    >>> moments(peaks, peaks @ [[0.1], [0.02j]]).solve(1e9).ravel().round(6).imag.tolist()[1]
    0.02
    """
    weighted = (peaks.conj() * np.asarray(weight)[..., None]).mT
    return Moments(weighted @ peaks, weighted @ lines)
