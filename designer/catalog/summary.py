"""The index of a catalog in Markdown, for people."""

import html
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from designer.catalog.cases import SCOPES, Case
from designer.catalog.folder import Index
from designer.model.codes import format_code
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Schedule
from designer.report.text.layout import figure
from simulator.base.validation import printable

_Cells = dict[str, object]

_FRAMES = """\
Every schedule passed the audit. Its order is the least for its number of frames, and its frames \
are the fewest for its order. Each such claim, and each claim of infeasibility, has a second \
witness: it follows from counting alone, or the solver proved it both with and without presolve."""
_CODES = """\
Every self-calibrating code passed the audit. Where its period is proven least, each shorter one \
was refuted by counting, or by a complete backtracking search besides the solver's attempt. Such a \
code needs targets in as many directions as it has Tx."""
_SIMULATION = """\
Confirmed and the figures after it come from the simulator: random errors of 3 deg rms, its \
default scene, seed 0. Residual is the true rms error of the worst Tx. With a shifter's bits it \
cannot fall below the quantisation. Spurs are the worst of the operational code, before and \
after."""


class _Entry(NamedTuple):
    case: Case
    file: str
    schedule: Schedule


def summary(index: Index, schedules: Mapping[str, Schedule]) -> str:
    """The page that compares the entries. `schedules` holds them by file name."""
    versions = ", ".join(f"{name} {version}" for name, version in index.versions.items())
    used = {case.scope for case in index.cases}
    parts = [
        f"# Calibration schedules for {_text(index.name)}",
        f"Built with {versions} by:",
        "    " + printable(index.command),
    ]
    if not all(case.seeks_code for case in index.cases):
        parts.append(_FRAMES)
    if any(case.seeks_code for case in index.cases):
        parts.append(_CODES)
    scopes = (
        f"- **{scope}** calibrates {what}." for scope, what in SCOPES.items() if scope in used
    )
    parts += [_SIMULATION, "\n".join(scopes)]
    for _, cases in groupby(index.cases, key=lambda case: case.asked.radar):
        parts += _section(
            [
                _Entry(case, name, schedules[name])
                for case in cases
                for name in index.done[case.name]
            ]
        )
    return "\n\n".join(parts) + "\n"


def _text(words: str) -> str:
    """A user's words, with nothing left that Markdown or HTML would act on."""
    return html.escape(re.sub(r"([\\`*_\[\]|#~!$])", r"\\\1", printable(words)), quote=False)


def _section(entries: list[_Entry]) -> Iterator[str]:
    """One mode of a profile, or all Tx counts."""
    first = entries[0].case.asked
    if first.radar and first.problem.code:
        yield f"## Mode {_text(first.radar.mode)}"
        ramps = f", {first.problem.ramps} ramps" if first.problem.ramps else ""
        table = f", a table of {first.problem.table_ramps}" if first.problem.table_ramps else ""
        yield f"Operational code `{format_code(first.problem.code)}`{ramps}{table}."
    if frames := [entry for entry in entries if not entry.case.seeks_code]:
        yield _table(frames, _frame_cells)
    if codes := [entry for entry in entries if entry.case.seeks_code]:
        if frames:
            yield "Self-calibrating codes, each in place of the operational code:"
        yield _table(codes, _code_cells)
    reasons = [
        f"- **{', '.join(map(str, _name_cells(entry).values()))}**: {_text(entry.schedule.reason)}"
        for entry in entries
        if entry.schedule.reason
    ]
    if reasons:
        yield "Why there is no schedule:\n\n" + "\n".join(reasons)


def _table(entries: list[_Entry], own_cells: Callable[[Schedule], _Cells]) -> str:
    """A row for each entry, and a column for each cell that some row has."""
    rows = [
        {**_name_cells(entry), **own_cells(entry.schedule), **_run_cells(entry.schedule)}
        for entry in entries
    ]
    names = list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))
    lines = [[*names, "File"], ["---"] * (len(names) + 1)]
    for row, entry in zip(rows, entries, strict=True):
        lines.append(
            [*(str(row.get(name, "-")) for name in names), f"[{entry.file}]({entry.file})"]
        )
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _name_cells(entry: _Entry) -> _Cells:
    case, problem = entry.case, entry.schedule.problem
    cells: _Cells = {} if case.asked.radar else {"Tx": problem.tx}
    if case.scope != "any":
        cells["Scope"] = case.scope
    if not case.seeks_code:
        cells["Criterion"] = problem.criterion
    return cells


def _frame_cells(schedule: Schedule) -> _Cells:
    if not schedule.frames:
        return {"Order": "none" if schedule.reason else "no frame needed"}
    frames = len(schedule.frames)
    return {"Order": schedule.max_order, "Frames": frames, "Least ramps": schedule.min_ramps}


def _code_cells(schedule: Schedule) -> _Cells:
    proven = f"no; at least {schedule.bounds['period']}" if schedule.bounds else "yes"
    if not schedule.frames:
        return {"Period": "none found" if schedule.bounds else "none", "Proven": proven}
    return {
        "Period": schedule.frames[0].period,
        "Proven": proven,
        "Code": f"`{format_code(schedule.frames[0].shifts)}`",
        "Least ramps": schedule.min_ramps,
    }


def _run_cells(schedule: Schedule) -> _Cells:
    if not schedule.frames:
        return {}
    run, bits = schedule.simulation or {}, schedule.problem.bits
    cells: _Cells = {
        "Confirmed": "yes" if run.get("confirmed") else "**no**",
        "Residual, deg": figure(max(filter(None, run.get("residual_deg", ())), default=None), 2),
    }
    before_dbc, after_dbc = run.get("spur_before_dbc"), run.get("spur_after_dbc")
    if before_dbc is not None and after_dbc is not None:
        cells["Spurs, dBc"] = f"{before_dbc:.0f} to {after_dbc:.0f}"
    if bits:
        orders = {shift.denominator for frame in schedule.frames for shift in frame.shifts}
        cells["Rounding spur, dBc"] = figure(rounding_spur_dbc(orders, bits), 1)
    return cells
