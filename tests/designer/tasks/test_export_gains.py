"""Gain control and temperatures in an export, against the shifter that the table describes."""

import csv

import numpy as np
import pytest

from designer import (
    Frame,
    InputError,
    Problem,
    Schedule,
    estimate,
    export,
    export_report,
    save_schedule,
)
from designer.cli import run
from simulator import Errors, Scene, read_errors
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.c_programs import run_c
from tests.support.paths import SAMPLES
from tests.support.shifters import GRID_DEG, spur_dbc
from tests.support.world import TrueRadar

FRAMES = [Frame((4, 5), (1, 2), (0,)), Frame((5, 3), (1, 2), (1,))]
SCHEDULE = Schedule(problem=Problem(tx=2, code="1/4,2/3", ramps=120), frames=FRAMES)
ANGLE = np.radians(GRID_DEG)
SHIFTER = TxErrors(GRID_DEG, 4 * np.sin(2 * ANGLE + 1), 0.4 * np.cos(ANGLE + 2) + 1)
TABLE = ErrorTable({0: SHIFTER, 1: SHIFTER})


def columns(text, tx, *names):
    rows = [row for row in csv.DictReader(text.splitlines()) if row["tx"] == str(tx)]
    return [np.array([float(row[name]) for row in rows]) for name in names]


@pytest.mark.parametrize("options", [{}, {"bits": 6}, {"bits": 6, "dither": True}])
def test_the_commanded_gains_level_the_points_and_keep_the_channel(tmp_path, options):
    options = options | {"operational": True, "corrections": TABLE, "gain_control": True}
    text = export(SCHEDULE, "csv", **options)
    phase_deg, gain_db, i, q = columns(text, 1, "phase_deg", "gain_db", "i", "q")
    assert gain_db + SHIFTER.at(phase_deg)[1] == pytest.approx(1, abs=0.015)
    assert np.ptp(gain_db + SHIFTER.at(phase_deg)[1]) < 1e-5 < 0.3 < np.ptp(gain_db)
    assert i + 1j * q == pytest.approx(
        10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)), abs=1e-5
    )

    body = """for (uint32_t ramp = 0; ramp < 120; ramp++) {
        const ddmcal_operational_command *c = ddmcal_operational_iq(0, 1, ramp);
        printf("%f %f %f\\n", c->gain_db, c->i, c->q); }"""
    printed = np.array(run_c(tmp_path, [export(SCHEDULE, "c", **options)], body).split(), float)
    row = np.arange(120) if "dither" in options else 2 * np.arange(120) % 3
    assert printed.reshape(120, 3) == pytest.approx(np.c_[gain_db, i, q][row], abs=1e-5)


def test_only_gain_control_removes_the_spurs_of_amplitude_errors():
    flat = TxErrors(GRID_DEG, 0 * GRID_DEG, SHIFTER.gain_db, 0.01)
    options = {"operational": True, "corrections": ErrorTable({0: flat})}
    plain, controlled = (
        export_report(SCHEDULE, "csv", gain_control=g, **options) for g in (False, True)
    )
    assert not plain.tx[0].corrected and "gain_db" not in plain.text
    assert controlled.tx[0].spur_before_dbc == pytest.approx(
        spur_dbc(GRID_DEG[::16], flat.gain_db[::16]), abs=0.01
    )
    assert controlled.tx[0].spur_after_dbc < -70


def test_a_note_says_where_there_are_no_gains_to_correct():
    table = ErrorTable({0: SHIFTER, 1: TxErrors(GRID_DEG, SHIFTER.error_deg, 0 * GRID_DEG)})
    for corrections, note in (
        (None, "every gain is 0 dB"),
        (table, "no gains for Tx1"),
        (TABLE, ""),
    ):
        notes = export_report(SCHEDULE, "csv", corrections=corrections, gain_control=True).notes
        assert note in "".join(notes) and len(notes) == bool(note)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--format ti-cfg --gain-control", "no gain control"),
        ("--format ti-lua --gain-control", "no gain control"),
        ("--format csv --temperature 25", "--corrections"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, capsys, flags, cause):
    save_schedule(SCHEDULE, path := tmp_path / "s.json")
    assert run(["export", str(path), *flags.split(), "-o", str(tmp_path / "out")]) == 2
    assert cause in " ".join(capsys.readouterr().err.split()) and not (tmp_path / "out").exists()


def test_a_table_of_a_larger_radar_is_taken_with_a_note():
    larger = ErrorTable(dict.fromkeys(range(4), SHIFTER))
    report = export_report(SCHEDULE, "csv", corrections=larger)
    assert (
        report.text == export(SCHEDULE, "csv", corrections=TABLE) and "Tx2, Tx3" in report.notes[0]
    )
    with pytest.raises(InputError, match="Count Tx from 0"):
        export(SCHEDULE, "csv", corrections=ErrorTable({1: SHIFTER, 2: SHIFTER}))


def test_rounds_with_gain_control_at_two_temperatures_fill_one_table(tmp_path):
    path = tmp_path / "e.csv"
    for temperature_c, scale in ((-20, 1.0), (80, 2.0)):
        shifter = TxErrors(GRID_DEG, scale * SHIFTER.error_deg, scale * SHIFTER.gain_db)
        radar = TrueRadar(
            SCHEDULE, Errors(table=ErrorTable({0: shifter, 1: shifter})),
            scene=Scene(targets=6), shape=(120, 2, 64), snr_db=40,
        )  # fmt: skip
        for _ in range(2):
            used = {"corrections": path, "temperature_c": temperature_c} if path.exists() else {}
            capture = []
            for frame, code in enumerate(radar.codes):
                text = export(SCHEDULE, "csv", frame=frame, gain_control=True, **used)
                by_point = [columns(text, tx, "phase_deg", "gain_db") for tx in (0, 1)]
                by_ramp = [
                    np.take(table, shift.numerator * np.arange(120), axis=1, mode="wrap")
                    for table, shift in zip(by_point, code, strict=True)
                ]
                capture.append(radar.record(code, *np.swapaxes(by_ramp, 0, 1)))
            used["temperature_c"] = temperature_c
            estimate(np.array(capture), SCHEDULE, sign="+", gain_control=True, **used).save(path)

    for temperature_c, scale in ((-20, 1.0), (30, 1.5), (80, 2.0), (100, 2.0)):
        options = {"corrections": path, "temperature_c": temperature_c, "gain_control": True}
        report = export_report(SCHEDULE, "csv", operational=True, **options)
        phase_deg, gain_db = columns(report.text, 0, "phase_deg", "gain_db")
        error_deg, error_db = scale * np.array(SHIFTER.at(phase_deg))
        assert spur_dbc(phase_deg + error_deg, gain_db + error_db) < -48
        assert ("outside" in "".join(report.notes)) == (temperature_c == 100)


def test_the_stored_table_of_version_3_opens_whole():
    path = SAMPLES / "errors-v3-calibrator.csv"
    rows = np.genfromtxt(path, delimiter=",", names=True)
    for temperature_c in (25, 85):
        errors = read_errors(path, temperature_c=temperature_c).tx[0]
        written = rows[(rows["tx"] == 0) & (rows["temperature_C"] == temperature_c)]
        for column in ("phase_deg", "error_deg", "sigma_deg", "gain_db", "since_round"):
            assert getattr(errors, column) == pytest.approx(
                np.sort(written, order="phase_deg")[column]
            )
        assert (errors.order, errors.operational_order, errors.turn_allowed) == (4, 2, True)
