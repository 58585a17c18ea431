"""From the values that a bench measured to the errors of each Tx.

A sweep is the rows of one Tx at one temperature. Its values become errors in three steps:

1. The winding. With the commanded phase p and the error e, a column holds k p + e + offset, or
   k p - e + offset where k < 0. The winding number k says how often the values run round the
   circle: 0 for errors, 1 for measured phases, and -1 for phases that fall as the state rises.
2. Stray rows, which lie far from all the others, are named and left out.
3. A sweep that ends where it began shows how far the bench drifted, and that is taken off.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulator.base.validation import InputError, some
from simulator.io.error_tables.columns import Role
from simulator.model.error_table import SAME_PHASE_DEG, on_states, within_turn
from simulator.model.phases import Integers, Mask, Reals, rms, states_of, wrap_deg

_MEANINGS = {
    0: "errors",
    1: "measured phases",
    -1: "measured phases that fall as the commanded phase rises",
    -2: "measured minus commanded phases, of a phase that falls as the commanded one rises",
    2: "commanded minus measured phases, of a phase that falls as the commanded one rises",
}
# The windings that a column may have. Where few rows cannot tell them apart, the first is taken.
_WINDINGS = {
    Role.ERROR: (0, 1, -1, -2, 2),
    Role.MEASURED: (1, -1),
    Role.ERROR_OR_MEASURED: (0, 1, -1, -2, 2),
}
# No working shifter has errors this large. A wrong winding leaves about twice as much.
_WILD_DEG = 45.0
# A row is doubtful if it lies this far from the median error, both in degrees and in standard
# deviations of the other rows. The poorest shifters that were measured have peaks of 15 deg.
_DOUBTFUL_DEG, _DOUBTFUL_SIGMAS = 20.0, 6.0
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # for normally distributed values
_OTHER_UNITS = {"radians": 180 / math.pi, "turns": 360.0}
# Once in 100,000 tables, this many random values follow the commanded phases this closely (rms).
_FEWEST_ROWS, _CLOSE_DEG = 8, 12.0
_COLUMNS = ("line", "phase_deg", "value_deg", "gain_db", "sigma_deg", "since_round")


@dataclass(frozen=True, eq=False)
class Sweep:
    """The rows of one Tx at one temperature. Axis of each array: row, in the order of the file.

    `line` is each row's line in the file, and `phase_deg` its commanded phase as it was written.
    `value_deg` is what the column with the role `role` holds.
    """

    tx: int
    role: Role
    line: Integers
    phase_deg: Reals
    value_deg: Reals
    gain_db: Reals
    sigma_deg: Reals
    since_round: Reals
    temperature_c: float | None = None

    @property
    def name(self) -> str:
        """The sweep as a message names it."""
        at = "" if self.temperature_c is None else f" at {self.temperature_c:g} C"
        return f"Tx{self.tx}{at}"

    def rows(self, kept: Mask | Integers) -> "Sweep":
        """The sweep with some of its rows."""
        return replace(self, **{name: getattr(self, name)[kept] for name in _COLUMNS})


def split_by_temperature(phase_deg: Reals, temperature_c: Reals) -> list[tuple[float, Mask]]:
    """The temperature and the rows of each sweep of one Tx. Axis of each array: row.

    A bench may log a sensor in every row, so that the temperature wanders within one sweep. Two
    sweeps are told from that by measuring the same phases again, at a different temperature.

    >>> phase_deg, logged_c = np.array([0, 90, 0, 90]), np.array([24.8, 25.3, 85.0, 85.0])
    >>> [(label, rows.tolist()) for label, rows in split_by_temperature(phase_deg, logged_c)]
    [(25.0, [True, True, False, False]), (85.0, [False, False, True, True])]
    """
    by_phase: dict[float, set[float]] = {}
    for phase, temperature in zip(within_turn(phase_deg), temperature_c, strict=True):
        by_phase.setdefault(phase, set()).add(temperature)
    steps = [np.diff(sorted(found)).min() for found in by_phase.values() if len(found) > 1]
    # One repeated phase is only the closing row of a sweep.
    step_c = np.median(steps) if len(steps) > 1 else math.inf
    levels = np.unique(temperature_c)
    starts = levels[1:][np.diff(levels) > step_c / 2]
    sweep = np.searchsorted(starts, temperature_c, side="right")
    sweeps = []
    for rows in (sweep == number for number in range(len(starts) + 1)):
        readings = temperature_c[rows]
        # Readings that wander are named by their mean, to a precision that keeps sweeps apart.
        digits = 0 if step_c > 2 else 2
        label = readings[0] if np.ptp(readings) == 0 else round(readings.mean(), digits)
        sweeps.append((float(label) + 0.0, rows))
    return sweeps


def without_repeats(sweep: Sweep, points: list[str]) -> Sweep:
    """The sweep without copies of a row. Rows that give one phase two values are refused.

    The last row may measure the first one's phase again. In a table from `estimate`, two `points`
    of a corrected constellation may share a phase.
    """
    first_rows: dict[tuple[float, str], int] = {}
    kept = []
    values = np.column_stack([sweep.value_deg, sweep.gain_db]).tolist()
    for row, key in enumerate(zip(sweep.phase_deg.tolist(), points, strict=True)):
        first = first_rows.setdefault(key, row)
        closes = first == 0 and row == len(points) - 1 and len(first_rows) > 1
        if first != row and values[first] == values[row]:
            continue
        if first != row and not closes:
            raise InputError(
                f"lines {sweep.line[first]} and {sweep.line[row]} give different values for "
                f"{sweep.name} at {key[0]:g} deg. Keep one row per Tx and phase, or tell the "
                "sweeps apart by a column temperature_C."
            )
        kept.append(row)
    return sweep.rows(np.array(kept))


def refuse_phases_in_other_units(sweep: Sweep, bits: int | None) -> None:
    """Refuse values without a unit that are measured phases in another unit than degrees."""
    phase_deg = sweep.phase_deg
    if len(np.unique(phase_deg)) < _FEWEST_ROWS or rms(_about_middle(phase_deg)) < _WILD_DEG:
        return
    units = _OTHER_UNITS | ({"LSB": 360 / (1 << bits)} if bits else {})
    for unit, size_deg in units.items():
        scaled = replace(sweep, value_deg=size_deg * sweep.value_deg)
        if min(_scatter_deg(scaled, winding) for winding in (1, -1)) < _CLOSE_DEG:
            raise InputError(
                f"the values have no unit, and look like measured phases in {unit}. Name their "
                f"column, as in 'measured ({unit})' or 'error (deg)'."
            )


def unwound(sweeps: list[Sweep], refuse_wild: bool) -> tuple[list[Sweep], list[str]]:
    """The sweeps with errors as their values, and a note on how the values were read.

    The sweeps come from one column, or from columns of one role. One bench measured them all, so
    they have the same winding.
    """
    role = sweeps[0].role
    usual = _WINDINGS[role][0]
    wild = {k: [s for s in sweeps if _scatter_deg(s, k) > _WILD_DEG] for k in _WINDINGS[role]}
    fitting = [k for k in wild if not wild[k]]
    if not fitting and refuse_wild:
        likeliest = min(wild, key=lambda k: len(wild[k]))
        raise _too_wild(wild[likeliest], likeliest, len(sweeps))
    winding = fitting[0] if fitting else usual
    if winding != usual and role is Role.ERROR and len({np.sign(k) for k in fitting}) > 1:
        raise InputError(
            "the errors run round the circle, and too few rows show which way. Give the measured "
            "phases, in a column named measured_deg."
        )
    errors = [replace(s, role=Role.ERROR, value_deg=_errors_deg(s, winding)) for s in sweeps]
    if winding == usual:
        return errors, []
    return errors, [
        f"the table's values run round the circle, so they were read as {_MEANINGS[winding]}"
    ]


def without_strays(sweep: Sweep, bits: int | None) -> tuple[Sweep, list[str]]:
    """A sweep of errors without the rows that no shifter could give, and notes that name them.

    A row that is far from the others, but could be true, is named and kept.
    """
    away_deg = np.abs(sweep.value_deg - np.median(sweep.value_deg))
    sigma_deg = _SIGMA_PER_MEDIAN_DEVIATION * np.median(away_deg)
    doubtful = away_deg > max(_DOUBTFUL_DEG, _DOUBTFUL_SIGMAS * float(sigma_deg))
    stray = doubtful & (away_deg > _WILD_DEG)
    notes = []
    for rows, outcome in (
        (stray, "No working phase shifter is that far off, so this was left out. Measure it again"),
        (doubtful & ~stray, "This was kept. If it is a mistake of the bench, delete it"),
    ):
        if rows.any():
            places = [_place(sweep, row, bits) for row in np.flatnonzero(rows).tolist()]
            verb = "lies" if len(places) == 1 else "lie at least"
            notes.append(
                f"{some(places)} {verb} {away_deg[rows].min():.0f} deg from the other rows. "
                + outcome
            )
    return sweep.rows(~stray), notes


def without_drift(sweep: Sweep) -> tuple[Sweep, float]:
    """A sweep of errors without the bench's drift, and that drift in degrees from end to end.

    Two readings of one phase, such as 0 and 360 deg, differ by the drift between them. The drift
    is taken to be steady from row to row. Without such readings it is unknown, and 0 is returned.
    """
    rows = len(sweep.phase_deg)
    # Where no phase is written twice, the sweep ran in their order, however the file is sorted.
    written_once = len(np.unique(sweep.phase_deg)) == rows
    step = np.argsort(np.argsort(sweep.phase_deg)) if written_once else np.arange(rows)
    time = step / max(rows - 1, 1) - 0.5
    ring = np.argsort(within_turn(sweep.phase_deg + SAME_PHASE_DEG), kind="stable")
    again = np.abs(wrap_deg(np.diff(sweep.phase_deg[ring]))) < SAME_PHASE_DEG
    if not again.any():
        return sweep, 0.0
    between = np.diff(time[ring])[again]
    drift_deg, drift_db = (
        float(np.diff(values[ring])[again] @ between / (between @ between))
        for values in (sweep.value_deg, sweep.gain_db)
    )
    steady = replace(
        sweep, value_deg=sweep.value_deg - drift_deg * time, gain_db=sweep.gain_db - drift_db * time
    )
    return steady, drift_deg


def _errors_deg(sweep: Sweep, winding: int) -> Reals:
    value_deg = sweep.value_deg
    if winding:
        error_deg: Reals = np.sign(winding) * _about_middle(value_deg - winding * sweep.phase_deg)
        return error_deg - float(error_deg.mean())
    # Errors keep their offset, but lose any jump of a whole turn: 359 beside 1 is -1.
    if np.ptp(value_deg) <= 180:
        return value_deg
    return _middle_deg(value_deg) + _about_middle(value_deg)


def _scatter_deg(sweep: Sweep, winding: int) -> float:
    return rms(_about_middle(sweep.value_deg - winding * sweep.phase_deg))


def _too_wild(wild: list[Sweep], winding: int, sweeps: int) -> InputError:
    role = wild[0].role
    if len(wild) < sweeps:
        remedy = "The other Tx are sound, so measure that again, or delete it from the table"
    elif role is Role.MEASURED:
        remedy = "Check its unit; if it holds errors, name it error_deg"
    else:
        remedy = "Check its unit and its rows"
    least_deg = min(_scatter_deg(sweep, winding) for sweep in wild)
    return InputError(
        f"the {role.value} of {some([sweep.name for sweep in wild])} gives errors of "
        f"{least_deg:.0f} deg rms{' or more' if len(wild) > 1 else ''}, and a working phase "
        f"shifter has far less than {_WILD_DEG:.0f}. {remedy}."
    )


def _place(sweep: Sweep, row: int, bits: int | None) -> str:
    phase_deg = np.asarray(sweep.phase_deg[row])
    if bits is not None and on_states(phase_deg, bits):
        return f"state {states_of(phase_deg, bits)} of {sweep.name} (line {sweep.line[row]})"
    return f"the phase {phase_deg:g} deg of {sweep.name} (line {sweep.line[row]})"


def _middle_deg(angle_deg: Reals) -> float:
    """The circular mean of some angles."""
    return math.degrees(np.angle(np.exp(1j * np.radians(angle_deg)).sum()))


def _about_middle(angle_deg: Reals) -> Reals:
    return wrap_deg(angle_deg - _middle_deg(angle_deg))
