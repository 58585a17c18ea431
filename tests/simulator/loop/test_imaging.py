"""The angle spectra of a run's frames, against closed forms."""

import itertools
import json
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq

from designer import Frame, Problem, Radar, Schedule, parse_code, simulate
from designer.cli import run as command
from designer.report.text.runs import resolution_text
from simulator import Errors, Impairments
from simulator.loop import deadline
from simulator.loop.resolution import beam_of
from simulator.model.error_table import ErrorTable, TxErrors

IDEAL = Errors(rms_deg=0)
EIGHT = "1/3,0,1/5,1/4,2/5,1/2,3/5,3/4"
SNR_DOUBT_DB = 0.25  # 3.5 deviations of the noise power that is measured for a lone Tx


def schedule(*frames, ramps=256, **problem):
    frames = [Frame.from_code(tuple(map(Fraction, code.split(","))), tx) for code, tx in frames]
    return Schedule(
        problem=Problem(tx=len(frames[0].orders), ramps=ramps, **problem), frames=frames
    )


def errors_at_0_and_180(*by_tx):
    at = np.array([0.0, 180.0])
    rows = {tx: TxErrors(at, np.array(own, float), np.zeros(2)) for tx, own in enumerate(by_tx)}
    return Errors(table=ErrorTable(rows))


def paper():
    return schedule(("0,1/8,1/5,1/6", (1, 3)), ("0,1/3,1/4,2/3", (2,)), code="0,1/8,1/4,1/2")


def uniform_width_deg(elements):
    """Where the Dirichlet kernel falls to half power."""

    def kernel(sine):
        return np.sin(elements * np.pi * sine / 2) / (elements * np.sin(np.pi * sine / 2))

    return 2 * np.degrees(np.arcsin(brentq(lambda u: kernel(u) ** 2 - 0.5, 1e-9, 2 / elements)))


def mismatch_db(channels):
    return 10 * np.log10(
        1 - abs(np.sum(channels)) ** 2 / len(channels) / np.vdot(channels, channels).real
    )


@pytest.mark.parametrize("elements", [2, 3, 7, 64, 1000])
def test_a_uniform_array_has_the_width_and_gain_of_the_dirichlet_kernel(elements):
    beam = beam_of(np.full(elements, 1j / elements), elements)
    assert beam.width_deg == pytest.approx(uniform_width_deg(elements), rel=1e-3)
    assert beam.snr_db == pytest.approx(0, abs=1e-6)
    assert beam.side_lobe_excess_db == (None if elements == 2 else pytest.approx(0, abs=1e-6))


def test_a_phase_slope_turns_the_beam_and_a_ripple_raises_a_side_lobe():
    element = np.arange(256)
    turned = beam_of(np.exp(1j * np.pi * element * np.sin(np.radians(-20))), 256)
    assert turned.angle_error_deg == pytest.approx(-20, abs=1e-3)
    assert turned.width_deg == pytest.approx(uniform_width_deg(256), rel=1e-3)
    echo = beam_of(1 + 0.5 * np.exp(0.5j * np.pi * element), 256)
    assert echo.side_lobe_excess_db == pytest.approx(-6.02 + 13.26, abs=0.05)
    assert echo.mismatch_db == pytest.approx(10 * np.log10(0.25 / 1.25))


@pytest.mark.parametrize("real", [False, True])
def test_with_ideal_shifters_a_calibration_frame_is_an_ideal_array(real):
    radar = Radar(rx=8, samples=32, real=real)
    seen = simulate(schedule((EIGHT, (0,))), errors=IDEAL, radar=radar, snr_db=5).resolution
    frame, lone = seen.frames[0].before, seen.single_tx.before
    coherent_db = 5 + 10 * np.log10(256 * 32 * 64 / (2 if real else 1))
    assert seen.elements == 64 and not seen.on_bins and seen.operational is None
    assert seen.ideal_side_lobe_db == pytest.approx(-13.26, abs=0.02)
    assert frame.width_deg == pytest.approx(np.degrees(0.886 * 2 / 64), rel=2e-3)
    assert frame.side_lobe_excess_db == pytest.approx(0, abs=1e-3)
    assert frame.mismatch_db < -80
    assert frame.snr_db == pytest.approx(coherent_db, abs=SNR_DOUBT_DB)
    assert lone.snr_db == pytest.approx(coherent_db - 10 * np.log10(8), abs=SNR_DOUBT_DB)
    assert lone.width_deg == pytest.approx(uniform_width_deg(8), rel=1e-3)


def test_the_nearest_bins_hold_the_papers_dirichlet_terms():
    shifts = np.array(parse_code(EIGHT), float) * 256
    off = np.rint(shifts)[:, None] - shifts + 1e-12  # axes: bin, Tx
    kernel = np.exp(-1j * np.pi * off * 255 / 256) * np.sin(np.pi * off) / np.sin(np.pi * off / 256)
    channels = kernel.sum(axis=1) / 256
    frame = simulate(schedule((EIGHT, (0,))), errors=IDEAL).resolution.frames[0]
    assert frame.nearest_before.mismatch_db == pytest.approx(mismatch_db(channels), abs=0.01)
    assert round(frame.nearest_before.mismatch_db) == -4
    top = np.abs(np.fft.fft(np.repeat(channels, 4), 2**16)).max() / 32
    loss_db = frame.nearest_before.snr_db - frame.before.snr_db
    assert loss_db == pytest.approx(20 * np.log10(top), abs=0.1)
    on_grid = simulate(schedule((EIGHT, (0,)), ramps=240), errors=IDEAL).resolution
    assert on_grid.on_bins and on_grid.frames[0].nearest_before.mismatch_db < -80


def test_the_true_shifters_show_before_and_their_correction_after():
    # Tx3 sends +-4 deg on the two points of shift 1/2. Its spur j sin(4 deg) lands on Tx0's peak.
    # Tx0 is 7 deg off as a whole, which is a channel's phase and not the shifter's error.
    run = simulate(paper(), errors=errors_at_0_and_180((7, 7), (0, 0), (0, 0), (4, -4)))
    sin, cos = np.sin(np.radians(4)), np.cos(np.radians(4))
    expected_db = mismatch_db([1 + 1j * sin, 1, 1, cos])
    assert run.resolution.operational.before.mismatch_db == pytest.approx(expected_db, abs=0.2)
    assert run.resolution.operational.after.mismatch_db < -60


def test_each_frame_is_read_in_the_order_of_its_tx():
    # Both frames hold the same shifts, and their errors differ by Tx.
    both = [("1/3,0,1/2", (0,)), ("0,1/2,1/3", (2,))]
    errors = errors_at_0_and_180((1, 5), (-6, 2), (9, 0))
    seen = simulate(schedule(*both, ramps=240), passes=1, errors=errors).resolution
    for index, frame in enumerate(both):
        alone = simulate(schedule(frame, ramps=240), passes=1, errors=errors)
        expected = vars(alone.resolution.frames[0].before)
        assert vars(seen.frames[index].before) == pytest.approx(expected, abs=1e-3)
    # Off the grid, the nearest bin turns the Tx at 1/3 by 60 deg, which tilts the beam its way.
    tilted = simulate(schedule(*both), errors=IDEAL).resolution.frames
    first, last = (frame.nearest_before.angle_error_deg for frame in tilted)
    assert first < -1 and last == pytest.approx(-first, abs=0.1)
    assert seen.worst_frame == np.argmax([frame.after.mismatch_db for frame in seen.frames])


def test_phase_noise_lays_its_floor_under_each_channel():
    code = ",".join(f"{tx**2 % 131}/131" for tx in range(64))
    noisy = Impairments(phase_noise_deg=5)
    run = simulate(schedule((code, ()), ramps=512), errors=IDEAL, impairments=noisy)
    # Each channel takes s^2 / M from each of the other 63 Tx.
    floor_db = 10 * np.log10(63 * np.radians(5) ** 2 / 512)
    assert run.resolution.frames[0].before.mismatch_db == pytest.approx(floor_db, abs=3)


def test_the_measurement_leaves_the_run_as_it_is():
    settings = {"trials": 2, "seed": 5, "impairments": Impairments(phase_noise_deg=0.1)}
    measured, plain = (simulate(paper(), resolution=flag, **settings) for flag in (True, False))
    assert plain.resolution is None and replace(measured, resolution=None) == plain
    assert measured == simulate(paper(), **settings) == pickle.loads(pickle.dumps(measured))


def test_a_recording_lends_its_shape():
    rng = np.random.default_rng(0)
    recording = rng.normal(size=(96, 2, 32)) + 30 * np.exp(0.4j * np.pi * np.arange(32))
    seen = simulate(paper(), recording=recording, passes=1).resolution
    assert (seen.elements, seen.sample_snr_db) == (8, 0) and seen.on_recording
    assert seen.operational.before.snr_db == pytest.approx(10 * np.log10(96 * 32 * 8), abs=0.25)


def test_a_code_that_is_its_own_frame_is_listed_once():
    seen = simulate(schedule(("0,1/3", (1,)), code="0,1/3")).resolution
    assert seen.self_calibrating and seen.frames == (seen.operational,)
    rows = [line.split("  ")[0] for line in resolution_text(seen).splitlines()[2:6]]
    assert rows == ["operational", "nearest bins", "single Tx", ""]


@pytest.mark.parametrize(("code", "rx"), [("1/3", 1), ("1/3", 2), ("1/3,0", 1), ("1/3,0,1/2", 1)])
def test_arrays_too_small_for_a_lobe_give_none(code, rx):
    seen = simulate(schedule((code, (0,))), radar=Radar(rx=rx), passes=1).resolution
    beam = seen.frames[0].after
    assert (beam.width_deg is None) == (seen.elements == 1)
    assert (beam.side_lobe_excess_db is None) == (seen.elements < 3)
    assert seen.single_tx.after.side_lobe_excess_db is None
    assert "None" not in resolution_text(seen)
    json.dumps(seen.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("code", "ramps", "cause"),
    [("1/3,0,0", 64, "the same shift"), ("1/3,0,1/2,1/4,3/4", 4, "4 ramps cannot tell 5 Tx")],
)
def test_tx_that_cannot_be_told_apart_give_a_reason(code, ramps, cause):
    run = simulate(schedule((code, (0,)), ramps=ramps), passes=1)
    assert run.resolution is None and cause in run.notes[-1]


def test_a_time_limit_gives_whole_spectra_or_a_reason(monkeypatch):
    whole, outcomes = simulate(paper(), passes=2), set()
    for limit in range(8, 24):
        monkeypatch.setattr(deadline, "monotonic", itertools.count().__next__)
        run = simulate(paper(), passes=2, time_limit_s=limit)
        assert run == whole or (run.resolution is None and "time limit" in run.notes[-1])
        outcomes.add((run.cut_short, run.resolution is None))
    assert outcomes == {(True, True), (False, True), (False, False)}


def test_of_many_frames_the_text_lists_the_worst():
    shifts = [Fraction(1, 3), *(Fraction(k, 16) for k in range(13))]
    codes = [",".join(map(str, np.roll(shifts, tx))) for tx in range(14)]
    seen = simulate(schedule(*((c, (tx,)) for tx, c in enumerate(codes))), passes=1).resolution
    assert resolution_text(seen).count(", nearest bins") == 4
    assert f"\n{seen.worst_frame}, nearest bins" in resolution_text(seen)
    assert resolution_text(seen, full=True).count(", nearest bins") == 14


def test_simulate_prints_the_spectra_and_design_only_stores_them(tmp_path, capsys):
    path = tmp_path / "s.json"
    assert command(["design", "--profile", "paper", "-o", str(path)]) == 0
    assert "Angle" not in capsys.readouterr().out
    assert json.loads(path.read_text())["simulation"]["resolution"]["elements"] == 16
    assert command(["simulate", str(path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["resolution"]
    assert len(printed["frames"]) == 2 and "_channels" not in printed
    assert command(["simulate", str(path)]) == 0
    (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("single"))
    assert f"{printed['single_tx']['after']['snr_db']:.1f}" in row
