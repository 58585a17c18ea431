"""`ddmcal report`"""

import click

from designer.cli.confirming import confirming_run
from designer.cli.console import NO, OUT_OF_TIME, YES, example, progress_bar, warn
from designer.cli.flags.basic import real
from simulator.base.files import label, write_atomically
from simulator.base.validation import InputError


@click.command("report", epilog=example("ddmcal report schedule.json -o review.html"))
@click.argument("path", metavar="SCHEDULE")
@click.option("-o", "--output", required=True, metavar="FILE", help="The HTML page to write.")
@click.option("--no-simulate", is_flag=True, help="Leave the simulation out.")
@click.option("--dither", is_flag=True, help="Simulate tables per ramp that reach between states.")
@real("--time-limit", "SECONDS", "Stop the simulation there; it is then not confirmed.")
def command(
    path: str, output: str, no_simulate: bool, dither: bool, time_limit: float | None
) -> int:
    """Write one self-contained HTML page for a design review."""
    from designer import load_schedule

    if output.lower().endswith((".pdf", ".png", ".svg", ".json")):
        raise InputError(f"cannot write {label(output)}: a report is HTML. End its name in .html.")
    if dither and no_simulate:
        raise InputError("--dither is a kind of simulation; leave out either it or --no-simulate.")
    schedule = load_schedule(path)
    from designer import check_schedule, confirm, render_report

    if no_simulate or not schedule.frames:
        run = None
    elif dither or time_limit is not None:  # asked for, so a refusal is an error and not a note
        with progress_bar() as progress:
            run = confirm(schedule, progress=progress, dither=dither, time_limit_s=time_limit)
    else:
        run = confirming_run(schedule)
    write_atomically(output, render_report(schedule, run))
    refuted = run is not None and not run.confirmed and not run.cut_short
    if schedule.failed or refuted or not check_schedule(schedule).valid:
        warn(["the schedule fails; the page says why."])
        return NO
    if run is not None and run.cut_short:
        warn(["the time limit cut the simulation short, so the schedule is not confirmed."])
        return OUT_OF_TIME
    return YES
