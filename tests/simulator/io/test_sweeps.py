"""Errors tables as benches record them: at several temperatures, with drift and with mistakes."""

import numpy as np
import pytest

from simulator import read_errors
from simulator.base.validation import InputError
from simulator.io.error_tables.table_file import read_error_tables

STEP = 360 / 32
EVERY = [(tx, state) for tx in range(3) for state in range(32)]


def true_deg(tx, state):
    return 5 * np.sin(2 * np.pi * state / 32 + tx) + 2 * np.cos(6 * np.pi * state / 32)


@pytest.fixture
def written(tmp_path):
    def write(header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "bench.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "bench.csv"

    return write


def miss_deg(table, scale=1.0):
    """How far the table is from the true errors, apart from each Tx's offset."""
    assert list(table.tx) == [0, 1, 2]
    return max(
        np.ptp(errors.error_deg - scale * true_deg(tx, errors.phase_deg / STEP))
        for tx, errors in table.tx.items()
    )


def chamber(reading=lambda celsius, row: celsius):
    """Errors that are 0.5, 1 and 2 times the true ones at -20, 30 and 80 C."""
    return [
        (reading(celsius, row), tx, state, scale * true_deg(tx, state), scale / 10)
        for celsius, scale in ((80, 2), (-20, 0.5), (30, 1))
        for row, (tx, state) in enumerate(EVERY)
    ]


@pytest.mark.parametrize(
    ("celsius", "scale", "taken"),
    [(30, 1, 30), (5, 0.75, 5), (70, 1.8, 70), (-40, 0.5, -20), (99, 2, 80)],
)
def test_temperatures_are_interpolated_and_the_nearest_is_taken_outside(
    written, celsius, scale, taken
):
    table = read_errors(written("temperature_C,tx,state,error,gain_db", chamber()), 5, celsius)
    assert miss_deg(table, scale) < 1e-9
    assert table.tx[1].gain_db == pytest.approx(scale / 10)
    assert table.temperature_c == taken
    assert [f"nearest, {taken} C" in note for note in table.notes] == [True] * (taken != celsius)


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("Temp (°C)", lambda celsius, row: celsius + 0.3 * (-1) ** row),
        ("T [°C]", lambda celsius, row: "" if row else celsius),
        ("die temperature", lambda celsius, row: f"{celsius} °C"),
        ("temperature_K", lambda celsius, row: celsius + 273.15),
        ("Temp (degF)", lambda celsius, row: 1.8 * celsius + 32),
    ],
)
def test_without_a_temperature_those_of_the_table_are_named(written, name, reading):
    path = written(f"{name},tx,state,error,gain_db", chamber(reading))
    assert [table.temperature_c for table in read_error_tables(path)] == [-20, 30, 80]
    with pytest.raises(InputError, match=r"at -20, 30, 80 C\. .* --temperature"):
        read_errors(path)


@pytest.mark.parametrize("reading", [lambda row: 25, lambda row: 20 + row / 7, lambda row: "room"])
def test_one_sweep_needs_no_temperature_even_if_the_chip_warmed_up(written, reading):
    rows = [(reading(row), *place, true_deg(*place)) for row, place in enumerate(EVERY)]
    assert miss_deg(read_errors(written("temperature,tx,state,error", rows))) < 1e-9


@pytest.mark.parametrize("cell", ["n/a", "#N/A", "#DIV/0!"])
def test_among_several_temperatures_each_row_needs_its_own(written, cell):
    rows = chamber(lambda celsius, row: cell if (celsius, row) == (80, 5) else celsius)
    with pytest.raises(InputError, match="line 7: the temperature is no number"):
        read_errors(written("temperature_C,tx,state,error,gain_db", rows), 5, 30)


def test_a_temperature_that_the_table_cannot_use_gets_a_note(written):
    path = written("tx,state,error", [(*place, true_deg(*place)) for place in EVERY])
    assert "states no temperature" in read_errors(path, 5, 60).notes[0]


def rounds(*orders):
    return [
        (
            celsius,
            0,
            order,
            point,
            360 * point / order,
            celsius * np.cos(2 * np.pi * point / order) / 10,
        )
        for celsius, order in zip((20, 21), orders, strict=True)
        for point in range(order)
    ]


def test_two_constellations_are_interpolated_only_at_the_points_that_they_share(written):
    header = "temperature_C,tx,order,point,phase_deg,error_deg"
    errors = read_errors(written(header, rounds(4, 6)), temperature_c=20.5).tx[0]
    assert errors.error_deg == pytest.approx([2.05, -2.05])
    assert [order for order in range(2, 7) if errors.covers(order)] == [2]
    with pytest.raises(InputError, match="Tx0 at 20 C and at 21 C: different phases"):
        read_errors(written(header, rounds(4, 5)), temperature_c=20.5)


def closed(drift_deg, command, sign=1):
    return [
        (tx, command(step), sign * (STEP * step + true_deg(tx, step)) + drift_deg * step / 32)
        for tx in range(3)
        for step in range(33)
    ]


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        ("phase_deg", closed(7, lambda step: STEP * step)),
        ("phase_deg", closed(-7, lambda step: STEP * step, sign=-1)),
        ("phase_deg", sorted(closed(7, lambda step: STEP * step), key=lambda row: row[1] % 360)),
        ("state", closed(7, lambda step: step % 32)),
        ("state", closed(7, lambda step: step)),
    ],
)
def test_a_sweep_that_ends_where_it_began_loses_its_drift(written, column, rows):
    table = read_errors(written(f"tx,{column},measured_deg", rows))
    assert miss_deg(table) < 1e-9
    assert "by up to 7 deg" in table.notes[-1]


def test_a_closed_sweep_without_drift_gets_no_note(written):
    table = read_errors(written("tx,state,measured_deg", closed(0, lambda step: step % 32)), 5)
    assert miss_deg(table) < 1e-9 and not table.notes


def test_a_state_that_is_measured_twice_within_a_sweep_is_refused(written):
    with pytest.raises(InputError, match="lines 2 and 18 give different values for Tx0"):
        read_errors(written("tx,state,measured_deg", closed(7, lambda step: step % 16)), 5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bad", range(3))
def test_the_tx_that_is_noise_is_named(written, sign, bad):
    noise = np.random.default_rng(1).uniform(0, 360, 32)
    rows = [(t, s, noise[s] if t == bad else sign * (STEP * s + true_deg(t, s))) for t, s in EVERY]
    with pytest.raises(InputError, match=f"phase of Tx{bad} gives .* other Tx are sound"):
        read_errors(written("tx,state,measured_deg", rows))


@pytest.mark.parametrize(("off_deg", "rows", "outcome"), [(-95, 31, "left out"), (40, 32, "kept")])
def test_a_row_far_from_the_others_is_named(written, off_deg, rows, outcome):
    values = [(*place, true_deg(*place) + off_deg * (place == (1, 9))) for place in EVERY]
    table = read_errors(written("tx,state,error", values), 5)
    assert len(table.tx[1].phase_deg) == rows
    (note,) = table.notes
    assert note.startswith("state 9 of Tx1 (line 43) lies") and outcome in note


def test_a_poor_shifter_has_no_stray_rows(written):
    table = read_errors(written("tx,state,error", [(*p, 8 * true_deg(*p)) for p in EVERY]), 5)
    assert miss_deg(table, 8) < 1e-9 and not table.notes
