"""`ddmcal export`"""

from typing import Any

import click

from designer.cli.console import NO, YES, example, progress_bar, warn
from designer.cli.flags.basic import TEMPERATURE, count, group
from simulator.base.files import write_atomically


@click.command("export", epilog=example("ddmcal export schedule.json --format c -o ddm_tables.h"))
@click.argument("path", metavar="SCHEDULE")
@click.option(
    "--format", "kind", required=True, metavar="csv|c|ti-cfg|ti-lua", help="What to write."
)
@count("--frame", "N", "Only this frame, counted from 0.")
@click.option("--operational", is_flag=True, help="The operational code instead of the frames.")
@count("--bits", "B", "Bits of the phase shifter, if the schedule has none.")
@group(
    click.option("--corrections", metavar="FILE", help="Fold in errors from estimate or a bench."),
    TEMPERATURE,
    click.option("--gain-control", is_flag=True, help="Correct gains too, for an I/Q shifter."),
    click.option("--dither", is_flag=True, help="A state per ramp: lower spurs, for a floor."),
    title="Lower spurs",
)
@group(
    click.option("--chip", metavar="awr1843|awr2243|awr2944|cascade", help="Whose limits to keep."),
    click.option("--cfg", metavar="FILE", help="For ti-cfg: make a whole file from your own .cfg."),
    title="TI's formats",
)
@click.option("-o", "--output", metavar="FILE", help="Write here instead of printing.")
def command(path: str, kind: str, output: str | None, **flags: Any) -> int:
    """Write the phases of an audited schedule for firmware.

    What the corrections and the dither do for each Tx goes to standard error. The TI formats have
    not been tried on hardware.
    """
    from designer import export_report, load_schedule
    from designer.model.refusals import InvalidSchedule
    from designer.report.text.exports import corrections_text, dither_text

    try:
        with progress_bar() as progress:
            result = export_report(load_schedule(path), kind, progress=progress, **flags)
    except InvalidSchedule as error:
        click.echo(f"Error: {error}", err=True)
        return NO
    if output is None:
        click.echo(result.text, nl=False)
    else:
        write_atomically(output, result.text)
    warn(result.notes)
    if flags["corrections"] is not None:
        click.echo(corrections_text(result.tx), err=True)
    if flags["dither"]:
        click.echo(dither_text(result.tx), err=True)
    return YES
