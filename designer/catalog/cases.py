"""What a catalog covers, and the work on one case."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from designer.formats.json_text import dumps
from designer.model.problem import Goal, Problem
from designer.model.profile import Profile
from designer.model.schedule import Schedule
from designer.tasks.code_design import MAX_CODE_TX
from designer.tasks.planning import design, tradeoff
from designer.ti.chips import CHIPS, TABLE_CHIRPS, TI_BITS
from simulator.base.validation import InputError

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
_CRITERIA = ("relaxed", "exact")
_COMMON_BITS = 6  # of most shifters in automotive radar; a bare Tx count names none
_KEPT = (
    *("confirmed", "reason", "passes", "frames_to_converge", "threshold_deg", "limited_by"),
    *("snr_db", "seed", "initial_deg", "residual_deg", "spur_before_dbc", "spur_after_dbc"),
)
_KEPT_OF_A_CODE = ("directions", "targets")


@dataclass(frozen=True)
class Case:
    """One question. `asked` is a schedule without frames; `name` holds no text of the user's."""

    name: str
    scope: str
    asked: Schedule

    @property
    def seeks_code(self) -> bool:
        """Whether it asks for a self-calibrating code."""
        return self.asked.problem.criterion == "diverse"

    @property
    def whole_front(self) -> bool:
        """Whether it asks for a front. A bare Tx count and a code get one minimal schedule."""
        return self.scope != "any" and not self.seeks_code


def profile_cases(profile: Profile, goal: Goal) -> Iterator[Case]:
    """Each mode under both criteria in each scope that applies, and its self-calibrating codes."""
    for number, mode in enumerate(profile.modes, 1):
        base, radar = profile.problem(mode.name), profile.radar(mode.name)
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


def solve(case: Case) -> tuple[Schedule, ...]:
    """The audited points of the case's front, or the one answer that there is none."""
    asked = case.asked
    if not case.whole_front:
        return (design(asked.problem, asked.goal, radar=asked.radar),)
    front = tradeoff(asked.problem, asked.goal, radar=asked.radar)
    none = replace(asked, status=front.status, reason=front.reason, remedies=front.remedies)
    return front.schedules or (none,)


def confirmation(schedule: Schedule) -> dict[str, Any]:
    """The summary of a run with the default errors, scene and seed."""
    from designer.tasks.simulation import simulate

    try:
        run = simulate(schedule, resolution=False).to_dict()
    except InputError as error:
        return {"confirmed": False, "reason": f"not simulated: {error}"}
    kept = _KEPT + _KEPT_OF_A_CODE if schedule.self_calibrating else _KEPT
    return {key: run[key] for key in kept}


def documents(case: Case) -> dict[str, str]:
    """The files of a case, by name."""
    files = {}
    for schedule in solve(case):
        if schedule.frames:
            schedule = replace(schedule, simulation=confirmation(schedule))
        point = f"-order{schedule.max_order}" if case.whole_front and schedule.frames else ""
        files[f"{case.name}{point}.json"] = dumps(schedule.to_dict()) + "\n"
    return files
