"""What every estimator takes and gives: a frame's cells in, errors with their variances out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulator.model.phases import Reals
from simulator.receiver.lines import Lines
from simulator.receiver.range_cells import Cells


@dataclass(frozen=True)
class Estimate:
    """The errors of one Tx against the ideal points, with zero mean. Axis: point u.

    `variance_deg2` is that of each harmonic of the error (axis: h). It is infinite for a harmonic
    that stays hidden, which then has no part in `error_deg`. `ripple_db` is the rms amplitude
    error that shows where both lines of a pair can be read.
    """

    error_deg: Reals
    variance_deg2: Reals
    spur_detected: bool
    ripple_db: float

    @property
    def hidden(self) -> tuple[int, ...]:
        """The harmonics, from 1 to half the order, that the estimate knows nothing of."""
        half = self.variance_deg2[: len(self.variance_deg2) // 2 + 1]
        return tuple(np.flatnonzero(np.isinf(half)).tolist())

    @property
    def sigma_deg(self) -> float:
        """The standard deviation of each point's error, over the harmonics that show."""
        return float(np.sqrt(self.variance_deg2[np.isfinite(self.variance_deg2)].sum()))


@dataclass(frozen=True)
class Reception:
    """What one frame gave: estimates by Tx, and where its targets were. Axis: target.

    `directions` counts the independent directions that the echoes came from, at most one per Tx,
    if the estimator rests on them.
    """

    estimates: Mapping[int, Estimate]
    range_bins: Reals
    doppler_turns: Reals
    directions: int | None = None


class Estimator(Protocol):
    """Estimates the `wanted` Tx, or all, as far as one frame allows."""

    def __call__(
        self, cells: Cells, lines: Lines, wanted: Iterable[int] | None = None
    ) -> Reception: ...
