"""The phases as CSV."""

from designer.model.phase_tables import PhaseTables
from simulator.base.validation import InputError

_MAX_CSV_ROWS = 5_000_000


def csv_text(tables: PhaseTables) -> str:
    """A row per frame, Tx and point. It holds no name, so no cell can be taken for a formula."""
    rows = sum(table.order for frame in tables.frames for table in frame.tx)
    if rows > _MAX_CSV_ROWS:
        raise InputError(
            f"the table would have {rows:,} rows, above the limit of {_MAX_CSV_ROWS:,}. "
            "Export one frame at a time with --frame."
        )
    lines = ["frame,tx,order,factor,calibrated,corrected,point,ideal_deg,phase_deg,state"]
    for frame in tables.frames:
        label = "operational" if frame.index is None else frame.index
        for tx, own in enumerate(frame.tx):
            start = f"{label},{tx},{own.order},{own.factor},{own.calibrated:d},{own.corrected:d}"
            states = own.states(tables.bits) if tables.bits else None
            lines += [
                f"{start},{u},{360 * u / own.order:.6f},{phase:.6f},{states[u] if states else ''}"
                for u, phase in enumerate(own.phase_deg)
            ]
    return "\n".join(lines) + "\n"
