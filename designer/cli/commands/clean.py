"""`ddmcal clean`"""

from typing import Any

import click

from designer.cli.console import NO, YES, answer, example, progress_bar
from designer.cli.flags.basic import JSON, PLOT, SIGN, given
from designer.cli.flags.capture import CAPTURE, ERRORS, SENT, capture_of, errors_of, sent_of
from designer.cli.flags.code import code_of, profile_of, sign_of


@click.command("clean", epilog=example("ddmcal clean capture.npy -o cleaned.npy --plot clean.png"))
@click.argument("path", metavar="CAPTURE")
@SENT
@ERRORS
@SIGN
@CAPTURE
@click.option("-o", "--output", metavar="FILE", required=True, help="The cleaned capture, as .npy.")
@PLOT
@JSON
def command(path: str, output: str, plot: str | None, as_json: bool, **flags: Any) -> int:
    """Cancel the spurs of a raw capture, for your own processing."""
    from designer import Schedule, clean, save_plot
    from designer.report.pictures import picture_kind
    from designer.report.text.spurs import cleaning_text
    from simulator.io.captures.capture import check_npy_path

    check_npy_path(output)
    if plot is not None:
        picture_kind(plot)
    profile, sent = profile_of(flags), None
    if flags["schedule"] is not None or code_of(flags, profile) is not None:
        sent = sent_of(flags, profile)
    capture = capture_of(path, flags, profile, sent if isinstance(sent, Schedule) else None)
    settings: dict[str, Any] = given(flags, "first_frame") | {"sign": sign_of(flags, profile)}
    settings |= errors_of(flags, profile)
    with progress_bar() as progress:
        done = clean(capture, sent, output, progress=progress, **settings)
    if plot is not None and done.reason is None:
        save_plot(done, plot)
    answer(done, as_json, lambda: cleaning_text(capture, done, output))
    return NO if done.reason else YES
