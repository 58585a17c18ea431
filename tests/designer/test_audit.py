"""Each rule of the audit, just inside and just outside."""

import pytest

from designer.audit import Proof, check_schedule
from designer.model.problem import Goal, Problem
from designer.model.schedule import Frame, Schedule

PAPER = "0,1/8,1/4,1/2"
FIRST = Frame((1, 8, 5, 6), (0, 1, 2, 5), (1, 3))
SECOND = Frame((1, 3, 4, 3), (0, 1, 1, 2), (2,))


def audit(*frames, goal=None, **problem):
    problem = Problem(tx=len(frames[0].orders), **problem)
    return check_schedule(Schedule(problem=problem, frames=frames, goal=goal or Goal()))


def frame_faults(*frames, **settings):
    return [fault for fault in audit(*frames, **settings).faults if fault.startswith("frame")]


def ones(*orders, calibrates=(0,)):
    return Frame(orders, (1,) * len(orders), calibrates)


def test_a_valid_schedule_comes_with_its_numbers():
    result = audit(FIRST, SECOND, code=PAPER, ramps=256)
    assert result.valid and result.faults == ()
    assert result.proofs == (
        Proof(0, 1, 8, 4, dirty_lines=(0, 4), lost_harmonics=(), line_spacing=40, covered_by=(0,)),
        Proof(0, 3, 6, 4, dirty_lines=(0, 3), lost_harmonics=(), line_spacing=30, covered_by=(0,)),
        Proof(1, 2, 4, 2, dirty_lines=(0,), lost_harmonics=(), line_spacing=12, covered_by=(0,)),
    )
    answer = result.to_dict()
    assert (answer["valid"], answer["faults"], answer["proofs"][2]["tx"]) == (True, [], 2)


def test_a_blocked_tx_fails_by_the_rule_and_by_its_lines():
    result = audit(SECOND, ones(4, 1, 2, 3))
    assert not result.valid
    assert result.faults[:2] == (
        "frame 1: Tx0 fails the relaxed criterion: its order 4 is not above 4",
        "frame 1: Tx0 loses harmonic 1 of its error: no line that shows it is clean",
    )


@pytest.mark.parametrize(
    ("orders", "dirty", "lost"),
    [
        ((2,), (0,), (1,)),
        ((3,), (0,), ()),
        ((6, 3), (0, 2, 4), (1, 3)),
        ((12, 3, 4), (0, 3, 4, 6, 8, 9), (5,)),
        ((100, 4), (0, 25, 50, 75), ()),
        ((5, 10), (0, 1, 2, 3, 4), (1, 2)),
    ],
)
def test_dirty_lines_and_lost_harmonics(orders, dirty, lost):
    (proof,) = audit(ones(*orders)).proofs
    assert (proof.dirty_lines, proof.lost_harmonics) == (dirty, lost)


@pytest.mark.parametrize(
    ("orders", "relaxed", "exact"),
    [((3,), 2, 2), ((16, 4, 4, 2), 64, 8), ((60, 3, 4, 5), 120, 40), ((9, 6), 6, 6)],
)
def test_thresholds(orders, relaxed, exact):
    assert audit(ones(*orders)).proofs[0].threshold == relaxed
    assert audit(ones(*orders), criterion="exact").proofs[0].threshold == exact


def test_exact_admits_what_relaxed_rejects():
    frame = Frame((16, 4, 4, 2), (1, 1, 3, 1), (0,))
    assert frame_faults(frame, criterion="exact") == []
    assert frame_faults(frame) == [
        "frame 0: Tx0 fails the relaxed criterion: its order 16 is not above 64"
    ]


def test_a_huge_threshold_is_not_spelt_out():
    assert frame_faults(ones(1000, 500, 1000, 1000))[0].endswith("not above 1000000000")
    assert frame_faults(ones(1024, 512, 1024, 1024))[0].endswith("a threshold of over 10^9")


def test_the_lowest_lost_harmonic_is_named():
    assert "loses harmonic 1 " in frame_faults(ones(6, 3))[1]


def test_orders_count_in_lowest_terms():
    assert frame_faults(Frame((4, 4, 3, 3), (1, 0, 1, 2), (0,))) == []
    assert "order 4 is not above 4" in frame_faults(Frame((8, 2), (2, 1), (0,)))[0]


@pytest.mark.parametrize("twin", [(3, 1), (6, 2), (3, -2), (3, 4)])
def test_two_tx_on_one_shift(twin):
    frame = Frame((4, 3, twin[0]), (1, 1, twin[1]), (0,))
    assert frame_faults(frame, ramps=24) == ["frame 0: Tx1 and Tx2 share the shift 1/3"]


def test_lines_keep_the_guard():
    assert frame_faults(FIRST, ramps=80) == frame_faults(FIRST, ramps=120, guard=3) == []
    assert frame_faults(FIRST, ramps=79) == [
        "frame 0: the lines of Tx1 come within 1.98 bins of another line; "
        "a guard of 2 takes 80 ramps, not 79"
    ]
    assert frame_faults(FIRST, ramps=119, guard=3)
    assert frame_faults(ones(5), ramps=9) and not frame_faults(ones(5), ramps=10)


def test_peaks_keep_the_guard():
    frame = Frame((7, 3, 8), (1, 2, 1), (1,))
    assert frame_faults(frame, ramps=112) == []
    assert frame_faults(frame, ramps=111) == [
        "frame 0: the peaks of Tx2 and Tx0 are 1.98 bins apart, less than the guard of 2"
    ]


def test_peaks_keep_the_guard_around_the_circle():
    frame = Frame((1, 2, 16), (0, 1, 15), ())
    assert frame_faults(frame, ramps=32) == []
    assert "peaks of Tx2 and Tx0 are 1.94 bins" in frame_faults(frame, ramps=31)[0]


def test_neighbours_are_found_whatever_the_order_of_the_tx():
    frame = Frame((8, 2, 7, 4), (5, 1, 4, 1), ())
    assert "peaks of Tx2 and Tx0" in frame_faults(frame, ramps=36)[0]


def test_the_shifter_limits_the_orders():
    assert frame_faults(ones(8, 5), bits=3) == []
    assert frame_faults(ones(8, 2), bits=3, on_grid=True) == []
    assert frame_faults(ones(8, 9), bits=3) == [
        "frame 0: Tx1 has order 9, but a 3-bit shifter has only 8 states"
    ]
    assert frame_faults(ones(8, 6), bits=3, on_grid=True) == [
        "frame 0: Tx1 has order 6, which is off the grid of 8 states"
    ]


def test_the_goal_limits_order_and_frames():
    assert audit(FIRST, SECOND, code=PAPER, goal=Goal(max_order=8, max_frames=2)).valid
    assert audit(FIRST, SECOND, code=PAPER, goal=Goal(max_order=7, max_frames=1)).faults == (
        "frame 0: Tx1 has order 8, above the limit of 7",
        "there are 2 frames, above the limit of 1",
    )


def test_a_sequential_frame_calibrates_one_tx():
    goal = Goal(sequential=True)
    assert frame_faults(SECOND, goal=goal) == []
    assert "calibrates 2 Tx" in frame_faults(FIRST, goal=goal)[0]
    assert "calibrates 0 Tx" in frame_faults(ones(3, 1, calibrates=()), goal=goal)[0]


@pytest.mark.parametrize(
    ("code", "calibrate_order", "shift", "leaves"),
    [
        ("1/3,0", None, (3, 1), False),
        ("1/3,0", None, (3, 2), True),
        ("1/3,0", None, (6, 1), True),
        ("2/3,0", None, (6, 4), False),
        ("1/2,0", None, (4, 1), False),
        ("1/3,0", 2, (6, 1), False),
    ],
)
def test_a_sequential_tx_keeps_its_shift_if_that_will_do(code, calibrate_order, shift, leaves):
    frame = Frame((shift[0], 1), (shift[1], 0), (0,))
    settings = {"code": code, "calibrate_order": calibrate_order}
    assert bool(frame_faults(frame, goal=Goal(sequential=True), **settings)) == leaves
    assert frame_faults(frame, **settings) == []


def test_every_tx_with_spurs_needs_a_frame():
    assert audit(FIRST, code=PAPER).faults == ("Tx2 is calibrated in no frame",)
    assert audit(FIRST, SECOND).faults == ("Tx0 is calibrated in no frame",)
    assert audit(FIRST, SECOND, code=PAPER, calibrate_order=1).faults == (
        "Tx0 is calibrated in no frame",
    )
    assert audit(ones(3), code="1/2").faults


def test_the_constellation_must_contain_the_required_one():
    assert audit(ones(8), code="1/4").valid
    assert audit(ones(6), ones(5), ones(4), code="1/4").valid
    assert audit(ones(12), code="1/4", calibrate_order=6).valid
    assert audit(ones(3)).valid
    assert not audit(ones(4), code="1/8").valid
    assert not audit(ones(4), calibrate_order=3).valid
    assert audit(ones(4), ones(6), code="1/4", calibrate_order=6).faults == (
        "Tx0 is calibrated at order 6, whose constellation does not contain the required one "
        "of order 12",
    )
