"""`ddmcal code`"""

import time
from typing import Any

import click

from designer.cli.confirming import conclude
from designer.cli.console import example, progress_bar
from designer.cli.flags.basic import count, given
from designer.cli.flags.code import PROFILE, profile_of
from designer.cli.flags.problem import (
    HARDWARE,
    HARDWARE_FIELDS,
    RESULT,
    TIME_LIMIT,
    with_user_flags,
)
from simulator.base.validation import InputError

# The share of --time-limit for the search. For many Tx it would otherwise use all of the time, and
# leave none for the simulation.
_SEARCH_SHARE = 0.6


@click.command(
    "code",
    epilog=example(
        "ddmcal code --tx 4 --robust -o code.json",
        "ddmcal code --tx 12 --bits 6 --on-grid --ramps 256",
    ),
)
@count("--tx", "K", "The number of Tx.")
@PROFILE
@HARDWARE
@TIME_LIMIT
@RESULT
def command(**flags: Any) -> int:
    """Find an operational code that needs no calibration frame, and confirm it."""
    started = time.monotonic()
    profile, limits = profile_of(flags), given(flags, "tx", *HARDWARE_FIELDS)
    if profile:
        problem = profile.problem(flags["mode"], code=None, **limits)
        limits = {name: getattr(problem, name) for name in ("tx", *HARDWARE_FIELDS)}
    elif "tx" not in limits:
        raise InputError("there is no radar; give --tx or --profile.")
    from designer import design_code
    from designer.tasks.planning import checked_limit_s

    limit_s = flags["time_limit"]
    if limit_s is not None and not flags["no_simulate"]:
        limit_s = _SEARCH_SHARE * checked_limit_s(limit_s)
    radar = profile.radar(flags["mode"]) if profile else None
    with progress_bar() as progress:
        schedule = design_code(**limits, radar=radar, time_limit_s=limit_s, progress=progress)
    return conclude(with_user_flags(schedule, flags), flags, started)
