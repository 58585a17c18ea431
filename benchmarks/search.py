"""The search against the direct model, and its growth. Times include the audit, not imports."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.direct_model import solve_direct
from benchmarks.measure import Row, side_by_side
from designer import Problem, design


def optimum(tx: int) -> tuple[int | None, int]:
    schedule = design(Problem(tx=tx))
    assert schedule.status == "optimal"
    return schedule.max_order, len(schedule.frames)


def rows() -> Iterator[Row]:
    for tx in (4, 6, 8):
        start = time.perf_counter()
        direct = solve_direct(tx)
        direct_s = time.perf_counter() - start
        (own_s,) = side_by_side(partial(optimum, tx), rounds=15)
        yield Row(
            f"{tx} Tx against the direct model",
            f"{direct_s / own_s:.0f} x faster ({own_s:.3f} s against {direct_s:.2f} s); "
            f"optima {optimum(tx)} and {direct}",
            "100 x, same optimum" if tx == 8 else "same optimum",
            optimum(tx) != direct or (tx == 8 and direct_s < 100 * own_s),
        )
    for tx in (16, 64, 256, 1024):
        (own_s,) = side_by_side(partial(optimum, tx), rounds=1)
        yield Row(f"{tx} Tx", f"{own_s:.2f} s; optimum {optimum(tx)}")
