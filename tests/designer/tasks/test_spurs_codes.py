"""Which peaks are taken for Tx, on captures made without the simulator."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

from designer import find_spurs, save_plot
from simulator import open_capture
from simulator.receiver.dsp.geometry import is_rotation
from simulator.receiver.frames.discovery import survey
from simulator.receiver.frames.stream import open_stream
from tests.support.cubes import code_of
from tests.support.ghosts import STOCK, Point, echoes, errors, pair, points

CTSAI = "0,1/8,1/2,3/4"
SHAPE = (128, 4, 96)


def cube(text, scene, rng, gains_db=None, rms_deg=2, floor_dbc=-60, shape=SHAPE):
    """Each Tx with its own gain, and its own channel to each Rx from each target."""
    total = pair(text, None, [], rng, shape=shape, floor_dbc=floor_dbc)[0]
    shifts = text.split(",")
    for shift, gain_db in zip(shifts, gains_db or [0] * len(shifts), strict=True):
        own = errors(shift, rng, rms_deg)
        for target in scene:
            channel = 10 ** (gain_db / 20) * np.exp(2j * np.pi * rng.random((shape[1], 1)))
            total += channel * echoes(shift, own, [target], shape)
    return total


def fit(samples, text):
    return open_stream(open_capture(samples), [code_of(text)])


def scene_of(rng, count=4, static=True):
    return points(rng, count, static=static, shape=SHAPE, span_db=6)


@pytest.mark.parametrize("text", [CTSAI, STOCK, "0,1/4,1/2,1/3", "0,1/4"])
@pytest.mark.parametrize("static", [True, False])
def test_a_tx_that_is_20_db_down_is_found_and_fits(text, static):
    rng, code = np.random.default_rng(0), code_of(text)
    for weak in range(len(code)):
        gains_db = [-20 * (tx == weak) for tx in range(len(code))]
        samples = cube(text, scene_of(rng, static=static), rng, gains_db)
        assert is_rotation(survey(open_capture(samples)).code, code)
        assert fit(samples, text).misfit is None
    report = find_spurs(samples, text)
    assert report.peaks_dbc[-1] == pytest.approx(-20, abs=1)
    if len(code) > 2:
        assert "a Tx more" in fit(samples, text.rpartition(",")[0]).misfit


def test_strong_spurs_are_no_tx_and_get_a_warning():
    rng = np.random.default_rng(1)
    own = [np.zeros(1), np.array([14.0, -14, 14, -14]), np.zeros(3)]
    scene = points(rng, 4, static=True, shape=SHAPE)
    samples = pair("0,1/4,1/3", own, scene, rng, shape=SHAPE)[0]
    report = find_spurs(samples)
    assert report.code == tuple(code_of("0,1/4,1/3")) and fit(samples, "0,1/4,1/3").misfit is None
    assert report.spurs[0].dbc == pytest.approx(20 * np.log10(np.tan(np.radians(14))), abs=0.5)
    assert "above -15 dBc may be a Tx" in report.notes[-1] and "3/4" in report.notes[-1]


def test_a_spur_in_the_place_of_a_tx_that_is_off_is_named():
    rng = np.random.default_rng(2)
    own = [np.zeros(1), np.array([6.0, -6, 6, -6]), np.zeros(3)]

    def samples(count):
        return pair("0,1/4,1/3", own, scene_of(rng, count), rng, shape=SHAPE)[0]

    assert "Tx3 holds only a spur" in fit(samples(4), "0,1/4,1/3,3/4").misfit
    # One direction cannot tell, and both answers say so.
    one = fit(samples(1), "0,1/4,1/3,3/4")
    assert one.misfit is None and "Tx3 is as weak as a spur" in one.notes[-1]
    assert "weak transmitter" in find_spurs(samples(1)).notes[-1]


def test_noise_is_no_tx():
    rng, shape = np.random.default_rng(3), (256, 1, 96)
    for _ in range(15):
        samples = cube("0,1/3,2/3", [Point(20, 0, 0)], rng, floor_dbc=-21, shape=shape)
        assert len(survey(open_capture(samples)).code) in (0, 3)


def test_a_second_target_in_a_peaks_main_lobe_is_no_tx():
    rng, shape = np.random.default_rng(4), (186, 1, 96)
    samples = cube("0,1/3,2/3", [Point(10 + 9 * k, 0, 0) for k in range(4)], rng, shape=shape)
    samples += echoes("0", None, [Point(37, 10 / 31, 0, -1, 0.25)], shape)
    report = find_spurs(samples)
    assert report.code == tuple(code_of("0,1/3,2/3")) and "Time-division" in " ".join(report.notes)


def test_a_weak_second_target_and_lost_ramps_are_no_tx():
    rng = np.random.default_rng(5)
    scene = [Point(20, 0, 0), Point(20, 1 / 16, 0.5, -20)]
    assert find_spurs(cube(CTSAI, scene, rng)).code == tuple(code_of(CTSAI))
    on_a_line = cube(CTSAI, [Point(20, 0, 0), Point(20, 1 / 8, 0.5, -20)], rng)
    assert fit(on_a_line, CTSAI).misfit is None
    samples = cube(CTSAI, scene_of(rng), rng)
    samples[::8] = 0
    assert find_spurs(samples).code == tuple(code_of(CTSAI)) and not fit(samples, CTSAI).misfit


@pytest.mark.parametrize(
    ("sent", "given"), [("0,1/6,1/3,1/2", "0,1/6,1/3"), ("0,1/8,1/3,11/24", "0,1/8")]
)
def test_a_code_that_lacks_strong_tx_does_not_fit(sent, given):
    rng = np.random.default_rng(6)
    assert "a Tx more" in fit(cube(sent, scene_of(rng, static=False), rng), given).misfit


@pytest.mark.parametrize("ramps", [128, 256])
def test_twelve_tx_in_64_slots_fit_under_either_sign(ramps):
    text = ",".join(f"{slot}/64" for slot in (1, 3, 7, 12, 20, 25, 31, 38, 44, 50, 55, 61))
    rng, shape = np.random.default_rng(7), (ramps, 1, 96)
    samples = cube(text, scene_of(rng, static=False), rng, shape=shape)
    assert (fit(samples, text).sign, fit(samples[::-1], text).sign) == ("+", "-")


def test_frames_with_different_codes_are_told_from_no_ddm(tmp_path):
    rng, texts = np.random.default_rng(8), [CTSAI, CTSAI, STOCK]
    frames = np.array([cube(texts[k % 3], scene_of(rng, 2), rng) for k in range(7)])
    report = find_spurs(frames)
    assert "different codes" in report.reason and "0,1/2,2/3,5/6 in frame 2" in report.reason
    assert "no DDM" not in report.reason and len(survey(open_capture(frames)).cycle) == 3
    assert find_spurs(frames[:2]).code == tuple(code_of(CTSAI))


def test_a_report_can_be_pickled_and_still_drawn(tmp_path):
    rng = np.random.default_rng(9)
    report = find_spurs(cube(CTSAI, scene_of(rng), rng))
    copy = pickle.loads(pickle.dumps(report))
    assert copy == report and Fraction(1, 4) in [spur.shift for spur in copy.spurs]
    save_plot(copy, tmp_path / "spurs.svg")
    assert "Range-Doppler map" in (tmp_path / "spurs.svg").read_text()


@pytest.mark.parametrize("rx", [1, 4])
def test_the_lumps_of_spread_movers_are_no_tx(rx):
    rng, shape = np.random.default_rng(10), (256, rx, 64)
    for _ in range(5):
        scene = [
            Point(at, doppler + rng.normal(0, 3) / 256, sine, rng.normal(-10, 3), rng.random())
            for at, doppler, sine in ((8.3, 0.12, 0.2), (17, -0.3, -0.4), (25.6, 0.41, 0.7))
            for _ in range(8)
        ]
        samples = pair(CTSAI, errors(CTSAI, rng), scene, rng, shape=shape)[0]
        assert is_rotation(survey(open_capture(samples)).code, code_of(CTSAI))
        assert fit(samples, CTSAI).misfit is None


def test_two_targets_in_the_only_cell_fit_the_code():
    rng = np.random.default_rng(11)
    scene = [Point(20.5, 0.2, 0.3), Point(20.5, 0.73, -0.4)]
    assert fit(cube(STOCK, scene, rng), STOCK).misfit is None


@pytest.mark.parametrize("apart_bins", [17, 42.3, 47, 64, 128])
def test_two_directions_in_the_only_cell_are_two_targets_at_any_speed(apart_bins):
    rng, text = np.random.default_rng(12), "1/3,0,1/5,1/4,2/5,1/2,3/5,3/4"
    scene = [Point(9.3, 0.1, 0.2), Point(9.3, 0.1 + apart_bins / 256, -0.4, -3)]
    samples = pair(text, errors(text, rng), scene, rng, shape=(256, 4, 32))[0]
    assert fit(samples, text).misfit is None
    # With one target, a code that lacks a Tx is still refused.
    samples = pair(text, errors(text, rng), scene[:1], rng, shape=(256, 4, 32))[0]
    assert "a Tx more" in fit(samples, text.rpartition(",")[0]).misfit
