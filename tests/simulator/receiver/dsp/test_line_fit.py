"""The fit by folding against least squares on a matrix of tones."""

import numpy as np
import pytest

from simulator.model.windows import hann
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import fit_lines
from tests.support.cubes import code_of


@pytest.mark.parametrize("taper", [False, True])
@pytest.mark.parametrize("code", ["0", "1/12,1/4,3/8,1/5", "1/6,1/10,1/15,1/7"])
def test_folding_is_least_squares_with_shared_lines_a_part_period_and_lost_ramps(code, taper):
    lines, ramps = code_geometry(code_of(code), 211), 211
    usable = ~np.isin(np.arange(ramps), [3, 90, 91])
    root = np.sqrt(usable * (hann(ramps) if taper else 1))
    tones = np.exp(2j * np.pi * np.outer(np.arange(ramps), lines.turns))
    amplitude = np.random.default_rng(0).normal(size=(2, 3, len(lines.turns), 2)) @ [1, 1j]
    fit = fit_lines(amplitude @ tones.T * usable, usable, lines, np.zeros(2), taper)
    solver = np.linalg.pinv(root[:, None] * tones) * root
    left = np.fft.fft(root[:, None] ** 2 * (np.eye(ramps) - tones @ solver), 2 * ramps, axis=0)
    assert fit.amplitude == pytest.approx(amplitude, abs=1e-6)
    assert fit.design.gain == pytest.approx((abs(solver) ** 2).sum(axis=1))
    assert fit.design.leftover == pytest.approx((abs(left) ** 2).sum(axis=1), abs=1e-5)
