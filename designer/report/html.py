"""One self-contained HTML page about a schedule, for a design review."""

import base64
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import TYPE_CHECKING, NamedTuple

from designer.model.schedule import Frame, Schedule
from designer.report.text.audits import audit_sentence
from designer.report.text.layout import big, shortened, yes_no
from designer.report.text.schedules import (
    claim_sentence,
    frame_rows,
    phase_only_note,
    problem_sentence,
    scope_notes,
)
from simulator.base.validation import InputError, typed

if TYPE_CHECKING:
    from designer.audit import Audit
    from simulator.loop.resolution import Resolution
    from simulator.loop.result import Simulation
    from simulator.plots.canvas import Panel

_MOST_COLUMNS = 64  # of Tx in the table of frames; beyond, it names the calibrated ones alone
_MOST_LISTED = 8  # lines or harmonics in one cell of the audit's table
_MOST_MAP_ROWS = 12
_LETTER_PX = 7.9  # the width of a digit in the page's tables, in the widest common font
_GAP_LETTERS = 1.3  # between two columns


def render_report(schedule: Schedule, run: "Simulation | None" = None) -> str:
    """Make the page that `ddmcal report` writes.

    It holds the schedule, a fresh audit and a map of each frame's lines. It has no script, and its
    pictures are embedded.

    Parameters
    ----------
    schedule : Schedule
        Any schedule, also an infeasible one or a self-calibrating code. A verdict of a simulation
        that is stored in it is not believed.
    run : Simulation, optional
        What `simulate` returned for this schedule. It adds the verdict, the errors, the angle
        spectra and the pictures.

    Returns
    -------
    str
        A whole HTML document.

    Raises
    ------
    InputError
        If an argument is of another type, or the run has another number of Tx.
    """
    import jinja2

    from designer.audit import check_schedule

    audit = check_schedule(schedule)
    if run is not None:
        _check_run(run, schedule)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("designer.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(big=big)
    pages.globals.update(fitting_px=_fitting_px)
    return pages.get_template("page.html").render(
        schedule=schedule,
        problem=problem_sentence(schedule),
        claim=claim_sentence(schedule if audit.valid else replace(schedule, status=None)),
        frames=frame_rows(schedule, schedule.frames, grid=schedule.problem.tx <= _MOST_COLUMNS),
        scope=scope_notes(schedule.problem),
        robustness=_robustness_note(schedule) if schedule.frames and audit.valid else None,
        diverse=schedule.self_calibrating,
        audit=audit,
        proofs=_proof_rows(audit, schedule),
        verdict=audit_sentence(audit),
        maps=[frame_map(frame, schedule.self_calibrating) for frame in schedule.frames],
        run=run and _run_parts(run),
        version=version("ddmcal"),
    )


def _check_run(run: "Simulation", schedule: Schedule) -> None:
    from simulator.loop.result import Simulation

    typed("the run", run, Simulation, "what simulate returns")
    if len(run.tx) != schedule.problem.tx:
        raise InputError(
            f"the run has {len(run.tx)} Tx and the schedule {schedule.problem.tx}; "
            "give a run of this schedule."
        )


def _proof_rows(audit: "Audit", schedule: Schedule) -> tuple[list[str], list[list[object]]]:
    """The numbers behind each calibration. The rule of a self-calibrating code has no threshold."""
    proofs, diverse = audit.proofs, schedule.self_calibrating
    columns: dict[str, list[object]] = {
        "Frame": [proof.frame for proof in proofs],
        "Tx": [f"Tx{proof.tx}" for proof in proofs],
        "Order": [proof.order for proof in proofs],
    }
    if not diverse:
        columns["Must exceed"] = [big(proof.threshold or 0) for proof in proofs]
    dirty = "Lines h under a peak" if diverse else "Dirty lines h"
    columns[dirty] = [shortened(proof.dirty_lines, _MOST_LISTED) for proof in proofs]
    columns["Lost harmonics"] = [shortened(proof.lost_harmonics, _MOST_LISTED) for proof in proofs]
    columns["Ramps needed"] = [big(proof.line_spacing * schedule.problem.guard) for proof in proofs]
    columns["Robust"] = [yes_no(not proof.covered_by) for proof in proofs]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


class MapRow(NamedTuple):
    """Where the peaks and the spur lines of one Tx or of several lie, in turns per ramp."""

    label: str
    calibrated: bool
    peaks: Sequence[float]
    clean: Sequence[float]
    dirty: Sequence[float]


def frame_map(frame: Frame, self_calibrating: bool = False) -> list[MapRow]:
    """A row for each Tx. Of many Tx, those that are not calibrated share one.

    A spur line is dirty if another Tx shares it or, in a self-calibrating code, has its peak there.
    """
    if self_calibrating:
        spoilt = set(map(float, frame.shifts))
    else:
        orders = [shift.denominator for shift in frame.shifts]
        sharers: Counter[float] = Counter()
        for order, count in Counter(orders).items():
            sharers.update({h / order: count for h in range(order)})
        spoilt = {0.0} | {at for at, count in sharers.items() if count > 1}  # 0 even for a lone Tx

    def row(label: str, members: Sequence[int]) -> MapRow:
        peaks = {float(frame.shifts[tx]) for tx in members}
        orders = {frame.shifts[tx].denominator for tx in members}
        spurs = {h / order for order in orders for h in range(order)} - peaks
        calibrated = members[0] in frame.calibrates
        return MapRow(label, calibrated, *map(sorted, (peaks, spurs - spoilt, spurs & spoilt)))

    everyone = range(len(frame.shifts))
    single = everyone if len(everyone) <= _MOST_MAP_ROWS else sorted(frame.calibrates)
    rows = [row(f"Tx{tx}: {frame.shifts[tx]}", [tx]) for tx in single]
    if rest := [tx for tx in everyone if tx not in single]:
        rows.append(row(f"{len(rest)} other Tx", rest))
    return rows


def _fitting_px(names: Sequence[str], rows: Sequence[Sequence[object]]) -> int:
    """About the width that a table needs. A heading may break between its words."""
    letters = 0.0
    for name, *cells in zip(names, *rows, strict=True):
        letters += max(map(len, [*name.split(), *map(str, cells)])) + _GAP_LETTERS
    return round(letters * _LETTER_PX)


def _robustness_note(schedule: Schedule) -> tuple[str, str | None]:
    """What the schedule assumes of the shifters, and the command that makes it robust."""
    if schedule.robust:
        return (
            "Robust: no other Tx's order divides that of a calibrated Tx, so amplitude errors and "
            "coupling between the Tx do not disturb the calibration."
        ), None
    from designer.tasks.redesign import design_command

    command = design_command(schedule, robust=True, on_grid=False)
    return phase_only_note("").strip(), command


def _run_parts(run: "Simulation") -> dict[str, object]:
    from designer.report.text.runs import (
        error_rows,
        finding_sentences,
        ghost_sentence,
        verdict_sentences,
        world_sentences,
    )
    from simulator.plots.run import run_panels

    return {
        "mood": "" if run.cut_short else ("good" if run.confirmed else "bad"),
        "dithered": run.dithered,
        "verdict": verdict_sentences(run),
        "world": world_sentences(run),
        "findings": finding_sentences(run),
        "notes": list(run.notes),
        "ghost": ghost_sentence(run),
        "errors": error_rows(run, most=None),
        "pictures": _pictures(run_panels(run)),
        "resolution": run.resolution and _resolution_parts(run.resolution),
    }


def _resolution_parts(resolution: "Resolution") -> dict[str, object]:
    from designer.report.text.runs import (
        array_sentence,
        resolution_rows,
        resolution_sentences,
    )
    from simulator.plots.angles import angle_panels

    return {
        "summary": " ".join(resolution_sentences(resolution)),
        "array": array_sentence(resolution),
        "table": resolution_rows(resolution, range(len(resolution.frames))),
        "pictures": _pictures(angle_panels(resolution)),
    }


def _pictures(panels: Iterable["Panel"]) -> list[tuple[str, str]]:
    """Each panel's description and its PNG in base 64. One by one, they fit a narrow screen."""
    from simulator.plots.canvas import draw_panel, figure_bytes

    return [
        (panel.description, base64.b64encode(figure_bytes(draw_panel(panel), "png")).decode())
        for panel in dict.fromkeys(panels)  # a reason for two missing panels is given once
    ]
