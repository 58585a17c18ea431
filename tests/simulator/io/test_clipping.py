"""Clipping is found in any number type and scale, and never in data that merely repeat."""

import numpy as np
import pytest

from simulator.io.captures.capture import open_capture
from simulator.io.captures.clipping import clipped_ramps, clipped_samples
from tests.support.dca1000_files import echoes


def saturated(real, share, seed):
    """A clipped cube, and which of its ramps reach the rails."""
    cube = echoes(96, 4, 128, real, seed) + np.random.default_rng(seed).normal(size=(96, 4, 128))
    parts = cube.view(float)
    rail = np.quantile(abs(parts), 1 - share).round()
    reached = (abs(parts) >= rail).any(axis=(1, 2))
    return parts.clip(-rail, rail).view(cube.dtype), reached


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("share", [0.001, 0.01, 0.3])
@pytest.mark.parametrize("gain, offset", [(1, 0), (-1e-3, 0), (0.37, 5000)])
def test_the_clipped_ramps_are_marked(real, share, gain, offset):
    for seed in range(3):
        cube, reached = saturated(real, share, seed)
        single = (gain * cube + offset).astype("f4" if real else "c8")
        assert np.array_equal(clipped_ramps(single), reached)


def test_each_rx_may_have_its_own_gain_and_offset():
    cube, reached = saturated(False, 0.01, 0)
    cube = cube * np.array([[1], [0.8], [1.3], [0.55]]) - cube.mean(axis=(0, 2), keepdims=True)
    assert np.array_equal(clipped_ramps(cube.astype("c8")), reached)


def test_lost_ramps_padding_and_a_dead_rx_are_no_rail():
    cube = echoes(96, 4, 128, real=True) + 5000
    cube[::7], cube[:, 2], cube[..., 100:] = 0, 0, 0
    assert not clipped_ramps(cube).any()


def test_the_lower_rail_of_unsigned_samples_stays_a_rail():
    signed = (4 * echoes(96, 2, 128, real=True)).clip(-2048, 2047)
    frame = open_capture((signed + 2048).astype(np.uint16)).frame(0)
    assert np.array_equal(frame, signed)
    assert len(clipped_samples(frame)) == np.isin(signed, (-2048, 2047)).sum() > 0


@pytest.mark.parametrize("noise", [0, 1e-4, 0.03, 10])
@pytest.mark.parametrize("steps", [None, 1, 6, 20, 100, 3000])
def test_unclipped_data_raise_no_alarm(noise, steps):
    rng = np.random.default_rng(0)
    m, _, n = np.ogrid[:96, :2, :64]
    for trial in range(12):
        beat = rng.choice([rng.random(), rng.integers(64) / 64, rng.integers(50) / 100])
        shifts = np.arange(1 + trial % 3) / rng.choice([4, 6, 8]) + rng.choice([0, rng.random()])
        cube = sum(np.exp(2j * np.pi * (beat * n + shift * m)) for shift in shifts)
        cube = cube + noise * (rng.normal(size=(96, 2, 64, 2)) @ [1, 1j])
        cube = cube if steps is None else np.round(steps * cube)
        assert not clipped_ramps(cube.astype("c8")).any()
        assert not clipped_ramps(cube.real.astype("f4")).any()
