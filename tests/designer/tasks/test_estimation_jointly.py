"""`estimate` on ordinary frames, whose Tx share their lines."""

import json
import pickle

import numpy as np
import pytest

from designer import Frame, Problem, Schedule, estimate, export
from designer.cli import run
from simulator import open_capture
from simulator.world.echo import modulation
from simulator.world.replay import Replay
from tests.support.captures import ideal_deg, smooth
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms
from tests.support.receiving import receive
from tests.support.recordings import recording
from tests.support.scenes import array_scene, spread_sines

FOUR = code_of("1/10,1/5,1/2,4/5")
STOCK = code_of("0,1/2,5/6,2/3")
TI_FRAMES = [("0,1/2,5/6,1/5", [2]), ("0,1/4,1/5,2/3", [1, 3])]


def frames_of(code, factors, sines=None, snr_db=30, seed=0):
    """A frame of a new scene for each factor on the errors. `sines` gives its directions."""
    rng, frames = np.random.default_rng(seed), []
    for index, factor in enumerate(factors):
        scene = array_scene(len(code), sines(index) if sines else spread_sines(6, rng), rng)
        errors = factor(smooth(code)) if callable(factor) else [factor * e for e in smooth(code)]
        frames.append(scene.cube(code, errors) + noise(scene.shape, snr_db, rng))
    return np.array(frames)


def sigmas_off(found, code, factor=1):
    truth = smooth(code)
    return [
        rms(o.phase_error_deg - factor * truth[k]) / o.sigma_deg for k, o in enumerate(found.tx)
    ]


def test_information_adds_up_over_frames():
    frames = frames_of(FOUR, [1] * 40, snr_db=10)
    few, many = (estimate(part, FOUR) for part in (frames[:10], frames))
    assert many.tx[0].frames == 40 and many.directions == 4 and max(sigmas_off(many, FOUR)) < 3
    assert many.tx[0].sigma_deg == pytest.approx(few.tx[0].sigma_deg / 2, rel=0.2)


def test_one_target_that_crosses_the_view_shows_everything():
    found = estimate(frames_of(FOUR, [1] * 8, lambda index: [index / 4 - 0.9]), FOUR)
    assert found.directions == 4 and max(sigmas_off(found, FOUR)) < 3


def test_many_frames_from_one_direction_feign_no_other():
    found = estimate(frames_of(FOUR, [1] * 60, lambda _: [0.3] * 3, snr_db=0), FOUR)
    assert found.directions == 1 and all(own.phase_error_deg is None for own in found.tx)
    assert all("1 direction; strong targets in 4 different" in own.reason for own in found.tx)


def test_the_same_frame_again_brings_nothing_new():
    frame = frames_of(FOUR, [1], snr_db=10)
    once, again = (estimate(np.repeat(frame, count, axis=0), FOUR).tx[0] for count in (1, 20))
    assert again.sigma_deg == pytest.approx(once.sigma_deg, rel=0.02)


def test_a_stray_frame_is_left_out_and_named():
    found = estimate(frames_of(FOUR, [1, 1, 1, -1, 1, 1]), FOUR)
    assert found.tx[0].frames == 5 and max(sigmas_off(found, FOUR)) < 3
    assert any(note.endswith("disagree: 3.") for note in found.notes)


def test_drifting_errors_give_their_mean_and_their_scatter():
    factors = np.linspace(1, 1.3, 9)
    found = estimate(frames_of(FOUR, factors), FOUR)
    scatter_deg = factors.std() * rms(smooth(FOUR)[0])
    assert max(sigmas_off(found, FOUR, 1.15)) < 1 and "drift" in " ".join(found.notes)
    assert scatter_deg / 2 < found.tx[0].sigma_deg < 3 * scatter_deg


@pytest.mark.parametrize("sound", [1, 4])
def test_frames_that_slip_after_the_first_ones_give_no_numbers(sound):
    def slipped(errors):
        return [np.roll(own, -shift.numerator) for own, shift in zip(errors, FOUR, strict=True)]

    found = estimate(frames_of(FOUR, [1] * sound + [slipped] * 7), FOUR)
    assert all(not own.harmonics and "disagree" in own.reason for own in found.tx)


def test_a_first_frame_that_is_a_little_off_widens_sigma():
    """Only the first frame is surely in place, so the others do not simply outvote it."""
    found = estimate(frames_of(FOUR, [1.05, 1, 1, 1, 1, 1], snr_db=50), FOUR)
    assert np.median(sigmas_off(found, FOUR, 1.05)) < 4 and max(sigmas_off(found, FOUR)) < 3


def test_a_tx_that_both_estimators_show_gets_the_smaller_sigma():
    code = code_of("0,1/8,3/8,1/6")
    (cube,) = frames_of(code, [1])
    assert estimate(cube, code).tx[3].sigma_deg < 0.99 * receive(cube, code).estimates[3].sigma_deg


@pytest.mark.parametrize(("snr_db", "ripple_db"), [(10, 0), (70, 0.5)])
def test_neither_noise_nor_amplitude_errors_pass_for_coupling(snr_db, ripple_db):
    rng = np.random.default_rng(0)
    gains = [10 ** (own / 20) for own in random_errors_deg(FOUR, rng, ripple_db)]
    places = [{"shape": (120, 2, 64), "range_bin": 5.3 + 7 * k} for k in range(8)]
    cube = sum(echo(FOUR, smooth(FOUR), rng, gains=gains, **place) for place in places)
    found = estimate(cube + noise(cube.shape, snr_db, rng), FOUR)
    assert found.tx[0].frames == 1 and "Coupling" not in " ".join(found.notes)


def test_the_stock_code_shows_all_but_one_harmonic_of_its_sixth():
    found = estimate(frames_of(STOCK, [1] * 3), STOCK)
    sixth, third = found.tx[2:]
    assert third.phase_error_deg == pytest.approx(smooth(STOCK)[3], abs=0.1)
    assert (sixth.phase_error_deg, sixth.sigma_deg, sixth.hidden_harmonics) == (None, None, (1,))
    assert "harmonic 1 lies under the peaks" in sixth.reason and found.reason is None
    # The shifter's second harmonic is 3 cos(2 phase - 2), in radians.
    second = sixth.harmonics[0]
    stated = second.amplitude_deg * np.exp(1j * np.radians(second.angle_deg))
    assert second.harmonic == 2
    assert abs(stated - 3 * np.exp(-2j)) / 2**0.5 < 3 * second.sigma_deg < 1


@pytest.mark.parametrize("sign", "+-")
def test_the_spurs_tell_the_sign_of_a_code_that_is_its_own_mirror_image(sign):
    frames = frames_of(STOCK, [1] * 2)
    found = estimate(frames if sign == "+" else frames.conj(), STOCK)
    assert (found.sign, found.sign_known) == (sign, True)
    assert found.tx[3].phase_error_deg == pytest.approx(smooth(STOCK)[3], abs=0.1)


def test_without_spurs_that_sign_stays_unknown():
    found = estimate(frames_of(STOCK, [0] * 2), STOCK)
    assert not found.sign_known and "sign" in " ".join(found.tx[3].caveats)


def test_what_is_known_can_be_corrected(tmp_path):
    estimate(frames_of(STOCK, [1] * 3), STOCK).save(tmp_path / "errors.csv")
    frames = [Frame.from_code(code_of(text), tx) for text, tx in TI_FRAMES]
    schedule = Schedule(problem=Problem(tx=4, code=STOCK), frames=frames)
    text = export(schedule, "csv", corrections=tmp_path / "errors.csv", operational=True)
    rows = [row.split(",") for row in text.split()]
    sent = np.array([float(row[rows[0].index("phase_deg")]) for row in rows[1:] if row[1] == "2"])
    step = np.fft.fft((sent - ideal_deg(6) + 180) % 360 - 180, norm="forward")
    assert step[2] == pytest.approx(-np.fft.fft(smooth(STOCK)[2], norm="forward")[2], abs=0.2)


def test_the_answer_can_be_pickled_and_printed(tmp_path, capsys):
    np.save(path := tmp_path / "stock.npy", frames_of(STOCK, [1]))
    found = estimate(path, STOCK)
    pickle.loads(pickle.dumps(found)).save(tmp_path / "errors.csv")
    assert run(["estimate", str(path), "--code", "0,1/2,5/6,2/3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == found.to_dict()
    assert run(["estimate", str(path), "--code", "0,1/2,5/6,2/3"]) == 0
    assert "in part: harmonic 1" in capsys.readouterr().out


def test_one_frame_of_a_real_scene_calibrates_all_four_tx():
    source = Replay(open_capture(recording("openradar-8ch.npy")), keep_directions=True)
    rng, misses, sigmas = np.random.default_rng(0), [], []
    for _ in range(12):
        errors = random_errors_deg(FOUR, rng)
        phasors = [np.exp(1j * np.radians(ideal_deg(len(own)) + own)) for own in errors]
        found = estimate(source.frame(modulation(FOUR, phasors, source.ramps), rng)[0], FOUR)
        misses += [rms(own.phase_error_deg - errors[tx]) for tx, own in enumerate(found.tx)]
        sigmas += [own.sigma_deg for own in found.tx]
    assert rms(misses) <= 0.2 and 0.7 < rms(misses) / rms(sigmas) < 1.4
