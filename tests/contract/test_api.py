"""The Python calls answer a natural mistake with a message."""

import json

import numpy as np
import pytest

import designer as d
import simulator as s

PROFILE = d.load_profile("paper")
SCHEDULE = d.Schedule(problem=d.Problem(tx=1), frames=[d.Frame((3,), (1,), (0,))])
CUBE = np.ones((8, 8))


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: d.design(PROFILE), "a profile's problem"),
        (lambda: d.tradeoff(SCHEDULE.problem, {"max_order": 4}), "a Goal"),
        (lambda: d.check_schedule("s.json"), "load_schedule"),
        (lambda: d.simulate("s.json"), "load_schedule"),
        (lambda: d.export("s.json", "csv"), "load_schedule"),
        (lambda: d.render_report("s.json"), "load_schedule"),
        (lambda: d.save_schedule("s.json", SCHEDULE), "load_schedule"),
        (lambda: d.simulate(SCHEDULE, errors=3), "Errors"),
        (lambda: d.simulate(SCHEDULE, scene=s.Scene(targets=[s.Target(500)])), "from 0 to 64"),
        (lambda: d.export(SCHEDULE, "csv", corrections=[1.0]), "its path"),
        (lambda: d.estimate(CUBE, PROFILE), "one of its modes"),
        (lambda: d.Frame((3,), (1,), 0), "a tuple of whole numbers"),
        (lambda: d.Schedule(problem=SCHEDULE.problem, frames=SCHEDULE.frames[0]), "a list"),
        (lambda: d.build_catalog(4, "catalog"), "Tx counts such as"),
        (lambda: d.minimum_orders(4), "several Tx counts"),
        (lambda: s.open_capture(CUBE, axes=("ramp", "sample")), "give text"),
        (lambda: s.open_capture("a.bin", layout="2-lane"), "a Dca1000"),
    ],
)
def test_an_argument_of_the_wrong_kind(call, remedy):
    with pytest.raises(d.InputError, match=remedy):
        call()


def test_numpy_numbers_leave_results_fit_for_json():
    radar = d.Radar(rx=np.int8(2), samples=np.int64(32))
    schedule = d.design(d.Problem(tx=np.int32(2)), radar=radar)
    run = d.simulate(schedule, seed=np.int64(3), trials=np.int16(2), snr_db=np.float32(20))
    assert json.loads(json.dumps(schedule.to_dict()))["radar"]["samples"] == 32
    assert json.loads(json.dumps(run.to_dict()))["seed"] == 3
