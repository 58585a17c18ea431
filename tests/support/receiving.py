"""The estimator on a single cube, without the checks of a stream."""

from typing import NamedTuple

import numpy as np

from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.estimation.estimator import ErrorEstimator
from simulator.receiver.frames.frame import radar_frame


class Received(NamedTuple):
    estimates: dict
    directions: int | None
    range_bins: np.ndarray
    doppler_turns: np.ndarray


def receive(cube, code, wanted=None, *, joint=False, sign="+"):
    """What one frame shows of the `wanted` Tx, or of all. Axes: ramp, rx, sample."""
    estimator = ErrorEstimator(code_geometry(code, len(cube)), wanted, joint)
    places = estimator.add(radar_frame(cube, estimator.geometry, sign))
    return Received(
        estimator.estimates(), estimator.directions, places.range_bins, places.doppler_turns
    )
