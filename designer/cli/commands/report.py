"""`ddmcal report`"""

import click

from designer.cli.confirming import confirming_run
from designer.cli.console import NO, YES, example, warn
from simulator.base.files import check_writable, label, write_atomically
from simulator.base.validation import InputError


@click.command("report", epilog=example("ddmcal report schedule.json -o review.html"))
@click.argument("path", metavar="SCHEDULE")
@click.option("-o", "--output", required=True, metavar="FILE", help="The HTML page to write.")
@click.option("--no-simulate", is_flag=True, help="Leave the simulation out.")
def command(path: str, output: str, no_simulate: bool) -> int:
    """Write one self-contained HTML page for a design review."""
    from designer import load_schedule

    check_writable(output, path)
    if output.lower().endswith((".pdf", ".png", ".svg", ".json")):
        raise InputError(f"cannot write {label(output)}: a report is HTML. End its name in .html.")
    schedule = load_schedule(path)
    from designer import check_schedule, render_report

    run = confirming_run(schedule) if schedule.frames and not no_simulate else None
    write_atomically(output, render_report(schedule, run))
    sound = check_schedule(schedule).valid and (run is None or run.confirmed)
    warn(["the schedule fails; the page says why."] * (not sound))
    return YES if sound else NO
