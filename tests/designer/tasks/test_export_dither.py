"""Dither tables and bin shifts in the exports, judged on signals that are made from them."""

import csv
import pickle

import numpy as np
import pytest

from designer import Frame, Problem, Schedule, export, export_report
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.c_programs import run_c
from tests.support.schedules import PAPER, changed
from tests.support.shifters import GRID_DEG, hann_lines_dbc, smooth_shifter
from tests.support.ti_files import play_block

STOCK = Schedule(
    problem=Problem(tx=4, code="0,1/2,5/6,2/3", ramps=768, bits=6),
    frames=[Frame((1, 4, 5, 3), (0, 1, 2, 2), (1, 3)), Frame((1, 2, 6, 5), (0, 1, 5, 1), (2,))],
)
SHIFTERS = [smooth_shifter(np.random.default_rng(tx), rms_deg=6)(GRID_DEG) for tx in range(4)]
ERRORS = ErrorTable({tx: TxErrors(GRID_DEG, own, 0 * own) for tx, own in enumerate(SHIFTERS)})


def columns(text):
    rows = list(csv.DictReader(text.splitlines()))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("errors", [None, ERRORS])
def test_the_stock_code_is_dithered_below_49_dbc_and_the_report_is_true(errors):
    result = export_report(STOCK, "csv", operational=True, dither=True, corrections=errors)
    table = columns(result.text)
    assert table["ramp"].astype(int).tolist() == [*range(768)] * 4
    assert (
        table["phase_deg"].astype(float).tolist() == GRID_DEG[table["state"].astype(int)].tolist()
    )
    for told, states in zip(result.tx, table["state"].astype(int).reshape(4, 768), strict=True):
        true_deg = GRID_DEG + (SHIFTERS[told.tx] if errors else 0)
        worst_dbc, floor_dbc = hann_lines_dbc(true_deg[states], STOCK.problem.code[told.tx])
        assert worst_dbc <= -49
        if told.dither_ramps:
            assert (told.worst_line_dbc, told.floor_dbc) == pytest.approx(
                (worst_dbc, floor_dbc), abs=0.3
            )
    assert [own.dither_ramps for own in result.tx] == [None, errors and 768, 768, 768]
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_c_header_holds_the_same_looped_table_as_the_csv(tmp_path):
    schedule = changed(STOCK, ramps=240, table_ramps=200)
    result = export_report(schedule, "c", dither=True)
    body = """unsigned f, m, k;
        for (f = 0; f < DDMCAL_FRAMES; f++) for (k = 0; k < DDMCAL_TX; k++)
            for (m = 0; m < DDMCAL_RAMPS; m++) printf("%d ", ddmcal_state(f, k, m));"""
    states = run_c(tmp_path, [result.text], body).decode().split()
    assert states == columns(export(schedule, "csv", dither=True))["state"].tolist()
    halves = np.reshape(states, (8, 2, 120))
    assert (halves[:, 0] == halves[:, 1]).all()
    assert {own.dither_ramps for own in result.tx} == {None, 120}
    assert "without --dither" in result.notes[0]


def test_a_short_ti_table_gains_what_the_report_says():
    result = export_report(STOCK, "ti-cfg", operational=True, dither=True)
    states = np.array(play_block(result.text, 768))
    for told in result.tx[2:]:
        worst_dbc, _ = hann_lines_dbc(GRID_DEG[states[:, told.tx]], STOCK.problem.code[told.tx])
        assert worst_dbc == pytest.approx(told.worst_line_dbc, abs=0.1)
        assert worst_dbc < told.undithered_dbc - 4


@pytest.mark.parametrize("window", ["none", "hann"])
@pytest.mark.parametrize("errors", [None, ERRORS])
def test_one_fft_and_the_compensation_give_each_channel_back(window, errors):
    """Each Tx is sent alone, so that the leak from the other peaks does not hide a fault."""
    schedule, ramp = changed(bits=6 if errors else None), np.arange(256)
    table = columns(export(schedule, "csv", frame=0, corrections=errors))
    weights = np.sin(np.pi * (ramp + 0.5) / 256) ** 2 if window == "hann" else np.ones(256)
    for tx, shift in enumerate(PAPER.frames[0].shifts):
        own = {name: cells[table["tx"] == str(tx)] for name, cells in table.items()}
        point, channel = shift.numerator * ramp % shift.denominator, 0.7 * np.exp(1j * tx)
        sent_deg = own["phase_deg"].astype(float)[point]
        if errors:  # the channel that an antenna calibration has seen on the nearest states
            nearest = np.rint(64 * point / shift.denominator).astype(int)
            sent_deg += SHIFTERS[tx][own["state"].astype(int)[point]] - SHIFTERS[tx][nearest].mean()
        echo = channel * np.exp(1j * np.radians(sent_deg) + 2j * np.pi * 200 * ramp / 256)
        peak = np.fft.fft(weights * echo)[(200 + int(own["nearest_bin"][0])) % 256] / weights.sum()
        gain = float(own["comp_gain_hann" if window == "hann" else "comp_gain"][0])
        turn_deg = float(own["comp_linear_deg"][0]) + float(own["comp_channel_deg"][0])
        assert peak * gain * np.exp(1j * np.radians(turn_deg)) == pytest.approx(
            channel, abs=2e-3 if errors else 1e-5
        )
        assert float(own["bin_shift"][0]) == pytest.approx(256 * shift, abs=1e-6)


def test_firmware_with_the_c_header_finds_all_channels_of_a_frame(tmp_path):
    body = """unsigned k;
        for (k = 0; k < DDMCAL_TX; k++) {
            const ddmcal_compensation *own = &ddmcal_compensations[0][k];
            printf("%d %f ", own->nearest_bin, own->gain_hann);
            printf("%f ", own->linear_deg + own->channel_deg);
        }"""
    printed = run_c(tmp_path, [export(PAPER, "c")], body)
    nearest, gain, turn_deg = np.array(printed.split(), float).reshape(4, 3).T
    ramp, channels = np.arange(256), np.exp(2j * np.arange(4))
    shifts, weights = np.array(PAPER.frames[0].shifts, float), np.hanning(258)[1:-1]
    echo = channels @ np.exp(2j * np.pi * np.outer(shifts + 77 / 256, ramp))
    peaks = np.fft.fft(weights * echo)[(77 + nearest.astype(int)) % 256] / weights.sum()
    assert np.abs(peaks - channels).max() > 1
    assert peaks * gain * np.exp(1j * np.radians(turn_deg)) == pytest.approx(channels, abs=2e-3)


def test_without_a_ramp_count_there_are_no_bins():
    schedule = changed(ramps=None)
    assert set(columns(export(schedule, "csv"))["bin_shift"]) == {""}
    assert "ddmcal_compensation" not in export(schedule, "c")


def test_the_figures_of_dither_leave_out_hidden_harmonics():
    angle = np.radians(60 * np.arange(6))
    errors = TxErrors(np.degrees(angle), 2 * np.cos(angle), 0 * angle, order=6, hidden=(2,))
    options = {"operational": True, "dither": True, "corrections": ErrorTable({2: errors})}
    told = export_report(STOCK, "csv", **options).tx[2]
    # Rounding alone puts -34.4 dBc into harmonic 2, above the spurs that are known.
    assert told.undithered_dbc == pytest.approx(told.spur_after_dbc, abs=0.1)
    assert told.worst_line_dbc < -49 and told.undithered_dbc < -35
