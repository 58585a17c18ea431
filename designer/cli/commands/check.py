"""`ddmcal check`"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from designer.cli.console import NO, YES, answer, example, warn
from designer.cli.flags.basic import JSON, count, given
from designer.cli.flags.code import CODE, code_of, profile_of
from designer.cli.flags.problem import GUARD, ROBUST, TABLE_RAMPS
from designer.cli.retyping import same_command, with_typed_flags
from designer.report.text.layout import blocks, paragraph
from simulator.base.validation import InputError

if TYPE_CHECKING:
    from designer.audit import Audit
    from designer.model.inspection import CodeCheck


@click.command(
    "check",
    epilog=example("ddmcal check schedule.json", "ddmcal check --orders 4,4,3,3 --factors 1,0,1,2"),
)
@click.argument("path", metavar="[SCHEDULE]", required=False)
@CODE
@count("--ramps", "M", "Ramps a frame, to check the gaps.")
@GUARD
@TABLE_RAMPS
@click.option(
    "--criterion",
    metavar="relaxed|exact|diverse|strict",
    help="When a frame calibrates a Tx; strict is for codes only.",
)
@ROBUST
@JSON
def command(path: str | None, as_json: bool, **flags: Any) -> int:
    """Audit a schedule file, or say which Tx a code calibrates as it is."""
    profile = profile_of(flags)
    code = code_of(flags, profile)
    rules = given(flags, "ramps", "guard", "table_ramps", "criterion", "robust")
    if code is not None and path is None:
        from designer import check_code
        from designer.report.text.audits import code_check_text

        if profile:
            ramps = profile.mode(flags["mode"]).ramps
            rules = {"ramps": ramps, "table_ramps": profile.table_ramps, **rules}
            rules.setdefault("robust", profile.robust)
        check = check_code(code, **rules)
        robust = all(check.tx[tx].robust for tx in check.calibratable)
        _print(
            check, as_json, code_check_text(check), None if robust else same_command(robust=True)
        )
        return YES if check.calibratable else NO
    if code is not None or path is None:
        raise InputError("give either a schedule file or a code, such as --code 0,1/8,1/4,1/2.")
    from designer import load_schedule

    try:
        stored = load_schedule(path)
    except InputError as error:  # for a profile in a schedule's place, it suggests a command
        raise InputError(with_typed_flags(str(error))) from None
    schedule = replace(stored, problem=replace(stored.problem, **rules))
    from designer import check_schedule
    from designer.report.text.audits import audit_text

    audit = check_schedule(schedule)
    redesign = None
    if audit.valid and not audit.robust:
        from designer.tasks.redesign import design_command

        redesign = design_command(schedule, robust=True, on_grid=False)
    _print(audit, as_json, audit_text(schedule, audit), redesign)
    return YES if audit.valid else NO


def _print(
    verdict: "Audit | CodeCheck", as_json: bool, text: str, robust_command: str | None
) -> None:
    """Print the verdict and, if it is not robust, a note with the command that demands the rule."""
    from designer.report.text.schedules import phase_only_note

    notes = [phase_only_note(robust_command)] if robust_command else []
    if as_json:
        warn(notes)
    answer(verdict, as_json, lambda: blocks(text, *map(paragraph, notes)))
