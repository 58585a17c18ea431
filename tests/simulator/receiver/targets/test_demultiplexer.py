"""The targets of one frame, against scenes whose truth is known."""

import numpy as np
import pytest

from simulator.receiver.targets.channel_fit import tx_channels, window_spectrum
from tests.support.cubes import code_of
from tests.support.points import Point, channels_of, mismatch_db, turns_apart
from tests.support.searches import (
    CTSAI,
    EIGHT,
    SHAPE,
    STOCK,
    TWELVE,
    dopplers_of,
    index_of,
    only,
    scene,
    search,
)

FIVE = [
    Point(10.3, 0.1234, 75, 0.2),
    Point(10.3, -0.3617, 45, -0.5),
    Point(17.5, 0.4991, 67, 0.7),
    Point(22.0, 0.0, 60, 0.0),
    Point(27.8, -0.0713, 52, -0.9),
]


def test_the_channels_are_the_least_squares_solution():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(2, 3, 50)) + 1j * rng.normal(size=(2, 3, 50))
    shifts, doppler, weights = np.array([0, 1 / 3, 0.37]), np.array([0.11, -0.4]), rng.random(50)
    found = tx_channels(cells, shifts, doppler, weights)
    for cell, own, turns in zip(cells, found, doppler, strict=True):
        model = np.exp(2j * np.pi * np.outer(np.arange(50), turns + shifts))
        root = np.sqrt(weights)[:, None]
        assert own == pytest.approx(np.linalg.lstsq(root * model, root * cell.T)[0], abs=1e-5)


def test_a_windows_spectrum_and_its_moment_equal_their_sums():
    rng = np.random.default_rng(0)
    window, turns, ramp = rng.random(100), rng.uniform(-2, 2, 200), np.arange(100)
    tones = np.exp(2j * np.pi * np.outer(turns, ramp)) * window / window.sum()
    value, moment = window_spectrum(window).at(turns)
    assert value == pytest.approx(tones.sum(axis=1), abs=1e-5)
    assert moment == pytest.approx(tones @ (ramp - np.average(ramp, weights=window)), abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "real"), [(SHAPE, False), ((250, 1, 64), True), ((128, 16, 64), False)]
)
@pytest.mark.parametrize("noise", [1, 0])
def test_five_targets_over_30_db_in_a_calibration_frame(shape, real, noise):
    found = search(scene(EIGHT, FIVE, shape, real=real, noise=noise), EIGHT)
    assert not found.rivals.any() and not found.strays
    assert not found.lacking.any()
    for index, point in zip(only(found, FIVE, shape[0], 0.01), FIVE, strict=True):
        true = channels_of(point, 8, shape, real)
        assert mismatch_db(found.channels[index], true) < (3 - point.snr_db if noise else -70)
        # The scale, and the phase of ramp 0 and sample 0.
        assert found.channels[index] == pytest.approx(true, rel=0.03)
        assert found.range_bins[index] == pytest.approx(point.range_bin, abs=0.01)


@pytest.mark.parametrize("real", [False, True])
def test_the_snr_is_that_of_one_channel_also_between_bins(real):
    points = [Point(8, 0.25, 30), Point(24.5, 0.5 / 256, 30)]
    found = search(scene(CTSAI, points, real=real), CTSAI)
    assert 10 * np.log10(found.snr[only(found, points)]) == pytest.approx(30, abs=0.4)


@pytest.mark.parametrize("text", [EIGHT, STOCK, CTSAI, TWELVE, "0,1/7,3/11,8/13", "0,1/3"])
@pytest.mark.parametrize("rx", [1, 4])
def test_no_spur_is_a_target(text, rx):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = [
            Point(5 + 6 * k + rng.random(), rng.random(), 80 - 10 * k, rng.uniform(-1, 1))
            for k in range(5)
        ]
        found = search(scene(text, points, (256, rx, 128), rms_deg=3, seed=seed), text)
        only(found, points)
        assert not found.rivals.any() and not found.strays


def test_the_side_lobes_of_very_strong_targets_are_no_targets():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        points = [
            Point(at + rng.random(), rng.random(), snr_db)
            for at, snr_db in ((34, 110), (39, 97), (90, 85), (110, 25))
        ]
        only(search(scene(STOCK, points, (256, 4, 128), rms_deg=5, seed=seed), STOCK), points)


def test_there_is_no_cap_on_the_targets():
    rng = np.random.default_rng(0)
    points = [Point(4 + 4 * k + rng.random(), rng.random(), 35) for k in range(60)]
    only(search(scene(CTSAI, points, (64, 2, 256)), CTSAI), points, 64)


def test_four_targets_in_one_range_cell():
    points = [Point(20.4, f, 60 - 5 * k, k / 4) for k, f in enumerate((0.01, 0.04, 0.33, -0.42))]
    found = search(scene(CTSAI, points, rms_deg=2), CTSAI)
    only(found, points)
    assert not found.rivals.any()


def test_static_neighbours_do_not_leak_into_each_others_channels():
    points = [Point(10.4, 0, 80, 0.5), Point(15.9, 0, 45, -0.3), Point(18.6, 0, 50, 0.1)]
    found = search(scene(STOCK, points), STOCK)
    for index, point in zip(only(found, points), points, strict=True):
        assert mismatch_db(found.channels[index], channels_of(point, 4, SHAPE)) < -38


def test_an_iq_image_and_an_adc_offset_are_no_targets():
    points = [Point(9.4, 0.21, 70), Point(54.6, 0.05, 30)]  # the second lies at the image's range
    cube = scene(CTSAI, points, rms_deg=3)
    found = search(cube + np.complex64(0.07) * cube.conj() + np.complex64(30 + 20j), CTSAI)
    only(found, points)
    assert not found.strays


def test_an_adc_offset_spoils_the_tx_at_shift_0_of_a_near_static_echo():
    point = Point(1.1, 0, 50)
    found = search(scene(CTSAI, [point]) + np.complex64(2), CTSAI)
    assert found.collided[only(found, [point])].tolist() == [[True, False, False, False]]


@pytest.mark.parametrize("text", [STOCK, "1/10,1/5,1/2,4/5", "1/3,1/2"])
@pytest.mark.parametrize(("start", "rx", "real"), [(3, 1, True), (30, 4, False), (3000, 4, True)])
def test_a_settling_filter_is_no_target(text, start, rx, real):
    points = [Point(9.4, 0.21, 30), Point(25.3, 0, 45)]
    settling = (start * np.exp(-np.arange(64) / 3)).astype(np.float32)
    found = search(scene(text, points, (256, rx, 64), real=real) + settling, text)
    only(found, points)
    assert not found.strays


def test_a_settling_filter_marks_the_tx_at_shift_0_only_where_it_spoils_it():
    points = [Point(8.2, 0, 45), Point(27.3, 0, 60)]
    found = search(scene(CTSAI, points) + np.float32(4000 * np.exp(-np.arange(64) / 3)), CTSAI)
    assert found.collided[only(found, points)].tolist() == [[True] + [False] * 3, [False] * 4]


def test_real_samples_list_nothing_that_lies_on_its_own_mirror_image():
    points = [Point(2.2, 0.3, 70), Point(29.6, 0.11, 70)]
    only(search(scene(CTSAI, points, real=True), CTSAI), points)
    edges = [Point(0.1, 0.3, 50), Point(31.9, 0.11, 50)]
    assert not len(search(scene(CTSAI, edges, real=True), CTSAI).snr)


def test_coupling_between_tx_makes_no_target():
    text, point, shape = "0,1/4,1/3", Point(20.2, 0.07, 80), (256, 1, 64)
    coupled = scene("7/12,1/12,11/12", [point], shape, noise=0)  # at s_k + h s_i
    only(search(scene(text, [point], shape) + coupled * np.float32(0.008), text), [point])


@pytest.mark.parametrize("apart_bins", [0.1, 0.3, 1.0, 2.0])
def test_peaks_that_nearly_collide_are_parted(apart_bins):
    points = [Point(10.3, 0.1, 78, 0.2), Point(10.3, 0.1 + 2 / 15 + apart_bins / 256, 48, -0.5)]
    found = search(scene(EIGHT, points), EIGHT)
    for index, point in zip(only(found, points), points, strict=True):
        assert mismatch_db(found.channels[index], channels_of(point, 8, SHAPE)) < -37


@pytest.mark.parametrize("weak_db", [48, 76])
@pytest.mark.parametrize("noise", [1, 0])
def test_peaks_that_coincide_are_marked_and_spoil_nothing_else(weak_db, noise):
    points = [Point(10.3, 0.1, 78, 0.2), Point(10.3, 0.1 + 2 / 15, weak_db, -0.5)]
    found = search(scene(EIGHT, points, noise=noise), EIGHT)
    strong, weak = only(found, points)
    assert found.collided[weak, 2]  # its Tx at 1/5 lies on the other's at 1/3
    assert found.collided[strong].tolist() == [weak_db > 60] + [False] * 7
    for index, point in zip((strong, weak), points, strict=True):
        free, true = ~found.collided[index], channels_of(point, 8, SHAPE)
        assert free.sum() >= 5 and mismatch_db(found.channels[index][free], true[free]) < -30
        assert abs(found.channels[index]).max() < 2 * abs(channels_of(points[0], 8, SHAPE)).max()


def test_a_target_on_the_lines_of_another_shows_by_its_direction():
    points = [Point(20.3, 0.1, 70, 0.4), Point(20.3, 0.1 + 1 / 4, 45, -0.3)]
    found = search(scene(CTSAI, points, rms_deg=0.5), CTSAI)
    _, weak = only(found, points)
    assert found.collided[weak, 2:].all() and not found.rivals.any()


def test_with_one_rx_it_passes_for_a_spur_unless_spurs_are_known_to_be_lower():
    points = [Point(20.3, 0.1, 70), Point(20.3, 0.1 + 1 / 4, 45)]
    cube = scene(CTSAI, points, (256, 1, 64))
    only(search(cube, CTSAI), points[:1])
    only(search(cube, CTSAI, spur_dbc=-40), points)


def test_the_spurs_of_two_merged_echoes_from_two_directions_are_no_target():
    points = [Point(20.3, 0.1, 80, 0.6), Point(20.31, 0.1, 79, -0.2)]
    only(search(scene(STOCK, points, rms_deg=4), STOCK), points[:1])


@pytest.mark.parametrize(("text", "repeats"), [("0,1/4,1/2,3/4", 4), ("0,1/8,1/2,5/8", 2)])
def test_a_code_that_equals_a_rotation_gives_the_slowest_doppler_and_all_others(text, repeats):
    points = [Point(10.3, 0.52, 50), Point(20.3, -0.03, 40)]
    found = search(scene(text, points, rms_deg=3), text)
    for index, slowest in zip(np.argsort(found.range_bins), (0.02, -0.03), strict=True):
        apart = (dopplers_of(found, index) - slowest + 0.01) % 1 - 0.01
        assert apart == pytest.approx(np.arange(repeats) / repeats, abs=1e-4)


def test_a_weak_tx_keeps_its_channel():
    gains, point = np.array([1, 0.1, 1, 1]), Point(20.3, 0.31, 60)
    found = search(scene(CTSAI, [point], gains=gains), CTSAI)
    (index,) = only(found, [point])
    true = channels_of(point, 4, SHAPE) * gains[:, None]
    assert found.channels[index] == pytest.approx(true, rel=0.03)
    assert not found.rivals.any() and not found.lacking.any()


@pytest.mark.parametrize(
    ("gain", "rms_deg", "doubt"), [(0.3, 3, False), (0.1, 0, False), (0.1, 5, True), (0, 0, True)]
)
def test_a_weak_tx_that_alone_tells_two_rotations_apart(gain, rms_deg, doubt):
    point = Point(20.3, 0.31, 60)
    found = search(scene(STOCK, [point], gains=[gain, 1, 1, 1], rms_deg=rms_deg), STOCK)
    dopplers = dopplers_of(found, 0)
    assert len(found.snr) == 1 and len(dopplers) == 1 + doubt
    assert turns_apart(dopplers, point.doppler_turns).min() < 1e-4
    assert found.lacking.any() == (gain == 0)


def test_a_static_echo_wins_a_tie():
    points = [Point(5.3 + 7 * k, 0, 40) for k in range(8)]
    found = search(scene(STOCK, points, gains=[0, 1, 1, 1]), STOCK)
    only(found, points)
    assert found.rivals.any(axis=1).all()


def test_a_target_near_the_noise_is_right_or_in_doubt():
    rng = np.random.default_rng(0)
    points = [Point(4 + 6 * k + rng.random(), rng.random(), 4) for k in range(40)]
    found, wrong = search(scene(TWELVE, points, (128, 2, 256)), TWELVE), 0
    for index, range_bin in enumerate(found.range_bins):
        true = min(points, key=lambda point: abs(point.range_bin - range_bin)).doppler_turns
        apart = turns_apart(dopplers_of(found, index), true) * 128
        assert apart.min() < 1
        wrong += apart[0] > 1
    assert len(found.snr) > 10 and wrong


@pytest.mark.parametrize(
    ("text", "ramps"), [(TWELVE, 32), (TWELVE, 40), ("0,1/7,3/11,8/13", 100), ("0,2/101,1/3", 70)]
)
def test_crowded_peaks_and_periods_longer_than_the_frame(text, ramps):
    points, shape = [Point(6.3, 0.137, 50, 0.3), Point(20.8, -0.4, 45, -0.6)], (ramps, 4, 64)
    found = search(scene(text, points, shape), text)
    for index, point in zip(only(found, points, ramps, 0.02), points, strict=True):
        true = channels_of(point, len(code_of(text)), shape)
        assert mismatch_db(found.channels[index], true) < -38


@pytest.mark.parametrize("lost", [np.s_[100:103], np.s_[90:115], np.s_[5::13], np.s_[:60]], ids=str)
def test_lost_ramps_make_no_target_and_bias_no_channel(lost):
    points = [Point(10.3, 0.21, 70), Point(25.6, -0.33, 50, -0.4)]
    cube = scene(STOCK, points)
    cube[lost] = 0
    found = search(cube, STOCK)
    for index, point in zip(only(found, points, bins=0.01), points, strict=True):
        assert found.channels[index] == pytest.approx(channels_of(point, 4, SHAPE), rel=0.02)


def test_a_burst_is_left_out():
    point = Point(10.3, 0.21, 20)
    cube = scene(STOCK, [point])
    cube[120:123, :, 10:26] += 3e3 * np.exp(1j * np.pi * np.arange(16) ** 2 / 16)
    found = search(cube, STOCK)
    assert mismatch_db(found.channels[only(found, [point])], channels_of(point, 4, SHAPE)) < -15


@pytest.mark.parametrize("rx", [1, 4])
def test_a_spread_mover_has_no_ghost_and_few_parts(rx):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        parts = [
            Point(20 + rng.normal(0, 0.4), 0.3 + rng.normal(0, 2) / 256, 55, rng.uniform(-1, 1))
            for _ in range(20)
        ]
        found = search(scene(CTSAI, parts, (256, rx, 64), rms_deg=4, seed=seed), CTSAI)
        assert 1 <= len(found.snr) <= 5
        assert (turns_apart(found.doppler_turns, 0.3) * 256 < 7).all()


def test_a_wide_echo_with_one_top_is_listed_once():
    steps = np.arange(-8, 9) / 2
    parts = [Point(20, 0.3 + step / 256, 60 - 2 * step**2) for step in steps]
    # In phase at the middle of the frame, where the window is.
    cube = sum(
        scene(CTSAI, [part], noise=0) * np.exp(-1j * np.pi * step)
        for part, step in zip(parts, steps, strict=True)
    )
    only(search((cube + scene(CTSAI, [])).astype(np.complex64), CTSAI), [parts[8]])


def test_clutter_is_static_and_leaves_a_mover_alone():
    rng = np.random.default_rng(0)
    clutter = [
        Point(rng.uniform(2, 60), 0, rng.uniform(40, 55), rng.uniform(-1, 1)) for _ in range(150)
    ]
    mover = Point(30.2, 0.07, 30)
    found = search(scene(STOCK, [*clutter, mover], (256, 1, 64), rms_deg=3), STOCK)
    rest = np.delete(np.arange(len(found.snr)), index_of(found, mover))
    assert len(rest) > 10 and (turns_apart(found.doppler_turns[rest], 0) < 1e-3).all()
    assert np.diff(np.sort(found.range_bins[rest])).min() >= 1.5


@pytest.mark.parametrize("text", [STOCK, "0,1/3"])
def test_a_line_without_the_code_is_counted_but_not_listed(text):
    points = [Point(10.3, 0.21, 50), Point(25.6, -0.33, 50)]
    found = search(scene(text, points) + scene("0", [Point(40.2, 0.1, 50)], noise=0), text)
    only(found, points)
    assert found.strays == 1


def test_a_dead_tx_is_named_even_with_two_targets_a_cell():
    points = [Point(10.3, 0.21, 50), Point(10.3, -0.1, 48)]
    found = search(scene(EIGHT, points, gains=[1, 1, 0, 1, 1, 1, 1, 1]), EIGHT)
    assert found.lacking[only(found, points), 2].all()


@pytest.mark.parametrize("scale", [1e-25, 1e15])
def test_the_channels_keep_the_unit_of_the_samples(scale):
    found = search(scene(STOCK, FIVE[:1]) * np.float32(scale), STOCK)
    assert found.channels[0] / scale == pytest.approx(channels_of(FIVE[0], 4, SHAPE), rel=0.01)


def tilted(cube):
    """Noise that varies by 30 dB along range."""
    gain = 10 ** (0.75 * np.cos(2 * np.pi * np.arange(cube.shape[2]) / cube.shape[2]))
    return np.fft.ifft(np.fft.fft(cube) * gain).astype(np.complex64)


def alike(cube):
    """Rx that are correlated, unequal and dead."""
    return (cube + 0.7 * cube[:, :1]) * np.float32([1, 0.5, 0, 1])[:, None]


@pytest.mark.parametrize(
    ("text", "shape", "real", "shaped"),
    [
        (EIGHT, (256, 4, 128), False, None),
        (STOCK, (128, 1, 512), True, None),
        (TWELVE, (256, 2, 128), False, None),
        ("0,1/4,1/2,3/4", (64, 2, 512), False, None),
        ("0,1/32,1/16,3/32,1/2", (32, 2, 1024), False, None),
        (STOCK, (128, 2, 256), False, tilted),
        (STOCK, (128, 4, 256), False, alike),
    ],
)
def test_the_false_alarm_rate_is_the_stated_one(text, shape, real, shaped):
    rate, frames, cells = 1e-4, 25, 2**15
    cubes = (scene(text, [], shape, real=real, seed=seed) for seed in range(frames))
    count = sum(len(search(shaped(c) if shaped else c, text, rate).snr) for c in cubes)
    assert 0.5 < count / (rate * frames * cells) < 2


def test_noise_that_is_raised_in_one_range_bin_or_along_a_skirt_makes_no_target():
    rng, shape = np.random.default_rng(0), (512, 4, 64)
    raised = rng.normal(size=(2, 512, 4)) + 1j * rng.normal(size=(2, 512, 4))
    band = np.fft.ifft(np.fft.fft(raised[1], axis=0) * (np.arange(512) // 64 == 3)[:, None], axis=0)
    tones = np.exp(2j * np.pi * np.outer([10, 40], np.arange(64)) / 64)
    extra = raised[0][:, :, None] * tones[0] + band[:, :, None] * tones[1]
    point = Point(10, 0.2, 35)
    found = search((scene(STOCK, [point], shape) + extra).astype(np.complex64), STOCK)
    only(found, [point], 512)
    assert not found.strays
