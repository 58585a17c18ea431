"""The run that confirms a schedule: its world, its scene, and the cause that it names."""

import json

import pytest

from designer import (
    Frame,
    Problem,
    Radar,
    Schedule,
    confirm,
    design,
    design_code,
    load_profile,
    simulate,
)
from designer.cli import run as command
from simulator import Errors, Impairments, Scene, Target


@pytest.mark.parametrize(("flags", "world"), [([], "phase-only"), (["--robust"], "typical")])
def test_design_names_the_world_that_confirmed_it(flags, world, capsys):
    command(["design", "--tx", "3", "--json", *flags])
    assert json.loads(capsys.readouterr().out)["simulation"]["world"] == world


def test_given_settings_override_their_part_of_the_typical_radar():
    schedule = design(Problem(tx=2, robust=True))
    given = {"errors": Errors(rms_deg=5), "impairments": Impairments(coupling_dbc=-50)}
    run = simulate(schedule, typical=True, passes=1, resolution=False, **given)
    errors, impairments = run.settings["errors"], run.settings["impairments"]
    assert (run.world, errors["rms_deg"], errors["ripple_db"]) == ("custom", 5, 0.3)
    assert (impairments["coupling_dbc"], impairments["amplifier_coupling_dbc"]) == (-50, -42)


def test_a_long_schedule_gets_one_target_and_says_so():
    frame = Frame((3, 2), (1, 1), (0,))
    run = confirm(Schedule(problem=Problem(tx=2), frames=[frame] * 129))
    assert run.confirmed and (run.targets, run.world) == (1, "phase-only")
    assert "one target" in run.notes[-1] and "--typical" in run.notes[-2]


def test_a_scene_that_is_crowded_in_range_is_told_from_one_with_few_directions():
    code = design_code(8, radar=Radar(samples=64))
    settings = {"passes": 1, "resolution": False}
    assert simulate(code, scene=Scene(targets=64), **settings).limited_by == ("crowding",)
    ahead = Scene(targets=[Target(3 + 6 * k, 17 * k) for k in range(9)])
    assert simulate(code, scene=ahead, **settings).limited_by == ("directions",)
    assert simulate(code, resolution=False).confirmed


@pytest.mark.parametrize("world", [{"typical": True}, {"errors": Errors(model="iq")}])
@pytest.mark.parametrize("name", ["paper", "awr2944"])
def test_on_a_real_shifter_only_the_robust_schedule_is_confirmed(name, world):
    problem = load_profile(name).problem
    settings = {"radar": Radar(), "scene": Scene(targets=8, spaced=True), "resolution": False}
    robust = simulate(design(problem(robust=True)), **settings, **world)
    assert robust.confirmed and "amplitude" not in robust.limited_by
    plain = simulate(design(problem()), passes=robust.passes, **settings, **world)
    assert not plain.confirmed and "amplitude" in plain.limited_by
    assert max(tx.misjudged_deg or 0 for tx in plain.tx) > 5 * plain.threshold_deg


def test_gain_control_removes_the_spurs_of_amplitude_errors_but_not_those_of_coupling():
    schedule = design(load_profile("paper").problem(robust=True), radar=Radar())
    worst_dbc = {}
    for gain_control in (False, True):
        run = simulate(schedule, typical=True, gain_control=gain_control, resolution=False)
        assert run.confirmed and run.spur_after_dbc > -43
        worst_dbc[gain_control] = max(tx.shifter_spur_dbc for tx in run.tx)
    assert worst_dbc[False] > -40 and worst_dbc[True] < -55


def test_gains_that_no_frame_can_measure_fail_under_gain_control():
    frame = Frame((7, 1), (1, 0), (0,))
    schedule, errors = Schedule(problem=Problem(tx=2), frames=[frame]), Errors(ripple_db=0.3)
    run = simulate(schedule, errors=errors, gain_control=True, passes=2, resolution=False)
    assert not run.confirmed and run.tx[0].residual_gain_db > 0.1
    assert run.limited_by == ("amplitude",)
