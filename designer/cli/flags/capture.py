"""The flags that describe a capture."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from designer.cli.flags.basic import Flags, count, given, group
from simulator.base.validation import InputError
from simulator.io.dca1000 import LAYOUTS, Dca1000

if TYPE_CHECKING:
    from designer.model.profile import Profile
    from designer.model.schedule import Schedule
    from simulator.io.captures.capture import Capture

_SIZES = ("ramps", "rx", "samples")

CAPTURE = group(
    click.option("--axes", metavar="NAMES", help="An array's axes (default: ramp,rx,sample)."),
    click.option("--variable", metavar="NAME", help="The array to take from a .npz or .mat."),
    click.option("--layout", metavar="KIND", help=f"Of a .bin: {', '.join(LAYOUTS)}."),
    count("--ramps", "M", "Ramps a frame."),
    count("--rx", "R", "Rx channels."),
    count("--samples", "N", "Samples a ramp."),
    count("--adc-bits", "B", "Of a .bin: 12, 14 or 16."),
    click.option("--sample-swap/--no-sample-swap", default=None, help="Of a .bin: Q before I."),
    click.option("--no-lvds-header", is_flag=True, help="Of a .bin: bare, whatever the .cfg says."),
    title="The capture's file",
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

    for name in wrong_sizes(capture):
        fitting = (axes for axes, other in with_other_axes(capture) if not wrong_sizes(other))
        raise InputError(
            f"--{name} is {sizes[name]}, but the capture's array has {getattr(capture, name)}. "
            f"Name its axes with --axes {next(fitting, 'NAMES')} or leave --{name} out."
        )
    return capture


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
