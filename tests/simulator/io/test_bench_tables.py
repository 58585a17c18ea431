"""One shifter's table in the forms that benches give it, and forms that must be refused."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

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
    for errors, error_deg in zip(table.tx.values(), ERROR, strict=True):
        assert errors.phase_deg == pytest.approx(PHASE, abs=1e-6)
        assert errors.error_deg - errors.error_deg.mean() == pytest.approx(error_deg, abs=1e-6)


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
    assert [e.phase_deg.tolist() for e in table.tx.values()] == [[0, 240], [0, 120]]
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


def edited(path, part, change):
    """Change the XML of one part of a workbook."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, change(text) if name == part else text)
    return path


@pytest.mark.parametrize("header", [True, False])
def test_only_the_top_of_an_unrelated_sheet_is_read(tmp_path, header):
    log = [["time", "volts", "note"], *([t, 3.3, f"reading {t}"] for t in range(2000))]
    headless = [[tx, k, ERROR[tx, k]] for tx in (0, 1) for k in range(32)]
    path = workbook(tmp_path / "bench.xlsx", log, SHEET if header else headless)
    # Its end is broken, which only a reader that goes there can notice.
    assert_true_errors(read_errors(edited(path, "xl/worksheets/sheet2.xml", lambda xml: xml[:-99])))


@pytest.mark.parametrize("name", ["gain_db", "sigma", "error", "temperature"])
def test_a_formula_needs_its_stored_value_where_it_is_read(tmp_path, name):
    def saved(name, stored):
        rows = [[0, phase, phase + 1, "=1/4"] for phase in (0, 90, 180, 270)]
        path = workbook(tmp_path / "bench.xlsx", [["tx", "phase_deg", "measured", name], *rows])
        return edited(
            path, "xl/worksheets/sheet2.xml", lambda xml: re.sub("<v ?/>|<v></v>", stored, xml)
        )

    for stored in ("", "<v></v>", "<v>0</v>"):
        with pytest.raises(
            InputError, match=r"sheet 'Sheet1': line 2: .* formula that has no stored"
        ):
            read_errors(saved(name, stored))
    assert read_errors(saved("gain_db", "<v>0.25</v>")).tx[0].gain_db.tolist() == [0.25] * 4
    assert list(read_errors(saved("remark", "")).tx) == [0]


def test_hidden_sheets_inline_and_formatted_text_are_understood(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "bench.xlsx", SHEET, SHEET))
    book.worksheets[1].sheet_state = "hidden"
    book.worksheets[2]["C2"] = CellRichText("TX", TextBlock(InlineFont(b=True), "0"), " (°)")
    book.save(tmp_path / "bench.xlsx")
    assert_true_errors(read_errors(tmp_path / "bench.xlsx"))


FACTORY_ERROR = 5 * np.sin(np.arange(64) * np.pi / 16 + np.arange(3)[:, None])  # axes: Tx, state


def factory_sweep():
    """Falling phases with an offset for each Tx and Rx, and two Rx that are very noisy."""
    rng = np.random.default_rng(5)
    noise_deg = np.array([0.2] * 6 + [15, 60])[:, None] * rng.normal(size=(3, 8, 64))
    sent_deg = 5.625 * np.arange(64) + FACTORY_ERROR
    return wrapped(rng.uniform(0, 360, (3, 8, 1)) - sent_deg[:, None] + noise_deg)


@pytest.mark.parametrize(("name", "first"), [("Ph", 1), ("phaseOffsetValues", 0)])
def test_a_factory_sweep_is_averaged_over_its_sound_rx(tmp_path, name, first):
    received_deg = factory_sweep()
    received_deg[0, 0], received_deg[1, 1, 7], received_deg[2] = 0, np.nan, 0
    array = received_deg[:, :, 1:].T if first else received_deg
    scipy.io.savemat(tmp_path / "ti.mat", {name: array, "phaseOffsetError": received_deg})
    table = read_errors(tmp_path / "ti.mat")
    assert list(table.tx) == [0, 1] and "no measurement of Tx2" in table.notes[1]
    for errors, true_deg in zip(table.tx.values(), FACTORY_ERROR, strict=False):
        assert errors.phase_deg.tolist() == (5.625 * np.arange(first, 64)).tolist()
        # Five Rx with 0.2 deg each give 0.09 deg. A plain mean of all would give 9 deg.
        assert np.std(errors.error_deg - true_deg[first:]) < 0.13
        assert errors.sigma_deg == pytest.approx(0.09, rel=0.4)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"adc": np.ones((8, 8))}, "holds 'adc', but TI's sweep is called"),
        ({"Ph": np.ones((3, 8, 63))}, "the axes 63 states, Rx, Tx"),
        ({"Ph": np.ones((63, 8, 3)) * 1j}, "real phases"),
    ],
)
def test_another_mat_file_is_refused(tmp_path, arrays, cause):
    scipy.io.savemat(tmp_path / "other.mat", arrays)
    with pytest.raises(InputError, match=cause):
        read_errors(tmp_path / "other.mat")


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
