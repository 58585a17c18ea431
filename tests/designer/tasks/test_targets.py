"""`find_targets` and `ddmcal targets` on whole captures."""

import csv
import json
import pickle
import shlex

import numpy as np
import pytest

from designer import InputError, Problem, design, find_targets, load_profile, save_schedule
from designer.cli import run
from simulator import Waveform, open_capture
from simulator.plots.targets import draw_targets
from simulator.world.echo import modulation
from simulator.world.replay import Replay
from tests.support.cubes import code_of, random_errors_deg
from tests.support.points import Point, channels_of, frame_of, mismatch_db, turns_apart
from tests.support.recordings import recording

STOCK, CTSAI, UNIFORM = "0,1/2,5/6,2/3", "0,1/8,1/2,3/4", "0,1/4,1/2,3/4"
SHAPE = (128, 4, 64)
THREE = [Point(6.3, 0.31, 55, 0.2), Point(15.8, -0.44, 50, -0.6), Point(25.1, 0.02, 45, 0.8)]
LIGHT = 299_792_458
TX_MM, RX_MM = [0, 7.6, 15.2, 22.8], [0, 1.9, 3.8, 5.7]
TIMING = {"start_ghz": 77, "sample_rate_ksps": 5000, "ramp_period_us": 30}
PROFILE = f"""
name = "bench"
tx = 4
rx = 4
samples = 64
tx_positions_mm = {TX_MM}
rx_positions_mm = {RX_MM}
[[modes]]
name = "only"
code = "{CTSAI}"
ramps = 128
start_ghz = 77
slope_mhz_per_us = 20
sample_rate_ksps = 5000
ramp_period_us = 30
"""


@pytest.fixture(scope="module")
def schedule():
    return design(Problem(tx=4, code=tuple(code_of("0,1/8,1/4,1/2")), ramps=128))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert run(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return out + err * (status == 2)

    return call


def cube_of(code, points=THREE, seed=0, shape=SHAPE, **options):
    code = code_of(code) if isinstance(code, str) else code
    return frame_of(code, points, shape, np.random.default_rng(seed), **options)


def capture_of(cubes):
    return open_capture(np.array(cubes), axes="frame,ramp,rx,sample")


def assert_lists(targets, points=THREE, tx=4):
    assert len(targets) == len(points)
    for target, point in zip(targets, points, strict=True):
        assert target.range_bin == pytest.approx(point.range_bin, abs=0.1)
        assert target.doppler_turns == pytest.approx(point.doppler_turns, abs=0.1 / 128)
        assert target.snr_db == pytest.approx(point.snr_db, abs=1)
        assert mismatch_db(target.channels, channels_of(point, tx, SHAPE)) < 4 - point.snr_db


def said(found, words):
    return any(words in note for note in found.notes)


def beat(metres, m_per_s, deg, *, slope=20, shifter=1):
    """The FMCW beat signal from the true paths: what was sent times the echo's conjugate.

    The target has this range in the middle of the frame. `shifter` is the sign of the code.
    """
    ramp, _, sample = np.ogrid[:128, :1, :64]
    since_s = sample / 5e6
    distance = metres + m_per_s * ((ramp - 63.5) * 30e-6 + since_s - 31.5 / 5e6)
    x, y = distance * np.sin(np.radians(deg)), distance * np.cos(np.radians(deg))
    back = np.hypot(x - (np.array(RX_MM)[:, None] - np.mean(RX_MM)) / 1e3, y)
    cube = 0
    for shift, at_mm in zip(code_of(CTSAI), TX_MM, strict=True):
        delay_s = (np.hypot(x - (at_mm - np.mean(TX_MM)) / 1e3, y) + back) / LIGHT
        turns = (77e9 + slope * 1e12 * (since_s - delay_s / 2)) * delay_s
        # A receiver puts the beat at a positive frequency, whichever way the ramp runs.
        cube = cube + np.exp(2j * np.pi * (np.sign(slope) * turns + shifter * float(shift) * ramp))
    return cube + cube_of(CTSAI, [])


@pytest.mark.parametrize(
    ("slope", "shifter", "read"),
    [
        (20, 1, np.asarray),
        (20, -1, np.asarray),
        (20, 1, np.conj),
        (20, -1, np.real),
        (-20, 1, np.asarray),
    ],
)
def test_metres_speed_and_angle_of_a_physical_echo(slope, shifter, read):
    truth = [(6.0, 21.0, 25.0), (13.0, -9.0, -48.0)]
    cube = read(sum(beat(*own, slope=slope, shifter=shifter) for own in truth))
    waveform = Waveform(slope_mhz_per_us=slope, **TIMING)
    found = find_targets(
        cube, CTSAI, waveform=waveform, tx_positions_mm=TX_MM, rx_positions_mm=np.array(RX_MM)
    )
    assert found.iq_swapped == (read is np.conj) and not said(found, "grating")
    for target, (metres, m_per_s, deg) in zip(found.targets, truth, strict=True):
        assert target.range_m == pytest.approx(metres, abs=0.01)
        assert target.speed_m_per_s == pytest.approx(m_per_s, abs=0.01)
        assert target.angle_deg == pytest.approx(deg, abs=0.1)


def test_a_sparse_array_gives_the_central_lobe_and_says_so():
    wide = {"tx_positions_mm": [0, 15.6, 31.2, 46.8], "rx_positions_mm": [0, 3.9, 7.8, 11.7]}
    waveform = Waveform(slope_mhz_per_us=20, **TIMING)
    found = find_targets(cube_of(CTSAI, THREE[:1]), CTSAI, waveform=waveform, **wide)
    assert found.targets[0].angle_deg == pytest.approx(-np.degrees(np.arcsin(0.1)), abs=0.1)
    assert said(found, "grating lobes")


def test_a_collided_tx_does_not_steer_the_angle():
    text, doppler = "0,1/2,1/3,1/7", 0.1 + 1 / 3 - 1 / 7
    cube = cube_of(text, [THREE[0], Point(20.3, 0.1, 70, 0.4), Point(20.3, doppler, 64, -0.5)])
    array = {"tx_positions_mm": TX_MM, "rx_positions_mm": RX_MM}
    found = find_targets(cube, text, waveform=Waveform(slope_mhz_per_us=20, **TIMING), **array)
    (weak,) = (t for t in found.targets if turns_apart(t.doppler_turns, doppler) < 1e-3)
    half_wave_mm = LIGHT / (77e9 + 20e12 * 31.5 / 5e6) / 2 * 1e3
    assert 3 in weak.collided_tx
    assert np.sin(np.radians(weak.angle_deg)) == pytest.approx(0.5 * half_wave_mm / 1.9, abs=2e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rx_positions_mm": [0, 2]}, "4 Tx and 2 Rx have positions, while the capture has 4 and"),
        ({"waveform": None}, "give --carrier-ghz"),
        ({"waveform": Waveform(slope_mhz_per_us=0, **TIMING)}, "give --carrier-ghz"),
        ({"tx_positions_mm": [1] * 4, "rx_positions_mm": [0] * 4}, "one position"),
    ],
)
def test_why_there_are_no_angles(options, cause):
    given = {"waveform": Waveform(slope_mhz_per_us=20, **TIMING), "tx_positions_mm": TX_MM}
    found = find_targets(cube_of(CTSAI), CTSAI, **{**given, "rx_positions_mm": RX_MM, **options})
    assert said(found, cause) and {target.angle_deg for target in found.targets} == {None}


def test_swapped_i_and_q_are_undone_and_can_be_stated():
    mirrored = [-shift % 1 for shift in code_of(CTSAI)]
    found = find_targets(cube_of(CTSAI).conj(), CTSAI)
    assert_lists(found.targets)
    assert said(found, "taken as swapped")
    far = find_targets(cube_of(CTSAI).conj(), CTSAI, iq="normal").targets
    assert [round(64 - target.range_bin, 1) for target in far] == [25.1, 15.8, 6.3]
    twice = cube_of(mirrored).conj()
    assert said(find_targets(twice, CTSAI), "give --iq swapped")
    assert_lists(find_targets(twice, CTSAI, iq="swapped").targets)
    assert not find_targets(cube_of(CTSAI, real=True), CTSAI, iq="swapped").iq_swapped


def test_one_far_target_does_not_swap_i_and_q():
    points = [THREE[2], Point(50.2, 0.1, 58)]
    found = find_targets(cube_of([-shift % 1 for shift in code_of(CTSAI)], points), CTSAI)
    assert found.sign == "-" and found.sign_known
    assert len(found.notes) == 1 and said(found, "a shift s appears at -s")
    assert_lists(found.targets, points)


def test_leakage_at_range_0_does_not_hide_a_swap():
    assert find_targets(cube_of(CTSAI, [Point(-0.2, 0.1, 60), *THREE]).conj(), CTSAI).iq_swapped


def test_the_other_dopplers_follow_a_swap():
    cube = cube_of(STOCK, THREE[:1], gains=[0.12, 1, 1, 1]) + cube_of("1/3", THREE[:1]) * 0.08
    plain = find_targets(cube, STOCK, sign="+").targets[0]
    swapped = find_targets(cube.conj(), STOCK, sign="-").targets[0]
    assert plain.other_doppler_turns == pytest.approx([0.31 - 1 / 6], abs=1e-3)
    assert swapped.other_doppler_turns == pytest.approx(plain.other_doppler_turns)


def test_a_code_that_cannot_tell_the_sign_points_to_the_one_that_makes_the_scene_static():
    still = [Point(point.range_bin, 0, point.snr_db) for point in THREE]
    cube = cube_of([-shift % 1 for shift in code_of(STOCK)], still)
    assert said(find_targets(cube, STOCK), "With --sign - instead, 3 targets would be static")
    assert not find_targets(cube, STOCK).sign_known
    assert_lists(find_targets(cube, STOCK, sign="-").targets, still)
    assert not said(find_targets(cube, STOCK, sign="+"), "would be static")
    assert not said(find_targets(cube_of(STOCK, still), STOCK), "would be static")
    assert not said(find_targets(cube_of(UNIFORM, still), UNIFORM), "would be static")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_weak_scene_still_gives_its_targets_and_its_sign(sign):
    weak = [Point(point.range_bin, point.doppler_turns, 18) for point in THREE]
    found = find_targets(cube_of([sign * shift % 1 for shift in code_of(CTSAI)], weak), CTSAI)
    assert_lists(found.targets, weak)
    assert said(found, "No echo is strong enough to confirm")


@pytest.mark.parametrize("snr_db", [50, 21, 16])
@pytest.mark.parametrize(
    ("sent", "told"), [(STOCK, CTSAI), ("0", STOCK), ("1/4,0,1/3,2/3", "1/4,0,1/3,3/5")]
)
def test_a_wrong_code_gives_no_targets(sent, told, snr_db):
    points = [Point(point.range_bin, point.doppler_turns, snr_db) for point in THREE]
    found = find_targets(cube_of(sent, points), told)
    assert found.reason and not found.targets


def test_noise_has_no_target():
    found = find_targets(cube_of(STOCK, []), STOCK)
    assert found.reason == "No target stands out of the noise." and found.sign == "+"
    assert find_targets(cube_of(STOCK, []), STOCK, false_alarm_rate=1e-3).targets


def test_a_capture_that_cycles_through_a_schedule(schedule):
    codes = [frame.shifts for frame in schedule.frames]
    capture = capture_of([cube_of(codes[(k + 1) % 2], seed=k) for k in range(5)])
    found = find_targets(capture, schedule, first_frame=1)
    assert [target.frame for target in found.targets] == np.repeat(range(5), 3).tolist()
    assert_lists(found.targets, THREE * 5)
    assert not found.notes and "--first-frame 1" in find_targets(capture, schedule).reason


def test_after_a_lost_frame_each_frame_is_read_with_the_code_that_it_shows(schedule):
    codes = [frame.shifts for frame in schedule.frames]
    order = [0, 1, 0, 1, 0, 0, 1, 0]
    found = find_targets(capture_of([cube_of(codes[k]) for k in order]), schedule)
    assert_lists(found.targets, THREE * 8)


def test_a_foreign_frame_in_a_schedule_is_no_lost_frame(schedule):
    codes = [frame.shifts for frame in schedule.frames]
    cubes = [cube_of("0" if k == 4 else codes[k % 2]) for k in range(7)]
    assert find_targets(capture_of(cubes), schedule).withheld_frames == (4,)


def test_frames_with_the_same_peaks_get_a_warning():
    permuting = design(Problem(tx=3, ramps=128))
    cubes = [cube_of(frame.shifts) for frame in permuting.frames]
    assert said(find_targets(capture_of(cubes), permuting), "cannot tell them apart")


def test_spoilt_frames_are_named_and_the_rest_go_on():
    cubes = np.array([cube_of(CTSAI, real=True, seed=k) for k in range(9)])
    cubes[4], cubes[5] = 0, cube_of(STOCK, real=True)
    cubes[6, 60:64] *= 3
    cubes[6] = np.clip(cubes[6], -150, 150)
    cubes[7, 40:42] = 0
    cubes[8] += cube_of("0", [Point(11, 0.1, 50)], real=True, noise=0)
    found = find_targets(capture_of(cubes), CTSAI)
    assert found.withheld_frames == (4, 5)
    assert_lists([target for target in found.targets if target.frame == 8])
    assert_lists([target for target in found.targets if target.frame == 6])
    for words in (
        "(4) left out: too many ramps",
        "(5) left out: the strong echoes",
        "because of clipping",
        "2 ramps left out because of lost",
        "1 strong",
    ):
        assert said(found, words), words


def test_a_tx_that_fades_is_named_and_one_that_falls_silent_costs_its_frames():
    fading, silent = (
        capture_of(
            [cube_of(CTSAI, seed=k, gains=[1, 1 if k < 4 else gain, 1, 1]) for k in range(9)]
        )
        for gain in (0.065, 0)
    )
    assert said(find_targets(fading, CTSAI), "lack the peak of Tx1:")
    assert find_targets(silent, CTSAI).withheld_frames == (4, 5, 6, 7, 8)


def test_peaks_less_than_a_bin_apart_are_refused():
    with pytest.raises(InputError, match=r"1/200 of a turn apart, which 128 ramps .* need 200"):
        find_targets(cube_of(CTSAI), "1/400,1/2,399/400")


@pytest.mark.parametrize("sign", [1, -1])
def test_cleaning_finds_the_target_that_a_spur_hid(sign):
    rng, code = np.random.default_rng(0), [sign * shift % 1 for shift in code_of(CTSAI)]
    strong = [Point(5.4 + 8 * k, rng.uniform(-0.5, 0.5), 70, rng.uniform(-1, 1)) for k in range(7)]
    hidden = Point(5.4, strong[0].doppler_turns + sign / 4, 35, strong[0].sine)
    cube = cube_of(code, [hidden, *strong], errors_deg=random_errors_deg(code, rng, 3))

    def hits(found):
        return [
            t for t in found.targets if turns_apart(t.doppler_turns, hidden.doppler_turns) < 1e-3
        ]

    before, after = (find_targets(cube, CTSAI, clean=clean) for clean in (False, True))
    assert (len(before.targets), len(hits(before)), before.cleaned) == (7, 0, False)
    assert (len(after.targets), len(hits(after)), after.cleaned) == (8, 1, True)
    assert not said(after, "no spur was cancelled")


def test_cleaning_keeps_the_allowance_on_lines_that_it_cannot_cancel():
    text, rng = "0,1/8,1/2,5/13", np.random.default_rng(0)  # some lines are 1.2 bins apart
    strong = [Point(5.4 + 8 * k, rng.uniform(-0.5, 0.5), 70, rng.uniform(-1, 1)) for k in range(7)]
    cube = cube_of(text, strong, errors_deg=random_errors_deg(code_of(text), rng, 3))
    found = find_targets(cube, text, clean=True)
    assert len(found.targets) == 7 and not said(found, "Not listed")


def test_cleaning_that_learns_nothing_says_so_and_keeps_the_allowance():
    errors_deg = random_errors_deg(code_of(CTSAI), np.random.default_rng(0), 3)
    found = find_targets(cube_of(CTSAI, THREE[:1], errors_deg=errors_deg), CTSAI, clean=True)
    assert len(found.targets) == 1 and said(found, "no spur was cancelled")


@pytest.mark.parametrize("clean", [False, True])
def test_the_reflectors_of_the_real_ddm_radar_are_static_and_listed_once(clean):
    capture = open_capture(recording("ctsai-a100-ddm.npy"), axes="frame,ramp,rx,sample")
    found = find_targets(capture, CTSAI, clean=clean)
    assert all(abs(target.doppler_turns) < 0.2 / 256 for target in found.targets)
    for frame in range(4):
        own = [target for target in found.targets if target.frame == frame]
        assert np.diff([target.range_bin for target in own]).min() >= 1.5
        for reflector in (4.8, 8.7, 12.1):
            (target,) = (t for t in own if abs(t.range_bin - reflector) < 1)
            assert target.snr_db > 40 and not target.doppler_in_doubt


@pytest.mark.parametrize("text", [STOCK, "1/10,1/5,1/2,4/5", "1/4,0,1/3,2/3"])
def test_a_replay_has_the_targets_of_its_recording(text):
    rng, code = np.random.default_rng(0), code_of(text)
    recorded = open_capture(recording("openradar-8ch.npy"))
    phasors = [
        np.exp(2j * np.pi * np.arange(len(own)) / len(own) + 1j * np.radians(own))
        for own in random_errors_deg(code, rng, 3)
    ]
    cube, _ = Replay(recorded, keep_directions=True).frame(modulation(code, phasors, 128), rng)
    sure = [target for target in find_targets(cube, text).targets if not target.doppler_in_doubt]
    window = np.outer(np.hanning(128), np.hanning(128))[:, None]
    level = (abs(np.fft.fft2(recorded.frame(0) * window, axes=(0, 2))) ** 2).sum(axis=1)
    places = [(round(t.doppler_turns * 128), round(t.range_bin) % 128) for t in sure]
    assert {(0, 107), (7, 60), (-10, 60)} <= set(places)
    assert min(level[place] for place in places) > 10 * np.median(level)


def test_the_result_is_plain_and_small_samples_keep_their_digits():
    found = find_targets(cube_of(CTSAI) * 1e-5, CTSAI, first_frame=np.int64(0))
    assert pickle.loads(pickle.dumps(found)) == found
    first, plain = found.targets[0], json.loads(json.dumps(found.to_dict()))["targets"][0]
    assert np.array(plain["channels"]) @ [1, 1j] == pytest.approx(first.channels, rel=1e-6)
    assert plain["doppler_turns"] == pytest.approx(first.doppler_turns, abs=1e-7)
    with pytest.raises(ValueError, match="read-only"):
        first.channels[0, 0] = 0


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"false_alarm_rate": 0}, "from 1e-15 to 0.001"),
        ({"spur_dbc": 15}, "from -200 to -6"),
        ({"clean": "yes"}, "true or false"),
        ({"iq": "qi"}, "auto, normal, swapped"),
        ({"waveform": 77}, "a Waveform"),
        ({"tx_positions_mm": TX_MM}, "give both"),
        ({"tx_positions_mm": "0,1", "rx_positions_mm": RX_MM}, "a list of numbers"),
        ({"tx_positions_mm": [np.nan], "rx_positions_mm": RX_MM}, "give a number"),
    ],
)
def test_bad_arguments(options, remedy):
    with pytest.raises(InputError, match=remedy):
        find_targets(cube_of(CTSAI), CTSAI, **options)


def test_the_command_gives_a_table_json_files_and_a_picture(cli, tmp_path):
    np.save("c.npy", beat(6.0, 21.0, 25.0))
    (tmp_path / "p.toml").write_text(PROFILE)
    text = cli("targets c.npy --profile p.toml -o t.csv --plot map.svg")
    assert " ".join(text.splitlines()[4].split()) == "# Frame Bin m Doppler m/s deg SNR dB"
    figures = [float(word) for word in text.splitlines()[5].split()[3:7]]
    assert figures == pytest.approx([6, 2 * 21 * 30e-6 * 77.126e9 / LIGHT, 21, 25], abs=1e-4)
    assert "noise adds 8.2e-05 a frame" in " ".join(text.split())
    assert "<svg" in (tmp_path / "map.svg").read_text()

    (target,) = json.loads(cli("targets c.npy --profile p.toml -o t.npz --json"))["targets"]
    (row,) = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    arrays = np.load("t.npz")
    for name in ("frame", "range_bin", "doppler_turns", "snr_db", "range_m", "angle_deg"):
        assert float(row[name]) == target[name] == pytest.approx(arrays[name][0], rel=1e-6)
    assert [float(row["tx2_rx1_re"]), float(row["tx2_rx1_im"])] == target["channels"][2][1]
    assert arrays["channels"][0] == pytest.approx(np.array(target["channels"]) @ [1, 1j], rel=1e-6)
    mode = load_profile("p.toml").mode()
    assert find_targets("c.npy", mode).targets[0].range_m == pytest.approx(6, abs=0.01)


def test_doubts_reach_the_table_and_the_files(cli):
    np.save("c.npy", cube_of(UNIFORM, [THREE[2], Point(1.1, 0, 50)]) + 2)
    text = " ".join(cli(f"targets c.npy --code {UNIFORM} -o t.npz").split())
    assert "or Doppler -0.4800, -0.2300, 0.2700" in text and "collision on Tx0" in text
    assert "The Doppler of 2 targets is in doubt" in text
    arrays = np.load("t.npz")
    assert arrays["other_doppler_turns"][1] == pytest.approx([-0.48, -0.23, 0.27], abs=1e-4)
    assert arrays["collided"].tolist() == [[True, False, False, False], [False] * 4]
    assert arrays["doppler_in_doubt"].all() and np.isnan(arrays["range_m"]).all()
    cli(f"targets c.npy --code {UNIFORM} -o t.csv")
    with open("t.csv") as file:  # noqa: PTH123
        row = next(csv.DictReader(file))
    assert (row["doppler_in_doubt"], row["collided_tx"], row["range_m"]) == ("1", "0", "")


def test_the_flags_reach_the_search(cli, schedule):
    np.save("c.npy", [cube_of(schedule.frames[k].shifts).conj() for k in (1, 0)])
    save_schedule(schedule, "s.json")
    flags = "--first-frame 1 --false-alarm-rate 1e-10 --spur-dbc -30 --clean --iq normal --sign -"
    line = f"targets c.npy --axes frame,ramp,rx,sample --schedule s.json {flags} --json"
    found = json.loads(cli(line))
    assert (found["false_alarm_rate"], found["cleaned"], found["sign"]) == (1e-10, True, "-")
    assert len(found["targets"]) == 6 and not found["iq_swapped"]


def test_a_long_table_keeps_the_strongest_of_the_first_frames(cli):
    np.save("c.npy", [cube_of(CTSAI, THREE)] * 18)
    line = f"targets c.npy --axes frame,ramp,rx,sample --code {CTSAI}"
    *_, last, _, rest = cli(line).splitlines()[:57]
    assert last.split()[:3] == ["49", "16", "15.80"] and rest.startswith("4 later or weaker")
    assert cli(f"{line} --full").splitlines()[-1].startswith("53  17")


def test_no_answer_has_status_1_and_a_misfit_keeps_the_old_file(cli, tmp_path):
    np.save("noise.npy", cube_of(STOCK, []))
    assert "No target" in cli(f"targets noise.npy --code {STOCK} -o t.npz --plot map.png", 1)
    assert np.load("t.npz")["channels"].shape == (0, 4, 4)
    np.save("c.npy", cube_of(STOCK))
    (tmp_path / "t.csv").write_text("old")
    assert "does not fit" in cli(f"targets c.npy --code {CTSAI} -o t.csv", 1)
    assert (tmp_path / "t.csv").read_text() == "old"


def test_bad_outputs_are_refused(cli):
    np.savez("c.npz", cube_of(STOCK))
    assert "it is an input" in cli(f"targets c.npz --code {STOCK} -o c.npz", 2)
    assert ".csv or .npz" in cli(f"targets missing.npy --code {STOCK} -o t.txt", 2)
    assert "say what the radar sent" in cli("targets c.npz", 2)


@pytest.mark.parametrize("read", [np.asarray, np.conj])
def test_the_picture_marks_each_peak_where_the_map_has_it(read):
    waveform = Waveform(slope_mhz_per_us=20, **TIMING)
    figure = draw_targets(find_targets(read(cube_of(CTSAI)), CTSAI, waveform=waveform))
    axes = figure.axes[0]
    marks = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert marks["Target"] == pytest.approx(
        np.array([(point.range_bin, point.doppler_turns) for point in THREE]), abs=0.01
    )
    level_db, (_, _, low, high) = axes.images[0].get_array(), axes.images[0].get_extent()
    assert len(marks["Peak of a Tx"]) == 12
    for range_bin, turns in marks["Peak of a Tx"]:
        assert level_db[int((turns - low) / (high - low) * len(level_db)), round(range_bin)] > -14
    assert {"#0 Tx0", "Tx3", "#2"} <= {text.get_text() for text in axes.texts}
    metres, speed = axes.child_axes
    assert metres.get_xlim()[1] / axes.get_xlim()[1] == pytest.approx(LIGHT * 5e6 / 64 / 40e12)
    assert speed.get_ylim()[1] / axes.get_ylim()[1] == pytest.approx(LIGHT / 77.126e9 / 60e-6)
