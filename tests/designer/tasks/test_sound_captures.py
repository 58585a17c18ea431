"""What is usual on a real radar is no fault of the capture."""

import numpy as np
import pytest

from designer import estimate
from tests.support.captures import capture, smooth
from tests.support.cubes import code_of, echo, noise, random_errors_deg, rms
from tests.support.scenes import array_scene, spread_sines
from tests.support.varied_captures import misses_in_sigmas, sound_capture

CODE = code_of("0,1/8,1/5,1/6")


def sigmas_off(found, tx, code=CODE):
    return rms(found.tx[tx].phase_error_deg - smooth(code)[tx]) / found.tx[tx].sigma_deg


@pytest.mark.parametrize("time_constant", [0.3, 1])
def test_first_ramps_that_settle_are_no_slip(time_constant):
    left = np.exp(-np.arange(128) / time_constant)[:, None, None]
    found = estimate(capture([CODE] * 2, smooth) * (1 - 0.3 * left) * np.exp(0.9j * left), CODE)
    assert found.tx[2].frames == 2 and sigmas_off(found, 2) < 4


@pytest.mark.parametrize("ramp", [1, 2, 3, 4])
def test_a_slip_in_those_ramps_is_still_found_among_several_targets(ramp):
    cube = capture([CODE], smooth, targets=4, shape=(131, 2, 64))[0]
    assert f"near ramp {ramp}," in estimate(np.delete(cube, range(ramp, ramp + 3), 0), CODE).reason


@pytest.mark.parametrize("seed", range(4))
def test_a_second_target_on_a_mixing_product_is_no_coupling(seed):
    rng, place = np.random.default_rng(seed), {"shape": (240, 2, 32), "range_bin": 7.3}
    cube = echo(CODE, smooth(CODE), rng, doppler_bin=10, **place) + noise((240, 2, 32), 30, rng)
    cube += 0.1 * echo(CODE, smooth(CODE), rng, doppler_bin=10 + 240 * 13 / 40 + seed / 4, **place)
    found = estimate(cube, CODE)
    assert "Coupling" not in " ".join(found.notes) and sigmas_off(found, 2) < 4


def test_large_errors_in_a_poor_scene_are_no_misfit():
    rng, code = np.random.default_rng(0), code_of("0,1/16,3/16,1/4")
    for _ in range(8):
        scene = array_scene(4, np.resize(spread_sines(2, rng), 3), rng)
        cube = scene.cube(code, random_errors_deg(code, rng, 14)) + noise(scene.shape, 0, rng)
        assert not any("not explain" in str(own.reason) for own in estimate(cube, code).tx)


def test_the_amplitude_errors_of_one_tx_widen_the_sigma_of_one_that_cannot_show_its_own():
    rng, code = np.random.default_rng(0), code_of("0,1/3,1/8")
    ripples_db = [0.2 * np.sin(2 * np.pi * h * np.arange(n) / n + 1) for h, n in ((1, 3), (2, 8))]
    cube = echo(code, smooth(code), rng, gains=[np.ones(1), *(10 ** (r / 20) for r in ripples_db)])
    # 0.2 dB pass for 1.32 deg, both as amplitudes of a sine. Five of seven harmonics show it.
    assert estimate(cube, code).tx[1].sigma_deg == pytest.approx(
        1.32 * (7 / 5 / 2) ** 0.5, rel=0.02
    )


def test_a_target_that_fades_is_no_slip():
    rng, code, shape = np.random.default_rng(0), code_of("0,1/2,5/6,1/5"), (256, 2, 32)
    for _ in range(40):
        turns = rng.random(2) + np.outer(np.arange(256) / 256, rng.normal(0, 0.5, 2))
        two_paths = np.exp(2j * np.pi * turns).sum(axis=1)[:, None, None]
        cube = two_paths * echo(code, smooth(code), rng, shape=shape) + noise(shape, 7, rng)
        assert estimate(cube, code).reason is None


@pytest.mark.parametrize("seed", [100736, 100312, 101147])
def test_the_mirror_image_of_a_near_static_echo_is_no_spur(seed):
    """These captures have real samples, and an echo over 20 dB above the targets near bin 1."""
    assert max(misses_in_sigmas(*sound_capture(seed))) < 4
