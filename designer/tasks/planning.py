"""The optimiser's public functions. Every schedule that leaves here has passed the audit.

The solver and sympy take seconds to import, so they are imported only when a search begins.
"""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING, Any

from designer.model.codes import Code, format_tx, with_spurs
from designer.model.criteria import OrderTable, hidden_harmonics
from designer.model.problem import Goal, Problem, Radar
from designer.model.schedule import Frame, Remedy, Schedule
from designer.model.suggestions import COMMAND_BREAK, command_line
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import MAX_TX, InputError, items_of, number, switch, whole

if TYPE_CHECKING:
    from designer.search.optimise import ScheduleSearch
    from designer.search.solver import Solver

# A code for more Tx than this needs more slots than the tabu search has memory for.
MAX_CODE_TX = 256
# Without a time limit, the search for a code ends after so many rounds of growing effort.
_CODE_ROUNDS = 3
# With a time limit, this share of it is kept for the code's tie-breaks or for the remedies.
_SHARE_FOR_TIES = 0.1
_LONGEST_LIMIT_S = 1e9


@dataclass(frozen=True)
class Front:
    """The schedules that no other beats in both highest order and frames, by rising order.

    `complete` is false if the time limit cut the search short. `status` is then `feasible`, or
    `unknown` if there is no schedule yet; otherwise it is `optimal` or `infeasible`.
    """

    schedules: tuple[Schedule, ...]
    complete: bool
    status: str
    reason: str | None = None
    remedies: tuple[Remedy, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal tradeoff --json` prints it."""
        return {
            "status": self.status,
            "complete": self.complete,
            "reason": self.reason,
            "remedies": [remedy.to_dict() for remedy in self.remedies],
            "front": [schedule.to_dict() for schedule in self.schedules],
        }


def design(
    problem: Problem,
    goal: Goal | None = None,
    *,
    radar: Radar | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
    for_ti_cfg: bool = False,
) -> Schedule:
    """A minimal schedule, the best one within the time limit, or the reason why there is none.

    Parameters
    ----------
    problem : Problem
        What must be calibrated. Under the criterion "diverse", the result is that of
        `design_code` or, if the problem has a code, the verdict on that code.
    goal : Goal, optional
        By default the lowest highest order, and then the fewest frames.
    radar : Radar, optional
        Stored in the schedule, for the simulator.
    time_limit_s : float, optional
        Stop the search after this long. Naming the Tx and the audit come on top.
    progress : callable, optional
        Called with the task, the steps done, and their total or None.
    for_ti_cfg : bool
        Among equally good schedules, prefer one whose frames fit into one TI .cfg file. The
        command line does so when the profile is such a file.

    Returns
    -------
    Schedule
        Audited, but not simulated. Its status is "optimal", "feasible" with `bounds`, or without
        frames "infeasible" with `remedies`, or "unknown".

    Raises
    ------
    InputError
        If an argument has the wrong type or is out of range.

    Examples
    --------
    >>> schedule = design(Problem(tx=6))
    >>> schedule.status, schedule.max_order, len(schedule.frames)
    ('optimal', 5, 3)
    >>> design(Problem(tx=6), Goal(max_order=4)).remedies[0].flags
    ('--max-order', '5')
    """
    check_progress(progress)
    for_ti_cfg = switch("for_ti_cfg", for_ti_cfg)
    blank = Schedule(problem=problem, goal=Goal() if goal is None else goal, radar=radar)
    if problem.criterion == "diverse":
        return self_calibrating(blank, time_limit_s, progress)
    search = _start(blank, time_limit_s, progress)
    from designer.search.solver import OutOfTime

    if not search.rules.needs:
        return replace(blank, status="optimal")
    try:
        exists = search.optimise()
    except OutOfTime:
        if not search.best:
            return _unknown(blank, search)
        return _answer(blank, search, proven=False, for_ti_cfg=for_ti_cfg)
    if not exists:
        return _infeasible(blank, search)
    return _answer(blank, search, proven=True, for_ti_cfg=for_ti_cfg)


def tradeoff(
    problem: Problem,
    goal: Goal | None = None,
    *,
    radar: Radar | None = None,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Front:
    """The front of highest order against frames, within the limits of the goal.

    Each point carries a goal of its own, for which `design` finds the same order and frames.

    Parameters
    ----------
    problem, goal, radar, time_limit_s, progress
        As in `design`. The goal's `minimize` has no effect.

    Returns
    -------
    Front
        The audited `schedules` by rising order, and whether they are `complete`.

    Raises
    ------
    InputError
        If an argument has the wrong type or is out of range, or the criterion is "diverse".

    Examples
    --------
    >>> [(s.max_order, len(s.frames)) for s in tradeoff(Problem(tx=4)).schedules]
    [(4, 4), (5, 2), (7, 1)]
    """
    check_progress(progress)
    blank = Schedule(problem=problem, goal=Goal() if goal is None else goal, radar=radar)
    if problem.criterion == "diverse":
        raise InputError(
            "the criterion diverse has no calibration frames, so there is nothing to trade. "
            "ddmcal code, or design_code, finds such a code."
        )
    blank = replace(blank, goal=replace(blank.goal, minimize="order"))
    search = _start(blank, time_limit_s, progress)
    from designer.search.solver import OutOfTime

    def point(proven: bool) -> Schedule:
        limited = replace(blank.goal, max_frames=len(search.best))
        return _answer(replace(blank, goal=limited), search, proven)

    if not search.rules.needs:
        return Front((replace(blank, status="optimal"),), True, "optimal")
    points: list[Schedule] = []
    try:
        for _ in search.front():
            points.append(point(proven=True))
    except OutOfTime:
        if not search.best:
            return Front((), False, "unknown", _unknown(blank, search).reason)
        if not points or len(search.best) < len(points[-1].frames):
            points.append(point(proven=False))
        return Front(tuple(points), False, "feasible")
    if points:
        return Front(tuple(points), True, "optimal")
    answer = _infeasible(blank, search)
    return Front((), True, "infeasible", answer.reason, answer.remedies)


def minimum_orders(
    tx: Iterable[int], *, progress: Progress = silent, robust: bool = False
) -> OrderTable:
    """For each Tx count, the least highest order of a frame that calibrates one Tx.

    Parameters
    ----------
    tx : iterable of int
        Tx counts, from 2 to 1,024.
    progress : callable, optional
        Called with the task, the steps done, and their total or None.
    robust : bool
        Also give the orders of "relaxed" and "exact" under the robust rule. With powers of two
        alone, no frame is robust.

    Returns
    -------
    OrderTable
        A row for each count, with the order and an example under each criterion on orders.

    Raises
    ------
    InputError
        If there is no count, or one is out of range.

    Examples
    --------
    >>> row = minimum_orders([5]).rows[0]
    >>> row.strict, row.relaxed, row.not_minimal
    (128, 4, ('strict', 'relaxed'))
    """
    check_progress(progress)
    tx = items_of("tx", tx, "several Tx counts, such as range(2, 17)")
    counts = sorted({whole("a Tx count", count, 2, MAX_TX) for count in tx})
    if not counts:
        raise InputError("there is no Tx count; give at least one, or a rising range such as 2-16.")
    from designer.search.optimise import order_table

    return order_table(counts, switch("robust", robust), progress)


def _start(blank: Schedule, time_limit_s: float | None, progress: Progress) -> "ScheduleSearch":
    solver = _start_solver(time_limit_s, progress)
    from designer.search.optimise import ScheduleSearch
    from designer.search.rules import Rules

    return ScheduleSearch(Rules(blank.problem, blank.goal), solver)


def _answer(
    blank: Schedule, search: "ScheduleSearch", proven: bool, for_ti_cfg: bool = False
) -> Schedule:
    from designer.search.assign import assign

    schedule = replace(
        blank,
        frames=assign(search.rules, search.best, search.solver),
        status="optimal" if proven else "feasible",
        bounds=None if proven else search.bounds,
    )
    if for_ti_cfg:
        from designer.ti.cfg_blocks import arranged_for_cfg

        schedule = arranged_for_cfg(schedule)
    return _audited(schedule, search.solver)


def _unknown(blank: Schedule, search: "ScheduleSearch") -> Schedule:
    reason = (
        "The time limit came before any schedule was found. If there is one, its highest order "
        f"is at least {search.order_bound}. Give the search more time."
    )
    return replace(blank, status="unknown", reason=reason, bounds=search.bounds)


def _infeasible(blank: Schedule, search: "ScheduleSearch") -> Schedule:
    from designer.search.remedies import explain

    reason, remedies = explain(search.rules, search.solver)
    return replace(blank, status="infeasible", reason=reason, remedies=remedies)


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


def self_calibrating(
    blank: Schedule, time_limit_s: float | None, progress: Progress, fixed_effort: bool = False
) -> Schedule:
    """The answer to a problem under `diverse`: a new code, or the verdict on the problem's own.

    With `fixed_effort`, a time limit can end the search sooner, but does not make it go on longer.
    """
    problem, goal = blank.problem, blank.goal
    if problem.calibrate_order or goal.max_order or goal.sequential:
        raise InputError(
            "the criterion diverse has no calibration frames, so calibrate_order, max_order and "
            "sequential do not apply. Leave them out, or use the criterion exact."
        )
    solver = _start_solver(time_limit_s, progress)
    if problem.code:
        return _judge_code(blank, problem.code)
    whole("the number of Tx of a self-calibrating code", problem.tx, 1, MAX_CODE_TX)
    return _search_code(blank, solver, None if fixed_effort else time_limit_s)


def _with_code(blank: Schedule, code: Code) -> Schedule:
    problem = replace(blank.problem, code=code)
    return replace(blank, problem=problem, frames=(Frame.from_code(code, with_spurs(code)),))


def _search_code(blank: Schedule, solver: "Solver", time_limit_s: float | None) -> Schedule:
    from designer.search.codes.code_remedies import explain, explain_unknown
    from designer.search.codes.least_period import code_search
    from designer.search.solver import OutOfTime

    sooner = replace(solver, deadline=solver.deadline - _SHARE_FOR_TIES * (time_limit_s or 0))
    search = code_search(blank.problem, sooner)
    with suppress(OutOfTime):
        search.run(range(_CODE_ROUNDS) if time_limit_s is None else count())
    bounds = None if search.settled else {"period": search.bound}
    if search.best:
        code = search.polished(solver)
        status = "optimal" if search.settled else "feasible"
        return _audited(replace(_with_code(blank, code), status=status, bounds=bounds), solver)
    if search.settled:
        reason, remedies = explain(blank.problem, solver)
        return replace(blank, status="infeasible", reason=reason, remedies=remedies)
    reason, remedies = explain_unknown(blank.problem, search.bound, solver)
    return replace(blank, status="unknown", reason=reason, remedies=remedies, bounds=bounds)


def _judge_code(blank: Schedule, code: Code) -> Schedule:
    """The schedule of a given code. Nothing was made least, so it is only called feasible."""
    from designer.audit import check_schedule
    from designer.search.codes.code_remedies import admitting

    robust = blank.problem.robust or None
    if hiding := [tx for tx, hidden in enumerate(hidden_harmonics(code)) if hidden]:
        reason = (
            f"This code does not calibrate itself: some harmonics of the errors of "
            f"{format_tx(hiding)} lie under peaks, and ddmcal check lists them. Keep it with "
            "calibration frames under the criterion exact, or find a code that hides none:"
            f"{COMMAND_BREAK}{command_line('code', tx=len(code), robust=robust)}"
        )
        return replace(blank, status="infeasible", reason=reason)
    schedule = _with_code(blank, code)
    if faults := check_schedule(schedule).faults:
        reason = f"The code meets the criterion, but {faults[0].removeprefix('frame 0: ')}."
        changes = admitting(blank.problem, code)
        remedies = (Remedy(changes),) if changes else ()
        return replace(blank, status="infeasible", reason=reason, remedies=remedies)
    return replace(schedule, status="feasible")


def checked_limit_s(time_limit_s: float | None) -> float:
    """A caller's time limit in seconds; decades if there is none."""
    if time_limit_s is None:
        return _LONGEST_LIMIT_S
    return number("the time limit", time_limit_s, 0, _LONGEST_LIMIT_S)


def _start_solver(time_limit_s: float | None, progress: Progress) -> "Solver":
    """A solver whose clock starts after the imports, so that a short limit is not spent on them."""
    limit_s = checked_limit_s(time_limit_s)
    import designer.audit  # noqa: F401
    from designer.search.solver import Solver

    return Solver(time.monotonic() + limit_s, progress)


def _audited(schedule: Schedule, solver: "Solver") -> Schedule:
    """The search's own schedule, once it has passed the audit."""
    from designer.audit import check_schedule

    solver.progress("Auditing", 0, None)
    if faults := check_schedule(schedule).faults:
        raise RuntimeError(f"a bug in ddmcal: its own schedule fails the audit: {faults[0]}")
    return schedule
