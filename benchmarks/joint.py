"""The joint estimator on one ordinary frame: against the scene's bound, and on a recording."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import STREET
from benchmarks.measure import Row
from designer import parse_code
from designer.model.codes import Code
from simulator import open_capture
from simulator.model.phases import Cube, Reals, errors_deg, points_deg, rms
from simulator.model.plan import CubeSource
from simulator.world.echo import Synthetic, modulation
from simulator.world.replay import Replay
from tests.support.cubes import noise, random_errors_deg
from tests.support.receiving import receive
from tests.support.scenes import array_scene, spread_sines

TRIALS = 100
FOUR = "1/10,1/5,1/2,4/5"
BINARY = "0,1/16,3/16,1/4"
EIGHT = "0,1/16,5/32,7/32,19/32,11/16,25/32,15/16"


def _misses(cube: Cube, code: Code, truth_deg: list[Reals]) -> list[tuple[float, float]]:
    """The error and the sigma of each Tx that has all its numbers."""
    found = receive(cube, code, joint=True).estimates
    complete = {tx: one for tx, one in found.items() if not one.hidden}
    return [(rms(one.error_deg - truth_deg[tx]), one.sigma_deg) for tx, one in complete.items()]


def _said(misses: list[tuple[float, float]], code: Code) -> tuple[str, float, float]:
    error_deg, sigma_deg = np.array(misses).T
    scatter = rms(error_deg / sigma_deg)
    text = f"{rms(error_deg):.3f} deg, {scatter:.2f} sigma"
    if missing := TRIALS * sum(shift.denominator > 1 for shift in code) - len(misses):
        text += f"; {missing} incomplete"
    return text, rms(error_deg), scatter


def _against_bound(text: str, targets: int, snr_db: float, apart: bool = True) -> Row:
    """Five scenes, each with its own bound. Unless they are `apart`, targets share range cells."""
    rng, code, misses, bounds = np.random.default_rng(0), parse_code(text), [], []
    for _ in range(5):
        scene = array_scene(len(code), spread_sines(targets, rng), rng, (128, 2, 64))
        if not apart:
            scene = replace(scene, ranges=rng.uniform(0.05, 0.95, targets))
        truth_deg = random_errors_deg(code, rng)
        bounds += filter(None, scene.bound_deg(code, truth_deg, 10 ** (-snr_db / 10)))
        cube = scene.cube(code, truth_deg)
        for _ in range(TRIALS // 5):
            misses += _misses(cube + noise(cube.shape, snr_db, rng), code, truth_deg)
    said, error_deg, _ = _said(misses, code)
    ratio = error_deg / rms(np.array(bounds))
    name = f"{text}, {targets} targets{'' if apart else ' at random ranges'}, {snr_db} dB"
    return Row(name, f"{said}, {ratio:.2f} x bound", "1.2 x bound", ratio > 1.2)


def _on(source: CubeSource, text: str) -> tuple[str, float, float]:
    rng, code, misses = np.random.default_rng(0), parse_code(text), []
    for _ in range(TRIALS):
        phases_deg = [points_deg(s.denominator) + rng.normal(0, 3, s.denominator) for s in code]
        phasors = [np.exp(1j * np.radians(row)) for row in phases_deg]
        cube, _ = source.frame(modulation(code, phasors, source.ramps), rng)
        misses += _misses(cube, code, [errors_deg(sent) for sent in phasors])
    return _said(misses, code)


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        for text, targets, snr_db in (
            (FOUR, 6, 0),
            (FOUR, 6, 30),
            (BINARY, 6, 20),
            (EIGHT, 12, 20),
        ):
            yield _against_bound(text, targets, snr_db)
        for snr_db in (0, 20):
            yield _against_bound(FOUR, 8, snr_db, apart=False)
        source = Synthetic(scene=STREET, ramps=256, rx=4, samples=64, snr_db=20)
        yield Row(f"{FOUR}, street, 20 dB", _on(source, FOUR)[0])
        if not (folder := os.environ.get("DDMCAL_RECORDINGS")):
            yield Row("Recordings", "not measured: set DDMCAL_RECORDINGS")
            return
        replay = Replay(open_capture(Path(folder) / "openradar-8ch.npy"), keep_directions=True)
        said, error_deg, scatter = _on(replay, FOUR)
        missed = error_deg > 0.2 or not 0.7 <= scatter <= 1.4
        yield Row(f"{FOUR}, OpenRadar", said, "0.2 deg, 0.7 to 1.4 sigma", missed)
        yield Row(f"{BINARY}, OpenRadar", _on(replay, BINARY)[0])
