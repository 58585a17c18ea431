"""Time limits, Ctrl-C, and the guards against a search that goes wrong."""

import itertools
import os
import random
import signal
import threading
import time
from collections import Counter

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from ortools.sat.python import cp_model

from designer.audit import check_schedule
from designer.model.problem import Goal, Problem
from designer.model.schedule import Frame
from designer.search.frame_model import FrameModel
from designer.search.rules import Rules, most_seats, shift_count
from designer.search.solver import OutOfTime, Solver
from designer.tasks.planning import design, tradeoff
from simulator.base.validation import InputError
from tests.support import brute_force

FRONT = [(5, 8), (7, 3), (11, 2), (19, 1)]  # of 8 Tx


def cut_short(monkeypatch, question):
    """The answers when time runs out at ever later looks at the clock, up to a proven one."""
    for step in itertools.count():
        looks = itertools.count()

        def check_time(self, looks=looks, last=int(1.3**step) + step):
            if next(looks) >= last:
                raise OutOfTime

        monkeypatch.setattr(Solver, "check_time", check_time)
        yield (answer := question())
        if answer.status == "optimal":
            return


@pytest.mark.parametrize(("minimize", "best"), [("order", (7, 6)), ("frames", (37, 1))])
def test_bounds_are_true_whenever_time_runs_out(monkeypatch, minimize, best):
    answers = list(cut_short(monkeypatch, lambda: design(Problem(tx=12), Goal(minimize=minimize))))
    assert {answer.status for answer in answers} >= {"feasible", "optimal"}
    for answer in answers[:-1]:
        assert answer.bounds["max_order"] <= best[0] and answer.bounds["frames"] <= best[1]
        assert check_schedule(answer).valid == (answer.status == "feasible")
    assert (answers[-1].max_order, len(answers[-1].frames)) == best


def test_a_front_cut_short_calls_only_true_points_optimal(monkeypatch):
    fronts = list(cut_short(monkeypatch, lambda: tradeoff(Problem(tx=8))))
    assert [front.complete for front in fronts] == [False] * (len(fronts) - 1) + [True]
    assert any(point.status == "feasible" for front in fronts for point in front.schedules)
    for front in fronts:
        for index, point in enumerate(front.schedules):
            if point.status == "optimal":
                assert (point.max_order, len(point.frames)) == FRONT[index]
            else:
                order, frames = next(p for p in FRONT if p[1] <= point.goal.max_frames)
                assert point.bounds["max_order"] <= order and point.bounds["frames"] <= frames


def test_no_time_gives_no_answer():
    schedule = design(Problem(tx=8), time_limit_s=0)
    assert (schedule.status, schedule.frames) == ("unknown", ())
    assert "time limit" in schedule.reason
    front = tradeoff(Problem(tx=8), time_limit_s=0)
    assert (front.status, front.complete, front.schedules) == ("unknown", False, ())


@pytest.mark.parametrize("limit_s", [-1, float("nan"), float("inf"), "5"])
def test_a_bad_time_limit_is_refused(limit_s):
    with pytest.raises(InputError, match="time limit"):
        design(Problem(tx=2), time_limit_s=limit_s)


def endless_model():
    """A market-split problem, which no solver finishes at this size."""
    model = cp_model.CpModel()
    flags = [model.new_bool_var("") for _ in range(70)]
    rng = random.Random(0)
    for _ in range(8):
        weights = [rng.randrange(1000) for _ in flags]
        model.add(cp_model.LinearExpr.weighted_sum(flags, weights) == sum(weights) // 2)
    return model


def test_the_deadline_ends_a_running_solve():
    with pytest.raises(OutOfTime):
        Solver(deadline=time.monotonic() + 0.2).decide(endless_model())


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_a_running_solve_within_a_second():
    sent = []

    def interrupt():
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            Solver(deadline=time.monotonic() + 20).decide(endless_model())
        assert time.monotonic() - sent[0] < 1
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_one_verdict_of_infeasible_is_not_believed(monkeypatch):
    honest = cp_model.CpSolver.solve

    def faulty(self, model):
        status = honest(self, model)
        return cp_model.INFEASIBLE if self.parameters.cp_model_presolve else status

    monkeypatch.setattr(cp_model.CpSolver, "solve", faulty)
    model = cp_model.CpModel()
    model.new_bool_var("")
    assert Solver().decide(model) is not None


def test_a_schedule_that_fails_the_audit_is_never_returned(monkeypatch):
    broken = (Frame((4, 2), (1, 1), (0, 1)),)
    monkeypatch.setattr("designer.search.assign.assign", lambda *_: broken)
    for question in (design, tradeoff):
        with pytest.raises(RuntimeError, match="fails the audit"):
            question(Problem(tx=2))


_ORDERS = st.sampled_from([1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 14, 15, 18, 21, 22, 35, 39, 55, 60])


@given(st.lists(_ORDERS, min_size=3, max_size=5), st.sampled_from(["relaxed", "exact"]))
@example([60, 28, 33, 65], "exact")  # order 60 owns no prime
@example([60, 28, 33, 65], "relaxed")
def test_the_frame_model_seats_just_what_the_criterion_admits(orders, criterion):
    """Brute force cannot reach these orders, at which the model's shortcuts begin to matter."""
    counts = Counter({n: min(count, shift_count(n)) for n, count in Counter(orders).items()})
    orders = tuple(counts.elements())
    expected = sum(
        brute_force.calibrates(criterion, n, orders[:k] + orders[k + 1 :])
        for k, n in enumerate(orders)
    )
    rules = Rules(Problem(tx=len(orders), criterion=criterion), Goal())
    frame = FrameModel(rules, max(orders), Solver())
    for order, count in frame.count.items():
        frame.model.add(count == counts[order])
    frame.model.maximize(sum(frame.calibrated.values()))
    solution = Solver().attempt(frame.model, effort=10, packing=False)
    assert (round(solution.objective_value) if solution else 0) == expected
    assert expected <= most_seats(rules, max(orders))
