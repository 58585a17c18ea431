"""`ddmcal export`"""

from typing import Any

import click

from designer.cli.console import NO, YES, example
from designer.cli.flags.basic import count
from simulator.base.files import check_writable, write_atomically


@click.command("export", epilog=example("ddmcal export schedule.json --format c -o ddm_tables.h"))
@click.argument("path", metavar="SCHEDULE")
@click.option("--format", "kind", required=True, metavar="F", help="csv, c, ti-cfg or ti-lua.")
@count("--frame", "N", "Only this frame, counted from 0.")
@click.option("--operational", is_flag=True, help="The operational code instead of the frames.")
@click.option("--corrections", metavar="FILE", help="Fold in the table that estimate wrote.")
@count("--bits", "B", "Bits of the phase shifter, if the schedule has none.")
@click.option("-o", "--output", metavar="FILE", help="Write here instead of printing.")
def command(path: str, kind: str, output: str | None, **flags: Any) -> int:
    """Write the phases of an audited schedule for firmware.

    The TI formats have not been tried on hardware.
    """
    from designer import export, load_schedule
    from designer.tasks.firmware import InvalidSchedule

    if output is not None:
        check_writable(output, path, flags["corrections"])
    try:
        text = export(load_schedule(path), kind, **flags)
    except InvalidSchedule as error:
        click.echo(f"Error: {error}", err=True)
        return NO
    if output is None:
        click.echo(text, nl=False)
    else:
        write_atomically(output, text)
    return YES
