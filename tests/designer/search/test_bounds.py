"""The bound on a frame's seats, against what the solver finds."""

import pytest

from designer import Goal, Problem, design
from designer.search.cover import Coverer
from designer.search.rules import Need, Rules, most_seats
from designer.search.solver import Solver


@pytest.mark.parametrize("cap", [3, 4, 5, 7, 9, 12, 16])
def test_no_frame_has_more_seats_than_counting_allows(cap):
    for tx in range(2, 3 * cap + 1):
        rules = Rules(Problem(tx=tx), Goal())
        assert not Coverer(rules, Solver())._find(cap, {Need(1): 1}, most_seats(rules, cap) + 1, [])


def test_48_tx_in_two_frames_need_a_prime_to_spare():
    # There are 24 primes up to 96. If seats own them all, too few shifts are left.
    rules = Rules(Problem(tx=48), Goal())
    assert [most_seats(rules, cap) for cap in (96, 97)] == [23, 24]
    schedule = design(rules.problem, Goal(minimize="frames", max_order=128))
    assert (schedule.status, schedule.max_order, len(schedule.frames)) == ("optimal", 97, 2)
