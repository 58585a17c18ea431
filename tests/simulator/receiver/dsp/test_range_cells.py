"""The cuts through range cells, against tones of known amplitude."""

import numpy as np
import pytest

from simulator.receiver.dsp.range_cells import range_cells


@pytest.mark.parametrize("near_bin", [0.6, 1.0, 1.3])
def test_a_near_echo_in_real_samples_does_not_leak_into_other_cells(near_bin):
    """Left alone, an echo of amplitude 20 would put about 20 / (24 pi) = 0.27 into this cell."""
    rng, ramp, sample = np.random.default_rng(0), np.arange(64)[:, None, None], np.arange(128)
    far = np.cos(2 * np.pi * 25.4 * sample / 128)
    near = 20 * np.cos(2 * np.pi * (near_bin * sample / 128 + ramp / 4))
    cells = range_cells(2 * (far + near) + rng.normal(0, 0.01, (64, 1, 128)))
    assert cells.range_bins[0] == pytest.approx(25.4, abs=0.02)
    assert cells.unwindowed[0].std() < 0.01
