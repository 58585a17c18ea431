"""The flags that say what the radar sent: a code, or a schedule."""

from typing import TYPE_CHECKING

import click

from designer.cli.flags.basic import TEMPERATURE, Flags, count, given, group
from designer.cli.flags.code import CODE, code_of, typed_code
from simulator.base.validation import InputError, shown

if TYPE_CHECKING:
    from designer.model.profile import Profile
    from designer.tasks.sent import SentSource

SENT = group(
    click.option(
        "--schedule", metavar="FILE", help="The schedule whose frames the capture cycles."
    ),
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
)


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
