"""`ddmcal report`"""

import click

from designer.cli.confirming import confirming_run
from designer.cli.console import NO, OUT_OF_TIME, YES, example, warn
from designer.cli.flags.basic import real
from simulator.base.files import check_writable, label, write_atomically
from simulator.base.validation import InputError


@click.command("report", epilog=example("ddmcal report schedule.json -o review.html"))
@click.argument("path", metavar="SCHEDULE")
@click.option("-o", "--output", required=True, metavar="FILE", help="The HTML page to write.")
@click.option("--no-simulate", is_flag=True, help="Leave the simulation out.")
@real("--time-limit", "SECONDS", "Stop the simulation there; it is then not confirmed.")
def command(path: str, output: str, no_simulate: bool, time_limit: float | None) -> int:
    """Write one self-contained HTML page for a design review."""
    from designer import load_schedule

    check_writable(output, path)
    if output.lower().endswith((".pdf", ".png", ".svg", ".json")):
        raise InputError(f"cannot write {label(output)}: a report is HTML. End its name in .html.")
    schedule = load_schedule(path)
    from designer import check_schedule, render_report
    from simulator.loop.deadline import Deadline

    Deadline(time_limit)  # refuses a bad limit, which the run would pass over with a note
    run = None
    if schedule.frames and not no_simulate:
        run = confirming_run(schedule, resolution=True, time_limit=time_limit)
    write_atomically(output, render_report(schedule, run))
    refuted = run is not None and not run.confirmed and not run.cut_short
    if schedule.failed or refuted or not check_schedule(schedule).valid:
        warn(["the schedule fails; the page says why."])
        return NO
    if run is not None and run.cut_short:
        warn(["the time limit cut the simulation short, so the schedule is not confirmed."])
        return OUT_OF_TIME
    return YES
