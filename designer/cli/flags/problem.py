"""The flags that state a problem for the search, and say what to do with its result."""

from collections.abc import Sequence
from dataclasses import replace
from os.path import isfile

import click

from designer.cli.flags.basic import FULL, JSON, Flags, count, given, group, real
from designer.cli.flags.code import CODE, problem_of, profile_of
from designer.cli.retyping import same_command, with_typed_flags
from designer.model.problem import Goal, Problem, Radar
from designer.model.schedule import Schedule

GUARD = count("--guard", "G", "The least gap between lines, in Doppler bins (default 2).")
TABLE_RAMPS = count("--table-ramps", "T", "All Tx share a looped table of at most T ramps.")
TIME_LIMIT = real("--time-limit", "SECONDS", "Stop after this long, and give the best so far.")
ROBUST = click.option(
    "--robust/--no-robust",
    default=None,
    help="Allow for amplitude errors and coupling, as a real shifter has. Recommended.",
)
HARDWARE_FIELDS = ("ramps", "guard", "bits", "on_grid", "table_ramps", "robust")
HARDWARE = group(
    ROBUST,
    count("--ramps", "M", "Ramps a frame (default: as many as it takes)."),
    GUARD,
    count("--bits", "B", "Bits of the phase shifter."),
    click.option("--on-grid/--no-on-grid", default=None, help="Only orders that divide 2^B."),
    TABLE_RAMPS,
    title="The phase shifter and the frame",
)
SEARCH_TITLE = "The search"
PROBLEM = group(
    CODE,
    HARDWARE,
    count("--calibrate-order", "N", "Calibrate every Tx at a multiple of N."),
    click.option(
        "--criterion",
        metavar="relaxed|exact|diverse",
        help="When a frame calibrates a Tx (default: relaxed).",
    ),
    count("--max-order", "N", "The highest order allowed."),
    count("--max-frames", "F", "The most frames allowed."),
    click.option("--sequential/--no-sequential", help="One Tx a frame, as in the paper."),
    TIME_LIMIT,
    title=SEARCH_TITLE,
)
RESULT = group(
    click.option("--no-simulate", is_flag=True, help="Search and audit only."),
    click.option("-o", "--output", metavar="FILE", help="Save the schedule as JSON."),
    FULL,
    JSON,
    title="The result",
)


def search_of(flags: Flags) -> tuple[Problem, Goal, Radar | None]:
    """What the flags of PROBLEM ask of a search."""
    profile = profile_of(flags)
    goal = Goal(**given(flags, "minimize", "max_order", "max_frames", "sequential"))
    radar = profile.radar(flags["mode"]) if profile else None
    problem = problem_of(flags, profile, "calibrate_order", "criterion", *HARDWARE_FIELDS)
    return problem, goal, radar


def result_notes(schedules: Sequence[Schedule]) -> list[str]:
    """What the schedules that the running command found for one problem do not do."""
    from designer.report.text.schedules import phase_only_note, scope_notes

    if not any(schedule.frames for schedule in schedules):
        return []
    problem = schedules[0].problem
    notes = scope_notes(problem)
    if not all(schedule.robust for schedule in schedules):
        off_grid = {"on_grid": False} if problem.on_grid else {}  # the grid has no robust frame
        notes.append(phase_only_note(same_command(robust=True, **off_grid)))
    return notes


def with_user_flags(schedule: Schedule, flags: Flags) -> Schedule:
    """The schedule with what suggested commands need to know of the command line.

    A command in its reason gets the user's flags. The profile file is kept for later messages.
    """
    if schedule.reason:
        schedule = replace(schedule, reason=with_typed_flags(schedule.reason))
    name = flags["profile"]
    is_file = name is not None and isfile(name)  # noqa: PTH113 - it never raises
    return replace(schedule, profile=name) if is_file else schedule
