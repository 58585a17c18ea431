"""The receiver against cubes and bounds that are made without the simulator."""

from fractions import Fraction
from math import lcm

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer.model.criteria import passes
from designer.strategies import codes, valid_frames
from simulator.base.validation import InputError
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.clean_lines import bound_deg, obstacle, pool
from tests.support.cubes import code_of, echo, fisher_bound_deg, noise, random_errors_deg, rms
from tests.support.receiving import receive

PAPER = code_of("1/4,0,1/3,2/3")
EIGHT = code_of("0,1/3,3/8,2/3,1/5,2/5,3/5,4/5")
FAREY = sorted({Fraction(a, n) for n in range(1, 13) for a in range(n)})
SEEDS = st.integers(0, 2**32)

# Code, Tx and ramps. The last two meet only the exact criterion.
FRAMES = {
    "order 3 of 2 Tx": (code_of("0,2/3"), 1, 64),
    "the paper's": (PAPER, 0, 255),
    "order 8 of 8 Tx": (EIGHT, 2, 128),
    "order 13 of 48 Tx": ([*FAREY, Fraction(1, 14), Fraction(5, 13)], 47, 364),
    "order 64": (code_of("0,1/2,1/3,27/64"), 3, 384),
    "order 12, exact": (code_of("1/2,1/4,5/12,3/4,0"), 2, 100),
    "order 64 of 17 Tx, exact": ([*(Fraction(k, 16) for k in range(16)), Fraction(3, 64)], 16, 128),
}


def trials(code, tx, count, make):
    """The rms error, and the rms of the error over its claimed deviation."""
    rng, misses, sigmas = np.random.default_rng(0), [], []
    for _ in range(count):
        errors = random_errors_deg(code, rng)
        found = receive(make(errors, rng), code, [tx]).estimates[tx]
        misses.append(rms(found.error_deg - errors[tx]))
        sigmas.append(found.sigma_deg)
    return rms(misses), rms(np.divide(misses, sigmas))


@pytest.mark.parametrize("name", FRAMES)
def test_a_lone_target_reaches_the_bound_and_sigma_matches(name):
    code, tx, ramps = FRAMES[name]
    shape, snr_db = (ramps, 2, 32), 15

    def make(errors, rng):
        return echo(code, errors, rng, shape=shape) + noise(shape, snr_db, rng)

    error_deg, scatter = trials(code, tx, 200, make)
    bound = fisher_bound_deg(code, tx, np.prod(shape) * 10 ** (snr_db / 10))
    assert 0.85 * bound < error_deg <= 1.2 * bound
    assert 0.85 < scatter < 1.15


@pytest.mark.parametrize("name", FRAMES)
def test_the_closed_form_of_the_bound_equals_the_fisher_matrix(name):
    code, tx, ramps = FRAMES[name]
    assert bound_deg(code_geometry(code, ramps), tx, 1e6) == pytest.approx(
        fisher_bound_deg(code, tx, 1e6)
    )


@given(valid_frames(ramps=192), SEEDS)
def test_without_noise_any_small_errors_come_back(frame, seed):
    rng = np.random.default_rng(seed)
    errors = random_errors_deg(frame.shifts, rng, rms_deg=rng.uniform(0, 4))
    found = receive(echo(frame.shifts, errors, rng, shape=(192, 2, 16)), frame.shifts).estimates
    for tx in frame.calibrates:
        assert np.abs(found[tx].error_deg - errors[tx]).max() < 0.01


@given(codes(max_order=12), SEEDS)
def test_there_is_an_estimate_just_when_the_exact_criterion_holds(code, seed):
    rng, orders = np.random.default_rng(seed), [shift.denominator for shift in code]
    shape = (max(16, 2 * max(lcm(n, k) for n in orders for k in orders)), 1, 16)
    found = receive(echo(code, random_errors_deg(code, rng), rng, shape=shape), code).estimates
    for tx, order in enumerate(orders):
        lone = orders == [2]  # one echo parts a single Tx, so even its spur on line 0 is its own
        assert (tx in found) == (lone or passes("exact", order, orders[:tx] + orders[tx + 1 :]))


@pytest.mark.parametrize("rms_deg", [6, 12])
def test_large_errors_come_back_without_bias(rms_deg):
    rng = np.random.default_rng(0)
    for _ in range(20):
        errors = random_errors_deg(EIGHT, rng, rms_deg)
        found = receive(echo(EIGHT, errors, rng), EIGHT, [2]).estimates[2]
        assert np.abs(found.error_deg - errors[2]).max() < 0.01


def test_lines_one_bin_apart_are_told_apart_and_closer_ones_are_not():
    code, rng = code_of("0,1/2,1/7,3/4,1/16"), np.random.default_rng(0)
    errors = random_errors_deg(code, rng)
    found = receive(echo(code, errors, rng, shape=(112, 1, 16)), code).estimates
    assert np.abs(found[4].error_deg - errors[4]).max() < 0.01
    assert "55 ramps leave less than a bin" in obstacle(code_geometry(code_of("1/8,1/7"), 55), 0)


def test_a_constellation_sent_once_cannot_be_told_from_doppler():
    code, rng = code_of("1/16"), np.random.default_rng(0)
    rising_deg = 0.1 * 360 * np.arange(16) / 16
    place = {"shape": (16, 1, 16), "range_bin": 4}
    fast = echo(code, [np.zeros(16)], rng, doppler_bin=0.1, **place)
    faulty = echo(code, [rising_deg], rng, doppler_bin=0, **place)
    assert fast / fast.flat[0] == pytest.approx(faulty / faulty.flat[0])
    assert not receive(faulty, code).estimates


def test_real_samples_lose_only_their_mirror_image():
    shape = (256, 2, 64)

    def make(errors, rng):
        return 2**0.5 * (echo(PAPER, errors, rng, shape=shape) + noise(shape, 30, rng)).real

    error_deg, scatter = trials(PAPER, 0, 200, make)
    assert error_deg <= 1.2 * fisher_bound_deg(PAPER, 0, np.prod(shape) * 1000 / 2)
    assert 0.85 < scatter < 1.15


def test_the_target_is_found_between_the_bins():
    rng = np.random.default_rng(0)
    cube = echo(PAPER, random_errors_deg(PAPER, rng), rng, range_bin=9.37, doppler_bin=201.61)
    found = receive(cube + noise(cube.shape, 10, rng), PAPER)
    assert found.range_bins == pytest.approx([9.37], abs=0.02)
    assert found.doppler_turns * 256 == pytest.approx([201.61], abs=0.01)


@pytest.mark.parametrize("rx", [1, 4])
@pytest.mark.parametrize("others", [1, 3])
def test_a_target_on_a_spur_line_does_not_spoil_the_estimate(rx, others):
    # All peaks of the intruder fall on lines of this code, so the fit leaves no trace of it.
    code, shape = code_of("1/4,0"), (128, rx, 64)

    def make(errors, rng):
        def target(range_bin, doppler_bin=None):
            return echo(
                code, errors, rng, shape=shape, range_bin=range_bin, doppler_bin=doppler_bin
            )

        cube = 3 * target(10.3, 20.4) + 0.3 * target(10.3, 20.4 + 64)
        return cube + sum(target(20.2 + 7 * k) for k in range(others)) + noise(shape, 20, rng)

    error_deg, _ = trials(code, 0, 40, make)
    assert error_deg < 1.5 * fisher_bound_deg(code, 0, others * np.prod(shape) * 100)


def test_a_lone_cell_with_an_intruder_from_another_angle_owns_up():
    code, shape = code_of("1/4,0"), (128, 4, 32)

    def make(errors, rng):
        first, second = (
            echo(code, errors, rng, shape=shape, range_bin=9.3, doppler_bin=at)
            for at in (5.4, 69.4)
        )
        return first + 0.05 * second + noise(shape, 20, rng)

    assert trials(code, 0, 60, make)[1] < 2


def test_targets_in_one_range_cell_are_kept_apart_by_the_window():
    shape = (256, 2, 32)

    def make(errors, rng):
        first, second = (
            echo(PAPER, errors, rng, range_bin=9.3, doppler_bin=at) for at in (5.4, 16.2)
        )
        return first + 0.5 * second + noise(shape, 20, rng)

    assert trials(PAPER, 0, 40, make)[0] < 3 * fisher_bound_deg(PAPER, 0, np.prod(shape) * 100)


def test_a_spread_target_serves_nearly_as_well_as_a_point():
    shape = (256, 2, 32)

    def make(errors, rng):
        seed = rng.integers(2**32)  # all parts lie at one angle

        def part(doppler_bin):
            same = np.random.default_rng(seed)
            return echo(PAPER, errors, same, range_bin=9.3, doppler_bin=doppler_bin)

        parts = [part(at) * np.exp(2j * np.pi * rng.random()) for at in rng.uniform(40, 45, 9)]
        return sum(parts) / 3 + noise(shape, 30, rng)

    error_deg, scatter = trials(PAPER, 0, 40, make)
    assert error_deg < 3 * fisher_bound_deg(PAPER, 0, np.prod(shape) * 1000)
    assert 0.7 < scatter < 1.3


@pytest.mark.parametrize("damage", ["burst", "lost"])
def test_spoilt_ramps_are_left_out(damage):
    shape = (256, 2, 64)

    def make(errors, rng):
        cube = echo(PAPER, errors, rng, shape=shape) + noise(shape, 15, rng)
        hit = slice(first := rng.integers(240), first + 7)
        if damage == "lost":
            cube[hit] = 0
        else:
            cube[hit, :, 20:30] += noise((7, 2, 10), -40, rng)
        return cube

    error_deg, scatter = trials(PAPER, 0, 100, make)
    assert error_deg <= 1.2 * fisher_bound_deg(PAPER, 0, np.prod(shape) * 10**1.5)
    assert 0.8 < scatter < 1.2


def test_noise_zeros_and_targets_without_the_code_give_nothing():
    rng, shape = np.random.default_rng(0), (256, 2, 32)
    plain = [echo([Fraction(0)], [np.zeros(1)], rng) + noise(shape, 20, rng) for _ in range(10)]
    for cube in [np.zeros(shape), *(noise(shape, 0, rng) for _ in range(30)), *plain]:
        assert not receive(cube, PAPER).estimates


def test_a_spur_is_not_taken_for_a_missing_peak():
    rng, sent = np.random.default_rng(0), code_of("0,1/8,1/3")
    cube = echo(sent, random_errors_deg(sent, rng), rng)
    assert not receive(cube, code_of("0,1/8,1/3,2/3")).estimates


def test_a_spur_is_detected_only_above_the_noise():
    rng, detections = np.random.default_rng(0), {0.0: 0, 0.5: 0}
    for size_deg in detections:
        errors = [size_deg * np.array([1, -1, 1, -1]), np.zeros(1), np.zeros(3), np.zeros(3)]
        for _ in range(50):
            cube = echo(PAPER, errors, rng) + noise((256, 2, 32), 15, rng)
            detections[size_deg] += receive(cube, PAPER).estimates[0].spur_detected
    assert detections == {0.0: 0, 0.5: 50}


def test_amplitude_errors_on_clean_pairs_are_measured_and_leave_the_phases_alone():
    rng, code = np.random.default_rng(0), code_of("0,3/8")
    ripple_db = 0.4 * np.cos(2 * np.pi * 3 * np.arange(8) / 8 + 1)
    errors = random_errors_deg(code, rng)
    cube = echo(code, errors, rng, gains=[np.ones(1), 10 ** (ripple_db / 20)])
    found = receive(cube, code).estimates[1]
    assert found.ripple_db == pytest.approx(rms(ripple_db), rel=0.01)
    assert np.abs(found.error_deg - errors[1]).max() < 0.01


def test_the_scale_of_the_samples_does_not_matter():
    rng = np.random.default_rng(0)
    cube = echo(PAPER, random_errors_deg(PAPER, rng), rng) + noise((256, 2, 32), 10, rng)
    usual = receive(cube, PAPER).estimates[0]
    for scale in (1e-20, 1e-9, 1e9, 1e20):
        found = receive((cube * scale).astype(np.complex64), PAPER).estimates[0]
        assert found.error_deg == pytest.approx(usual.error_deg, abs=1e-3)
        assert found.sigma_deg == pytest.approx(usual.sigma_deg, rel=1e-3)


def test_pooling_is_the_weighted_mean_of_those_that_agree():
    values = np.array([[0.50], [0.11], [0.09], [0.10]], complex)
    mean, variance = pool(values, np.array([[1e-9], [1e-4], [4e-4], [np.inf]]))
    assert mean[0] == pytest.approx(0.106) and variance[0] == pytest.approx(0.8e-4)


def test_pooling_believes_a_wider_scatter_than_was_claimed():
    rng = np.random.default_rng(0)
    mean, variance = pool(noise((30, 200), -3, rng), np.ones((30, 200)))
    assert variance.mean() == pytest.approx(rms(abs(mean)) ** 2, rel=0.3)


def test_a_fit_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="4,096 lines over 8,192 ramps"):
        receive(np.ones((8192, 1, 8)), code_of("0,1/4096"))
