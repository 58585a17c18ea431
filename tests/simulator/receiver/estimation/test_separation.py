"""Targets in one range cell serve as well as if each were alone."""

import numpy as np
import pytest

from simulator.receiver.dsp.range_cells import range_cells
from tests.support.cubes import code_of, echo, fisher_bound_deg, noise, random_errors_deg, rms
from tests.support.receiving import receive

CODE = code_of("1/4,0,1/3")
PLACES = [(9.3, 5.4), (9.9, 20.2), (22.0, 101.7)]  # range and Doppler bins


@pytest.mark.parametrize(("real", "mirrored"), [(False, False), (True, False), (False, True)])
def test_two_targets_in_a_cell_reach_the_bound_of_their_joint_energy(real, mirrored):
    rng, shape, misses, sigmas = np.random.default_rng(0), (120, 2, 64), [], []
    for _ in range(80):
        errors, cube = random_errors_deg(CODE, rng), noise(shape, 20, rng)
        for size, (range_bin, doppler_bin) in zip((1, 1, 0.1), PLACES, strict=True):
            place = {"range_bin": range_bin, "doppler_bin": doppler_bin}
            cube += size * echo(CODE, errors, rng, shape=shape, **place)
        cube = 2**0.5 * cube.real if real else cube
        cube, sign = (cube.conj(), "-") if mirrored else (cube, "+")
        found = receive(cube, CODE, [0], sign=sign).estimates[0]
        misses.append(rms(found.error_deg - errors[0]))
        sigmas.append(found.sigma_deg)
    bound_deg = fisher_bound_deg(CODE, 0, 2.01 * np.prod(shape) * 100 / (1 + real))
    assert rms(sigmas) < 1.1 * bound_deg and rms(misses) < 1.2 * bound_deg


@pytest.mark.parametrize("real", [False, True])
def test_a_matched_cut_keeps_its_target_nulls_the_settled_one_and_knows_its_noise(real):
    rng, sample = np.random.default_rng(0), np.arange(64)
    cube = noise((256, 4, 64), 10, rng)
    for size, range_bin in ((3, 9.3), (50, 12.8)):
        cube += size * np.exp(2j * np.pi * range_bin * sample / 64)
    cells = range_cells(2 * cube.real if real else cube)
    cut, thermal = cells.matched_at(np.array([9.3]), np.array([12.8]))
    assert cut.mean() == pytest.approx(3, abs=0.01)
    assert cut.var() == pytest.approx(thermal[0], rel=0.15)
