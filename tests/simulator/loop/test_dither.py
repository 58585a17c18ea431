"""The loop on dithered tables, checked from the tables and the true errors alone."""

import json
from dataclasses import replace

import numpy as np
import pytest

from designer import Frame, InputError, Problem, Radar, Schedule, save_schedule, simulate
from designer.cli import run as command
from simulator import Errors, Scene
from simulator.calibration import calibrator
from simulator.model.error_table import ErrorTable, TxErrors

STATES_DEG = np.arange(64) * 5.625
STOCK = Schedule(
    problem=Problem(tx=4, code="0,1/2,5/6,2/3", ramps=768, bits=6),
    frames=[Frame((1, 4, 5, 3), (0, 1, 1, 2), (1, 3)), Frame((1, 5, 6, 5), (0, 2, 5, 3), (2,))],
)


def thirds(**problem):
    problem = Problem(**{"tx": 2, "code": "1/3,0", "ramps": 192, "bits": 6} | problem)
    return Schedule(problem=problem, frames=[Frame((3, 1), (1, 0), (0,))])


def dithered(schedule, error_deg=None, **settings):
    if error_deg is not None:
        own = TxErrors(STATES_DEG, error_deg, np.zeros(64))
        settings["errors"] = Errors(table=ErrorTable(dict.fromkeys(range(4), own)))
    return simulate(schedule, dither=True, radar=Radar(samples=32), resolution=False, **settings)


def test_no_tx_of_the_stock_code_keeps_a_line_above_47_dbc():
    error_deg = 3 * np.sin(np.radians(STATES_DEG + 20)) + 3 * np.cos(np.radians(4 * STATES_DEG))
    run = dithered(STOCK, error_deg)
    assert run.confirmed and run.dithered and run.tx[0].table is None
    for own, shift in zip(run.tx[1:], STOCK.problem.code[1:], strict=True):
        sent_deg = (STATES_DEG + error_deg)[list(own.table)] - 360 * float(shift) * np.arange(768)
        lines = abs(np.fft.fft(np.exp(1j * np.radians(sent_deg)) * np.hanning(769)[:-1]))
        worst_dbc = 20 * np.log10(lines[2:-1].max() / lines[0])
        assert own.spur_dbc - 1.5 < worst_dbc < own.spur_dbc + 0.1 < -47
    assert run.spur_after_dbc == max(own.spur_dbc for own in run.tx[1:])


def test_a_state_that_errors_have_put_out_of_order_is_found():
    error_deg = np.random.default_rng(0).normal(0, 3, 64)
    error_deg[[0, 21, 22, 23, 43, 42, 41]] = [0, -3, 3, -9.375, 3, -3, 9.375]
    run = dithered(thirds(), error_deg)
    assert run.confirmed and set(run.tx[0].table) == {0, 23, 41}


def test_the_tables_rest_on_the_receiver_and_the_verdict_does_not(monkeypatch):
    honest = calibrator.measurement_of

    def biased(estimate, *arguments):
        lie = replace(estimate, error_deg=estimate.error_deg + np.array([0.5, -0.5, 0]))
        return honest(lie, *arguments)

    monkeypatch.setattr(calibrator, "measurement_of", biased)
    run = dithered(thirds())
    assert not run.confirmed
    assert run.tx[0].residual_deg == pytest.approx(np.std([0.5, -0.5, 0]), abs=0.05)


def test_without_an_estimate_the_table_stays_rounded():
    run = dithered(thirds(), scene=Scene(empty=1), passes=2)
    assert not run.confirmed and run.tx[0].table == (0, 21, 43) * 64


def test_a_short_table_is_looped():
    run = dithered(thirds(table_ramps=32))
    assert run.confirmed and len(run.tx[0].table) == 24
    assert run.spur_after_dbc > dithered(thirds()).spur_after_dbc + 3


@pytest.mark.parametrize(
    ("problem", "settings", "remedy"),
    [
        ({"bits": None}, {}, "--bits"),
        ({"code": None}, {}, "--code"),
        ({}, {"learning_rate": 0.5}, "--learning-rate"),
    ],
)
def test_what_cannot_be_dithered_is_refused(problem, settings, remedy):
    with pytest.raises(InputError, match=remedy):
        dithered(thirds(**problem), **settings)


def test_the_command_gives_the_tables_and_their_price(tmp_path, capsys):
    save_schedule(thirds(ramps=96), path := str(tmp_path / "s.json"))
    assert command(["simulate", path, "--dither"]) == 0
    assert "The price of dither" in capsys.readouterr().out
    assert command(["simulate", path, "--dither", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["table"][0]) == 96
