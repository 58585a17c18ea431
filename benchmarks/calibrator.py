"""The Calibrator on the typical radar: frames until it settles, and the spurs that it leaves."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measure import Row
from designer import Calibrator, Schedule, design, load_profile
from simulator import Scene
from simulator.model.phases import points_deg, worst_spur_dbc
from tests.support.world import TrueRadar

_SEEDS = 20
_MOST_FRAMES = 300


def rows() -> Iterator[Row]:
    for name, seeds in (("awr2944", _SEEDS), ("paper", 10), ("cascade", 2)):
        schedule = design(load_profile(name).problem(robust=True, bits=6))
        frames, losses_db = np.array([_with_states(schedule, seed) for seed in range(seeds)]).T
        yield Row(
            f"`{name}`, 6 bits, {seeds} seeds: frames to settle, and loss against the brute force",
            f"median {np.median(frames):.0f}, most {frames.max():.0f} frames; "
            f"mean {losses_db.mean():.1f}, worst {losses_db.max():.1f} dB",
            "60 frames, 2 dB",
            bool(frames.max() > 60 or losses_db.max() > 2),
        )
    schedule = design(load_profile("awr2944").problem(robust=True))
    schedule = replace(schedule, problem=replace(schedule.problem, bits=None))
    frames, spurs_dbc = np.array([_with_gains(schedule, seed) for seed in range(_SEEDS)]).T
    yield Row(
        f"`awr2944`, no bits, gain control, {_SEEDS} seeds: worst spur of a shifter",
        f"median {np.median(spurs_dbc):.1f}, worst {spurs_dbc.max():.1f} dBc, "
        f"after at most {frames.max():.0f} frames",
        "-55 dBc",
        bool(spurs_dbc.max() > -55),
    )


def _settled(schedule: Schedule, seed: int, **options) -> tuple[Calibrator, TrueRadar, int]:
    """A run on two targets for each Tx, at 20 dB a sample, and the frames that it took."""
    calibrator, count = Calibrator(schedule, **options), schedule.problem.tx
    radar = TrueRadar(
        schedule, typical=True, bits=schedule.problem.bits, seed=seed,
        scene=Scene(targets=2 * count, spaced=True),
        shape=(calibrator.next_table().ramps, 4, max(16 * count, 128)),
    )  # fmt: skip
    frames = 0
    while not calibrator.settled and frames < _MOST_FRAMES:
        table, frames = calibrator.next_table(), frames + 1
        calibrator.update(radar.record(radar.codes[table.frame], table.phases_deg, table.gains_db))
    return calibrator, radar, frames


def _with_states(schedule: Schedule, seed: int) -> tuple[int, float]:
    """The frames, and the most by which a Tx of order 8 or less misses the best neighbours."""
    calibrator, radar, frames = _settled(schedule, seed)
    losses_db = []
    for table, shifter in zip(calibrator.operational_table().tx, radar.shifters, strict=True):
        if 1 < table.order <= 8:
            true = shifter.transmit(points_deg(64))
            moves = np.array(list(itertools.product((-1, 0, 1), repeat=table.order)))
            nearest = np.rint(64 * np.arange(table.order) / table.order).astype(int)
            lines = np.abs(np.fft.fft(true[(nearest + moves) % 64]))
            best_dbc = 20 * np.log10((np.delete(lines, 1, axis=1).max(axis=1) / lines[:, 1]).min())
            losses_db.append(worst_spur_dbc(true[table.states(6)]) - best_dbc)
    return frames, max(losses_db)


def _with_gains(schedule: Schedule, seed: int) -> tuple[int, float]:
    calibrator, radar, frames = _settled(schedule, seed, gain_control=True)
    sent = [
        shifter.transmit(np.array(table.phase_deg), np.array(table.correction.gain_db))
        for table, shifter in zip(calibrator.operational_table().tx, radar.shifters, strict=True)
        if table.order > 1
    ]
    return frames, max(map(worst_spur_dbc, sent))
