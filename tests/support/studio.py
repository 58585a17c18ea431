"""A stand-in for mmWave Studio that refuses what the real one would, and plays what it accepts.

Its figures are TI's, and none comes from the code under test.
"""

from dataclasses import dataclass, field

import pytest

from docs.pretend_chip import need

# Per chip: devices, Tx of each, and the argument counts of the four calls that set up a frame.
BOARDS = {
    "awr1843": (1, 3, (1, 10, 5, 8)),
    "awr2243": (1, 3, (4, 10, 5, 7)),
    "awr2944": (1, 4, (10, 11, 6, 7)),
    "cascade": (4, 3, (4, 10, 5, 7)),
}
CALLS = ("SetMiscConfig", "ChirpConfig", "SetPerChirpPhaseShifterConfig", "FrameConfig")
CAPTURE_HOOK, SET_UP_HOOK = "local function capture(entry)\n", "local function set_up()\n"


def within(value, low, high, what):
    need(type(value) in (int, float) and value == int(value), f"{what} is no whole number")
    need(low <= value <= high, f"{what} {value} is outside {low} to {high}")
    return int(value)


def chirp_span(first, last):
    first = within(first, 0, 511, "the first chirp")
    return range(first, within(last, first, 511, "the last chirp") + 1)


@dataclass
class Device:
    trigger_needed: int
    per_chirp_phases: bool = False
    initialised: bool = False
    enabled: dict = field(default_factory=dict)
    states: dict = field(default_factory=dict)
    frame: tuple | None = None
    started: bool = False

    def set_misc(self, per_chirp, *others):
        need(not self.initialised, "SetMiscConfig comes before the RF initialisation")
        self.per_chirp_phases = within(per_chirp, 0, 1, "the switch") == 1
        need(not any(others), "another feature was switched on")

    def set_chirps(self, first, last, profile, *rest):
        need(self.initialised, "the RF initialisation comes before the chirps")
        need(profile == 0, "only profile 0 is set up")
        need(rest[:4] == (0, 0, 0, 0), "a variation would change the waveform")
        flags = [within(flag, 0, 1, "a Tx flag") for flag in rest[4:]]
        self.enabled |= dict.fromkeys(chirp_span(first, last), flags)

    def set_phases(self, first, last, *states):
        need(self.per_chirp_phases, "per-chirp phases are off")
        states = [within(state, 0, 63, "a state") for state in states]
        self.states |= dict.fromkeys(chirp_span(first, last), states)

    def set_frame(self, first, last, frames, loops, period_ms, delay, *rest):
        chirps = chirp_span(first, last)
        need(all(chirp in self.enabled for chirp in chirps), "a chirp is not defined")
        need(0 < period_ms <= 1342 and delay == 0 and not any(rest[:-1]), "bad timing")
        need(rest[-1] == self.trigger_needed, f"the trigger must be {self.trigger_needed}")
        frames = within(frames, 0, 65535, "the frame count")
        self.frame = (chirps, within(loops, 1, 255, "the loop count"), frames, period_ms)

    def ramps(self):
        """Per ramp and channel the state, or None where the Tx is off."""
        chirps, loops, *_ = self.frame
        need(all(chirp in self.states for chirp in chirps), "a chirp has no phases")
        pairs = (zip(self.enabled[c], self.states[c], strict=True) for c in chirps)
        return [[state if on else None for on, state in pair] for pair in pairs] * loops


class Studio:
    """`sent` gets a frame, as states by ramp and Tx, each time that the master is started."""

    def __init__(self, chip, failing=None):
        count, self.channels, arguments = BOARDS[chip]
        self.counts = dict(zip(CALLS, arguments, strict=True)) | {"StartFrame": 0, "RfInit": 0}
        self.devices = [Device(2 if index else 1) for index in range(count)]
        self.failing, self.sent = failing, []

    def call(self, name, *arguments):
        chosen = self.devices
        if len(self.devices) > 1:
            need(name.endswith("_mult") and arguments, f"{name} is not for a cascade")
            device_map = within(arguments[0], 1, 15, "the device map")
            chosen = [device for k, device in enumerate(self.devices) if device_map >> k & 1]
            name, arguments = name.removesuffix("_mult"), arguments[1:]
        need(name in self.counts, f"there is no ar1.{name}")
        need(len(arguments) == self.counts[name], f"{name} takes {self.counts[name]} arguments")
        if name == self.failing:
            return -1
        for device in chosen:
            if name == "StartFrame":
                self.start(device)
            elif name == "RfInit":
                device.initialised = True
            else:
                steps = (device.set_misc, device.set_chirps, device.set_phases, device.set_frame)
                steps[CALLS.index(name)](*arguments)
        return 0

    def start(self, device):
        need(device.frame is not None, "no frame is set up")
        device.started = True
        if device is not self.devices[0]:
            return
        need(all(each.started for each in self.devices), "the slaves must start first")
        need(len({each.frame for each in self.devices}) == 1, "the devices have different frames")
        by_device = zip(*(each.ramps() for each in self.devices), strict=True)
        frames = device.frame[2]
        need(len(self.devices) == 1 or frames != 1, "TI's cascade reader skips the only frame")
        self.sent.append([[state for states in ramp for state in states] for ramp in by_device])
        for each in self.devices:
            each.started = False


def play_lua(script, chip, version="lua51", failing=None):
    """The frames that a script sends once its user has filled in `set_up` and `capture`."""
    lua = pytest.importorskip(f"lupa.{version}", reason="running Lua needs lupa").LuaRuntime()
    studio = Studio(chip, failing)
    proxy = "function(f) return setmetatable({}, {__index = function(_, k) return f(k) end}) end"
    lua.globals().ar1 = lua.eval(proxy)(lambda name: lambda *args: studio.call(name, *args))
    rf_init = "ar1.RfInit_mult(15)\n" if chip == "cascade" else "ar1.RfInit()\n"
    script = script.replace(SET_UP_HOOK, SET_UP_HOOK + rf_init)
    lua.execute(script.replace(CAPTURE_HOOK, CAPTURE_HOOK + "start_frames()\n"))
    return studio.sent
