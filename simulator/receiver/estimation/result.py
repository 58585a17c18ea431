"""The errors of one Tx as the estimators give them, and what `estimate` answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.base.files import PathLike
from simulator.base.jsonable import jsonable
from simulator.base.validation import InputError
from simulator.model.phases import Reals


@dataclass(frozen=True)
class Estimate:
    """The errors of one Tx against its ideal points, with zero mean.

    Attributes
    ----------
    error_deg
        The phase errors. Axis: point.
    variance_deg2
        The variance of each harmonic of those errors. It is infinite for a harmonic that stays
        hidden, which then has no part in `error_deg`. Axis: h.
    spur_detected
        Whether any spur stands out of the noise.
    ripple_db
        The rms of the amplitude errors, as far as they show.
    gain_db, gain_sigma_db
        The amplitude errors (axis: point) and their standard deviation. Both are None unless every
        harmonic of them shows. The amplitude errors are then said to be *parted* from the phase.
    bias_deg
        The rms that unseen amplitude errors and coupling may add. It is 0 once they are parted.
    floor_deg
        The part of `sigma_deg` that coupling makes, which more frames do not lower.
    """

    error_deg: Reals
    variance_deg2: Reals
    spur_detected: bool
    ripple_db: float
    gain_db: Reals | None = None
    gain_sigma_db: float | None = None
    bias_deg: float = 0.0
    floor_deg: float = 0.0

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
class Harmonic:
    """One harmonic h of an error: `amplitude_deg * cos(h * phase + angle_deg)` at a point's phase.

    `sigma_deg` is its standard deviation, as an rms over the points.
    """

    harmonic: int
    amplitude_deg: float
    angle_deg: float
    sigma_deg: float


@dataclass(frozen=True)
class TxEstimate:
    """The errors of one Tx, or the reason why there are none.

    Attributes
    ----------
    order : int
        The number of points in its constellation.
    phase_error_deg : tuple of float or None
        The transmitted less the ideal phase at each point, with zero mean. It is None unless every
        harmonic shows.
    sigma_deg : float or None
        One standard deviation of each point's phase error.
    frames : int
        The number of frames that the figures rest on.
    reason : str or None
        Why some or all of the phase errors are missing.
    harmonics : tuple of Harmonic
        The harmonics of the phase error that show.
    hidden_harmonics : tuple of int
        The harmonics that do not.
    caveats : tuple of str
        The faults that would falsify these figures without a trace in the data.
    gain_error_db : tuple of float or None
        The amplitude error at each point, with zero mean. It takes a robust frame, and echoes from
        as many directions as there are Tx.
    gain_sigma_db : float or None
        One standard deviation of each point's amplitude error.
    bias_deg : float or None
        The rms that unseen amplitude errors and coupling may add to the phase errors. It is 0 if
        `gain_error_db` is given, and None if the Tx has no figures.
    """

    order: int
    phase_error_deg: tuple[float, ...] | None = None
    sigma_deg: float | None = None
    frames: int = 0
    reason: str | None = None
    harmonics: tuple[Harmonic, ...] = ()
    hidden_harmonics: tuple[int, ...] = ()
    caveats: tuple[str, ...] = ()
    gain_error_db: tuple[float, ...] | None = None
    gain_sigma_db: float | None = None
    bias_deg: float | None = None


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """The errors in a capture. `reason` says why there are none for any Tx.

    `directions` counts the independent directions of the echoes, if Tx had to be parted by them.
    """

    tx: tuple[TxEstimate, ...]
    frames: int
    sign: str | None
    sign_known: bool
    reason: str | None
    notes: tuple[str, ...]
    directions: int | None = None
    _estimates: Mapping[int, Estimate] = field(repr=False, compare=False)
    _write_table: Callable[[PathLike, Mapping[int, Estimate]], None] | None = field(
        default=None, repr=False, compare=False
    )

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal estimate --json` prints it."""
        return dict(jsonable(self))

    def save(self, path: PathLike) -> None:
        """Write the errors table, which `export`, `simulate`, `clean` and `find_targets` take.

        It keeps what the table that the radar used knew of other states and other Tx.

        Parameters
        ----------
        path : str or path
            The CSV file, which is replaced atomically.

        Raises
        ------
        InputError
            If no harmonic of any Tx is known, or the file cannot be written.
        """
        if not self._estimates or self._write_table is None:
            raise InputError("no Tx has an estimate, so there is no table to write.")
        self._write_table(path, self._estimates)


def harmonics_of(estimate: Estimate) -> tuple[Harmonic, ...]:
    """The harmonics that show, from 1 to half the order."""
    order = len(estimate.error_deg)
    spectrum = np.fft.fft(estimate.error_deg, norm="forward")
    found = []
    for harmonic in range(1, order // 2 + 1):
        sides = 1 if 2 * harmonic == order else 2  # h and -h are one harmonic
        variance_deg2, value = estimate.variance_deg2[harmonic], spectrum[harmonic]
        if np.isfinite(variance_deg2):
            angle_deg = float(np.degrees(np.angle(value.real if sides == 1 else value)))
            sigma_deg = float(np.sqrt(sides * variance_deg2))
            found.append(Harmonic(harmonic, sides * float(abs(value)), angle_deg, sigma_deg))
    return tuple(found)
