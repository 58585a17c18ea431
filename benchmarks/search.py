"""The search against the direct model, and its growth. Times include the audit, not imports."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.direct_model import solve_direct
from benchmarks.measure import Row, side_by_side
from designer import Problem, design


def optimum(tx: int, robust: bool = False) -> tuple[int | None, int]:
    schedule = design(Problem(tx=tx, robust=robust))
    assert schedule.status == "optimal"
    return schedule.max_order, len(schedule.frames)


def rows() -> Iterator[Row]:
    for tx in (4, 6, 8):
        start = time.perf_counter()
        direct = solve_direct(tx)
        direct_s = time.perf_counter() - start
        (search_s,) = side_by_side(partial(optimum, tx), rounds=15)
        yield Row(
            f"{tx} Tx against the direct model",
            f"{direct_s / search_s:.0f} x faster ({search_s:.3f} s against {direct_s:.2f} s); "
            f"optima {optimum(tx)} and {direct}",
            "100 x, same optimum" if tx == 8 else "same optimum",
            optimum(tx) != direct or (tx == 8 and direct_s < 100 * search_s),
        )
    for tx in (16, 64, 256, 1024):
        plain_s, robust_s = side_by_side(partial(optimum, tx), partial(optimum, tx, True), rounds=1)
        yield Row(f"{tx} Tx", f"{plain_s:.2f} s; optimum {optimum(tx)}")
        yield Row(
            f"{tx} Tx, robust", f"{robust_s / plain_s:.1f} x as long; optimum {optimum(tx, True)}"
        )
