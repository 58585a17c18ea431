"""The sub-frames of a whole .cfg file: the operational frame, then the calibration frames."""

from collections.abc import Sequence
from dataclasses import dataclass

from designer.model.codes import format_code
from designer.model.phase_tables import FrameTable, PhaseTables, frame_title
from designer.model.refusals import DoesNotFit
from designer.ti.cfg_blocks import frame_phases
from designer.ti.chips import STATES, TI_BITS
from designer.ti.coding import Coding
from designer.ti.limits import LINE_ENTRIES, SUB_FRAMES, sub_frame_options
from designer.ti.parameter_lines import Cycle, Phases, phases_for
from designer.ti.user_cfg import UserCfg
from simulator.model.states import nearest_state


@dataclass(frozen=True)
class SubFrame:
    """What one sub-frame sends, in words and as a cycle of states per Tx."""

    title: str
    summary: str
    cycles: tuple[Cycle, ...]


@dataclass(frozen=True)
class SubFrames:
    """The sub-frames of a file in turn, and per Tx the phases that make them all."""

    each: tuple[SubFrame, ...]
    phases: tuple[Phases, ...]
    lacks_operational: bool = False


def sub_frames_for(tables: PhaseTables, user: UserCfg, may_run_alone: bool) -> SubFrames:
    """The operational frame and all frames of the tables. Raises DoesNotFit if they do not fit.

    With `may_run_alone`, a single frame that does not fit takes the operational one's place.
    """
    schedule = tables.schedule
    alone = [tuple(frame_phases(frame, schedule)) for frame in tables.frames]
    frames = tuple(map(_sub_frame, tables.frames))
    if [table.frame.shifts for table in tables.frames] == [schedule.problem.code]:
        return SubFrames(frames, alone[0])  # the frame is the operational one
    every = (*_operational(tables, user), *frames)
    if len(every) <= SUB_FRAMES and (phases := _shared_phases(every)):
        return SubFrames(every, phases)
    if may_run_alone and len(frames) == 1:
        return SubFrames(frames, alone[0], lacks_operational=True)
    cause = f"they share one line of {LINE_ENTRIES} table entries for each Tx, which is too few"
    if len(every) > SUB_FRAMES:
        cause = f"the chip runs {SUB_FRAMES}"
    remedy = f"Write a file for each frame, with --frame 0 to --frame {len(frames) - 1}."
    if len(frames) == 1:
        remedy = "--frame 0 writes the calibration frame alone."
    raise DoesNotFit(
        f"the file would need {len(every)} sub-frames, and {cause}. {remedy}",
        *sub_frame_options(schedule, user.ramps),
    )


def _sub_frame(frame: FrameTable) -> SubFrame:
    cycles = tuple(table.ramp_states(TI_BITS) for table in frame.tx)
    return SubFrame(frame.title, frame.summary, cycles)


def _operational(tables: PhaseTables, user: UserCfg) -> list[SubFrame]:
    """The schedule's operational frame, or else the user's, undithered; none if neither has one."""
    if tables.operational is not None:
        return [_sub_frame(tables.operational)]
    if user.coding is None:
        return []
    summary = f"code {format_code(user.coding.code)}"
    return [SubFrame(frame_title(None), summary, _cycles(user.coding))]


def _cycles(coding: Coding) -> tuple[Cycle, ...]:
    cycles = []
    for tx, shift in enumerate(coding.code):
        order = shift.denominator
        nearest = tuple(nearest_state(point, order, TI_BITS) for point in range(order))
        states = coding.states[tx] if coding.states else nearest
        points = (ramp * shift.numerator % order for ramp in range(order))
        cycles.append([round(states[point]) % STATES for point in points])
    return tuple(cycles)


def _shared_phases(sub_frames: Sequence[SubFrame]) -> tuple[Phases, ...] | None:
    by_tx = zip(*(own.cycles for own in sub_frames), strict=True)
    found = [phases_for(cycles) for cycles in by_tx]
    fitting = tuple(phases for phases in found if phases is not None)
    return fitting if len(fitting) == len(found) else None
