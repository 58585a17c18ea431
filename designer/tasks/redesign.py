"""The command that makes a schedule which an export accepts, after it refused one."""

import shlex
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

from designer.formats.profiles import builtin_profiles
from designer.model.codes import format_code
from designer.model.problem import Goal, Problem
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Remedy, Schedule
from designer.tasks.code_design import design_code
from designer.tasks.export_checks import refuse_invalid
from designer.tasks.export_steps import Request, run_export
from designer.tasks.planning import design
from simulator.base.progress import silent
from simulator.base.validation import InputError

Changes = Mapping[str, Any]

_TIME_LIMIT_S = 10  # of one search; those for a chip take under a second
_SEARCHES = 8
_OUTPUT = "redesigned.json"
_CODE_RULES = ("ramps", "guard", "bits", "on_grid", "table_ramps")


def remedy_text(refused: Schedule, request: Request, options: Sequence[Changes]) -> str:
    """The sentence that ends a refusal, with a command whose result this very request takes."""

    def command_for(own: Request) -> str | None:
        return _redesign_command(refused, options, lambda new: _try_each_frame(new, own))

    if command := command_for(request):
        return f"This makes a schedule that the export takes:\n  {command}"
    milder = {"Without --corrections": replace(request, corrections=None)}
    if request.cfg is not None and not request.operational:
        milder["With --frame"] = replace(request, frame=request.frame or 0)
    for condition, own in milder.items():
        if own != request and not _is_taken(refused, own) and (command := command_for(own)):
            return f"{condition}, the export takes the schedule of:\n  {command}"
    return "No design was found that this export takes."


def _try_each_frame(schedule: Schedule, request: Request) -> None:
    """Export, and drop the result. The frames of another schedule have other numbers."""
    for frame in [None] if request.frame is None else range(len(schedule.frames)):
        run_export(schedule, replace(request, frame=frame), silent)


def _is_taken(schedule: Schedule, request: Request) -> bool:
    try:
        refuse_invalid(schedule)
        run_export(schedule, request, silent)
    except InputError:
        return False
    return True


def _redesign_command(
    refused: Schedule, options: Sequence[Changes], attempt: Callable[[Schedule], object]
) -> str | None:
    """The command for the first of the options that gives a schedule which `attempt` accepts.

    Each option is a set of changes to the problem or the goal, and is tried by a search. One that
    leads to another refusal, or to no schedule, goes on with the remedies that this names.
    """
    waiting = deque(dict(option) for option in options)
    tried: list[Changes] = []
    while waiting and len(tried) < _SEARCHES:
        if (changes := waiting.popleft()) in tried:
            continue
        tried.append(changes)
        more: Sequence[Changes] = ()
        try:
            schedule = _designed(refused, changes)
            if schedule.status in ("optimal", "feasible"):
                attempt(schedule)
                return _command(schedule)
            # A remedy must not loosen a limit that the export asked for.
            limits = changes.keys() - {"ramps"}
            more = [own.changes for own in schedule.remedies if limits.isdisjoint(own.changes)]
        except DoesNotFit as error:
            more = error.options
        except InputError:
            continue
        waiting.extend({**changes, **option} for option in more)
    return None


def _designed(refused: Schedule, changes: Changes) -> Schedule:
    in_goal = {field.name for field in fields(Goal)}
    problem = replace(refused.problem, **{k: v for k, v in changes.items() if k not in in_goal})
    goal = replace(refused.goal, **{k: v for k, v in changes.items() if k in in_goal})
    if refused.self_calibrating:
        rules = {name: getattr(problem, name) for name in _CODE_RULES}
        return design_code(problem.tx, **rules, time_limit_s=_TIME_LIMIT_S)
    return design(problem, goal, radar=refused.radar, time_limit_s=_TIME_LIMIT_S)


def _command(schedule: Schedule) -> str:
    problem = schedule.problem
    if schedule.self_calibrating:
        words, start = ["code", "--tx", str(problem.tx)], Problem(tx=problem.tx)
        changes = {k: v for k, v in _changes(problem, start).items() if k in _CODE_RULES}
    else:
        words, start = _radar_words(schedule)
        changes = _changes(problem, start) | _changes(schedule.goal, Goal())
    for name, value in changes.items():
        words += [f"--{name.replace('_', '-')}"] if value is True else Remedy({name: value}).flags
    if schedule.status != "optimal":
        words += ["--time-limit", str(2 * _TIME_LIMIT_S)]  # leaves time for the simulation
    return shlex.join(["ddmcal", *words, "-o", _OUTPUT])


def _radar_words(schedule: Schedule) -> tuple[list[str], Problem]:
    """The start of a `design` command, and the problem that it states by itself."""
    problem, radar = schedule.problem, schedule.radar
    for profile in builtin_profiles():
        for mode in profile.modes:
            own = profile.problem(mode.name)
            # A flag can change a profile's value, but not take it away.
            same = own.code == problem.code and None not in _changes(problem, own).values()
            if same and profile.radar(mode.name) == radar:
                chosen = ["--mode", mode.name] if len(profile.modes) > 1 else []
                return ["design", "--profile", profile.name, *chosen], own
    given = ["--code", format_code(problem.code)] if problem.code else ["--tx", str(problem.tx)]
    return ["design", *given], Problem(tx=problem.tx, code=problem.code)


def _changes(wanted: Problem | Goal, start: Problem | Goal) -> dict[str, Any]:
    return {name: value for name, value in asdict(wanted).items() if value != getattr(start, name)}
