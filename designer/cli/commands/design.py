"""`ddmcal design`"""

import time
from typing import Any

import click

from designer.cli.confirming import conclude
from designer.cli.console import example, progress_bar
from designer.cli.flags.basic import group
from designer.cli.flags.problem import PROBLEM, RESULT, SEARCH_TITLE, search_of, with_user_flags


@click.command(
    "design", epilog=example("ddmcal design --profile awr2944 --robust -o schedule.json")
)
@PROBLEM
@group(
    click.option(
        "--minimize", metavar="order|frames", help="What is made least first (default: order)."
    ),
    title=SEARCH_TITLE,
)
@RESULT
def command(**flags: Any) -> int:
    """Find a minimal schedule, audit it, and confirm it in the simulator."""
    started = time.monotonic()
    problem, goal, radar = search_of(flags)
    from designer import design
    from designer.ti.chips import names_cfg

    with progress_bar() as progress:
        schedule = design(
            problem,
            goal,
            radar=radar,
            time_limit_s=flags["time_limit"],
            progress=progress,
            for_ti_cfg=names_cfg(flags["profile"]),
        )
    return conclude(with_user_flags(schedule, flags), flags, started)
