"""The errors table as `estimate` writes it: all rounds so far, and beside each row its remedy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simulator.base.files import PathLike, write_atomically
from simulator.calibration.correction import correct
from simulator.calibration.rounds import Measurement, merged
from simulator.io.error_tables.table_file import read_errors
from simulator.model.error_table import ErrorTable, TxErrors, on_states, within_turn
from simulator.model.phases import Reals, states_of, wrap_deg
from simulator.model.plan import Plan
from simulator.receiver.estimation.interface import Estimate

_COLUMNS = (
    *("tx", "order", "point", "state", "phase_deg", "error_deg", "sigma_deg"),
    *("corrected_state", "corrected_phase_deg"),
)


@dataclass(frozen=True)
class KnownErrors:
    """What is known of a radar's shifters at one temperature, before a round of calibration."""

    table: ErrorTable
    bits: int | None
    temperature_c: float | None = None

    @classmethod
    def read(
        cls, source: ErrorTable | PathLike | None, bits: int | None, temperature_c: float | None
    ) -> "KnownErrors":
        """The errors in a table or its file. Without a source, nothing is known yet."""
        if not isinstance(source, ErrorTable | None):
            source = read_errors(source, bits)
        return cls(source or ErrorTable({}), bits, temperature_c)

    def save_round(
        self,
        path: PathLike,
        estimates: Mapping[int, Estimate],
        plan: Plan,
        states: Sequence[Sequence[float]] | None = None,
        gain_control: bool = False,
    ) -> None:
        """Write the table with the `estimates` of one more round, by Tx.

        The radar is taken to have sent the tables that `export` makes from these errors, unless
        `states` says what it sent, by Tx and point.
        """
        found = {}
        for tx, estimate in estimates.items():
            order = len(estimate.error_deg)
            sent_deg = np.array(correct(order, self.bits, self.table.tx.get(tx)).phase_deg)
            if states and self.bits:
                sent_deg = np.array(states[tx]) * 360 / (1 << self.bits)
            operational = plan.operational[tx].denominator if plan.operational else None
            found[tx] = Measurement(
                sent_deg,
                estimate.error_deg,
                estimate.sigma_deg,
                estimate.hidden,
                operational,
                getattr(estimate, "gain_db", None),
            )
        write_corrections(path, found, self.bits, self.table, self.temperature_c)


def write_corrections(
    path: PathLike,
    found: Mapping[int, Measurement],
    bits: int | None,
    earlier: ErrorTable | None = None,
    temperature_c: float | None = None,
) -> None:
    """Write what a round `found`, by Tx, merged into the `earlier` table that the radar used.

    A Tx that this round did not measure keeps its rows.
    """
    tables = dict(earlier.tx) if earlier else {}
    tables |= {tx: merged(tables.get(tx), own, bits) for tx, own in found.items()}
    columns = list(_COLUMNS)
    if any(own.since_round.max() > 1 for own in tables.values()):
        columns.append("since_round")
    if any(own.hidden for own in tables.values()):
        columns.append("hidden")
    if any(own.operational_order for own in tables.values()):
        columns.append("operational_order")
    if any(own.gain_db.any() for own in tables.values()):
        columns.append("gain_db")
    if temperature_c is not None:
        columns.append("temperature_C")
    lines = [",".join(columns)]
    for tx, own in sorted(tables.items()):
        for row in _rows(tx, own, found[tx].commanded_deg if tx in found else None, bits):
            row["temperature_C"] = f"{temperature_c or 0:zg}"
            lines.append(",".join(row.get(column, "") for column in columns))
    write_atomically(path, "\n".join(lines) + "\n")


def _rows(
    tx: int, errors: TxErrors, latest_deg: Reals | None, bits: int | None
) -> Iterator[dict[str, str]]:
    """The cells of each row, by column."""

    def state(phase_deg: float) -> str:
        own = np.asarray(phase_deg)
        return str(states_of(own, bits)) if bits is not None and on_states(own, bits) else ""

    order = errors.order
    usable = order is not None and (bits is None or order <= 2**bits)
    better_deg = correct(order, bits, errors).phase_deg if order and usable else None
    for row, point in _labelled_rows(errors, latest_deg):
        cells = {
            name: f"{getattr(errors, name)[row]:z.6f}"
            for name in ("phase_deg", "error_deg", "sigma_deg", "gain_db")
        }
        cells["tx"], cells["state"] = str(tx), state(errors.phase_deg[row])
        cells["since_round"] = f"{errors.since_round[row]:.0f}"
        cells["hidden"] = "+".join(f"h{harmonic}" for harmonic in errors.hidden)
        cells["operational_order"] = str(errors.operational_order or "")
        if point is not None:
            cells["order"], cells["point"] = str(order), str(point)
        if point is not None and better_deg is not None:
            cells["corrected_state"] = state(better_deg[point])
            cells["corrected_phase_deg"] = f"{better_deg[point]:.6f}"
        yield cells


def _labelled_rows(errors: TxErrors, latest_deg: Reals | None) -> list[tuple[int, int | None]]:
    """Each row with its point. One row for every point comes last, in the order of the points."""
    rows = range(len(errors.phase_deg))
    if (order := errors.order) is None:
        return [(row, None) for row in rows]
    sent_deg = errors.phase_deg + errors.error_deg - errors.error_deg.mean()
    if latest_deg is None or len(latest_deg) != order:
        apart_deg = sent_deg[:, None] - 360 * np.arange(order) / order
    else:
        apart_deg = errors.phase_deg[:, None] - within_turn(np.asarray(latest_deg))
    last = np.abs(wrap_deg(apart_deg)).argmin(axis=0).tolist()
    nearest = np.rint(sent_deg / 360 * order).astype(int) % order
    others = [(row, int(nearest[row])) for row in sorted(set(rows) - set(last))]
    return [*others, *((row, point) for point, row in enumerate(last))]
