"""The groups of flags that several commands share, and what each group stands for."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import click

from designer.cli.console import warn
from designer.codes import Code, code_from_orders, code_from_slots, parse_code
from designer.problem import Goal, Problem, Radar
from simulator.dca1000 import LAYOUTS, Dca1000
from simulator.inputs import MAX_TX, InputError, shown, whole

if TYPE_CHECKING:
    from designer.profiles import Profile
    from designer.schedule import Schedule
    from simulator.captures import Capture

Flags = dict[str, Any]
_Command = TypeVar("_Command", bound=Callable[..., Any])


def group(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """Several options as one decorator."""

    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def count(name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    """An option that takes a whole number."""
    return click.option(name, type=int, metavar=metavar, help=text)


def real(name: str, metavar: str, text: str) -> Callable[[_Command], _Command]:
    """An option that takes any number."""
    return click.option(name, type=float, metavar=metavar, help=text)


JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
PLOT = click.option("--plot", metavar="FILE", help="Draw the result: .png, .svg or .pdf.")
FULL = click.option("--full", is_flag=True, help="Do not shorten the tables of many Tx.")
SIGN = click.option(
    "--sign", default="auto", metavar="auto|+|-", help="- if the receiver mirrors the phase."
)
PROFILE = group(
    click.option("--profile", metavar="NAME|FILE", help="A built-in name, a .toml or a TI .cfg."),
    click.option("--mode", metavar="NAME", help="The profile's mode; by default its first."),
)
CODE = group(
    click.option("--code", metavar="SHIFTS", help="One shift per Tx: 0,1/8,0.25,180deg."),
    click.option("--orders", metavar="N,...", help="The code in the paper's notation, with"),
    click.option("--factors", metavar="A,...", help="the shift A/N for each Tx (default A: 1)."),
    count("--tx", "K", "The number of Tx."),
    count("--slots", "D", "With --tx: the code k/D."),
    PROFILE,
)
GUARD = count("--guard", "G", "The least gap between lines, in Doppler bins (default 2).")
PROBLEM = group(
    CODE,
    count("--calibrate-order", "N", "Calibrate every Tx at a multiple of N."),
    count("--ramps", "M", "Ramps a frame (default: as many as it takes)."),
    GUARD,
    count("--bits", "B", "Bits of the phase shifter."),
    click.option("--on-grid/--no-on-grid", default=None, help="Only orders that divide 2^B."),
    click.option("--criterion", metavar="relaxed|exact", help="Default: relaxed."),
    count("--max-order", "N", "The highest order allowed."),
    count("--max-frames", "F", "The most frames allowed."),
    click.option("--sequential/--no-sequential", help="One Tx a frame, as in the paper."),
    real("--time-limit", "SECONDS", "Stop the search, and give the best so far."),
)
CAPTURE = group(
    click.option("--axes", metavar="NAMES", help="An array's axes (default: ramp,rx,sample)."),
    click.option("--variable", metavar="NAME", help="The array to take from a .npz or .mat."),
    click.option("--layout", metavar="KIND", help=f"Of a DCA1000 .bin: {', '.join(LAYOUTS)}."),
    count("--ramps", "M", "Ramps a frame."),
    count("--rx", "R", "Rx channels."),
    count("--samples", "N", "Samples a ramp."),
    count("--adc-bits", "B", "Of a .bin: 12, 14 or 16."),
    click.option("--sample-swap/--no-sample-swap", default=None, help="Of a .bin: Q before I."),
)


def given(flags: Flags, *names: str) -> Flags:
    """Those of these flags that the user set."""
    return {name: flags[name] for name in names if flags.get(name) is not None}


def profile_of(flags: Flags) -> "Profile | None":
    """The profile, with its assumptions printed."""
    if flags["profile"] is None:
        if flags["mode"] is not None:
            raise InputError("--mode picks a mode of a profile; give --profile as well.")
        return None
    from designer.profiles import load_profile

    profile = load_profile(flags["profile"])
    mode = profile.mode(flags["mode"])
    warn(profile.notes)
    if flags["mode"] is None and len(profile.modes) > 1:
        warn([f"using the mode {mode.name!r} of {len(profile.modes)}; --mode picks another."])
    return profile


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
    """The problem in the code's flags and in `more`. A flag overrides the profile."""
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


def search_of(flags: Flags) -> tuple[Problem, Goal, Radar | None]:
    """What the flags of PROBLEM ask of a search."""
    profile = profile_of(flags)
    rules = ("calibrate_order", "ramps", "guard", "bits", "on_grid", "criterion")
    goal = Goal(**given(flags, "minimize", "max_order", "max_frames", "sequential"))
    radar = profile.radar(flags["mode"]) if profile else None
    return problem_of(flags, profile, *rules), goal, radar


def capture_of(
    path: str, flags: Flags, profile: "Profile | None", schedule: "Schedule | None" = None
) -> "Capture":
    """The capture that the flags of CAPTURE describe, with sizes from a profile or a schedule."""
    from simulator.captures import open_capture

    fields = given({**flags, "kind": flags["layout"]}, "kind", "ramps", "rx", "samples")
    sizes, layout = dict(fields), profile.layout(flags["mode"]) if profile else None
    fields |= given(flags, "adc_bits", "sample_swap")
    if layout:
        layout = replace(layout, **fields)
    elif "kind" in fields:
        radar, ramps = (schedule.radar, schedule.problem.ramps) if schedule else (None, None)
        if profile:
            radar, ramps = profile.radar(flags["mode"]), profile.mode(flags["mode"]).ramps
        if radar:
            fields = {"ramps": ramps, "rx": radar.rx, "samples": radar.samples} | fields
        if missing := [name for name in ("ramps", "rx", "samples") if fields.get(name) is None]:
            raise InputError(f"--layout needs the size of a frame; give --{', --'.join(missing)}.")
        layout = Dca1000(**fields)
    capture = open_capture(path, axes=flags["axes"], variable=flags["variable"], layout=layout)
    for name in ("ramps", "rx", "samples"):
        if sizes.get(name, found := getattr(capture, name)) != found:
            raise InputError(
                f"--{name} is {sizes[name]}, but the capture's array has {found}. Name its axes "
                f"with --axes, or leave --{name} out."
            )
    return capture


def tx_counts(text: str) -> list[int]:
    """Tx counts from a list of numbers and ranges.

    >>> tx_counts("2-4, 8")
    [2, 3, 4, 8]
    """
    counts: set[int] = set()
    for part in text.split(","):
        if not (
            found := re.fullmatch(r"\s*([0-9]{1,9})\s*(?:(?:-|\.\.)\s*([0-9]{1,9})\s*)?", part)
        ):
            raise InputError(f"--tx is {shown(text)}; give a count or a range, such as 8 or 2-16.")
        low = whole("a Tx count", int(found[1]), 2, MAX_TX)
        counts.update(range(low, whole("a range's end", int(found[2] or low), low, MAX_TX) + 1))
    return sorted(counts)
