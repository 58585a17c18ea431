"""The criterion `diverse`: against the linearised model, in the audit, and in schedule files."""

import json
from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np
import pytest
from hypothesis import given, settings

from designer import Frame, Problem, Schedule, check_code, check_schedule, load_schedule
from designer.formats.schedule_file import from_document
from designer.model.codes import parse_code
from designer.strategies import codes, self_calibrating_codes, valid_frames
from tests.support import brute_force
from tests.support.paths import SAMPLES

SAMPLE = SAMPLES / "schedule-v1-diverse.json"
ANY_CODE = codes(max_tx=7, max_order=6) | codes(max_order=10) | self_calibrating_codes(max_tx=5)


def schedule_of(code, **limits):
    code = parse_code(code)
    frame = Frame.from_code(code, range(len(code)))
    return Schedule(problem=Problem(tx=len(code), criterion="diverse", **limits), frames=[frame])


def undetermined(code):
    """Per Tx, how many of its errors no scene tells: the Jacobian's loss of rank.

    Over one period the echoes are X G, with a column of X per Tx and any channels G. A change of X
    that stays in the span of X is a change of G, so only the rest of it is seen.
    """
    ramps = np.arange(lcm(*(shift.denominator for shift in code)))
    sent = np.exp(2j * np.pi * np.outer(ramps, list(map(float, code))))
    losses = []
    for shift, own in zip(code, sent.T, strict=True):
        order = shift.denominator
        on_point = (ramps * shift.numerator % order)[:, None] == np.arange(order)
        changes = 1j * own[:, None] * on_point
        seen = changes - sent @ np.linalg.lstsq(sent, changes, rcond=None)[0]
        rank = np.linalg.matrix_rank(np.vstack([seen.real, seen.imag]), tol=1e-8)
        losses.append(order - 1 - rank)  # the mean error is the channel's phase
    return losses


@given(ANY_CODE)
@settings(max_examples=4 * settings().max_examples)
def test_the_rule_holds_just_when_the_linearised_model_has_full_rank(code):
    check, audit = check_code(code), check_schedule(schedule_of(code))
    losses = undetermined(code)
    for shift, own, proof, loss in zip(code, check.tx, audit.proofs, losses, strict=True):
        hidden = brute_force.hidden_harmonics(code, shift)
        assert len(hidden) == loss and own.diverse == (loss == 0)
        distinct = tuple(h for h in hidden if 2 * h <= own.order)
        assert own.hidden_harmonics == proof.lost_harmonics == distinct
    assert audit.valid == check.self_calibrating == (not any(losses))


@given(self_calibrating_codes(max_tx=12, max_period=36))
def test_no_self_calibrating_code_equals_one_of_its_rotations(code):
    assert check_schedule(schedule_of(code)).valid
    for turn in {(shift - code[0]) % 1 for shift in code} - {0}:
        assert {(shift + turn) % 1 for shift in code} != set(code)


@given(valid_frames("exact"))
def test_exact_implies_diverse(frame):
    assert all(check_code(frame.shifts).tx[tx].diverse for tx in frame.calibrates)


def test_tis_stock_code_hides_two_harmonics():
    check = check_code("0,1/2,5/6,2/3", criterion="diverse")
    # 2 * 1/2 and 0 * 1/2 are Tx0's peak; 2 * 5/6 is Tx3's peak, and 0 * 5/6 is Tx0's.
    assert [tx.hidden_harmonics for tx in check.tx] == [(), (1,), (1,), ()]
    assert [tx.blocked_by for tx in check.tx] == [(), (0,), (0, 3), ()]
    assert (check.calibratable, check.to_dict()["period"]) == ((3,), 6)


def test_the_audit_names_the_lines_under_peaks():
    # Line h of 3/10 lies at 3h/10: 1/2 is line 5, 1/5 is line 4, and 1/3 is none.
    proof = check_schedule(schedule_of("3/10,1/2,1/5,1/3")).proofs[0]
    assert (proof.dirty_lines, proof.threshold, proof.line_spacing) == ((4, 5), None, 30)


@pytest.mark.parametrize(("ramps", "valid"), [(89, False), (90, True)])
def test_the_guard_counts_the_whole_period(ramps, valid):
    code = "1/2,1/3,1/5"  # no two orders have an lcm above 15, but the period is 30
    schedule = schedule_of(code, ramps=ramps, guard=3)
    assert (check_schedule(schedule).valid, schedule.min_ramps) == (valid, 90)
    check = check_code(code, ramps=ramps, guard=3, criterion="diverse")
    assert bool(check.calibratable) == valid


def test_a_file_written_by_hand():
    schedule = load_schedule(SAMPLE)
    assert schedule.self_calibrating and check_schedule(schedule).valid
    written = schedule.to_dict()
    assert (written["code"], written["period"]) == (["1/10", "1/5", "1/2", "4/5"], 10)
    assert written["frames"][0]["gap_bins"] == 25.6
    document = json.loads(SAMPLE.read_text())
    del document["problem"]["code"]
    assert from_document({**document, "code": "untrusted", "period": 3}) == schedule


GOOD = load_schedule(SAMPLE)
FRAME = GOOD.frames[0]
OTHER = (Fraction(9, 10), *FRAME.shifts[1:])


@pytest.mark.parametrize(
    ("fault", "schedule"),
    [
        ("has 2 frames", replace(GOOD, frames=[FRAME, FRAME])),
        ("has 0 frames", Schedule(problem=Problem(tx=1, code="0", criterion="diverse"))),
        ("stays on its operational", replace(GOOD, frames=[Frame.from_code(OTHER, range(4))])),
        ("Tx3 is calibrated in no", replace(GOOD, frames=[replace(FRAME, calibrates=(0, 1, 2))])),
        ("only 8 states", schedule_of(FRAME.shifts, bits=3)),
        ("no table of at most 64", schedule_of(FRAME.shifts, ramps=256, table_ramps=64)),
        (
            "share the shift 1/3",
            Schedule(
                problem=Problem(tx=2, criterion="diverse"), frames=[Frame((3, 6), (1, 2), (0, 1))]
            ),
        ),
    ],
)
def test_what_the_audit_refuses_besides_the_rule(fault, schedule):
    (found,) = check_schedule(schedule).faults
    assert fault in found


def test_the_other_criteria_do_not_count_the_whole_period():
    assert check_code("1/2,1/3,1/5", ramps=45, guard=3).calibratable == (1, 2)


def test_a_peak_near_a_line_is_not_named_as_hiding_it():
    assert check_code("1/2,0,1/5", criterion="diverse").tx[0].blocked_by == (1,)


def test_what_is_no_code_gets_no_figures():
    shared = Schedule(
        problem=Problem(tx=2, criterion="diverse"), frames=[Frame((3, 3), (1, 1), (0, 1))]
    )
    assert shared.min_ramps is None
    assert "code" not in replace(GOOD, frames=[FRAME, FRAME]).to_dict()
