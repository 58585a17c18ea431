"""The whole chain on TI's code: estimate from robust frames, then use that table on new scenes."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import Row
from designer import clean, design, estimate, export, find_targets, load_profile
from docs.pretend_chip import commanded_deg
from simulator import Scene, Target, open_capture
from simulator.world.presets import TYPICAL_ERRORS, TYPICAL_IMPAIRMENTS
from tests.support.ghosts import level_at
from tests.support.points import mismatch_db
from tests.support.world import TrueRadar, table_of

RADARS, PASSES, SHAPE = 11, 3, (768, 4, 64)
WORLDS = {
    "Typical radar": TYPICAL_IMPAIRMENTS,
    "The same without coupling": replace(
        TYPICAL_IMPAIRMENTS, coupling_dbc=None, amplifier_coupling_dbc=None
    ),
}
HALF_WAVE_MM = 299.792458 / 77 / 2
ARRAY = {  # the simulator numbers its antennas towards falling positions
    "tx_positions_mm": -4 * HALF_WAVE_MM * np.arange(4),
    "rx_positions_mm": -HALF_WAVE_MM * np.arange(4),
    "carrier_ghz": 77,
}


def _street(rng: np.random.Generator) -> list[Target]:
    """Eight movers within 10 dB and 60 deg, by rising range."""
    return [
        Target(
            6 + 3 * at + rng.random(),
            rng.uniform(10, 118),
            rng.uniform(-60, 60),
            -10 * rng.random(),
        )
        for at in range(0, 16, 2)
    ]


def _ghost_dbc(cube: np.ndarray, targets: list[Target]) -> float:
    """The highest of the lines 1/6 and 1/3 of any target, over that target's peak at 0."""
    levels = np.array(
        [
            [
                level_at(cube, it.range_bin, it.doppler_bin / SHAPE[0] + line / 6)
                for line in range(3)
            ]
            for it in targets
        ]
    )
    return float(10 * np.log10((levels[:, 1:] / levels[:, :1]).max()))


def _figures(radar: TrueRadar, table: Path) -> Iterator[tuple[str, list[float]]]:
    """For each remedy, the worst ghost, channel mismatch and angle error in one new scene."""
    schedule, street = radar.sent, _street(np.random.default_rng(radar.seed))
    code, chamber = schedule.problem.code, [Target(12.4)]
    calibration = open_capture(radar.capture(PASSES), axes="frame,ramp,rx,sample")
    estimate(calibration, schedule, sign="+").save(table)
    # Predistortion gets its best case, the true error of every state, which takes it many rounds.
    corrected = export(schedule, "csv", operational=True, corrections=table_of(radar))
    radar.snr_db = 30
    for name, phases_deg, options in (
        ("nothing", None, {}),
        ("predistortion alone", commanded_deg(corrected)[0], {}),
        ("`--errors` alone", None, {"errors": table, "bits": 6}),
    ):
        radar.scene = Scene(targets=chamber)
        reference = radar.record(code, phases_deg)
        radar.scene = Scene(targets=street)
        cube = radar.record(code, phases_deg)
        found = find_targets(cube, code, sign="+", reference=reference, **options, **ARRAY).targets
        pairs = list(zip(found, street, radar.channels(-1), strict=True))
        mismatch = max(mismatch_db(listed.channels, true) for listed, _, true in pairs)
        off_deg = max(abs(listed.angle_deg - true.angle_deg) for listed, true, _ in pairs)
        if options:
            cube = clean(cube, code, sign="+", **options).samples[0]
        yield name, [_ghost_dbc(cube, street), mismatch, off_deg]


def rows() -> Iterator[Row]:
    schedule = design(load_profile("awr2944").problem(robust=True))
    with tempfile.TemporaryDirectory() as folder:
        for world, impairments in WORLDS.items():
            by_remedy = defaultdict(list)
            for seed in range(RADARS):
                scene = Scene(targets=8, spaced=True)
                radar = TrueRadar(
                    schedule, TYPICAL_ERRORS, impairments, scene, shape=SHAPE, bits=6, seed=seed
                )
                for remedy, figures in _figures(radar, Path(folder) / "errors.csv"):
                    by_remedy[remedy].append(figures)
            for remedy, figures in by_remedy.items():
                ghost, mismatch, off_deg = np.median(figures, axis=0)
                result = f"ghost {ghost:.1f} dBc, mismatch {mismatch:.1f} dB, {off_deg:.2f} deg off"
                yield Row(f"{world}, {remedy}", result)
