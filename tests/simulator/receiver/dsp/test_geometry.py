"""The lines of a code, against sets of fractions built by brute force."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer import InputError
from simulator.receiver.dsp.geometry import code_geometry, is_rotation
from tests.support.cubes import code_of

SHIFTS = st.fractions(0, 1, max_denominator=12).filter(lambda shift: shift < 1)


@given(st.lists(SHIFTS, min_size=2, max_size=5, unique=True), st.integers(16, 200))
def test_the_lines_are_the_multiples_of_each_shift(code, ramps):
    geometry = code_geometry(code, ramps)
    by_tx = [[h * shift % 1 for h in range(shift.denominator)] for shift in code]
    lines = sorted(set().union(*by_tx))
    assert [geometry.shift_of(line) for line in range(len(geometry.turns))] == lines
    assert [lines[line] for line in geometry.peaks] == code
    assert {lines[line] for line in geometry.empty} == set(lines) - set(code)
    for tx, multiples in enumerate(by_tx):
        others = set().union(*by_tx[:tx], *by_tx[tx + 1 :])
        gaps = [min(min((h - o) % 1, (o - h) % 1) for o in lines if o != h) for h in multiples]
        clean = [
            h not in others and gap * ramps >= 1 for h, gap in zip(multiples, gaps, strict=True)
        ]
        assert [lines[line] for line in geometry.of_tx(tx)] == multiples
        assert geometry.clean(tx).tolist() == clean


@pytest.mark.parametrize(
    ("text", "repeats", "own_mirror"),
    [
        ("0,1/2", 2, True),
        ("1/12,5/12,3/4", 3, True),
        ("0,1/2,5/6,2/3", 1, True),
        ("0,1/4,1/3", 1, False),
    ],
)
def test_symmetries(text, repeats, own_mirror):
    geometry = code_geometry(code_of(text), 96)
    assert geometry.repeats == repeats
    assert is_rotation(geometry.mirrored.code, geometry.code) == own_mirror
    assert (geometry.peak_turns + geometry.mirrored.peak_turns) % 1 == pytest.approx(0)


def test_the_gap_between_peaks_goes_round_the_circle():
    assert code_geometry(code_of("1/16,1/2,15/16"), 80).peak_gap_bins == 10


def test_a_fit_of_too_many_lines_is_refused():
    code = [Fraction(1, 4093), Fraction(1, 4091)]
    with pytest.raises(InputError, match="8,183 lines over 4,096 ramps"):
        code_geometry(code, 4096).check_size()
    code_geometry(code[:1], 4096).check_size()
