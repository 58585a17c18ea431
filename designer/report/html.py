"""One self-contained HTML page about a schedule, for a design review."""

import base64
from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version
from typing import TYPE_CHECKING

from designer.model.schedule import Schedule
from designer.report.maps import frame_map
from designer.report.text.layout import big, shortened
from designer.report.text.schedules import (
    audit_sentence,
    claim_sentence,
    frame_rows,
    problem_sentence,
)

if TYPE_CHECKING:
    from simulator.loop.resolution import Resolution
    from simulator.loop.result import Simulation
    from simulator.plots.canvas import Panel

_MOST_COLUMNS = 64


def render_report(schedule: Schedule, run: "Simulation | None" = None) -> str:
    """The page: the schedule, a fresh audit, a map of each frame, and the `run` with its plots."""
    import jinja2

    from designer.audit import check_schedule

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("designer.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(big=big, shortened=shortened)
    audit = check_schedule(schedule)
    return pages.get_template("page.html").render(
        schedule=schedule,
        problem=problem_sentence(schedule),
        claim=claim_sentence(schedule if audit.valid else replace(schedule, status=None)),
        frames=frame_rows(schedule, schedule.frames, grid=schedule.problem.tx <= _MOST_COLUMNS),
        audit=audit,
        verdict=audit_sentence(audit),
        maps=[frame_map(frame) for frame in schedule.frames],
        run=run and _run_parts(run),
        version=version("ddmcal"),
    )


def _run_parts(run: "Simulation") -> dict[str, object]:
    from designer.report.text.runs import error_rows, run_sentences
    from simulator.plots.run import run_panels

    return {
        "confirmed": run.confirmed,
        "sentences": [*run_sentences(run), *run.notes],
        "errors": error_rows(run, most=None),
        "pictures": _pictures(run_panels(run)),
        "resolution": run.resolution and _resolution_parts(run.resolution),
    }


def _resolution_parts(resolution: "Resolution") -> dict[str, object]:
    from designer.report.text.resolution import (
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
