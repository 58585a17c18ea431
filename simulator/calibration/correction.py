"""The phases that a Tx commands in spite of its measured errors, and the spurs that remain."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.calibration.best_states import best_states, worst_spurs
from simulator.calibration.rounds import DEG_PER_DB, loose_offsets_deg, stands_out
from simulator.model.error_table import (
    SAME_PHASE_DEG,
    SMOOTH_DEG,
    TxErrors,
    commanded_deg,
    within_turn,
)
from simulator.model.phases import (
    SPUR_FLOOR_DBC,
    Complexes,
    Integers,
    Reals,
    centred,
    points_deg,
    rms,
    states_of,
    wrap_deg,
)

_HIDDEN_WEIGHT = 0.5  # a spur under a peak is no ghost target, but a correction must not feed it
_NOISY_ROW = 3.0  # times the median sigma; rows below it are judged together
_DRAWS = 200  # shifters that fit the table, on which two choices of states are compared
_SURE = 0.95  # the share of them on which unmeasured states must be no worse than measured ones
_ROUNDS = 8  # of a longer history, the early rounds count as one


@dataclass(frozen=True)
class Correction:
    """What one Tx commands for one constellation. Axis of `phase_deg` and `gain_db`: point.

    `reason` says why the errors are not applied, and is None if they are. The worst spurs are
    predicted from the errors, and are None without them. They leave out the `hidden` harmonics.
    `gain_db` is None unless gains are corrected too.
    """

    phase_deg: tuple[float, ...]
    reason: str | None = None
    spur_before_dbc: float | None = None
    spur_after_dbc: float | None = None
    hidden: tuple[int, ...] = ()
    gain_db: tuple[float, ...] | None = None

    @property
    def applied(self) -> bool:
        """Whether the phases follow from the measured errors."""
        return self.reason is None


def correct(
    order: int, bits: int | None, errors: TxErrors | None, gain_control: bool = False
) -> Correction:
    """The phases to command for a constellation, from 0 up to 360, under one Tx's errors.

    `export` writes these phases, and `estimate` takes them to be what the radar commanded.
    An offset common to all points makes no spur and stays, so an antenna calibration stays valid.
    With `gain_control` each point also gets the gain that brings it to the mean of the points.

    >>> errors = TxErrors(points_deg(4), np.array([0.0, 6.0, 0.0, -6.0]), np.zeros(4))
    >>> correct(4, 6, errors).phase_deg
    (0.0, 84.375, 180.0, 275.625)
    >>> correct(3, 6, errors).reason
    'not all its points are at or near a measured phase'
    """
    plain_deg = commanded_deg(order, bits)
    plain = tuple(plain_deg.tolist())
    if order == 1:
        return Correction(plain, "a constant phase makes no spur")
    if errors is None:
        return Correction(plain, "the table has no errors for it")
    # Between rows that are far apart the error is unknown, and a guess can add to it.
    if not errors.covers(order, bits):
        return Correction(plain, "not all its points are at or near a measured phase")
    errors, hidden = _without_noisy_rows(errors), errors.hidden_in(order)
    if errors.order == order and len(hidden) == order // 2:
        return Correction(plain, "all harmonics of its error are hidden", hidden=hidden)
    error_deg, gain_db = errors.at(plain_deg)
    missed_deg = wrap_deg(plain_deg - points_deg(order)) + error_deg
    sigma_deg = errors.sigma_at(plain_deg)
    # A choice of states can lower the spurs of amplitude errors, but a free phase cannot.
    gains_count = (gain_control or bits) and stands_out(DEG_PER_DB * gain_db, sigma_deg, hidden)
    if not (gains_count or stands_out(missed_deg, sigma_deg, hidden)):
        reason = (
            f"its errors of {missed_deg.std():.2g} deg rms have a sigma of {rms(sigma_deg):.2g} "
            "deg, which is too large to help"
        )
        return Correction(plain, reason, hidden=hidden)
    left = flat_gains(errors) if gain_control else errors
    if bits is None:
        better_deg = _predistorted_deg(order, errors)
    else:
        better_deg = points_deg(1 << bits)[_states(order, bits, left)]
    before_dbc, after_dbc = _spur_dbc(plain_deg, errors), _spur_dbc(better_deg, left)
    correction = Correction(tuple(better_deg.tolist()), None, before_dbc, after_dbc, hidden)
    if not gain_control:
        return correction
    mean_db = errors.at(commanded_deg(_kept_order(order, errors), bits))[1].mean()
    return replace(correction, gain_db=tuple((mean_db - errors.at(better_deg)[1]).tolist()))


def flat_gains(errors: TxErrors) -> TxErrors:
    """The errors that remain when the commanded gains make up for the shifter's."""
    return replace(errors, gain_db=np.zeros(len(errors.gain_db)))


def _kept_order(order: int, errors: TxErrors) -> int:
    """The operational order if it is a part of this one, and else this one.

    Those points are chosen first, and the others are fitted to them. Calibration frames then send
    the operational code's very commands, so that the next round measures them.
    """
    inner = errors.operational_order
    return inner if inner and order % inner == 0 else order


def _without_noisy_rows(errors: TxErrors) -> TxErrors:
    """The errors, with what the other rows suggest in place of a row whose sigma is too large."""
    good = errors.sigma_deg <= _NOISY_ROW * np.median(errors.sigma_deg)
    spread_deg = float(errors.error_deg[good].std())
    noisy = ~good & (errors.sigma_deg > spread_deg)
    if not noisy.any():
        return errors
    rest = errors.rows(~noisy)
    guess_deg = np.where(
        rest.away_deg(errors.phase_deg) <= SMOOTH_DEG,
        rest.at(errors.phase_deg)[0],
        rest.error_deg.mean(),
    )
    return replace(
        errors,
        error_deg=np.where(noisy, guess_deg, errors.error_deg),
        sigma_deg=np.where(noisy, rest.sigma_at(errors.phase_deg), errors.sigma_deg),
    )


def _predistorted_deg(order: int, errors: TxErrors) -> Reals:
    """The phases at which the interpolated shifter transmits the ideal ones. Axis: point."""
    ideal = points_deg(order)
    # Where every point has a row that sends it, as in the Calibrator's tables, nothing is guessed.
    sent_deg = errors.phase_deg + centred(errors.error_deg)
    apart_deg = np.abs(wrap_deg(sent_deg - ideal[:, None]))
    if errors.order and apart_deg.min(axis=1).max() < SAME_PHASE_DEG:
        return np.asarray(errors.phase_deg[apart_deg.argmin(axis=1)])
    offset = errors.at(points_deg(_kept_order(order, errors)))[0].mean()
    reach = 2 + int(np.abs(errors.error_deg - offset).max() // 360)
    turns = 360.0 * np.arange(-reach, reach + 1)[:, None]
    knots = (errors.phase_deg + turns).ravel()
    sent = (errors.phase_deg + errors.error_deg - offset + turns).ravel()
    # The running maximum finds a true crossing even where the shifter is not monotonic.
    high = np.searchsorted(np.maximum.accumulate(sent), ideal)
    share = (ideal - sent[high - 1]) / (sent[high] - sent[high - 1])
    return within_turn(np.round(knots[high - 1] + share * (knots[high] - knots[high - 1]), 9))


def _states(order: int, bits: int, errors: TxErrors) -> Integers:
    """The best states for the operational points, and the closest ones for the points between."""
    inner = _kept_order(order, errors)
    chosen = _surely_best_states(inner, bits, errors)
    if inner == order:
        return chosen
    grid_deg = points_deg(1 << bits)
    sent_deg = grid_deg + errors.at(grid_deg)[0]
    channel_deg = np.angle(_against_ideal(grid_deg[chosen], errors).sum(), deg=True)
    states = np.abs(wrap_deg(sent_deg - channel_deg - points_deg(order)[:, None])).argmin(axis=1)
    states[:: order // inner] = chosen
    return np.asarray(states)


def _surely_best_states(order: int, bits: int, errors: TxErrors, rounds: int = _ROUNDS) -> Integers:
    """The best states. From the second round on, those that rest on a guess must be surely better.

    A state that no round measured has an interpolated error, and the offset between two rounds
    with no state in common is interpolated too. So such a choice can be worse than it looks.
    """
    grid_deg, weights = points_deg(1 << bits), _line_weights(order, errors, _HIDDEN_WEIGHT)
    error_deg, gain_db = errors.at(grid_deg)
    best = best_states(error_deg, gain_db, weights, turn_allowed=errors.turn_allowed)
    if best is None:  # the nearest states keep the channel, but wild errors make them no candidates
        return states_of(commanded_deg(order, bits), bits)
    if not np.ptp(errors.since_round):
        return best
    options: list[Integers | None] = [best]
    measured = errors.away_deg(grid_deg) < SAME_PHASE_DEG
    if measured.any() and not measured[best].all():
        options.insert(0, best_states(error_deg, gain_db, weights, measured, errors.turn_allowed))
    # An earlier choice may prove to turn the channel a little too far. Losing it would make a later
    # round worse, so it stays in the running. Where turns are allowed, it competes anyway.
    if rounds > 1 and not errors.turn_allowed:
        earlier = errors.rows(errors.since_round < errors.since_round.max())
        options.insert(0, _surely_best_states(order, bits, earlier, rounds - 1))
    found = [states for states in options if states is not None]
    return best if len(found) == 1 else _likely_best(found, errors, grid_deg, weights)


def _likely_best(
    options: list[Integers], errors: TxErrors, grid_deg: Reals, weights: Reals
) -> Integers:
    """Of the options that are surely no worse than the first, the best on average (Monte Carlo)."""
    states, place = np.unique(options, return_inverse=True)
    doubt_deg = _interpolation_sigma_deg(errors, grid_deg[states])
    # Student's t, since that sigma comes from few rows. RandomState's stream never changes.
    freedom = int((errors.since_round > errors.since_round.min()).sum())
    doubts_deg = np.hstack([np.diag(doubt_deg), loose_offsets_deg(errors, grid_deg[states])])
    draws_deg = (
        np.random.RandomState(0).standard_t(freedom, (_DRAWS, doubts_deg.shape[1])) @ doubts_deg.T
    )
    drawn = np.exp(1j * np.radians(draws_deg))[:, place.reshape(len(options), -1)]
    worst = worst_spurs(drawn * _against_ideal(grid_deg[np.array(options)], errors), weights)
    sure = (worst <= worst[:, :1]).mean(axis=0) >= _SURE
    return options[int(np.where(sure, worst.mean(axis=0), np.inf).argmin())]


def _interpolation_sigma_deg(errors: TxErrors, phase_deg: Reals) -> Reals:
    """How far the interpolated error may be off, by how far the first round missed later rows."""
    first = errors.since_round == errors.since_round.min()
    early, late = errors.rows(first), errors.rows(~first)
    missed_deg = late.error_deg - early.at(late.phase_deg)[0]
    slope = rms(missed_deg) / max(rms(early.away_deg(late.phase_deg)), SAME_PHASE_DEG)
    return slope * errors.away_deg(phase_deg)


def _against_ideal(phase_deg: Reals, errors: TxErrors) -> Complexes:
    """What these commands transmit, over the ideal points. Last axis: point."""
    ideal = np.exp(1j * np.radians(points_deg(phase_deg.shape[-1])))
    return np.asarray(errors.transmit(phase_deg) / ideal)


def _line_weights(order: int, errors: TxErrors, hidden_weight: float) -> Reals:
    """0 for the peak, and 1 for the spurs that are not hidden. Axis: harmonic, up to the order."""
    hidden = np.array(errors.hidden_in(order), int)
    weights = np.ones(order)
    weights[hidden] = weights[-hidden] = hidden_weight
    weights[0] = 0
    return weights


def _spur_dbc(phase_deg: Reals, errors: TxErrors) -> float | None:
    """The worst spur that is not hidden, with the power that sigma is expected to add to each."""
    order = len(phase_deg)
    weights = _line_weights(order, errors, 0.0)
    if not weights.any():
        return None
    ratio = worst_spurs(_against_ideal(phase_deg, errors), weights) ** 2
    ratio += np.radians(rms(errors.sigma_at(phase_deg))) ** 2 / (order - 1)
    return float(10 * np.log10(max(float(ratio), 10 ** (SPUR_FLOOR_DBC / 10))))
