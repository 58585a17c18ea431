"""The innovation's chi-square test against its stated false-alarm rate."""

import numpy as np
import pytest
from scipy import stats

from simulator.calibration.trackers import process_noise


@pytest.mark.parametrize("terms", [2, 5, 63])
def test_the_alarm_is_at_the_chi_square_quantile_of_one_in_a_thousand(terms):
    variance = np.full(terms, 0.3)
    limit = stats.chi2.isf(1e-3, terms) / terms
    assert process_noise(0.999 * limit * variance, variance) == 0
    assert process_noise(1.001 * limit * variance, variance) == pytest.approx(
        (1.001 * limit - 1) * 0.3
    )
