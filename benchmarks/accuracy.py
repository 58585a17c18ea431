"""The error of one frame's estimate: against the bound, the nearest bin, and on recordings."""

import os
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import Row
from designer import Problem, design, parse_code
from designer.model.codes import Code
from simulator import Scene, open_capture
from simulator.model.phases import Cube, Reals, errors_deg, points_deg, rms
from simulator.model.plan import CubeSource
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.clean_lines import bound_deg
from simulator.world.echo import Synthetic, modulation
from simulator.world.replay import Replay
from tests.support.receiving import receive

TRIALS = 200
PAPER = parse_code("1/4,0,1/3,2/3")
EIGHT = parse_code("3/8,0,1/3,2/3,1/5,2/5,3/5,4/5")
STREET = Scene(targets=6, shared=1, spread=3, clutter_db=0, bursts=0.2)


class Outcome(NamedTuple):
    """Rms over the trials. `scatter` is the error over its claimed deviation."""

    error_deg: float
    bound_deg: float
    scatter: float
    nearest_bin_deg: float
    missing: int


def nearest_bin(cube: Cube, code: Code, tx: int, range_bin: float, doppler_turns: float) -> Reals:
    """Each clean line read from its nearest bin under Hann windows, given the target's place."""
    ramps, _, samples = cube.shape
    window = np.outer(np.hanning(ramps), np.hanning(samples))[:, None]
    cut = np.fft.fft2(cube * window, axes=(0, 2))[:, :, round(range_bin) % samples]
    order = code[tx].denominator
    wanted = (doppler_turns + np.arange(order) * float(code[tx])) * ramps
    # The window's delay turns each line by its distance from the bin, which is known.
    delay = np.exp(-1j * np.pi * (wanted - np.rint(wanted)) * (ramps - 1) / ramps)
    group = cut[np.rint(wanted).astype(int) % ramps] * delay[:, None]
    group = group @ group[1].conj() / np.vdot(group[1], group[1])
    clean = code_geometry(code, ramps).clean(tx)
    mirrored = -group[(2 - np.arange(order)) % order].conj()  # stands in for a dirty line
    return errors_deg(np.fft.ifft(np.where(clean, group, mirrored)))


def outcome(source: CubeSource, code: Code, tx: int = 0) -> Outcome:
    rng, results = np.random.default_rng(0), []
    for _ in range(TRIALS):
        phases_deg = [points_deg(s.denominator) + rng.normal(0, 3, s.denominator) for s in code]
        phasors = [np.exp(1j * np.radians(row)) for row in phases_deg]
        cube, energy = source.frame(modulation(code, phasors, source.ramps), rng)
        found, truth_deg = receive(cube, code, [tx]), errors_deg(phasors[tx])
        if estimate := found.estimates.get(tx):
            plain_deg = nearest_bin(cube, code, tx, found.range_bins[0], found.doppler_turns[0])
            error_deg, bound = (
                rms(estimate.error_deg - truth_deg),
                bound_deg(code_geometry(code, len(cube)), tx, energy),
            )
            results.append(
                (error_deg, bound, error_deg / estimate.sigma_deg, rms(plain_deg - truth_deg))
            )
    return Outcome(*map(rms, np.array(results).T), TRIALS - len(results))


def _synthetic(scene: Scene, ramps: int, snr_db: float | None) -> Synthetic:
    return Synthetic(scene=scene, ramps=ramps, rx=4, samples=64, snr_db=snr_db)


def _said(found: Outcome) -> str:
    return (
        f"{found.error_deg:.3f} deg, {found.error_deg / found.bound_deg:.2f} x bound, "
        f"{found.scatter:.2f} sigma; nearest bin {found.nearest_bin_deg:.2f} deg"
    ) + f"; no estimate in {found.missing}" * bool(found.missing)


def _lone(name: str, code: Code, tx: int, ramps: int, snr_db: float) -> Row:
    found = outcome(_synthetic(Scene(targets=1), ramps, snr_db), code, tx)
    missed = found.error_deg > 1.2 * found.bound_deg or abs(found.scatter - 1) > 0.3
    return Row(f"{name}, {snr_db} dB", _said(found), "1.2 x bound", missed or found.missing > 0)


def _designed(tx: int, criterion: str) -> tuple[Code, int, int]:
    schedule = design(Problem(tx=tx, criterion=criterion))
    frame = schedule.frames[0]
    chosen = max(frame.calibrates, key=frame.orders.__getitem__)
    return frame.shifts, chosen, max(256, schedule.min_ramps or 0)


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        for snr_db in (-20, 0, 20, 40):
            yield _lone("Order 4 of 4 Tx", PAPER, 0, 256, snr_db)
        for count, criterion in ((2, "relaxed"), (12, "relaxed"), (48, "relaxed"), (48, "exact")):
            code, tx, ramps = _designed(count, criterion)
            yield _lone(
                f"Order {code[tx].denominator} of {count} Tx, {criterion}", code, tx, ramps, 20
            )
        code = (Fraction(3, 64), *(Fraction(k, 16) for k in range(11)))
        yield _lone("Order 64 of 12 Tx, exact", code, 0, 256, 20)

        code, tx, ramps = _designed(12, "relaxed")
        found = outcome(_synthetic(Scene(targets=1), ramps, None), code, tx)
        result = f"{found.error_deg:.0e} deg; nearest bin {found.nearest_bin_deg:.2f} deg"
        yield Row("12 Tx without noise", result, "0.01 deg", found.error_deg > 0.01)
        for name, code in (("4 of 4", PAPER), ("8 of 8", EIGHT)):
            found = outcome(_synthetic(STREET, 255, 20), code)
            missed = abs(found.scatter - 1) > 0.3
            yield Row(
                f"Order {name} Tx, street scene, 20 dB", _said(found), "0.7 to 1.3 sigma", missed
            )
        yield from _recorded()


def _recorded() -> Iterator[Row]:
    if not (folder := os.environ.get("DDMCAL_RECORDINGS")):
        yield Row("Recordings", "not measured: set DDMCAL_RECORDINGS")
        return
    samples = np.load(Path(folder) / "openradar-8ch.npy")
    sources = {
        "OpenRadar, 8 channels": samples,
        "OpenRadar, 1 channel": Path(folder) / "openradar-unsigned.npy",
        "OpenRadar, 8 channels less all that is static": samples - samples.mean(axis=0),
    }
    for name, recording in sources.items():
        for what, code, most_deg in (("4 of 4", PAPER, 0.15), ("8 of 8", EIGHT, 0.25)):
            found = outcome(Replay(open_capture(recording)), code)
            goal = (f"{most_deg} deg", found.error_deg > most_deg) if recording is samples else ()
            if "static" in name and code is EIGHT:
                goal = ("1 deg", found.error_deg > 1)
            yield Row(f"Order {what} Tx, {name}", _said(found), *goal)
    alone = outcome(Replay(open_capture(samples - samples.mean(axis=0))), EIGHT[:2])
    yield Row("The last with six of the Tx off", _said(alone))
