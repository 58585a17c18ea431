"""The flags that describe a capture: its file, what the radar sent, and the shifters' errors."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from designer.cli.flags.basic import TEMPERATURE, Flags, count, given, group
from designer.cli.flags.code import CODE, code_of, typed_code
from simulator.base.validation import InputError, shown
from simulator.io.dca1000 import LAYOUTS, Dca1000

if TYPE_CHECKING:
    from designer.model.profile import Profile
    from designer.model.schedule import Schedule
    from designer.tasks.sent import SentSource
    from simulator.io.captures.capture import Capture

_SIZES = ("ramps", "rx", "samples")

CAPTURE = group(
    click.option("--axes", metavar="NAMES", help="An array's axes (default: ramp,rx,sample)."),
    click.option("--variable", metavar="NAME", help="The array to take from a .npz or .mat."),
    click.option(
        "--layout",
        metavar="KIND",
        help=f"The order of the words in a .bin: {', '.join(LAYOUTS)}.",
        shell_complete=lambda _, __, typed: [kind for kind in LAYOUTS if kind.startswith(typed)],
    ),
    count("--ramps", "M", "Ramps in a frame."),
    count("--rx", "R", "Rx channels."),
    count("--samples", "N", "Samples in a ramp, for each Rx."),
    count("--adc-bits", "B", "Bits of the samples in a .bin: 12, 14 or 16."),
    click.option("--sample-swap/--no-sample-swap", default=None, help="A .bin has Q before I."),
    click.option(
        "--no-lvds-header", is_flag=True, help="A .bin has bare samples, despite the .cfg."
    ),
    title="The capture's file",
)
SENT = group(
    click.option("--schedule", metavar="FILE", help="The schedule that the radar ran through."),
    count("--first-frame", "N", "The schedule's frame that the capture begins with."),
    CODE,
    title="The radar and its code",
)
ERRORS = group(
    click.option(
        "--errors", metavar="FILE", help="The shifters' errors, from estimate or a bench."
    ),
    count("--bits", "B", "Bits of the phase shifter, for --errors."),
    click.option(
        "--corrections", metavar="FILE", help="The table that the radar used, undithered."
    ),
    TEMPERATURE,
    title="The errors table",
)


def capture_of(
    path: str, flags: Flags, profile: "Profile | None", schedule: "Schedule | None" = None
) -> "Capture":
    """The capture that the flags of CAPTURE describe, with sizes from a profile or a schedule."""
    from simulator.io.captures.capture import holds_arrays, open_capture, with_other_axes

    needs_layout = flags["layout"] is not None or not holds_arrays(path)
    layout = _layout(flags, profile, schedule) if needs_layout else None
    capture = open_capture(path, axes=flags["axes"], variable=flags["variable"], layout=layout)
    sizes = given(flags, *_SIZES)

    def wrong_sizes(reading: "Capture") -> list[str]:
        return [name for name, size in sizes.items() if getattr(reading, name) != size]

    if wrong := wrong_sizes(capture):
        name = wrong[0]
        fitting = [axes for axes, other in with_other_axes(capture) if not wrong_sizes(other)]
        remedy = f"Name its axes with --axes, or leave --{name} out."
        raise InputError(
            f"--{name} is {sizes[name]}, but the capture's array has {getattr(capture, name)}. "
            + (f"It fits with --axes {fitting[0]}" if fitting else remedy)
        )
    return capture


def errors_of(flags: Flags, profile: "Profile | None") -> Flags:
    """The arguments that the flags of ERRORS give to `clean` and `find_targets`."""
    settings: Flags = {"bits": profile.bits} if profile and flags["errors"] is not None else {}
    return settings | given(flags, "errors", "bits", "corrections", "temperature_c")


def sent_of(flags: Flags, profile: "Profile | None") -> "SentSource":
    """The schedule, the typed code or the profile's mode that the flags of SENT name."""
    from designer.formats.schedule_file import load_schedule

    typed, code = typed_code(flags), code_of(flags, profile)
    if flags["schedule"] is not None and typed is None:
        return load_schedule(flags["schedule"])
    if flags["schedule"] is not None or code is None:
        raise InputError("say what the radar sent, by either --schedule or a code such as --code.")
    if profile and typed is None:
        return profile.mode(flags["mode"])
    return code


def refuse_unknown_corrections(sent: "SentSource", profile: "Profile | None") -> None:
    """Refuse a schedule whose frames the profile sends with other states than the nearest.

    A table that took them for the nearest would undo the corrections that they hold.
    """
    from designer.model.schedule import Schedule

    if not (profile and isinstance(sent, Schedule)):
        return
    codes = {tuple(frame.shifts) for frame in sent.frames}
    for mode in profile.modes:
        if mode.states is not None and tuple(mode.code) in codes:
            raise InputError(
                f"the profile's mode {shown(mode.name)} sends other states than the nearest, so "
                "the table would be wrong. Give the table that they came from with --corrections, "
                "or leave out --schedule and give that --mode."
            )


def _layout(flags: Flags, profile: "Profile | None", schedule: "Schedule | None") -> Dca1000 | None:
    """What a binary file holds. Flags come before the profile, and that before the schedule."""
    fields = given({**flags, "kind": flags["layout"]}, "kind", *_SIZES, "adc_bits", "sample_swap")
    fields["lvds_header"] = bool(profile and profile.lvds_header) and not flags["no_lvds_header"]
    codes = [frame.shifts for frame in schedule.frames] if schedule else None
    if profile and (layout := profile.layout(flags["mode"], codes)):
        return replace(layout, **fields)
    if "kind" not in fields:
        return None
    radar, ramps = (schedule.radar, schedule.problem.ramps) if schedule else (None, None)
    if profile:
        radar, ramps = profile.radar(flags["mode"]), profile.mode(flags["mode"]).ramps
        fields = {"adc_bits": profile.adc_bits, "sample_swap": profile.sample_swap} | fields
    if radar:
        fields = {"ramps": ramps, "rx": radar.rx, "samples": radar.samples} | fields
    if missing := [name for name in _SIZES if fields.get(name) is None]:
        raise InputError(f"--layout needs the size of a frame; give --{', --'.join(missing)}.")
    return Dca1000(**fields)
