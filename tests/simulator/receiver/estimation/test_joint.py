"""The joint estimator against scenes and bounds that are made without the simulator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer.strategies import codes
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.joint_fit import joint_obstacle, model_of
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms
from tests.support.receiving import receive
from tests.support.scenes import array_scene, spread_sines

FOUR = code_of("1/10,1/5,1/2,4/5")
STOCK = code_of("0,1/2,5/6,2/3")


def jointly(cube, code):
    return receive(cube, code, joint=True)


def miss_deg(found, truth_deg):
    """The rms miss over the harmonics that show."""
    shown = np.fft.ifft(np.fft.fft(truth_deg) * np.isfinite(found.variance_deg2)).real
    return rms(found.error_deg - shown)


@pytest.mark.parametrize(
    ("code", "targets", "rx"),
    [(FOUR, 5, 2), (FOUR, 9, 1), (code_of("0,1/16,3/16,1/4"), 6, 4), (code_of("1/5,2/5"), 2, 2)],
)
def test_it_reaches_the_bound_of_the_scene_and_sigma_matches(code, targets, rx):
    rng, snr_db = np.random.default_rng(0), 20
    scene = array_scene(len(code), spread_sines(targets, rng), rng, (120, rx, 64))
    errors = random_errors_deg(code, rng)
    cube, rows = scene.cube(code, errors), []
    for _ in range(100):
        found = jointly(cube + noise(scene.shape, snr_db, rng), code).estimates
        rows += [(rms(own.error_deg - errors[tx]), own.sigma_deg) for tx, own in found.items()]
    bounds = [own for own in scene.bound_deg(code, errors, 10 ** (-snr_db / 10)) if own]
    misses, sigmas = np.array(rows).reshape(100, len(bounds), 2).T
    assert 0.85 < rms(misses) / rms(bounds) <= 1.2
    assert 0.85 < rms(misses / sigmas) < 1.15


@pytest.mark.parametrize("rms_deg", [0, 3, 15])
def test_without_noise_the_errors_come_back_at_any_size(rms_deg):
    rng = np.random.default_rng(0)
    for _ in range(8):
        errors = random_errors_deg(FOUR, rng, rms_deg)
        found = jointly(array_scene(4, spread_sines(6, rng), rng).cube(FOUR, errors), FOUR)
        assert found.directions == 4
        for tx, truth_deg in enumerate(errors):
            assert found.estimates[tx].error_deg == pytest.approx(truth_deg, abs=0.01)


@given(codes(max_order=6), st.integers(0, 2**32))
def test_in_a_rich_scene_just_the_harmonics_under_peaks_stay_hidden(code, seed):
    rng, code = np.random.default_rng(seed), code[:5]
    if joint_obstacle(code_geometry(code, 240)):
        return
    errors = random_errors_deg(code, rng, 1)
    scene = array_scene(len(code), spread_sines(8, rng), rng, (240, 1, 64))
    found = jointly(scene.cube(code, errors) + noise(scene.shape, 50, rng), code).estimates
    for tx, shift in enumerate(code):
        every = range(1, shift.denominator // 2 + 1)
        hidden = [h for h in every if {(1 + h) * shift % 1, (1 - h) * shift % 1} <= set(code)]
        assert list(found[tx].hidden if tx in found else every) == hidden
        assert tx not in found or miss_deg(found[tx], errors[tx]) < 4 * found[tx].sigma_deg


@pytest.mark.parametrize("directions", [1, 2, 3])
@pytest.mark.parametrize("snr_db", [0, 30, 70])
def test_few_directions_give_no_numbers_or_an_honest_sigma(directions, snr_db):
    rng = np.random.default_rng(0)
    for _ in range(6):
        errors = random_errors_deg(FOUR, rng)
        scene = array_scene(4, np.resize(spread_sines(directions, rng), 9), rng)
        found = jointly(scene.cube(FOUR, errors) + noise(scene.shape, snr_db, rng), FOUR)
        assert found.directions <= directions
        assert directions > 1 or all(own.hidden for own in found.estimates.values())
        for tx, own in found.estimates.items():
            assert miss_deg(own, errors[tx]) < 4 * own.sigma_deg


def test_a_strong_cell_with_a_second_target_on_its_lines_is_outvoted():
    rng, misses = np.random.default_rng(0), []
    for _ in range(10):
        errors, scene = random_errors_deg(FOUR, rng), array_scene(4, spread_sines(9, rng), rng)
        place = {"shape": scene.shape, "range_bin": 64 * scene.ranges[4]}
        at = 120 * scene.dopplers[4]
        cube = scene.cube(FOUR, errors) + noise(scene.shape, 30, rng)
        cube += 10 * echo(FOUR, errors, rng, doppler_bin=at, **place)
        cube += echo(FOUR, errors, rng, doppler_bin=at + 12, **place)
        found = jointly(cube, FOUR).estimates
        misses += [rms(found[tx].error_deg - errors[tx]) for tx in range(4)]
    assert rms(misses) < 0.05


def test_amplitude_errors_widen_sigma_and_are_measured():
    rng, code, ratios, ripples = np.random.default_rng(0), code_of("0,1/16,3/16,1/4"), [], []
    for _ in range(20):
        errors = random_errors_deg(code, rng)
        gains = [10 ** (own / 20) for own in random_errors_deg(code, rng, 0.2)]
        places = [{"shape": (128, 2, 64), "range_bin": 5.3 + 7 * k} for k in range(8)]
        cube = sum(echo(code, errors, rng, gains=gains, **place) for place in places)
        found = jointly(cube + noise(cube.shape, 40, rng), code).estimates
        ratios += [rms(found[tx].error_deg - errors[tx]) / found[tx].sigma_deg for tx in (1, 2)]
        ripples.append(found[1].ripple_db)
    assert 0.5 < rms(ratios) < 1.3 and 0.1 < rms(ripples) < 0.2


def test_a_spur_is_detected_only_above_the_noise():
    rng = np.random.default_rng(0)
    for rms_deg in (0, 1):
        errors = [rms_deg * np.sin(np.arange(s.denominator) * 2.0) for s in FOUR]
        scene = array_scene(4, spread_sines(6, rng), rng)
        found = jointly(scene.cube(FOUR, errors) + noise(scene.shape, 20, rng), FOUR).estimates
        assert [own.spur_detected for own in found.values()] == [bool(rms_deg)] * 4


def test_the_slopes_of_the_model_are_its_finite_differences():
    model, rng = model_of(code_geometry(STOCK, 120)), np.random.default_rng(0)
    unknowns = rng.normal(0, 0.2, len(model.tx_of))
    point = model.at(unknowns)
    for index, step in enumerate(1e-7 * np.eye(len(unknowns))):
        slope = np.outer(point.slopes[:, index], point.unmixing[model.tx_of[index]])
        assert (model.at(unknowns + step).rows - point.rows) / 1e-7 == pytest.approx(
            slope, abs=1e-5
        )


@pytest.mark.parametrize(
    ("text", "ramps", "cause"),
    [
        ("0,1/3,2/3", 120, "every line"),
        ("0,1/8,1/2,5/8", 120, "rotation"),
        ("1/10,1/5,1/2,4/5", 12, "too few"),
        ("1/1024,3/1024,7/1024", 4096, "3,072 points"),
    ],
)
def test_a_code_that_no_scene_can_calibrate_is_named(text, ramps, cause):
    assert cause in joint_obstacle(code_geometry(code_of(text), ramps))


def test_a_code_that_equals_its_rotation_gives_nothing():
    rng, code = np.random.default_rng(0), code_of("0,1/8,1/2,5/8")
    scene = array_scene(4, spread_sines(6, rng), rng)
    assert not jointly(scene.cube(code, random_errors_deg(code, rng)), code).estimates
