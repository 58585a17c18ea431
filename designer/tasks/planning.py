"""The optimiser's three questions. Every schedule that leaves here has passed the audit.

The solver and sympy take seconds to import, so they are imported only when a question is asked.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from designer.model.criteria import OrderRow, OrderTable
from designer.model.problem import Goal, Problem, Radar
from designer.model.schedule import Remedy, Schedule
from designer.tasks.code_design import self_calibrating
from designer.tasks.searching import audited, start_solver
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import MAX_TX, InputError, items_of, switch, whole

if TYPE_CHECKING:
    from designer.search.optimise import ScheduleSearch

__all__ = ["Front", "OrderRow", "OrderTable", "design", "minimum_orders", "tradeoff"]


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
    solver = start_solver(time_limit_s, progress)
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
    return audited(schedule, search.solver)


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
