"""What must hold for every code, frame and problem."""

import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from math import inf

from hypothesis import assume, given
from hypothesis import strategies as st

from designer.audit import check_schedule
from designer.formats.json_text import dumps, loads
from designer.formats.schedule_file import from_document
from designer.model.codes import code_from_orders, format_code, parse_code
from designer.model.inspection import check_code
from designer.model.problem import Goal, Problem
from designer.model.schedule import Frame, Schedule
from designer.search.optimise import ScheduleSearch, highest
from designer.search.rules import Rules
from designer.search.solver import Solver
from designer.strategies import codes, problems, valid_frames
from designer.tasks.planning import design
from simulator.base.validation import InputError
from tests.support import brute_force
from tests.support.paths import ROOT, SAMPLES

SAMPLE = (SAMPLES / "schedule-v1.json").read_text()
GOAL = Goal(max_order=24)
CRITERION = st.sampled_from(["relaxed", "exact"])
RAMPS = st.none() | st.integers(6, 300)


def optimum(problem, goal=GOAL):
    """(highest order, frames), without the time that `design` spends on remedies."""
    search = ScheduleSearch(Rules(problem, goal), Solver())
    if not search.rules.needs:
        return 0, 0
    return (highest(search.best), len(search.best)) if search.optimise() else (inf, inf)


def with_code(problem):
    return problem.code is not None


def frame_faults(frame, **settings):
    schedule = Schedule(problem=Problem(tx=len(frame.orders), **settings), frames=[frame])
    return [fault for fault in check_schedule(schedule).faults if fault.startswith("frame")]


@st.composite
def schedules(draw):
    problem = draw(problems().filter(lambda problem: problem.tx > 1))
    return design(replace(problem, ramps=None, bits=None, on_grid=False, table_ramps=None))


@given(CRITERION, RAMPS, st.booleans(), st.data())
def test_valid_frames_pass_the_audit(criterion, ramps, robust, data):
    frame = data.draw(valid_frames(criterion, ramps, robust=robust))
    faults = frame_faults(frame, criterion=criterion, ramps=ramps, robust=robust)
    assert frame.calibrates and faults == []


@given(codes(), CRITERION, RAMPS)
def test_audit_inspection_and_brute_force_agree(code, criterion, ramps):
    check = check_code(code, ramps=ramps, criterion=criterion)
    orders = tuple(shift.denominator for shift in code)
    for tx, order in enumerate(orders):
        faults = frame_faults(Frame.from_code(code, [tx]), criterion=criterion, ramps=ramps)
        assert (tx in check.calibratable) == (not faults)
        met = brute_force.calibrates(criterion, order, orders[:tx] + orders[tx + 1 :])
        assert getattr(check.tx[tx], criterion) == met


@given(valid_frames(max_tx=8))
def test_a_calibrating_frame_has_no_rotational_symmetry(frame):
    peaks = set(frame.shifts)
    for turn in {(shift - frame.shifts[0]) % 1 for shift in peaks} - {0}:
        assert {(shift + turn) % 1 for shift in peaks} != peaks


@given(problems(), st.sampled_from(["order", "frames"]), st.booleans())
def test_every_answer_is_sound_and_reads_back(problem, minimize, sequential):
    schedule = design(problem, replace(GOAL, minimize=minimize, sequential=sequential))
    assert schedule.status in ("optimal", "infeasible")
    assert check_schedule(schedule).valid == (schedule.status == "optimal")
    assert from_document(loads(dumps(schedule.to_dict()))) == schedule


@given(problems().filter(with_code), st.data())
def test_the_optimum_ignores_how_the_code_is_written(problem, data):
    code, k = problem.code, data.draw(st.integers(2, 5))
    higher = code_from_orders([k * s.denominator for s in code], [k * s.numerator for s in code])
    best = optimum(problem)
    for variant in (data.draw(st.permutations(code)), [-shift for shift in code], higher):
        assert optimum(replace(problem, code=variant)) == best


@given(problems(), st.integers(1, 5), st.booleans())
def test_loosening_a_limit_never_worsens_the_optimum(problem, max_frames, sequential):
    goal = Goal(max_order=16, max_frames=max_frames, sequential=sequential)
    best = optimum(problem, goal)
    for looser in (
        {"criterion": "exact"},
        {"ramps": problem.ramps and problem.ramps + 17, "table_ramps": None},
        {"table_ramps": problem.table_ramps and problem.table_ramps + 17},
        {"guard": 1},
        {"bits": problem.bits and problem.bits + 1},
        {"on_grid": False},
        {"robust": False},
        {"calibrate_order": None},
    ):
        if (changed := replace(problem, **looser)) != problem:
            assert optimum(changed, goal) <= best, looser
    for looser in ({"max_order": 20}, {"max_frames": max_frames + 1}, {"sequential": False}):
        assert optimum(problem, replace(goal, **looser)) <= best, looser


@given(schedules(), st.data())
def test_a_damaged_schedule_is_rejected(schedule, data):
    frames = list(schedule.frames)
    frame = frames.pop(data.draw(st.integers(0, len(frames) - 1)))
    tx = data.draw(st.sampled_from(frame.calibrates))
    other = data.draw(st.sampled_from([k for k in range(schedule.problem.tx) if k != tx]))

    def valid(*restored):
        return check_schedule(replace(schedule, frames=[*frames, *restored])).valid

    def giving(shift):
        code = (*frame.shifts[:other], shift, *frame.shifts[other + 1 :])
        return Frame.from_code(code, frame.calibrates)

    assert valid(frame) and not valid()
    assert not valid(giving(frame.shifts[tx]))
    assert not valid(giving(Fraction(1, 2 * frame.orders[tx])))


@given(schedules())
def test_min_ramps_is_the_least_that_passes(schedule):
    assume(schedule.min_ramps <= 65536)
    for ramps, valid in ((schedule.min_ramps, True), (schedule.min_ramps - 1, False)):
        problem = replace(schedule.problem, ramps=ramps)
        assert check_schedule(replace(schedule, problem=problem)).valid == valid


@given(codes(max_order=64))
def test_a_code_reads_back(code):
    assert parse_code(format_code(code)) == code


@given(st.text() | st.text("0123456789/.,; -+e°deg()"), st.text("0123456789-, "))
def test_the_code_parsers_answer_any_text(text, factors):
    with suppress(InputError):
        assert all(0 <= shift < 1 for shift in parse_code(text))
    with suppress(InputError):
        assert all(0 <= shift < 1 for shift in code_from_orders(text, factors))


@given(st.integers(0, len(SAMPLE)), st.integers(0, 9), st.text(max_size=5))
def test_the_schedule_reader_answers_any_text(start, cut, inserted):
    with suppress(InputError):
        check_schedule(from_document(loads(SAMPLE[:start] + inserted + SAMPLE[start + cut :])))


_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=5,
)


@given(_JSON)
def test_the_schedule_reader_answers_any_value_in_any_field(value):
    document = {**json.loads(SAMPLE), "reason": None, "bounds": {"frames": 1}}
    document["remedies"] = [{"changes": {"ramps": 9}}]
    parts = [document[key] for key in ("problem", "goal", "radar", "bounds")]
    for part in (document, *parts, document["frames"][0], document["remedies"][0]):
        for key, before in part.items():
            part[key] = value
            with suppress(InputError):
                dumps(from_document(document).to_dict())
            part[key] = before


def test_problems_loads_the_search_before_the_first_example_is_timed():
    """An import inside a user's first example would exceed hypothesis's deadline."""
    program = (
        "import sys; from designer import Problem, design; from designer.strategies import problems"
        "\nproblems(); before = set(sys.modules)"
        "\nfor ramps in (8, 256): design(Problem(tx=4, code='0,1/8,1/4,1/2', ramps=ramps))"
        "\nprint(*set(sys.modules) - before)"
    )
    assert not subprocess.check_output([sys.executable, "-c", program], cwd=ROOT).split()
