"""`ddmcal estimate`"""

from typing import Any

import click

from designer.cli.console import NO, YES, answer, example, progress_bar
from designer.cli.flags.basic import JSON, SIGN, count, given
from designer.cli.flags.capture import CAPTURE, capture_of
from designer.cli.flags.code import CODE, code_of, profile_of, typed_code
from simulator.base.files import check_writable
from simulator.base.validation import InputError


@click.command(
    "estimate",
    epilog=example("ddmcal estimate capture.npy --schedule schedule.json -o errors.csv"),
)
@click.argument("path", metavar="CAPTURE")
@click.option("--schedule", metavar="FILE", help="The schedule whose frames the capture cycles.")
@count("--first-frame", "N", "The schedule's frame that the capture begins with.")
@CODE
@count("--bits", "B", "Bits of the phase shifter, for a table in states.")
@click.option("--corrections", metavar="FILE", help="The table that the radar already used.")
@SIGN
@CAPTURE
@click.option("-o", "--output", metavar="FILE", help="Save the correction table as CSV.")
@JSON
def command(path: str, output: str | None, as_json: bool, **flags: Any) -> int:
    """Estimate the phase errors of each Tx from a raw capture."""
    from designer import estimate, load_schedule
    from designer.report.text.estimates import estimation_text

    if output is not None:
        check_writable(output, path, flags["schedule"], flags["profile"])
    profile, typed = profile_of(flags), typed_code(flags)
    sent: Any = code_of(flags, profile)
    if flags["schedule"] is not None and typed is None:
        sent = load_schedule(flags["schedule"])
    elif flags["schedule"] is not None or sent is None:
        raise InputError("say what the radar sent, by either --schedule or a code such as --code.")
    elif profile and typed is None:
        sent = profile.mode(flags["mode"])
    settings: dict[str, Any] = {"bits": profile.bits if profile else None}
    settings |= given(flags, "first_frame", "sign", "bits", "corrections")
    capture = capture_of(path, flags, profile, sent if flags["schedule"] is not None else None)
    with progress_bar() as progress:
        found = estimate(capture, sent, progress=progress, **settings)
    if output is not None and found.reason is None:
        found.save(output)
    answer(found, as_json, lambda: estimation_text(capture, found))
    return NO if found.reason else YES
