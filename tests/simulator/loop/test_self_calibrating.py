"""Codes that calibrate themselves in ordinary frames, and the controls that must fail."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from designer import Frame, InputError, Problem, Schedule, check_schedule, save_schedule, simulate
from designer.cli import run as command
from simulator import Errors, Impairments, Scene, Target
from tests.support.cubes import code_of, noise
from tests.support.recordings import recording

GOOD = "1/10,1/5,1/2,4/5"
STOCK = "0,1/2,5/6,2/3"
SIXTEEN = "1/60,1/30,1/20,1/15,1/10,2/15,1/4,4/15,17/60,7/20,7/12,2/3,7/10,43/60,5/6,19/20"
PLANE_WAVE = [(128, 0.3), (8, 0.7), (32, 1.1)]  # length and radians a step, by axis


def ordinary(code, criterion="diverse", **problem):
    shifts = code_of(code)
    frame = Frame.from_code(shifts, [tx for tx, shift in enumerate(shifts) if shift])
    problem = Problem(tx=len(shifts), code=code, criterion=criterion, **problem)
    return Schedule(problem=problem, frames=[frame])


def run_of(code, bits=None, **settings):
    return simulate(ordinary(code, bits=bits), resolution=False, **settings)


@pytest.mark.parametrize("bits", [None, 6])
def test_a_good_code_is_confirmed_without_a_calibration_frame(bits):
    run = run_of(GOOD, bits, trials=3)
    assert run.confirmed and run.self_calibrating and (run.directions, run.targets) == (4, 8)
    assert run.spur_after_dbc < (run.spur_before_dbc if bits else -65)


def test_sixteen_tx_are_confirmed():
    schedule = ordinary(SIXTEEN)
    run = simulate(schedule, resolution=False)
    assert check_schedule(schedule).valid and run.confirmed and run.directions >= 15


def test_the_same_frame_as_a_calibration_frame_fails():
    run = simulate(ordinary(GOOD, "exact"), scene=Scene(targets=8), resolution=False)
    assert not run.confirmed and not run.self_calibrating and "is dirty" in run.reason


@pytest.mark.parametrize("rms_deg", [3, 0])
def test_a_code_that_breaks_the_rule_fails_on_any_scene(rms_deg):
    run = run_of(STOCK, scene=Scene(targets=12), errors=Errors(rms_deg=rms_deg))
    assert not run.confirmed and "under a peak" in run.reason and run.directions == 4
    assert run.tx[1].residual_deg == pytest.approx(rms_deg, abs=0.05)  # order 2 shows nothing


@pytest.mark.parametrize(
    "targets", [1, [Target(5 + 7 * k, 11.3 * k, angle_deg=20) for k in range(8)]]
)
def test_a_good_code_fails_on_a_scene_with_one_direction(targets):
    run = run_of(GOOD, scene=Scene(targets=targets))
    assert not run.confirmed and run.directions == 1 and run.limited_by == ("directions",)
    assert "only 1 direction" in run.reason and "4 different angles" in run.reason
    assert max(own.residual_deg for own in run.tx) > 1


def test_a_recording_of_one_direction_keeps_it():
    rng = np.random.default_rng(0)
    cube = np.einsum("m,r,n->mrn", *(np.exp(1j * np.arange(n) * w) for n, w in PLANE_WAVE))
    run = run_of(GOOD, recording=cube + noise(cube.shape, 30, rng), passes=3)
    assert not run.confirmed and run.directions == 1


def test_a_real_recording_confirms_a_good_code():
    run = run_of(GOOD, recording=recording("openradar-8ch.npy"), passes=3)
    assert run.confirmed and run.directions == 4
    assert max(own.residual_deg for own in run.tx) < 0.2


def test_the_loop_follows_drift():
    errors = Errors(drift_deg=0.3)
    followed = run_of(GOOD, errors=errors)
    assert followed.confirmed and followed.passes == 20 and followed.frames_to_converge <= 3
    still = run_of(GOOD, errors=replace(errors, rms_deg=0), scene=Scene(empty=1))
    assert max(own.residual_deg for own in still.tx) > 0.5


def test_with_states_the_loop_follows_drift():
    run = run_of(GOOD, bits=6, errors=Errors(drift_deg=0.05), trials=2)
    assert run.confirmed and run.passes == 20


def test_coupling_is_named():
    run = run_of(GOOD, impairments=Impairments(coupling_dbc=-42), passes=4)
    assert not run.confirmed and "coupling" in run.limited_by


def test_a_code_beyond_the_estimator_is_refused_and_not_called_a_failure():
    with pytest.raises(InputError, match="2,048"):
        run_of(",".join(f"{k}/211" for k in range(1, 12)))


def test_the_command_keeps_the_default_targets_and_reports_the_directions(tmp_path, capsys):
    save_schedule(ordinary(GOOD), path := str(tmp_path / "code.json"))
    assert command(["simulate", path, "--clutter-db", "-20", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["targets"] == 8
    assert command(["simulate", path, "--targets", "1", "--passes", "2"]) == 1
    assert "told apart 1 direction, for 4 Tx" in " ".join(capsys.readouterr().out.split())


def test_a_result_can_be_pickled(tmp_path):
    np.save(path := tmp_path / "noise.npy", noise((64, 8, 32), 0, np.random.default_rng(0)))
    for settings in ({}, {"recording": path, "passes": 1}):
        run = simulate(ordinary(GOOD), **settings)
        assert pickle.loads(pickle.dumps(run)).to_dict() == run.to_dict()
