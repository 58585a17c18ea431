"""Codes that calibrate themselves. Every schedule that leaves here has passed the audit.

The solver and sympy take seconds to import, so they are imported only when a question is asked.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

from designer.model.codes import Code, format_tx, with_spurs
from designer.model.criteria import hidden_harmonics
from designer.model.problem import Problem, Radar
from designer.model.schedule import Frame, Remedy, Schedule
from designer.model.suggestions import COMMAND_BREAK, command_line
from designer.tasks.searching import audited, start_solver
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import InputError, whole

if TYPE_CHECKING:
    from designer.search.solver import Solver

# More Tx than this need more slots than the local search takes on.
MAX_CODE_TX = 256
# Without a time limit the search ends after so many rounds, which take up to a minute.
_ROUNDS = 3
# Of a time limit, the search for the period leaves this share to the tie-breaks or remedies.
_SHARE_FOR_TIES = 0.1


def design_code(
    tx: int,
    *,
    ramps: int | None = None,
    guard: int = 2,
    bits: int | None = None,
    on_grid: bool = False,
    table_ramps: int | None = None,
    radar: Radar | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
    robust: bool = False,
) -> Schedule:
    """An operational code of the least period that needs no calibration frame.

    Every Tx meets the criterion `diverse`: a scene with targets in as many directions as there are
    Tx shows all its phase errors. Ties go to the code that shares the fewest peaks with any of its
    own rotations, and then to the widest gap between peaks.

    Parameters
    ----------
    tx : int
        The number of Tx, up to 256.
    ramps, guard, bits, on_grid, table_ramps
        As in `Problem`. The period D must keep `ramps >= guard * D`.
    radar : Radar, optional
        Stored in the schedule, for the simulator.
    time_limit_s : float, optional
        Search until the period is proven least, or for this long. Without it the search ends
        after a fixed effort, so that its result repeats exactly.
    progress : callable, optional
        Called with the task, the steps done, and their total or None.
    robust : bool
        Demand that no Tx's order divides another's, so that amplitude errors and coupling can be
        told from phase errors. Such a code has a much longer period, which is always proven least.

    Returns
    -------
    Schedule
        Its one frame is the code, which is also `problem.code`. The status is "optimal",
        "feasible" with the proven `bounds["period"]`, or without a frame "infeasible" or "unknown".

    Raises
    ------
    InputError
        If a value is out of range or of the wrong type.

    Examples
    --------
    >>> schedule = design_code(4)
    >>> schedule.status, schedule.frames[0].period
    ('optimal', 9)
    >>> design_code(4, ramps=16).remedies[0].flags
    ('--ramps', '18')
    """
    check_progress(progress)
    problem = Problem(
        tx=tx, criterion="diverse", ramps=ramps, guard=guard, bits=bits, on_grid=on_grid,
        table_ramps=table_ramps, robust=robust,
    )  # fmt: skip
    return self_calibrating(Schedule(problem=problem, radar=radar), time_limit_s, progress)


def self_calibrating(blank: Schedule, time_limit_s: float | None, progress: Progress) -> Schedule:
    """The answer to a problem under `diverse`: a new code, or the verdict on the problem's own."""
    problem, goal = blank.problem, blank.goal
    if problem.calibrate_order or goal.max_order or goal.sequential:
        raise InputError(
            "the criterion diverse has no calibration frames, so calibrate_order, max_order and "
            "sequential do not apply. Leave them out, or use the criterion exact."
        )
    solver = start_solver(time_limit_s, progress)
    if problem.code:
        return _judge(blank, problem.code)
    whole("the number of Tx of a self-calibrating code", problem.tx, 1, MAX_CODE_TX)
    return _search(blank, solver, time_limit_s)


def _with_code(blank: Schedule, code: Code) -> Schedule:
    problem = replace(blank.problem, code=code)
    return replace(blank, problem=problem, frames=(Frame.from_code(code, with_spurs(code)),))


def _search(blank: Schedule, solver: "Solver", time_limit_s: float | None) -> Schedule:
    from designer.search.codes.code_remedies import explain, explain_unknown
    from designer.search.codes.least_period import code_search
    from designer.search.solver import OutOfTime

    sooner = replace(solver, deadline=solver.deadline - _SHARE_FOR_TIES * (time_limit_s or 0))
    search = code_search(blank.problem, sooner)
    with suppress(OutOfTime):
        search.run(range(_ROUNDS) if time_limit_s is None else count())
    bounds = None if search.settled else {"period": search.bound}
    if search.best:
        code = search.polished(solver)
        status = "optimal" if search.settled else "feasible"
        return audited(replace(_with_code(blank, code), status=status, bounds=bounds), solver)
    if search.settled:
        reason, remedies = explain(blank.problem, solver)
        return replace(blank, status="infeasible", reason=reason, remedies=remedies)
    reason, remedies = explain_unknown(blank.problem, search.bound, solver)
    return replace(blank, status="unknown", reason=reason, remedies=remedies, bounds=bounds)


def _judge(blank: Schedule, code: Code) -> Schedule:
    """The schedule of a given code. Nothing was made least, so it is only called feasible."""
    from designer.audit import check_schedule
    from designer.search.codes.code_remedies import admitting

    if hiding := [tx for tx, hidden in enumerate(hidden_harmonics(code)) if hidden]:
        reason = (
            f"This code does not calibrate itself: some harmonics of the errors of "
            f"{format_tx(hiding)} lie under peaks, and ddmcal check lists them. Keep it with "
            "calibration frames under the criterion exact, or find a code that hides none:"
            f"{COMMAND_BREAK}{command_line('code', tx=len(code))}"
        )
        return replace(blank, status="infeasible", reason=reason)
    schedule = _with_code(blank, code)
    if faults := check_schedule(schedule).faults:
        reason = f"The code meets the criterion, but {faults[0].removeprefix('frame 0: ')}."
        changes = admitting(blank.problem, code)
        remedies = (Remedy(changes),) if changes else ()
        return replace(blank, status="infeasible", reason=reason, remedies=remedies)
    return replace(schedule, status="feasible")
