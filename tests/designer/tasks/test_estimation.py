"""`estimate` on captures that are made without the simulator."""

import numpy as np
import pytest

from designer import Frame, Problem, Schedule, design, estimate, export, find_spurs, simulate
from designer.model.profile import Mode
from simulator import Errors, read_errors
from tests.support.captures import PAPER, SHAPE, capture, ideal_deg, miss_deg, smooth
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms


def test_frames_are_pooled_and_sigma_shrinks_with_them():
    frames = capture([PAPER] * 16, smooth, snr_db=5)
    one, many = (estimate(part, PAPER).tx[0] for part in (frames[0], frames))
    assert many.frames == 16 and many.sigma_deg == pytest.approx(one.sigma_deg / 4, rel=0.25)
    assert rms(many.phase_error_deg - smooth(PAPER)[0]) < 3 * many.sigma_deg


def test_a_tx_without_an_estimate_has_a_reason():
    found = estimate(capture([PAPER], smooth), PAPER).to_dict()["tx"]
    assert [own["phase_error_deg"] is None for own in found] == [False, True, True, True]
    assert "order 1" in found[1]["reason"] and "shared with Tx3" in found[2]["reason"]


@pytest.mark.parametrize("real", [False, True])
def test_a_mirrored_phase_is_detected_and_undone(real):
    frames = capture([PAPER], smooth)
    # With real samples the mirror is a beat frequency of the other sign.
    frames = frames[..., ::-1].real if real else frames.conj()
    found = estimate(frames, PAPER)
    assert (found.sign, found.sign_known) == ("-", True)
    assert found.tx[0].phase_error_deg == pytest.approx(smooth(PAPER)[0], abs=0.1)
    assert "fits with --sign -" in estimate(frames, PAPER, sign="+").reason


def test_a_code_that_is_its_own_mirror_cannot_tell_the_sign():
    code = code_of("0,1/5")
    frames = capture([code], smooth)
    found = estimate(frames, code)
    assert not found.sign_known and "cannot tell" in found.notes[0]
    told = estimate(frames.conj(), code, sign="-")
    assert told.sign_known and told.tx[1].phase_error_deg == pytest.approx(smooth(code)[1], abs=0.1)


@pytest.mark.parametrize("first", [0, 1, 2])
def test_the_frames_of_a_schedule_follow_one_another(first):
    codes = [code_of("1/4,0,1/3"), code_of("0,2/5,1/2"), code_of("1/2,0,3/7")]
    frames = [Frame.from_code(code, [tx]) for tx, code in enumerate(codes)]
    schedule = Schedule(problem=Problem(tx=3), frames=frames)
    recorded = capture([codes[(first + k) % 3] for k in range(7)], smooth)
    found = estimate(recorded, schedule, first_frame=first)
    assert sum(own.frames for own in found.tx) == 7
    for tx, own in enumerate(found.tx):
        assert own.phase_error_deg == pytest.approx(smooth(codes[tx])[tx], abs=0.1)
    wrong = estimate(recorded, schedule, first_frame=(first + 1) % 3)
    assert f"fits with --first-frame {first}" in wrong.reason


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ("0,1/8,1/4,1/2", "does not fit"),
        ("0,1/4,1/3", "does not fit"),
        ("0,1/4,1/3,2/3,1/2", "does not fit"),
        ("0", "no DDM"),
    ],
)
def test_a_capture_of_another_code_gives_no_numbers(sent, cause):
    found = estimate(capture([code_of(sent)] * 2, smooth), PAPER)
    assert cause in found.reason and all(own.sigma_deg is None for own in found.tx)


def test_noise_alone_gives_no_numbers():
    frames = noise((3, *SHAPE), 0, np.random.default_rng(0))
    assert "no usable target" in estimate(frames, PAPER).reason
    assert "no usable target" in find_spurs(frames).reason


def test_frames_without_a_target_or_with_lost_ramps_are_noted():
    frames = capture([PAPER] * 6, smooth)
    frames[:2] = noise((2, *SHAPE), 30, np.random.default_rng(0))
    frames[4, 50:53] = 0
    found = estimate(frames, PAPER)
    assert found.tx[0].frames == 4 and rms(found.tx[0].phase_error_deg - smooth(PAPER)[0]) < 0.05
    assert "2 of 6 frames" in " ".join(found.notes) and "3 ramps left" in " ".join(found.notes)


def scaled(*factors):
    """One frame of the paper's code for each factor on its errors."""
    left = iter(factors)

    def errors(code):
        factor = next(left)
        return [factor * own for own in smooth(code)]

    return capture([PAPER] * len(factors), errors, targets=1)


def test_a_frame_that_disagrees_is_left_out_and_named():
    found = estimate(scaled(1, 1, -1, 1), PAPER)
    assert found.tx[0].frames == 3 and found.notes[0].endswith("disagree: 2.")
    assert found.tx[0].phase_error_deg == pytest.approx(smooth(PAPER)[0], abs=0.05)


def test_drifting_errors_give_their_mean_and_their_scatter():
    factors = np.linspace(1, 1.5, 9)
    found = estimate(scaled(*factors), PAPER)
    assert found.tx[0].phase_error_deg == pytest.approx(1.25 * smooth(PAPER)[0], abs=0.05)
    assert found.tx[0].sigma_deg == pytest.approx(factors.std() * rms(smooth(PAPER)[0]), rel=0.05)
    assert found.tx[0].frames == 9 and "drift" in found.notes[0]


def test_frames_with_no_majority_give_no_numbers():
    found = estimate(scaled(1, 1, 1, -1, -1, -1), PAPER)
    assert found.reason and found.tx[0].phase_error_deg is None
    assert "disagree" in found.tx[0].reason


def test_a_ramp_counter_that_runs_on_spoils_only_orders_that_do_not_divide_the_ramps():
    code, rng = code_of("0,1/8,1/3,2/5"), np.random.default_rng(0)
    cube = echo(code, smooth(code), rng, shape=(9 * 128, 2, 32))
    found = estimate((cube + noise(cube.shape, 30, rng)).reshape(9, 128, 2, 32), code)
    assert found.tx[1].phase_error_deg == pytest.approx(smooth(code)[1], abs=0.05)
    assert all("point 0" in own.reason for own in found.tx[2:])


@pytest.mark.parametrize("lost", [None, 1, 2, 5, 9, 12])
def test_a_lost_frame_among_frames_that_look_alike_is_noticed(lost):
    schedule = design(Problem(tx=4))
    codes = [frame.shifts for frame in schedule.frames] * 5
    found = estimate(capture([c for k, c in enumerate(codes) if k != lost], smooth), schedule)
    if lost is None:
        assert [own.frames for own in found.tx] == [5] * 4
    else:
        assert "a frame was lost" in found.reason


def test_other_ramps_than_were_planned_are_noted():
    found = estimate(capture([PAPER], smooth), Mode("m", tuple(PAPER), 256))
    assert "128 ramps a frame, where 256" in found.notes[0]


def test_a_tx_that_is_off_is_named_as_a_cause():
    assert "a Tx may be off" in estimate(capture([PAPER[:3]], smooth), PAPER).reason
    assert "may be off" not in estimate(capture([code_of("0,1/5")], smooth), PAPER).reason


@pytest.mark.parametrize("text", ["0,1/8,1/3,2/5", "0,1/5"])
@pytest.mark.parametrize(("offset", "image"), [(1, 0), (0, 0.07), (1, 0.07)])
def test_an_adc_offset_and_iq_imbalance_beside_one_target_do_no_harm(text, offset, image):
    code = code_of(text)
    frames = capture([code], smooth, targets=1, doppler_bin=0, snr_db=50)
    frames = frames + image * frames.conj() + offset
    assert find_spurs(frames).code == tuple(code)
    found = estimate(frames, code)
    assert found.tx[1].phase_error_deg == pytest.approx(smooth(code)[1], abs=0.02)


def test_amplitude_errors_are_noted():
    rng, code = np.random.default_rng(0), code_of("0,1/8,1/3")
    gains = [np.ones(1), 1 + 0.03 * np.cos(np.arange(8) * np.pi / 2), np.ones(3)]
    assert (
        "Tx1 shows amplitude" in estimate(echo(code, smooth(code), rng, gains=gains), code).notes[0]
    )


@pytest.mark.parametrize("bits", [None, 8])
def test_the_table_closes_the_loop_through_export_and_feeds_the_simulator(tmp_path, bits):
    schedule = design(Problem(tx=3, code="0,1/8,1/3", ramps=128, bits=bits))
    codes, table = [frame.shifts for frame in schedule.frames], tmp_path / "errors.csv"
    estimate(capture(codes, lambda code: smooth(code, bits)), schedule).save(table)

    rows = [
        r.split(",") for r in export(schedule, "csv", corrections=table, operational=True).split()
    ]
    column = rows[0].index("phase_deg")
    commanded = np.array([float(row[column]) for row in rows[1:] if row[1] == "1"])
    assert rms(miss_deg(1, 8, commanded)) < 0.6 < 4 < rms(miss_deg(1, 8, ideal_deg(8)))

    run = simulate(schedule, errors=Errors(table=read_errors(table, bits)))
    for tx, order in ((1, 8), (2, 3)):
        truth_deg = rms(miss_deg(tx, order, ideal_deg(order, bits)))
        assert run.tx[tx].initial_deg == pytest.approx(truth_deg, abs=0.05)


def test_a_second_round_takes_the_first_table_into_account(tmp_path):
    code, table = code_of("0,1/8,1/3"), tmp_path / "errors.csv"
    commanded, left = ideal_deg(8), []
    for corrections in (None, table):
        errors = [np.zeros(1), miss_deg(1, 8, commanded), np.zeros(3)]
        frames = capture([code], lambda _, errors=errors: errors, snr_db=50)
        estimate(frames, code, corrections=corrections).save(table)
        rows = [row.split(",") for row in table.read_text().split() if row.startswith("1,")]
        commanded = np.array([float(row[8]) for row in rows[-8:]])
        left.append(rms(miss_deg(1, 8, commanded)))
    assert left[1] < left[0] / 3


def test_the_table_holds_the_states_that_a_configuration_truly_commands(tmp_path):
    code = tuple(code_of("0,1/3,1/4"))
    mode = Mode("m", code, 128, states=((0,), (0, 21, 42), (0, 16, 32, 48)))
    errors = [np.zeros(1), np.array([0, 21, 42]) * 5.625 - ideal_deg(3), np.zeros(4)]
    estimate(capture([code], lambda _: errors), mode, bits=6).save(tmp_path / "t.csv")
    own = read_errors(tmp_path / "t.csv", 6).tx[1]
    assert list(own.phase_deg / 5.625) == [0, 21, 42] and np.ptp(own.error_deg) < 0.1


def test_errors_come_back_from_another_teams_simulator():
    scene = pytest.importorskip("mmWrt.Scene", reason='needs pip install ".[peers]"')
    from mmWrt.Raytracing import rt_points

    code, period_s = code_of("0,3/8,1/3"), 60e-6
    errors = random_errors_deg(code, np.random.default_rng(0))

    class Coded(scene.Transmitter):
        def TX_phases(self, timestamps, phaser=True):
            phases = np.zeros(timestamps.shape)
            ramp = np.floor(timestamps / period_s).astype(int)
            for tx, shift in enumerate(code if phaser else ()):
                point = ramp[:, tx] * shift.numerator % shift.denominator
                phases[:, tx] = np.radians(ideal_deg(shift.denominator) + errors[tx])[point]
            return phases

    antennas = [scene.Antenna(x=0.004 * tx) for tx in range(3)]
    transmitter = Coded(
        chirp_start_freq=77e9,
        chirp_slope=10e12,
        chirp_end_time=40e-6,
        antennas=antennas,
        chirp_period=period_s,
        chirp_count=96,
        multiplexing="DDM",
    )
    receiver = scene.Receiver(
        adc_sample_rate=2e6, antennas=[scene.Antenna(), scene.Antenna(x=0.002)], adc_sample_count=64
    )
    radar = scene.Radar(transmitter=transmitter, receiver=receiver)
    targets = [scene.Scatterer(xt=lambda t: 5.3 + 1.7 * t), scene.Scatterer(x=9.1, y=2.0)]
    found = estimate(rt_points([radar], targets, radar, datatype=complex)["adc_cube"], code)
    assert found.sign == "-"
    for tx in (1, 2):
        assert found.tx[tx].phase_error_deg == pytest.approx(errors[tx], abs=0.05)
