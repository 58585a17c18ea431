"""The robust rule: against the linearised model and brute force, in every command that has it."""

import json
import random
import shlex
from dataclasses import replace
from itertools import combinations
from math import lcm

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import divisors

from designer import (
    Frame,
    Goal,
    InputError,
    Problem,
    Schedule,
    check_code,
    check_schedule,
    design,
    design_code,
    load_profile,
    load_schedule,
    minimum_orders,
    parse_code,
    tradeoff,
)
from designer.cli import run
from designer.search.codes.antichains import largest_antichain
from designer.search.solver import OutOfTime
from designer.strategies import codes, self_calibrating_codes, valid_frames
from tests.designer.search.test_explain import follow
from tests.support import brute_force
from tests.support.paths import ROOT, SAMPLES

ROBUST_CODES = self_calibrating_codes(max_tx=4, max_period=60, robust=True)
ROBUST_FRAMES = valid_frames(max_tx=4, max_order=8, robust=True)
ANY_CODE = codes(max_tx=5, max_order=8) | ROBUST_CODES | ROBUST_FRAMES.map(lambda f: f.shifts)
EXAMPLE_CHIP = str(ROOT / "docs" / "example-chip.toml")


def size(schedule):
    return schedule.max_order, len(schedule.frames)


def one_frame(code, calibrates, **rules):
    frame = Frame.from_code(parse_code(code), calibrates)
    return Schedule(problem=Problem(tx=len(frame.orders), **rules), frames=[frame])


def is_determined(code, tx):
    """Whether echoes from all directions fix the complex error of each point, but for their mean.

    Over one period the echoes are X G, with a column of X per Tx and any channels G. A change of X
    within the span of X is a change of G, so only the rest is seen. Each other Tx also pulls this
    one's phase in both ways, by unknown amounts.
    """
    ramps = np.arange(lcm(*(shift.denominator for shift in code)))
    phases = 2 * np.pi * np.outer(ramps, list(map(float, code)))  # ramp, Tx
    sent, order = np.exp(1j * phases), code[tx].denominator
    on_point = (ramps * code[tx].numerator % order)[:, None] == np.arange(order)
    others = np.delete(phases, tx, axis=1)
    pulling = np.hstack([others, others - phases[:, [tx]]])
    coupling = 1j * np.hstack([np.cos(pulling), np.sin(pulling), np.zeros((len(ramps), 1))])

    def rank(*relative_changes):
        changes = sent[:, [tx]] * np.hstack(relative_changes)
        seen = changes - sent @ np.linalg.lstsq(sent, changes, rcond=None)[0]
        return np.linalg.matrix_rank(np.vstack([seen.real, seen.imag]), tol=1e-7)

    return rank(on_point, 1j * on_point, coupling) - rank(coupling) == 2 * (order - 1)


@given(ANY_CODE)
@settings(max_examples=2 * settings().max_examples)
def test_the_rule_holds_just_when_the_linearised_model_has_full_rank(code):
    for tx in (tx for tx, shift in enumerate(code) if shift):
        determined, schedule = is_determined(code, tx), one_frame(code, [tx], robust=True)
        audit = check_schedule(schedule)
        assert check_code(code).tx[tx].robust == schedule.robust == determined
        assert any("robust rule" in fault for fault in audit.faults) != determined
        peaks = [k for k, s in enumerate(code) if s in brute_force.lines(code[tx].denominator)]
        assert audit.proofs[0].covered_by == tuple(k for k in peaks if k != tx)


@given(ROBUST_CODES, ROBUST_FRAMES)
def test_the_strategies_draw_robust_codes_and_frames(code, frame):
    assert all(is_determined(code, tx) for tx in range(len(code)))
    assert frame.calibrates and all(is_determined(frame.shifts, tx) for tx in frame.calibrates)


@pytest.mark.parametrize(
    ("settings", "best"),
    [
        *(({"tx": tx}, best) for tx, best in {2: (3, 2), 3: (4, 3), 4: (4, 4), 5: (5, 3)}.items()),
        *(({"tx": tx}, best) for tx, best in {6: (5, 3), 8: (5, 8), 12: (7, 6)}.items()),
        *(({"tx": tx}, best) for tx, best in {16: (8, 16), 24: (9, 24), 48: (13, 48)}.items()),
        ({"tx": 64}, (16, 64)),
        ({"profile": "paper"}, (8, 2)),
        ({"profile": "awr2944"}, (6, 2)),
        ({"profile": "radial"}, (16, 9)),
        ({"profile": "awr2944", "table_ramps": 512, "criterion": "exact"}, (8, 3)),
        ({"profile": "paper", "bits": 6, "on_grid": True, "criterion": "exact"}, None),
        ({"profile": "radial", "bits": 6, "on_grid": True, "criterion": "exact"}, None),
    ],
)
def test_reference_optima(settings, best):
    rules = {key: value for key, value in settings.items() if key != "profile"}
    make = load_profile(settings["profile"]).problem if "profile" in settings else Problem
    schedule = design(make(**rules, robust=True))
    expected = ("optimal", best, True) if best else ("infeasible", (None, 0), False)
    assert (schedule.status, size(schedule), schedule.robust) == expected


@pytest.mark.parametrize("seed", range(60))
def test_small_problems_equal_brute_force_and_each_remedy_works(seed):
    rng = random.Random(seed)
    problem, goal = brute_force.random_problem(rng)
    problem = Problem(**problem, robust=True, table_ramps=rng.choice([None, None, 24, 60]))
    goal = Goal(**{**goal, "minimize": "order"})
    front = tradeoff(problem, goal)
    assert list(map(size, front.schedules)) == brute_force.front(problem, goal)
    assert bool(front.remedies) == (front.status == "infeasible")
    for remedy in front.remedies:
        assert design(*follow(problem, goal, remedy.changes)).status == "optimal"
    if problem.code and front.schedules and (first := front.schedules[0]).frames:
        moved = sum(len(frame.moved(problem.code)) for frame in first.frames)
        assert moved == brute_force.least_moved(problem, goal, *size(first))


@pytest.mark.parametrize(
    ("problem", "goal", "cause", "remedies"),
    [
        ({"tx": 3}, {"max_order": 3}, "at least 4", ["--max-order 4", "--no-robust"]),
        ({"tx": 2, "bits": 6, "on_grid": True}, {}, "powers of", ["--no-on-grid", "--no-robust"]),
        # Two changes that keep the rule come before the one that drops it.
        (
            {"tx": 2, "bits": 6, "on_grid": True, "ramps": 8},
            {},
            "powers of two",
            ["--no-on-grid --ramps 12", "--no-robust"],
        ),
        ({"tx": 3}, {"max_order": 2}, "at least 4", ["--max-order 4"]),
        ({"tx": 1, "bits": 6, "on_grid": True}, {"max_order": 2}, "at least 4", ["--max-order 4"]),
    ],
)
def test_causes_and_remedies_know_the_rule(problem, goal, cause, remedies):
    schedule = design(Problem(**problem, robust=True), Goal(**goal))
    assert cause in schedule.reason
    assert [" ".join(remedy.flags) for remedy in schedule.remedies] == remedies


@pytest.mark.parametrize(
    ("tx", "period"), [*enumerate([1, 6, 30, 60, 180, 210, 420, 840], start=1), (12, 4620)]
)
def test_the_least_periods_of_robust_codes(tx, period):
    schedule = design_code(tx, robust=True)
    assert (schedule.status, schedule.frames[0].period) == ("optimal", period)
    assert schedule.robust and check_code(schedule.problem.code).self_calibrating


@pytest.mark.parametrize("seed", range(16))
def test_robust_codes_equal_brute_force_and_each_remedy_works(seed):
    rng = random.Random(seed)
    limits = {
        "ramps": rng.choice([40, 120, 360, 420, 512]),
        "bits": rng.choice([None, 3, 4]),
        "table_ramps": rng.choice([None, None, 64]),
    }
    limits["on_grid"] = limits["bits"] == 4 and rng.random() < 0.3
    schedule = design_code(rng.randint(2, 5), robust=True, **limits)
    period = brute_force.least_robust_period(schedule.problem)
    assert schedule.status == ("optimal" if period else "infeasible")
    assert [frame.period for frame in schedule.frames] == ([period] if period else [])
    assert bool(schedule.remedies) == (period is None)
    for remedy in schedule.remedies:
        assert design(replace(schedule.problem, **remedy.changes)).status == "optimal"


def test_a_search_that_runs_out_of_time_gives_a_true_bound():
    def stall(task, *_):
        if task == "Proving period 180":
            raise OutOfTime

    for schedule in (
        design_code(5, robust=True, time_limit_s=0),
        design_code(5, robust=True, progress=stall),
    ):
        assert schedule.status == "unknown" and 5 <= schedule.bounds["period"] <= 180


def test_counting_finds_the_largest_antichain():
    for period in [*range(1, 200), 840, 4620]:
        compatible = nx.Graph((a, b) for a, b in combinations(divisors(period), 2) if b % a)
        largest = nx.max_weight_clique(compatible, weight=None)[1]
        assert largest_antichain(period) == max(largest, 1)


def test_a_robust_code_has_the_widest_gap_that_its_orders_allow():
    slots = [int(shift * 30) for shift in design_code(3, robust=True).problem.code]
    rivals = [(15, third, fifth) for third in (10, 20) for fifth in (6, 12, 18, 24)]
    assert brute_force.tie_cost(slots, 30) == min(brute_force.tie_cost(r, 30) for r in rivals)


def test_a_given_code_is_judged_by_the_rule():
    assert design(Problem(tx=2, code="1/2,1/3", criterion="diverse", robust=True)).robust
    refused = design(Problem(tx=2, code="0,1/3", criterion="diverse", robust=True))
    assert "robust rule" in refused.reason
    assert [remedy.flags for remedy in refused.remedies] == [("--no-robust",)]


def test_the_table_of_least_orders_equals_brute_force():
    for row in minimum_orders(range(2, 6), robust=True).rows:
        for criterion in ("relaxed", "exact"):
            problem = Problem(tx=row.tx, criterion=criterion, robust=True)
            least = min(max(frame)[0] for frame, _ in brute_force.frames(problem, 5))
            assert row.to_dict()[f"{criterion}_robust"] == least
    assert "exact_robust" not in minimum_orders([2]).rows[0].to_dict()


def test_a_schedule_is_robust_only_if_every_calibration_is():
    code = parse_code("1/3,1/4,1/2")  # the order 2 divides 4, but not 3
    for frames, robust in (([(0,)], True), ([(0, 1)], False), ([(0,), (1,)], False)):
        made = [Frame.from_code(code, calibrates) for calibrates in frames]
        assert Schedule(problem=Problem(tx=3), frames=made).robust == robust
    assert not one_frame("1/5,2/5", [0]).robust  # an equal order divides too
    assert not Frame((3, 4), (1, 0), (0,)).robust  # 0/4 has the order 1


def test_the_audit_reports_the_rule_and_demands_it_only_on_request():
    frames = [Frame((3, 1), (1, 0), (0,)), Frame((2, 3), (1, 1), (1,))]
    plain = Schedule(problem=Problem(tx=2), frames=frames)
    demanding = replace(plain, problem=Problem(tx=2, robust=True))
    assert check_schedule(plain).valid and not check_schedule(plain).to_dict()["robust"]
    (fault,) = check_schedule(demanding).faults
    assert fault.startswith("frame 0: Tx0 fails the robust rule: the peak of Tx1")
    mended = replace(plain, frames=[Frame((3, 2), (1, 1), (0,)), frames[1]])
    assert check_schedule(mended).robust
    assert not check_schedule(replace(mended, frames=frames[1:])).robust  # Tx0 is left out
    assert not check_schedule(one_frame("0,1/3", [1], criterion="diverse", robust=True)).valid


def test_the_audit_tries_every_calibrated_tx_of_a_frame():
    faults = check_schedule(one_frame("1/3,1/8,1/2", [0, 1], robust=True)).faults
    assert [fault[:34] for fault in faults if "robust" in fault] == [
        "frame 0: Tx1 fails the robust rule"
    ]


def test_a_tx_at_the_shift_zero_is_not_called_robust():
    assert [verdict.robust for verdict in check_code("0,1/3").tx] == [False, False]


@given(codes(), st.sampled_from(["relaxed", "exact", "strict", "diverse"]))
def test_check_adds_the_rule_to_every_criterion(code, criterion):
    plain, robust = (check_code(code, criterion=criterion, robust=r) for r in (False, True))
    assert robust.calibratable == tuple(tx for tx in plain.calibratable if plain.tx[tx].robust)
    for tx, other in combinations(range(len(code)), 2):
        if code[other] in brute_force.lines(code[tx].denominator):
            assert other in robust.tx[tx].blocked_by


def test_only_true_or_false_is_taken():
    for call in (lambda: Problem(tx=2, robust="yes"), lambda: design_code(2, robust=None)):
        with pytest.raises(InputError, match="robust"):
            call()


def test_a_stored_robust_schedule_reads_and_is_written_the_same():
    schedule = load_schedule(path := SAMPLES / "schedule-v1-robust.json")
    assert schedule.problem.robust and check_schedule(schedule).robust
    assert schedule.to_dict() == json.loads(path.read_text())


@pytest.fixture
def ddmcal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        status = run([*shlex.split(line), *more])
        return status, capsys.readouterr().out

    return call


@pytest.mark.parametrize(
    "line",
    [
        "design --profile awr2944 --guard 3 --no-simulate -o 'my file.json'",
        "design --tx 3 --bits 6 --on-grid --no-robust --no-simulate",
        "tradeoff --tx 3 --max-order 6",
        "code --tx 3 --no-simulate",
        "check --code 0,1/4,1/3 --ramps 64",
    ],
)
def test_a_result_that_is_not_robust_gives_a_command_that_demands_the_rule(line, ddmcal):
    status, text = ddmcal(line)
    assert status == 0 and "assumes phase errors only" in " ".join(text.split())
    program, *words = shlex.split(text.splitlines()[-1])
    assert program == "ddmcal" and "--robust" in words
    assert set(shlex.split(line)) - set(words) <= {"--on-grid", "--no-robust"}
    status, text = ddmcal("", *words)
    assert status == (words[0] == "check") and "is not robust" not in text


def test_a_profile_demands_the_rule_unless_a_flag_says_no(ddmcal):
    for flag, robust in (("", True), ("--no-robust", False)):
        profile = ["--profile", EXAMPLE_CHIP, "--json"]
        for command in ("design", "code --tx 3"):
            answer = json.loads(ddmcal(f"{command} {flag} --no-simulate", *profile)[1])
            assert answer["robust"] == answer["problem"].get("robust", False) == robust
        assert json.loads(ddmcal(f"check {flag}", *profile)[1])["robust_demanded"] == robust


def test_check_can_demand_the_rule_of_a_stored_schedule(ddmcal):
    plain = str(SAMPLES / "schedule-v1.json")
    status, text = ddmcal("check", plain)
    assert status == 0 and ddmcal("check --robust", plain)[0] == 1
    status, text = ddmcal("", *shlex.split(text.splitlines()[-1])[1:], "--no-simulate", "--json")
    assert status == 0 and json.loads(text)["robust"]
