"""The search against reference optima from another model, and against brute force."""

import random

import pytest

from designer.model.codes import code_from_slots, parse_code
from designer.model.problem import Goal, Problem
from designer.tasks.planning import design, tradeoff
from tests.support import brute_force

PAPER = {"tx": 4, "code": "0,1/8,1/4,1/2", "ramps": 256}
AWR2944 = {"tx": 4, "code": "0,1/2,5/6,2/3", "ramps": 768, "bits": 6}
RADIAL = {"tx": 12, "code": ["0", *(f"{k}/16" for k in range(5, 16))], "ramps": 256}
BARE = {2: (3, 2), 3: (3, 3), 4: (4, 4), 5: (4, 5), 6: (5, 3)}
BARE |= {8: (5, 8), 12: (7, 6), 16: (8, 8), 24: (9, 24)}


def size(schedule):
    return schedule.max_order, len(schedule.frames)


def moved(schedule):
    return sum(len(frame.moved(schedule.problem.code)) for frame in schedule.frames)


def small(seed):
    problem, goal = brute_force.random_problem(random.Random(seed))
    return Problem(**problem), Goal(**goal)


@pytest.mark.parametrize(
    ("settings", "relaxed", "exact"),
    [
        *(({"tx": tx}, best, best) for tx, best in BARE.items()),
        ({"tx": 48}, (13, 48), (13, 24)),
        ({"tx": 64}, (16, 64), (15, 64)),
        (PAPER, (8, 2), (8, 2)),
        (AWR2944, (6, 2), (6, 2)),
        (RADIAL, (16, 9), (16, 9)),
        ({**RADIAL, "bits": 6, "on_grid": True}, None, (64, 11)),
        ({**RADIAL, "calibrate_order": 64}, None, (64, 12)),
        ({"tx": 48, "code": code_from_slots(48, 64), "ramps": 2048}, (64, 42), (64, 36)),
    ],
)
def test_reference_optima(settings, relaxed, exact):
    for criterion, best in (("relaxed", relaxed), ("exact", exact)):
        schedule = design(Problem(**settings, criterion=criterion))
        expected = ("optimal", best) if best else ("infeasible", (None, 0))
        assert (schedule.status, size(schedule)) == expected


@pytest.mark.parametrize(
    ("settings", "best"),
    [({"tx": 48, "ramps": 256}, (14, 48)), ({"tx": 256}, (30, 256)), ({"tx": 1024}, (59, 1024))],
)
def test_large_reference_optima(settings, best):
    schedule = design(Problem(**settings))
    assert (schedule.status, size(schedule)) == ("optimal", best)


@pytest.mark.parametrize(
    ("settings", "points"),
    [
        ({"tx": 8}, [(5, 8), (7, 3), (11, 2), (19, 1)]),
        ({**PAPER, "criterion": "exact"}, [(8, 2), (16, 1)]),
        (AWR2944, [(6, 2), (18, 1)]),
    ],
)
def test_reference_fronts(settings, points):
    front = tradeoff(Problem(**settings))
    assert (front.status, front.complete) == ("optimal", True)
    assert [size(point) for point in front.schedules] == points
    assert [size(design(point.problem, point.goal)) for point in front.schedules] == points
    assert size(design(Problem(**settings), Goal(minimize="frames"))) == points[-1]
    assert [entry["max_order"] for entry in front.to_dict()["front"]] == [n for n, _ in points]


def test_one_frame_takes_a_prime_for_each_tx():
    assert size(design(Problem(tx=16), Goal(max_frames=1))) == (53, 1)  # the 16th prime


@pytest.mark.parametrize("seed", range(120))
def test_small_problems_equal_brute_force(seed):
    problem, goal = small(seed)
    points = brute_force.front(problem, goal)
    schedule = design(problem, goal)
    if not points:
        assert (schedule.status, schedule.frames) == ("infeasible", ())
        return
    assert schedule.status == "optimal"
    assert size(schedule) == points[0 if goal.minimize == "order" else -1]
    assert [size(point) for point in tradeoff(problem, goal).schedules] == points
    if problem.code and schedule.frames:
        assert moved(schedule) == brute_force.least_moved(problem, goal, *size(schedule))


def test_the_papers_code_moves_four_tx_in_all():
    assert moved(design(Problem(**PAPER))) == 4


def test_the_papers_sequence_keeps_each_tx_of_interest_on_its_shift():
    schedule = design(Problem(**PAPER), Goal(sequential=True))
    code = parse_code(PAPER["code"])
    assert [frame.calibrates for frame in schedule.frames] == [(1,), (2,), (3,)]
    assert (schedule.frames[0].shifts[1], schedule.frames[1].shifts[2]) == code[1:3]


def test_a_large_order_moves_only_the_calibrated_tx():
    problem = Problem(tx=20, code=code_from_slots(20, 32), calibrate_order=1024, criterion="exact")
    schedule = design(problem)
    assert all(frame.moved(problem.code) == frame.calibrates for frame in schedule.frames)


def test_a_code_without_spurs_needs_no_frame():
    problem = Problem(tx=1, code="0")
    assert (design(problem).status, design(problem).frames) == ("optimal", ())
    assert [size(point) for point in tradeoff(problem).schedules] == [(None, 0)]


def test_the_same_problem_gives_the_same_schedule():
    assert design(Problem(**RADIAL)) == design(Problem(**RADIAL))
