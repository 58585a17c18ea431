"""An export's text, and what became of each Tx in it."""

from dataclasses import dataclass, replace
from typing import Any

from designer.model.phase_tables import FrameTable, TxTable
from simulator.base.jsonable import jsonable
from simulator.model.phases import SPUR_FLOOR_DBC


@dataclass(frozen=True, kw_only=True)
class TxExport:
    """One Tx at one order, in the `frames` that have it so; None is the operational code.

    `reason` says why it is not `corrected`. The spurs are predicted from the errors table, without
    the `hidden` harmonics, and are those of one period's states. With dither, `dither_ramps` is the
    length of the table, or None where dither would not help. The worst line and the floor per bin
    are then those under a Hann window, and `undithered_dbc` is the worst line without dither.
    """

    tx: int
    order: int
    frames: tuple[int | None, ...]
    corrected: bool
    reason: str | None
    hidden: tuple[int, ...]
    spur_before_dbc: float | None
    spur_after_dbc: float | None
    dither_ramps: int | None = None
    undithered_dbc: float | None = None
    worst_line_dbc: float | None = None
    floor_dbc: float | None = None


@dataclass(frozen=True)
class Export:
    """A file's `text`, a row in `tx` for each Tx and order, and `notes` on what was assumed."""

    text: str
    tx: tuple[TxExport, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The export as plain JSON data."""
        return dict(jsonable(self))


def tx_exports(frames: tuple[FrameTable, ...]) -> tuple[TxExport, ...]:
    """A row for each Tx and order. Frames whose dither differs have rows of their own."""
    places: dict[TxExport, list[int | None]] = {}
    for tx in range(len(frames[0].tx)):
        for frame in frames:
            places.setdefault(_row(tx, frame.tx[tx]), []).append(frame.index)
    return tuple(replace(row, frames=tuple(indices)) for row, indices in places.items())


def _row(tx: int, table: TxTable) -> TxExport:
    own = table.correction
    row = TxExport(
        tx=tx,
        order=table.order,
        frames=(),
        corrected=own.applied,
        reason=own.reason,
        hidden=own.hidden,
        spur_before_dbc=own.spur_before_dbc,
        spur_after_dbc=own.spur_after_dbc,
    )
    if table.spectra is None or table.spectra[1].worst_line_dbc <= SPUR_FLOOR_DBC:
        return row
    before, after = table.spectra
    return replace(
        row,
        dither_ramps=len(table.dither) if table.dither else None,
        undithered_dbc=before.worst_line_dbc,
        worst_line_dbc=after.worst_line_dbc,
        floor_dbc=after.floor_dbc if table.dither else None,
    )
