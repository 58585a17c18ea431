"""A front of order against frames as text."""

from designer.model.schedule import Schedule
from designer.report.text.layout import blocks, paragraph, table
from designer.report.text.schedules import problem_sentence, remedies_text, scope_notes
from designer.tasks.planning import Front


def front_text(front: Front, asked: Schedule) -> str:
    """The points of a front. `asked` holds the problem and the goal."""
    head = paragraph(problem_sentence(asked))
    if not front.schedules:
        reason = paragraph(f"{front.status.capitalize()}. {front.reason}")
        return blocks(head, reason, remedies_text(front.remedies))
    rows = [
        [s.max_order, len(s.frames), s.min_ramps, s.status, f"--max-frames {len(s.frames) or 1}"]
        for s in front.schedules
    ]
    last = len(front.schedules[-1].frames)
    end = "The time limit came first, so the front may go on."
    if front.complete:
        end = "The front is complete" + (" up to the limit on the order." if last > 1 else ".")
    names = ["Highest order", "Frames", "Least ramps", "Status", "Flag for design"]
    return blocks(
        head,
        table(names, rows),
        paragraph(f"Each schedule passed the audit. {end}"),
        *map(paragraph, scope_notes(asked.problem)),
    )
