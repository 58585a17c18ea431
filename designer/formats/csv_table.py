"""The phases as CSV."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import cycle

from designer.model.oddm import compensation
from designer.model.phase_tables import PhaseTables
from simulator.base.validation import InputError
from simulator.calibration.tx_tables import TxTable, iq_of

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
    lines = [_HEADER + ",ramp" * tables.per_ramp + ",gain_db,i,q" * tables.gain_control]
    for frame in tables.frames:
        label = "operational" if frame.index is None else frame.index
        for tx, table in enumerate(frame.tx):
            start = (
                f"{label},{tx},{table.order},{table.factor},{table.calibrated:d},"
                f"{table.corrected:d}"
            )
            compensation_cells = _compensation_cells(table, ramps)
            for row, (point, phase_deg, gain_db) in enumerate(
                _commands(table, tables.bits, per_ramp)
            ):
                state = round(phase_deg / 360 * 2**tables.bits) if tables.bits else ""
                line = (
                    f"{start},{point},{360 * point / table.order:.6f},{phase_deg:.6f},{state},"
                    f"{compensation_cells}"
                )
                if per_ramp:
                    line += f",{row}"
                if tables.gain_control:
                    iq = iq_of(phase_deg, gain_db)
                    line += f",{gain_db:z.6f},{iq.real:z.6f},{iq.imag:z.6f}"
                lines.append(line)
    return "\n".join(lines) + "\n"


def _commands(
    table: TxTable, bits: int | None, ramps: int | None
) -> Iterable[tuple[int, float, float]]:
    """The point, the phase and the gain of each row: for so many `ramps`, or else by point."""
    if ramps is None:
        gains_db = table.correction.gain_db or (0.0,) * table.order
        return zip(range(table.order), table.phase_deg, gains_db, strict=True)
    points = (table.factor * ramp % table.order for ramp in range(ramps))
    return zip(
        points, cycle(table.ramp_phases_deg(bits).tolist()), cycle(table.ramp_gains_db().tolist())
    )


def _compensation_cells(table: TxTable, ramps: int | None) -> str:
    if ramps is None:
        return ",,,,,"
    terms = compensation(Fraction(table.factor, table.order), ramps, table.turn_deg)
    return (
        f"{terms.bin_shift:.6f},{terms.nearest_bin},{terms.gain:.6f},{terms.gain_hann:.6f},"
        f"{terms.linear_deg:z.6f},{terms.channel_deg:z.6f}"
    )
