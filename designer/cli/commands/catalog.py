"""`ddmcal catalog`"""

import os
from typing import TYPE_CHECKING

import click

from designer.cli.console import NO, OUT_OF_TIME, YES, answer, example, progress_bar, warn
from designer.cli.flags.basic import JSON, count, tx_counts
from designer.cli.flags.problem import TABLE_RAMPS, TIME_LIMIT
from designer.report.text.layout import blocks, bullets, table
from simulator.base.validation import InputError, counted

if TYPE_CHECKING:
    from designer.catalog.verify import CatalogCheck

_JOBS = count("--jobs", "N", "Processes (default: one per core).")


def _jobs(given: int | None) -> int:
    return (os.cpu_count() or 1) if given is None else given


def _text(headline: str, check: "CatalogCheck") -> str:
    left_out = "Left out:\n" + bullets(check.left_out) if check.left_out else None
    return blocks(headline, bullets(check.faults), left_out)


@click.group("catalog", epilog=example("ddmcal catalog build chip.toml -o catalog"))
def command() -> None:
    """Build and verify the catalog of schedules for a chip."""


@command.command(epilog=example("ddmcal catalog build chip.toml -o catalog"))
@click.argument("profile", required=False)
@click.option("--tx", metavar="RANGE", help="Instead of a profile: Tx counts, such as 2-64.")
@click.option("-o", "--output", required=True, metavar="DIR", help="The catalog's folder.")
@count("--max-order", "N", "Follow each front only up to this order.")
@TABLE_RAMPS
@click.option("--codes", is_flag=True, help="With --tx: self-calibrating codes instead.")
@click.option(
    "--robust/--no-robust",
    default=None,
    help="Add robust entries (default: for a profile, and up to 12 Tx).",
)
@click.option("--resume/--no-resume", default=True, help="Keep the entries that are there.")
@TIME_LIMIT
@_JOBS
@JSON
def build(
    profile: str | None,
    tx: str | None,
    output: str,
    max_order: int | None,
    table_ramps: int | None,
    codes: bool,
    robust: bool | None,
    resume: bool,
    time_limit: float | None,
    jobs: int | None,
    as_json: bool,
) -> int:
    """Design, audit and confirm every case of a PROFILE."""
    from designer import build_catalog, load_profile

    if (profile is None) == (tx is None):
        raise InputError("give either a profile or --tx, such as: catalog build awr2944 -o DIR.")
    if profile is not None:
        warn(load_profile(profile).notes)
    subject = tx_counts(tx or "") if profile is None else profile
    with progress_bar() as progress:
        check = build_catalog(
            subject, output, max_order=max_order, resume=resume, jobs=_jobs(jobs),
            progress=progress, table_ramps=table_ramps, codes=codes, time_limit_s=time_limit,
            robust=robust,
        )  # fmt: skip
    said = f"Wrote {counted(check.entries, 'entry')}; index.md compares them."
    answer(check, as_json, lambda: _text(said, check))
    if not check.valid:
        return NO
    return YES if check.complete else OUT_OF_TIME


@command.command(epilog=example("ddmcal catalog verify catalog --deep"))
@click.argument("folder", metavar="DIR")
@click.option("--deep", is_flag=True, help="Also solve and simulate again.")
@_JOBS
@JSON
def verify(folder: str, deep: bool, jobs: int | None, as_json: bool) -> int:
    """Audit every entry again, and catch any that was edited."""
    from designer import verify_catalog

    with progress_bar() as progress:
        check = verify_catalog(folder, deep=deep, jobs=_jobs(jobs), progress=progress)
    said = f"{counted(check.entries, 'entry')}, {counted(len(check.faults), 'fault')}."
    answer(check, as_json, lambda: _text(said, check))
    return YES if check.valid else NO


@command.command("list", epilog=example("ddmcal catalog list"))
@JSON
def list_profiles(as_json: bool) -> None:
    """Show the built-in profiles."""
    from designer import builtin_profiles
    from designer.formats.json_text import dumps

    profiles = builtin_profiles()
    rows = [
        [p.name, p.tx, p.rx, p.bits, mode.ramps, f"{p.description}. Code: {shifts}"]
        for p in profiles
        for mode in p.modes
        for shifts in [", ".join(map(str, mode.code))]
    ]
    text = table(["Profile", "Tx", "Rx", "Bits", "Ramps", "Radar and code"], rows, prose=True)
    click.echo(dumps({"profiles": [p.to_dict() for p in profiles]}) if as_json else text)
