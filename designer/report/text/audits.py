"""The texts of `check` and `table`: a schedule's audit, one code's verdict, and least orders."""

from typing import TYPE_CHECKING

from designer.model.codes import format_code, format_tx
from designer.model.criteria import CRITERIA, ORDER_CRITERIA, OrderTable
from designer.model.inspection import CodeCheck, TxCheck
from designer.model.schedule import Schedule
from designer.report.text.layout import (
    big,
    blocks,
    bullets,
    compared,
    paragraph,
    shortened,
    table,
    yes_no,
)
from designer.report.text.schedules import problem_sentence
from simulator.base.validation import counted

if TYPE_CHECKING:
    from designer.audit import Audit

_MOST_ROWS = 64

_WIDEST_EXAMPLE = 40


def audit_sentence(audit: "Audit") -> str:
    """The audit's verdict."""
    if audit.faults:
        return f"The audit fails, with {counted(len(audit.faults), 'fault')}."
    rules = "the criterion, the robust rule" if audit.robust else "the criterion"
    return (
        f"Audit passed: {rules}, the lines and the gaps hold in each frame, and every required "
        "constellation is covered."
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
            yes_no(not proof.covered_by),
        ]
        for proof in audit.proofs[:_MOST_ROWS]
    ]
    names = ["Frame", "Tx", "Order > threshold", "Clean lines", "Ramps needed", "Robust"]
    if schedule.problem.criterion == "diverse":
        names[2:4] = ["Order", "Lines under no other peak"]
    return blocks(
        paragraph(problem_sentence(schedule)),
        table(names, rows) if rows else None,
        f"and {len(audit.proofs) - len(rows)} more" if audit.proofs[len(rows) :] else None,
        paragraph(audit_sentence(audit)),
        bullets(audit.faults),
    )


def code_check_text(check: CodeCheck) -> str:
    """Each Tx under the four criteria and the robust rule, with its lines and what blocks it."""
    rules = [
        [f"Tx{tx}", check.code[tx], verdict.order]
        + [
            ("yes: " if getattr(verdict, name) else "no:  ")
            + compared(verdict.order, verdict.thresholds[name])
            for name in ORDER_CRITERIA
        ]
        + [yes_no(verdict.diverse), yes_no(verdict.robust)]
        for tx, verdict in enumerate(check.tx)
    ]
    lines = [
        [
            f"Tx{tx}",
            shortened(verdict.clean_lines, 5),
            shortened(verdict.dirty_lines, 4),
            shortened(verdict.hidden_harmonics, 3),
            _blocked_by(verdict, check.criterion),
        ]
        for tx, verdict in enumerate(check.tx)
    ]
    ready = format_tx(check.calibratable) or "no Tx"
    rule = f"the {check.criterion} criterion" + (" and the robust rule" * check.robust_demanded)
    return blocks(
        table(["Tx", "Shift", "Order", *CRITERIA, "robust"], rules),
        table(["Tx", "Clean lines h", "Dirty lines h", "Hidden", "Blocked by"], lines, prose=True),
        "Collisions:\n" + bullets(check.collisions) if check.collisions else None,
        paragraph(f"Under {rule} this code calibrates {ready}."),
        paragraph("A Tx is robust if no other Tx's order divides its own."),
        paragraph(_scene_sentence(check)),
    )


def _blocked_by(verdict: TxCheck, criterion: str) -> str:
    if verdict.order <= 2 and criterion != "diverse":
        return "its own order"
    return format_tx(verdict.blocked_by) or "-"


def _scene_sentence(check: CodeCheck) -> str:
    if check.self_calibrating:
        return (
            f"Every Tx meets diverse, so ordinary frames with targets in {len(check.code)} "
            f"directions show all errors, if the ramps keep {big(check.period)} lines apart."
            if len(check.code) > 1
            else "A lone Tx meets diverse: no other peak covers its spurs."
        )
    return (
        "A harmonic of a Tx's error is hidden if both of its spurs lie under peaks. Targets in "
        "many directions show all other harmonics. ddmcal code finds a code that hides none."
    )


def order_table_text(orders: OrderTable) -> str:
    """The least orders, with the paper's values where those are higher."""
    robust = [name for name in orders.rows[0].examples if name.endswith("_robust")]
    shown_example = "relaxed_robust" if robust else "relaxed"
    rows = [
        [
            row.tx,
            _marked(_power(row.strict), row.paper_strict, "strict" in row.not_minimal),
            _marked(row.relaxed, row.paper_relaxed, "relaxed" in row.not_minimal),
            row.exact,
            row.exact_po2,
            *(getattr(row, name) for name in robust),
            _cut(format_code(row.examples[shown_example])),
        ]
        for row in orders.rows
    ]
    legend = (
        "The least highest order of one frame that calibrates Tx0. strict and exact_po2 use "
        "powers of two only. --json has a whole example for each column."
    )
    if any(row.not_minimal for row in orders.rows):
        legend += " A * gives the value that the paper prints, where that is not minimal."
    names = ["Tx", "strict", "relaxed", "exact", "exact_po2", *robust, f"Example ({shown_example})"]
    return blocks(table(names, rows), paragraph(legend))


def _power(value: int) -> str:
    """A power of two, in digits while they are few."""
    return str(value) if value < 10**6 else f"2^{value.bit_length() - 1}"


def _marked(least: object, printed: int | None, differs: bool) -> str:
    return f"{least} *{printed}" if differs else str(least)


def _cut(code: str) -> str:
    if len(code) <= _WIDEST_EXAMPLE:
        return code
    return code[: _WIDEST_EXAMPLE - len("...")].rpartition(",")[0] + ",..."
