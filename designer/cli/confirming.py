"""The default simulation that `design`, `code` and `report` add to a schedule."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from designer.cli.console import NO, answer, progress_bar, search_status, warn
from designer.cli.flags.problem import result_notes
from designer.report.text.layout import blocks, paragraph
from simulator.base.validation import InputError

if TYPE_CHECKING:
    from designer.model.schedule import Schedule
    from simulator.loop.result import Simulation

# Beyond this many frames the user is told of the wait.
_MANY_FRAMES = 256


def confirming_run(schedule: "Schedule", time_limit_s: float | None = None) -> "Simulation | None":
    """The run of `confirm`; None, with a note, if a frame is beyond the simulator's limits."""
    from designer import confirm

    try:
        with progress_bar() as progress:
            return confirm(schedule, time_limit_s=time_limit_s, progress=progress)
    except InputError as error:
        warn([f"the schedule is not simulated: {error}"])
        return None


def conclude(schedule: "Schedule", flags: dict[str, Any], started: float) -> int:
    """Confirm, save and print what a search found, and return the exit status.

    The simulation gets what is left of the time limit since `started`, on the monotonic clock.
    """
    run, limit_s = None, flags["time_limit"]
    if any(frame.calibrates for frame in schedule.frames) and not flags["no_simulate"]:
        if len(schedule.frames) > _MANY_FRAMES and limit_s is None:
            warn(["simulating so many frames takes long; --no-simulate skips it."])
        left_s = None if limit_s is None else max(started + limit_s - time.monotonic(), 0)
        if run := confirming_run(schedule, left_s):
            summary = run.to_dict()
            del summary["convergence"]  # it would be most of the file
            schedule = replace(schedule, simulation=summary)
    if flags["output"] is not None:
        _save(schedule, flags["output"])
    if flags["as_json"]:
        warn(result_notes([schedule]))
        if run and run.cut_short:
            warn(["the time limit cut the simulation short, so the schedule is not confirmed."])
    answer(schedule, flags["as_json"], lambda: _text(schedule, run, flags["full"]))
    if run and not run.confirmed and not run.cut_short:
        return NO
    return search_status(schedule.status)


def _save(schedule: "Schedule", path: str) -> None:
    from designer.formats.schedule_file import loss_warning, save_schedule

    if loss := loss_warning(schedule, path):
        warn([loss])
    else:
        save_schedule(schedule, path)


def _text(schedule: "Schedule", run: "Simulation | None", full: bool) -> str:
    from designer.report.text.schedules import schedule_text

    parts = [schedule_text(schedule, full)]
    if schedule.frames:
        rules = "criterion, robust rule" if schedule.robust else "criterion"
        parts[0] += f"\nAudit passed: {rules}, lines, gaps and coverage."
        if run is not None:
            from designer.report.text.runs import run_text

            parts.append(run_text(replace(run, resolution=None), corrections=False, full=full))
        parts += map(paragraph, result_notes([schedule]))
    return blocks(*parts)
