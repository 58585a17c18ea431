"""A stand-in for the command line of TI's MCU+ demo, in the modes of advanced chirps.

It refuses what that firmware or the chip would, and plays the rest from the bytes of the chip's
table. It shares nothing with the code under test.
"""

import re
from dataclasses import dataclass

from tests.support.studio import need

ARGUMENTS = {
    "sensorStop": (0,),
    "flushCfg": (0,),
    "sensorStart": (0,),
    "dfeDataOutputMode": (1,),
    "channelCfg": (3, 5),
    "adcCfg": (2,),
    "profileCfg": (14,),
    "advChirpCfg": (16,),
    "frameCfg": (8,),
    "advFrameCfg": (6,),
    "subFrameCfg": (10,),
}
MODES = {
    "profileCfg": (4, 5),
    "advChirpCfg": (4, 5),
    "LUTDataCfg": (4, 5),
    "frameCfg": (4,),
    "advFrameCfg": (5,),
    "subFrameCfg": (5,),
    "chirpCfg": (),
    "advFrameDataCfg": (),
}
NEEDED_PER_SUB_FRAME = ("adcbufCfg", "guiMonitor", "cfarCfg", "compressionCfg", "lvdsStreamCfg")
ENTRY_BYTES = {1: 4, 3: 2, 4: 2}
TABLE_BYTES = 12 * 1024


@dataclass(frozen=True)
class Sent:
    """A frame or sub-frame. `states` is by ramp and chip Tx, with None where the Tx is off."""

    states: list
    samples: int
    period_ms: float
    variations: tuple


def play_cfg(text):
    """The sub-frames of one frame, once the whole text has been sent to the demo."""
    demo = Demo()
    for line in text.splitlines():
        need(len(line.encode()) <= 255 and len(line.split()) <= 40, f"too long: {line[:30]}")
        if line.strip() and not line.startswith("%"):
            demo.command(*line.split())
    need(demo.sent is not None, "the sensor was never started")
    return demo.sent


def play_block(block, ramps):
    """The states that one exported block gives in an otherwise plain file."""
    start = "dfeDataOutputMode 4\n"
    setup = "channelCfg 15 15 0\nadcCfg 2 0\nprofileCfg 0 77 2 3 15 0 0 9 0 64 20000 0 0 30\n"
    frame = f"frameCfg 0 0 {ramps} 0 64 1200 1 0\nsensorStart"
    (sent,) = play_cfg(block.replace(start, start + setup) + "\n" + frame)
    return sent.states


class Demo:
    def __init__(self):
        self.sent = None
        self.flush()

    def flush(self):
        self.lines, self.mode, self.table = {}, None, {}

    def command(self, name, *words):
        need(self.sent is None, f"{name} comes while the sensor runs")
        need("%" not in "".join(words), "a comment is taken for arguments")
        need(len(words) in ARGUMENTS.get(name, (len(words),)), f"{name} has {len(words)} arguments")
        need(self.mode in MODES.get(name, (self.mode,)), f"{name} is not for the mode {self.mode}")
        if name in ARGUMENTS or name == "LUTDataCfg":
            decimal = all(re.fullmatch(r"-?\d+(\.\d+)?", word) for word in words)
            need(decimal, f"{name} takes decimal numbers")
            words = [float(word) if "." in word else int(word) for word in words]
        if name == "flushCfg":
            self.flush()
        elif name == "dfeDataOutputMode":
            self.mode = words[0]
        elif name == "LUTDataCfg":
            self.fill(*words)
        elif name == "sensorStart":
            self.start()
        else:
            self.lines.setdefault(name, []).append(words)

    def fill(self, parameter, *entries):
        setup = self.lines.get("advChirpCfg", [[None]])[-1]
        need(setup[0] == parameter, "LUTDataCfg follows its advChirpCfg")
        address, count, size = setup[10], setup[11], ENTRY_BYTES.get(parameter, 1)
        need(len(entries) == count > 0, "the entry count is wrong")
        need(address % 4 == 0 and address > max(self.table, default=-1), "tables overlap")
        need(address + count * size <= TABLE_BYTES, "the chip's table is full")
        if parameter >= 7:
            need(all(0 <= deg < 360 for deg in entries), "a phase is outside one turn")
            entries = [int(deg * 64 / 360) for deg in entries]
        self.table |= {address + k: entries[k // size] for k in range(count * size)}

    def start(self):
        for name in ("channelCfg", "adcCfg", "profileCfg"):
            need(name in self.lines, f"{name} is missing")
        setups = self.lines.get("advChirpCfg", [])
        need([setup[0] for setup in setups] == list(range(11)), "send each parameter once")
        if self.mode == 4:
            need("frameCfg" in self.lines, "frameCfg is missing")
            _, _, ramps, _, samples, period_ms, trigger, _ = self.lines["frameCfg"][-1]
            self.sent = [self.frame(0, ramps, period_ms)]
            need(samples == self.sent[0].samples, "the sample counts differ")
        else:
            count, forced, _, trigger, _, again = self.lines["advFrameCfg"][-1]
            subs = self.lines["subFrameCfg"]
            need(count == again <= 4 and not forced, "a bad advFrameCfg")
            need([sub[0] for sub in subs] == list(range(count)), "a sub-frame is missing")
            need(all(s[7:9] == [1, 1] and s[5] <= s[9] for s in subs), "one burst must fit")
            need(all(setup[1] == 1 for setup in setups), "patterns must reset with the sub-frame")
            self.sent = [self.frame(sub[0], sub[4], sub[5]) for sub in subs]
        need(trigger in (1, 2), "a bad trigger")
        for name in NEEDED_PER_SUB_FRAME:
            given = {int(words[0]) for words in self.lines.get(name, [["-1"]])}
            need(-1 in given or given >= set(range(len(self.sent))), f"a sub-frame lacks {name}")

    def frame(self, sub_frame, ramps, period_ms):
        need(ramps % 4 == 0, "the ramps are no multiple of 4")
        need(any(ramps % x == 0 and ramps // x <= 128 for x in range(1, 513)), "no X * Y ramps")
        values = [self.values(setup, sub_frame, ramps) for setup in self.lines["advChirpCfg"]]
        need(all(len(set(own)) == 1 for own in values[:7]), "only the phases may vary")
        need(values[6][0] == 0, "BPM is on")
        need(all(words[1] == "0" for words in self.lines.get("bpmCfg", [])), "BPM is on")
        profiles = {profile[0]: profile for profile in self.lines["profileCfg"]}
        need(values[0][0] in profiles, "the profile is not defined")
        profile, mask = profiles[values[0][0]], values[5][0]
        need(mask and not mask & ~self.lines["channelCfg"][-1][1], "a Tx is not enabled")
        active_ms = ramps * (profile[2] + profile[4] + values[3][0]) / 1000
        need(active_ms + 0.3 <= period_ms <= 1342, "the ramps do not fit the period")
        states = [
            [values[7 + tx][ramp] if mask >> tx & 1 else None for tx in range(4)]
            for ramp in range(ramps)
        ]
        return Sent(states, profile[9], period_ms, tuple(own[0] for own in values[1:5]))

    def values(self, setup, sub_frame, ramps):
        parameter, _, delta_reset, delta_update = setup[:4]
        reset, update, address, count, offset = setup[8:13]
        need(not any(setup[13:]), "sizes, scales and the chip's dither are not played")
        need(address in self.table, "a table is missing")
        need(0 <= setup[4 + sub_frame] < 360, "a delta is outside one turn")
        delta = int(setup[4 + sub_frame] * 65536 / 360)
        need(parameter >= 7 or not delta, "only the phases may have a delta")
        values = []
        for ramp in range(ramps):
            index = sub_frame * offset + (ramp % (reset or ramps) // update if update else 0)
            need(index < count, "error 313: the table ran out")
            value = self.table[address + index * ENTRY_BYTES.get(parameter, 1)]
            steps = ramp % (delta_reset or ramps) // delta_update if delta_update else 0
            values.append(value if parameter < 7 else (value * 1024 + steps * delta) % 65536 >> 10)
        return values
