"""From a bench's values to errors, by how often the values run round the circle.

With the commanded phase p and the error e, a column holds k p + e + offset, or k p - e + offset
where k < 0. The winding number k is the one that leaves the least scatter.
"""

import math

import numpy as np

from simulator.base.validation import InputError
from simulator.io.error_tables.columns import Role
from simulator.model.phases import Reals, rms, wrap_deg

_MEANINGS = {
    0: "errors",
    1: "measured phases",
    -1: "measured phases that fall as the commanded phase rises",
    -2: "measured minus commanded phases, of a phase that falls as the commanded one rises",
    2: "commanded minus measured phases, of a phase that falls as the commanded one rises",
}
# The windings that a column may have. Where few rows cannot tell them apart, the first holds.
_WINDINGS = {
    Role.ERROR: (0, 1, -1, -2, 2),
    Role.MEASURED: (1, -1),
    Role.ERROR_OR_MEASURED: (0, 1, -1, -2, 2),
}
_WILD_DEG = 45.0  # rms; half the scatter of a wrong winding on two points, and no working shifter's
_OTHER_UNITS = {"radians": 180 / math.pi, "turns": 360.0}
_FEWEST_ROWS, _CLOSE_DEG = 8, 12.0  # so many values wind so closely by chance once in 100,000


def errors_by_winding(
    curves: dict[int, tuple[Reals, Reals]], role: Role, refuse_wild: bool
) -> tuple[dict[int, Reals], tuple[str, ...]]:
    """The errors of each Tx from its commanded phases and values, and a note on how they were read.

    One bench measured all Tx, so they have one winding. Axis of each array: row.
    """
    scatter = {
        k: {tx: rms(_about_middle(value - k * phase)) for tx, (phase, value) in curves.items()}
        for k in _WINDINGS[role]
    }
    worst = {k: max(own.values()) for k, own in scatter.items()}
    fitting = [k for k in worst if worst[k] <= _WILD_DEG]
    usual = _WINDINGS[role][0]
    if not fitting and refuse_wild:
        tx = max(scatter[usual], key=scatter[usual].__getitem__)
        remedy = "its unit and its rows, and that all Tx were measured in one way"
        if role is Role.MEASURED:
            remedy = "its unit; if it holds errors, name it error_deg"
        raise InputError(
            f"the {role.value} of Tx{tx} gives errors of {scatter[usual][tx]:.0f} deg rms, and a "
            f"working phase shifter has far less than {_WILD_DEG:.0f}. Check {remedy}."
        )
    k = fitting[0] if fitting else usual
    if k != usual and role is Role.ERROR and len({np.sign(own) for own in fitting}) > 1:
        raise InputError(
            "the errors run round the circle, and too few rows show which way. Give the measured "
            "phases, in a column named measured_deg."
        )
    if k == 0:
        return {tx: _unwrapped(value) for tx, (_, value) in curves.items()}, ()
    errors = {tx: np.sign(k) * _about_middle(v - k * p) for tx, (p, v) in curves.items()}
    errors = {tx: own - own.mean() for tx, own in errors.items()}
    if role is Role.MEASURED and k == usual:
        return errors, ()
    return errors, (
        f"the table's values run round the circle, so they were read as {_MEANINGS[k]}",
    )


def refuse_phases_in_other_units(phase_deg: Reals, value: Reals, bits: int | None) -> None:
    """Refuse values without a unit that are measured phases in another unit than degrees."""
    units = _OTHER_UNITS | ({"LSB": 360 / (1 << bits)} if bits else {})
    if len(np.unique(phase_deg)) < _FEWEST_ROWS or rms(_about_middle(phase_deg)) < _WILD_DEG:
        return
    for unit, size_deg in units.items():
        if any(rms(_about_middle(size_deg * value - k * phase_deg)) < _CLOSE_DEG for k in (1, -1)):
            raise InputError(
                f"the values have no unit, and look like measured phases in {unit}. Name their "
                f"column, as in 'measured ({unit})' or 'error (deg)'."
            )


def _middle_deg(angle_deg: Reals) -> float:
    return math.degrees(np.angle(np.exp(1j * np.radians(angle_deg)).sum()))


def _about_middle(angle_deg: Reals) -> Reals:
    """Angles less their circular mean."""
    return wrap_deg(angle_deg - _middle_deg(angle_deg))


def _unwrapped(error_deg: Reals) -> Reals:
    """Errors without jumps of a turn: 359 beside 1 is -1."""
    if np.ptp(error_deg) <= 180:
        return error_deg
    return _middle_deg(error_deg) + _about_middle(error_deg)
