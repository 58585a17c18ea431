"""A phase shifter's measured errors, and the phases to command in spite of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simulator.base.validation import InputError
from simulator.model.phases import Integers, Reals, points_deg, wrap_deg
from simulator.model.states import nearest_state

_SMOOTH_DEG = 6.0  # over so short a way, a real shifter's error is close to a straight line


@dataclass(frozen=True, eq=False)
class TxErrors:
    """The errors of one Tx. Axis of each array: commanded phase, rising within one turn.

    `error_deg` is the transmitted minus the commanded phase, up to an offset common to all.

    >>> errors = TxErrors(np.array([0.0, 180.0]), np.array([2.0, -2.0]), np.zeros(2))
    >>> errors.at(np.array([45.0, 315.0]))[0].tolist()
    [1.0, 1.0]
    """

    phase_deg: Reals
    error_deg: Reals
    gain_db: Reals

    def __post_init__(self) -> None:
        names = ("phase_deg", "error_deg", "gain_db")
        arrays = [np.asarray(getattr(self, name), dtype=float) for name in names]
        if any(a.shape != (arrays[0].size or 1,) or not np.isfinite(a).all() for a in arrays):
            raise InputError(
                "phase_deg, error_deg and gain_db must be finite, of one length and not empty; "
                "give one error and one gain per commanded phase."
            )
        arrays[0] = within_turn(arrays[0])
        rising = np.argsort(arrays[0], kind="stable")
        for name, array in zip(names, arrays, strict=True):
            kept = array[rising]
            kept.flags.writeable = False
            object.__setattr__(self, name, kept)

    def at(self, phase_deg: Reals) -> tuple[Reals, Reals]:
        """The error in degrees and the gain in dB at any phases, interpolated around the circle."""
        return (
            np.interp(phase_deg, self.phase_deg, self.error_deg, period=360.0),
            np.interp(phase_deg, self.phase_deg, self.gain_db, period=360.0),
        )

    def covers(self, order: int) -> bool:
        """Whether each point of this constellation was measured, or lies close to one that was."""
        ring = np.concatenate([self.phase_deg + turn for turn in (-360.0, 0.0, 360.0)])
        ideal = points_deg(order)
        above = np.searchsorted(ring, ideal)
        away_deg = np.minimum(ring[above] - ideal, ideal - ring[above - 1])
        # A constellation that an even table does not contain misses it by a third of a step.
        return bool(away_deg.max() <= max(90.0 / len(self.phase_deg), _SMOOTH_DEG))


@dataclass(frozen=True)
class ErrorTable:
    """The errors of each measured Tx, by its number, and what was assumed in reading them."""

    tx: Mapping[int, TxErrors]
    notes: tuple[str, ...] = ()


def within_turn(phase_deg: Reals) -> Reals:
    """Phases from 0 up to but not including 360."""
    return phase_deg % 360.0 % 360.0  # the first remainder rounds a tiny negative phase to 360


def commanded_deg(order: int, bits: int | None, errors: TxErrors | None = None) -> Reals:
    """The phase to command for each point, from 0 up to 360. Axis: point.

    With `errors`, the transmitted phases come as near to the points as the shifter allows. Their
    common offset makes no spur and is left as it is, so an antenna calibration stays valid.

    >>> commanded_deg(3, bits=6).tolist()
    [0.0, 118.125, 241.875]
    >>> errors = TxErrors(points_deg(4), np.array([0.0, 6.0, 0.0, -6.0]), np.zeros(4))
    >>> commanded_deg(4, 6, errors).tolist()
    [0.0, 84.375, 180.0, 275.625]
    """
    if bits is None:
        return points_deg(order) if errors is None else _predistorted_deg(order, errors)
    states = np.array([nearest_state(point, order, bits) for point in range(order)])
    step_deg = 360.0 / (1 << bits)
    return step_deg * (states if errors is None else _best_states(states, bits, errors))


def _predistorted_deg(order: int, errors: TxErrors) -> Reals:
    ideal = points_deg(order)
    offset = errors.at(ideal)[0].mean()
    reach = 2 + int(np.abs(errors.error_deg - offset).max() // 360)
    turns = 360.0 * np.arange(-reach, reach + 1)[:, None]
    knots = (errors.phase_deg + turns).ravel()
    sent = (errors.phase_deg + errors.error_deg - offset + turns).ravel()
    # The running maximum finds a true crossing even where the shifter is not monotonic.
    high = np.searchsorted(np.maximum.accumulate(sent), ideal)
    share = (ideal - sent[high - 1]) / (sent[high] - sent[high - 1])
    return within_turn(np.round(knots[high - 1] + share * (knots[high] - knots[high - 1]), 9))


def _best_states(states: Integers, bits: int, errors: TxErrors) -> Integers:
    ideal, grid = points_deg(len(states)), points_deg(1 << bits)
    error = errors.at(grid)[0]
    sent = within_turn(grid + error - error.mean())
    ring = np.argsort(sent)
    # Centring and choosing by turns lowers the spread at each step, so it never gets worse.
    for _ in range(64):
        wanted = within_turn(ideal + wrap_deg(sent[states] - ideal).mean())
        above = np.searchsorted(sent[ring], wanted)
        choices = np.stack([states, ring[above - 1], ring[above % len(ring)]])
        miss_deg = np.round(np.abs(wrap_deg(sent[choices] - wanted)), 9)  # a tie moves nothing
        best = choices[miss_deg.argmin(axis=0), np.arange(len(states))]
        if np.array_equal(best, states):
            break
        states = best
    return states
