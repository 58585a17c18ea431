"""The ghost of all Tx together, against closed forms and a search over directions."""

import numpy as np
import pytest

from designer import Frame, Problem, Schedule, parse_code, simulate
from simulator import Errors
from simulator.loop.ghost import worst_ghost
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.world import TrueRadar


def run_with(code, error_deg):
    """Each Tx has the error `error_deg * cos(phase)`."""
    phases_deg = 360 * np.arange(32) / 32
    curve = TxErrors(phases_deg, error_deg * np.cos(np.radians(phases_deg)), 0 * phases_deg)
    tx = len(parse_code(code))
    frame = Frame.from_code(parse_code("1/32," + ",".join(f"{k}/7" for k in range(1, tx))), (0,))
    schedule = Schedule(problem=Problem(tx=tx, code=code), frames=[frame])
    table = ErrorTable(dict.fromkeys(range(tx), curve))
    return simulate(schedule, errors=Errors(table=table), passes=1, resolution=False)


def test_equal_spurs_of_four_tx_add_to_12_db_more_than_one():
    # Each Tx has a spur of J1(e) / J0(e) on line 0, and the other at twice its shift.
    run = run_with("1/32,5/32,9/32,13/32", 2)
    single_dbc = 20 * np.log10(np.radians(2) / 2)
    assert run.spur_before_dbc == pytest.approx(single_dbc, abs=0.01)
    assert run.ghost_before_dbc == pytest.approx(single_dbc + 20 * np.log10(4), abs=0.01)
    assert run.ghost_after_dbc == pytest.approx(single_dbc + 20 * np.log10(3), abs=0.1)


def test_a_spur_under_a_peak_is_no_ghost():
    run = run_with("0,1/4,1/2,3/4", 2)
    assert run.spur_before_dbc > -36 and run.ghost_before_dbc == -200


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_direction_is_found(seed):
    code = parse_code("1/16,3/16,1/4,7/16,1/2,13/16")
    sent = TrueRadar(code, typical=True, shape=(64, 4, 16), seed=seed).transmitted(code)
    steering = np.exp(2j * np.pi * np.outer(np.arange(2000) / 2000, np.arange(6)))
    lines = np.delete(abs(np.fft.fft(steering @ sent[:, :16])) / 16, [1, 3, 4, 7, 8, 13], axis=1)
    peak_power = np.mean(abs(np.fft.fft(sent[:, :16])[range(6), [1, 3, 4, 7, 8, 13]] / 16) ** 2)
    expected_dbc = 10 * np.log10(lines.max() ** 2 / peak_power)
    assert worst_ghost(code, sent).dbc == pytest.approx(expected_dbc, abs=0.03)


def test_a_line_off_the_codes_grid_is_found_between_bins_and_a_peak_hides_one():
    ramp, code = np.arange(200), parse_code("1/3,1/7")
    sent = np.exp(2j * np.pi * np.outer([1 / 3, 1 / 7], ramp))
    sent += [[0.1], [0.01]] * np.exp(2j * np.pi * np.outer([1 / 7, 0.7123], ramp))
    sent[0] += 0.02 * np.exp(2j * np.pi * 0.7123 * ramp)
    assert worst_ghost(code, 2j * sent).dbc == pytest.approx(20 * np.log10(0.03), abs=0.03)
    assert worst_ghost(code, 2j * sent).turns == pytest.approx(0.7123, abs=1e-3)
    assert worst_ghost(code, 2j * sent, among=[1]).dbc == pytest.approx(-40, abs=0.03)
