"""The audit of a schedule as text."""

from typing import TYPE_CHECKING

from designer.model.schedule import Schedule
from designer.report.text.layout import blocks, bullets, compared, paragraph, table
from designer.report.text.schedules import problem_sentence
from simulator.base.validation import counted

if TYPE_CHECKING:
    from designer.audit import Audit

_MOST_ROWS = 64


def audit_sentence(audit: "Audit") -> str:
    """The audit's verdict."""
    if audit.faults:
        return f"The audit fails, with {counted(len(audit.faults), 'fault')}."
    return (
        "Audit passed: the criterion, the lines and the gaps hold in each frame, and every "
        "required constellation is covered."
    )


def audit_text(schedule: Schedule, audit: "Audit") -> str:
    """The numbers behind each calibration, and the faults."""
    rows = [
        [
            proof.frame,
            f"Tx{proof.tx}",
            compared(proof.order, proof.threshold),
            f"{proof.order - len(proof.dirty_lines)} of {proof.order}",
            schedule.problem.guard * proof.line_spacing,
        ]
        for proof in audit.proofs[:_MOST_ROWS]
    ]
    names = ["Frame", "Tx", "Order > threshold", "Clean lines", "Ramps needed"]
    if schedule.problem.criterion == "diverse":
        names[2:4] = ["Order", "Lines under no other peak"]
    return blocks(
        paragraph(problem_sentence(schedule)),
        table(names, rows) if rows else None,
        f"and {len(audit.proofs) - len(rows)} more" if audit.proofs[len(rows) :] else None,
        paragraph(audit_sentence(audit)),
        bullets(audit.faults),
    )
