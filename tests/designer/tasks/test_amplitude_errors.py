"""Amplitude errors from robust frames, and the bias of every estimate that cannot show them."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer import Frame, InputError, Problem, Schedule, estimate
from designer.cli import run
from simulator import Errors, Impairments, Scene, Target, open_capture, read_errors
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.estimator import ErrorEstimator
from simulator.receiver.estimation.leakage import column_estimate
from simulator.receiver.frames.frame import radar_frame
from simulator.world.replay import Replay
from tests.support.cubes import code_of, rms
from tests.support.recordings import recording
from tests.support.world import TrueRadar

# Each is robust for Tx0.
FOUR = "1/3,1/4,1/2,3/4"
EIGHT = "2/5,1/2,1/3,2/3,1/4,3/4,1/6,5/6"
TWELVE = "1/7,1/2,1/3,2/3,1/4,3/4,1/5,2/5,3/5,4/5,1/6,5/6"
SMALL = (120, 2, 64)
RIPPLE = Errors(ripple_db=0.3)


def only_tx0(text):
    code = code_of(text)
    return Schedule(problem=Problem(tx=len(code)), frames=[Frame.from_code(code, [0])])


def misses(radar, result, tx=0):
    """The rms miss of a Tx's phases in deg and of its gains in dB."""
    return (
        rms(result.phase_error_deg - radar.error_deg(tx, result.order)),
        rms(result.gain_error_db - radar.gain_db(tx, result.order)),
    )


def assert_within_sigma(radar, result, tx=0):
    miss_deg, miss_db = misses(radar, result, tx)
    assert miss_deg < 3 * result.sigma_deg and miss_db < 3 * result.gain_sigma_db
    assert result.bias_deg == 0


def turntable(radar, angles_deg, range_bin=9.4):
    """A frame of one static reflector for each angle."""
    frames = []
    for angle_deg in angles_deg:
        radar.scene = Scene(targets=[Target(range_bin, 0, angle_deg)])
        frames.append(radar.record(radar.codes[0]))
    return np.array(frames)


@pytest.mark.parametrize("text", [FOUR, EIGHT, TWELVE])
def test_six_frames_of_a_typical_radar_give_phase_and_amplitude(text):
    tx = len(code_of(text))  # all of them on one chip, so that every pair is coupled in both ways
    radar = TrueRadar(text, Errors(), Impairments(chip_tx=tx), Scene(targets=2 * tx), typical=True)
    radar.shape = (256, 4, 128)
    found = estimate(radar.capture(6), only_tx0(text), sign="+")
    result = found.tx[0]
    miss_deg, miss_db = misses(radar, result)
    assert miss_deg < 0.1 and miss_db < 0.02 and result.sigma_deg < 0.1
    assert_within_sigma(radar, result)
    assert (result.frames, found.directions, found.notes) == (6, tx, ())


def test_one_frame_of_a_real_scene_gives_phase_and_amplitude():
    source = Replay(open_capture(recording("openradar-8ch.npy")), keep_directions=True)
    for seed in range(3):
        radar = TrueRadar(FOUR, typical=True, shape=(128, 4, 128), seed=seed)
        cube, _ = source.frame(radar.transmitted(radar.codes[0]), np.random.default_rng(seed))
        result = estimate(cube, only_tx0(FOUR), sign="+").tx[0]
        assert np.less(misses(radar, result), (0.3, 0.04)).all()


def test_without_noise_large_errors_come_back_exactly():
    errors = Errors(rms_deg=8, ripple_db=1)
    radar = TrueRadar("2/5,1/2,1/3", errors, scene=Scene(targets=5, spaced=True), snr_db=None)
    found = estimate(radar.capture(), radar.codes[0], sign="+")
    for tx, result in enumerate(found.tx):  # all three are robust, though one has order 2
        assert np.less(misses(radar, result, tx), (0.003, 0.0005)).all()


@pytest.mark.parametrize(
    "world",
    [{"errors": RIPPLE, "snr_db": 10}, {"typical": True, "snr_db": 40}],
    ids=["noise", "coupling"],
)
def test_both_sigmas_match_the_true_misses(world):
    ratios = []
    for seed in range(25):
        radar = TrueRadar("2/5,1/2,1/3", **world, shape=SMALL, seed=seed)
        radar.scene = Scene(targets=6, spaced=True)
        result = estimate(radar.capture(), only_tx0("2/5,1/2,1/3"), sign="+").tx[0]
        if result.gain_error_db:  # six random angles may lie too close together
            sigmas = result.sigma_deg, result.gain_sigma_db
            ratios.append(np.divide(misses(radar, result), sigmas))
    least = 0.5 if "typical" in world else 0.75  # the level of the coupling is only bounded
    assert len(ratios) > 20 and all(least < rms(column) < 1.25 for column in np.transpose(ratios))


def test_sigma_falls_with_frames_of_new_scenes_but_not_with_the_same_frame():
    radar = TrueRadar(FOUR, RIPPLE, scene=Scene(targets=8, spaced=True), shape=SMALL, snr_db=10)
    frames = radar.capture(8)
    one, again, many = (
        estimate(part, only_tx0(FOUR), sign="+").tx[0].sigma_deg
        for part in (frames[0], frames[[0] * 8], frames)
    )
    assert again == pytest.approx(one, rel=0.02) and many < one / 2


@pytest.mark.parametrize(("rx", "real", "sign"), [(1, True, "+"), (4, False, "+"), (2, False, "-")])
def test_one_static_reflector_on_a_turntable_is_enough_beside_an_adc_pattern(rx, real, sign):
    pattern = Impairments(offset_db=30, settling_db=30, settling_samples=9)
    radar = TrueRadar(FOUR, impairments=pattern, typical=True, shape=(120, rx, 64), real=real)
    frames = turntable(radar, np.linspace(-50, 50, 10))
    frames = frames.conj() if sign == "-" else frames
    result = estimate(frames, only_tx0(FOUR), sign=sign).tx[0]
    assert np.less(misses(radar, result), (0.1, 0.02)).all()
    assert_within_sigma(radar, result)


def test_an_adc_pattern_is_no_spur_of_an_ideal_shifter_in_static_clutter():
    pattern, scene = Impairments(offset_db=20, settling_db=30), Scene(targets=0, clutter_db=5)
    radar = TrueRadar(FOUR, Errors(rms_deg=0), pattern, scene, shape=SMALL, snr_db=30)
    result = estimate(radar.capture(2), only_tx0(FOUR), sign="+").tx[0]
    assert rms(result.phase_error_deg) < 0.05 and rms(result.gain_error_db) < 0.01


def test_too_few_directions_give_the_papers_estimate_with_a_bias_and_say_what_is_missing():
    radar = TrueRadar(FOUR, typical=True, shape=SMALL, snr_db=40)
    found = estimate(turntable(radar, [-20, 10, -20, 10, 25]), only_tx0(FOUR), sign="+")
    result = found.tx[0]
    assert result.gain_error_db is result.gain_sigma_db is None and result.frames == 5
    # Coupling makes each direction show other errors, which is no drift and widens no sigma.
    assert result.sigma_deg < 0.05 < rms(result.phase_error_deg - radar.error_deg(0, 3))
    (note,) = found.notes
    assert "3 directions, and 4 are needed" in note and "--ripple-db" in result.caveats[-1]


def test_directions_that_lie_close_together_do_not_replace_a_good_estimate():
    radar = TrueRadar(FOUR, shape=SMALL, snr_db=20)
    found = estimate(turntable(radar, [0, 2.5, 5, 7.5]), only_tx0(FOUR), sign="+")
    assert found.tx[0].gain_error_db is None and found.tx[0].sigma_deg < 0.1
    assert "too close together" in found.notes[0]


@pytest.mark.parametrize(("text", "tx"), [("1/4,0,1/3", 0), ("1/6,1/3,1/5", 0), ("1/5,2/5,1/3", 1)])
def test_a_frame_that_is_not_robust_gives_no_gains_in_any_scene(text, tx):
    radar = TrueRadar(text, RIPPLE, scene=Scene(targets=6, spaced=True), shape=SMALL)
    result = estimate(radar.capture(2), text, sign="+").tx[tx]
    assert result.gain_error_db is None and result.bias_deg > 0.5


def test_a_self_calibrating_code_that_is_robust_gives_the_gains_of_all_tx():
    radar = TrueRadar("1/6,7/15,3/4,9/10", typical=True, scene=Scene(targets=8), shape=(240, 4, 64))
    found = estimate(radar.capture(3), radar.codes[0])
    assert found.notes == ()
    for tx, result in enumerate(found.tx):
        assert_within_sigma(radar, result, tx)


def test_gains_that_drift_are_given_with_their_scatter_and_a_stray_frame_is_left_out():
    def capture(gains_db):
        radar = TrueRadar(FOUR, scene=Scene(targets=8, spaced=True), shape=SMALL, snr_db=30)
        phases_deg = 360 * np.outer(np.array(radar.codes[0], float), np.arange(SMALL[0]))
        tables = np.zeros((len(gains_db), 4, SMALL[0]))
        tables[:, 0, ::3] = np.array(gains_db)[:, None]
        frames = [radar.record(radar.codes[0], phases_deg, table) for table in tables]
        return estimate(np.array(frames), only_tx0(FOUR), sign="+")

    steady, wobbling = capture([0.2] * 6), capture([0.2, 0.235] * 3)  # too little to be drift
    assert wobbling.tx[0].gain_sigma_db > 1.5 * steady.tx[0].gain_sigma_db and not wobbling.notes
    drifting = capture(np.linspace(0.2, 0.5, 6))
    # One point in three scatters by 0.1 dB, which is 0.048 dB rms once the mean is taken off.
    assert 0.048 / 3 < drifting.tx[0].gain_sigma_db < 0.048 * 3 and "drift" in drifting.notes[0]
    stray = capture([0.2, 0.2, 0.2, 0.5, 0.2, 0.2])
    assert stray.tx[0].gain_error_db == pytest.approx([0.4 / 3, -0.2 / 3, -0.2 / 3], abs=0.003)


def parted(radar, frames=1, targets=8):
    """Tx0 of the radar's code, from frames whose targets have range cells of their own."""
    radar.scene = Scene(targets=targets, spaced=True)
    estimator = ErrorEstimator(code_geometry(radar.codes[0], radar.shape[0]), [0])
    for cube in radar.capture(frames):
        estimator.add(radar_frame(cube, estimator.geometry))
    return estimator.estimates()[0]


def sigmas_off(radar, found):
    return rms(found.error_deg - radar.error_deg(0, len(found.error_deg))) / found.sigma_deg


@pytest.mark.parametrize(
    ("text", "ramps", "level_dbc"),
    [("1/3,1/4,3/4", 240, -26), ("1/5,1/4,1/3", 32, -42)],
    ids=["two pulls multiply", "a line leaks through the window"],
)
def test_sigma_covers_what_coupling_still_adds_to_an_ideal_shifter(text, ramps, level_dbc):
    coupling, ratios = Impairments(coupling_dbc=level_dbc, amplifier_coupling_dbc=level_dbc), []
    for seed in range(3):
        radar = TrueRadar(text, Errors(rms_deg=0), coupling, shape=(ramps, 2, 64), seed=seed)
        radar.snr_db = 60
        ratios.append(sigmas_off(radar, parted(radar, frames=4, targets=6)))
    assert rms(ratios) < 2


def test_no_precision_lowers_sigma_below_the_product_of_two_pulls():
    """Two lines of coupling at -30 dBc multiply to -60 dBc, which is 0.057 deg."""
    geometry, distortion = code_geometry(code_of("1/3,1/4,3/4"), 2400), 6 * 1e-3
    found = column_estimate(geometry, 0, np.zeros((2, 3)), np.full(2, 1e-20), distortion)
    assert 0.057 < found.sigma_deg < 5 * 0.057


@pytest.mark.parametrize("text", [FOUR, "1/4,0,1/3"])
def test_phase_noise_does_not_average_out_over_echoes_and_rx(text):
    ratios = []
    for seed in range(8):
        radar = TrueRadar(text, impairments=Impairments(phase_noise_deg=1), snr_db=50, seed=seed)
        radar.shape = (120, 4, 128)
        ratios.append(sigmas_off(radar, parted(radar, targets=24)))
    assert 0.4 < rms(ratios) < 1.4


@pytest.mark.parametrize(("ripple_db", "detected"), [(0, False), (0.3, True)])
def test_an_amplitude_error_alone_is_a_spur(ripple_db, detected):
    found = parted(TrueRadar(FOUR, Errors(rms_deg=0, ripple_db=ripple_db), shape=SMALL))
    assert found.gain_db is not None and found.spur_detected == detected


@pytest.mark.parametrize("sign", "+-")
def test_a_near_static_echo_is_not_taken_for_an_adc_pattern(sign):
    def sigma_deg(range_bin):
        radar = TrueRadar("1/5,1/2,1/3", RIPPLE, shape=SMALL, snr_db=40)
        frames = turntable(radar, [-40, 0, 30], range_bin)
        frames = frames.conj() if sign == "-" else frames
        return estimate(frames, only_tx0("1/5,1/2,1/3"), sign=sign).tx[0].sigma_deg

    assert sigma_deg(1.4) < 1.3 * sigma_deg(20.4)


def test_a_code_that_equals_its_own_rotation_gives_no_gains():
    radar = TrueRadar("1/3,5/6", RIPPLE, scene=Scene(targets=6, spaced=True), shape=SMALL)
    assert estimate(radar.capture(), "1/3,5/6", sign="+").tx[0].gain_error_db is None


def test_robust_frames_that_start_at_other_points_give_no_numbers():
    scene = Scene(targets=8, spaced=True)
    radar = TrueRadar(FOUR, Errors(rms_deg=0.5), scene=scene, shape=(121, 2, 64), snr_db=40)
    frames = [cube[min(index, 1) :][:120] for index, cube in enumerate(radar.capture(4))]
    assert "disagree" in estimate(np.array(frames), only_tx0(FOUR), sign="+").tx[0].reason


def test_amplitude_errors_that_no_shifter_has_are_withheld():
    radar = TrueRadar("1/3,1/2", scene=Scene(targets=6, spaced=True), shape=SMALL)
    phases_deg, gains_db = 360 * np.outer([1 / 3, 1 / 2], np.arange(120)), np.zeros((2, 120))
    gains_db[0, ::3] = 5  # 2.4 dB rms
    estimator = ErrorEstimator(code_geometry(radar.codes[0], 120), [0])
    estimator.add(
        radar_frame(radar.record(radar.codes[0], phases_deg, gains_db), estimator.geometry)
    )
    assert "2.4 dB rms" in estimator.findings().tx[0].fault and not estimator.needs_directions


@pytest.mark.parametrize(("text", "targets"), [("1/7,1/3", 1), ("1/10,1/5,1/2,4/5", 7)])
def test_amplitude_errors_that_show_count_even_if_less_were_assumed(text, targets):
    radar = TrueRadar(text, Errors(ripple_db=0.5), shape=SMALL, snr_db=50)
    radar.scene = Scene(targets=targets, spaced=True)
    result = estimate(radar.capture(), text, sign="+", ripple_db=0.01).tx[0]
    miss_deg = rms(result.phase_error_deg - radar.error_deg(0, result.order))
    assert miss_deg < 4 * np.hypot(result.sigma_deg, result.bias_deg)


def test_the_bias_is_what_the_ripple_would_do_to_the_harmonics_with_one_line():
    radar = TrueRadar("1/5,1/3", shape=SMALL, scene=Scene(targets=1))
    cube = radar.capture()
    for ripple_db in (0, 0.3, 1):
        bias_deg = estimate(cube, "1/5,1/3", sign="+", ripple_db=ripple_db).tx[0].bias_deg
        # 1 dB is 0.115 rad, and two of the four harmonics rest on one line.
        assert bias_deg == pytest.approx(ripple_db * 6.596 * 0.5**0.5, rel=0.01, abs=1e-9)


def test_the_bias_allows_for_coupling_with_a_tx_at_shift_0():
    radar = TrueRadar("1/5,0", shape=SMALL, scene=Scene(targets=1))
    result = estimate(radar.capture(), "1/5,0", sign="+", ripple_db=0).tx[0]
    assert result.bias_deg == pytest.approx(np.degrees(2**0.5 * 10 ** (-42 / 20)))


BIASED = ["1/4,0,1/3,2/3", "0,3/8", FOUR, "1/10,1/5,1/2,4/5", "0,1/2,5/6,2/3", "1/6,7/15,3/4,9/10"]


@given(st.sampled_from(BIASED), st.floats(0.05, 0.6), st.integers(1, 8), st.integers(0, 2**32))
def test_the_true_miss_is_within_four_times_sigma_and_bias(text, ripple_db, targets, seed):
    radar = TrueRadar(text, Errors(ripple_db=ripple_db), typical=seed % 2 == 1, seed=seed)
    radar.scene, radar.shape, radar.snr_db = Scene(targets=targets), SMALL, 10 + seed % 41
    found = estimate(radar.capture(), text, sign="+", ripple_db=radar.errors.ripple_db)
    for tx, result in enumerate(found.tx):
        if result.phase_error_deg:
            miss_deg = rms(result.phase_error_deg - radar.error_deg(tx, result.order))
            assert miss_deg < 4 * np.hypot(result.sigma_deg, result.bias_deg)


def test_the_bias_of_the_joint_fit_matches_its_true_misses():
    text, misses_deg, biases_deg = "1/10,1/5,1/2,4/5", [], []
    for seed in range(12):
        radar = TrueRadar(text, Errors(ripple_db=0.5), shape=SMALL, snr_db=40, seed=seed)
        radar.scene = Scene(targets=7, spaced=True)
        for tx, result in enumerate(estimate(radar.capture(), text, ripple_db=0.5).tx):
            if result.phase_error_deg and tx != 2:  # Tx2 is robust
                misses_deg.append(rms(result.phase_error_deg - radar.error_deg(tx, result.order)))
                biases_deg.append(result.bias_deg)
    assert 0.6 < rms(misses_deg) / rms(biases_deg) < 1.2


def test_the_estimator_says_when_it_has_enough_directions_and_keeps_its_memory_flat():
    radar = TrueRadar("1/5,1/2,1/3", RIPPLE, shape=(60, 1, 32), snr_db=30)
    estimator, wishes, sizes = ErrorEstimator(code_geometry(radar.codes[0], 60), [0]), [], []
    frames = [radar_frame(cube, estimator.geometry) for cube in turntable(radar, [-40, 0, 30])]
    for frame in frames:
        wishes.append(estimator.needs_directions)
        estimator.add(frame)
    assert wishes == [True] * 3 and not estimator.needs_directions
    tracemalloc.start()
    for _ in range(2):
        for frame in frames * 12:
            estimator.add(frame)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < 1.3 * sizes[0] and estimator.findings().tx[0].frames == 75


def test_the_command_prints_the_gains_and_saves_them_under_the_temperature(tmp_path, capsys):
    radar = TrueRadar("2/5,1/2,1/3", RIPPLE, scene=Scene(targets=6), shape=SMALL)
    np.save(path := tmp_path / "capture.npy", radar.capture(2))
    command = ["estimate", str(path), "--code", "2/5,1/2,1/3", "--sign", "+"]
    assert run([*command, "--temperature", "85", "-o", str(tmp_path / "errors.csv")]) == 0
    assert "Amplitude error by point in dB" in capsys.readouterr().out
    table = read_errors(tmp_path / "errors.csv", None, 85)
    assert table.tx[0].gain_db == pytest.approx(radar.gain_db(0, 5), abs=0.02)
    assert table.temperature_c == 85
    assert run([*command, "--json", "--ripple-db", "0.1"]) == 0
    stated = json.loads(capsys.readouterr().out)["tx"][0]
    assert stated["bias_deg"] == 0 < stated["gain_sigma_db"] and len(stated["gain_error_db"]) == 5


@pytest.mark.parametrize(
    "given",
    [{"ripple_db": -1}, {"ripple_db": np.nan}, {"temperature_c": 5000}, {"gain_control": 2}],
)
def test_a_bad_setting_is_refused(given):
    with pytest.raises(InputError):
        estimate(np.ones(SMALL), FOUR, **given)


def test_a_receiver_that_mirrors_the_phase_gives_the_same_estimate_of_a_static_scene():
    radar = TrueRadar(FOUR, RIPPLE, Impairments(settling_db=-30), shape=SMALL, snr_db=40)
    frames = turntable(radar, np.linspace(-50, 50, 6), range_bin=3.4)
    plus = estimate(frames, only_tx0(FOUR), sign="+").tx[0]
    minus = estimate(frames.conj(), only_tx0(FOUR), sign="-").tx[0]
    assert minus.gain_sigma_db == pytest.approx(plus.gain_sigma_db, rel=0.01)


def test_frames_whose_gains_contradict_each_other_give_no_gains():
    radar = TrueRadar(FOUR, scene=Scene(targets=8, spaced=True), shape=SMALL, snr_db=30)
    phases_deg = 360 * np.outer(np.array(radar.codes[0], float), np.arange(SMALL[0]))
    tables = np.zeros((4, 4, SMALL[0]))
    tables[:, 0, ::3] = np.array([[1.5], [-1.5], [1.5], [-1.5]])
    frames = np.array([radar.record(radar.codes[0], phases_deg, table) for table in tables])
    result = estimate(frames, only_tx0(FOUR), sign="+").tx[0]
    assert result.gain_error_db is None and "disagree" in result.reason


def test_the_bias_of_the_joint_fit_grows_with_the_amplitude_errors_that_its_misfit_shows():
    def bias_deg(ripple_db):
        text, scene = "0,1/16,3/16,1/4", Scene(targets=2, spaced=True)
        radar = TrueRadar(text, Errors(ripple_db=ripple_db), scene=scene, shape=SMALL, snr_db=30)
        return estimate(radar.capture(), text, sign="+").tx[2].bias_deg

    assert bias_deg(0.5) > 1.04 * bias_deg(0)
