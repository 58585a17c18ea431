"""`ddmcal design`"""

from dataclasses import replace
from typing import Any

import click

from designer.cli.confirming import confirming_run
from designer.cli.console import NO, answer, example, progress_bar, search_status, warn
from designer.cli.flags.basic import FULL, JSON
from designer.cli.flags.problem import PROBLEM, search_of
from simulator.base.files import check_writable


@click.command("design", epilog=example("ddmcal design --profile awr2944 -o schedule.json"))
@PROBLEM
@click.option("--minimize", metavar="order|frames", help="What comes first (default: order).")
@click.option("--no-simulate", is_flag=True, help="Search and audit only.")
@click.option("-o", "--output", metavar="FILE", help="Save the schedule as JSON.")
@FULL
@JSON
def command(no_simulate: bool, output: str | None, full: bool, as_json: bool, **flags: Any) -> int:
    """Find a minimal schedule, audit it, and confirm it in the simulator."""
    problem, goal, radar = search_of(flags)
    if output is not None:
        check_writable(output, flags["profile"])
    from designer import design, save_schedule
    from designer.report.text.layout import blocks
    from designer.report.text.schedules import schedule_text

    run, limit_s = None, flags["time_limit"]
    with progress_bar() as progress:
        schedule = design(problem, goal, radar=radar, time_limit_s=limit_s, progress=progress)
    if schedule.frames and not no_simulate:
        if len(schedule.frames) > 256:
            warn(["simulating so many frames takes minutes or more; --no-simulate skips it."])
        if run := confirming_run(schedule):
            schedule = replace(schedule, simulation=run.to_dict())
    if output is not None:
        save_schedule(schedule, output)

    def text() -> str:
        said = schedule_text(schedule, full)
        if schedule.frames:
            said += "\nAudit passed: criterion, lines, gaps and coverage, in exact arithmetic."
        if run is None:
            return said
        from designer.report.text.runs import run_text

        return blocks(said, run_text(run, corrections=False, full=full))

    answer(schedule, as_json, text)
    return NO if run and not run.confirmed else search_status(schedule.status)
