"""Infeasibility comes with a cause, and with remedies that work."""

import random
from dataclasses import replace

import pytest

from designer.model.problem import Goal, Problem
from designer.model.schedule import Remedy
from designer.tasks.planning import design, tradeoff
from tests.support import brute_force

PAPER = {"tx": 4, "code": "0,1/8,1/4,1/2"}
RADIAL = {"tx": 12, "code": ["0", *(f"{k}/16" for k in range(5, 16))]}


def follow(problem, goal, changes):
    return (
        replace(problem, **{k: v for k, v in changes.items() if hasattr(problem, k)}),
        replace(goal, **{k: v for k, v in changes.items() if hasattr(goal, k)}),
    )


@pytest.mark.parametrize(
    ("problem", "goal", "cause", "remedies"),
    [
        (
            {**RADIAL, "ramps": 128},
            {},
            "Tx1 needs order 16, which takes at least 224 ramps beside 11 other Tx; you gave 128",
            [{"criterion": "exact"}, {"ramps": 224}, {"guard": 1}],
        ),
        (
            {**RADIAL, "ramps": 256, "bits": 6, "on_grid": True},
            {},
            "relaxed criterion with powers of two up to 64",
            [{"criterion": "exact"}, {"on_grid": False}],
        ),
        (
            {**RADIAL, "ramps": 256},
            {"max_frames": 3, "max_order": 16},
            "No two of Tx1-3, Tx5-7, Tx9-11 can share a frame",
            [{"max_frames": 9}],
        ),
        (PAPER, {"max_order": 7}, "Tx1 needs order 8, above your limit of 7", [{"max_order": 8}]),
        ({**PAPER, "bits": 2}, {}, "2-bit phase shifter has only 4 states", [{"bits": 3}]),
        ({"tx": 12}, {"max_order": 5}, "highest order of at least 7", [{"max_order": 7}]),
        (
            {"tx": 2, "code": "0,1/3", "bits": 6, "on_grid": True},
            {},
            "Tx1 needs order 3, which is off the grid of 64 states",
            [{"on_grid": False}],
        ),
        (
            PAPER,
            {"sequential": True, "max_frames": 2},
            "No two of Tx1-3 can share a frame in a sequential schedule",
            [{"max_frames": 3}, {"sequential": False}],
        ),
        (
            {"tx": 8},
            {"max_order": 7, "max_frames": 1},
            "A frame calibrates at most 3 Tx",
            [{"max_frames": 3}, {"max_order": 19}],
        ),
        (
            {"tx": 2, "code": "0,1/8", "bits": 2, "ramps": 4},
            {},
            "only 4 states",
            [{"ramps": 16, "bits": 3}],
        ),
        (
            {"tx": 1, "code": "1/1025", "calibrate_order": 4},
            {},
            "Tx0 needs order 4100, above the limit of 4,096",
            [{"calibrate_order": 2}],
        ),
    ],
)
def test_causes_and_remedies(problem, goal, cause, remedies):
    problem, goal = Problem(**problem), Goal(**goal)
    schedule = design(problem, goal)
    assert schedule.status == "infeasible" and cause in schedule.reason
    assert [remedy.changes for remedy in schedule.remedies] == remedies
    for changes in remedies:
        assert design(*follow(problem, goal, changes)).status == "optimal"


@pytest.mark.parametrize("seed", range(1000, 1060))
def test_every_remedy_works_and_none_asks_too_much(seed):
    problem, goal = brute_force.random_problem(random.Random(seed))
    problem, goal = Problem(**problem), Goal(**{**goal, "minimize": "order"})
    schedule = design(problem, goal)
    assert bool(schedule.remedies) == (not brute_force.front(problem, goal))
    for remedy in schedule.remedies:
        assert design(*follow(problem, goal, remedy.changes)).status == "optimal"
        if "max_order" not in remedy.changes:
            for name in {"ramps", "bits", "max_frames"} & remedy.changes.keys():
                less = {**remedy.changes, name: remedy.changes[name] - 1}
                assert not brute_force.front(*follow(problem, goal, less))


def test_the_reason_gives_the_remedies_in_words():
    front = tradeoff(Problem(**RADIAL, ramps=128))
    assert (front.status, front.complete, front.schedules) == ("infeasible", True, ())
    assert front.reason.endswith("the exact criterion; or use 224 ramps; or lower the guard to 1.")
    assert front.to_dict()["remedies"][1]["flags"] == ["--ramps", "224"]


def test_infeasible_stands_when_there_is_no_time_for_remedies():
    schedule = design(Problem(**PAPER, bits=2), time_limit_s=0)
    assert (schedule.status, schedule.remedies) == ("infeasible", ())
    assert "only 4 states" in schedule.reason and "more time" in schedule.reason


def test_remedies_as_flags():
    remedy = Remedy({"on_grid": False, "max_order": 9, "guard": 1})
    assert remedy.flags == ("--no-on-grid", "--max-order", "9", "--guard", "1")
