"""The cells that show a code, the ones that teach, and stand-ins for lost ramps."""

from fractions import Fraction

import numpy as np
import pytest

from simulator.receiver.cleaning.code_cells import (
    code_bins,
    code_cells,
    filled,
    ramps_to_fill,
    training_cells,
)
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.spectra import frame_spectra
from tests.support.cubes import code_of
from tests.support.ghosts import SHAPE, STOCK, Point, db, echoes, errors, pair


def bins_of(text, ramps):
    return code_bins(code_geometry(code_of(text), ramps))


BINS = bins_of(STOCK, SHAPE[0])


def frame(targets, text=STOCK, **options):
    rng = np.random.default_rng(0)
    cube = pair(text, errors(text, rng), targets, rng, **options)[0]
    return cube.astype(np.complex64 if np.iscomplexobj(cube) else np.float32)


def cells_of(cube, bins=BINS):
    return code_cells(frame_spectra(cube).level, cube.shape[1], bins)


def training_of(cube, bins):
    return training_cells(frame_spectra(cube), np.zeros(len(cube), bool), bins)


def test_the_stock_code_has_two_empty_lines_and_three_own_coefficients():
    assert BINS.line_shifts == (Fraction(1, 6), Fraction(1, 3)) and BINS.lines.tolist() == [16, 32]
    assert BINS.reached[0].tolist() == [[False, False, True, False], [False, False, True, True]]


def test_lines_that_the_ramps_do_not_resolve_are_left_out():
    # 2/7 and 3/10 lie 1/70 apart, as do 5/7 and 7/10.
    close = {Fraction(2, 7), Fraction(3, 10), Fraction(5, 7), Fraction(7, 10)}
    few, many = (set(bins_of("1/7,1/10", ramps).line_shifts) for ramps in (139, 140))
    assert many - few == close


def test_side_lobes_bound_what_a_peak_leaves_on_a_line():
    bins = bins_of("0,1/32", 128)
    tones = np.exp(2j * np.pi * np.outer(np.linspace(-0.5, 0.5, 21), np.arange(128)) / 128)
    level = np.abs(np.fft.fft(tones * bins.window)) ** 2
    worst = (level[:, -4] / level[:, 0]).max()
    assert db(worst) <= db(bins.side_lobes[0, -1]) + 0.1 < -55


def test_the_floor_is_the_noise_and_noise_seldom_shows_a_code():
    cells = cells_of(frame([], floor_dbc=-50))
    assert db(cells.floor.mean() / SHAPE[1]) == pytest.approx(-50, abs=0.3)
    assert len(cells.range_bins) < 0.01 * SHAPE[0] * SHAPE[2]


def test_a_target_shows_at_its_own_doppler_alone():
    cells = cells_of(frame([Point(20, 40 / 96, 0.3)]))
    strong = cells.total[cells.doppler_bins, cells.range_bins] > 1e-4
    assert set(cells.doppler_bins[strong]) == {39, 40, 41}


def test_spurs_and_a_lone_tone_show_no_code():
    text = "0,1/8"  # whose spurs hold many copies of it
    bins, tone = bins_of(text, 96), echoes("0", None, [Point(50, 0, 0)])
    cube = frame([Point(20, 0, 0.3)], text) + tone.astype(np.complex64)
    cells = cells_of(cube, bins)
    strong = cells.total[cells.doppler_bins, cells.range_bins] > 1e-5
    assert set(cells.doppler_bins[strong]) == {95, 0, 1}
    assert set(cells.range_bins[strong]) == {19, 20, 21}


def test_training_cells_belong_to_the_target_beside_them():
    cells = training_of(frame([Point(20.3, 0.1, 0.3), Point(27, 0.1, -0.2, db=-20)]), BINS)
    assert cells.targets.range_bins.tolist() == [20, 27]
    assert (cells.owner == (cells.range_bins > 25)).all() and len(set(cells.doppler_bins)) == 1
    assert db(cells.noise[0]) == pytest.approx(-70, abs=2.5)


def test_side_lobes_second_targets_mirror_images_and_missing_tx_do_not_teach():
    cells = training_of(frame([Point(20.5, 0, 0.3)], floor_dbc=-120), BINS)
    assert np.ptp(cells.range_bins) <= 4
    assert training_of(frame([Point(20, 0, 0.3), Point(20, 1 / 3, -0.2, db=-6)]), BINS) is None
    assert training_of(frame([Point(1, 0, 0.3)], real=True), BINS) is None
    assert training_of(frame([Point(20, 0, 0.3)], "0,1/2,2/3"), BINS) is None


def test_a_lost_ramp_is_predicted_from_a_period_before_or_after():
    spectra = echoes(STOCK, errors(STOCK, np.random.default_rng(0)), [Point(5, 0.123, 0.3)])
    lost = np.isin(np.arange(96), [0, 1, 40, 46, 52, 95])
    assert filled(spectra * ~lost[:, None, None], lost, 6) == pytest.approx(spectra)


def test_a_point_of_the_period_that_is_always_lost_cannot_be_filled():
    cube, always = frame([Point(20, 0, 0.3)]), np.arange(96) % 6 == 1
    once = np.arange(96) == 7
    assert (ramps_to_fill(frame_spectra(cube * ~once[:, None, None]), 6) == once).all()
    assert ramps_to_fill(frame_spectra(cube * ~always[:, None, None]), 6) is None
    assert not ramps_to_fill(frame_spectra(cube, clipped=always), 6).any()


def test_the_lines_of_a_very_long_period_are_read_within_an_eighth_of_a_bin():
    code = code_of("1/7,3/11,5/9,1/13")
    bins = code_bins(code_geometry(code, 128))
    assert np.abs(bins.peaks / bins.length - np.array(code, float)).max() * 128 <= 1 / 8


def test_a_symmetric_code_is_read_at_the_doppler_nearest_to_zero():
    text = "0,1/8,1/2,5/8"
    cells = training_of(frame([Point(20, -10 / 96, 0.3)], text), bins_of(text, 96))
    assert cells.targets.doppler_bins.tolist() == [86]


def test_what_another_targets_side_lobes_could_be_is_no_target_and_does_not_teach():
    scene = [Point(20.5, 0, 0.3), Point(26, 0, -0.2, db=-47)]
    cells = training_of(frame(scene, floor_dbc=-120), BINS)
    assert len(cells.targets.level) == 1 and cells.range_bins.max() < 25
