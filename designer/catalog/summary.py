"""The index of a catalog in Markdown, for people."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from designer.catalog.cases import SCOPES, Case
from designer.catalog.folder import Index
from designer.model.codes import format_code
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Schedule
from designer.report.text.layout import figure
from simulator.base.validation import printable

_METHOD = """\
Every schedule passed the audit. Its order is the least for its number of frames, and its frames \
are the fewest for its order. Each such claim, and each claim of infeasibility, has a second \
witness: it follows from counting alone, or the solver proved it both with and without presolve.

Confirmed and the figures after it come from the simulator: random errors of 3 deg rms, four \
targets, seed 0. Residual is the true rms error of the worst Tx. With a shifter's bits it cannot \
fall below the quantisation. Spurs are the worst of the operational code, before and after."""


def summary(index: Index, schedules: Mapping[str, Schedule]) -> str:
    """The page that compares the entries. `schedules` holds them by file name."""
    versions = ", ".join(f"{name} {version}" for name, version in index.versions.items())
    used = {case.scope for case in index.cases}
    parts = [
        f"# Calibration schedules for {_text(index.name)}",
        f"Built with {versions} by:",
        "    " + printable(index.command),
        _METHOD,
        "\n".join(
            f"- **{scope}** calibrates {what}." for scope, what in SCOPES.items() if scope in used
        ),
    ]
    for _, cases in groupby(index.cases, key=lambda case: case.asked.radar):
        entries = [
            (case, name, schedules[name]) for case in cases for name in index.done[case.name]
        ]
        parts += _section(entries)
    return "\n\n".join(parts) + "\n"


def _text(words: str) -> str:
    """A user's words, with nothing left that Markdown or HTML would act on."""
    return html.escape(re.sub(r"([\\`*_\[\]|#~!$])", r"\\\1", printable(words)), quote=False)


def _section(entries: list[tuple[Case, str, Schedule]]) -> Iterator[str]:
    first = entries[0][0].asked
    if first.radar and first.problem.code:
        yield f"## Mode {_text(first.radar.mode)}"
        ramps = f", {first.problem.ramps} ramps" if first.problem.ramps else ""
        yield f"Operational code `{format_code(first.problem.code)}`{ramps}."
    names = ["Scope" if first.radar else "Tx", "Criterion", "Order", "Frames", "Least ramps"]
    names += ["Confirmed", "Residual, deg"]
    names += ["Spurs, dBc"] * bool(first.radar) + ["Rounding spur, dBc"] * bool(first.problem.bits)
    rows = [[*_cells(case, s)[: len(names)], f"[{name}]({name})"] for case, name, s in entries]
    yield "\n".join([_row([*names, "File"]), _row(["---"] * (len(names) + 1)), *map(_row, rows)])
    reasons = [
        f"- **{case.scope if first.radar else s.problem.tx}, {s.problem.criterion}**: "
        + _text(s.reason)
        for case, _, s in entries
        if s.reason
    ]
    if reasons:
        yield "Why there is no schedule:\n\n" + "\n".join(reasons)


def _row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _cells(case: Case, schedule: Schedule) -> list[object]:
    problem, run = schedule.problem, schedule.simulation or {}
    head: list[object] = [case.scope if schedule.radar else problem.tx, problem.criterion]
    if not schedule.frames:
        return [*head, "none" if schedule.reason else "no frame needed", *["-"] * 6]
    before_dbc, after_dbc = run.get("spur_before_dbc"), run.get("spur_after_dbc")
    orders = {shift.denominator for frame in schedule.frames for shift in frame.shifts}
    return [
        *head,
        schedule.max_order,
        len(schedule.frames),
        schedule.min_ramps,
        "yes" if run.get("confirmed") else "**no**",
        figure(max(filter(None, run.get("residual_deg", ())), default=None), 2),
        "-" if before_dbc is None else f"{before_dbc:.0f} to {after_dbc:.0f}",
        figure(rounding_spur_dbc(orders, problem.bits) if problem.bits else None, 1),
    ]
