"""The check of one code, and the table of least orders, as text."""

from designer.model.codes import format_code, format_tx
from designer.model.criteria import CRITERIA, ORDER_CRITERIA
from designer.model.inspection import CodeCheck, TxCheck
from designer.model.orders import OrderTable
from designer.report.text.layout import big, blocks, bullets, compared, paragraph, shortened, table

_WIDEST_EXAMPLE = 40


def code_check_text(check: CodeCheck) -> str:
    """Each Tx under the four criteria, with its lines and what blocks it."""
    rules = [
        [f"Tx{tx}", check.code[tx], own.order]
        + [
            ("yes: " if getattr(own, name) else "no:  ") + compared(own.order, own.thresholds[name])
            for name in ORDER_CRITERIA
        ]
        + ["yes" if own.diverse else "no"]
        for tx, own in enumerate(check.tx)
    ]
    lines = [
        [
            f"Tx{tx}",
            shortened(own.clean_lines, 5),
            shortened(own.dirty_lines, 4),
            shortened(own.hidden_harmonics, 3),
            _blocked_by(own, check.criterion),
        ]
        for tx, own in enumerate(check.tx)
    ]
    ready = format_tx(check.calibratable) or "no Tx"
    return blocks(
        table(["Tx", "Shift", "Order", *CRITERIA], rules),
        table(["Tx", "Clean lines h", "Dirty lines h", "Hidden", "Blocked by"], lines, prose=True),
        "Collisions:\n" + bullets(check.collisions) if check.collisions else None,
        paragraph(f"Under the {check.criterion} criterion this code calibrates {ready}."),
        paragraph(_scene_sentence(check)),
    )


def _blocked_by(own: TxCheck, criterion: str) -> str:
    if own.order <= 2 and criterion != "diverse":
        return "its own order"
    return format_tx(own.blocked_by) or "-"


def _scene_sentence(check: CodeCheck) -> str:
    if check.self_calibrating:
        return (
            f"Every Tx meets diverse, so ordinary frames with targets in {len(check.code)} "
            f"directions show all errors, if the ramps keep {big(check.period)} lines apart."
            if len(check.code) > 1
            else "A lone Tx meets diverse: no other peak covers its spurs."
        )
    return (
        "Hidden are the harmonics of a Tx's error whose two lines both lie under peaks. Targets in "
        "many directions show all the others. ddmcal code finds a code that hides none."
    )


def order_table_text(orders: OrderTable) -> str:
    """The least orders, with the paper's values where those are higher."""

    rows = [
        [
            row.tx,
            _marked(_power(row.strict), row.paper_strict, "strict" in row.not_minimal),
            _marked(row.relaxed, row.paper_relaxed, "relaxed" in row.not_minimal),
            row.exact,
            row.exact_po2,
            _cut(format_code(row.examples["relaxed"])),
        ]
        for row in orders.rows
    ]
    legend = (
        "The least highest order of one frame that calibrates Tx0. strict and exact_po2 use "
        "powers of two only. --json has a whole example for each column."
    )
    if any(row.not_minimal for row in orders.rows):
        legend += " A * gives the value that the paper prints, where that is not minimal."
    names = ["Tx", "strict", "relaxed", "exact", "exact_po2", "Example (relaxed)"]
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
