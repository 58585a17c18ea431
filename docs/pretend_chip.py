"""A stand-in for a chip: it sends the tables of `ddmcal export --format csv`, and records a scene.

Its phase shifters have smooth errors, the same in every run. The tables may be corrected or
dithered. The capture has the axes frame, ramp, rx and sample.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np

RAMPS, RX, SAMPLES = 512, 4, 128  # RAMPS serves tables whose schedule has no ramp count
NOISE = 0.05  # rms of I and of Q, where the strongest echo of one Tx is 1
# Range bin, Doppler in turns a ramp, size, and the direction as radians from antenna to antenna.
TARGETS = [(20.3, 0.0, 1.0, 20.3), (41.7, 0.137, 0.5, 41.7), (55.2, -0.291, 0.3, 55.2)]


def error_deg(tx, phase_deg):
    """What the shifter of a Tx adds to the commanded phase."""
    angle = np.radians(phase_deg)
    return 5 * np.sin(angle + tx) + 4 * np.cos(2 * angle - tx)


def commanded_deg(text):
    """The phases in an exported CSV table. Axes: frame, Tx, ramp."""
    rows = list(csv.DictReader(text.splitlines()))
    ramps = RAMPS
    for row in rows:
        if row.get("bin_shift") and row["factor"] != "0":
            ramps = round(float(row["bin_shift"]) * int(row["order"]) / int(row["factor"]))
    tables = defaultdict(lambda: defaultdict(list))
    for row in rows:
        stride = 1 if "ramp" in row else int(row["factor"])  # rows by ramp, or by point
        tables[row["frame"]][row["tx"], stride].append(float(row["phase_deg"]))
    return np.array(
        [
            [
                np.take(own, stride * np.arange(ramps), mode="wrap")
                for (_, stride), own in tx.items()
            ]
            for tx in tables.values()
        ]
    )


def scene(count, rng):
    """So many targets, each with a range, a speed and a direction of its own."""
    range_bin = (np.arange(count) + rng.uniform(0.4, 0.6, count)) * (SAMPLES - 8) / count + 4
    doppler, size = rng.uniform(-0.5, 0.5, count), rng.uniform(0.3, 1, count)
    return list(zip(range_bin, doppler, size, rng.uniform(-np.pi, np.pi, count), strict=True))


def record(phase_deg, rng, targets=TARGETS, error_deg=error_deg):
    """One frame of samples, for these phases (axes: Tx, ramp). Axes: ramp, rx, sample."""
    count, ramps = phase_deg.shape
    sent_deg = np.array([own + error_deg(tx, own) for tx, own in enumerate(phase_deg)])
    antenna = RX * np.arange(count)[:, None] + np.arange(RX)
    cube = NOISE * (rng.normal(size=(ramps, RX, SAMPLES, 2)) @ [1, 1j])
    for range_bin, doppler, size, direction in targets:
        slow = size * np.exp(1j * np.radians(sent_deg) + 2j * np.pi * doppler * np.arange(ramps))
        fast = np.exp(2j * np.pi * range_bin * np.arange(SAMPLES) / SAMPLES)
        cube += (slow.T @ np.exp(1j * direction * antenna))[:, :, None] * fast
    return cube.astype(np.complex64)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, help="the CSV file to send")
    parser.add_argument("capture", type=Path, help="the .npy file to write")
    parser.add_argument("--repeat", type=int, default=1, help="how often to send all frames")
    parser.add_argument("--targets", type=int, help="so many at random, anew in each frame")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the targets")
    flags = parser.parse_args()
    rng = np.random.default_rng(flags.seed)
    frames = [
        record(phase_deg, rng, scene(flags.targets, rng) if flags.targets else TARGETS)
        for phase_deg in list(commanded_deg(flags.tables.read_text())) * flags.repeat
    ]
    np.save(flags.capture, frames)


if __name__ == "__main__":
    main()
