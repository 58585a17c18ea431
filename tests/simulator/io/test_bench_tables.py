"""One shifter's table in the forms that benches give it, and forms that must be refused."""

import zipfile

import numpy as np
import openpyxl
import pytest

from simulator.base.validation import InputError
from simulator.io.error_tables.table_file import read_errors

STATES = np.arange(32)
STEP = 360 / 32
PHASE = STEP * STATES
ERROR = np.array(
    [4 * np.sin(np.radians(PHASE) + tx) + np.cos(np.radians(3 * PHASE)) for tx in (0, 1)]
)


def long(header, row):
    lines = [f"{tx},{row(k, PHASE[k], ERROR[tx, k])}" for tx in (0, 1) for k in STATES]
    return "\n".join([header, *lines]).strip()


def wide(header, cell):
    lines = [f"{k},{cell(PHASE[k], ERROR[0, k])},{cell(PHASE[k], ERROR[1, k])}" for k in STATES]
    return "\n".join([header, *lines])


def read(folder, text, bits=None):
    (folder / "bench.csv").write_text(text, encoding="utf-8")
    return read_errors(folder / "bench.csv", bits)


def assert_true_errors(table):
    assert list(table.tx) == [0, 1]
    for own, error_deg in zip(table.tx.values(), ERROR, strict=True):
        assert own.phase_deg == pytest.approx(PHASE, abs=1e-6)
        assert own.error_deg - own.error_deg.mean() == pytest.approx(error_deg, abs=1e-6)


def wrapped(angle):
    return (angle + 180) % 360 - 180


SAME = {
    "LSB": long("tx,state,Error (LSBs)", lambda k, p, e: f"{k},{e / STEP}"),
    "steps": long("tx,state,error [steps]", lambda k, p, e: f"{k},{e / STEP}"),
    "mrad": long("tx,state,PhaseErrorMrad", lambda k, p, e: f"{k},{np.radians(e) * 1e3}"),
    "milliradians": long(
        "tx,state,error in milliradians", lambda k, p, e: f"{k},{np.radians(e) * 1e3}"
    ),
    "mdeg": long("tx,state,error_mdeg", lambda k, p, e: f"{k},{e * 1e3}"),
    "m°": long("tx,state,error [m°]", lambda k, p, e: f"{k},{e * 1e3}"),
    "turns": long("tx,phase (turns),error/cycles", lambda k, p, e: f"{p / 360},{e / 360}"),
    "phase in LSB": long("tx,phase (LSB),error", lambda k, p, e: f"{k},{e}"),
    "units row": long("tx,phase,error\n,rad,mdeg", lambda k, p, e: f"{np.radians(p)},{e * 1e3}"),
    "units in cells": long("tx,phase,error", lambda k, p, e: f"{p / 360} turns,{e * 1e3} mdeg"),
    "unit in title": long("Errors in mdeg\ntx,state,error", lambda k, p, e: f"{k},{e * 1e3}"),
    "conditions": long("tx,state,Error at 77 GHz (25 °C)", lambda k, p, e: f"{k},{e}"),
    "measured": long("tx,commanded,measured", lambda k, p, e: f"{p},{p + e}"),
    "offset": long("tx,state,Measured phase", lambda k, p, e: f"{k},{wrapped(p + e + 179)}"),
    "unwrapped": long("tx,state,actual_rad", lambda k, p, e: f"{k},{np.radians(p + e - 1234)}"),
    "phase beside state": long("tx,state,phase_deg", lambda k, p, e: f"{k},{(p + e + 70) % 360}"),
    "phase beside both": long("tx,state,phase,error", lambda k, p, e: f"{k},{p + e + 9},{e}"),
    "reversed": long("tx,state,error (ideal - measured)", lambda k, p, e: f"{k},{-e}"),
    "0x": long("tx,state,error", lambda k, p, e: f"0x{k:02X},{e}"),
    "h": long("tx,state,error", lambda k, p, e: f"{k:02X}h,{e}"),
    "bare hex": long("tx,state,error", lambda k, p, e: f"{k:X},{e}"),
    "hex, no header": long("", lambda k, p, e: f"{k:#x},{e}"),
    "deviations": long("tx,state,standard deviation,deviation", lambda k, p, e: f"{k},0.3,{e}"),
    "std": long("tx,state,Std. Dev.,measured,max error", lambda k, p, e: f"{k},0.3,{p + e},9"),
    "wide": wide("state,Tx0,Tx1", lambda p, e: e),
    "wide, units": wide("code,err_tx0_mdeg,TX 1 error (mdeg)", lambda p, e: e * 1e3),
    "wide, title": wide("Phase error [mdeg]\nstate,ch0,ch1", lambda p, e: e * 1e3),
    "wide, measured": wide("state,Tx0 phase,Tx1 phase", lambda p, e: wrapped(p + e + 50)),
    "wide, more": wide(
        "state,tx0,tx0 std,tx0 gain dB,tx1,tx1 std,tx1 gain dB", lambda p, e: f"{e},0.1,0.2"
    ),
}
ROUND_THE_CIRCLE = {
    "measured phases": long("tx,state,error", lambda k, p, e: f"{k},{p + e}"),
    "measured phases$": long("", lambda k, p, e: f"{p},{p + e}"),
    "phases that fall": long("tx,state,measured", lambda k, p, e: f"{k},{(20 - p - e) % 360}"),
    "measured minus": long("tx,state,error", lambda k, p, e: f"{k},{wrapped(-2 * p - e)}"),
    "commanded minus": long("tx,state,error", lambda k, p, e: f"{k},{2 * p + e}"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_each_form_gives_the_true_errors(tmp_path, text):
    assert_true_errors(read(tmp_path, text))


@pytest.mark.parametrize("note", ROUND_THE_CIRCLE)
def test_values_that_run_round_the_circle_are_converted_with_a_note(tmp_path, note):
    table = read(tmp_path, ROUND_THE_CIRCLE[note])
    assert_true_errors(table)
    assert note.rstrip("$") in table.notes[-1]


def test_a_standard_deviation_is_the_sigma_in_the_unit_of_the_errors(tmp_path):
    table = read(tmp_path, "tx,phase,error_mdeg,std\n0,0,1000,250\n0,180,-1000,n/a")
    assert table.tx[0].sigma_deg.tolist() == [0.25, 0]


def test_a_column_per_tx_may_have_gaps_or_stand_alone(tmp_path):
    table = read(tmp_path, "phase_deg;Tx1;Tx3\n0;1,5;2\n120;;3\n240;-1;")
    assert [own.phase_deg.tolist() for own in table.tx.values()] == [[0, 240], [0, 120]]
    assert read(tmp_path, "state (hex),tx2\n0,1\n10,-1", bits=5).tx[2].phase_deg.tolist() == [
        0,
        180,
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (long("tx,state,error (gon)", lambda k, p, e: f"{k},{e}"), "unknown unit 'gon'"),
        (long("tx,state,error_ps", lambda k, p, e: f"{k},{e}"), "unknown unit 'ps'"),
        (long("tx,state,error [µrad]", lambda k, p, e: f"{k},{e}"), "unknown unit '.rad'"),
        (long("tx,state,error\n,,arcmin", lambda k, p, e: f"{k},{e}"), "unknown unit 'arcmin'"),
        (long("tx,phase_grad,error", lambda k, p, e: f"{p},{e}"), "unknown unit 'grad'"),
        (long("tx,state,error (%)", lambda k, p, e: f"{k},{e}"), "factor '%'"),
        (long("tx,state,error (0.1 deg)", lambda k, p, e: f"{k},{e}"), "factor '0.1'"),
        (long("tx,state,error (deg x100)", lambda k, p, e: f"{k},{e}"), "factor 'x100'"),
        (long("tx,state,error (pi rad)", lambda k, p, e: f"{k},{e}"), "factor 'pi'"),
        (wide("state,tx0 (mil),tx1 (mil)", lambda p, e: e), "unknown unit 'mil'"),
        (long("tx,state,error", lambda k, p, e: f"{k},{e} gon"), "gon"),
        (long("tx,phase,error_lsb", lambda k, p, e: f"{p},{e}"), "LSB, whose size is unknown"),
        (
            long("tx,state,standard deviation", lambda k, p, e: f"{k},{e}"),
            "no column for the error",
        ),
        (long("tx,state,std error", lambda k, p, e: f"{k},{e}"), "no column for the error"),
        (long("tx,state,measured", lambda k, p, e: f"{k},{e}"), "name it error_deg"),
        (long("tx,state,error", lambda k, p, e: f"{k},{3 * p}"), "deg rms"),
        (long("tx,state,error", lambda k, p, e: f"{k},{e * 1e2}"), "deg rms"),
        (long("tx,phase,error", lambda k, p, e: f"{np.radians(p)},{e}"), "hardly degrees"),
        (wide("state,tx0,tx1", lambda p, e: np.radians(p + e)), "measured phases in radians"),
        ("tx,phase,error,gain error (%)\n0,0,1,3", "unknown unit '%'"),
        ("tx,phase,error\n0,0,0\n0,120,120\n0,240,240", "too few rows"),
        ("tx,order,point,phase,error,hidden\n0,4,0,0,1,h1\n0,4,1,90,2,h1", "row for each point"),
    ],
    ids=lambda value: value[:30],
)
def test_what_would_be_misread_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Board 7, measured on the bench"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEET = [[], [None, "State", "TX0 (°)", "TX1 (°)"], *([None, k, *ERROR[:, k]] for k in range(32))]


def test_a_workbook_is_read_from_its_one_sheet_with_a_table(tmp_path):
    assert_true_errors(read_errors(workbook(tmp_path / "bench.dat", SHEET)))
    with pytest.raises(InputError, match="each hold a table"):
        read_errors(workbook(tmp_path / "two.xlsx", SHEET, SHEET))


def test_another_archive_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bench.xlsx", "w") as archive:
        archive.writestr("content.xml", "<table/>")
    with pytest.raises(InputError, match=r"bench\.xlsx: this is not a readable"):
        read_errors(tmp_path / "bench.xlsx")


def test_a_row_of_units_does_not_hide_the_columns_that_estimate_wrote(tmp_path):
    text = "tx,order,point,phase,error\n-,-,-,deg,deg\n0,2,0,10,1\n0,2,1,170,2"
    assert read(tmp_path, text).tx[0].order == 2


@pytest.mark.parametrize("header", ["tx,state,phase_deg,delta", "tx,state,angle,Fehler", ""])
@pytest.mark.parametrize("decimals", [0, 1, 3])
def test_the_commanded_phase_is_not_taken_for_a_faultless_measurement(tmp_path, header, decimals):
    with pytest.raises(InputError, match="column 3 only repeats the commanded phases"):
        read(tmp_path, long(header, lambda k, p, e: f"{k},{p:.{decimals}f},{e}"))


def test_a_faultless_shifter_is_read_if_its_column_says_measured(tmp_path):
    table = read(tmp_path, long("tx,state,measured_deg", lambda k, p, e: f"{k},{p}"))
    assert table.tx[1].error_deg == pytest.approx(0 * PHASE, abs=1e-9)
