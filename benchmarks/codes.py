"""The search for self-calibrating codes, and a second witness for the periods that it proves."""

import time
from collections.abc import Iterator

from benchmarks.measure import Row
from designer import Schedule, design_code
from designer.search.codes.slots import Slots
from designer.search.codes.witnesses import solve_period
from designer.search.solver import Solver

LEAST_PERIODS = {12: 36, 13: 42, 14: 48, 15: 56, 16: 60}
PROOF_GOAL_TX, PROOF_GOAL_S = 14, 60
LIMIT_S = 20


def timed(tx: int, time_limit_s: float | None = None) -> tuple[Schedule, float]:
    start = time.perf_counter()
    return design_code(tx, time_limit_s=time_limit_s), time.perf_counter() - start


def rows() -> Iterator[Row]:
    for tx, least in LEAST_PERIODS.items():
        schedule, search_s = timed(tx)
        period, in_goal = schedule.frames[0].period, tx <= PROOF_GOAL_TX
        yield Row(
            f"{tx} Tx",
            f"period {period}, {schedule.status}, {search_s:.1f} s",
            f"{least}, optimal" + (f", {PROOF_GOAL_S} s" if in_goal else ""),
            (period, schedule.status) != (least, "optimal")
            or (in_goal and search_s > PROOF_GOAL_S),
        )
    for tx in (24, 32, 48, 64):
        schedule, search_s = timed(tx, LIMIT_S)
        bound = (schedule.bounds or {}).get("period")
        period = schedule.frames[0].period if schedule.frames else None
        yield Row(
            f"{tx} Tx, limit {LIMIT_S} s",
            f"period {period}, at least {bound or period}, {search_s:.1f} s",
            "a code",
            period is None,
        )
    # The search gives CP-SAT a fixed effort for each period. Here it has all that it takes.
    for tx, periods in ((15, range(48, 56)), (16, (*range(56, 60), 64))):
        start = time.perf_counter()
        holding = [
            period for period in periods if solve_period(Slots(period, period), tx, Solver())
        ]
        yield Row(
            f"CP-SAT alone: {tx} Tx in the periods {', '.join(map(str, periods))}",
            f"codes in {holding or 'none'}, {time.perf_counter() - start:.0f} s",
            "none",
            bool(holding),
        )
