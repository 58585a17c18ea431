"""`ddmcal spurs`"""

from dataclasses import replace
from typing import Any

import click

from designer.cli.console import NO, YES, answer, example, progress_bar
from designer.cli.flags.basic import JSON, PLOT, SIGN
from designer.cli.flags.capture import CAPTURE, capture_of
from designer.cli.flags.code import CODE, code_of, profile_of, sign_of
from designer.cli.retyping import typed_flags
from designer.model.suggestions import command_line


@click.command("spurs", epilog=example("ddmcal spurs capture.npy --plot spurs.png"))
@click.argument("path", metavar="CAPTURE")
@CODE
@SIGN
@CAPTURE
@PLOT
@JSON
def command(path: str, plot: str | None, as_json: bool, **flags: Any) -> int:
    """Find the code of a raw capture, its spurs, and the Tx that could cause each."""
    from designer import find_spurs, save_plot
    from designer.model.codes import format_code
    from designer.report.pictures import picture_kind
    from designer.report.text.spurs import spurs_text

    if plot is not None:
        picture_kind(plot)
    profile = profile_of(flags)
    code, capture = code_of(flags, profile), capture_of(path, flags, profile)
    with progress_bar() as progress:
        report = find_spurs(capture, code, sign=sign_of(flags, profile), progress=progress)
    if profile and report.design_command:  # it holds the bits and the receiver
        kept = typed_flags("profile", "mode") | {"robust": True}
        code_text = format_code(report.code or ())
        design = command_line("design", code=code_text, ramps=capture.ramps, **kept)
        report = replace(report, design_command=design)
    if plot is not None:
        save_plot(report, plot)
    answer(report, as_json, lambda: spurs_text(capture, report))
    return NO if report.reason else YES
