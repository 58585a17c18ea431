"""Codes as people type them."""

from fractions import Fraction

import pytest

from designer.model.codes import code_from_orders, code_from_slots, format_tx, parse_code
from designer.model.problem import Goal, Problem
from simulator.base.validation import InputError


@pytest.mark.parametrize(
    "text",
    [
        "0,1/8,1/4,5/6",
        "0 1/8 1/4 -1/6",
        "0; 0.125; .25; 300deg",
        "0°, 45°, 90 °, -60°",
        "0; 0,125; 0,25; 5/6",
        "(0/1, 2/16, 1 / 4, \N{MINUS SIGN}1/6,)",
        "360deg\t45 DEG\n9/4 11/6",
    ],
)
def test_notations_give_the_same_code(text):
    assert parse_code(text) == (0, Fraction(1, 8), Fraction(1, 4), Fraction(5, 6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0.333", "most likely 1/3"),
        ("0,0.1667", "most likely 1/6"),
        ("0,51.43deg", "most likely 1/7"),
        ("0,51.4deg", "most likely 1/7"),
        ("0,45,180", "45deg if you mean degrees"),
        ("0,1/2,2/4", "Tx1 and Tx2 both have the shift 1/2"),
        ("0,1/4097", "above the limit of 4,096"),
        ("0,1/0", "not a shift"),
        ("nan", "not a shift"),
        ("1e999999999", "not a shift"),
        ("", "from 1 to 1,024"),
        pytest.param("0," * 1025, "from 1 to 1,024", id="too many"),
    ],
)
def test_bad_codes_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_code(text)


def test_the_papers_notation_is_brought_to_lowest_terms():
    assert [s.denominator for s in code_from_orders("4,4,3,3", "1,0,1,2")] == [4, 1, 3, 3]


def test_the_papers_code_ends_on_bin_128_not_96():
    assert [shift * 256 for shift in code_from_orders("1,8,4,2", "1,1,1,1")] == [0, 32, 64, 128]


def test_order_6_at_256_ramps_lies_on_bin_42_67_not_46_67():
    assert round(float(code_from_orders("6", "1")[0] * 256), 2) == 42.67


def test_orders_and_factors_must_pair_up():
    with pytest.raises(InputError, match="3 orders and 2 factors"):
        code_from_orders("1,2,3", "1,1")


def test_slots_must_hold_all_tx():
    assert code_from_slots(2, 2) == (0, Fraction(1, 2))
    with pytest.raises(InputError, match="slots for 3 Tx"):
        code_from_slots(3, 2)


def test_runs_of_tx_are_folded():
    assert format_tx([5, 1, 2, 3]) == "Tx1-3, Tx5"


@pytest.mark.parametrize(
    ("name", "highest"), [("tx", 1024), ("calibrate_order", 4096), ("ramps", 65536), ("bits", 12)]
)
def test_limits_hold_to_the_last_unit(name, highest):
    assert getattr(Problem(**{"tx": 2, name: highest}), name) == highest
    for value in (highest + 1, 0, True, 2.5, float("nan"), 10**5000):
        with pytest.raises(InputError, match=name):
            Problem(**{"tx": 2, name: value})


def test_contradictory_settings_are_refused():
    with pytest.raises(InputError, match="give bits"):
        Problem(tx=2, on_grid=True)
    with pytest.raises(InputError, match="3 shifts"):
        Problem(tx=2, code="0,1/2,1/4")
    with pytest.raises(InputError, match="did you mean 'frames'"):
        Goal(minimize="frame")


def test_every_whole_number_of_degrees_is_exact():
    for degrees in range(-359, 720):
        assert parse_code(f"{degrees}deg") == (Fraction(degrees % 360, 360),)
    assert parse_code("29.0°") == (Fraction(29, 360),)
