"""Dither and rounds of correction on smooth shifters, and the time that dither adds to `export`."""

import tempfile
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.commands import FLOOR
from benchmarks.measure import Row, python_process
from designer import design, load_profile, save_schedule
from simulator.calibration.correction import correct
from simulator.calibration.dither import dither_spectrum, dither_states
from simulator.calibration.rounds import Measurement, merged
from simulator.model.phases import Reals, centred, points_deg, worst_spur_dbc, wrap_deg

MEASURED_DEG = np.array([1.2, 4.3, 0.6, 5.8])  # harmonics 1 to 4 of a poor TI shifter
STATES_DEG = points_deg(64)
STOCK = (Fraction(1, 2), Fraction(5, 6), Fraction(2, 3))
ORDERS = ((2, 4), (3, 3), (4, 12), (6, 6), (8, 8), (2, 6), (5, 5))  # operational, and calibrated
QUIET = "import io, sys, designer.cli; sys.stderr = io.StringIO(); designer.cli.main()"
SIGMA_DEG = 0.02
NOISE_DBC = -60  # below it, that sigma decides the spur


def shifter(rng: np.random.Generator) -> Callable[[Reals], Reals]:
    """The error by commanded phase, with an rms of 1 deg."""
    shape = (
        MEASURED_DEG * np.exp(2j * np.pi * rng.random(4)) * 2**0.5 / np.hypot.reduce(MEASURED_DEG)
    )
    return lambda phase: (np.exp(1j * np.outer(np.radians(phase), np.arange(1, 5))) @ shape).real


def dither_rows() -> Iterator[Row]:
    smooth = [6 * shifter(np.random.default_rng(seed))(STATES_DEG) for seed in range(40)]
    for name, errors in (("ideal shifter", [0 * STATES_DEG]), ("40 shifters of 6 deg rms", smooth)):
        spectra = [
            dither_spectrum(
                shift, np.exp(1j * np.radians(true[dither_states(shift, 768, 6, true)]))
            )
            for true in STATES_DEG + np.array(errors)
            for shift in STOCK
        ]
        worst_dbc = max(own.worst_line_dbc for own in spectra)
        floor_dbc = max(own.floor_dbc for own in spectra)
        result = f"worst line {worst_dbc:.1f} dBc, highest floor {floor_dbc:.1f} dBc"
        yield Row(f"Dither, stock code, {name}", result, "-49 dBc", worst_dbc > -49)


def spurs_by_round_dbc(seed: int, bits: int | None) -> list[float]:
    """The worst operational spur before any round, and after each of three."""
    rng, (operational, order) = np.random.default_rng(seed), ORDERS[seed % len(ORDERS)]
    shape = shifter(rng)
    size = 15 / np.abs(shape(points_deg(360))).max()
    table, spurs_dbc = None, []
    for _ in range(4):
        used, tried = (np.array(correct(n, bits, table).phase_deg) for n in (operational, order))
        spurs_dbc.append(worst_spur_dbc(np.exp(1j * np.radians(used + size * shape(used)))))
        error_deg = wrap_deg(tried + size * shape(tried) - points_deg(order))
        error_deg = centred(error_deg + rng.normal(0, SIGMA_DEG, order))
        table = merged(table, Measurement(tried, error_deg, SIGMA_DEG, (), operational), bits)
    return spurs_dbc


def round_rows() -> Iterator[Row]:
    for bits in (None, 6, 8):
        spurs = np.maximum([spurs_by_round_dbc(seed, bits) for seed in range(210)], NOISE_DBC)
        loss_db = (spurs[:, 2:] - spurs[:, 1:2]).max(axis=1)
        means = ", ".join(f"{own:.1f}" for own in spurs.mean(axis=0))
        yield Row(
            f"Rounds 0 to 3, 210 shifters of 15 deg peak, {bits or 'no'} bits",
            f"mean {means} dBc; {(loss_db > 0.1).sum()} worse than round 1, by at most "
            f"{max(loss_db.max(), 0):.1f} dB",
        )


def time_row() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "schedule.json"
        save_schedule(design(load_profile("awr2944").problem()), path)
        plain = ("-c", QUIET, "export", str(path), "--format", "csv", "--operational")
        commands = (("-c", FLOOR), plain, (*plain, "--dither"))
        runs = [[python_process(*command)[0] for command in commands] for _ in range(5)]
    floor_s, plain_s, dither_s = map(median, zip(*runs, strict=True))
    added_s = dither_s - plain_s
    result = f"{added_s / floor_s:.2f} x ({added_s:.2f} s against {floor_s:.2f} s)"
    return Row("What `--dither` adds to `export`", result, "2 x", added_s > 2 * floor_s)


def rows() -> Iterator[Row]:
    yield from dither_rows()
    yield from round_rows()
    yield time_row()
