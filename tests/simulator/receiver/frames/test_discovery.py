"""The code that is found from tones at known frequencies."""

from fractions import Fraction

import numpy as np

from simulator import open_capture
from simulator.receiver.frames.discovery import survey
from tests.support.cubes import code_of, noise


def found(peaks_turns, range_bins=(9.3,), ramps=128, seed=0):
    rng = np.random.default_rng(seed)
    slow = np.exp(2j * np.pi * np.outer(np.arange(ramps), np.array(peaks_turns, float)))
    fast = np.exp(2j * np.pi * np.outer(range_bins, np.arange(32)) / 32)
    paths = np.exp(2j * np.pi * rng.random((len(peaks_turns), len(range_bins))))
    cube = (slow @ paths @ fast)[:, None]
    return survey(open_capture(cube + noise(cube.shape, 30, rng)))


def test_slots_of_four_bins_are_a_code():
    code = [Fraction(k, 32) for k in (*range(14), 17, 21)]
    assert found(code).code == tuple(code)


def test_peaks_at_random_are_seldom_a_code():
    draws = (np.random.default_rng(seed).random(6) for seed in range(40))
    assert np.mean([len(found(peaks, ramps=256).code) > 1 for peaks in draws]) < 0.2


def test_a_pair_of_peaks_that_could_be_chance_needs_a_second_cell():
    assert found([0, 1 / 23]).code == (0,)
    assert found([0, 1 / 23], range_bins=(9.3, 20.1)).code == (0, Fraction(1, 23))


def test_among_narrow_slots_a_mover_does_not_pass_for_static():
    code = code_of("0,3/32,1/2")
    moving = found([shift + Fraction(10, 32) for shift in code], range_bins=(9.3, 20.1))
    assert len(moving.code) == 3 and not moving.static
    assert found(code, range_bins=(9.3, 20.1)).static


def test_without_a_static_target_the_rotation_has_the_lowest_orders():
    code = code_of("0,1/3,1/2,4/5")
    result = found([float(shift) + 0.0713 for shift in code], ramps=256)
    assert result.code == tuple(code) and not result.static
