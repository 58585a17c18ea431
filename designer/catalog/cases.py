"""What a catalog covers, and the work on one case."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from designer.formats.json_text import dumps
from designer.model.problem import Goal, Problem
from designer.model.profile import Profile
from designer.model.schedule import Schedule
from designer.tasks.planning import design, tradeoff
from simulator.base.validation import InputError

SCOPES = {
    "operational": "the constellations of the operational code",
    "grid": "the same, with only orders that divide the number of shifter states",
    "states": "every shifter state, together with the operational constellations",
    "states-only": "every shifter state; the operational code is off the grid and left aside",
    "any": "any order that the criterion admits",
}
_CRITERIA = ("relaxed", "exact")
_KEPT = (
    *("confirmed", "reason", "passes", "frames_to_converge", "threshold_deg", "limited_by"),
    *("snr_db", "seed", "initial_deg", "residual_deg", "spur_before_dbc", "spur_after_dbc"),
)


@dataclass(frozen=True)
class Case:
    """One question. `asked` is a schedule without frames; `name` holds no text of the user's."""

    name: str
    scope: str
    asked: Schedule

    @property
    def whole_front(self) -> bool:
        """A bare Tx count gets its one minimal schedule."""
        return self.scope != "any"


def profile_cases(profile: Profile, goal: Goal) -> Iterator[Case]:
    """Each mode under both criteria, in each scope that the shifter's bits allow."""
    for number, mode in enumerate(profile.modes, 1):
        scopes: dict[str, dict[str, Any]] = {"operational": {}}
        if profile.bits:
            states = 1 << profile.bits
            scopes |= {"grid": {"on_grid": True}, "states": {"calibrate_order": states}}
            if any(states % shift.denominator for shift in mode.code):
                scopes["states-only"] = {"calibrate_order": states, "code": None}
        for scope, changes in scopes.items():
            for criterion in _CRITERIA:
                problem = profile.problem(mode.name, criterion=criterion, **changes)
                asked = Schedule(problem=problem, goal=goal, radar=profile.radar(mode.name))
                yield Case(f"mode{number}-{scope}-{criterion}", scope, asked)


def count_cases(counts: Iterable[int], goal: Goal) -> Iterator[Case]:
    """Each Tx count under both criteria."""
    for tx in counts:
        for criterion in _CRITERIA:
            asked = Schedule(problem=Problem(tx=tx, criterion=criterion), goal=goal)
            yield Case(f"tx{tx:02}-{criterion}", "any", asked)


def solve(case: Case) -> tuple[Schedule, ...]:
    """The audited points of the case's front, or the one answer that there is none."""
    asked = case.asked
    if not case.whole_front:
        return (design(asked.problem, asked.goal),)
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
    return {key: run[key] for key in _KEPT}


def documents(case: Case) -> dict[str, str]:
    """The files of a case, by name."""
    files = {}
    for schedule in solve(case):
        if schedule.frames:
            schedule = replace(schedule, simulation=confirmation(schedule))
        point = f"-order{schedule.max_order}" if case.whole_front and schedule.frames else ""
        files[f"{case.name}{point}.json"] = dumps(schedule.to_dict()) + "\n"
    return files
