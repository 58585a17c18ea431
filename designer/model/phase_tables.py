"""The phases that each Tx is to command, which every export is written from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from designer.model.codes import format_code, format_tx
from designer.model.schedule import Frame, Schedule
from simulator.base.progress import Progress, silent
from simulator.base.validation import InputError, whole
from simulator.calibration.correction import Correction, correct
from simulator.calibration.dither import DitherSpectrum, dither_spectrum, dither_states
from simulator.model.error_table import ErrorTable, TxErrors, commanded_deg
from simulator.model.phases import Complexes, Reals, points_deg, states_of

_LEAST_GAIN_DB = 1.0  # of the worst line; less does not pay for a floor and a long table

DitherRamps = Callable[[Frame], Sequence[int]]
"""For a frame, the length of each Tx's dither table."""


@dataclass(frozen=True)
class TxTable:
    """One Tx in one frame.

    `correction` holds what to command, by point. `dither`, if there is one, takes its place: a
    state for each ramp, repeated through the frame. `spectra` are those of the undithered and of
    the dithered table, where dither was tried. `turn_deg` is how far the table is predicted to turn
    the channel's phase from that of the nearest states.
    """

    factor: int
    correction: Correction
    calibrated: bool
    dither: tuple[int, ...] | None = None
    spectra: tuple[DitherSpectrum, DitherSpectrum] | None = None
    turn_deg: float = 0.0

    @property
    def phase_deg(self) -> tuple[float, ...]:
        """What to command without dither, by point."""
        return self.correction.phase_deg

    @property
    def corrected(self) -> bool:
        """Whether measured errors are folded in."""
        return self.correction.applied

    @property
    def order(self) -> int:
        """The number of points."""
        return len(self.phase_deg)

    def states(self, bits: int) -> list[int]:
        """The phases in steps of a turn over `2 ** bits`, by point."""
        return [int(state) for state in states_of(np.array(self.phase_deg), bits)]

    def ramp_states(self, bits: int) -> list[int]:
        """One repeat of the states in the order of the ramps: a period, or the dither table."""
        if self.dither is not None:
            return list(self.dither)
        states = self.states(bits)
        return [states[self.factor * ramp % self.order] for ramp in range(self.order)]


@dataclass(frozen=True)
class FrameTable:
    """A frame and its number in the schedule; None for the operational code."""

    index: int | None
    frame: Frame
    tx: tuple[TxTable, ...]

    @property
    def title(self) -> str:
        """The frame as messages and comments name it."""
        return frame_title(self.index)

    @property
    def summary(self) -> str:
        """Its code, and which Tx it calibrates, corrects and dithers."""
        parts = [f"code {format_code(self.frame.shifts)}"]
        if self.frame.calibrates:
            parts.append(f"calibrates {format_tx(self.frame.calibrates)}")
        if corrected := [tx for tx, table in enumerate(self.tx) if table.corrected]:
            parts.append(f"{format_tx(corrected)} corrected")
        if dithered := [tx for tx, table in enumerate(self.tx) if table.dither]:
            parts.append(f"{format_tx(dithered)} dithered")
        return "; ".join(parts)


@dataclass(frozen=True)
class PhaseTables:
    """All that an export holds. `operational` is there for files that run it beside `frames`.

    `per_ramp` says that dither was asked for, even if no Tx needs it.
    """

    schedule: Schedule
    bits: int | None
    frames: tuple[FrameTable, ...]
    operational: FrameTable | None = None
    per_ramp: bool = False

    @property
    def radar_name(self) -> str:
        """The user's name for the radar and its mode. It may hold any character."""
        radar = self.schedule.radar
        return ", ".join(filter(None, (radar.name, radar.mode))) if radar else ""


def frame_title(index: int | None) -> str:
    """A frame's name in messages, by its number; None is the operational code."""
    return "the operational code" if index is None else f"frame {index}"


def chosen_frames(
    schedule: Schedule, frame: int | None, operational: bool
) -> list[tuple[int | None, Frame]]:
    """All frames, one `frame`, or the `operational` code, each with its number."""
    if operational:
        if frame is not None:
            raise InputError("the operational code is no frame; give --frame or --operational.")
        if schedule.problem.code is None:
            raise InputError(
                "the schedule has no operational code. Design it with --code or --profile, "
                "or leave out --operational."
            )
        return [(None, Frame.from_code(schedule.problem.code))]
    if not schedule.frames:
        raise InputError("no Tx needs a frame, so the schedule has none; try --operational.")
    if frame is None:
        return list(enumerate(schedule.frames))
    frame = whole("the frame", frame, 0, len(schedule.frames) - 1)
    return [(frame, schedule.frames[frame])]


def phase_tables(
    schedule: Schedule,
    chosen: Sequence[tuple[int | None, Frame]],
    bits: int | None,
    corrections: ErrorTable | None,
    dither_ramps: DitherRamps | None = None,
    beside: Frame | None = None,
    progress: Progress = silent,
) -> PhaseTables:
    """The tables of the chosen frames, and of the operational code if it runs `beside` them."""
    measured = corrections.tx if corrections else {}

    @cache
    def correction(order: int, errors: TxErrors | None) -> Correction:
        return correct(order, bits, errors)

    @cache
    def table(shift: Fraction, errors: TxErrors | None, length: int | None) -> TxTable:
        own = correction(shift.denominator, errors)
        return _tx_table(shift, own, errors if own.applied else None, bits, length, schedule)

    def frame_table(index: int | None, frame: Frame) -> FrameTable:
        lengths = dither_ramps(frame) if dither_ramps else [None] * len(frame.shifts)
        tables = [table(s, measured.get(tx), lengths[tx]) for tx, s in enumerate(frame.shifts)]
        for tx in frame.calibrates:
            tables[tx] = replace(tables[tx], calibrated=True)
        return FrameTable(index, frame, tuple(tables))

    frames = []
    for done, (index, frame) in enumerate(chosen):
        progress("Making tables", done, len(chosen))
        frames.append(frame_table(index, frame))
    operational = frame_table(None, beside) if beside else None
    return PhaseTables(schedule, bits, tuple(frames), operational, dither_ramps is not None)


def _tx_table(
    shift: Fraction,
    correction: Correction,
    errors: TxErrors | None,
    bits: int | None,
    length: int | None,
    schedule: Schedule,
) -> TxTable:
    """One Tx's table, with a dither table of `length` ramps if that lowers its worst line."""
    order, ramps = shift.denominator, schedule.problem.ramps
    point = shift.numerator * np.arange(order) % order
    nearest = _sent(commanded_deg(order, bits)[point], errors)
    plain = _sent(np.array(correction.phase_deg)[point], errors)
    table = TxTable(shift.numerator, correction, False, turn_deg=_turn_deg(shift, plain, nearest))
    if length is None or bits is None or ramps is None:
        return table
    grid_deg = points_deg(1 << bits)
    true_deg = grid_deg + errors.at(grid_deg)[0] if errors else None
    states = dither_states(shift, length, bits, true_deg, looped=length < ramps)
    dithered = _sent(grid_deg[states], errors)
    before, after = dither_spectrum(shift, plain, ramps), dither_spectrum(shift, dithered, ramps)
    helps = after.worst_line_dbc <= before.worst_line_dbc - _LEAST_GAIN_DB
    if errors and correction.hidden:
        before, after = (
            dither_spectrum(shift, own, ramps, correction.hidden) for own in (plain, dithered)
        )
    if not helps:
        return replace(table, spectra=(before, before))
    turn_deg = _turn_deg(shift, dithered, nearest)
    return replace(table, dither=tuple(states.tolist()), spectra=(before, after), turn_deg=turn_deg)


def _sent(phase_deg: Reals, errors: TxErrors | None) -> Complexes:
    return errors.transmit(phase_deg) if errors else np.exp(1j * np.radians(phase_deg))


def _turn_deg(shift: Fraction, sent: Complexes, reference: Complexes) -> float:
    """The phase of one table's peak against another's. Axis of both: ramp."""
    peaks = [
        np.mean(own * np.exp(-2j * np.pi * float(shift) * np.arange(len(own))))
        for own in (sent, reference)
    ]
    return float(np.degrees(np.angle(peaks[0] * np.conj(peaks[1]))))
