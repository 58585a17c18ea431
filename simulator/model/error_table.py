"""A phase shifter's measured errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.base.validation import InputError
from simulator.model.phases import Complexes, Mask, Reals, points_deg
from simulator.model.states import nearest_state

SAME_PHASE_DEG = 1e-3  # far below a step of 12 bits, and far above the rounding in a file
SMOOTH_DEG = 6.0  # over so short a way, a real shifter's error is close to a straight line
_COLUMNS = ("phase_deg", "error_deg", "gain_db", "sigma_deg", "since_round")


@dataclass(frozen=True, eq=False)
class TxErrors:
    """The errors of one Tx. Axis of each array: row, by rising commanded phase within one turn.

    `error_deg` is the transmitted minus the commanded phase, up to an offset common to all rows.
    `sigma_deg` is its standard deviation, zero if not stated. `since_round` is the round of
    calibration that first measured the row, from 1. `order` is that of the constellation measured
    last, and None for a bench's table. `hidden` lists the harmonics of that constellation's error
    (from 1 to `order // 2`) that no round has measured; what the rows hold of them means nothing.
    `operational_order` is the Tx's order in ordinary frames, where that is a part of `order`.

    >>> errors = TxErrors(np.array([0.0, 180.0]), np.array([2.0, -2.0]), np.zeros(2))
    >>> errors.at(np.array([45.0, 315.0]))[0].tolist()
    [1.0, 1.0]
    """

    phase_deg: Reals
    error_deg: Reals
    gain_db: Reals
    sigma_deg: Reals = field(default_factory=lambda: np.zeros(()))
    since_round: Reals = field(default_factory=lambda: np.ones(()))
    order: int | None = None
    hidden: tuple[int, ...] = ()
    operational_order: int | None = None

    def __post_init__(self) -> None:
        arrays = [np.asarray(getattr(self, name), dtype=float) for name in _COLUMNS]
        rows = arrays[0].size
        arrays[3:] = [np.full(rows, a) if a.ndim == 0 else a for a in arrays[3:]]
        if any(a.shape != (rows or 1,) or not np.isfinite(a).all() for a in arrays):
            raise InputError(
                "phase_deg, error_deg and gain_db must be finite, of one length and not empty; "
                "give one error and one gain per commanded phase."
            )
        arrays[0] = within_turn(arrays[0])
        rising = np.argsort(arrays[0], kind="stable")
        for name, array in zip(_COLUMNS, arrays, strict=True):
            kept = array[rising]
            kept.flags.writeable = False
            object.__setattr__(self, name, kept)

    def at(self, phase_deg: Reals) -> tuple[Reals, Reals]:
        """The error in degrees and the gain in dB at any phases, interpolated around the circle."""
        return self._between(phase_deg, self.error_deg), self._between(phase_deg, self.gain_db)

    def transmit(self, phase_deg: Reals) -> Complexes:
        """The phasors that leave the shifter for these commanded phases."""
        error_deg, gain_db = self.at(phase_deg)
        return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg + error_deg)))

    def sigma_at(self, phase_deg: Reals) -> Reals:
        """The standard deviation in degrees at any phases, interpolated around the circle."""
        return self._between(phase_deg, self.sigma_deg)

    def away_deg(self, phase_deg: Reals) -> Reals:
        """How far each of these phases lies from the nearest row."""
        ring = np.concatenate([self.phase_deg + turn for turn in (-360.0, 0.0, 360.0)])
        phase_deg = within_turn(phase_deg)
        above = np.searchsorted(ring, phase_deg)
        return np.asarray(np.minimum(ring[above] - phase_deg, phase_deg - ring[above - 1]))

    def covers(self, order: int, bits: int | None = None) -> bool:
        """Whether each point of a constellation, or its state, is at or near a measured phase."""
        if self.order is not None and self.order % order == 0:
            return True
        # A constellation that an even table does not contain misses it by a third of a step.
        near_deg = max(90.0 / len(self.phase_deg), SMOOTH_DEG)
        away_deg = (self.away_deg(commanded_deg(order, own)).max() for own in {None, bits})
        return bool(min(away_deg) <= near_deg)

    def hidden_in(self, order: int) -> tuple[int, ...]:
        """The harmonics of a constellation of this order into which a hidden one aliases.

        >>> rows = points_deg(6), np.zeros(6), np.zeros(6)
        >>> [TxErrors(*rows, order=6, hidden=(2,)).hidden_in(order) for order in (6, 3, 2)]
        [(2,), (1,), ()]
        """
        if not self.hidden or self.order is None:
            return ()
        if self.order % order:
            return tuple(range(1, order // 2 + 1))
        return tuple(sorted({min(h % order, -h % order) for h in self.hidden} - {0}))

    def rows(self, kept: Mask) -> "TxErrors":
        """The table with some of its rows."""
        return replace(self, **{name: getattr(self, name)[kept] for name in _COLUMNS})

    def _between(self, phase_deg: Reals, values: Reals) -> Reals:
        return np.asarray(np.interp(phase_deg, self.phase_deg, values, period=360.0))


@dataclass(frozen=True)
class ErrorTable:
    """The errors of each measured Tx, by its number, and what was assumed in reading them."""

    tx: Mapping[int, TxErrors]
    notes: tuple[str, ...] = ()


def averaged(
    phase_deg: Reals,
    error_deg: Reals,
    gain_db: Reals,
    sigma_deg: Reals,
    since_round: Reals | int,
) -> TxErrors:
    """The table of these rows, with those for the same phase averaged."""
    phases, group, count = np.unique(
        within_turn(phase_deg), return_inverse=True, return_counts=True
    )
    error_deg, gain_db, sigma_deg, since = (
        np.bincount(group, np.broadcast_to(column, len(group))) / count
        for column in (error_deg, gain_db, sigma_deg, since_round)
    )
    return TxErrors(phases, error_deg, gain_db, sigma_deg, since)


def within_turn(phase_deg: Reals) -> Reals:
    """Phases from 0 up to but not including 360."""
    return phase_deg % 360.0 % 360.0  # the first remainder rounds a tiny negative phase to 360


def on_states(phase_deg: Reals, bits: int) -> Mask:
    """Whether each of these phases is that of a state."""
    step_deg = 360.0 / (1 << bits)
    return np.asarray(np.abs(phase_deg - step_deg * np.rint(phase_deg / step_deg)) < SAME_PHASE_DEG)


def commanded_deg(order: int, bits: int | None) -> Reals:
    """The phase to command for each point without corrections: ideal, or its nearest state's.

    >>> commanded_deg(3, bits=6).tolist()
    [0.0, 118.125, 241.875]
    """
    if bits is None:
        return points_deg(order)
    return points_deg(1 << bits)[[nearest_state(point, order, bits) for point in range(order)]]
