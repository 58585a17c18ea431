"""Captures of several frames, made without the simulator."""

import numpy as np

from tests.support.cubes import code_of, echo, noise

PAPER = code_of("1/4,0,1/3,2/3")
SHAPE = (128, 2, 64)


def capture(codes, errors, *, snr_db=30, doppler_bin=None, targets=2, shape=SHAPE):
    """A frame for each code. `errors` gives them by code."""
    rng, frames = np.random.default_rng(1), []
    for code in codes:
        places = [{"range_bin": 6.3 + 9 * k, "doppler_bin": doppler_bin} for k in range(targets)]
        echoes = sum(echo(code, errors(code), rng, shape=shape, **place) for place in places)
        frames.append(echoes + noise(shape, snr_db, rng))
    return np.array(frames)


def smooth(code, bits=None):
    """The errors of shifters that are functions of the commanded phase."""
    return [
        miss_deg(tx, shift.denominator, ideal_deg(shift.denominator, bits))
        for tx, shift in enumerate(code)
    ]


def ideal_deg(order, bits=None):
    phases = 360 * np.arange(order) / order
    return phases if bits is None else np.round(phases / 360 * 2**bits) * 360 / 2**bits


def miss_deg(tx, order, commanded):
    angle = np.radians(commanded)
    sent = commanded + 5 * np.sin(angle + tx) + 3 * np.cos(2 * angle - tx)
    miss = (sent - ideal_deg(order) + 180) % 360 - 180
    return miss - miss.mean()
