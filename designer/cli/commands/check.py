"""`ddmcal check`"""

from dataclasses import replace
from typing import Any

import click

from designer.cli.console import NO, YES, answer, example
from designer.cli.flags.basic import JSON, count, given
from designer.cli.flags.code import CODE, code_of, profile_of
from designer.cli.flags.problem import GUARD, ROBUST, TABLE_RAMPS
from simulator.base.validation import InputError


@click.command(
    "check",
    epilog=example("ddmcal check schedule.json", "ddmcal check --orders 4,4,3,3 --factors 1,0,1,2"),
)
@click.argument("path", metavar="[SCHEDULE]", required=False)
@CODE
@count("--ramps", "M", "Ramps a frame, to check the gaps.")
@GUARD
@TABLE_RAMPS
@click.option("--criterion", metavar="C", help="relaxed, exact, diverse or, for a code, strict.")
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
        answer(check, as_json, lambda: code_check_text(check))
        return YES if check.calibratable else NO
    if code is not None or path is None:
        raise InputError("give either a schedule file or a code, such as --code 0,1/8,1/4,1/2.")
    from designer import load_schedule

    stored = load_schedule(path)
    schedule = replace(stored, problem=replace(stored.problem, **rules))
    from designer import check_schedule
    from designer.report.text.audits import audit_text

    audit = check_schedule(schedule)
    answer(audit, as_json, lambda: audit_text(schedule, audit))
    return YES if audit.valid else NO
