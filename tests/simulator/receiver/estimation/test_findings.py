"""Which of the lines that a joint fit leaves are called foreign."""

from fractions import Fraction

import numpy as np
import pytest

from simulator.receiver.estimation.findings import _foreign_in
from simulator.receiver.estimation.joint_fit import JointFit
from simulator.receiver.estimation.leakage_model import model_of
from tests.support.cubes import code_of


@pytest.mark.parametrize(("level", "foreign"), [(2e-4, []), (8e-4, [Fraction(3, 10)])])
def test_the_second_order_of_an_amplitude_error_is_no_foreign_line(level, foreign):
    """An error of -20 dB, through a spur of -20 dB of each of four Tx, makes up to 4e-4."""
    left = np.zeros((6, 4), complex)  # axes: the lines 0, 3, 4, 6, 7 and 9 tenths; Tx
    left[1, 0], left[1, 2] = 0.1, level**0.5
    fit = JointFit({}, 4, 0, 0, left, np.full((6, 4), 1e-9))
    assert list(_foreign_in(fit, model_of(tuple(code_of("1/10,1/5,1/2,4/5"))))) == foreign
