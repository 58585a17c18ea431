"""`ddmcal targets`"""

from typing import TYPE_CHECKING, Any

import click

from designer.cli.console import NO, YES, answer, example, progress_bar
from designer.cli.flags.basic import JSON, PLOT, SIGN, Flags, given, group, parse_real, real
from designer.cli.flags.capture import CAPTURE, ERRORS, SENT, capture_of, errors_of, sent_of
from designer.cli.flags.code import profile_of, sign_of
from simulator.base.validation import InputError

if TYPE_CHECKING:
    from designer.model.profile import Profile
    from designer.model.schedule import Schedule
    from simulator.io.captures.capture import Capture

_POSITIONS = ("tx_positions_mm", "rx_positions_mm")


@click.command(
    "targets",
    epilog=example("ddmcal targets capture.npy --code 0,1/8,1/2,3/4 -o list.csv --plot map.png"),
)
@click.argument("path", metavar="CAPTURE")
@SENT
@ERRORS
@group(
    real("--false-alarm-rate", "P", "False targets per range-Doppler cell (default: 1e-8)."),
    real("--spur-dbc", "DB", "Lines up to this level count as spurs (default: -15)."),
    click.option("--clean", is_flag=True, help="Cancel the spurs first, to find what they hide."),
    title="What counts as a target",
)
@group(
    click.option(
        "--reference", metavar="CAPTURE", help="One reflector, which calibrates the channels."
    ),
    real("--reference-angle", "DEG", "Where that reflector stood (default: 0)."),
    click.option("--tx-positions-mm", metavar="X,...", help="The Tx antennas along the array."),
    click.option("--rx-positions-mm", metavar="X,...", help="The Rx antennas along the array."),
    real("--carrier-ghz", "GHZ", "The frequency in mid-ramp (default: the profile's)."),
    title="Angles",
)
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
            check_kind(written)
    profile = profile_of(flags)
    sent = sent_of(flags, profile)
    schedule = sent if isinstance(sent, Schedule) else None
    settings = given(flags, "first_frame", "iq", "false_alarm_rate", "spur_dbc", "clean")
    settings |= errors_of(flags, profile) | _array_of(flags, profile)
    capture = capture_of(path, flags, profile, schedule)
    if flags["reference"] is not None:
        settings["reference"] = _reference_of(flags, profile, schedule)
    if flags["reference_angle"] is not None:
        settings["reference_angle_deg"] = flags["reference_angle"]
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


def _array_of(flags: Flags, profile: "Profile | None") -> Flags:
    """The waveform and the antenna positions. A flag overrides the profile."""
    settings = given(flags, "carrier_ghz")
    if profile:
        settings["waveform"] = profile.mode(flags["mode"]).waveform
        if all(getattr(profile, name) or flags[name] for name in _POSITIONS):
            settings |= {name: getattr(profile, name) for name in _POSITIONS}
    for name, typed in given(flags, *_POSITIONS).items():
        flag = "--" + name.replace("_", "-")
        settings[name] = [parse_real(flag, part, {"mm": 1}) for part in typed.split(",")]
    return settings


def _reference_of(
    flags: Flags, profile: "Profile | None", schedule: "Schedule | None"
) -> "Capture":
    """The reference, read as the capture is. It may also be one frame without that axis."""
    try:
        return capture_of(flags["reference"], flags, profile, schedule)
    except InputError:
        axes = [name for name in (flags["axes"] or "").split(",") if name.strip() != "frame"]
        if not flags["axes"] or ",".join(axes) == flags["axes"]:
            raise
        return capture_of(flags["reference"], {**flags, "axes": ",".join(axes)}, profile, schedule)
