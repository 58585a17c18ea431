"""A phase shifter's measured errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simulator.base.validation import InputError, naming, number, optional, some
from simulator.model.phases import Complexes, Mask, Reals, points_deg, wrap_deg
from simulator.model.states import nearest_state

SAME_PHASE_DEG = 1e-3  # far below a step of 12 bits, and far above the rounding in a file
SMOOTH_DEG = 6.0  # over this many degrees, a real shifter's error is close to a straight line
_COLDEST_C, _HOTTEST_C = -273.15, 250.0  # a temperature in kelvin lies above these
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
    With `turn_allowed`, the corrected states may turn the channel by more than half a step.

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
    turn_allowed: bool = False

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
        # A constellation that is no part of an evenly spaced table has a point at least a third of
        # the spacing away from every row. So a quarter of the spacing counts as near.
        near_deg = max(90.0 / len(self.phase_deg), SMOOTH_DEG)
        ideal_and_rounded = (commanded_deg(order, None), commanded_deg(order, bits))
        return any(self.away_deg(points).max() <= near_deg for points in ideal_and_rounded)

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
    """The errors of each measured Tx, by its number, and what was assumed in reading them.

    `temperature_c` is the temperature at which they hold, if it is known.
    """

    tx: Mapping[int, TxErrors]
    notes: tuple[str, ...] = ()
    temperature_c: float | None = None


def checked_temperature_c(value: object) -> float | None:
    """A user's temperature in degrees Celsius, or None."""
    return optional(number, "the temperature in deg C", value, _COLDEST_C, _HOTTEST_C)


def at_temperature(tables: Sequence[ErrorTable], temperature_c: float | None) -> ErrorTable:
    """The errors at a temperature, from the tables of all temperatures that were measured.

    Each Tx is interpolated linearly between its two nearest temperatures, and outside their range
    it takes the nearest. No temperature is needed if each Tx was measured at just one.
    """
    temperature_c = checked_temperature_c(temperature_c)
    notes = [note for table in tables for note in table.notes]
    by_tx = {
        tx: {table.temperature_c: table.tx[tx] for table in tables if tx in table.tx}
        for tx in sorted({tx for table in tables for tx in table.tx})
    }
    stated = sorted({table.temperature_c for table in tables if table.temperature_c is not None})
    if temperature_c is None and any(len(measured) > 1 for measured in by_tx.values()):
        raise InputError(
            f"the table holds errors at {some([f'{at:g}' for at in stated], 12)} C. Give the "
            "chip's temperature with --temperature."
        )
    errors = {}
    for tx, measured in by_tx.items():
        known = {at: found for at, found in measured.items() if at is not None}
        if temperature_c is None or not known:
            (errors[tx],) = measured.values()
            continue
        below = max((at for at in known if at <= temperature_c), default=min(known))
        above = min((at for at in known if at >= temperature_c), default=below)
        if not below <= temperature_c <= above:
            notes.append(
                f"{temperature_c:g} C lies outside the table's temperatures, so the errors at the "
                f"nearest, {below:g} C, were taken"
            )
        errors[tx] = known[below]
        if below < temperature_c < above:
            share = (temperature_c - below) / (above - below)
            with naming(f"Tx{tx} at {below:g} C and at {above:g} C"):
                errors[tx] = _blend(known[below], known[above], share)
    if temperature_c is not None and not stated:
        notes.append("the table states no temperature, so its errors were taken as they are")
    if temperature_c is not None and stated:
        stated = [min(max(temperature_c, stated[0]), stated[-1])]
    return ErrorTable(errors, tuple(dict.fromkeys(notes)), stated[0] if len(stated) == 1 else None)


def _blend(cold: TxErrors, warm: TxErrors, share: float) -> TxErrors:
    """The errors a `share` of the way from one temperature to another, at the phases both cover."""
    both = (cold, warm)
    phase_deg = np.union1d(cold.phase_deg, warm.phase_deg)
    phase_deg = phase_deg[np.diff(phase_deg, prepend=-1) > SAME_PHASE_DEG]
    orders = [errors.order for errors in both if errors.order]
    order = math.gcd(*orders)
    if order < 2 or not (cold.covers(order) and warm.covers(order)):
        order = 0
    if cold.order is None or cold.order != warm.order:
        kept = np.all([errors.away_deg(phase_deg) <= SMOOTH_DEG for errors in both], axis=0)
        if order:  # corrections may have moved the rows of a constellation away from its points
            apart_deg = wrap_deg(phase_deg[:, None] - points_deg(order))
            kept[np.abs(apart_deg).argmin(axis=0)] = True
        if kept.sum() < 2:
            raise InputError(
                "different phases were measured, so they cannot be interpolated. Give one of "
                "these temperatures, or measure the same phases at both."
            )
        phase_deg = phase_deg[kept]
    error_deg, gain_db = (1 - share) * np.array(cold.at(phase_deg)) + share * np.array(
        warm.at(phase_deg)
    )
    sigma_deg = np.hypot((1 - share) * cold.sigma_at(phase_deg), share * warm.sigma_at(phase_deg))
    blended = TxErrors(phase_deg, error_deg, gain_db, sigma_deg)
    if not order:
        return blended
    inner = cold.operational_order or warm.operational_order
    return replace(
        blended,
        order=order,
        hidden=tuple(sorted({*cold.hidden_in(order), *warm.hidden_in(order)})),
        turn_allowed=cold.turn_allowed and warm.turn_allowed,
        operational_order=inner if inner and inner < order and order % inner == 0 else None,
    )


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
