"""What a catalog covers, and the work on one case."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from designer.formats.json_text import dumps
from designer.model.problem import Goal, Problem
from designer.model.profile import Profile
from designer.model.schedule import Schedule
from designer.tasks.planning import MAX_CODE_TX, design, self_calibrating, tradeoff
from designer.ti.chips import CHIPS, TABLE_CHIRPS, TI_BITS
from simulator.base.progress import silent
from simulator.base.validation import InputError, counted

SCOPES = {
    "operational": "the constellations of the operational code",
    "grid": "the same, with only orders that divide the number of shifter states",
    "states": "every shifter state, together with the operational constellations",
    "states-only": "every shifter state; the operational code is off the grid and left aside",
    "table": "the operational constellations, within the looped table of TI's mmWave Studio",
    "any": "any order that the criterion admits",
    "code": "itself: it is an operational code of the least period that needs no other frame",
    "code-grid": "itself, with only orders that divide the number of shifter states",
    "code-table": "itself, within the looped table of TI's mmWave Studio",
}
# Entries that calibrate the user's code come before those that replace it or leave it aside. Where
# the radar may be TI's, those that fit Studio's table come first, since every format can play them.
_PREFERENCE = {"table": 0, "code-table": 2, "code": 3, "code-grid": 3, "states-only": 4}
_CRITERIA = ("relaxed", "exact")
_COMMON_BITS = 6  # a bare Tx count names no shifter, and most in automotive radar have 6 bits
# Beyond this many Tx, confirming a robust entry takes 10 to 50 s, which adds up over many counts.
_MOST_TX_ROBUST_BY_DEFAULT = 12
# Beyond this many Tx a run with dither takes 10 to 40 s, so only the recommended entries get one.
_MOST_TX_ALL_DITHERED = 8
# What an entry keeps of its confirming run.
_KEPT = (
    *("confirmed", "reason", "passes", "frames_to_converge", "threshold_deg", "limited_by"),
    *("snr_db", "seed", "initial_deg", "residual_deg", "spur_before_dbc", "spur_after_dbc"),
    *("world", "ghost_before_dbc", "ghost_after_dbc"),
)
_KEPT_OF_A_CODE = ("directions", "targets")


@dataclass(frozen=True)
class Case:
    """One problem of a catalog. `asked` is a schedule without frames, which states the problem.

    `name` begins the names of the case's files, so it holds no text of the user's.
    """

    name: str
    scope: str
    asked: Schedule

    @property
    def seeks_code(self) -> bool:
        """Whether it asks for a self-calibrating code."""
        return self.asked.problem.criterion == "diverse"

    @property
    def preference(self) -> int:
        """How readily an entry of this scope is recommended; the lowest number comes first."""
        return _PREFERENCE.get(self.scope, 1)

    @property
    def whole_front(self) -> bool:
        """Whether it asks for a front. A bare Tx count and a code get one minimal schedule."""
        return self.scope != "any" and not self.seeks_code


@dataclass(frozen=True)
class CaseResult:
    """What the work on a case gave.

    `files` has the text of each entry, by its file name. A schedule that the simulator does not
    confirm gets no file: `unconfirmed` has its claim, with the reason. `cut_short` says that the
    time limit came first, so that entries may be missing.
    """

    files: dict[str, str] = field(default_factory=dict)
    unconfirmed: dict[str, str] = field(default_factory=dict)
    cut_short: bool = False


def with_robust_twins(cases: Iterable[Case], robust: bool | None) -> Iterator[Case]:
    """Each case with the robust rule, and then without it. `robust` is as in `build_catalog`."""
    for case in cases:
        problem = case.asked.problem
        usual = case.asked.radar is not None or problem.tx <= _MOST_TX_ROBUST_BY_DEFAULT
        if (usual if robust is None else robust) and not problem.on_grid:  # the grid has none
            asked = replace(case.asked, problem=replace(problem, robust=True))
            yield Case(f"robust-{case.name}", case.scope, asked)
        yield case


def profile_cases(profile: Profile, goal: Goal) -> Iterator[Case]:
    """Each mode under both criteria in each scope that applies, and its self-calibrating codes."""
    for number, mode in enumerate(profile.modes, 1):
        base, radar = profile.problem(mode.name, robust=False), profile.radar(mode.name)
        for scope, changes in _frame_scopes(base).items():
            for criterion in _CRITERIA:
                problem = replace(base, criterion=criterion, **changes)
                asked = Schedule(problem=problem, goal=goal, radar=radar)
                yield Case(f"mode{number}-{scope}-{criterion}", scope, asked)
        for scope, changes in _code_scopes(base).items():
            problem = replace(base, code=None, criterion="diverse", **changes)
            yield Case(f"mode{number}-{scope}", scope, Schedule(problem=problem, radar=radar))


def _fits_a_ti_chip(problem: Problem) -> bool:
    """Whether the Tx count and the shifter allow an export in TI's formats."""
    return problem.bits in (None, TI_BITS) and any(problem.tx <= c.tx for c in CHIPS.values())


def _studio_table_binds(problem: Problem) -> bool:
    if problem.table_ramps is not None and problem.table_ramps <= TABLE_CHIRPS:
        return False
    return _fits_a_ti_chip(problem) and replace(problem, table_ramps=TABLE_CHIRPS).table_loops


def _frame_scopes(problem: Problem) -> dict[str, dict[str, Any]]:
    scopes: dict[str, dict[str, Any]] = {"operational": {}}
    if _studio_table_binds(problem):
        scopes["table"] = {"table_ramps": TABLE_CHIRPS}
    if problem.bits:
        states = 1 << problem.bits
        scopes |= {"grid": {"on_grid": True}, "states": {"calibrate_order": states}}
        if any(states % shift.denominator for shift in problem.code or ()):
            scopes["states-only"] = {"calibrate_order": states, "code": None}
    return scopes


def _code_scopes(problem: Problem) -> dict[str, dict[str, Any]]:
    if not 1 < problem.tx <= MAX_CODE_TX:
        return {}
    scopes: dict[str, dict[str, Any]] = {"code": {}}
    if _studio_table_binds(problem):
        scopes["code-table"] = {"table_ramps": TABLE_CHIRPS}
    if problem.bits:
        scopes["code-grid"] = {"on_grid": True}
    return scopes


def count_cases(counts: Iterable[int], goal: Goal, table_ramps: int | None) -> Iterator[Case]:
    """Each Tx count under both criteria."""
    for tx in counts:
        for criterion in _CRITERIA:
            problem = Problem(tx=tx, criterion=criterion, table_ramps=table_ramps)
            yield Case(f"tx{tx:02}-{criterion}", "any", Schedule(problem=problem, goal=goal))


def code_cases(counts: Iterable[int], table_ramps: int | None) -> Iterator[Case]:
    """The self-calibrating code of each Tx count: with any shifts, and on a 6-bit grid."""
    for tx in counts:
        free = Problem(tx=tx, criterion="diverse", table_ramps=table_ramps)
        on_grid = replace(free, bits=_COMMON_BITS, on_grid=True)
        for scope, problem in (("code", free), ("code-grid", on_grid)):
            yield Case(f"tx{tx:02}-{scope}", scope, Schedule(problem=problem))


def solve(case: Case, time_limit_s: float | None = None) -> tuple[Schedule, ...]:
    """The audited points of the case's front, or the one answer that there is none."""
    asked = case.asked
    if case.seeks_code:
        return (self_calibrating(asked, time_limit_s, silent, fixed_effort=True),)
    if not case.whole_front:
        return (design(asked.problem, asked.goal, radar=asked.radar, time_limit_s=time_limit_s),)
    front = tradeoff(asked.problem, asked.goal, radar=asked.radar, time_limit_s=time_limit_s)
    none = replace(asked, status=front.status, reason=front.reason, remedies=front.remedies)
    return front.schedules or (none,)


def claim_of(schedule: Schedule) -> str:
    """What a schedule claims, in words that tell it from the other points of its front."""
    if schedule.self_calibrating:
        return f"period {schedule.frames[0].period} ({schedule.status})"
    frames = counted(len(schedule.frames), "frame")
    return f"order {schedule.max_order or 0} in {frames} ({schedule.status})"


def build_case(case: Case, deadline: float | None = None) -> CaseResult:
    """Search, audit and simulate one case. `deadline` is on the wall clock, which workers share.

    The search gets half of the time that is left, so that one hard case does not starve the others.
    """
    if (left_s := _left_s(deadline)) == 0:
        return CaseResult(cut_short=True)
    started, search_s = time.monotonic(), left_s and left_s / 2
    schedules = solve(case, search_s)
    result = CaseResult(cut_short=search_s is not None and time.monotonic() - started >= search_s)
    for schedule in schedules:
        if result.cut_short and schedule.status not in ("optimal", "infeasible"):
            continue
        if schedule.frames:
            if (figures := _confirmation(schedule, deadline)) is None:
                break
            if not figures["confirmed"]:
                result.unconfirmed[claim_of(schedule)] = figures["reason"]
                continue
            schedule = replace(schedule, simulation=figures)
            if schedule.problem.tx <= _MOST_TX_ALL_DITHERED:
                schedule = with_dithered_ghost(schedule, deadline)
        point = f"-order{schedule.max_order}" if case.whole_front and schedule.frames else ""
        result.files[f"{case.name}{point}.json"] = entry_text(schedule)
    return replace(result, cut_short=result.cut_short or _left_s(deadline) == 0)


def entry_text(schedule: Schedule) -> str:
    """The content of an entry's file."""
    return dumps(schedule.to_dict()) + "\n"


def _left_s(deadline: float | None) -> float | None:
    return None if deadline is None else max(deadline - time.time(), 0)


def _confirmation(schedule: Schedule, deadline: float | None) -> dict[str, Any] | None:
    """The figures of the confirming run; None if the deadline comes first."""
    from designer.tasks.simulation import confirm

    try:
        run = confirm(schedule, resolution=False, time_limit_s=_left_s(deadline)).to_dict()
    except InputError as error:
        return {"confirmed": False, "reason": f"it cannot be simulated: {error}"}
    kept = _KEPT + _KEPT_OF_A_CODE if schedule.self_calibrating else _KEPT
    return None if run["cut_short"] else {key: run[key] for key in kept}


def with_dithered_ghost(schedule: Schedule, deadline: float | None) -> Schedule:
    """The entry with the ghost that dither leaves, if it has bits and a code and there is time.

    The shifters set that ghost, not the receiver, so the simulator's small default radar is used.
    """
    from designer.tasks.simulation import confirm

    figures = schedule.simulation or {}
    if "ghost_dithered_dbc" in figures or not (schedule.problem.bits and schedule.problem.code):
        return schedule
    small = replace(schedule, radar=None)
    try:
        run = confirm(small, dither=True, resolution=False, time_limit_s=_left_s(deadline))
    except InputError:
        return schedule
    ghost = {} if run.cut_short else {"ghost_dithered_dbc": run.to_dict()["ghost_after_dbc"]}
    return replace(schedule, simulation={**figures, **ghost})
