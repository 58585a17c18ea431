"""A catalog's page for people: the entry that it recommends for each mode, and all the others."""

import html
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from math import inf
from typing import Any, NamedTuple

from designer.catalog.cases import SCOPES, Case
from designer.catalog.folder import Index, Recommendation
from designer.model.codes import format_code
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Schedule
from designer.model.suggestions import command_line
from designer.report.text.layout import figure, yes_no
from simulator.base.validation import counted, printable
from simulator.model.phases import SPUR_FLOOR_DBC

_Cells = dict[str, object]

_FRAMES = """\
Every schedule passed the audit. Its order is the least for its number of frames, and its frames \
are the fewest for its order. Each such claim, and each claim of infeasibility, has a second \
witness: it follows from counting alone, or the solver proved it both with and without presolve."""
_CODES = """\
Every self-calibrating code passed the audit. Where its period is proven least, each shorter one \
was refuted by counting, by a complete backtracking search or, for a robust code, by two solves. \
Such a code needs targets in as many directions as it has Tx."""
_SIMULATION = """\
A **robust** entry also works on a real phase shifter, with amplitude errors and coupling between \
its Tx. Any other assumes phase errors only. Files whose names begin with `robust-` were designed \
with `--robust`. The simulator confirmed every entry, with seed 0:

- **Confirmed in** names the simulated world. `phase-only` has phase errors of 3 deg rms. \
`typical` adds 0.3 dB of amplitude errors, coupling at -42 dBc and an ADC offset. Figures from \
different worlds cannot be compared.
- **Converges** counts the radar frames until the phase errors are calibrated.
- **Ghost** is the highest false line that all Tx together make on the operational code, before \
and after calibration. **With dither** is the latter for tables exported with `--dither`.
- **Residual** is the true rms phase error of the worst Tx. With a shifter's bits it cannot fall \
below the rounding to its states.

The scope says what an entry calibrates:"""
_EQUAL_GHOSTS_DB = 3  # one seeded run cannot rank ghosts that lie closer than this


class _Entry(NamedTuple):
    case: Case
    file: str
    schedule: Schedule

    @property
    def run(self) -> Mapping[str, Any]:
        """The figures of the confirming run."""
        return self.schedule.simulation or {}

    @property
    def ghost_dbc(self) -> float:
        """The ghost after calibration; infinite if the entry has no operational code."""
        return float(self.run.get("ghost_after_dbc") or inf)


def _by_mode(
    index: Index, schedules: Mapping[str, Schedule]
) -> Iterator[tuple[Schedule, list[_Entry]]]:
    """The first problem and the entries of each mode. All Tx counts together make one group."""
    for _, group in groupby(index.cases, key=lambda case: case.asked.radar):
        cases = list(group)
        entries = [_Entry(c, name, schedules[name]) for c in cases for name in index.done[c.name]]
        yield cases[0].asked, entries


def recommendations(
    index: Index, schedules: Mapping[str, Schedule]
) -> dict[str, Recommendation | None]:
    """The entry to use in each mode, by the mode's name; None where no entry has a schedule."""
    return {
        asked.radar.mode: _recommend([entry for entry in entries if entry.schedule.frames])
        for asked, entries in _by_mode(index, schedules)
        if asked.radar
    }


def _recommend(entries: list[_Entry]) -> Recommendation | None:
    """Choose by robustness, then by scope, then by the ghost, and then by speed."""
    if not entries:
        return None

    def kind(entry: _Entry) -> tuple[bool, int]:
        return not entry.schedule.robust, entry.case.preference

    def cost(entry: _Entry) -> tuple[int, ...]:
        schedule = entry.schedule
        return entry.run["frames_to_converge"], len(schedule.frames), schedule.max_order or 0

    best_kind = min(map(kind, entries))
    rivals = [entry for entry in entries if kind(entry) == best_kind]
    lowest_dbc = min(entry.ghost_dbc for entry in rivals)
    chosen = min((e for e in rivals if e.ghost_dbc <= lowest_dbc + _EQUAL_GHOSTS_DB), key=cost)
    export = command_line("export", chosen.file, format="c", o="ddm_tables.h")
    return Recommendation(chosen.file, _reason(chosen), export)


def _reason(chosen: _Entry) -> str:
    sentences = ["It is robust, so it allows for amplitude errors and coupling."]
    if not chosen.schedule.robust:
        sentences = ["This mode has no robust entry, so this one assumes phase errors only."]
    if chosen.case.seeks_code:
        sentences.append("It replaces the operational code, since no such entry calibrates that.")
    elif chosen.schedule.problem.code:
        sentences.append("It keeps the operational code.")
    else:
        sentences.append("It calibrates every state, since no such entry calibrates the code.")
    if "table" in chosen.case.scope:
        sentences.append("It fits the table of TI's mmWave Studio.")
    frames = counted(chosen.run["frames_to_converge"], "frame")
    sentences.append(
        f"Of such entries with a ghost within {_EQUAL_GHOSTS_DB} dB of the lowest, none converges "
        f"sooner: it takes {frames}."
    )
    if chosen.ghost_dbc < inf:
        cells = _run_cells(chosen)
        dithered = cells.get("With dither, dBc")
        sentences.append(
            f"The ghost goes from {cells['Ghost, dBc']} dBc"
            + (f", or to {dithered} dBc with dither." if dithered else ".")
        )
    return " ".join(sentences)


def index_page(index: Index, schedules: Mapping[str, Schedule]) -> str:
    """The page that compares the entries. `schedules` holds them by file name."""
    versions = ", ".join(f"{name} {version}" for name, version in index.versions.items())
    used = {case.scope for case in index.cases}
    parts = [
        f"# Calibration schedules for {_text(index.name)}",
        f"Built with {versions} by:",
        "    " + printable(index.command),
    ]
    for mode, choice in (index.recommended or {}).items():
        parts.append(f"## Recommended for the mode {_text(mode)}")
        if choice:
            parts += [f"[{choice.file}]({choice.file}). {choice.reason}", "    " + choice.command]
        else:
            parts.append("No entry of this mode has a schedule. The reasons stand below.")
    parts.append("## How to read the tables")
    if not all(case.seeks_code for case in index.cases):
        parts.append(_FRAMES)
    if any(case.seeks_code for case in index.cases):
        parts.append(_CODES)
    scopes = (
        f"- **{scope}** calibrates {what}." for scope, what in SCOPES.items() if scope in used
    )
    parts += [_SIMULATION, "\n".join(scopes)]
    for asked, entries in _by_mode(index, schedules):
        parts += _section(asked, entries)
    if left_out := [f"- {_text(line)}" for line in index.left_out()]:
        parts += ["## Left out", "\n".join(left_out)]
    return "\n\n".join(parts) + "\n"


def _text(words: str) -> str:
    """A user's words, with nothing left that Markdown or HTML would act on."""
    return html.escape(re.sub(r"([\\`*_\[\]|#~!$])", r"\\\1", printable(words)), quote=False)


def _section(first: Schedule, entries: list[_Entry]) -> Iterator[str]:
    """One mode of a profile, or all Tx counts. `first` states the first of its problems."""
    if first.radar and first.problem.code:
        yield f"## Mode {_text(first.radar.mode)}"
        ramps = f", {first.problem.ramps} ramps" if first.problem.ramps else ""
        table = f", a table of {first.problem.table_ramps}" if first.problem.table_ramps else ""
        yield f"Operational code `{format_code(first.problem.code)}`{ramps}{table}."
    else:
        yield "## Entries"
    if frames := [entry for entry in entries if not entry.case.seeks_code]:
        yield _table(frames, _frame_cells)
    if codes := [entry for entry in entries if entry.case.seeks_code]:
        if frames:
            yield "Self-calibrating codes, each in place of the operational code:"
        yield _table(codes, _code_cells)
    reasons = [
        f"- **{entry.case.name}**: {_text(entry.schedule.reason)}"
        for entry in entries
        if entry.schedule.reason
    ]
    if reasons:
        yield "Why there is no schedule:\n\n" + "\n".join(reasons)


def _table(entries: list[_Entry], size_cells: Callable[[Schedule], _Cells]) -> str:
    """A row for each entry, and a column for each cell that some row has."""
    rows = [
        {**_name_cells(entry), **size_cells(entry.schedule), **_run_cells(entry)}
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
    cells["Robust"] = yes_no(entry.schedule.robust or problem.robust)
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


def _run_cells(entry: _Entry) -> _Cells:
    schedule, run = entry.schedule, entry.run
    if not schedule.frames:
        return {}
    cells: _Cells = {"Confirmed in": run["world"], "Converges": run["frames_to_converge"]}
    if entry.ghost_dbc < inf:
        cells["Ghost, dBc"] = f"{_ghost(run['ghost_before_dbc'])} to {_ghost(entry.ghost_dbc)}"
    if "ghost_dithered_dbc" in run:
        cells["With dither, dBc"] = _ghost(run["ghost_dithered_dbc"])
    cells["Residual, deg"] = figure(max(filter(None, run["residual_deg"]), default=None), 2)
    if bits := schedule.problem.bits:
        orders = {shift.denominator for frame in schedule.frames for shift in frame.shifts}
        cells["Rounding spur, dBc"] = figure(rounding_spur_dbc(orders, bits), 1)
    return cells


def _ghost(level_dbc: float) -> str:
    """A ghost's level. A code that has no line beside its peaks has none."""
    return "none" if level_dbc <= SPUR_FLOOR_DBC else figure(level_dbc, 0)
