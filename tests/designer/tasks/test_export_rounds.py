"""From export through the tutorial's pretend chip to estimate, round after round."""

import runpy

import numpy as np
import pytest

from designer import Frame, Problem, Schedule, estimate, export, export_report, load_schedule
from designer.cli import run
from designer.formats.schedule_file import save_schedule
from simulator.calibration.rounds import Measurement
from tests.support.paths import ROOT, SAMPLES
from tests.support.schedules import PAPER, changed
from tests.support.shifters import hann_lines_dbc, smooth_shifter, write_corrections

CHIP = runpy.run_path(str(ROOT / "docs" / "pretend_chip.py"))
CODE = "0,1/2,1/8,1/3"
# Tx1 is calibrated at a multiple of its order.
FRAMES = [Frame((1, 4, 3, 5), (0, 1, 1, 2), (1,)), Frame((1, 5, 8, 3), (0, 2, 1, 1), (2, 3))]


def worst_spurs_dbc(schedule, error, **options):
    (phase_deg,) = CHIP["commanded_deg"](export(schedule, "csv", operational=True, **options))
    sent_deg = [own + error(tx, own) for tx, own in enumerate(phase_deg)]
    return [hann_lines_dbc(sent_deg[tx], schedule.problem.code[tx])[0] for tx in (1, 2, 3)]


@pytest.mark.parametrize("bits", [None, 7])
@pytest.mark.parametrize("seed", range(3))
def test_rounds_two_and_three_are_no_worse_than_round_one(tmp_path, bits, seed):
    schedule = Schedule(problem=Problem(tx=4, code=CODE, ramps=120, bits=bits), frames=FRAMES)
    rng, table, spurs = np.random.default_rng(seed), None, []
    shifters = [smooth_shifter(rng, peak_deg=15) for _ in range(4)]

    def error(tx, phase_deg):
        return shifters[tx](phase_deg)

    for number in range(3):
        tables = CHIP["commanded_deg"](export(schedule, "csv", corrections=table))
        capture = np.array([CHIP["record"](own, rng, error_deg=error) for own in tables])
        estimate(capture, schedule, corrections=table).save(tmp_path / f"{number}.csv")
        table = tmp_path / f"{number}.csv"
        spurs.append(worst_spurs_dbc(schedule, error, corrections=table))
    first, *later = np.maximum(spurs, -60)  # below it, the noise of the capture decides
    assert np.max(later - first) <= 0.1
    assert later[1].max() < max(worst_spurs_dbc(schedule, error)) - 10


def test_the_command_tells_what_became_of_each_tx(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_schedule(changed(bits=8), "s.json")
    angle = np.radians(45 * np.arange(8))
    found = {
        1: Measurement(np.degrees(angle), 4 * np.cos(2 * angle), 0.1, hidden=(1, 7)),
        2: Measurement(90.0 * np.arange(4), np.array([1.0, -1, 1, -1]), 5),
        3: Measurement(180.0 * np.arange(2), np.array([2.8125, -2.8125]), 0),
    }
    write_corrections("e.csv", found, 8)
    assert (
        run(["export", "s.json", "--format", "c", "--operational", "--corrections", "e.csv"]) == 0
    )
    printed = capsys.readouterr()
    assert printed.out == export(changed(bits=8), "c", operational=True, corrections="e.csv")
    constant, partial, noisy, whole = printed.err.splitlines()
    assert constant.startswith("Tx0, order 1: not corrected")
    assert "in part, with harmonic 1 hidden" in partial and "-29.1 dBc before" in partial
    assert noisy.startswith("Tx2, order 4: not corrected") and "sigma of 5 deg" in noisy
    # Two points that are off by +a and -a make a spur of tan(a).
    assert f"corrected; predicted worst spur {20 * np.log10(np.tan(np.pi / 64)):.1f} dBc" in whole


def test_the_prediction_is_what_a_measured_shifter_then_sends(tmp_path):
    rows = [f"{tx},{k},{CHIP['error_deg'](tx, 5.625 * k)}" for tx in range(4) for k in range(64)]
    (tmp_path / "e.csv").write_text("\n".join(["tx,state,error", *rows]))
    schedule, options = changed(bits=6), {"corrections": tmp_path / "e.csv"}
    told = export_report(schedule, "csv", operational=True, **options).to_dict()["tx"][1:]
    for name, used in (("spur_before_dbc", {}), ("spur_after_dbc", options)):
        sent_dbc = worst_spurs_dbc(schedule, CHIP["error_deg"], **used)
        assert [own[name] for own in told] == pytest.approx(sent_dbc, abs=0.05)


def test_a_table_estimated_without_the_bits_is_noted(tmp_path):
    found = {3: Measurement(60.0 * np.arange(6), np.arange(6.0), 0.1)}
    write_corrections(tmp_path / "e.csv", found, None)
    (note,) = export_report(PAPER, "csv", bits=6, corrections=tmp_path / "e.csv").notes
    assert "estimate --bits 6" in note


def test_the_pretend_chip_records_targets_in_as_many_directions_as_asked():
    schedule, rng = load_schedule(SAMPLES / "schedule-v1-diverse.json"), np.random.default_rng(0)
    (phase_deg,) = CHIP["commanded_deg"](export(schedule, "csv"))
    ramp = np.arange(phase_deg.shape[1])
    for count in (1, 12):
        targets = CHIP["scene"](count, rng)
        cells = np.fft.fft(CHIP["record"](phase_deg, rng, targets) * np.hanning(128))
        channels = [
            np.exp(-1j * np.radians(phase_deg) - 2j * np.pi * doppler * ramp)
            @ cells[..., round(at)]
            for at, doppler, *_ in targets
        ]
        sizes = np.linalg.svd(np.hstack(channels), compute_uv=False)
        assert (sizes > sizes[0] / 20).sum() == min(count, schedule.problem.tx)
