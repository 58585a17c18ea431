"""What `estimate` answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.base.files import PathLike
from simulator.base.jsonable import jsonable
from simulator.base.validation import InputError
from simulator.receiver.estimation.interface import Estimate


@dataclass(frozen=True)
class Harmonic:
    """One harmonic h of an error: `amplitude_deg * cos(h * phase + angle_deg)` at a point's phase.

    `sigma_deg` is one standard deviation of what it adds to each point, rms.
    """

    harmonic: int
    amplitude_deg: float
    angle_deg: float
    sigma_deg: float


@dataclass(frozen=True)
class TxEstimate:
    """One Tx: its transmitted less its ideal phase by point u, with zero mean, or a `reason`.

    `sigma_deg` is one standard deviation of each point's error. Both are None unless every
    harmonic shows. `harmonics` holds those that do, and `hidden_harmonics` names the others.
    `frames` counts the frames pooled. `caveats` lists the faults that would falsify this Tx's
    figures, and that neither the frames nor the data can show.
    """

    order: int
    phase_error_deg: tuple[float, ...] | None = None
    sigma_deg: float | None = None
    frames: int = 0
    reason: str | None = None
    harmonics: tuple[Harmonic, ...] = ()
    hidden_harmonics: tuple[int, ...] = ()
    caveats: tuple[str, ...] = ()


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
        """Write the correction table, which `export` and `simulate` read.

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
