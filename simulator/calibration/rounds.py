"""Rounds of calibration: what one round measured, and how it joins what earlier ones learnt.

A round sees a constellation up to a common offset and its hidden harmonics. Those parts are fitted
to the earlier table by weighted least squares, so the rows of all rounds describe one curve.
"""

from dataclasses import dataclass, replace

import numpy as np

from simulator.model.error_table import SAME_PHASE_DEG, TxErrors, averaged, within_turn
from simulator.model.phases import Mask, Reals, points_deg, rms, wrap_deg

_FALSE_ALARM_RATE = 0.01  # of taking noise for an error
_AGREE_SIGMAS = 2.576  # the same rate, for one normal value
_MUCH_NOISIER = 2.0  # in sigma; pooling with such a measurement would gain under 1 dB
_TYPICAL_SLOPE = 0.2  # degrees of error per degree of phase, rms, on the poorer measured shifters
_STEEPEST_SLOPE = 0.75  # at 1 the phase would stand still; a steeper line between rounds is drift
_CLOSE_DEG = 1.0  # the slope between closer rows of two rounds is mostly their unknown offset


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one round measured of one Tx. Axis of each array: point.

    `error_deg` is the transmitted minus the *ideal* phase, up to a common offset. `sigma_deg` is
    its standard deviation, for all points or for each. `hidden` lists the harmonics that did not
    show (h and order - h are the same); whatever `error_deg` holds of them is ignored.
    `operational_order` is the Tx's order in ordinary frames, if it is known.
    `gain_db` is the shifter's gain at each point, up to an offset, or None if it did not show.
    """

    commanded_deg: Reals
    error_deg: Reals
    sigma_deg: Reals | float
    hidden: tuple[int, ...] = ()
    operational_order: int | None = None
    gain_db: Reals | None = None


def stands_out(error_deg: Reals, sigma_deg: Reals, hidden: tuple[int, ...] = ()) -> bool:
    """Whether taking these errors away helps more than their noise harms. Axis of each: point.

    An estimate's mean square is that of the truth plus sigma^2, and sigma^2 is what a correction
    leaves, so it must exceed 2 sigma^2. It must also pass the chi-square test against pure noise.
    """
    if not sigma_deg.any():
        return True
    from simulator.model.statistics import threshold_factor  # scipy takes long to import

    unseen = _unseen(points_deg(len(error_deg)), len(error_deg), hidden)
    seen_deg = error_deg - unseen @ np.linalg.lstsq(unseen, error_deg, rcond=None)[0]
    freedom = max(len(error_deg) - unseen.shape[1], 1)
    factor = max(2.0, float(threshold_factor(freedom / 2, _FALSE_ALARM_RATE)))
    return rms(seen_deg) ** 2 > factor * rms(sigma_deg) ** 2


def merged(earlier: TxErrors | None, found: Measurement, bits: int | None) -> TxErrors:
    """One Tx's table after a round. A phase that was measured again takes its new error,
    unless the two agree within their noise.

    >>> first = merged(None, Measurement(points_deg(2), np.array([3.0, -3.0]), 0.1), 6)
    >>> second = Measurement(np.array([0.0, 185.625]), np.array([0.0, 0.0]), 0.1)
    >>> np.round(merged(first, second, 6).error_deg, 1).tolist()
    [3.0, -3.0, -2.6]
    """
    order = len(found.commanded_deg)
    hidden = tuple(sorted({min(h % order, -h % order) for h in map(int, found.hidden)} - {0}))
    phase_deg = within_turn(np.asarray(found.commanded_deg, float))
    sigma_deg: Reals = np.broadcast_to(np.asarray(found.sigma_deg, float), order)
    error_deg: Reals = np.asarray(found.error_deg) - wrap_deg(phase_deg - points_deg(order))
    unseen = _unseen(points_deg(order), order, hidden)
    inner = found.operational_order or (earlier.operational_order if earlier else None)
    if bits is not None or inner in (None, 1, order) or order % (inner or 1):
        inner = None  # only free phases depend on it
    # Rows with hidden harmonics can be completed only on their own points.
    if earlier is None or (earlier.hidden and order % (earlier.order or order)):
        gain_db = np.zeros(order) if found.gain_db is None else found.gain_db
        if hidden:
            error_deg = error_deg - unseen @ np.linalg.lstsq(unseen, error_deg, rcond=None)[0]
        table = averaged(phase_deg, error_deg, gain_db, sigma_deg, 1)
        return replace(table, order=order, hidden=hidden, operational_order=inner)

    earlier, error_deg, still_hidden = _aligned(
        earlier, phase_deg, error_deg, sigma_deg, hidden, bits
    )
    earlier_deg, gain_db = earlier.at(phase_deg)
    if found.gain_db is not None:
        gain_db = found.gain_db + (gain_db - found.gain_db).mean()
    earlier_sigma_deg = earlier.sigma_at(phase_deg)
    adds_nothing = earlier.covers(order) and still_hidden == earlier.hidden_in(order)
    noisier = rms(sigma_deg) > _MUCH_NOISIER * rms(earlier_sigma_deg) > 0
    if adds_nothing and noisier and not stands_out(error_deg - earlier_deg, sigma_deg, hidden):
        return earlier

    apart_deg = np.abs(wrap_deg(earlier.phase_deg[:, None] - phase_deg))  # axes: earlier, new row
    same = apart_deg < SAME_PHASE_DEG
    since = np.where(same, earlier.since_round[:, None], earlier.since_round.max() + 1).min(axis=0)
    # Noise alone must not change a row, or it would tip the choice between equally good states.
    confirmed = same.any(axis=0) & (earlier_sigma_deg <= _MUCH_NOISIER * sigma_deg)
    confirmed &= np.abs(error_deg - earlier_deg) <= _AGREE_SIGMAS * np.hypot(
        sigma_deg, earlier_sigma_deg
    )
    error_deg = np.where(confirmed, earlier_deg, error_deg)
    sigma_deg = np.where(confirmed, earlier_sigma_deg, sigma_deg)
    stale: Mask = same
    if bits is None:
        rise_deg = np.abs(earlier.error_deg[:, None] - error_deg)
        near = apart_deg < min(90 / order, 180 / len(earlier.phase_deg))
        stale = (apart_deg < _CLOSE_DEG) | (near & (rise_deg > _STEEPEST_SLOPE * apart_deg))
    kept = ~stale.any(axis=1)
    new = (phase_deg, error_deg, gain_db, sigma_deg, since)
    old = (
        earlier.phase_deg,
        earlier.error_deg,
        earlier.gain_db,
        earlier.sigma_deg,
        earlier.since_round,
    )
    phase_deg, error_deg, gain_db, sigma_deg, since = (
        np.concatenate([before[kept], now]) for before, now in zip(old, new, strict=True)
    )
    table = averaged(phase_deg, error_deg, gain_db, sigma_deg, since)
    return replace(table, order=order, hidden=still_hidden, operational_order=inner)


def loose_offsets_deg(errors: TxErrors, phase_deg: Reals) -> Reals:
    """What one sigma of each doubtful offset adds to the errors. Axes: phase, round.

    A round whose phases were all new was fitted to interpolated errors, so its rows may be off
    together, by about what the error changes on the way from the earlier rows to its own.
    """
    columns = []
    for number in np.unique(errors.since_round)[1:]:
        own = errors.since_round == number
        if own.sum() >= (errors.order or 0):
            away_deg = errors.rows(errors.since_round < number).away_deg(errors.phase_deg[own])
            share = np.interp(phase_deg, errors.phase_deg, own, period=360.0)
            columns.append(_TYPICAL_SLOPE * away_deg.mean() * share)
    return np.reshape(columns, (len(columns), len(phase_deg))).T


def _aligned(
    earlier: TxErrors,
    phase_deg: Reals,
    error_deg: Reals,
    sigma_deg: Reals,
    hidden: tuple[int, ...],
    bits: int | None,
) -> tuple[TxErrors, Reals, tuple[int, ...]]:
    """The earlier table and the new errors, each completed by the other, and what neither saw."""
    order = len(phase_deg)
    earlier_order = earlier.order or order
    # An earlier harmonic is known once all harmonics of this order that alias into it have shown.
    aliases = {min(h % earlier_order, -h % earlier_order) for h in hidden}
    revealed = tuple(h for h in earlier.hidden if h not in aliases)
    mine = _unseen(points_deg(order), order, hidden)
    theirs = _unseen(phase_deg, earlier_order, revealed)[:, 1:]
    variance = sigma_deg**2 + earlier.sigma_at(phase_deg) ** 2 + SAME_PHASE_DEG**2
    weight = (variance + (_TYPICAL_SLOPE * earlier.away_deg(phase_deg)) ** 2) ** -0.5
    gap_deg = wrap_deg(earlier.at(phase_deg)[0] - error_deg - earlier.error_deg.mean())
    # States that this round shares with two earlier ones settle the offset between those.
    loose = loose_offsets_deg(earlier, phase_deg)
    if bits is None:  # free phases are never met again
        loose = np.zeros_like(loose)
    basis = np.hstack([mine, -theirs, -loose]) * weight[:, None]
    prior = np.eye(basis.shape[1])[basis.shape[1] - loose.shape[1] :]
    wanted = np.concatenate([gap_deg * weight, np.zeros(len(prior))])
    fit = np.linalg.lstsq(np.vstack([basis, prior]), wanted, rcond=None)[0]
    error_deg = error_deg + earlier.error_deg.mean() + mine @ fit[: mine.shape[1]]
    missing = _unseen(earlier.phase_deg, earlier_order, revealed)[:, 1:]
    missing = np.hstack([missing, loose_offsets_deg(earlier, earlier.phase_deg)])
    missing_deg = missing @ fit[mine.shape[1] :]
    unknown = earlier.hidden_in(order) if earlier.covers(order) else hidden
    still_hidden = tuple(h for h in hidden if h in unknown)
    return replace(earlier, error_deg=earlier.error_deg + missing_deg), error_deg, still_hidden


def _unseen(phase_deg: Reals, order: int, hidden: tuple[int, ...]) -> Reals:
    """The offset, and the cosine and sine of each hidden harmonic. Axes: phase, function."""
    angle = np.radians(phase_deg)
    cosines = [np.cos(h * angle) for h in (0, *hidden)]
    return np.column_stack(cosines + [np.sin(h * angle) for h in hidden if 2 * h != order])
