"""The phases as CSV."""

from collections.abc import Iterator
from fractions import Fraction

from designer.model.oddm import compensation
from designer.model.phase_tables import PhaseTables, TxTable
from simulator.base.validation import InputError

_MAX_CSV_ROWS = 5_000_000
_HEADER = (
    "frame,tx,order,factor,calibrated,corrected,point,ideal_deg,phase_deg,state,"
    "bin_shift,nearest_bin,comp_gain,comp_gain_hann,comp_linear_deg,comp_channel_deg"
)


def csv_text(tables: PhaseTables) -> str:
    """A row per frame, Tx and point; with dither, per frame, Tx and ramp.

    It holds no name, so no cell can be taken for a formula.
    """
    ramps = tables.schedule.problem.ramps
    per_ramp = ramps if tables.per_ramp else None
    rows = sum(per_ramp or table.order for frame in tables.frames for table in frame.tx)
    if rows > _MAX_CSV_ROWS:
        raise InputError(
            f"the table would have {rows:,} rows, above the limit of {_MAX_CSV_ROWS:,}. "
            "Export one frame at a time with --frame, or as c."
        )
    lines = [f"{_HEADER},ramp" if per_ramp else _HEADER]
    for frame in tables.frames:
        label = "operational" if frame.index is None else frame.index
        for tx, own in enumerate(frame.tx):
            start = f"{label},{tx},{own.order},{own.factor},{own.calibrated:d},{own.corrected:d}"
            end = _compensation_cells(own, ramps)
            if per_ramp and tables.bits:
                cells = _ramp_cells(own, tables.bits, per_ramp)
                lines += [f"{start},{row},{end},{ramp}" for ramp, row in enumerate(cells)]
            else:
                lines += [f"{start},{row},{end}" for row in _point_cells(own, tables.bits)]
    return "\n".join(lines) + "\n"


def _point_cells(table: TxTable, bits: int | None) -> Iterator[str]:
    states = table.states(bits) if bits else None
    for point, phase_deg in enumerate(table.phase_deg):
        state = states[point] if states else ""
        yield f"{point},{360 * point / table.order:.6f},{phase_deg:.6f},{state}"


def _ramp_cells(table: TxTable, bits: int, ramps: int) -> Iterator[str]:
    states = table.ramp_states(bits)
    for ramp in range(ramps):
        point, state = table.factor * ramp % table.order, states[ramp % len(states)]
        yield f"{point},{360 * point / table.order:.6f},{360 * state / 2**bits:.6f},{state}"


def _compensation_cells(table: TxTable, ramps: int | None) -> str:
    if ramps is None:
        return ",,,,,"
    own = compensation(Fraction(table.factor, table.order), ramps, table.turn_deg)
    return (
        f"{own.bin_shift:.6f},{own.nearest_bin},{own.gain:.6f},{own.gain_hann:.6f},"
        f"{own.linear_deg:z.6f},{own.channel_deg:z.6f}"
    )
