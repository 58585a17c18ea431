"""`find_spurs` on captures that are made without the simulator."""

from fractions import Fraction

import numpy as np
import pytest

from designer import find_spurs
from tests.support.captures import PAPER, SHAPE, capture, smooth
from tests.support.cubes import code_of, echo, noise


@pytest.mark.parametrize(
    "text",
    [
        "0,1/8,1/4,1/2",
        "0,1/2,2/3,5/6",
        "0,1/4",
        "0,1/8,2/5,5/6",
        "0,1/7,3/11,5/9",
        "1/8,1/4,5/8",
        "0,5/16,3/8,7/16,1/2,9/16,5/8,11/16,3/4,13/16,7/8,15/16",
    ],
)
def test_the_code_of_a_static_scene_is_found(text):
    frames = capture([code_of(text)], smooth, doppler_bin=0, shape=(255, 2, 64))
    assert find_spurs(frames).code == tuple(code_of(text))


@pytest.mark.parametrize("targets", [1, 3])
def test_a_moving_scene_fixes_the_code_up_to_a_rotation_and_says_so(targets):
    code = code_of("0,1/8,1/4,1/2")
    report = find_spurs(capture([code], smooth, targets=targets, doppler_bin=37.3))
    assert any({(s + turn) % 1 for s in report.code} == set(code) for turn in code)
    assert "No strong target is static" in report.notes[0]


def test_spur_levels_are_those_of_the_closed_form():
    errors = [np.array([2.0, -2, 2, -2]), np.zeros(1), np.zeros(3), np.zeros(3)]
    report = find_spurs(capture([PAPER] * 2, lambda _: errors), PAPER)
    (spur,) = report.spurs
    assert (spur.shift, spur.tx) == (Fraction(3, 4), (0,))
    assert spur.dbc == pytest.approx(20 * np.log10(np.sin(np.radians(2))), abs=0.1)
    assert report.calibratable == (0,)
    assert report.design_command == "ddmcal design --code 1/4,0,1/3,2/3 --ramps 128 --robust"


@pytest.mark.parametrize(("text", "told"), [("1/10,1/5,1/2,4/5", True), ("0,1/2,5/6,2/3", False)])
def test_a_self_calibrating_code_is_said_to_need_no_schedule(text, told):
    report = find_spurs(capture([code_of(text)], smooth), text)
    assert any("needs no schedule" in note for note in report.notes) == told


def test_targets_that_share_range_cells_are_no_code():
    rng, plain = np.random.default_rng(0), [Fraction(0)]
    for _ in range(30):
        cube = noise(SHAPE, 20, rng)
        for range_bin, doppler_bin in ((9, 0), (9, None), (20, 0), (20, None), (33, 0)):
            place = {"range_bin": range_bin, "doppler_bin": doppler_bin}
            cube += echo(plain, [np.zeros(1)], rng, shape=SHAPE, **place)
        assert "no DDM" in find_spurs(cube).reason


def test_a_wrong_reshape_is_named():
    rng = np.random.default_rng(3)
    cube = echo([Fraction(0)], [np.zeros(1)], rng, shape=(64, 4, 64), doppler_bin=0)
    report = find_spurs((cube + noise(cube.shape, 30, rng)).reshape(256, 64))
    assert "wrong reshape" in " ".join(report.notes)
