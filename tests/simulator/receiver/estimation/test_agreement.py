"""Pooling the estimates of many frames, on estimates made by hand."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from simulator.receiver.estimation.agreement import Batch, TxSeries, data_lost, pool_frames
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


def series(*batches, heir=None, frames=range(99)):
    dated = [replace(batch, first_frame=at) for batch, at in zip(batches, frames, strict=False)]
    return TxSeries(Fraction(1, 3), dated, heir)


@pytest.mark.parametrize(
    ("second_of_tx0", "only_of_tx1", "lost"),
    [
        (seen(2, 50), seen(3), True),  # Tx1 comes with the errors that Tx0 began with
        (seen(3), seen(2, 50), False),
        (seen(3.3), seen(2, 50), False),  # drift
    ],
)
def test_a_frame_was_lost_if_the_tx_exchange_their_errors(second_of_tx0, only_of_tx1, lost):
    tx0 = series(seen(3), second_of_tx0, heir=1, frames=[0, 2])
    assert (data_lost([tx0, series(only_of_tx1, heir=0, frames=[3])]) == "frame") == lost


@pytest.mark.parametrize(
    ("tx", "turn_deg", "lost"), [(1, 120, False), (3, 120, True), (3, 0, False)]
)
def test_a_slip_that_no_tx_shows_alone_is_found_by_all_together(tx, turn_deg, lost):
    # A turn by one point moves an error of 1 deg by sqrt(3), so each Tx adds 3 / 0.6^2 = 8.3 to the
    # chi-square, against the 16 that four sigma make.
    vague = series(seen(1, sigma_deg=0.6), seen(1, turn_deg, sigma_deg=0.6))
    assert data_lost([vague] * tx) == ("ramps" if lost else None)
