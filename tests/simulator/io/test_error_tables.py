"""Error tables: their interpolation, the corrections that follow, and their CSV file."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.base.validation import InputError
from simulator.calibration.correction import correct
from simulator.calibration.rounds import Measurement
from simulator.io.error_tables.table_file import read_errors
from simulator.model.error_table import TxErrors
from tests.support.paths import SAMPLES
from tests.support.shifters import write_corrections

SAMPLE = (SAMPLES / "errors.csv").read_text()
HEADER = "tx,order,point,state,phase_deg,error_deg,sigma_deg,corrected_state,corrected_phase_deg"


def commanded_deg(order, bits, errors=None):
    return np.array(correct(order, bits, errors).phase_deg)


def table(phase_deg, error_deg):
    return TxErrors(np.array(phase_deg), np.array(error_deg), np.zeros(len(phase_deg)))


def bad_shifter_deg(phase_deg):
    """The error of a smooth shifter, as large as the worst that were measured."""
    turn = np.radians(phase_deg)
    return 40 + 1.2 * np.sin(turn + 1) + 4.3 * np.sin(2 * turn + 2) + 5.8 * np.sin(4 * turn + 0.7)


def spread_deg(command_deg, error_deg):
    """The rms of the transmitted constellation's error, without its common offset."""
    ideal = 360 * np.arange(len(command_deg)) / len(command_deg)
    sent = np.exp(1j * np.radians(command_deg + error_deg - ideal))
    return np.degrees(np.angle(sent / sent.mean())).std()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("errors") / "errors.csv"


def read(path, content, bits=None):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_errors(path, bits)


def test_interpolation_goes_round_the_circle():
    errors = TxErrors(np.array([270, 90]), np.array([4, 0]), np.array([1, -1]))
    error, gain = errors.at(np.array([90, 0, -45, 720 + 180]))
    assert error.tolist() == [0, 2, 3, 2]
    assert gain.tolist() == [-1, 0, 0.5, 0]


@pytest.mark.parametrize("phases, errors", [([], []), ([0, 90], [1]), ([0], [np.nan])])
def test_a_malformed_table_is_refused(phases, errors):
    with pytest.raises(InputError, match="one error and one gain"):
        table(phases, errors)


def test_without_errors_the_ideal_phase_or_its_nearest_state_is_commanded():
    assert commanded_deg(3, None).tolist() == [0, 120, 240]
    assert (commanded_deg(6, 6) / 5.625).tolist() == [0, 11, 21, 32, 43, 53]


@pytest.mark.parametrize("bits", [None, 6])
@pytest.mark.parametrize("offset", [0, 33.3, -179, 500])
def test_a_common_offset_is_not_corrected(bits, offset):
    errors = table([0, 90, 180, 270], [offset] * 4)
    assert commanded_deg(4, bits, errors) == pytest.approx([0, 90, 180, 270])


@pytest.mark.parametrize("order", [2, 3, 4, 6, 12])
def test_a_measured_constellation_serves_those_that_it_contains(order):
    measured = 30.0 * np.arange(12)
    errors = table(measured, bad_shifter_deg(measured) - 17)
    before, after = commanded_deg(order, None), commanded_deg(order, None, errors)
    assert errors.covers(order)
    assert spread_deg(after, bad_shifter_deg(after)) < 0.4 * spread_deg(
        before, bad_shifter_deg(before)
    )


def test_only_contained_or_densely_measured_constellations_are_covered():
    sparse, dense = (table(360 * np.arange(n) / n, np.zeros(n)) for n in (8, 64))
    assert [order for order in range(1, 17) if sparse.covers(order)] == [1, 2, 4, 8]
    assert all(dense.covers(order) for order in range(1, 65))


ROUGH = st.lists(st.floats(-20, 20), min_size=32, max_size=32).map(np.array)


@given(ROUGH, st.integers(2, 32))
def test_predistortion_is_exact_also_where_the_shifter_is_not_monotonic(error, order):
    grid = 11.25 * np.arange(32)
    command = commanded_deg(order, None, table(grid, error))
    assert spread_deg(command, np.interp(command, grid, error, period=360)) < 1e-6


def rows(header, delimiter=","):
    body = SAMPLE.split("\n", 1)[1].replace(",", delimiter)
    return f"{header}\n{body}" if header else body


SAVED = {
    "plain": SAMPLE,
    "mark and CRLF": b"\xef\xbb\xbf" + SAMPLE.replace("\n", "\r\n").encode(),
    "UTF-16 with tabs": SAMPLE.replace(",", "\t").encode("utf-16"),
    "decimal commas": SAMPLE.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
        for line in SAMPLE.split()
    ),
    "legacy code page": rows("TX;Commanded Phase [°];Phase Error [°];Gain (dB)", ";").encode(
        "cp1252"
    ),
    "title and gaps": "Board 7, measured at 25 C\n,,,\n" + SAMPLE.replace("\n2", "\n\n,,,\n2"),
    "units row": rows("Channel,Phase,Error,Gain\n-,deg,deg,dB"),
    "Tx cells": SAMPLE.replace("\n0", "\nTx0").replace("\n2", "\nTX 2"),
    "no header": rows(""),
    "spaces": rows("tx phase error gain_db", "   "),
    "index column": "\n".join(f"{i or ''},{line}" for i, line in enumerate(SAMPLE.split())),
    "any order": "\n".join(",".join(line.split(",")[::-1]) for line in SAMPLE.split()),
    "typeset minus": SAMPLE.replace("-", "\N{MINUS SIGN}"),
    "repeated rows": SAMPLE + SAMPLE,
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_table_reads_the_same_however_it_was_saved(path, content):
    found = read(path, content).tx
    assert {
        tx: [e.phase_deg.tolist(), e.error_deg.tolist(), e.gain_db.tolist()]
        for tx, e in found.items()
    } == {
        0: [[0, 90, 180, 270], [1.25, -2.5, 0.75, 0.5], [0.1, -0.15, 0.05, 0]],
        2: [[0, 120, 240], [-3.125, 4.5, -1.375], [0.2, -0.25, 0.05]],
    }


@pytest.mark.parametrize("header", ["tx,state,error\n", ""])
def test_states_are_read_by_the_bits_given_or_evident(path, header):
    some = read(path, header + "0,0,1\n0,16,2\n0,32,3\n0,48,4\n", bits=6)
    assert some.tx[0].phase_deg.tolist() == [0, 90, 180, 270]
    every = read(path, header + "".join(f"1,{state},0.5\n" for state in range(16)))
    assert every.tx[1].phase_deg[[1, 15]].tolist() == [22.5, 337.5]
    assert "4 bits" in every.notes[0]


def test_units_in_the_header_are_converted(path):
    errors = read(path, "tx,phase_rad,error (rad),gain_linear\n0,3.14159265,0.1,2\n").tx[0]
    found = [errors.phase_deg[0], errors.error_deg[0], errors.gain_db[0]]
    assert found == pytest.approx([180, 5.7296, 6.0206], abs=1e-4)


def test_wrapped_errors_and_a_closing_row_are_joined(path):
    errors = read(path, "tx,phase,error\n0,0,1\n0,180,358\n0,360,3\n").tx[0]
    assert errors.phase_deg.tolist() == [0, 180]
    assert errors.error_deg == pytest.approx([2, -2])


@pytest.mark.parametrize(
    "content, bits, cause",
    [
        ("", None, "no rows of errors"),
        ("tx,phase,error\n", None, "no rows of errors"),
        ("tx,phase\n0,0\n", None, "no column for the error"),
        ("tx,phase,fehler\n0,0,1\n", None, "no column for the error"),
        ("tx,phase,error_a,error_b\n0,0,1,2\n", None, "both 'error_a' and 'error_b'"),
        ("tx,phase,error\n0,0,1\n0,90,nan\n", None, "line 3: the error is 'nan'"),
        ("tx,phase,error\n0,0,n/a\n0,90,1\n", None, "line 2: the error is 'n/a'"),
        ("tx,phase,error\n0,0,\n0,90,1\n", None, "line 2: the error is missing"),
        ("tx,phase,error\n0.5,0,1\n", None, "the Tx is '0.5'; give a whole number"),
        ("tx,phase,error\n0,0,1,5\n", None, "decimal commas"),
        ("tx,phase,error\n0,0,1\n0,0,2\n", None, "lines 2 and 3 give different values"),
        ("tx,phase,error,gain\n0,0,1,1.02\n", None, "gain_linear or gain_db"),
        ("tx,state,error\n0,0,1\n0,16,2\n", None, "--bits"),
        ("tx,state,error\n0,1,1\n0,64,2\n", 6, "line 3: the state is 64"),
        ("0,0,1\n0,16,2\n0,32,3\n", None, "states or degrees"),
        ("0,4,0,0,1.5\n", None, "no header"),
        (b"PK\x03\x04\x14\x00\x06\x00", None, "workbook"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(path, content, bits, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(path, content, bits)
    assert "errors.csv" in str(caught.value)


def test_corrections_name_the_state_that_undoes_the_error(path):
    points = {
        1: Measurement(np.array([0.0, 90, 180, 270]), np.array([0, 6, 0, -6]), np.full(4, 0.25))
    }
    write_corrections(path, points, bits=6)
    assert path.read_text().splitlines()[:3] == [
        HEADER,
        "1,4,0,0,0.000000,0.000000,0.250000,0,0.000000",
        "1,4,1,16,90.000000,6.000000,0.250000,15,84.375000",
    ]
    write_corrections(path, points, bits=None)
    row = list(csv.DictReader(path.read_text().splitlines()))[1]
    # The error rises by 6 deg over the 90 before this point: c + 6 c / 90 = 90.
    assert (row["state"], row["corrected_state"]) == ("", "")
    assert float(row["corrected_phase_deg"]) == pytest.approx(90 / (1 + 6 / 90))


@given(
    st.dictionaries(
        st.integers(0, 1023),
        st.lists(st.floats(-30, 30), min_size=1, max_size=16),
        min_size=1,
        max_size=3,
    ),
    st.none() | st.integers(4, 12),
)
def test_corrections_read_back_as_errors(path, errors, bits):
    points = {
        tx: Measurement(commanded_deg(len(error), bits), np.array(error), 1.0)
        for tx, error in errors.items()
    }
    write_corrections(path, points, bits)
    found = read_errors(path).tx
    assert found.keys() == points.keys()
    for tx, own in points.items():
        phase = own.commanded_deg
        error = own.error_deg - (phase - 360 * np.arange(len(phase)) / len(phase))
        assert found[tx].phase_deg == pytest.approx(phase, abs=1e-6)
        assert found[tx].error_deg == pytest.approx(error, abs=1e-6)


CELLS = st.sampled_from(
    ["tx", "state", "phase", "error", "gain", "rad", "", '"', "#", "0", "1", "180", "-1,5", "1e999"]
)
TABLES = st.builds(
    lambda head, mark, lines: head + "\n".join(map(mark.join, lines)),
    st.sampled_from(["", "tx,state,error\n", "tx,state,phase,error,gain_lin\n"]),
    st.sampled_from(",;\t "),
    st.lists(st.lists(CELLS | st.sampled_from("0123"), min_size=2, max_size=5), max_size=5),
)


@given(TABLES | st.text() | st.binary(), st.none() | st.integers(1, 12))
def test_any_text_gives_a_usable_table_or_a_message(path, content, bits):
    try:
        found = read(path, content, bits)
    except InputError:
        return
    assert found.tx
    assert all(np.isfinite(commanded_deg(2, bits, errors)).all() for errors in found.tx.values())
