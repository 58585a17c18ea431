"""The check of one code, and the table of least orders, as text."""

from designer.model.codes import format_code, format_tx
from designer.model.criteria import CRITERIA, ORDER_CRITERIA
from designer.model.inspection import CodeCheck
from designer.model.orders import OrderTable
from designer.report.text.layout import blocks, bullets, compared, paragraph, shortened, table


def code_check_text(check: CodeCheck) -> str:
    """Each Tx under the three criteria, with its lines and what blocks it."""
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
            shortened(own.clean_lines, 7),
            shortened(own.dirty_lines, 5),
            "its own order" if own.order <= 2 else format_tx(own.blocked_by) or "-",
        ]
        for tx, own in enumerate(check.tx)
    ]
    ready = format_tx(check.calibratable) or "no Tx"
    return blocks(
        table(["Tx", "Shift", "Order", *CRITERIA], rules),
        table(["Tx", "Clean lines h", "Dirty lines h", "Blocked by"], lines, prose=True),
        "Collisions:\n" + bullets(check.collisions) if check.collisions else None,
        paragraph(f"Under the {check.criterion} criterion this code calibrates {ready}."),
    )


def order_table_text(orders: OrderTable) -> str:
    """The least orders, with the paper's values where those are higher."""

    def power(value: int) -> str:
        return str(value) if value < 10**6 else f"2^{value.bit_length() - 1}"

    rows = []
    for row in orders.rows:
        example = format_code(row.examples["relaxed"])
        rows.append(
            [
                row.tx,
                power(row.strict) + f" *{row.paper_strict}" * ("strict" in row.not_minimal),
                f"{row.relaxed}" + f" *{row.paper_relaxed}" * ("relaxed" in row.not_minimal),
                row.exact,
                row.exact_po2,
                example if len(example) <= 40 else example[:37].rpartition(",")[0] + ",...",
            ]
        )
    legend = (
        "The least highest order of one frame that calibrates Tx0. strict and exact_po2 use "
        "powers of two only. --json has a whole example for each column."
    )
    if any(row.not_minimal for row in orders.rows):
        legend += " A * gives the value that the paper prints, where that is not minimal."
    names = ["Tx", "strict", "relaxed", "exact", "exact_po2", "Example (relaxed)"]
    return blocks(table(names, rows), paragraph(legend))
