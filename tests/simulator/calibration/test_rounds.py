"""Rounds of calibration on known shifters, through the file that carries them."""

import numpy as np
import pytest

from simulator.calibration.correction import correct
from simulator.calibration.rounds import Measurement, merged
from simulator.io.error_tables.table_file import read_errors
from simulator.model.error_table import TxErrors
from tests.support.paths import SAMPLES
from tests.support.shifters import GRID_DEG, smooth_shifter, spur_dbc, write_corrections

ORDERS = [(2, 4), (3, 3), (4, 12), (6, 6), (8, 8), (2, 6), (5, 5)]  # operational, and calibrated


def measured(commanded_deg, error, hidden=(), sigma_deg=0.02, rng=None, operational=None):
    """What a receiver sees: no offset, and nothing of the hidden harmonics."""
    commanded_deg, order = np.array(commanded_deg), len(commanded_deg)
    missed = (commanded_deg + error(commanded_deg) - 360 * np.arange(order) / order + 180) % 360
    lines = np.fft.rfft(missed + (rng.normal(0, sigma_deg, order) if rng else 0))
    lines[[0, *hidden]] = 0
    return Measurement(commanded_deg, np.fft.irfft(lines, order), sigma_deg, hidden, operational)


@pytest.mark.parametrize("bits", [None, 6, 7])
def test_later_rounds_are_no_worse_than_the_first(tmp_path, bits):
    spurs = []
    for seed in range(21):
        rng, table, row = np.random.default_rng(seed), None, []
        error, (operational, order) = smooth_shifter(rng, peak_deg=15), ORDERS[seed % len(ORDERS)]
        for _ in range(3):
            sent = correct(order, bits, table and table.tx[0]).phase_deg
            found = measured(sent, error, rng=rng, operational=operational)
            write_corrections(tmp_path / "e.csv", {0: found}, bits, table)
            table = read_errors(tmp_path / "e.csv")
            commanded = np.array(correct(operational, bits, table.tx[0]).phase_deg)
            row.append(spur_dbc(commanded + error(commanded)))
        spurs.append(row)
    # Below -60 dBc the noise of the measurement decides, and it also moves equal spurs a little.
    first, *later = np.maximum(spurs, -60).T
    assert np.max(later - first) <= 0.1
    assert later[1].mean() < first.mean() - (10 if bits is None else 1)


def test_a_round_keeps_the_other_states_and_finds_its_offset():
    error = smooth_shifter(np.random.default_rng(0), peak_deg=15)
    bench = TxErrors(GRID_DEG, error(GRID_DEG) + 179, np.linspace(0, 0.5, 64))
    table = merged(bench, measured(correct(6, 6, bench).phase_deg, error), 6)
    assert table.error_deg == pytest.approx(bench.error_deg) and table.order == 6
    assert table.gain_db == pytest.approx(bench.gain_db, abs=1e-6)


def test_a_state_that_has_drifted_takes_its_new_error():
    first = merged(None, measured([0, 90, 180, 270], lambda p: 0 * p), 6)
    table = merged(first, measured([0, 90, 180, 270], lambda p: 8.0 * (p == 90)), 6)
    assert table.error_deg - table.error_deg[0] == pytest.approx([0, 8, 0, 0], abs=1e-3)


def test_a_noisy_round_does_not_spoil_a_good_table():
    rng = np.random.default_rng(0)
    error = smooth_shifter(rng, peak_deg=15)
    first = merged(None, measured(60.0 * np.arange(6), error), None)
    noisy = measured(correct(6, None, first).phase_deg, error, sigma_deg=8, rng=rng)
    before, after = (correct(6, None, table) for table in (first, merged(first, noisy, None)))
    assert after.phase_deg == pytest.approx(before.phase_deg, abs=0.5)  # the noise is 8 deg


@pytest.mark.parametrize(
    ("earlier", "later", "left"),
    [((), (1,), ()), ((1,), (), ()), ((1,), (2,), ()), ((1, 3), (1,), (1,))],
)
def test_a_harmonic_stays_hidden_only_if_no_round_saw_it(earlier, later, left):
    error, ideal_deg = smooth_shifter(np.random.default_rng(1), peak_deg=15), 45.0 * np.arange(8)
    first = merged(None, measured(ideal_deg, error, earlier), 6)
    table = merged(first, measured(ideal_deg, error, later), 6)
    assert (first.hidden, table.hidden) == (earlier, left)
    wrong = np.abs(np.fft.rfft(table.error_deg - error(ideal_deg)))
    assert np.flatnonzero(wrong[1:] > 1e-4).tolist() == [h - 1 for h in left]


def test_rounding_in_a_hidden_harmonic_is_not_taken_for_an_error():
    rounded_deg = 5.625 * np.array([0, 11, 21, 32, 43, 53])  # its error is all in harmonic 2
    table = merged(None, measured(rounded_deg, lambda p: 0 * p, hidden=(2,)), 6)
    assert table.error_deg == pytest.approx(np.zeros(6), abs=1e-9)


def test_a_tx_without_a_new_estimate_keeps_its_rows(tmp_path):
    earlier = read_errors(SAMPLES / "errors-v2-rounds.csv")
    found = {0: measured([0, 120, 240], np.cos)}
    write_corrections(tmp_path / "e.csv", found, None, earlier)
    table = read_errors(tmp_path / "e.csv")
    assert table.tx.keys() == {0, 1, 2, 3}
    for tx, own in earlier.tx.items():
        for name, value in vars(own).items():
            assert np.array_equal(getattr(table.tx[tx], name), value), name


@pytest.mark.parametrize("name", ["errors-v1-estimate.csv", "errors-v2-rounds.csv"])
def test_a_stored_table_opens_whole(name):
    rows = np.genfromtxt(SAMPLES / name, delimiter=",", names=True)
    table = read_errors(SAMPLES / name)
    assert table.notes == () and sorted(table.tx) == [1, 2, 3]
    for tx, own in table.tx.items():
        written = np.sort(rows[rows["tx"] == tx], order="phase_deg")
        for column in {"phase_deg", "error_deg", "sigma_deg", "gain_db", "since_round"} & {
            *rows.dtype.names
        }:
            assert getattr(own, column) == pytest.approx(written[column], abs=1e-12)
    stated = [(own.order, own.hidden, own.operational_order) for own in table.tx.values()]
    if "v1" in name:
        assert stated == [(4, (), None), (6, (), None), (3, (), None)]
    else:
        assert stated == [(4, (), 2), (6, (1,), None), (None, (), None)]


def no_error(phase_deg):
    return 0 * phase_deg


def test_rounds_at_the_same_states_are_pooled_like_a_mean():
    rng, table = np.random.default_rng(0), None
    rounds = [measured([0, 90, 180, 270], no_error, sigma_deg=0.5, rng=rng) for _ in range(16)]
    for found in rounds:
        table = merged(table, found, 6)
    mean_deg = np.mean([found.error_deg for found in rounds], axis=0)
    assert table.error_deg == pytest.approx(mean_deg, abs=0.02)
    assert table.sigma_deg == pytest.approx(0.5 / 4, rel=0.15)


def test_drift_takes_the_states_nearby_along_and_leaves_the_unmeasured_ones_in_doubt():
    bench = TxErrors(GRID_DEG, 0 * GRID_DEG, 0 * GRID_DEG, 0.01)
    table = merged(bench, measured([0, 180], lambda p: np.where(p, -3.0, 3.0)), 6)
    assert table.error_deg[[0, 1, 16, 33]] == pytest.approx([3, 2.8, 0, -2.8], abs=0.1)
    assert table.sigma_deg[0] < 0.03 < 1 < table.sigma_deg[1] < table.sigma_deg[16]


def test_a_poor_first_round_leaves_no_offset_between_states():
    truth_deg, table = np.random.default_rng(0).normal(0, 3, 64), None
    rounds = [[0, 21, 43], [63, 20, 43], [0, 22, 44], [63, 22, 43], [0, 21, 43], [0, 20, 44]]
    for index, states in enumerate(rounds):
        error_deg = truth_deg[states] + ([1, -1, 0] if index == 0 else 0)
        found = measured(GRID_DEG[states], lambda p, e=error_deg: e, (), 0.002 if index else 1)
        table = merged(table, found, 6)
    assert np.ptp(table.error_deg - truth_deg[np.unique(rounds)]) < 0.02


def test_a_turn_that_all_commands_share_is_no_error():
    table = merged(None, measured([45, 135, 225, 315], lambda p: np.array([2.0, 0, -2, 0])), 6)
    assert table.error_deg == pytest.approx([2, 0, -2, 0])
