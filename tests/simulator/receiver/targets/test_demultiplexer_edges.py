"""The demultiplexer where its safeguards decide: raised noise, flanks, shared lines, gaps."""

import numpy as np
import pytest

from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.spectra import frame_spectra
from simulator.receiver.targets.detection_map import detection_map, footprint
from tests.support.cubes import code_of, random_errors_deg
from tests.support.points import Point, channels_of, frame_of, mismatch_db, turns_apart
from tests.support.searches import CTSAI, EIGHT, STOCK, dopplers_of, index_of, only, scene, search

SMALL = (128, 4, 32)


def map_of(cube, text, rate=1e-8):
    return detection_map(frame_spectra(cube), code_geometry(code_of(text), len(cube)), rate)


def test_the_rate_holds_in_range_bins_whose_noise_is_raised():
    noise = scene(CTSAI, [], (48, 1, 2**15))
    raised = np.fft.ifft(np.fft.fft(noise) * np.where(np.arange(2**15) % 16, 1, 10))
    found = map_of(raised.astype(np.complex64), CTSAI, 1e-3)
    ratio = (found.amplitude**2 / found.noise)[::16]
    summed = sum(np.roll(ratio, -shift, axis=1) for shift in (0, 6, 24, 36))
    assert 1e-4 < np.mean(summed > 4 * found.threshold) < 3e-3


@pytest.mark.parametrize(("real", "image"), [(True, 0), (False, 0.1)])
@pytest.mark.parametrize(("text", "placed_bin"), [(STOCK, 9.45), ("0,1/32", 9)])
def test_a_footprint_bounds_a_tone_and_its_image(real, image, text, placed_bin):
    point, shape = Point(2.4, 9.45 / 64, 0), (64, 1, 32)
    cube = scene("0", [point], shape, real=real, noise=0)
    found = map_of(cube + np.float32(image) * cube.conj(), text)
    seen, top = found.amplitude, abs(channels_of(point, 1, shape)[0, 0])
    profile = found.profiles(np.array([[placed_bin]]), np.array([[1.25 * top]]))
    bound = footprint(profile, *found.along_range(np.arange(len(seen)), np.array([2.4])))
    assert (seen <= bound + 1e-6 * top).all() and bound.max() < 1.7 * seen.max()


def test_the_flat_spectrum_of_one_lost_ramp_adds_in_power_over_the_peaks():
    cube = scene(EIGHT, [], (256, 1, 32))
    cube[128] = 0
    found = map_of(cube, EIGHT)
    profile = found.profiles(found.peak_bins[None], np.ones((1, 8)))
    assert profile.min() == pytest.approx(np.sqrt(8) / 127, rel=0.05)


def test_peaks_that_fill_a_block_do_not_pass_for_its_noise():
    text, point = ",".join(f"{slot}/96" for slot in range(24)), Point(10.3, 0.1017, 25)
    found = search(scene(text, [point], (256, 4, 32)), text)
    only(found, [point])
    assert not found.rivals.any()


def test_an_exact_tone_on_the_grid_is_one_target():
    point = Point(8, 0.25, 60, 0)
    only(search(scene(CTSAI, [point], SMALL, noise=0), CTSAI), [point], 128)


def test_range_wraps_around_in_complex_samples():
    point = Point(-0.3, 0.1, 50)
    only(search(scene(CTSAI, [point], SMALL), CTSAI), [point], 128)
    found = search(scene(CTSAI, [Point(31.3, 0.1, 50)], SMALL), CTSAI)
    assert found.range_bins == pytest.approx([31.3], abs=0.01)


def on_lines(offset_turns, weak_db, shape=SMALL, seed=0):
    points = [Point(10.3, 0.1, 70), Point(10.3, 0.1 + offset_turns, weak_db, -0.4)]
    return points, search(scene(STOCK, points, shape, seed=seed), STOCK, spur_dbc=-60)


def test_a_covered_line_is_likelier_to_hold_a_peak_than_an_empty_one():
    for seed in range(5):
        points, found = on_lines(1 / 6, 40, (192, 4, 32), seed)
        only(found, points, 192)


def test_a_covered_line_is_likelier_to_hold_a_peak_than_a_spur():
    code, shape, right = code_of("0,1/8,1/4,3/8"), (240, 2, 32), 0
    points = [Point(7.3, 0.04, 80), Point(8, 0.04 + 3 / 8 + 0.5 / 240, 74, -0.4)]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        cube = frame_of(code, points, shape, rng, errors_deg=random_errors_deg(code, rng))
        found = search(cube, "0,1/8,1/4,3/8").doppler_turns
        right += all(turns_apart(found, own.doppler_turns).min() < 0.5 / 240 for own in points)
    assert right >= 18


def test_a_target_whose_other_peaks_are_covered_is_in_doubt_but_the_strong_one_is_not():
    points, found = on_lines(1 / 3, 45, (192, 4, 32))
    strong = index_of(found, points[0], 192)
    assert len(found.snr) == 2 and not found.rivals[strong].any()
    sixths = np.rint((dopplers_of(found, 1 - strong) - 0.1) * 6) % 6
    assert sorted(sixths) == [2, 3, 4]


def test_two_equal_targets_that_fill_all_lines_are_both_in_doubt():
    _, found = on_lines(1 / 2, 70, (192, 4, 32))
    assert found.rivals.any(axis=1).tolist() == [True, True]


@pytest.mark.parametrize("rx", [1, 4])
def test_two_like_targets_on_the_same_lines_are_right_or_in_doubt(rx):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        dopplers = rng.random() + np.array([0, rng.integers(1, 6) / 6])
        points = [Point(10 + rng.random() / 2, f, 60, rng.uniform(-1, 1)) for f in dopplers]
        found = search(scene(STOCK, points, (96, rx, 32), rms_deg=2, seed=seed), STOCK)
        for index in range(len(found.snr)):
            given = dopplers_of(found, index)
            assert turns_apart(given[:, None], dopplers).min() < 1 / 96


def test_a_later_targets_spur_marks_an_earlier_ones_peak():
    text = "0,1/2,1/3,1/7"
    points = [Point(10.3, 0.1, 60), Point(10.3, 0.1 + 1 / 3 - 3 / 7, 58, 0.3)]
    found = search(scene(text, points, (512, 2, 32)), text)
    assert found.collided[index_of(found, points[0], 512), 2]


def test_a_tx_too_weak_to_count_leaves_a_doubt():
    found = search(scene(STOCK, [Point(10.3, 0.1, 80)], SMALL, gains=[0.03, 1, 1, 1]), STOCK)
    assert found.rivals.sum() == 1


@pytest.mark.parametrize("apart_bins", np.arange(-3, 3.1, 0.5))
def test_a_weak_target_with_a_peak_on_a_strong_flank(apart_bins):
    text = "0,1/2,1/3,1/7"
    points = [Point(10.1, 0.1, 70), Point(10.6, 0.1 + 4 / 21 + apart_bins / 512, 42, -0.4)]
    found = search(scene(text, points, (512, 2, 32)), text)
    _, weak = only(found, points, 512)
    assert found.range_bins[weak] == pytest.approx(10.6, abs=0.02)


@pytest.mark.parametrize(
    ("text", "turns", "doppler_bins", "range_bins", "weak_db", "noise"),
    [
        (STOCK, 1 / 6, 1.58, 0.9, 53, 1),
        (STOCK, 1 / 6, -1.69, -0.8, 62, 1),
        (STOCK, -1 / 3, -1.82, 0, 65, 1),
        (EIGHT, -1 / 4, 0.02, 0, 59, 0),
        (EIGHT, -4 / 15, 0.13, 0, 51, 1),
    ],
)
def test_a_weak_target_with_several_peaks_in_a_strong_ones_main_lobes(
    text, turns, doppler_bins, range_bins, weak_db, noise
):
    weak = Point(10.3 + range_bins, 0.1137 + turns + doppler_bins / 128, weak_db, -0.4)
    points = [Point(10.3, 0.1137, 75), weak]
    found = search(scene(text, points, SMALL, noise=noise), text)
    _, index = only(found, points, 128)
    true = channels_of(weak, len(code_of(text)), SMALL)
    assert mismatch_db(found.channels[index], true) < -35 and not found.rivals.any()


def test_the_true_doppler_is_never_ruled_out_among_many_collisions():
    for step in range(-12, 13):
        doppler = 0.1137 - 1 / 3 + step / 1280
        points = [Point(10.5, 0.1137, 75), Point(10.7, doppler, 45, -0.2), Point(9.3, 0.5, 67)]
        found = search(scene(EIGHT, points, SMALL), EIGHT)
        for index in range(len(found.snr)):
            given = dopplers_of(found, index)
            assert min(turns_apart(given, p.doppler_turns).min() for p in points) < 1 / 128


def test_spurs_need_not_come_from_the_direction_of_the_strongest_peak():
    for seed in range(6):
        merged = [Point(10.3, 0.1, 80, 0.45), Point(10.3, 0.1, 80, -0.1 * seed)]
        only(search(scene(STOCK, merged, SMALL, rms_deg=5, seed=seed), STOCK), merged[:1], 128)
    point = Point(10.3, 0.1, 80)
    by_rx = scene("1/4", [Point(10.3, 0.1, 80 - 44, -0.2)], SMALL, noise=0)
    only(search(scene(CTSAI, [point], SMALL) + by_rx, CTSAI), [point], 128)


def test_lines_of_coupling_hide_only_what_coupling_could_cause():
    text, points = "0,1/4,1/3", [Point(10.3, 0.1, 70), Point(10.3, 0.1 + 1 / 12, 45)]
    assert len(search(scene(text, points, (256, 1, 32)), text).snr) == 2


def test_a_short_gap_leaves_a_second_target_in_the_cell():
    for doppler in (0.137, 0.29, -0.21, -0.43):
        points = [Point(10.3, 0.01, 60), Point(10.3, doppler, 44, -0.4)]
        cube = scene(EIGHT, points, (256, 4, 32))
        cube[100:103] = 0
        only(search(cube, EIGHT), points)


def test_a_neighbouring_peak_that_the_fit_takes_out_is_no_collision():
    text = "0,1/2,1/3,1/7"
    points = [Point(10.3, 0.1, 60), Point(10.3, 0.1 + 4 / 21 + 1.2 / 512, 58, -0.4)]
    found = search(scene(text, points, (512, 2, 32)), text)
    only(found, points, 512)
    assert not found.collided.any()


def test_four_peaks_a_tenth_of_a_bin_from_another_targets_are_parted():
    points = [Point(10.3, 0.1, 78, 0.2), Point(10.3, 0.35 + 0.1 / 128, 48, -0.5)]
    found = search(scene(EIGHT, points, SMALL, noise=0), EIGHT)
    _, weak = only(found, points, 128)
    assert mismatch_db(found.channels[weak], channels_of(points[1], 8, SMALL)) < -45


def test_a_collided_peak_does_not_steer_the_doppler():
    point = Point(1.1, 0.6 / 128, 50)
    only(search(scene(CTSAI, [point], SMALL) + np.complex64(40), CTSAI), [point], 128, 0.01)


@pytest.mark.parametrize("offset_bins", [-0.45, -0.2, 0.3, 0.5])
def test_peaks_one_bin_apart(offset_bins):
    text, shape = ",".join(f"{slot}/64" for slot in (0, 1, 2, 3, 4, 5, 6, 7, 30)), (64, 4, 32)
    point = Point(10.3, (9 + offset_bins) / 64, 50, 0.45)
    found = search(scene(text, [point], shape), text)
    index = index_of(found, point, 64, 0.02)
    assert mismatch_db(found.channels[index], channels_of(point, 9, shape)) < -40


def test_a_lone_mover_that_fades_is_listed():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        parts = [
            Point(20 + rng.normal(0, 0.4), 0.3 + rng.normal(0, 2) / 256, 55, rng.uniform(-1, 1))
            for _ in range(20)
        ]
        assert len(search(scene(EIGHT, parts, (256, 1, 64), rms_deg=4, seed=seed), EIGHT).snr)


def test_a_faint_tone_beside_a_target_with_a_dead_tx_is_a_stray():
    cube = scene(CTSAI, [Point(10.3, 0.1, 60)], SMALL, gains=[1, 0, 1, 1])
    found = search(cube + scene("0", [Point(10.3, 0.29, 35)], SMALL, noise=0), CTSAI)
    assert len(found.snr) == 1 and found.strays == 1


def test_a_false_alarm_does_not_count_as_a_target_that_lacks_a_tx():
    line = scene("0", [Point(10, 0.125, 14)], (128, 1, 32), noise=0)  # as a noise spike is
    found = search(line + scene("0,1/3", [], (128, 1, 32)), "0,1/3", 1e-5)
    assert len(found.snr) == 1 and not found.lacking.any()
