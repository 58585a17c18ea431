"""`ddmcal targets`"""

from typing import Any

import click

from designer.cli.console import NO, YES, answer, example, progress_bar
from designer.cli.flags.basic import JSON, PLOT, SIGN, given, real
from designer.cli.flags.capture import CAPTURE, capture_of
from designer.cli.flags.code import profile_of, sign_of
from designer.cli.flags.sent import SENT, sent_of
from simulator.base.files import check_writable


@click.command(
    "targets",
    epilog=example("ddmcal targets capture.npy --code 0,1/8,1/2,3/4 -o list.csv --plot map.png"),
)
@click.argument("path", metavar="CAPTURE")
@SENT
@real("--false-alarm-rate", "P", "False targets per range-Doppler cell (default: 1e-8).")
@real("--spur-dbc", "DB", "Lines up to this level count as spurs (default: -15).")
@click.option("--clean", is_flag=True, help="Cancel the spurs first, to find what they hide.")
@SIGN
@click.option("--iq", metavar="auto|normal|swapped", help="Whether I and Q changed places.")
@CAPTURE
@click.option("-o", "--output", metavar="FILE", help="Save the list with channels: .csv or .npz.")
@PLOT
@click.option("--full", is_flag=True, help="Do not shorten a long list.")
@JSON
def command(path: str, output: str | None, plot: str | None, as_json: bool, **flags: Any) -> int:
    """List the targets of a raw capture, with their true Doppler and their channels."""
    from designer import Schedule, find_targets, save_plot
    from designer.report.pictures import picture_kind
    from designer.report.text.targets import targets_text
    from simulator.receiver.targets.target_list import list_kind

    for written, check_kind in ((output, list_kind), (plot, picture_kind)):
        if written is not None:
            check_writable(written, path, flags["schedule"], flags["profile"])
            check_kind(written)
    profile = profile_of(flags)
    sent = sent_of(flags, profile)
    settings = given(flags, "first_frame", "iq", "false_alarm_rate", "spur_dbc", "clean")
    if profile:
        settings["waveform"] = profile.mode(flags["mode"]).waveform
    if profile and profile.tx_positions_mm and profile.rx_positions_mm:
        settings["tx_positions_mm"] = profile.tx_positions_mm
        settings["rx_positions_mm"] = profile.rx_positions_mm
    capture = capture_of(path, flags, profile, sent if isinstance(sent, Schedule) else None)
    with progress_bar() as progress:
        found = find_targets(
            capture, sent, sign=sign_of(flags, profile), progress=progress, **settings
        )
    # An empty list is an answer too, but a capture that does not fit has none.
    if output is not None and found.sign is not None:
        found.save(output)
    if plot is not None:
        save_plot(found, plot)
    answer(found, as_json, lambda: targets_text(capture, found, flags["full"]))
    return NO if found.reason else YES
