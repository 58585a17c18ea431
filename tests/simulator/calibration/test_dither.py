"""Dither tables, against spectra that are worked out here."""

from fractions import Fraction

import numpy as np
import pytest

from simulator.calibration import dither
from simulator.calibration.dither import dither_spectrum, dither_states
from simulator.model.plan import table_length
from tests.support.shifters import GRID_DEG, hann_lines_dbc, smooth_shifter, spur_dbc


def missed_deg(sent_deg, shift):
    return (sent_deg - 360 * float(shift) * np.arange(len(sent_deg)) + 180) % 360 - 180


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
@pytest.mark.parametrize("shift", [Fraction(1, 2), Fraction(5, 6), Fraction(2, 3)])
def test_the_stock_code_keeps_no_line_above_49_dbc(shift, seed):
    true_deg = GRID_DEG
    if seed is not None:
        true_deg = GRID_DEG + 170 + smooth_shifter(np.random.default_rng(seed), rms_deg=6)(GRID_DEG)
    sent_deg = true_deg[dither_states(shift, 768, 6, true_deg)]
    worst_dbc, floor_dbc = hann_lines_dbc(sent_deg, shift)
    assert worst_dbc <= -49
    if worst_dbc > -100:
        told = dither_spectrum(shift, np.exp(1j * np.radians(sent_deg)))
        assert [told.worst_line_dbc, told.floor_dbc] == pytest.approx(
            [worst_dbc, floor_dbc], abs=0.3
        )


def test_on_rough_shifters_the_swaps_gain_on_the_descent_and_keep_each_share(monkeypatch):
    shift, shifters = Fraction(2, 3), GRID_DEG + np.random.default_rng(0).normal(0, 3, (4, 64))
    tables = [dither_states(shift, 384, 6, true_deg) for true_deg in shifters]
    monkeypatch.setattr(dither, "_swapped", lambda table, upper, swaps: upper)
    gains_db = []
    for true_deg, swapped in zip(shifters, tables, strict=True):
        plain = dither_states(shift, 384, 6, true_deg)
        assert (np.sort(plain.reshape(-1, 3), 0) == np.sort(swapped.reshape(-1, 3), 0)).all()
        before, after = (hann_lines_dbc(true_deg[own], shift)[0] for own in (plain, swapped))
        gains_db.append(before - after)
    assert min(gains_db) > -0.1 and np.mean(gains_db) > 0.5


def test_the_floor_is_the_variance_of_rounding_over_the_windows_gain():
    shift = Fraction(1, 3)
    sent = np.exp(2j * np.pi * dither_states(shift, 768, 6) / 64)
    variance = (2 * np.pi / 64) ** 2 * (0 + 2 / 9 + 2 / 9) / 3
    expected_dbc = 10 * np.log10(variance * 1.5 / 768)
    assert dither_spectrum(shift, sent).floor_dbc == pytest.approx(expected_dbc, abs=0.5)


@pytest.mark.parametrize("shaped", [True, False])
def test_each_point_is_right_on_average_from_the_two_states_around_it(shaped):
    shift, error = Fraction(2, 7), smooth_shifter(np.random.default_rng(3), peak_deg=12)
    true_deg = GRID_DEG + error(GRID_DEG)
    states = dither_states(shift, 700, 6, true_deg, shaped=shaped)
    missed = missed_deg(true_deg[states], shift)
    nearest = np.rint(64 * np.arange(7) / 7).astype(int)
    channel_deg = missed_deg(true_deg[nearest], Fraction(1, 7)).mean()
    assert abs(missed.mean() - channel_deg) <= 5.625 / 2 + 0.05
    for first in range(7):
        assert missed[first::7].mean() == pytest.approx(missed.mean(), abs=0.07)
        assert len(set(states[first::7])) <= 2 and np.ptp(missed[first::7]) < 2 * 5.625


def test_a_constellation_on_the_grid_is_left_alone():
    assert dither_states(Fraction(3, 8), 20, 6).tolist() == [24 * m % 64 for m in range(20)]
    assert dither_states(Fraction(0), 3, 1).tolist() == [0, 0, 0]


def test_a_looped_table_is_flat_on_its_own_lines():
    shift = Fraction(1, 6)
    states = dither_states(shift, 36, 6, looped=True)
    told = dither_spectrum(shift, np.exp(2j * np.pi * states / 64), 720)
    lines = np.abs(np.fft.fft(np.exp(2j * np.pi * states / 64)))
    assert told.worst_line_dbc == pytest.approx(
        20 * np.log10(np.sort(lines)[-2] / lines[6]), abs=0.1
    )
    assert told.worst_line_dbc < spur_dbc(5.625 * np.array([0, 11, 21, 32, 43, 53])) - 4
    assert states.tolist() == dither_states(shift, 36, 6, looped=True).tolist()


@pytest.mark.parametrize("ramps", [1, 2, 5])
def test_a_frame_shorter_than_the_period_still_gets_states_around_its_phases(ramps):
    states = dither_states(Fraction(1, 7), ramps, 3)
    assert len(states) == ramps and np.abs(missed_deg(45.0 * states, Fraction(1, 7))).max() < 45


def test_a_table_divides_the_frame_and_holds_whole_periods():
    assert [table_length(6, 768, most) for most in (768, 767, 100, 6)] == [768, 384, 96, 6]
