"""The choice of states against a brute force, and the reasons not to correct."""

import itertools

import numpy as np
import pytest

from simulator.calibration.correction import correct
from simulator.model.error_table import TxErrors
from tests.support.shifters import GRID_DEG, smooth_shifter, spur_dbc


def judged(states, error_deg, gain_db):
    """The worst spur, and the turn of the mean phase from that of the nearest states."""
    count, order = len(error_deg), np.shape(states)[-1]
    sent_deg = 360 * np.arange(count) / count + error_deg
    nearest = np.floor(count * np.arange(order) / order + 0.5).astype(int) % count
    moved_deg = (sent_deg[states] - sent_deg[nearest] + 180) % 360 - 180
    turn_deg = moved_deg.mean(-1)
    return spur_dbc(sent_deg[states], gain_db[states]), turn_deg


def brute_force_dbc(order, error_deg, gain_db, reach):
    count = len(error_deg)
    moves = np.array(list(itertools.product(range(-reach, reach + 1), repeat=order)))
    states = (np.rint(count * np.arange(order) / order).astype(int) + moves) % count
    worst_dbc, turn_deg = judged(states, error_deg, gain_db)
    return worst_dbc[np.abs(turn_deg) <= 180 / count + 1e-9].min()


def chosen(order, bits, error_deg, gain_db):
    step_deg = 360 / 2**bits
    found = correct(order, bits, TxErrors(step_deg * np.arange(2**bits), error_deg, gain_db))
    return found, np.rint(np.array(found.phase_deg) / step_deg).astype(int)


@pytest.mark.parametrize("kind", ["smooth", "rough", "gains", "ideal"])
@pytest.mark.parametrize(
    ("order", "bits", "reach"),
    [(2, 6, 9), (3, 6, 7), (4, 4, 3), (4, 6, 5), (5, 6, 3), (6, 5, 2), (7, 5, 2), (9, 4, 1)],
)
def test_the_states_are_as_good_as_a_brute_force_finds(order, bits, reach, kind):
    for seed in range(1 if kind == "ideal" else 3):
        rng, count = np.random.default_rng([seed, order]), 2**bits
        error_deg = smooth_shifter(rng, peak_deg=9)(360 * np.arange(count) / count)
        error_deg = {"rough": rng.normal(0, 3, count), "ideal": np.zeros(count)}.get(
            kind, error_deg
        )
        gain_db = rng.normal(0, 0.3 if kind == "gains" else 0, count)
        found, states = chosen(order, bits, error_deg + 178, gain_db)
        worst_dbc, turn_deg = judged(states, error_deg, gain_db)
        best_dbc = brute_force_dbc(order, error_deg, gain_db, reach)
        assert abs(turn_deg) <= 180 / count + 1e-6
        assert max(worst_dbc, -150) == pytest.approx(max(best_dbc, -150), abs=1e-4)
        assert max(found.spur_after_dbc, -150) == pytest.approx(max(worst_dbc, -150), abs=1e-4)


@pytest.mark.parametrize("order", [24, 64])
def test_a_high_order_beats_the_nearest_true_phases(order):
    error_deg = smooth_shifter(np.random.default_rng(order), rms_deg=6)(GRID_DEG)
    found, states = chosen(order, 6, error_deg, np.zeros(64))
    apart_deg = (GRID_DEG + error_deg - 360 * np.arange(order)[:, None] / order + 180) % 360 - 180
    simple_dbc, _ = judged(np.abs(apart_deg).argmin(axis=1), error_deg, np.zeros(64))
    worst_dbc, turn_deg = judged(states, error_deg, np.zeros(64))
    assert worst_dbc < simple_dbc - 1 < found.spur_before_dbc - 10 and abs(turn_deg) <= 5.625 / 2


def test_of_two_equal_choices_the_one_nearer_to_the_shifters_own_phase_wins():
    error_deg = np.zeros(64)
    error_deg[[31, 32, 33]] = -5
    assert chosen(2, 6, error_deg, np.zeros(64))[1].tolist() == [0, 33]


@pytest.mark.parametrize("bits", [None, 8])
@pytest.mark.parametrize(("sigma_deg", "applied"), [(0, True), (1, True), (3, False), (30, False)])
def test_errors_are_applied_only_if_they_stand_out_of_their_sigma(bits, sigma_deg, applied):
    phase_deg = 45.0 * np.arange(8)
    found = correct(8, bits, TxErrors(phase_deg, 4 * np.cos(phase_deg), np.zeros(8), sigma_deg))
    assert found.applied == applied == (found.phase_deg != tuple(phase_deg))
    assert applied or f"sigma of {sigma_deg} deg" in found.reason


def test_noise_alone_is_seldom_applied():
    rng, phase_deg = np.random.default_rng(0), 90.0 * np.arange(4)
    tables = (TxErrors(phase_deg, rng.normal(0, 2, 4), np.zeros(4), 2) for _ in range(500))
    assert sum(correct(4, None, own).applied for own in tables) <= 10


def test_one_wild_row_with_a_large_sigma_is_not_applied_but_the_others_are():
    errors = TxErrors(90.0 * np.arange(4), [6, -6, 40, 0], np.zeros(4), [0.1, 0.1, 50, 0.1])
    assert correct(4, 6, errors).phase_deg == (354.375, 95.625, 180, 270)


def test_hidden_harmonics_are_left_out_of_the_prediction():
    angle = np.radians(60 * np.arange(6))
    known_deg = 6 * np.cos(2 * angle)
    errors = TxErrors(
        np.degrees(angle), known_deg + 9 * np.cos(angle), 0 * angle, order=6, hidden=(1,)
    )
    found = correct(6, None, errors)
    # A harmonic of amplitude a makes two spurs of a / 2; the hidden one would be 3.5 dB higher.
    assert found.hidden == (1,)
    assert found.spur_before_dbc == pytest.approx(20 * np.log10(np.radians(6) / 2), abs=0.6)
    # Harmonic 1 of order 6 is in the only harmonic of order 3.
    assert correct(3, None, errors).spur_after_dbc is None
