"""How every search begins and ends: with a clock, and with the audit."""

import time
from typing import TYPE_CHECKING

from designer.model.schedule import Schedule
from simulator.base.progress import Progress
from simulator.base.validation import number

if TYPE_CHECKING:
    from designer.search.solver import Solver

LONGEST_LIMIT_S = 1e9


def checked_limit_s(time_limit_s: float | None) -> float:
    """A caller's time limit in seconds; decades if there is none."""
    if time_limit_s is None:
        return LONGEST_LIMIT_S
    return number("the time limit", time_limit_s, 0, LONGEST_LIMIT_S)


def start_solver(time_limit_s: float | None, progress: Progress) -> "Solver":
    """A solver whose clock starts after the imports, so that a short limit is not spent on them."""
    limit_s = checked_limit_s(time_limit_s)
    import designer.audit  # noqa: F401
    from designer.search.solver import Solver

    return Solver(time.monotonic() + limit_s, progress)


def audited(schedule: Schedule, solver: "Solver") -> Schedule:
    """The search's own schedule, once it has passed the audit."""
    from designer.audit import check_schedule

    solver.progress("Auditing", 0, None)
    if faults := check_schedule(schedule).faults:
        raise RuntimeError(f"a bug in ddmcal: its own schedule fails the audit: {faults[0]}")
    return schedule
