"""The default simulation that `design` and `report` add to a schedule."""

from typing import TYPE_CHECKING

from designer.cli.console import progress_bar, warn
from simulator.base.validation import InputError

if TYPE_CHECKING:
    from designer.model.schedule import Schedule
    from simulator.loop.result import Simulation


def confirming_run(schedule: "Schedule") -> "Simulation | None":
    """The run; None, with a note, if a frame is beyond the simulator's limits."""
    from designer import simulate

    try:
        with progress_bar() as progress:
            return simulate(schedule, progress=progress)
    except InputError as error:
        warn([f"the schedule is not simulated: {error}"])
        return None
