"""A stand-in for a chip in the tutorial: `python pretend_chip.py TABLES.csv CAPTURE.npy`.

It sends each frame of the tables that `ddmcal export --format csv` wrote, through phase shifters
with smooth errors, and records three targets in noise.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

RAMPS, RX, SAMPLES = 512, 4, 128
TARGETS = [(20.3, 0.0, 1.0), (41.7, 0.137, 0.5), (55.2, -0.291, 0.3)]  # bin, turns a ramp, size

tables = defaultdict(lambda: defaultdict(list))
for row in csv.DictReader(Path(sys.argv[1]).read_text().splitlines()):
    tables[row["frame"]][int(row["tx"]), int(row["factor"])].append(float(row["phase_deg"]))

rng, ramp, frames = np.random.default_rng(0), np.arange(RAMPS), []
for table in tables.values():
    cube = 0.05 * (rng.normal(size=(RAMPS, RX, SAMPLES, 2)) @ [1, 1j])
    for (tx, factor), phases_deg in table.items():
        angle = np.radians(phases_deg)[factor * ramp % len(phases_deg)]
        angle += np.radians(5 * np.sin(angle + tx) + 4 * np.cos(2 * angle - tx))
        for range_bin, doppler, size in TARGETS:
            slow = size * np.exp(1j * (angle + 2 * np.pi * doppler * ramp))
            across = np.exp(1j * range_bin * (RX * tx + np.arange(RX)))
            fast = np.exp(2j * np.pi * range_bin * np.arange(SAMPLES) / SAMPLES)
            cube += np.einsum("m,r,n->mrn", slow, across, fast)
    frames.append(cube)
np.save(sys.argv[2], np.array(frames, np.complex64))
