"""The search for self-calibrating codes: optima, ties, bounds, causes and remedies."""

import json
import pickle
import random
from itertools import count
from math import gcd

import numpy as np
import pytest

from designer import Goal, InputError, Problem, check_schedule, design, design_code, tradeoff
from designer.formats.schedule_file import from_document
from designer.search.codes import least_period, tabu, witnesses
from designer.search.codes.least_period import PeriodSearch
from designer.search.codes.slots import Slots
from designer.search.codes.witnesses import Backtracking, solve_period
from designer.search.solver import Solver
from tests.support import brute_force


def period_and_cost(schedule):
    period = schedule.frames[0].period
    slots = [int(shift * period) for shift in schedule.problem.code]
    return period, brute_force.tie_cost(slots, period)


@pytest.mark.parametrize(
    ("tx", "period"), [(1, 1), (2, 3), (3, 5), (4, 9), (5, 10), (6, 15), (7, 18), (9, 24), (12, 36)]
)
def test_reference_periods(tx, period):
    schedule = design_code(tx)
    assert (schedule.status, schedule.to_dict()["period"]) == ("optimal", period)
    assert not any(
        brute_force.hidden_harmonics(schedule.problem.code, s) for s in schedule.problem.code
    )


@pytest.mark.parametrize("seed", range(30))
def test_small_cases_equal_a_brute_force_and_each_remedy_works(seed):
    rng = random.Random(seed)
    guard, bits = rng.choice([1, 2, 3]), rng.choice([None, None, 2, 3, 4])
    limits = {
        "tx": rng.randint(2, 5),
        "ramps": rng.randint(4 * guard, 21 * guard),
        "guard": guard,
        "bits": bits,
        "on_grid": bits is not None and rng.random() < 0.4,
        "table_ramps": rng.choice([None, rng.randint(4, 30)]),
    }
    schedule, best = design_code(**limits), brute_force.best_code(Problem(**limits))
    if best:
        assert (schedule.status, period_and_cost(schedule)) == ("optimal", best)
    else:
        assert schedule.status == "infeasible" and schedule.remedies
    for remedy in schedule.remedies:
        assert PeriodSearch(Problem(**{**limits, **remedy.changes}), Solver()).guess()


@pytest.mark.parametrize(("tx", "limits"), [(6, {}), (7, {}), (4, {"bits": 4, "on_grid": True})])
def test_ties_equal_a_brute_force(tx, limits):
    best = brute_force.best_code(Problem(tx=tx, ramps=36, **limits))
    assert period_and_cost(design_code(tx, **limits)) == best


def test_the_local_search_breaks_ties_where_there_are_too_many_codes_to_list(monkeypatch):
    monkeypatch.setattr(tabu, "_MOST_LISTED_SLOTS", 0)
    period, (resemblance, gap) = period_and_cost(design_code(12, bits=6, on_grid=True))
    # 12 * 11 ordered pairs fall on 63 distances, so some distance has three.
    assert (period, resemblance) == (64, 3) and -gap >= 2


@pytest.mark.parametrize(("period", "tx"), [(8, 3), (12, 4), (15, 5), (16, 5), (18, 6), (13, 4)])
def test_the_backtracking_misses_no_code(period, tx):
    units = [u for u in range(period) if gcd(u, period) == 1]
    listed = Backtracking(Slots(period, period), Solver()).codes(tx)
    found = {tuple(sorted(a * u % period for a in code)) for code in listed for u in units}
    assert found == set(brute_force.self_calibrating_slots(period, tx))


@pytest.mark.parametrize("period", range(1, witnesses.LONGEST_EXACT + 1))
def test_both_witnesses_agree_on_what_a_period_holds(period):
    slots, most = Slots(period, period), witnesses.capacity(period)
    assert solve_period(slots, most, Solver()) and not solve_period(slots, most + 1, Solver())
    assert most <= witnesses.capacity_bound(period)
    assert most == {8: 3, 16: 5, 32: 9}.get(period, most)


def test_the_window_that_bounds_prime_periods():
    most = [0]  # by the length of the window, each found with the help of the shorter ones

    def extends(taken, barred, missing, length):
        return not missing or any(
            extends([*taken, n], barred | {2 * n - m for m in taken}, missing - 1, length)
            for n in range(taken[-1] + 1, length)
            if n not in barred and most[length - n] >= missing
        )

    for length in range(1, witnesses.WINDOW + 1):
        most.append(most[-1] + extends([0], set(), most[-1], length))
    assert most[-1] == witnesses.MOST_IN_WINDOW
    assert witnesses.capacity_bound(41) == 15 and witnesses.capacity_bound(43 * 47) == 43 * 17


def test_a_false_verdict_of_cp_sat_does_not_stand(monkeypatch):
    monkeypatch.setattr(least_period, "solve_period", lambda *_: None)
    monkeypatch.setattr(least_period, "find_code", lambda *_: None)
    assert design_code(7).frames[0].period == 18


def test_a_stalled_proof_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(least_period, "_SAT_EFFORT", 0)
    monkeypatch.setattr(least_period, "_PROOF_EFFORT", 1e-9)
    monkeypatch.setattr(least_period, "_MOST_FIRST_STEPS", 50)
    schedule = design_code(13)
    assert schedule.status == "feasible"
    assert schedule.bounds["period"] < 42 <= schedule.frames[0].period
    assert from_document(schedule.to_dict()) == schedule


def test_64_tx_get_a_code_and_a_bound():
    search = PeriodSearch(Problem(tx=64), Solver())
    code = search.guess()
    assert (
        len(code) == 64
        and check_schedule(design(Problem(tx=64, code=code, criterion="diverse"))).valid
    )
    # The numbers without a 2 in base 3 give 64 Tx the period 729.
    assert 128 < search.bound <= search.period < 729 and not search.settled


def test_no_time_gives_no_claim():
    schedule = design_code(12, time_limit_s=0)
    assert (schedule.status, schedule.frames) == ("unknown", ())
    assert 1 <= schedule.bounds["period"] <= 36


def test_a_search_that_runs_out_of_time_keeps_its_best_code(monkeypatch):
    ticks = count()
    monkeypatch.setattr("time.monotonic", lambda: next(ticks))
    schedule = design_code(24, time_limit_s=300)
    assert schedule.status == "feasible" and check_schedule(schedule).valid
    assert schedule.bounds["period"] < schedule.frames[0].period


@pytest.mark.parametrize(
    ("limits", "cause", "remedies"),
    [
        ({"ramps": 29}, "allows periods up to 14", [{"ramps": 30}, {"guard": 1}, {"tx": 5}]),
        (
            {"bits": 4, "on_grid": True},
            "only periods that divide 16",
            [{"on_grid": False}, {"bits": 5}, {"tx": 5}],
        ),
        (
            {"ramps": 256, "table_ramps": 20},
            "only periods up to 20 that divide 256",
            [{"ramps": 255}, {"table_ramps": 32}, {"tx": 5}],
        ),
        ({"ramps": 8, "bits": 2}, "orders up to 4", [{"bits": 4, "ramps": 30}, {"tx": 2}]),
    ],
)
def test_causes_and_remedies(limits, cause, remedies):
    schedule = design_code(6, **limits)
    assert schedule.status == "infeasible" and cause in schedule.reason
    assert [remedy.changes for remedy in schedule.remedies] == remedies
    assert from_document(schedule.to_dict()) == schedule


def test_design_under_diverse():
    assert design(Problem(tx=5, criterion="diverse")) == design_code(5)
    good = Problem(tx=4, code="4/5,1/10,1/5,1/2", criterion="diverse")
    schedule = design(good)
    assert (schedule.status, schedule.frames[0].shifts) == ("feasible", good.code)
    stock = design(Problem(tx=4, code="0,1/2,5/6,2/3", criterion="diverse"))
    assert stock.status == "infeasible" and "Tx1, Tx2" in stock.reason
    short = design(Problem(tx=4, code=good.code, criterion="diverse", ramps=19))
    assert [remedy.changes for remedy in short.remedies] == [{"ramps": 20}]
    for refused in (lambda: tradeoff(good), lambda: design(good, Goal(max_order=9))):
        with pytest.raises(InputError, match="no calibration frames"):
            refused()


def test_the_result_is_plain_data_and_repeats():
    schedule = design_code(np.int64(8), ramps=np.int16(256))
    assert pickle.loads(pickle.dumps(schedule)) == schedule == design_code(8, ramps=256)
    assert json.loads(json.dumps(schedule.to_dict()))["period"] == 21
    for wrong in ({"tx": "4"}, {"tx": 257}, {"tx": 4, "time_limit_s": -1}, {"tx": 4, "radar": 1}):
        with pytest.raises(InputError):
            design_code(**wrong)


def test_a_question_that_stays_open_still_gets_remedies(monkeypatch):
    monkeypatch.setattr(least_period, "_MOST_PROOF_SLOTS", 0)
    schedule = design_code(6, ramps=14, guard=1)
    assert schedule.status == "unknown" and schedule.bounds["period"] <= 14
    assert [remedy.changes for remedy in schedule.remedies] == [{"ramps": 15}, {"tx": 5}]


@pytest.mark.parametrize(("tx", "period"), [(13, 42), (14, 48)])
def test_cp_sat_is_a_witness_up_to_14_tx(tx, period):
    search = PeriodSearch(Problem(tx=tx), Solver())
    search.run(range(1))
    assert search.settled and search.period == period and not search._sat_stalled
