"""The closed loop, and its verdict on the truth."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

import designer
from designer import (
    Frame,
    InputError,
    Problem,
    Radar,
    Schedule,
    check_schedule,
    design,
    load_profile,
)
from simulator import Errors, Scene, Target
from simulator.calibration import calibrator
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.cubes import rms

simulate = partial(designer.simulate, resolution=False)


def by_hand(orders, factors, calibrates=(0,), **problem):
    frame = Frame(orders, factors, calibrates)
    return Schedule(problem=Problem(tx=len(orders), **problem), frames=[frame])


@cache
def designed(**problem):
    return design(Problem(**problem))


FIGURE = by_hand((4, 4, 3, 3), (1, 0, 1, 2))
PAPER = {"tx": 4, "code": "0,1/8,1/4,1/2", "ramps": 256}
TI = {"tx": 4, "code": "0,1/2,5/6,2/3", "ramps": 192, "bits": 6}


def table_of(error_deg):
    phases = np.arange(len(error_deg)) * 360 / len(error_deg)
    return Errors(table=ErrorTable({0: TxErrors(phases, error_deg, 0 * phases)}))


@pytest.mark.parametrize("tx", [2, 3, 4, 5, 6, 8, 12, 16, 24, 48, 64])
def test_the_reference_schedules_are_confirmed(tx):
    run = simulate(designed(tx=tx))
    assert run.confirmed and run.passes <= 20
    assert [own.initial_deg for own in run.tx] == pytest.approx([3] * tx)
    assert max(own.residual_deg for own in run.tx) <= 0.1


@pytest.mark.parametrize("name", ["paper", "awr2944", "radial", "ctsai-a100"])
@pytest.mark.parametrize("criterion", ["relaxed", "exact"])
def test_the_profiles_are_confirmed(name, criterion):
    profile = load_profile(name)
    schedule = design(profile.problem(criterion=criterion))
    run = simulate(schedule, radar=replace(profile.radar(), samples=64))
    assert run.confirmed and run.spur_after_dbc < run.spur_before_dbc


def test_the_papers_figure_converges_until_no_spur_is_detected():
    run = simulate(FIGURE, learning_rate=0.5)
    assert run.confirmed and 1 < run.tx[0].no_spur_frame <= 20
    assert [own.residual_deg for own in run.tx[1:]] == [None] * 3


def test_a_fixed_rate_leaves_its_share_after_each_pass():
    run = simulate(FIGURE, learning_rate=0.25, passes=3, snr_db=60)
    assert run.tx[0].residual_deg == pytest.approx(3 * 0.75**3, rel=0.01)
    assert run.tx[0].estimated_deg == pytest.approx(3 * 0.75**2, rel=0.01)
    assert (run.confirmed, run.passes, run.limited_by) == (False, 3, ("rate",))


def test_converging_after_more_than_twenty_passes_is_not_confirmed():
    run = simulate(FIGURE, learning_rate=0.1, passes=60)
    assert run.tx[0].residual_deg < 0.1 and not run.confirmed and "20 passes" in run.reason


def test_a_blocked_tx_fails_the_audit_and_separately_the_simulator():
    schedule = by_hand((4, 1, 2, 3), (1, 0, 1, 1))
    run = simulate(schedule)
    assert not check_schedule(schedule).valid
    assert not run.confirmed and run.tx[0].residual_deg == pytest.approx(3)
    assert "shared with Tx2" in run.reason
    assert not simulate(schedule, errors=Errors(rms_deg=0)).confirmed


def test_the_simulator_knows_no_criterion():
    schedule = by_hand((12, 2, 4, 4), (5, 1, 1, 3))
    assert not check_schedule(schedule).valid and simulate(schedule).confirmed


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        (by_hand((4, 3), (1, 1), code="1/8,0"), "multiple of order 8"),
        (by_hand((4, 3), (1, 1), code="1/4,1/3"), "Tx1: no frame calibrates it"),
        (by_hand((4, 4), (1, 1)), "shared with Tx1"),
        (by_hand((4, 3), (1, 1), calibrates=()), "No frame calibrates any Tx"),
        (by_hand((8, 7), (1, 1), ramps=32), "less than a bin"),
    ],
)
def test_unsound_schedules_are_not_confirmed(schedule, cause):
    run = simulate(schedule)
    assert not run.confirmed and cause in run.reason


def test_the_verdict_is_not_taken_from_the_receiver(monkeypatch):
    honest = calibrator.measurement_of

    def content(estimate, *arguments):
        return honest(replace(estimate, error_deg=0 * estimate.error_deg), *arguments)

    monkeypatch.setattr(calibrator, "measurement_of", content)
    for schedule in (FIGURE, designed(**TI)):
        assert not simulate(schedule).confirmed


def test_the_correction_is_the_negative_of_the_error_by_point():
    schedule = by_hand((5, 1), (2, 0))
    run = simulate(schedule, errors=table_of([1.0, -0.5, 0.25, 0.0, -0.75]))
    assert run.tx[0].correction_deg == pytest.approx([-1, 0.5, -0.25, 0, 0.75], abs=0.08)
    assert "lacks Tx1" in run.notes[0]


def test_a_correction_from_a_calibration_frame_lowers_the_operational_spur():
    run = simulate(by_hand((6, 1), (1, 0), code="1/2,0"), errors=table_of([2.0, -2.0]))
    assert run.spur_before_dbc == pytest.approx(20 * np.log10(np.tan(np.radians(2))))
    assert run.spur_after_dbc < 20 * np.log10(np.radians(0.1))


def test_more_frames_give_a_smaller_error():
    def residual_deg(passes):
        settings = {"scene": Scene(targets=1), "snr_db": 0, "radar": Radar(samples=16)}
        runs = [simulate(FIGURE, passes=passes, seed=seed, **settings) for seed in range(30)]
        return rms([run.tx[0].residual_deg / run.tx[0].bound_deg for run in runs])

    assert 0.75 < residual_deg(1) < 1.25
    assert residual_deg(16) < 0.4  # a quarter, and a little for the first large step


def test_the_loop_holds_still_in_frames_without_a_target():
    run = simulate(FIGURE, scene=Scene(empty=1), passes=5)
    assert run.tx[0].correction_deg == (0, 0, 0, 0) and "no frame had a usable target" in run.reason
    assert simulate(FIGURE, scene=Scene(empty=0.5)).confirmed


@pytest.mark.parametrize(
    "settings",
    [
        {"scene": Scene(targets=6, shared=2, spread=2, clutter_db=0, bursts=0.5)},
        {"scene": Scene(targets=[Target(20.5, 3.3), Target(40.1, -50.7, 20, -5, spread_bins=6)])},
        {"radar": Radar(rx=1, real=True)},
        {"errors": Errors(model="harmonic", rms_deg=6)},
        {"errors": Errors(drift_deg=0.01)},
    ],
)
def test_hard_worlds_converge(settings):
    assert simulate(designed(**PAPER), trials=3, **settings).trials.converged_share == 1


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"errors": Errors(ripple_db=0.3)}, "amplitude"),
        ({"errors": Errors(model="iq")}, "amplitude"),
        ({"errors": Errors(drift_deg=0.5)}, "drift"),
        ({"snr_db": -15}, "noise"),
    ],
)
def test_the_answer_names_what_limits_it(settings, limit):
    run = simulate(designed(**PAPER), **settings)
    assert not run.confirmed and run.limited_by == (limit,)


def test_an_offset_hides_from_the_receiver_and_the_truth_is_reported():
    own = simulate(FIGURE, errors=Errors(model="iq"), passes=6).tx[0]
    assert own.estimated_deg < 0.1 and own.residual_deg > 1


@pytest.mark.parametrize("bits", [2, 3, 5, 8, 12])
def test_shifters_with_states_are_confirmed(bits):
    run = simulate(designed(tx=3, bits=bits), radar=Radar(samples=32), trials=3)
    assert run.confirmed and run.limited_by == ("quantisation",)


def test_the_loop_finds_the_states_that_a_search_of_the_table_finds():
    error_deg = 7 * np.sin(2 * np.pi * np.arange(64) / 64 * 2 + 0.4)
    run = simulate(by_hand((3, 1), (1, 0), bits=6), errors=table_of(error_deg))
    sent = np.arange(64) * 5.625 + error_deg
    first, second, third = run.tx[0].states
    near = np.arange(-1, 2)
    misses = np.meshgrid(sent[first + near], sent[second + near] - 120, sent[third + near] - 240)
    wrapped = (np.array(misses) + 180) % 360 - 180
    assert run.tx[0].residual_deg == pytest.approx(wrapped.std(axis=0)[1, 1, 1])
    one_move = [wrapped.std(axis=0)[tuple(np.roll([k, 1, 1], r))] for k in (0, 2) for r in range(3)]
    assert run.confirmed and run.tx[0].residual_deg <= min(one_move)


def test_with_states_the_loop_settles_where_the_fixed_rate_hops():
    def tables(**loop):
        runs = (simulate(designed(**TI), passes=passes, **loop) for passes in range(12, 17))
        return {tuple(own.states for own in run.tx) for run in runs}

    assert len(tables()) == 1 < len(tables(learning_rate=1))


def test_a_better_neighbour_left_untried_is_not_confirmed():
    error_deg = np.zeros(64)
    error_deg[16] = 2.5  # state 15 is as yet unseen, and is truly spot on
    error_deg[15] = 5.625
    schedule = by_hand((4, 1), (1, 0), bits=6)
    assert not simulate(schedule, errors=table_of(error_deg), passes=1).confirmed
    run = simulate(schedule, errors=table_of(error_deg))
    assert run.confirmed and run.tx[0].states == (0, 15, 32, 48)


def test_trials_report_a_share_and_percentiles():
    run = simulate(FIGURE, scene=Scene(targets=1), snr_db=11, passes=1, trials=40)
    assert 0.1 < run.trials.converged_share < 0.9 and not run.confirmed
    assert run.trials.residual_deg["p50"] < run.trials.residual_deg["p90"] > 0.1


def test_a_seed_repeats_and_another_differs():
    first, again, other = (simulate(FIGURE, seed=seed).to_dict() for seed in (5, 5, 6))
    assert first == again and first["correction_deg"] != other["correction_deg"]


@pytest.mark.parametrize(
    "settings",
    [
        {"passes": 0},
        {"learning_rate": 0},
        {"seed": -1},
        {"snr_db": float("nan")},
        {"recording": np.ones((8, 16)), "snr_db": 3},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError):
        simulate(FIGURE, **settings)
