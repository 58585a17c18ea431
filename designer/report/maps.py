"""Where the peaks and lines of a frame fall, as rows of positions from 0 to 1."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from designer.model.schedule import Frame

_MOST_ROWS = 12


class MapRow(NamedTuple):
    """The peaks and spur lines of one Tx or of several, in turns."""

    label: str
    calibrated: bool
    peaks: Sequence[float]
    clean: Sequence[float]
    dirty: Sequence[float]


def frame_map(frame: Frame) -> list[MapRow]:
    """A row for each Tx. Of many Tx, those that are not calibrated share one."""
    orders = Counter(shift.denominator for shift in frame.shifts)
    sharers: Counter[float] = Counter({0.0: 1})  # line 0 is dirty even for a lone Tx
    for order, count in orders.items():
        sharers.update({h / order: count for h in range(order)})

    def row(label: str, members: Sequence[int]) -> MapRow:
        peaks = sorted({float(frame.shifts[tx]) for tx in members})
        own = {frame.shifts[tx].denominator for tx in members}
        spurs = sorted({h / order for order in own for h in range(order)}.difference(peaks))
        clean = [at for at in spurs if sharers[at] == 1]
        dirty = [at for at in spurs if sharers[at] > 1]
        return MapRow(label, members[0] in frame.calibrates, peaks, clean, dirty)

    everyone = range(len(frame.shifts))
    single = everyone if len(everyone) <= _MOST_ROWS else sorted(frame.calibrates)
    rows = [row(f"Tx{tx}: {frame.shifts[tx]}", [tx]) for tx in single]
    if rest := [tx for tx in everyone if tx not in single]:
        rows.append(row(f"{len(rest)} other Tx", rest))
    return rows
