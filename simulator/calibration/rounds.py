"""Rounds of calibration: what one round measured, and how it joins what earlier ones learnt.

A round is one estimate of one constellation. The errors table is the state of a Kalman filter,
and `merged` is that filter's update. Its covariance is rebuilt from the table's columns each time,
so a table that was saved and read again carries on exactly where it stopped.
"""

from dataclasses import dataclass, replace

import numpy as np

from simulator.model.error_table import SAME_PHASE_DEG, TxErrors, averaged, within_turn
from simulator.model.phases import DB_PER_NEPER, Integers, Mask, Reals, points_deg, rms, wrap_deg

DEG_PER_DB = float(np.degrees(1 / DB_PER_NEPER))
"""A gain error of 1 dB makes the same spur as a phase error of this many degrees."""

TYPICAL_SLOPE = 0.25
"""Degrees of error per degree of commanded phase, rms, on the poorer measured shifters."""

FINE_SIGMA_DEG = 0.025
"""An error known this well needs no further frame. It is a quarter of the 0.1 deg aimed at."""

_NOISE_ALARM_RATE = 0.01  # how often noise alone is taken for an error worth correcting
_DRIFT_ALARM_RATE = 1e-3  # how often it is taken for drift, which only gives that round more weight
_UNKNOWN_DEG = 100.0  # the sigma of a harmonic that no round has measured
_FINEST_DEG = 1e-4  # beside that, double precision resolves no smaller sigma
_DRIFT_WIDTH_DEG = 20.0  # measured errors lie in harmonics 1 to 4, which change over such a span
_ROUGH_DRIFT = 0.02  # the share of drift, in variance, that is a single state's alone
_STEEPEST_SLOPE = 0.75  # at 1 the phase would stand still; a steeper line between rounds is drift
_CLOSE_DEG = 1.0  # the slope between closer rows of two rounds is mostly their unknown offset
_DECIMALS = 6  # as in the file


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one round measured of one Tx. Axis of each array: point, unless stated.

    Attributes
    ----------
    commanded_deg
        The phases that the radar commanded.
    error_deg, sigma_deg
        The transmitted minus the *ideal* phase, up to a common offset, and its standard deviation.
    hidden
        The harmonics that did not show. Whatever `error_deg` holds of them is ignored.
    operational_order
        The Tx's order in ordinary frames, if it is known.
    gain_db
        The transmitted minus the commanded gain, up to a common offset; None if it did not show.
    bias_deg
        The rms that unseen amplitude errors and coupling may add to `error_deg`.
    variance_deg2
        How `sigma_deg ** 2` is shared among the harmonics, if not evenly. Axis: harmonic.
    """

    commanded_deg: Reals
    error_deg: Reals
    sigma_deg: Reals | float
    hidden: tuple[int, ...] = ()
    operational_order: int | None = None
    gain_db: Reals | None = None
    bias_deg: float = 0.0
    variance_deg2: Reals | None = None


def stands_out(error_deg: Reals, sigma_deg: Reals, hidden: tuple[int, ...] = ()) -> bool:
    """Whether taking these errors away helps more than their noise harms. Axis of each: point.

    An estimate's mean square is that of the truth plus sigma^2, and sigma^2 is what a correction
    leaves, so it must exceed 2 sigma^2. It must also pass the chi-square test against pure noise.
    """
    if not sigma_deg.any():
        return True
    shown = _shown(len(error_deg), hidden)
    factor = max(2.0, _chi_square_factor(max(int(shown.sum()), 1), _NOISE_ALARM_RATE))
    return rms(_only(shown, error_deg)) ** 2 > factor * rms(sigma_deg) ** 2


def merged(earlier: TxErrors | None, found: Measurement, bits: int | None) -> TxErrors:
    """One Tx's table after a round.

    A phase that is measured again takes the weighted mean of both errors, unless they disagree.
    Then the shifter has drifted: the new error counts, and the rows nearby move along with it.

    >>> first = merged(None, Measurement(points_deg(2), np.array([3.0, -3.0]), 0.1), 6)
    >>> second = Measurement(np.array([0.0, 185.625]), np.array([0.0, 0.0]), 0.1)
    >>> np.round(merged(first, second, 6).error_deg, 1).tolist()
    [3.0, -3.0, -2.6]
    """
    order, phase_deg = len(found.commanded_deg), within_turn(np.asarray(found.commanded_deg, float))
    offsets = np.exp(1j * np.radians(phase_deg - points_deg(order)))
    # A turn that all commands share cannot be seen, and is no error.
    offset_deg = np.angle(offsets * offsets.sum().conjugate(), deg=True)
    found = replace(
        found,
        commanded_deg=phase_deg,
        error_deg=np.asarray(found.error_deg) - offset_deg,
        hidden=tuple(sorted({min(h % order, -h % order) for h in map(int, found.hidden)} - {0})),
    )  # from here on, errors count from the commanded phases, as they do in the table
    # Rows with hidden harmonics can be completed only on their own points.
    if earlier is None or (earlier.hidden and order % (earlier.order or order)):
        table = _first_table(found)
    else:
        table = _updated_table(earlier, found, bits)
    if table is earlier and earlier.order == order:
        return earlier
    inner = found.operational_order or (earlier.operational_order if earlier else None)
    return replace(
        table,
        error_deg=np.round(table.error_deg, _DECIMALS),
        gain_db=np.round(table.gain_db, _DECIMALS),
        sigma_deg=np.round(table.sigma_deg, _DECIMALS),
        order=order,
        operational_order=inner if inner and 1 < inner < order and order % inner == 0 else None,
        turn_allowed=bool(earlier and earlier.turn_allowed),
    )


def loose_offsets_deg(errors: TxErrors, phase_deg: Reals) -> Reals:
    """What one sigma of each doubtful offset adds to the errors. Axes: phase, round.

    A round whose phases were all new was fitted to interpolated errors, so its rows may be off
    together, by about what the error changes on the way from the earlier rows to its own.
    """
    columns = []
    numbers, counts = np.unique(errors.since_round, return_counts=True)
    for number in numbers[1:][counts[1:] >= (errors.order or 0)]:
        of_round = errors.since_round == number
        away_deg = errors.rows(errors.since_round < number).away_deg(errors.phase_deg[of_round])
        share = np.interp(phase_deg, errors.phase_deg, of_round, period=360.0)
        columns.append(TYPICAL_SLOPE * away_deg.mean() * share)
    return np.reshape(columns, (len(columns), len(phase_deg))).T


def _first_table(found: Measurement) -> TxErrors:
    order, error_deg = len(found.error_deg), found.error_deg
    if found.hidden:
        error_deg = _only(_shown(order, found.hidden), error_deg)
    gain_db = np.zeros(order) if found.gain_db is None else found.gain_db
    table = averaged(found.commanded_deg, error_deg, gain_db, np.asarray(found.sigma_deg), 1)
    return replace(table, hidden=found.hidden)


def _updated_table(earlier: TxErrors, found: Measurement, bits: int | None) -> TxErrors:
    """The Kalman update, of the errors and then of the gains."""
    order = len(found.commanded_deg)
    prior, rows = _with_rows_at(earlier, found.commanded_deg)
    is_new = prior.since_round > earlier.since_round.max()
    # An estimate that may be biased must not replace errors that were told from the amplitudes.
    doubt_deg = found.bias_deg if found.gain_db is None and earlier.gain_db.any() else 0.0
    update = _KalmanUpdate(
        prior, rows, _shared_doubts_deg(earlier, prior.phase_deg, found.hidden, bits),
        found, doubt_deg, rough=is_new,
    )  # fmt: skip
    unknown = earlier.hidden_in(order) if earlier.covers(order) else found.hidden
    hidden = tuple(h for h in found.hidden if h in unknown)

    error_deg, sigma_deg, drifted = update.apply(prior.error_deg, found.error_deg, hidden)
    gain_db = prior.gain_db
    if found.gain_db is not None:
        gain_deg, gain_sigma_deg, gain_drifted = update.apply(
            DEG_PER_DB * gain_db, DEG_PER_DB * found.gain_db, hidden
        )
        gain_db, sigma_deg = gain_deg / DEG_PER_DB, np.maximum(sigma_deg, gain_sigma_deg)
        drifted |= gain_drifted
    # Noise alone must not change good rows, or it would tip the choice between equally good states.
    is_fine = not is_new.any() and prior.sigma_deg[rows].max() <= FINE_SIGMA_DEG
    if bits and is_fine and not drifted and hidden == earlier.hidden:
        return earlier
    table = TxErrors(
        prior.phase_deg, error_deg, gain_db, sigma_deg, prior.since_round, None, hidden
    )
    return table if bits else _without_stale_rows(table, rows)


def _with_rows_at(errors: TxErrors, phase_deg: Reals) -> tuple[TxErrors, Integers]:
    """The table with interpolated rows at those phases that it lacks, and the row of each phase."""
    new_deg = np.unique(phase_deg[errors.away_deg(phase_deg) >= SAME_PHASE_DEG])
    error_deg, gain_db = errors.at(new_deg)
    sigma_deg = np.hypot(errors.sigma_at(new_deg), TYPICAL_SLOPE * errors.away_deg(new_deg))
    table = TxErrors(
        np.r_[errors.phase_deg, new_deg],
        np.r_[errors.error_deg, error_deg],
        np.r_[errors.gain_db, gain_db],
        np.r_[errors.sigma_deg, sigma_deg],
        np.r_[errors.since_round, np.full(len(new_deg), errors.since_round.max() + 1)],
    )
    return table, np.abs(wrap_deg(table.phase_deg - phase_deg[:, None])).argmin(axis=1)


def _shared_doubts_deg(
    earlier: TxErrors, phase_deg: Reals, hidden: tuple[int, ...], bits: int | None
) -> Reals:
    """Patterns that many rows may be off by together, at one sigma each. Axes: phase, pattern.

    They are the hidden harmonics that this round reveals, and the offsets between earlier rounds.
    A harmonic is revealed once all harmonics of the new order that alias into it have shown.
    """
    order, angle = earlier.order or 1, np.radians(phase_deg)
    aliases = {min(h % order, -h % order) for h in hidden}
    revealed = [h for h in earlier.hidden if h not in aliases]
    waves = [np.cos(h * angle) for h in revealed]
    waves += [np.sin(h * angle) for h in revealed if 2 * h != order]
    patterns_deg = _UNKNOWN_DEG * np.reshape(waves, (len(waves), len(angle))).T
    if bits is None:  # free phases are never met again, so nothing would settle the offsets
        return patterns_deg
    return np.hstack([patterns_deg, loose_offsets_deg(earlier, phase_deg)])


class _KalmanUpdate:
    """One round as a measurement of the table's `rows`, which holds the row of each point.

    The measurement is the Hartley transform of the points' errors, in which an estimate's noise is
    diagonal. Harmonic 0 is the frame's own phase, and is left out with the hidden harmonics. The
    `rough` rows are new phases, which may have any error, whatever their neighbours have.
    """

    def __init__(
        self,
        prior: TxErrors,
        rows: Integers,
        shared_doubts_deg: Reals,
        found: Measurement,
        doubt_deg: float,
        rough: Mask,
    ) -> None:
        order, shown = len(rows), _shown(len(rows), found.hidden)
        angle = 2 * np.pi * np.outer(np.flatnonzero(shown), np.arange(order)) / order
        self._hartley = (np.cos(angle) + np.sin(angle)) / np.sqrt(order)
        self._model = self._hartley @ (rows[:, None] == np.arange(len(prior.phase_deg)))
        self._noise_deg = float(np.hypot(rms(np.asarray(found.sigma_deg)), doubt_deg))
        if found.variance_deg2 is None:
            noise = (self._hartley * np.square(found.sigma_deg)) @ self._hartley.T
        else:
            noise = np.diag(order * found.variance_deg2[shown])
        self._noise = noise + (doubt_deg**2 + _FINEST_DEG**2) * np.eye(len(noise))
        self._prior, self._rows, self._rough = prior, rows, rough
        self._shared = shared_doubts_deg @ shared_doubts_deg.T

    def apply(
        self, prior_deg: Reals, measured_deg: Reals, hidden: tuple[int, ...]
    ) -> tuple[Reals, Reals, bool]:
        """The new values and their sigmas, by row, and whether the shifter has drifted.

        The update is the usual `K = P H' (H P H' + R)^-1`, `x += K (z - H x)`, `P -= K H P`.
        The sigmas leave out the offset, and the harmonics that stay `hidden`.
        """
        rows, model = self._rows, self._model
        miss_deg = measured_deg - prior_deg[rows]
        innovation = self._hartley @ miss_deg
        known = _shown(len(rows), hidden)
        variance = self._prior.sigma_deg**2
        variance[rows] *= len(rows) / max(known.sum(), 1)  # it lies in the known harmonics alone
        variance += self._roughness_deg2(miss_deg)
        covariance = np.diag(variance) + self._shared
        drift_deg2 = _drift_deg2(innovation, model @ covariance @ model.T + self._noise)
        if drift_deg2:
            covariance += drift_deg2 * _drift_correlation(self._prior.phase_deg)
        # The sigmas count from the rows that were known best, which tie this round to the others.
        weights = 1 / (covariance.diagonal()[rows] + self._noise_deg**2 + _FINEST_DEG**2)
        weights /= weights.sum()
        shared = model @ covariance
        gain = np.linalg.solve(shared @ model.T + self._noise, shared).T
        covariance -= gain @ shared

        variance = np.minimum(covariance.diagonal(), variance + drift_deg2)
        view = _only(known | (np.arange(len(rows)) == 0), np.eye(len(rows))) - weights
        # A reference is exact against itself, but it gains no more than one look towards the rest.
        before, look = self._prior.sigma_deg[rows] ** 2, self._noise.diagonal().min(initial=1e9)
        least = before * look / (before * len(rows) / max(known.sum(), 1) + look)
        variance[rows] = np.maximum((view @ covariance[np.ix_(rows, rows)] * view).sum(1), least)
        return prior_deg + gain @ innovation, np.sqrt(np.maximum(variance, 0)), bool(drift_deg2)

    def _roughness_deg2(self, miss_deg: Reals) -> Reals:
        """For each rough row, the square of what it misses by, beyond 3 sigma of the noise."""
        weights = 1 / (self._prior.sigma_deg[self._rows] ** 2 + self._noise_deg**2 + _FINEST_DEG**2)
        if not self._rough[self._rows].all():  # then the old rows alone tell the frame's offset
            weights = weights * ~self._rough[self._rows]
        squares = np.zeros(len(self._rough))
        squares[self._rows] = (miss_deg - np.average(miss_deg, weights=weights)) ** 2
        return np.maximum(squares - (3 * self._noise_deg) ** 2, 0) * self._rough


def _drift_deg2(innovation: Reals, covariance: Reals) -> float:
    """The variance of the drift that an innovation shows; 0 if it passes its chi-square test.

    Along each principal axis it is `v^2 - S`, of which the mean is taken with the weights `1 / S`
    (covariance matching).
    """
    variances, axes = np.linalg.eigh(covariance)
    squares, count = (innovation @ axes) ** 2, len(innovation)
    if not count or (squares / variances).mean() <= _chi_square_factor(count, _DRIFT_ALARM_RATE):
        return 0.0
    return float(np.average(squares - variances, weights=1 / variances))


def _drift_correlation(phase_deg: Reals) -> Reals:
    """A von Mises kernel: neighbours drift alike, so a state moves along while it is unused."""
    apart = 1 - np.cos(np.radians(phase_deg[:, None] - phase_deg))
    smooth = np.exp(-apart / np.radians(_DRIFT_WIDTH_DEG) ** 2)
    return np.asarray(smooth + _ROUGH_DRIFT * np.eye(len(smooth)))


def _without_stale_rows(errors: TxErrors, latest: Integers) -> TxErrors:
    """Free phases without the older rows that would falsify the slope beside the `latest` ones.

    No two rounds keep rows within 1 deg of each other, which also bounds the table's size.
    """
    apart_deg = np.abs(wrap_deg(errors.phase_deg[:, None] - errors.phase_deg[latest]))
    rise_deg = np.abs(errors.error_deg[:, None] - errors.error_deg[latest])
    near = apart_deg < min(90 / len(latest), 180 / max(len(errors.phase_deg) - len(latest), 1))
    stale = (apart_deg < _CLOSE_DEG) | (near & (rise_deg > _STEEPEST_SLOPE * apart_deg))
    is_latest = np.isin(np.arange(len(stale)), latest)
    return errors.rows(is_latest | ~stale.any(axis=1))


def _shown(order: int, hidden: tuple[int, ...]) -> Mask:
    """Which harmonics are neither the offset nor hidden. Axis: harmonic, up to the order."""
    shown = np.ones(order, bool)
    shown[[0, *hidden, *(-h for h in hidden)]] = False
    return shown


def _only(harmonics: Mask, values: Reals) -> Reals:
    """The part of the values that lies in these harmonics. Last axis: point."""
    return np.fft.ifft(np.fft.fft(values) * harmonics).real


def _chi_square_factor(terms: int, alarm_rate: float) -> float:
    """The mean square that so many values of unit variance exceed at this rate."""
    from simulator.model.statistics import threshold_factor  # scipy takes long to import

    return float(threshold_factor(terms / 2, alarm_rate))
