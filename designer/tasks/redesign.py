"""After an export has refused a schedule, find the command that designs one which it accepts.

A refusal names changes that may help, such as a shorter table. Each is tried by a real search and
a real export, so the command that is printed is known to work.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from os.path import isfile
from typing import Any

from designer.formats.profiles import builtin_profiles, load_profile
from designer.model.codes import format_code
from designer.model.problem import Goal, Problem
from designer.model.refusals import DoesNotFit
from designer.model.schedule import Schedule
from designer.model.suggestions import COMMAND_BREAK, command_line
from designer.tasks.export_steps import Request, refuse_invalid, run_export
from designer.tasks.planning import design
from designer.ti.chips import names_cfg
from simulator.base.files import PathLike
from simulator.base.progress import silent
from simulator.base.validation import InputError, shown

Changes = Mapping[str, Any]
"""New values for fields of the Problem or the Goal."""

_TIME_LIMIT_S = 10  # of one search; those for a single chip take under a second
_MOST_SEARCHES = 8
_OUTPUT = "redesigned.json"
_CODE_FIELDS = ("tx", "ramps", "guard", "bits", "on_grid", "table_ramps", "robust")


@dataclass(frozen=True)
class _Origin:
    """The --profile and --mode that a schedule was designed with, and the problem they state."""

    profile: str
    mode: str | None
    problem: Problem


def remedy_text(refused: Schedule, request: Request, options: Sequence[Changes]) -> str:
    """The end of a refusal: a command that designs a schedule which this request can export."""
    origin = next(_origins(refused, request.cfg), None)
    attempts = {"This makes a schedule that the export takes": request}
    milder = {"Without --corrections": replace(request, corrections=None, temperature_c=None)}
    if request.cfg is not None and not request.operational:
        milder["With --frame"] = replace(request, frame=request.frame or 0)
    for condition, changed in milder.items():
        if changed != request:
            attempts[f"{condition}, the export takes the schedule of"] = changed
    for lead, attempt in attempts.items():
        if attempt is not request and _is_exported(refused, attempt):
            continue  # the milder request needs no new design
        if schedule := _redesigned(refused, origin, options, attempt):
            if origin is None and refused.radar and refused.radar.name:
                lead += f" (add the --profile of {shown(refused.radar.name)}, which was not found)"
            return f"{lead}:{COMMAND_BREAK}{_command(schedule, origin)}"
    return "No design was found that this export takes."


def design_command(schedule: Schedule, **changes: Any) -> str:
    """The command that designs a schedule again, with changes to fields of its Problem."""
    changed = replace(schedule, problem=replace(schedule.problem, **changes))
    return _command(changed, next(_origins(changed, None), None))


def _origins(schedule: Schedule, cfg: PathLike | None) -> Iterator[_Origin]:
    """The profiles that describe the schedule's radar.

    A schedule names the profile file that `design` was given. For one that does not, the file of
    --cfg may be it.
    """
    profiles = {}
    for path in (schedule.profile, cfg):
        if path is not None and isfile(path):  # noqa: PTH113 - it never raises
            with suppress(InputError):
                profiles[str(path)] = load_profile(path)
    profiles |= {profile.name: profile for profile in builtin_profiles()}
    for name, profile in profiles.items():
        for mode in profile.modes:
            with suppress(InputError):
                stated = profile.problem(mode.name)
                # A flag can change a profile's value, but it cannot take the value away.
                reachable = None not in _differences(schedule.problem, stated).values()
                if reachable and profile.radar(mode.name) == schedule.radar:
                    yield _Origin(name, mode.name if len(profile.modes) > 1 else None, stated)


def _is_exported(schedule: Schedule, request: Request) -> bool:
    try:
        refuse_invalid(schedule)
        run_export(schedule, request, silent)
    except InputError:
        return False
    return True


def _redesigned(
    refused: Schedule, origin: _Origin | None, options: Sequence[Changes], request: Request
) -> Schedule | None:
    """The schedule of the first option with which the export succeeds.

    An option may lead to another refusal, or to no schedule. Both name further changes, which are
    then tried on top of it.
    """
    waiting = deque(dict(option) for option in options)
    tried: list[Changes] = []
    while waiting and len(tried) < _MOST_SEARCHES:
        if (changes := waiting.popleft()) in tried:
            continue
        tried.append(changes)
        further: Sequence[Changes] = ()
        try:
            schedule = _designed(refused, origin, changes)
            if schedule.status in ("optimal", "feasible"):
                # The new frames have other numbers, so for --frame every one of them must fit.
                for frame in [None] if request.frame is None else range(len(schedule.frames)):
                    run_export(schedule, replace(request, frame=frame), silent)
                return schedule
            # A remedy must neither loosen a limit that the export needs, nor give up --robust.
            kept = (changes.keys() - {"ramps"}) | {"robust"}
            further = [r.changes for r in schedule.remedies if kept.isdisjoint(r.changes)]
        except DoesNotFit as error:
            further = error.options
        except InputError:
            continue
        waiting.extend({**changes, **option} for option in further)
    return None


def _designed(refused: Schedule, origin: _Origin | None, changes: Changes) -> Schedule:
    """What the suggested command would design."""
    in_goal = {field.name for field in fields(Goal)}
    problem = replace(refused.problem, **{k: v for k, v in changes.items() if k not in in_goal})
    goal = replace(refused.goal, **{k: v for k, v in changes.items() if k in in_goal})
    if refused.self_calibrating:
        rules = {name: getattr(problem, name) for name in _CODE_FIELDS}
        return design(Problem(criterion="diverse", **rules), time_limit_s=_TIME_LIMIT_S)
    for_ti_cfg = origin is not None and names_cfg(origin.profile)
    return design(
        problem, goal, radar=refused.radar, time_limit_s=_TIME_LIMIT_S, for_ti_cfg=for_ti_cfg
    )


def _command(schedule: Schedule, origin: _Origin | None) -> str:
    """The `design` or `code` command for a schedule, with no flag that says nothing new."""
    problem = schedule.problem
    flags: dict[str, Any] = {"profile": origin.profile, "mode": origin.mode} if origin else {}
    if origin is None and (schedule.self_calibrating or problem.code is None):
        flags["tx"] = problem.tx
    differences = _differences(problem, origin.problem if origin else Problem(tx=problem.tx))
    if schedule.self_calibrating:
        flags |= {name: value for name, value in differences.items() if name in _CODE_FIELDS}
    else:
        flags |= differences | _differences(schedule.goal, Goal())
        if "code" in flags:
            flags["code"] = format_code(flags["code"])
    if schedule.status == "feasible":
        flags["time_limit"] = 2 * _TIME_LIMIT_S  # which leaves time for the simulation
    return command_line("code" if schedule.self_calibrating else "design", **flags, o=_OUTPUT)


def _differences(wanted: Problem | Goal, start: Problem | Goal) -> dict[str, Any]:
    """The fields in which `wanted` differs from `start`, with their wanted values."""
    return {name: value for name, value in asdict(wanted).items() if value != getattr(start, name)}
