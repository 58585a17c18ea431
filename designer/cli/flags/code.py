"""The flags that give a code or a profile."""

from typing import TYPE_CHECKING

import click

from designer.cli.console import warn
from designer.cli.flags.basic import Flags, count, given, group
from designer.cli.retyping import with_typed_flags
from designer.model.codes import Code, code_from_orders, code_from_slots, parse_code
from designer.model.problem import Problem
from simulator.base.validation import InputError

if TYPE_CHECKING:
    from designer.model.profile import Profile

PROFILE = group(
    click.option("--profile", metavar="NAME|FILE", help="A built-in name, a .toml or a TI .cfg."),
    click.option("--mode", metavar="NAME", help="The profile's mode; by default its first."),
    title="The radar and its code",
)
CODE = group(
    click.option("--code", metavar="SHIFTS", help="One shift per Tx: 0,1/8,0.25,180deg."),
    click.option("--orders", metavar="N,...", help="Or the order N of each Tx, as in the paper."),
    click.option(
        "--factors", metavar="A,...", help="With --orders: the shifts are A/N (default A: 1)."
    ),
    count("--tx", "K", "The number of Tx."),
    count("--slots", "D", "With --tx: Tx k has the shift k/D."),
    PROFILE,
    title="The radar and its code",
)


def profile_of(flags: Flags) -> "Profile | None":
    """The profile that --profile names. What was assumed in reading it is printed as notes."""
    if flags["profile"] is None:
        if flags["mode"] is not None:
            raise InputError("--mode picks a mode of a profile; give --profile as well.")
        return None
    from designer.formats.profiles import load_profile

    try:
        profile = load_profile(flags["profile"])
    except InputError as error:  # for a radar without a DDM code, it suggests a command
        raise InputError(with_typed_flags(str(error), without=("profile", "mode"))) from None
    mode = profile.mode(flags["mode"])
    warn(profile.notes)
    if flags["mode"] is None and len(profile.modes) > 1:
        used = "using" if flags.get("schedule") is None else _taken_beside_a_schedule(profile)
        if used:
            warn([f"{used} the mode {mode.name!r} of {len(profile.modes)}; --mode picks another."])
    return profile


def _taken_beside_a_schedule(profile: "Profile") -> str | None:
    """The words for what the first mode still decides when a schedule gives the codes."""
    modes, taken = profile.modes, []
    # Sub-frames are found by the schedule's codes, and have their own sizes.
    has_sub_frames = modes[0].samples_before or modes[0].samples_after
    if not has_sub_frames and len({(mode.ramps, mode.samples) for mode in modes}) > 1:
        taken.append("the size of a binary file's frames")
    if any(mode.waveform != modes[0].waveform for mode in modes):
        taken.append("any range or velocity")
    return f"taking {' and '.join(taken)} from" if taken else None


def sign_of(flags: Flags, profile: "Profile | None") -> str:
    """The receiver's sign, "+", "-" or "auto": that of --sign, or else that of the profile."""
    from designer.model.profile import parse_sign

    source = click.get_current_context().get_parameter_source("sign")
    if profile and source is click.core.ParameterSource.DEFAULT:
        return profile.sign or "auto"
    return parse_sign("--sign", flags["sign"]) or "auto"


def typed_code(flags: Flags) -> Code | None:
    """The code in whichever notation it was typed."""
    if len(ways := given(flags, "code", "orders", "slots")) > 1:
        raise InputError(f"--{' and --'.join(ways)} each give a code; keep one of them.")
    if flags["factors"] is not None and flags["orders"] is None:
        raise InputError("--factors belongs to --orders; give both.")
    if flags["slots"] is not None:
        if flags["tx"] is None:
            raise InputError("--slots needs the number of Tx; give --tx as well.")
        return code_from_slots(flags["tx"], flags["slots"])
    if flags["orders"] is not None:
        return code_from_orders(flags["orders"], flags["factors"])
    return None if flags["code"] is None else parse_code(flags["code"])


def problem_of(flags: Flags, profile: "Profile | None", *more: str) -> Problem:
    """The problem that the flags of CODE and those named in `more` state. A profile fills in."""
    fields = given({**flags, "code": typed_code(flags)}, "code", "tx", *more)
    if profile:
        return profile.problem(flags["mode"], **fields)
    if "code" not in fields and "tx" not in fields:
        raise InputError("there is no radar; give --tx, --code, --orders or --profile.")
    return Problem(**{"tx": len(fields.get("code", ())), **fields})


def code_of(flags: Flags, profile: "Profile | None") -> Code | None:
    """The code of the flags or the profile, if there is one."""
    if not profile and not given(flags, "code", "orders", "factors", "tx", "slots"):
        return None
    if (code := problem_of(flags, profile).code) is None:
        raise InputError("--tx alone is no code; add --slots, or give --code.")
    return code
