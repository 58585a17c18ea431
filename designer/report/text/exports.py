"""What an export did for each Tx, as text."""

from collections.abc import Sequence

from designer.model.phase_tables import TxExport
from designer.report.text.layout import figure, paragraph, shortened, table
from simulator.base.validation import some

_NO_SPUR_DBC = -120.0  # below the rounding of a table's numbers


def corrections_text(rows: Sequence[TxExport]) -> str:
    """A line for each corrected order of a Tx, and one for each reason not to correct."""
    orders: dict[tuple[int, str], list[int]] = {}
    for row in rows:
        listed = orders.setdefault((row.tx, _outcome(row)), [])
        if row.order not in listed:
            listed.append(row.order)
    lines = [
        f"Tx{tx}, {'orders' if len(listed) > 1 else 'order'} {some(sorted(listed), 8)}: {outcome}."
        for (tx, outcome), listed in orders.items()
    ]
    return "\n".join(lines)


def dither_text(rows: Sequence[TxExport]) -> str:
    """The worst line with and without dither, and the floor that is its price."""
    head = ["Tx", "Order", "Frames", "Table", "Undithered dBc", "Worst line dBc", "Floor dBc"]
    cells = [
        (
            f"Tx{row.tx}",
            row.order,
            shortened(["op" if frame is None else frame for frame in row.frames], 3),
            row.dither_ramps,
            *(figure(dbc, 1) for dbc in (row.undithered_dbc, row.worst_line_dbc, row.floor_dbc)),
        )
        for row in rows
    ]
    legend = (
        "Under a Hann window, against the Tx's peak; the floor is per Doppler bin. A Tx without a "
        "table of ramps gains nothing by dither. Where a Tx is not corrected, the figures are "
        "those of an ideal shifter."
    )
    if any(row.hidden and row.corrected for row in rows):
        legend += " They leave out the spurs of hidden harmonics, which are unknown."
    return f"{table(head, cells)}\n{paragraph(legend)}"


def _outcome(row: TxExport) -> str:
    if not row.corrected:
        return f"not corrected, as {row.reason}"
    if row.spur_before_dbc is None or row.spur_after_dbc is None:
        return "corrected in part; each of its spurs holds a hidden harmonic, so none is predicted"
    change = f"{_level(row.spur_before_dbc)} before, {_level(row.spur_after_dbc)} after"
    if not row.hidden and row.spur_after_dbc == row.spur_before_dbc:
        return f"corrected, though its nearest states stay; predicted worst spur {change}"
    if not row.hidden:
        return f"corrected; predicted worst spur {change}"
    hidden = f"{'harmonics' if len(row.hidden) > 1 else 'harmonic'} {some(row.hidden, 8)} hidden"
    return f"corrected in part, with {hidden}; predicted worst of the other spurs {change}"


def _level(spur_dbc: float) -> str:
    return f"{spur_dbc:.1f} dBc" if spur_dbc > _NO_SPUR_DBC else f"below {_NO_SPUR_DBC:.0f} dBc"
