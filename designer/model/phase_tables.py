"""The phases that each Tx is to command, which every export is written from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from designer.model.codes import format_code, format_tx
from designer.model.schedule import Frame, Schedule
from simulator.base.validation import InputError, whole
from simulator.model.correction import Correction, correct
from simulator.model.error_table import ErrorTable
from simulator.model.phases import states_of


@dataclass(frozen=True)
class TxTable:
    """One Tx in one frame. `phase_deg` is what to command, by point.

    `dither`, if there is one, takes its place: a state for each ramp, repeated through the frame.
    """

    factor: int
    phase_deg: tuple[float, ...]
    calibrated: bool
    corrected: bool
    dither: tuple[int, ...] | None = None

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
        return "the operational code" if self.index is None else f"frame {self.index}"

    @property
    def summary(self) -> str:
        """Its code, and which Tx it calibrates and corrects."""
        parts = [f"code {format_code(self.frame.shifts)}"]
        if self.frame.calibrates:
            parts.append(f"calibrates {format_tx(self.frame.calibrates)}")
        if corrected := [tx for tx, table in enumerate(self.tx) if table.corrected]:
            parts.append(f"{format_tx(corrected)} corrected")
        return "; ".join(parts)


@dataclass(frozen=True)
class PhaseTables:
    """All that an export holds. `operational` is there for files that run it beside `frames`."""

    schedule: Schedule
    bits: int | None
    frames: tuple[FrameTable, ...]
    operational: FrameTable | None = None

    @property
    def radar_name(self) -> str:
        """The user's name for the radar and its mode. It may hold any character."""
        radar = self.schedule.radar
        return ", ".join(filter(None, (radar.name, radar.mode))) if radar else ""


def phase_tables(
    schedule: Schedule,
    frame: int | None,
    operational: bool,
    bits: int | None,
    corrections: ErrorTable | None,
) -> PhaseTables:
    """The tables of the chosen frames, with the corrections folded in."""
    measured = corrections.tx if corrections else {}
    if strangers := [tx for tx in measured if not 0 <= tx < schedule.problem.tx]:
        raise InputError(
            f"the corrections are for {format_tx(strangers)}, but the schedule has only "
            f"{format_tx(range(schedule.problem.tx))}. Count Tx from 0, and check the file."
        )

    @cache
    def phases(order: int, measured_tx: int | None) -> Correction:
        return correct(order, bits, None if measured_tx is None else measured[measured_tx])

    def tx_tables(index: int | None, chosen: Frame) -> Iterator[TxTable]:
        for tx, shift in enumerate(chosen.shifts):
            order = shift.denominator
            if bits is not None and order > 2**bits:
                raise InputError(
                    f"Tx{tx} has order {order} in {FrameTable(index, chosen, ()).title}, but "
                    f"{bits} bits give only {2**bits} states. Design again with --bits {bits}."
                )
            own = phases(order, tx if tx in measured else None)
            yield TxTable(shift.numerator, own.phase_deg, tx in chosen.calibrates, own.applied)

    frames = tuple(
        FrameTable(index, chosen, tuple(tx_tables(index, chosen)))
        for index, chosen in _chosen_frames(schedule, frame, operational)
    )
    if corrections is not None and not any(t.corrected for table in frames for t in table.tx):
        raise InputError(
            "the corrections cover none of the exported constellations: each needs a measured "
            "error at or near all of its points. Give the table that ddmcal estimate wrote for "
            "this schedule, or leave out --corrections."
        )
    code = schedule.problem.code
    if code is None or (bits is not None and max(s.denominator for s in code) > 2**bits):
        return PhaseTables(schedule, bits, frames)
    usual = Frame.from_code(code)
    return PhaseTables(
        schedule, bits, frames, FrameTable(None, usual, tuple(tx_tables(None, usual)))
    )


def _chosen_frames(
    schedule: Schedule, frame: int | None, operational: bool
) -> list[tuple[int | None, Frame]]:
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
