"""Frames of known targets, the demultiplexer run on them, and its answer matched to the truth."""

import numpy as np

from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.frames.frame import radar_frame
from simulator.receiver.targets.demultiplexer import demultiplex
from tests.support.cubes import code_of, random_errors_deg
from tests.support.points import frame_of, turns_apart

EIGHT = "1/3,0,1/5,1/4,2/5,1/2,3/5,3/4"
STOCK = "0,1/2,5/6,2/3"
CTSAI = "0,1/8,1/2,3/4"
TWELVE = ",".join(f"{slot}/16" for slot in (0, *range(5, 16)))
SHAPE = (256, 4, 64)


def scene(text, points, shape=SHAPE, *, rms_deg=0.0, seed=0, **options):
    rng, code = np.random.default_rng(seed), code_of(text)
    errors_deg = random_errors_deg(code, rng, rms_deg)
    return frame_of(code, points, shape, rng, errors_deg=errors_deg, **options)


def search(cube, text, rate=1e-8, spur_dbc=-15.0):
    frame = radar_frame(cube, code_geometry(code_of(text), len(cube)))
    return demultiplex(frame, rate, lambda turns, _: np.full(len(turns), spur_dbc))


def index_of(found, point, ramps=256, bins=0.1):
    near = abs(found.range_bins - point.range_bin) < 0.3
    (index,) = np.flatnonzero(
        near & (turns_apart(found.doppler_turns, point.doppler_turns) * ramps < bins)
    )
    return index


def only(found, points, ramps=256, bins=0.1):
    """The index of each point, which must be all that was found."""
    assert len(found.snr) == len(points)
    return [index_of(found, point, ramps, bins) for point in points]


def dopplers_of(found, index):
    """The Doppler that is given, and those that are not ruled out."""
    return found.doppler_turns[index] + np.append(0, found.rival_turns[found.rivals[index]])
