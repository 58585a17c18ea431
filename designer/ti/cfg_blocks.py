"""The phases as blocks of advanced chirp commands, one per frame, to put into a .cfg file."""

from designer.model.phase_tables import FrameTable, PhaseTables
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Schedule
from designer.ti.chips import TI_BITS
from designer.ti.commands import FRAME_MARK
from designer.ti.frames import OutputMode
from designer.ti.limits import (
    LINE_ENTRIES,
    advanced_frame_rule,
    cfg_options,
    next_advanced_frame,
)
from designer.ti.parameter_lines import Phases, parameter_lines, phases_for
from designer.ti.written import radar_line

_HEAD = """\
% DDM phases for a TI radar, written by ddmcal. Not tried on hardware.
% {radar}
% Tx k of the schedule is set on the chip's Tx k, by parameter 7 + k.
% Put ONE block below into your own .cfg: its first line in place of your
% dfeDataOutputMode, the rest in place of your chirpCfg lines. Or let
% ddmcal export --cfg write the whole file. Capture raw samples: the demo's
% own detector expects its stock code.
% The loop count of your frameCfg must be {loops}.
"""


def blocks_text(tables: PhaseTables) -> str:
    """A block of commands per frame, under a comment that says where it goes."""
    schedule = tables.schedule
    ramps = schedule.problem.ramps
    least = next_advanced_frame(schedule.min_ramps or 1)
    loops = ramps or f"at least {least},\n% {advanced_frame_rule()}"
    lines = _HEAD.format(radar=radar_line(tables), loops=loops).splitlines()
    for frame in tables.frames:
        name = "operational" if frame.index is None else f"frame-{frame.index}"
        lines += [
            "",
            f"{FRAME_MARK} {name}, {ramps} ramps" if ramps else f"{FRAME_MARK} {name}",
            f"% {frame.summary}",
            f"dfeDataOutputMode {OutputMode.ADVANCED_CHIRP_LEGACY_FRAME:d}",
            *parameter_lines(dict(enumerate(frame_phases(frame, schedule)))),
        ]
    return "\n".join(lines) + "\n"


def frame_phases(frame: FrameTable, schedule: Schedule) -> list[Phases]:
    """Per Tx, the table and the delta of a frame that runs alone."""
    found = []
    for tx, table in enumerate(frame.tx):
        cycle = table.ramp_states(TI_BITS)
        phases = phases_for([cycle])
        if phases is None:
            options = cfg_options(schedule)[:1]  # only lower orders shorten a table
            if len(cycle) == table.order and frame.index is None:
                options = ()  # no design changes the operational code
            raise DoesNotFit(
                f"Tx{tx} needs a table of {len(cycle)} entries in {frame.title}, and a line of a "
                f".cfg holds {LINE_ENTRIES}. The format ti-lua has a longer table.",
                *options,
            )
        found.append(phases)
    return found
