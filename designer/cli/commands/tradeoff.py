"""`ddmcal tradeoff`"""

from typing import Any

import click

from designer.cli.console import answer, example, progress_bar, search_status, warn
from designer.cli.flags.basic import JSON, PLOT
from designer.cli.flags.problem import PROBLEM, result_notes, search_of


@click.command("tradeoff", epilog=example("ddmcal tradeoff --tx 8 --robust --plot front.png"))
@PROBLEM
@PLOT
@JSON
def command(plot: str | None, as_json: bool, **flags: Any) -> int:
    """List the fewest frames for each highest order, each an audited schedule."""
    from designer import Schedule, save_plot, tradeoff
    from designer.report.pictures import picture_kind
    from designer.report.text.schedules import front_text

    problem, goal, radar = search_of(flags)
    if plot is not None:
        picture_kind(plot)
    with progress_bar() as progress:
        limit_s = flags["time_limit"]
        front = tradeoff(problem, goal, radar=radar, time_limit_s=limit_s, progress=progress)
    if plot is not None and front.schedules:
        save_plot(front, plot)
    notes = result_notes(front.schedules)
    if as_json:
        warn(notes)
    answer(front, as_json, lambda: front_text(front, Schedule(problem=problem, goal=goal), notes))
    return search_status(front.status)
