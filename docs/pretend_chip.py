"""A stand-in for a radar chip: it sends exported phases, and records a scene.

    python pretend_chip.py tables.csv capture.npy    plays `ddmcal export --format csv`
    python pretend_chip.py radar.cfg adc_data.bin    plays a TI .cfg, and writes a DCA1000 file
    PretendChip().record(table)                      plays one table of a `Calibrator`

Its phase shifters have smooth errors, the same in every run. It refuses a .cfg that TI's demo
firmware or the chip would refuse, as far as TI's documents say. It shares no code with ddmcal.
"""

import argparse
import csv
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

RAMPS, RX, SAMPLES = 512, 4, 128  # RAMPS serves tables whose schedule has no ramp count
NOISE = 0.05  # rms of I and of Q, where the strongest echo of one Tx is 1
# Range bin, Doppler in turns a ramp, size, and the direction as radians from antenna to antenna.
TARGETS = [(20.3, 0.0, 1.0, 20.3), (41.7, 0.137, 0.5, 41.7), (55.2, -0.291, 0.3, 55.2)]


# The phase shifters and the scene


def error_deg(tx, phase_deg):
    """What the shifter of a Tx adds to the commanded phase."""
    angle = np.radians(phase_deg)
    return 5 * np.sin(angle + tx) + 4 * np.cos(2 * angle - tx)


def gain_error_db(tx, phase_deg, ripple_db):
    """What the shifter of a Tx adds to the commanded gain. Its rms over a turn is `ripple_db`."""
    angle = np.radians(phase_deg)
    return ripple_db * (np.cos(angle - 2 * tx) + np.sin(2 * angle + tx))


def scene(count, rng):
    """So many targets, each with a range, a speed and a direction of its own."""
    range_bin = (np.arange(count) + rng.uniform(0.4, 0.6, count)) * (SAMPLES - 8) / count + 4
    doppler, size = rng.uniform(-0.5, 0.5, count), rng.uniform(0.3, 1, count)
    return list(zip(range_bin, doppler, size, rng.uniform(-np.pi, np.pi, count), strict=True))


def record(
    phase_deg,
    rng,
    targets=TARGETS,
    error_deg=error_deg,
    ripple_db=0,
    pull_deg=0,
    gain_db=0,
    shape=None,
):
    """One frame of complex samples. Axes: ramp, rx, sample.

    `phase_deg` and `gain_db` are what is commanded (axes: Tx, ramp); a Tx whose phase is NaN is
    off. Each Tx pulls the phase of the next one by up to `pull_deg`. `shape` holds the counts of
    Rx and samples.
    """
    (count, ramps), (rx, samples) = phase_deg.shape, shape or (RX, SAMPLES)
    sent_deg = np.array([row + error_deg(tx, row) for tx, row in enumerate(phase_deg)])
    sent_deg[1:] += pull_deg * np.nan_to_num(np.cos(np.radians(phase_deg[:-1]) + 1))
    sent_db = gain_db + gain_error_db(np.arange(count)[:, None], phase_deg, ripple_db)
    sent = np.nan_to_num(10 ** (sent_db / 20)) * np.exp(1j * np.radians(np.nan_to_num(sent_deg)))
    antenna = rx * np.arange(count)[:, None] + np.arange(rx)
    range_bin, doppler, size, direction = np.array(targets).T
    channels = np.exp(1j * direction * antenna[..., None])  # axes: Tx, rx, target
    slow = size * np.exp(2j * np.pi * doppler * np.arange(ramps)[:, None])
    fast = np.exp(2j * np.pi * range_bin[:, None] * np.arange(samples) / SAMPLES)
    echoes = (np.tensordot(sent.T, channels, 1) * slow[:, None]) @ fast
    noise = NOISE * (rng.normal(size=(ramps, rx, samples, 2)) @ [1, 1j])
    return (echoes + noise).astype(np.complex64)


class PretendChip:
    """The radar in a live calibration loop. Its shifters have amplitude errors and coupling too."""

    def __init__(self, seed=0, ripple_db=0.3, pull_deg=0.5):
        self.rng, self.ripple_db, self.pull_deg = np.random.default_rng(seed), ripple_db, pull_deg

    def record(self, table):
        """Send one table into a fresh scene with three targets per Tx. Axes: ramp, rx, sample."""
        phase_deg = np.asarray(table.phases_deg, float)
        gain_db = 0 if table.gains_db is None else np.asarray(table.gains_db)
        targets = scene(3 * len(phase_deg), self.rng)
        return record(
            phase_deg, self.rng, targets, error_deg, self.ripple_db, self.pull_deg, gain_db
        )


# An exported CSV table


def commanded(text, column):
    """A column of an exported CSV table, or zeros if it has none. Axes: frame, Tx, ramp."""
    rows = list(csv.DictReader(text.splitlines()))
    ramps = RAMPS
    for row in rows:
        if row.get("bin_shift") and row["factor"] != "0":
            ramps = round(float(row["bin_shift"]) * int(row["order"]) / int(row["factor"]))
    tables = defaultdict(lambda: defaultdict(list))
    for row in rows:
        stride = 1 if "ramp" in row else int(row["factor"])  # rows by ramp, or by point
        tables[row["frame"]][row["tx"], stride].append(float(row.get(column) or 0))
    ramp = np.arange(ramps)
    return np.array(
        [
            [np.take(values, stride * ramp, mode="wrap") for (_, stride), values in frame.items()]
            for frame in tables.values()
        ]
    )


def commanded_deg(text):
    """The phases in an exported CSV table. Axes: frame, Tx, ramp."""
    return commanded(text, "phase_deg")


# TI's demo firmware

# How each command's arguments are parsed: i by C's atoi, and f by atof.
ARGUMENTS = {
    "sensorStop": "",
    "flushCfg": "",
    "sensorStart": "",
    "dfeDataOutputMode": "i",
    "channelCfg": "iii",
    "adcCfg": "ii",
    "adcbufCfg": "iiiii",
    "lvdsStreamCfg": "iiii",
    "bpmCfg": "iiii",
    "ddmPhaseShiftAntOrder": "iiii",
    "profileCfg": "iffffiiffiiiii",
    "chirpCfg": "iiiffffi",
    "advChirpCfg": "iiiiffffiiiiiiii",
    "frameCfg": "iiiiifif",
    "advFrameCfg": "iiiifi",
    "subFrameCfg": "iiiiifiiif",
}
# The values of dfeDataOutputMode under which a command is taken.
MODES = {
    "profileCfg": (1, 3, 4, 5),
    "chirpCfg": (1, 3),
    "advChirpCfg": (4, 5),
    "LUTDataCfg": (4, 5),
    "frameCfg": (1, 4),
    "advFrameCfg": (3, 5),
    "subFrameCfg": (3, 5),
    "subDataFrameCfg": (3,),
}
NEEDED_PER_SUB_FRAME = ("adcbufCfg", "guiMonitor", "cfarCfg", "compressionCfg", "lvdsStreamCfg")
CHIP_TX = {"awr2243": 3, "awr2944": 4, "awr2x44p": 4}
ENTRY_BYTES = {1: 4, 3: 2, 4: 2}  # by parameter of advChirpCfg; the others take one byte
TABLE_BYTES = 12 * 1024
TX_MASK, BPM, TX0_PHASE = 5, 6, 7  # parameters of advChirpCfg


class Refused(Exception):
    """TI's software, or the chip behind it, does not take this."""


def need(condition, why):
    if not condition:
        raise Refused(why)


def parsed(word, kind):
    """A number as C reads it: as much of the word as makes sense, so that 0xF is 0."""
    form = r"[+-]?\d+" if kind == "i" else r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
    start = re.match(form, word)
    return (int if kind == "i" else float)(start[0] if start else 0)


@dataclass(frozen=True)
class Played:
    """A frame or sub-frame. `states` is by ramp and chip Tx, with None where the Tx is off."""

    states: list
    samples: int
    period_ms: float
    variations: tuple


class Demo:
    """The MCU+ SDK's DDM demo on a chip that was just reset, once it has been sent a .cfg.

    `frames` holds the sub-frames of one frame. Plain chirps in sub-frames, BPM and chirps that
    differ in more than their phases are not played.
    """

    def __init__(self, text, chip="awr2944"):
        self.chip, self.frames, self.running = chip, None, False
        self.flush()
        for line in text.splitlines():
            need(len(line.encode()) <= 255 and len(line.split()) <= 40, f"too long: {line[:30]}")
            if line.strip() and not line.startswith("%"):
                self.command(*line.split())
        need(self.running, "the sensor was not started")

    def flush(self):
        self.lines, self.mode, self.table = {}, None, {}

    def last(self, name):
        need(name in self.lines, f"{name} is missing")
        return self.lines[name][-1]

    def command(self, name, *words):
        need(not self.running or name == "sensorStop", f"{name} comes while the sensor runs")
        need("%" not in "".join(words), "a comment is taken for arguments")
        need(self.mode in MODES.get(name, (self.mode,)), f"{name} is not for the mode {self.mode}")
        kinds = ARGUMENTS.get(name, "i" * len(words))
        if name == "channelCfg" and len(words) == 5:  # as the AWR2544 and AWR2x44P have it
            kinds += "ii"
        if name == "LUTDataCfg" and words and parsed(words[0], "i") not in (0, TX_MASK, BPM):
            kinds = "i" + "f" * (len(words) - 1)
        need(len(words) == len(kinds), f"{name} has {len(words)} arguments")
        values = list(map(parsed, words, kinds))
        if name == "sensorStop":
            self.running = False
        elif name == "flushCfg":
            self.flush()
        elif name == "dfeDataOutputMode":
            self.mode = values[0]
        elif name == "LUTDataCfg":
            self.fill(*values)
        elif name == "sensorStart":
            self.start()
        else:
            self.lines.setdefault(name, []).append(values)

    def fill(self, parameter, *entries):
        setup = self.last("advChirpCfg")
        need(setup[0] == parameter, "LUTDataCfg follows its advChirpCfg")
        address, count, size = setup[10], setup[11], ENTRY_BYTES.get(parameter, 1)
        need(len(entries) == count > 0, "the entry count is wrong")
        need(address % 4 == 0 and address > max(self.table, default=-1), "tables overlap")
        need(address + count * size <= TABLE_BYTES, "the chip's table is full")
        if parameter >= TX0_PHASE:
            need(all(0 <= deg < 360 for deg in entries), "a phase is outside one turn")
            entries = [int(deg * 64 / 360) for deg in entries]
        self.table |= {address + k: entries[k // size] for k in range(count * size)}

    def start(self):
        need(self.frames is None or self.chip != "awr2x44p", "reset the board before a new start")
        need(self.mode in (1, 4, 5), f"the mode {self.mode} is not played")
        need(self.last("channelCfg")[1] < 2 ** CHIP_TX[self.chip], "the chip lacks a Tx")
        need(self.last("adcCfg")[0] in (0, 1, 2), "a bad adcCfg")
        need(not any(words[1] for words in self.lines.get("bpmCfg", [])), "BPM is on")
        if self.mode == 5:
            count, forced, _, trigger, _, again = self.last("advFrameCfg")
            subs = self.lines.get("subFrameCfg", [])
            need(count == again <= 4 and not forced, "a bad advFrameCfg")
            need([sub[0] for sub in subs] == list(range(count)), "a sub-frame is missing")
            need(all(s[7:9] == [1, 1] and s[5] <= s[9] for s in subs), "one burst must fit")
            ramps = [sub[4] for sub in subs]
            self.frames = [self.advanced_frame(ramps[: s[0] + 1], s[5]) for s in subs]
        else:
            first, last, loops, _, samples, period_ms, trigger, _ = self.last("frameCfg")
            if self.mode == 1:
                self.frames = [self.stock_frame(range(first, last + 1), loops, period_ms)]
            else:
                self.frames = [self.advanced_frame([loops], period_ms)]
            need(samples == self.frames[0].samples, "the sample counts differ")
        need(trigger in (1, 2), "a bad trigger")
        for name in NEEDED_PER_SUB_FRAME:
            given = {words[0] for words in self.lines.get(name, [[-1]])}
            need(-1 in given or given >= set(range(len(self.frames))), f"a sub-frame lacks {name}")
        self.running = True

    def stock_frame(self, chirps, loops, period_ms):
        """The demo's own code: the m-th enabled Tx of the order line steps by -m / bands."""
        defined = {k: c[2:] for c in self.lines.get("chirpCfg", []) for k in range(c[0], c[1] + 1)}
        need(all(k in defined for k in chirps), "a chirp is not defined")
        profile, *variations, mask = defined[chirps[0]]
        need(all(defined[k] == defined[chirps[0]] for k in chirps), "the chirps differ")
        enabled = self.last("channelCfg")[1]
        ranked = [tx for tx in self.last("ddmPhaseShiftAntOrder") if enabled >> tx & 1]
        bands = {2: 3, 3: 4, 4: 6}.get(len(ranked))
        need(len(chirps) == bands and 1 <= loops <= 255, "the loop does not suit the DDM demo")
        states = {
            tx: [round(64 * (-ramp * rank % bands) / bands) for ramp in range(bands * loops)]
            for rank, tx in enumerate(ranked)
        }
        return self.played(states, profile, variations, mask, period_ms, least_ramp_us=13)

    def advanced_frame(self, ramp_counts, period_ms):
        """The last of the sub-frames with these ramp counts."""
        ramps, setups = ramp_counts[-1], self.lines.get("advChirpCfg", [])
        parameters = list(range(TX0_PHASE + CHIP_TX[self.chip]))
        need(all(setup[0] in parameters for setup in setups), "error 300: no such parameter")
        need([setup[0] for setup in setups] == parameters, "send each parameter once")
        need(ramps % 4 == 0 and ramps <= 32768, "the ramps are no multiple of 4 up to 32768")
        need(any(ramps % x == 0 and ramps // x <= 128 for x in range(1, 513)), "no X * Y ramps")
        values = [self.values(setup, ramp_counts) for setup in setups]
        need(all(len(set(row)) == 1 for row in values[:TX0_PHASE]), "only the phases may vary")
        profile, *variations, mask, bpm = (row[0] for row in values[:TX0_PHASE])
        need(bpm == 0, "BPM is on")
        # TI gives 25 us for the AWR2243, and no figure for the other chips.
        least_ramp_us = 25 if self.chip == "awr2243" else 13
        states = dict(enumerate(values[TX0_PHASE:]))
        return self.played(states, profile, variations, mask, period_ms, least_ramp_us)

    def values(self, setup, ramp_counts):
        """One parameter on each ramp of the last sub-frame: a table's entry plus summed deltas."""
        parameter, reset_mode, delta_reset, delta_update = setup[:4]
        reset, update, address, count, offset = setup[8:13]
        need(not any(setup[13:]), "sizes, scales and the chip's dither are not played")
        need(address in self.table, "a table is missing")
        values, ramp, summed = [], 0, 0
        for sub_frame, ramps in enumerate(ramp_counts):
            need(0 <= setup[4 + sub_frame] < 360, "a delta is outside one turn")
            delta = int(setup[4 + sub_frame] * 65536 / 360)
            need(parameter >= TX0_PHASE or not delta, "only the phases may have a delta")
            if reset_mode != 0:  # under the reset mode 0, a sub-frame runs on from the one before
                ramp, summed = 0, 0
            for _ in range(ramps):
                step = (ramp % reset if reset else ramp) // update if update else 0
                index = sub_frame * offset + step
                need(index < count, "error 313: the table ran out")
                entry = self.table[address + index * ENTRY_BYTES.get(parameter, 1)]
                values.append(entry + summed // 1024)
                ramp += 1
                since_reset = ramp % delta_reset if delta_reset else ramp
                if since_reset == 0:
                    summed = 0
                elif delta_update and since_reset % delta_update == 0:
                    summed += delta
        return values[-ramp_counts[-1] :]

    def played(self, states, profile_id, variations, mask, period_ms, least_ramp_us):
        """A frame of these states (a list for each Tx), with the profile's phase word added."""
        profiles = {profile[0]: profile for profile in self.lines.get("profileCfg", [])}
        need(profile_id in profiles, "the profile is not defined")
        profile, ramps = profiles[profile_id], len(next(iter(states.values())))
        need(mask, "the chirps use no Tx")
        need(not mask & ~self.last("channelCfg")[1], "a Tx is not enabled")
        ramp_us = profile[2] + profile[4] + variations[2]
        need(ramp_us >= least_ramp_us, f"a ramp takes less than {least_ramp_us} us")
        need(ramps * ramp_us / 1000 + 0.3 <= period_ms <= 1342, "the ramps do not fit the period")
        added = [profile[6] >> 8 * tx + 2 & 63 for tx in range(4)]
        by_ramp = [
            [(states[tx][ramp] + added[tx]) % 64 if mask >> tx & 1 else None for tx in range(4)]
            for ramp in range(ramps)
        ]
        return Played(by_ramp, profile[9], period_ms, tuple(variations))

    def capture(self, rng, targets, ripple_db):
        """The words that a DCA1000 records of one frame. `targets()` gives a sub-frame's scene."""
        streams = {tuple(words[1:]) for words in self.lines.get("lvdsStreamCfg", [])}
        need(streams == {(0, 1, 0)}, "no bare samples are streamed: lvdsStreamCfg -1 0 1 0")
        bits, is_complex = self.last("adcCfg")
        _, _, swap, in_rx_blocks, _ = self.last("adcbufCfg")
        words = []
        for frame in self.frames:
            phase_deg = 5.625 * np.array(frame.states, float).T
            shape = (self.last("channelCfg")[0].bit_count(), frame.samples)
            # Real samples have half the range bins, so the scene is drawn in.
            seen = [(at if is_complex else at / 2, *rest) for at, *rest in targets()]
            cube = record(phase_deg, rng, seen, ripple_db=ripple_db, shape=shape)
            parts = np.stack([cube.imag, cube.real] if swap else [cube.real, cube.imag])
            parts = parts if is_complex else cube.real[None]  # axes: I or Q, ramp, rx, sample
            if in_rx_blocks:  # two samples of I, then the same two of Q
                parts = parts.reshape(*parts.shape[:3], -1, 2).transpose(1, 2, 3, 0, 4)
            else:  # for each sample the I of all Rx, then their Q
                parts = parts.transpose(1, 3, 0, 2)
            words.append(np.round(parts.ravel() * 32 * 4**bits))  # full scale is 64 echoes
        return np.concatenate(words).astype("<i2")


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", type=Path, help="the .csv or .cfg file to send")
    parser.add_argument("capture", type=Path, help="the file to write: .npy, or .bin for a .cfg")
    parser.add_argument("--repeat", type=int, default=1, help="how often to send all frames")
    parser.add_argument("--targets", type=int, help="so many at random, anew in each frame")
    parser.add_argument("--ripple-db", type=float, default=0, help="rms of the amplitude errors")
    parser.add_argument("--chip", choices=CHIP_TX, default="awr2944", help="that plays a .cfg")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the targets")
    flags = parser.parse_args(arguments)
    if not flags.tables.is_file():
        parser.error(f"there is no file {flags.tables}")
    rng, text = np.random.default_rng(flags.seed), flags.tables.read_text(encoding="utf-8")

    def targets():
        return scene(flags.targets, rng) if flags.targets else TARGETS

    if flags.tables.suffix.lower() == ".cfg":
        try:
            demo = Demo(text, flags.chip)
            words = [demo.capture(rng, targets, flags.ripple_db) for _ in range(flags.repeat)]
        except Refused as refusal:
            parser.exit(1, f"The radar refuses {flags.tables}: {refusal}.\n")
        np.concatenate(words).tofile(flags.capture)
        return
    tables = list(zip(commanded_deg(text), commanded(text, "gain_db"), strict=True))
    frames = [
        record(phase_deg, rng, targets(), ripple_db=flags.ripple_db, gain_db=gain_db)
        for phase_deg, gain_db in tables * flags.repeat
    ]
    np.save(flags.capture, frames)


if __name__ == "__main__":
    main()
