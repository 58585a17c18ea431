"""Pooling the estimates of many frames, on estimates made by hand."""

import numpy as np
import pytest

from simulator.receiver.estimation.agreement import Batch, lost_a_frame, pool_frames
from simulator.receiver.estimation.result import Estimate


def seen(size_deg, turn_deg=0, sigma_deg=0.01):
    """An estimate of order 3 with this rms. Turned by 90 deg, it is orthogonal."""
    error_deg = 2**0.5 * size_deg * np.cos(np.radians(turn_deg + np.array([0, 120, 240])))
    return Batch(Estimate(error_deg, np.array([0, 0.5, 0.5]) * sigma_deg**2, True, 0.0))


@pytest.mark.parametrize(("sigmas", "agrees"), [(4.8, True), (5.0, False)])
def test_a_frame_agrees_within_four_deviations_of_its_distance_from_two_others(sigmas, agrees):
    # That distance has 1.5 times a frame's variance, and 4 * sqrt(1.5) is 4.9.
    assert pool_frames([seen(3), seen(3), seen(3 + sigmas * 0.01)]).agree[2] == agrees


def test_a_vague_frame_does_not_move_the_mean_of_frames_that_drift():
    pooled = pool_frames([*map(seen, (2.8, 2.9, 3, 3.1, 3.2)), seen(10, sigma_deg=10)])
    assert pooled.scattered and not pooled.meaningless
    assert pooled.error_deg == pytest.approx(seen(3).content.error_deg, abs=0.01)


@pytest.mark.parametrize(
    ("own", "other", "lost"),
    [
        ([seen(3), seen(3, 180), seen(3, 180)], seen(3), True),
        ([seen(3), seen(3, 180), seen(3, 180)], seen(3, 90), False),
        ([seen(3), seen(3, 180), seen(3, 180)], seen(3, sigma_deg=1), False),
        ([seen(3), seen(3), seen(3, 180)], seen(3), False),  # the majority is right
        ([seen(3), seen(3.3), seen(3.6)], seen(3), False),  # drift
    ],
)
def test_a_frame_was_lost_if_the_first_errors_clearly_end_up_with_another_tx(own, other, lost):
    assert lost_a_frame({0: own, 1: [other]}) == lost
