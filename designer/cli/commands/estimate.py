"""`ddmcal estimate`"""

from typing import Any

import click

from designer.cli.console import NO, YES, answer, example, progress_bar
from designer.cli.flags.basic import JSON, SIGN, TEMPERATURE, count, given, group, real
from designer.cli.flags.capture import (
    CAPTURE,
    SENT,
    capture_of,
    refuse_unknown_corrections,
    sent_of,
)
from designer.cli.flags.code import profile_of, sign_of


@click.command(
    "estimate",
    epilog=example("ddmcal estimate capture.npy --schedule schedule.json -o errors.csv"),
)
@click.argument("path", metavar="CAPTURE")
@SENT
@group(
    count("--bits", "B", "Bits of the phase shifter, for a table in states."),
    click.option(
        "--corrections", metavar="FILE", help="The table that the radar used, undithered."
    ),
    click.option(
        "--gain-control", is_flag=True, help="The radar corrected its gains by that table too."
    ),
    TEMPERATURE,
    title="The errors table",
)
@real("--ripple-db", "RMS", "Amplitude errors that the bias allows for. Default: 0.3.")
@SIGN
@CAPTURE
@click.option("-o", "--output", metavar="FILE", help="Save the errors table as CSV.")
@JSON
def command(path: str, output: str | None, as_json: bool, **flags: Any) -> int:
    """Estimate each Tx's phase and amplitude errors from a raw capture."""
    from designer import Schedule, estimate
    from designer.report.text.estimates import estimation_text

    profile = profile_of(flags)
    sent = sent_of(flags, profile)
    if output is not None and flags["corrections"] is None:
        refuse_unknown_corrections(sent, profile)
    settings: dict[str, Any] = {"bits": profile.bits if profile else None}
    settings |= given(flags, "first_frame", "bits", "corrections", "gain_control")
    settings |= given(flags, "ripple_db", "temperature_c")
    capture = capture_of(path, flags, profile, sent if isinstance(sent, Schedule) else None)
    with progress_bar() as progress:
        found = estimate(capture, sent, sign=sign_of(flags, profile), progress=progress, **settings)
    if output is not None and found.reason is None:
        found.save(output)
    answer(found, as_json, lambda: estimation_text(capture, found))
    return NO if found.reason else YES
