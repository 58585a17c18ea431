"""Whole commands against the time that it takes to import the solver, sympy and networkx."""

from collections.abc import Iterator
from statistics import median

from benchmarks.measure import Row, python_process

FLOOR = "import ortools.sat.python.cp_model, sympy, networkx"
GOALS = {
    "--help": 0.2,
    "design --tx 64 --no-simulate": 1.5,
    "design --tx 48 --slots 64 --ramps 2048 --no-simulate": 3,
    "tradeoff --profile radial --max-order 64": 6,
    "design --tx 1024 --no-simulate": 30,
    "design --profile radial": 4,
    "design --tx 48 --minimize frames --max-order 128 --no-simulate": 5,
    "design --tx 256": 8,
    "code --tx 12 --no-simulate": 4,
    "code --tx 12 --bits 6 --on-grid --no-simulate": 4,
}


def rows() -> Iterator[Row]:
    for line, most in GOALS.items():
        runs = [
            (python_process("-c", FLOOR)[0], *python_process("-m", "designer", *line.split()))
            for _ in range(5)
        ]
        floor_s, own_s, peak_mb = map(median, zip(*runs, strict=True))
        yield Row(
            f"`ddmcal {line}`",
            f"{own_s / floor_s:.2f} x ({own_s:.2f} s against {floor_s:.2f} s), {peak_mb:.0f} MB",
            f"{most} x, 1 GB",
            own_s > most * floor_s or peak_mb > 1000,
        )
