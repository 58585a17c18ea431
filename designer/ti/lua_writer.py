"""The phases as a script for mmWave Studio, which sets them in one looped table of chirps."""

import textwrap
from math import ceil, lcm
from string import Template

from designer.model.phase_tables import FrameTable, PhaseTables
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Schedule
from designer.ti.chips import (
    MAX_LOOPS,
    MAX_PERIOD_MS,
    TABLE_CHIRPS,
    TI_BITS,
    Chip,
    studio_options,
    studio_ramps,
    table_lengths,
)

_PERIOD_MS, _RAMPS_PER_PERIOD = 100, 1024  # the default period holds ramps of up to 90 us
_SOFTWARE_TRIGGER, _HARDWARE_TRIGGER = 1, 2
_STATES_WIDTH = 84

_SCRIPT = Template("""\
-- DDM phases for mmWave Studio $studio and the $chip, written by ddmcal.
-- Not tried on hardware.
-- $radar
-- $numbering
-- Fill in set_up and capture below. Run the script once the radar is connected and its
-- channels and ADC are configured, but BEFORE its RF initialisation. Capture raw samples.

local FRAME_COUNT = $frame_count   -- how many radar frames to send of each entry below$skipped
local PERIOD_MS = $period_ms   -- the frame period; it must outlast $ramps ramps

-- In the order of starting. A device's channel 0 is the Tx `first_tx` of the schedule.
local devices = {
$devices
}

local function check(call, status)
    if type(status) == "number" and status ~= 0 then
        error("ar1." .. call .. " failed with the status " .. status)
    end
end

local function switch_on_phases(device)
    -- The 1 allows a phase for each chirp.$misc_advice
    $misc
end

local function set_up()
    -- Called once per-chirp phases are on, which the chip must know before its RF initialisation.
    -- Put the rest of your set-up here: $rf_init, the data path, and profile 0.
    -- Leave the profile's phase shifts at 0, since the chip adds them to the states below.
end

local function start_frames()
    for _, device in ipairs(devices) do
        $start
    end
end

local function capture(entry)
    -- Called when an entry is programmed, before the next one replaces it.
    -- Start the recording here, call start_frames(), and wait for the frames' end.
end

-- Per Tx, the shifter states (steps of 5.625 deg) of the first ramps; they repeat.
local entries = {
$entries
}

local function program(device, entry)
    local last = entry.chirps - 1
    local function enabled(channel)
        return entry.states[device.first_tx + channel + 1] and 1 or 0
    end
    local function state(channel, chirp)
        local states = entry.states[device.first_tx + channel + 1] or {0}
        return states[chirp % #states + 1]
    end
    $chirps
    for chirp = 0, last do
        $phases
    end
end

for _, device in ipairs(devices) do
    switch_on_phases(device)
end
set_up()
for _, entry in ipairs(entries) do
    for _, device in ipairs(devices) do
        program(device, entry)
    end
    for _, device in ipairs(devices) do
        $frame
    end
    capture(entry)
end
""")


def lua_text(tables: PhaseTables, chip: Chip, radar_line: str) -> str:
    """A script that programs each frame in turn."""
    ramps = studio_ramps(tables.schedule)
    entries = [line for frame in tables.frames for line in _entry(frame, ramps, tables.schedule)]
    numbering = "Tx k of the schedule is set on the chip's Tx k."
    frame_count, skipped = 1, ""
    if chip.devices > 1:
        frame_count, skipped = 2, "; TI's reader skips the first"
        numbering = (
            f"Tx k of the schedule is channel k mod {chip.device_tx} of device "
            f"k div {chip.device_tx}; device 0 is the master."
        )
    misc_advice = ""
    if chip.misc_arguments > 1:
        misc_advice = " The zeros switch other features off; copy yours."
    if chip.studio == "3.1":
        misc_advice += "\n    -- In this Studio they include the ramp-down and its dither."
    return _SCRIPT.substitute(
        _calls(chip),
        studio=chip.studio,
        chip=chip.title,
        radar=radar_line,
        frame_count=frame_count,
        skipped=skipped,
        misc_advice=misc_advice,
        rf_init="ar1.RfInit_mult" if chip.devices > 1 else "ar1.RfInit",
        numbering=numbering,
        period_ms=min(_PERIOD_MS * ceil(ramps / _RAMPS_PER_PERIOD), MAX_PERIOD_MS),
        ramps=ramps,
        devices="\n".join(_device(chip, index) for index in reversed(range(chip.devices))),
        entries="\n".join(entries),
    )


def _device(chip: Chip, index: int) -> str:
    """The slaves wait for the master's pulse, so they take the hardware trigger and start first."""
    trigger = _HARDWARE_TRIGGER if index else _SOFTWARE_TRIGGER
    device_map = f"map = {1 << index}, " if chip.devices > 1 else ""
    return f"    {{{device_map}first_tx = {index * chip.device_tx}, trigger = {trigger}}},"


def _calls(chip: Chip) -> dict[str, str]:
    """The calls of Studio's `ar1`, each with the arguments that this chip's version takes."""

    def call(name: str, depth: int, *arguments: object) -> str:
        if chip.devices > 1:
            name, arguments = f"{name}_mult", ("device.map", *arguments)
        line_break = "\n" + "    " * (depth + 1) if len(arguments) > 1 else ""
        return f'check("{name}", ar1.{name}({line_break}{", ".join(map(str, arguments))}))'

    channels = range(chip.device_tx)
    profile, variations, delay = 0, (0, 0, 0, 0), 0
    flags = [f"enabled({channel})" for channel in channels]
    states = [f"state({channel}, chirp)" for channel in channels]
    frame = [0, "entry.chirps - 1", "FRAME_COUNT", "entry.loops", "PERIOD_MS", delay]
    frame += [0] * (chip.frame_arguments - len(frame) - 1)
    return {
        "misc": call("SetMiscConfig", 1, 1, *[0] * (chip.misc_arguments - 1)),
        "chirps": call("ChirpConfig", 1, 0, "last", profile, *variations, *flags),
        "phases": call("SetPerChirpPhaseShifterConfig", 2, "chirp", "chirp", *states),
        "frame": call("FrameConfig", 2, *frame, "device.trigger"),
        "start": call("StartFrame", 2),
    }


def _entry(frame: FrameTable, ramps: int, schedule: Schedule) -> list[str]:
    """The lines of one frame in the script's list: its states, and the shortest table for them."""
    states = [table.ramp_states(TI_BITS) for table in frame.tx]
    period = lcm(*map(len, states))
    lengths = table_lengths(period, ramps)
    if not lengths:
        raise DoesNotFit(
            f"{frame.title} repeats after {period:,} ramps, so Studio cannot make a frame of "
            f"{ramps:,} ramps of it. Its table holds at most {TABLE_CHIRPS} chirps, and must fill "
            f"the frame when it is looped at most {MAX_LOOPS} times.",
            *studio_options(schedule),
        )
    lines = [
        f"    {{ -- {frame.summary}",
        f'        name = "{frame.title}", chirps = {lengths[0]}, loops = {ramps // lengths[0]},',
        "        states = {",
    ]
    for cycle in states:
        row = f"{{{', '.join(map(str, cycle))}}},"
        lines += [12 * " " + part for part in textwrap.wrap(row, _STATES_WIDTH)]
    return [*lines, "        },", "    },"]
