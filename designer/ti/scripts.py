"""The phases for TI chips: as advanced chirp lines of a .cfg, or as an mmWave Studio script."""

from math import lcm
from string import Template

from designer.model.phase_tables import FrameTable, PhaseTables
from designer.ti.advanced_chirps import FIRST_PHASE_PARAMETER, MASK_PARAMETER, STEP_DEG
from designer.ti.commands import FRAME_MARK
from designer.ti.frames import LAST_CHIRP
from designer.ti.plain_chirps import TI_BITS, TI_TX
from simulator.base.validation import InputError

_MAX_LOOPS = 255
_DEFAULT_RAMPS = 256
_LUT_SPACING = 16  # bytes; a phase takes one
_LONGEST_KNOWN_LUT = 6

_CFG_HEAD = """\
% DDM phases for a TI radar, written by ddmcal. Not tried on hardware.
% Radar: {name}
% Tx k of the schedule is set on the chip's Tx k, by parameter 7 + k.
% Put ONE block below into your own .cfg: its first line in place of your
% dfeDataOutputMode, the rest in place of your chirpCfg lines. The loop count of
% your frameCfg must be {ramps}. Capture raw samples: the demo's
% own detector expects its stock code.
"""

_LUA = Template("""\
-- DDM phases for mmWave Studio, written by ddmcal. Not tried on hardware.
-- Radar: $name
-- Tx k of the schedule is set on the chip's Tx k.
-- Run this once the radar is connected and profile 0 is set up. Capture raw samples.

local CHIP_TX = $chip_tx       -- 3 or 4: how many Tx the chip has, used or not
local FRAME_COUNT = 1   -- how many radar frames to send of each entry below
local PERIOD_MS = 100   -- the frame period; it must outlast $ramps ramps

local function capture(entry)
    -- Called when an entry is programmed, before the next one replaces it.
    -- Start the recording and the frames here, and wait for their end.
end

-- Per Tx, one period of shifter states (steps of 5.625 deg) in the order of the ramps.
local entries = {
$entries
}

local function check(call, status)
    if type(status) == "number" and status ~= 0 then
        error("ar1." .. call .. " failed with the status " .. status)
    end
end

local unpack = table.unpack or unpack

local function program(entry)
    local enabled, last = {}, entry.chirps - 1
    for tx = 1, CHIP_TX do
        enabled[tx] = entry.states[tx] and 1 or 0
    end
    check("ChirpConfig", ar1.ChirpConfig(0, last, 0, 0, 0, 0, 0, unpack(enabled)))
    for chirp = 0, last do
        local states = {}
        for tx = 1, CHIP_TX do
            local period = entry.states[tx] or {0}
            states[tx] = period[chirp % #period + 1]
        end
        check("SetPerChirpPhaseShifterConfig",
            ar1.SetPerChirpPhaseShifterConfig(chirp, chirp, unpack(states)))
    end
    check("FrameConfig", ar1.FrameConfig(0, last, FRAME_COUNT, entry.loops, PERIOD_MS, 0, 0, 1))
end

check("SetMiscConfig", ar1.SetMiscConfig(1, 0, 0, 0))
for _, entry in ipairs(entries) do
    program(entry)
    capture(entry)
end
""")


def check_ti_chip(tx: int, bits: int | None) -> None:
    """Refuse a radar that is not one TI chip."""
    if tx > TI_TX:
        raise InputError(
            f"the schedule has {tx} Tx, and a TI chip has at most {TI_TX}. Export it as csv or c."
        )
    if bits not in (None, TI_BITS):
        raise InputError(
            f"the phase shifter has {bits} bits, and a TI chip's has {TI_BITS}. "
            f"Design again with --bits {TI_BITS}, or export as csv or c."
        )


def cfg_text(tables: PhaseTables) -> str:
    """A block of advanced chirp commands per frame."""
    ramps, least = tables.schedule.problem.ramps, tables.schedule.min_ramps or 1
    if ramps is not None and ramps % 4:
        raise InputError(
            f"the schedule has {ramps} ramps, and a frame of advanced chirps takes a multiple of "
            f"4. Design again with --ramps {ramps + -ramps % 4}, or export as ti-lua."
        )
    loops = ramps or f"a multiple of 4, at least {least + -least % 4}"
    lines = _CFG_HEAD.format(name=_quoted(tables.radar_name), ramps=loops).splitlines()
    if (longest := max(t.order for frame in tables.frames for t in frame.tx)) > _LONGEST_KNOWN_LUT:
        lines += [
            f"% The longest table here has {longest} entries. The command line's limit is not",
            f"% known; TI's own example has {_LONGEST_KNOWN_LUT}.",
        ]
    for frame in tables.frames:
        name = "operational" if frame.index is None else f"frame-{frame.index}"
        mark = f"{FRAME_MARK} {name}" + (f", {ramps} ramps" if ramps else "")
        lines += ["", mark, f"% {frame.summary}", "dfeDataOutputMode 4", *_parameters(frame)]
    return "\n".join(lines) + "\n"


def _parameters(frame: FrameTable) -> list[str]:
    """The chip wants all parameters from 0 to 10, also the unused ones."""
    lines = []
    offset = 0
    for parameter in range(FIRST_PHASE_PARAMETER + TI_TX):
        tx = parameter - FIRST_PHASE_PARAMETER
        update, entries = 0, [str(2 ** len(frame.tx) - 1 if parameter == MASK_PARAMETER else 0)]
        if 0 <= tx < len(frame.tx):
            # The chip truncates degrees to states, so only a state's exact phase is safe.
            update, entries = 1, [f"{s * STEP_DEG:.3f}" for s in frame.tx[tx].ramp_states(TI_BITS)]
        count = len(entries)
        lines += [
            f"advChirpCfg {parameter} 0 0 0 0 0 0 0 {count} {update} {offset} {count} 0 0 0 0",
            f"LUTDataCfg {parameter} {' '.join(entries)}",
        ]
        offset += count + -count % _LUT_SPACING
    return lines


def lua_text(tables: PhaseTables) -> str:
    """A script that programs each frame in turn, as a looped table of chirps."""
    schedule = tables.schedule
    ramps = schedule.problem.ramps or max(_DEFAULT_RAMPS, schedule.min_ramps or 1)
    entries = []
    for frame in tables.frames:
        chirps = _table_length(frame, ramps)
        entries += [
            f"    {{ -- {frame.summary}",
            f'        name = "{frame.title}", chirps = {chirps}, loops = {ramps // chirps},',
            "        states = {",
            *(f"            {{{', '.join(map(str, t.ramp_states(TI_BITS)))}}}," for t in frame.tx),
            "        },",
            "    },",
        ]
    return _LUA.substitute(
        name=_quoted(tables.radar_name),
        chip_tx=max(3, schedule.problem.tx),
        ramps=ramps,
        entries="\n".join(entries),
    )


def _table_length(frame: FrameTable, ramps: int) -> int:
    """The fewest chirps that, looped, give the frame: whole periods of all Tx, or all ramps."""
    period, most = lcm(*(table.order for table in frame.tx)), LAST_CHIRP + 1
    for chirps in (*range(period, most + 1, period), ramps):
        if chirps <= most and ramps % chirps == 0 and ramps // chirps <= _MAX_LOOPS:
            return chirps
    fitting = f" or a multiple of {period}" if period <= most and ramps % period else ""
    raise InputError(
        f"{frame.title} repeats after {period} ramps, and no table of at most {most} chirps, "
        f"looped at most {_MAX_LOOPS} times, makes {ramps} ramps of it. Export it as ti-cfg, "
        f"or design again with --ramps at most {most}{fitting}."
    )


def _quoted(name: str) -> str:
    """A name for a comment: on one short line, and in ASCII."""
    return ascii(name)[:70] if name else "not named"
