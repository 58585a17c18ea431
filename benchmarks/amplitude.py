"""Phase and amplitude errors from robust frames of a typical radar, against the truth."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Row
from designer import Problem, Schedule, design, estimate
from simulator import Impairments, Scene, Target, open_capture
from simulator.model.phases import Cube, rms
from simulator.world.replay import Replay
from tests.support.world import TrueRadar

TRIALS = 20
SHAPE = (256, 4, 128)


def _row(name: str, tx: int, record: Callable[[TrueRadar], Cube], goal: tuple[float, float]) -> Row:
    """The first frame of a robust schedule, with all Tx on one chip so that every pair couples."""
    designed = design(Problem(tx=tx, robust=True))
    frame, results = designed.frames[0], []
    schedule = Schedule(problem=designed.problem, frames=[frame])
    for seed in range(TRIALS):
        radar = TrueRadar(
            schedule, impairments=Impairments(chip_tx=tx), typical=True, shape=SHAPE, seed=seed
        )
        found = estimate(record(radar), schedule, sign="+").tx
        for index in frame.calibrates:
            if (one := found[index]).gain_error_db:
                miss_deg = rms(one.phase_error_deg - radar.error_deg(index, one.order))
                miss_db = rms(one.gain_error_db - radar.gain_db(index, one.order))
                results.append((miss_deg, miss_db, one.sigma_deg, one.gain_sigma_db))
    misses, sigmas = np.array(results).T.reshape(2, 2, -1)
    worst, missing = misses.max(axis=1), TRIALS * len(frame.calibrates) - len(results)
    said = [
        f"{rms(miss):.3f} {unit} (worst {miss.max():.3f}), {rms(miss / sigma):.2f} sigma"
        for miss, sigma, unit in zip(misses, sigmas, ("deg", "dB"), strict=True)
    ]
    text = "; ".join(said) + f"; no gains in {missing}" * bool(missing)
    return Row(name, text, f"{goal[0]} deg, {goal[1]} dB", bool(missing or (worst > goal).any()))


def _six_frames(radar: TrueRadar) -> Cube:
    radar.scene = Scene(targets=2 * len(radar.shifters))
    return np.asarray(radar.capture(6))


def _turntable(radar: TrueRadar) -> Cube:
    frames = []
    for angle_deg in np.linspace(-55, 55, 12):
        radar.scene = Scene(targets=[Target(9.4, 0, angle_deg)])
        frames.append(radar.record(radar.codes[0]))
    return np.array(frames)


def rows() -> Iterator[Row]:
    for tx in (4, 8, 12):
        yield _row(f"{tx} Tx, 6 frames of two targets a Tx", tx, _six_frames, (0.1, 0.02))
    yield _row("4 Tx, one static reflector at 12 angles", 4, _turntable, (0.1, 0.02))
    if not (folder := os.environ.get("DDMCAL_RECORDINGS")):
        yield Row("Recordings", "not measured: set DDMCAL_RECORDINGS")
        return
    replay = Replay(open_capture(Path(folder) / "openradar-8ch.npy"), keep_directions=True)

    def replayed(radar: TrueRadar) -> Cube:
        sent = radar.transmitted(radar.codes[0])[:, : replay.ramps]
        return replay.frame(sent, np.random.default_rng(radar.seed))[0]

    yield _row("4 Tx, one frame of OpenRadar", 4, replayed, (0.3, 0.04))
