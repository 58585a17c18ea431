"""The rule of the shared, looped table: in the search, its remedies, the audit and `check`."""

import random
from dataclasses import replace

import pytest

from designer import Frame, Goal, Problem, Schedule, check_code, check_schedule, design, tradeoff
from designer.formats.profiles import load_profile
from designer.formats.schedule_file import from_document
from tests.designer.search.test_explain import follow
from tests.support import brute_force


def with_a_table(seed):
    rng = random.Random(seed)
    problem, goal = brute_force.random_problem(rng)
    problem["ramps"] = rng.choice([None, problem["ramps"], 45, 60, 72, 84, 105, 120, 420])
    problem["table_ramps"] = rng.choice([rng.randint(3, 16), rng.randint(12, 64)])
    return Problem(**problem), Goal(**{**goal, "minimize": "order"})


def size(schedule):
    return schedule.max_order, len(schedule.frames)


@pytest.mark.parametrize("seed", range(60))
def test_the_front_is_that_of_a_brute_force_and_each_remedy_works(seed):
    problem, goal = with_a_table(seed)
    front = tradeoff(problem, goal)
    assert list(map(size, front.schedules)) == brute_force.front(problem, goal)
    assert bool(front.remedies) == (front.status == "infeasible")
    for remedy in front.remedies:
        assert design(*follow(problem, goal, remedy.changes)).status == "optimal"


def test_the_awr2944_with_studios_table():
    profile = load_profile("awr2944")
    assert size(design(profile.problem(criterion="exact"))) == (6, 2)
    schedule = design(profile.problem(criterion="exact", table_ramps=512))
    assert (schedule.status, *size(schedule)) == ("optimal", 6, 3)
    assert size(design(profile.problem(criterion="exact", table_ramps=768))) == (6, 2)


def test_the_table_limits_the_lcm_of_all_orders_and_not_only_of_pairs():
    # One frame for three Tx takes the orders 3, 4 and 5: any two fit 20 ramps, all three 60.
    fronts = [tradeoff(Problem(tx=3, table_ramps=n), Goal(max_order=6)) for n in (59, 60)]
    assert [size(front.schedules[-1]) for front in fronts] == [(4, 2), (5, 1)]


@pytest.mark.parametrize(
    ("problem", "cause", "remedies"),
    [
        (
            {"tx": 2, "code": "0,1/6", "ramps": 256, "table_ramps": 64},
            "Tx1 needs order 6, which does not divide the 256 ramps",
            [{"ramps": 258}, {"table_ramps": 256}],
        ),
        (
            {"tx": 2, "code": "0,1/8", "table_ramps": 7},
            "Tx1 needs order 8, but the table has only 7 ramps",
            [{"table_ramps": 8}],
        ),
        (
            {"tx": 4, "ramps": 96, "table_ramps": 8},
            "which takes a table of at least 12 ramps beside 3 other Tx; you gave 8",
            [{"table_ramps": 12}],
        ),
        (
            {"tx": 2, "code": "0,1/8", "ramps": 12, "table_ramps": 64},
            "at least 16 ramps",
            [{"ramps": 16}, {"guard": 1}],
        ),
    ],
)
def test_causes_and_remedies(problem, cause, remedies):
    schedule = design(Problem(**problem))
    assert schedule.status == "infeasible" and cause in schedule.reason
    assert [remedy.changes for remedy in schedule.remedies] == remedies


@pytest.mark.parametrize("ramps", [None, 59, 60, 61, 90, 120, 180])
@pytest.mark.parametrize("table_ramps", [20, 59, 60, 61, 89, 90])
def test_audit_and_check_follow_the_rule_as_it_is_stated(ramps, table_ramps):
    frame = Frame((3, 4, 10), (1, 1, 2), (0,))  # 2/10 has the order 5, so the period is 60
    plays = brute_force.table_plays(60, ramps, table_ramps)
    problem = Problem(tx=3, ramps=ramps, guard=1, table_ramps=table_ramps)
    faults = check_schedule(Schedule(problem=problem, frames=[frame])).faults
    assert (not any("table" in fault for fault in faults)) == plays
    check = check_code(frame.shifts, ramps=ramps, guard=1, table_ramps=table_ramps)
    assert bool(check.calibratable) == (not check.collisions) == plays


def test_the_file_names_the_table_only_if_there_is_one():
    schedule = design(Problem(tx=2, table_ramps=12))
    assert from_document(schedule.to_dict()) == schedule
    plain = replace(schedule, problem=Problem(tx=2))
    assert "table_ramps" not in plain.to_dict()["problem"]


def test_a_period_may_fill_the_table():
    for table_ramps, frames in ((21, 1), (20, 2)):
        assert size(design(Problem(tx=2, code="1/3,1/7", table_ramps=table_ramps))) == (7, frames)
