"""The verdict on a bare code, and the figures of a frame."""

import cmath
from fractions import Fraction
from math import log10, pi

import pytest

from designer.model.codes import code_from_orders, parse_code
from designer.model.inspection import check_code
from designer.model.rounding import rounding_spur_dbc
from designer.model.schedule import Frame
from simulator.base.validation import InputError


def test_the_papers_operational_code_calibrates_nothing():
    check = check_code(code_from_orders("1,8,4,2", "1,1,1,1"))
    assert check.calibratable == ()
    assert [tx.blocked_by for tx in check.tx] == [(), (2,), (1, 3), ()]
    assert check.tx[1].thresholds == {"strict": 16, "relaxed": 16, "exact": 8}


def test_the_papers_calibration_frame():
    check = check_code(code_from_orders("4,4,3,3", "1,0,1,2"), ramps=256)
    tx = check.tx[0]
    assert (check.calibratable, check.collisions) == ((0,), ())
    assert (tx.strict, tx.relaxed, tx.exact) == (False, True, True)
    assert (tx.clean_lines, tx.dirty_lines) == ((1, 2, 3), (0,))


def test_tx_that_block_only_together_are_all_named():
    tx = check_code("1/12,1/3,1/4,1/5", criterion="exact").tx[0]
    assert (tx.blocked_by, tx.dirty_lines) == ((1, 2), (0, 3, 4, 6, 8, 9))


def test_the_criterion_decides_what_is_calibratable():
    assert check_code("1/16,1/4,1/2,3/4").calibratable == ()
    assert check_code("1/16,1/4,1/2,3/4", criterion="exact").calibratable == (0,)


def test_collisions_stand_in_the_way():
    assert check_code("1/4,2/3", ramps=24).calibratable == (0, 1)
    lines = check_code("1/4,2/3", ramps=23)
    assert lines.calibratable == () and "takes 24 ramps, not 23" in lines.collisions[0]
    peaks = check_code("2/3,1/7,1/8", ramps=100)
    assert peaks.calibratable == () and "peaks of Tx2 and Tx1" in peaks.collisions[0]


def test_the_answer_as_plain_data():
    answer = check_code("0,1/3").to_dict()
    assert answer["code"] == ["0", "1/3"]
    assert [(tx["order"], tx["strict"]) for tx in answer["tx"]] == [(1, False), (3, True)]


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="guard"):
        check_code("0,1/3", guard=0)


def test_a_frames_gap_and_moved_tx():
    frame = Frame((1, 8, 5, 6), (0, 1, 2, 5), (1, 3))
    assert frame.gap_turns == Fraction(1, 40)
    assert frame.moved(parse_code("0,1/8,1/4,1/2")) == (2, 3)
    assert Frame((7, 3, 8), (1, 2, 1), (1,)).gap_turns == Fraction(1, 56)


@pytest.mark.parametrize("order", [3, 5, 6, 7, 12])
def test_the_rounding_spur_against_a_plain_dft(order):
    turns = [round(64 * u / order) / 64 for u in range(order)]
    lines = [
        abs(sum(cmath.exp(2j * pi * (turn - h * u / order)) for u, turn in enumerate(turns)))
        for h in range(order)
    ]
    peak = lines.pop(1)
    assert rounding_spur_dbc([order, 8], 6) == pytest.approx(20 * log10(max(lines) / peak))
    assert rounding_spur_dbc([1, 8, 64], 6) is None
