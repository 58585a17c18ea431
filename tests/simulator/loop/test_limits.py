"""The time limit of a run, and shifters that cannot send the schedule."""

import itertools
import json

import numpy as np
import pytest

from designer import Frame, InputError, Problem, Schedule, save_schedule, simulate
from designer.cli import run as command
from simulator.loop import deadline


def figure(**problem):
    frame = Frame((5, 4, 3, 3), (1, 0, 1, 2), (0,))
    return Schedule(problem=Problem(tx=4, **problem), frames=[frame])


@pytest.fixture
def clock(monkeypatch):
    """Each look at the clock takes a second."""
    monkeypatch.setattr(deadline, "monotonic", itertools.count().__next__)


@pytest.mark.parametrize("trials", [1, 3])
def test_wherever_the_limit_comes_the_run_is_cut_short_or_whole(clock, trials):
    whole = simulate(figure(), passes=3, trials=trials, resolution=False)
    runs = [
        simulate(figure(), passes=3, trials=trials, resolution=False, time_limit_s=s)
        for s in range(16)
    ]
    assert whole.confirmed and not whole.cut_short and runs[-1] == whole
    for run in runs:
        assert run == whole or (run.cut_short and not run.confirmed and "time limit" in run.reason)
        json.dumps(run.to_dict())
    # One of them had converged already, and is still not confirmed.
    assert any(run.cut_short and (run.tx[0].residual_deg or 1) < 0.1 for run in runs)


def test_a_run_out_of_time_has_status_3(tmp_path, capsys):
    save_schedule(figure(), path := tmp_path / "s.json")
    plot = str(tmp_path / "run.svg")
    assert command(["simulate", str(path), "--time-limit", "0", "--plot", plot]) == 3
    assert "cut short" in capsys.readouterr().out


@pytest.mark.parametrize(
    "problem",
    [{"bits": 2}, {"bits": 3, "code": "0,1/9,1/2,1/3"}, {"bits": 3, "calibrate_order": 10}],
)
def test_an_order_above_the_number_of_states_is_refused(problem):
    with pytest.raises(InputError, match=f"has only {2 ** problem['bits']} states"):
        simulate(figure(**problem))


def test_a_schedule_may_be_tried_on_another_shifter_that_has_its_points(tmp_path, capsys):
    save_schedule(figure(bits=6), path := tmp_path / "s.json")
    assert command(["simulate", str(path), "--bits", "8", "--json"]) == 0
    states = json.loads(capsys.readouterr().out)["states"][0]
    off = (np.array(states) - np.arange(len(states)) * 256 / len(states) + 128) % 256 - 128
    assert abs(off).max() < 8
    assert command(["simulate", str(path), "--bits", "1"]) == 2
    assert "only 2 states" in capsys.readouterr().err
