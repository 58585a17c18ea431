"""What every estimator takes and gives: a frame's echoes in, errors with their variances out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulator.model.phases import Integers, Reals
from simulator.receiver.dsp.line_fit import check_size
from simulator.receiver.dsp.lines import Lines
from simulator.receiver.dsp.range_cells import Cells
from simulator.receiver.estimation.echoes import Echoes, find_echoes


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


class Evidence(Protocol):
    """What an estimator made of one frame."""

    @property
    def estimates(self) -> Mapping[int, Estimate]:
        """The Tx of which this frame alone shows any harmonic."""

    @property
    def directions(self) -> int | None:
        """How many directions the estimates rest on, if they rest on directions."""


class Estimator(Protocol):
    """One method, set up for a code, a number of ramps and the Tx that are wanted."""

    def __init__(self, lines: Lines, ramps: int, wanted: Sequence[int]) -> None: ...

    @property
    def spurs(self) -> Integers:
        """The lines that the receiver must read for it."""

    def read(self, echoes: Echoes) -> Evidence:
        """The errors that the echoes of one frame show."""


def receive_with(
    method: type[Estimator], cells: Cells, lines: Lines, wanted: Iterable[int] | None = None
) -> Reception:
    """Estimate the `wanted` Tx, or all, from the range cells of one frame."""
    ramps = len(cells.usable)
    check_size(lines, ramps)
    if not len(cells.range_bins):
        return Reception({}, np.empty(0), np.empty(0))
    estimator = method(lines, ramps, range(len(lines.code)) if wanted is None else list(wanted))
    echoes = find_echoes(cells, lines, estimator.spurs)
    found = estimator.read(echoes)
    return Reception(found.estimates, echoes.range_bins, echoes.doppler_turns, found.directions)
