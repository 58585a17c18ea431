"""What is known of a radar's shifters, and the errors table that holds it between sessions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from simulator.base.files import PathLike, check_writable, label, write_atomically
from simulator.base.validation import InputError, naming, some
from simulator.calibration.correction import Correction, correct
from simulator.calibration.rounds import Measurement, merged
from simulator.io.error_tables.sheets import file_kind
from simulator.io.error_tables.table_file import read_error_tables
from simulator.model.error_table import (
    ErrorTable,
    TxErrors,
    at_temperature,
    checked_temperature_c,
    on_states,
)
from simulator.model.phases import Reals, points_deg, states_of, wrap_deg
from simulator.model.plan import Plan

if TYPE_CHECKING:  # an export must not wait for the receiver to be imported
    from simulator.receiver.estimation.result import Estimate

_COLUMNS = (
    *("tx", "order", "point", "state", "phase_deg", "error_deg", "sigma_deg"),
    *("corrected_state", "corrected_phase_deg"),
)
_USUAL_CELLS = {
    "since_round": "1",
    "hidden": "",
    "operational_order": "",
    "gain_db": "0.000000",
    "turn_allowed": "",
    "temperature_C": "",
}
"""The columns that are written only if some row has another value in them."""


@dataclass(frozen=True)
class KnownErrors:
    """The errors at the radar's present temperature, and the tables of its `other_temperatures`."""

    table: ErrorTable
    bits: int | None
    other_temperatures: tuple[ErrorTable, ...] = ()

    @classmethod
    def read(
        cls, source: ErrorTable | PathLike | None, bits: int | None, temperature_c: float | None
    ) -> "KnownErrors":
        """The errors in a table or its file. Without a source, nothing is known yet."""
        temperature_c = checked_temperature_c(temperature_c)
        if source is None:
            return cls(ErrorTable({}, (), temperature_c), bits)
        is_file = not isinstance(source, ErrorTable)
        tables = [source] if isinstance(source, ErrorTable) else read_error_tables(source, bits)
        with naming(label(str(source)) if is_file else "the errors table"):
            table = at_temperature(tables, temperature_c)
        if temperature_c is None:
            return cls(table, bits)
        others = [other for other in tables if other.temperature_c not in (None, temperature_c)]
        return cls(replace(table, temperature_c=temperature_c), bits, tuple(others))

    def of_radar(self, tx_count: int) -> "KnownErrors":
        """The errors of the first so many Tx. A table for another radar is refused."""
        mine = {tx: errors for tx, errors in self.table.tx.items() if 0 <= tx < tx_count}
        if len(mine) == len(self.table.tx):
            return self
        others = some([f"Tx{tx}" for tx in self.table.tx if tx not in mine])
        # Numbers that begin at 1, or have gaps, are more likely a mistake than a larger radar.
        if len(mine) < tx_count:
            known = some([f"Tx{tx}" for tx in range(tx_count)])
            raise InputError(
                f"the corrections are for {others}, but the schedule has only {known}. "
                "Count Tx from 0, and check the file."
            )
        note = f"the schedule has only {tx_count} Tx, so the table's {others} were left out"
        return replace(self, table=replace(self.table, tx=mine, notes=(*self.table.notes, note)))

    def commands(
        self,
        tx: int,
        order: int,
        states: Sequence[Sequence[float]] | None = None,
        gain_control: bool = False,
    ) -> Correction:
        """What a radar sent: the table that `export` makes, or the given `states` (Tx, point)."""
        if states and self.bits:
            return Correction(tuple(state * 360 / (1 << self.bits) for state in states[tx]))
        return correct(order, self.bits, self.table.tx.get(tx), gain_control)

    def with_tx(self, errors: Mapping[int, TxErrors]) -> "KnownErrors":
        """The same knowledge, with new errors for these Tx."""
        return replace(self, table=replace(self.table, tx={**self.table.tx, **errors}))

    def with_round(self, found: Mapping[int, Measurement]) -> "KnownErrors":
        """The errors after one more round. A Tx that it did not measure keeps its rows."""
        earlier = self.table.tx
        return self.with_tx({tx: merged(earlier.get(tx), found[tx], self.bits) for tx in found})

    def save_round(
        self,
        path: PathLike,
        estimates: Mapping[int, "Estimate"],
        plan: Plan,
        states: Sequence[Sequence[float]] | None = None,
        gain_control: bool = False,
    ) -> None:
        """Write the table with the `estimates` of a capture, for which `commands` were sent."""
        found = {}
        for tx, estimate in estimates.items():
            sent = self.commands(tx, len(estimate.error_deg), states, gain_control)
            found[tx] = measurement_of(estimate, sent, plan.operational_order(tx))
        self.with_round(found).save(path)

    def save(self, path: PathLike) -> None:
        """Write the errors of all temperatures, and beside each row what to command for it."""
        check_writable(path)
        if file_kind(path) != "text":
            raise InputError(
                f"cannot write {label(path)}: the table is CSV, and would replace a workbook or "
                "a .mat file. Choose another name."
            )
        tables = sorted((self.table, *self.other_temperatures), key=lambda t: t.temperature_c or 0)
        rows = [row for table in tables for row in _rows(table, self.bits)]
        extra = [
            name for name, usual in _USUAL_CELLS.items() if any(r[name] != usual for r in rows)
        ]
        columns = [*_COLUMNS, *extra]
        lines = [columns, *([row.get(name, "") for name in columns] for row in rows)]
        write_atomically(path, "".join(f"{','.join(cells)}\n" for cells in lines))


def measurement_of(
    estimate: "Estimate", sent: Correction, operational_order: int | None
) -> Measurement:
    """What an estimate says of the shifter, given the commands that were `sent`."""
    gain_db = estimate.gain_db
    return Measurement(
        np.array(sent.phase_deg),
        estimate.error_deg,
        estimate.sigma_deg,
        estimate.hidden,
        operational_order,
        None if gain_db is None else gain_db - np.array(sent.gain_db or 0.0),
        estimate.bias_deg,
        estimate.variance_deg2,
    )


def _rows(table: ErrorTable, bits: int | None) -> Iterator[dict[str, str]]:
    """The cells of each row, by column."""

    def state(phase_deg: Reals) -> str:
        return str(states_of(phase_deg, bits)) if bits and on_states(phase_deg, bits) else ""

    for tx, errors in sorted(table.tx.items()):
        order = errors.order
        fits = order is not None and (bits is None or order <= 2**bits)
        better_deg = np.array(correct(order, bits, errors).phase_deg) if order and fits else None
        for row, point in _labelled_rows(errors):
            cells = {
                name: f"{getattr(errors, name)[row]:z.6f}"
                for name in ("phase_deg", "error_deg", "sigma_deg", "gain_db")
            }
            cells |= {
                "tx": str(tx),
                "state": state(errors.phase_deg[row]),
                "since_round": f"{errors.since_round[row]:.0f}",
                "hidden": "+".join(f"h{harmonic}" for harmonic in errors.hidden),
                "operational_order": str(errors.operational_order or ""),
                "turn_allowed": "1" if errors.turn_allowed else "",
                "temperature_C": "" if table.temperature_c is None else repr(table.temperature_c),
            }
            if point is not None:
                cells["order"], cells["point"] = str(order), str(point)
            if point is not None and better_deg is not None:
                cells["corrected_state"] = state(better_deg[point])
                cells["corrected_phase_deg"] = f"{better_deg[point]:.6f}"
            yield cells


def _labelled_rows(errors: TxErrors) -> list[tuple[int, int | None]]:
    """Each row with the point that it is nearest to. Each point's nearest row comes last."""
    rows = range(len(errors.phase_deg))
    if (order := errors.order) is None:
        return [(row, None) for row in rows]
    if len(rows) == order:  # one round, whose commands run round the circle as its points do
        sent_deg = errors.phase_deg
    else:
        sent_deg = errors.phase_deg + errors.error_deg - errors.error_deg.mean()
    apart_deg = np.abs(wrap_deg(sent_deg[:, None] - points_deg(order)))  # axes: row, point
    last = apart_deg.argmin(axis=0).tolist()
    others = [(row, int(apart_deg[row].argmin())) for row in sorted(set(rows) - set(last))]
    return [*others, *((row, point) for point, row in enumerate(last))]
