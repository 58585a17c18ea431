"""The flags that say what the radar sent: a code, or a schedule."""

from typing import TYPE_CHECKING

import click

from designer.cli.flags.basic import Flags, count, group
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
)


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
