"""What a radar sent while a capture was recorded: one code, or a schedule's frames in turn.

With an errors table, this also gives the phasors that truly left each antenna.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.model.codes import Code, format_tx, parse_code
from designer.model.profile import Mode, Profile
from designer.model.schedule import Schedule
from simulator.base.files import PathLike
from simulator.base.validation import MAX_BITS, InputError, counted, some, whole
from simulator.calibration.known_errors import KnownErrors
from simulator.io.captures.capture import Capture
from simulator.model.error_table import (
    SAME_PHASE_DEG,
    SMOOTH_DEG,
    ErrorTable,
    TxErrors,
    commanded_deg,
    on_states,
)
from simulator.model.phases import DB_PER_NEPER, Complexes, Mask, Reals, points_deg
from simulator.model.plan import Plan, Step
from simulator.receiver.dsp.assumptions import ASSUMED
from simulator.receiver.frames.constellations import Constellations

_FEWEST_BITS = 5  # rows on a coarser grid are more likely a sparse sweep than a shifter's states
_IDEAL = TxErrors(np.zeros(1), np.zeros(1), np.zeros(1))
_MOST_PLACES = 4  # constellations that one note names

SentSource = Schedule | Mode | Code | str
"""The ways in which a caller may say what was sent."""


@dataclass(frozen=True)
class Sent:
    """The frames that a capture cycles through, beginning with `plan.steps[first]`.

    `ramps` is the planned length of a frame. `states` holds the states that a configuration
    commands, by Tx and point, where they are not the nearest ones.
    """

    plan: Plan
    first: int
    ramps: int | None = None
    states: Sequence[Sequence[float]] | None = None

    @property
    def codes(self) -> list[Code]:
        """The code of each step of the plan."""
        return [tuple(step.code) for step in self.plan.steps]

    def notes(self, capture: Capture) -> tuple[str, ...]:
        """Where the capture differs from the plan."""
        if self.ramps in (None, capture.ramps):
            return ()
        return (f"The capture has {capture.ramps} ramps a frame, where {self.ramps} were planned.",)


def as_sent(code: SentSource, first_frame: int) -> Sent:
    """A caller's code, mode or schedule, checked."""
    if isinstance(code, Profile):
        raise InputError("the code is a whole profile; give one of its modes, as profile.mode().")
    if isinstance(code, Schedule):
        if not code.frames:
            raise InputError("the schedule has no frames; design one that has.")
        steps = [Step(frame.shifts, frame.calibrates) for frame in code.frames]
        plan = Plan(steps, code.problem.required_orders, code.problem.code, code.problem.bits)
        first = whole("the first frame", first_frame, 0, len(steps) - 1)
        return Sent(plan, first, code.problem.ramps)
    shifts = parse_code(code.code if isinstance(code, Mode) else code)
    plan = Plan([Step(shifts, range(len(shifts)))], (None,) * len(shifts))
    first = whole("the first frame", first_frame, 0, 0)
    if isinstance(code, Mode):
        return Sent(plan, first, code.ramps, code.states)
    return Sent(plan, first)


def shifter_bits(designed: int | None, given: int | None) -> int | None:
    """The bits of the phase shifter: those of a schedule, which a caller may not contradict."""
    if given is None:
        return designed
    given = whole("bits", given, 1, MAX_BITS)
    if designed not in (None, given):
        raise InputError(
            f"bits is {given}, but the schedule was designed for {designed}. "
            f"Leave out --bits, or design it again with --bits {given}."
        )
    return given


def true_constellations(
    sent: Sent | None,
    errors: ErrorTable | PathLike | None,
    bits: int | None = None,
    corrections: ErrorTable | PathLike | None = None,
    temperature_c: float | None = None,
) -> Constellations | None:
    """What each Tx truly sent according to the table `errors`, or None without that table.

    The radar commanded the states of its mode, if that has any. Otherwise it commanded what
    `export` makes of `corrections`, which without them are the nearest states.
    """
    if errors is None:
        others = {"--bits": bits, "--corrections": corrections, "--temperature": temperature_c}
        if flags := [flag for flag, value in others.items() if value is not None]:
            raise InputError(f"{flags[0]} has no effect without --errors. Give the errors table.")
        return None
    if sent is None:
        raise InputError(
            "an errors table needs the code, because data do not say which Tx is which. Give "
            "--code, --profile or --schedule."
        )
    bits = shifter_bits(sent.plan.bits, bits)
    table = KnownErrors.read(errors, bits, temperature_c).of_radar(len(sent.codes[0])).table
    shifts = {(tx, shift.denominator) for code in sent.codes for tx, shift in enumerate(code)}
    notes = list(table.notes)
    if bits is None and (bits := _bits_of(table)) and any((1 << bits) % n for _, n in shifts):
        notes.append(
            f"The errors table lists the states of a {bits}-bit shifter, so the radar is taken "
            "to have such a shifter. If it has another, give --bits."
        )
    if sent.states and bits is None:
        raise InputError("the mode commands states of its own, so give the shifter's bits too.")
    used = KnownErrors.read(corrections, bits, temperature_c)

    phasors: dict[tuple[int, int], Complexes] = {}
    lacking, hidden = {}, set()
    by_tx = _usable_rows(table)
    for tx, order in sorted(shifts):
        phase_deg = np.array(used.commands(tx, order, sent.states).phase_deg)
        rows = by_tx.get(tx, _IDEAL)
        transmitted, known = _transmitted(rows, phase_deg, bits)
        phasors[tx, order] = transmitted / _deliberate_turn(phase_deg)
        if tx in by_tx and not known.all():
            lacking[tx, order] = points_deg(order)[~known]
        if rows.hidden_in(order):
            hidden.add(tx)
    absent = {tx for tx, order in shifts if order > 1 and tx not in by_tx}
    notes += [*used.table.notes, *_gap_notes(absent, lacking, hidden)]
    return Constellations(phasors, tuple(dict.fromkeys(notes)))


def _bits_of(table: ErrorTable) -> int | None:
    """The bits of the shifter whose states the rows of a table are, if they are states."""
    phase_deg = np.concatenate([[], *(errors.phase_deg for errors in table.tx.values())])
    fitting = [bits for bits in range(1, MAX_BITS + 1) if on_states(phase_deg, bits).all()]
    return fitting[0] if fitting and fitting[0] >= _FEWEST_BITS else None


def _usable_rows(table: ErrorTable) -> dict[int, TxErrors]:
    """The errors of each Tx, without what its rows do not really know.

    Those are the hidden harmonics, and the offsets of a bench. A bench that measures through cables
    gives each Tx a mean phase or gain far beyond any shifter's error, which is not in the echoes.
    """
    means = np.array([[rows.error_deg.mean(), rows.gain_db.mean()] for rows in table.tx.values()])
    limits = ASSUMED.worst_error_deg * np.array([1, np.radians(DB_PER_NEPER)])
    means = means.reshape(-1, 2)
    offsets = means * (np.abs(means) > limits).any(axis=0)
    usable = {}
    for (tx, rows), (offset_deg, offset_db) in zip(table.tx.items(), offsets, strict=True):
        error_deg = rows.error_deg - offset_deg
        if rows.hidden:
            angles = np.outer(np.radians(rows.phase_deg), rows.hidden)
            waves = np.hstack([np.cos(angles), np.sin(angles)])
            # At half the order the sine is all but zero on the rows, and must not be fitted.
            error_deg -= waves @ np.linalg.lstsq(waves, error_deg - error_deg.mean(), rcond=0.3)[0]
        usable[tx] = replace(rows, error_deg=error_deg, gain_db=rows.gain_db - offset_db)
    return usable


def _transmitted(errors: TxErrors, phase_deg: Reals, bits: int | None) -> tuple[Complexes, Mask]:
    """The phasors for these commands, and the points that the table knows. Axis of all: point."""
    order = len(phase_deg)
    ideal_deg, nearest_deg = points_deg(order), commanded_deg(order, bits)
    away_deg = errors.away_deg(phase_deg)
    # A table that was measured without the bits lists the ideal phases, and holds their rounding.
    lists_ideal = errors.away_deg(ideal_deg).max() < SAME_PHASE_DEG < away_deg.max()
    if lists_ideal and errors.away_deg(nearest_deg).max() > SAME_PHASE_DEG:
        phase_deg = phase_deg + ideal_deg - nearest_deg
    known = errors.covers(order, bits) | (away_deg <= SMOOTH_DEG)
    mean = 10 ** (errors.gain_db.mean() / 20) * np.exp(1j * np.radians(errors.error_deg.mean()))
    ideal = mean * np.exp(1j * np.radians(phase_deg))
    return np.where(known, errors.transmit(phase_deg), ideal), known


def _deliberate_turn(phase_deg: Reals) -> complex:
    """The phasor by which a configuration turns all points of a Tx, beyond any correction.

    It makes no spur and belongs to the channel, where an antenna calibration expects it.
    """
    mean = np.exp(1j * np.radians(phase_deg - points_deg(len(phase_deg)))).mean()
    return (
        complex(mean / abs(mean)) if abs(np.angle(mean, deg=True)) > ASSUMED.worst_error_deg else 1
    )


def _gap_notes(
    absent: set[int], lacking: dict[tuple[int, int], Reals], hidden: set[int]
) -> list[str]:
    """What an errors table does not know. `lacking` holds the phases, by Tx and order."""
    notes = []
    if absent:
        notes.append(f"The errors table lacks {format_tx(sorted(absent))}, taken as ideal.")
    if lacking:
        places = [
            f"Tx{tx} at {some([f'{phase:.4g}' for phase in phase_deg])} deg"
            for (tx, _), phase_deg in lacking.items()
        ]
        points = counted(sum(map(len, lacking.values())), "point")
        more = "; and more" if len(places) > _MOST_PLACES else ""
        listed = "; ".join(places[:_MOST_PLACES]) + more
        notes.append(f"The errors table lacks {points}, taken as ideal: {listed}.")
    if hidden:
        notes.append(
            f"Some harmonics of the errors of {format_tx(sorted(hidden))} were hidden when the "
            "table was measured. They are taken as zero, so the table leaves their spurs."
        )
    return notes
