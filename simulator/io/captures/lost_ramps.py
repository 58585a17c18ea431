"""Lost packets in a capture without headers, found by the runs of zeros that stand for them."""

import numpy as np

from simulator.io.captures.source import Array
from simulator.model.phases import Mask

_LOST_RUN = 64  # a packet holds 91 complex samples of each of four Rx
_EDGE_RUN = 6  # at the edge of a frame, the rest of the run lies in the next one
_QUIET_SHARE = 0.25  # more scattered zeros mean a signal below one step of the ADC, not a loss


def lost_ramps(frame: Array) -> Mask:
    """The ramps that a run of zeros touches, as a lost packet leaves. Axis: ramp."""
    zero = np.equal(frame, 0, order="C")
    lost = np.zeros(len(frame), dtype=bool)
    if not _may_hold_a_run(zero):  # by far the usual case
        return lost
    live = zero[:, ~zero.all(axis=(0, 2))]
    if live.size and not _may_hold_a_run(np.ascontiguousarray(live)):
        return lost
    # The Rx were sent in blocks or by turns, and an array no longer says which.
    for ordered in (zero, zero.transpose(0, 2, 1)):
        rows = ordered.reshape(len(frame), -1)
        rows = rows[:, ~rows.all(axis=0)]  # a dead Rx, or padding, is zero in every ramp
        edges = np.flatnonzero(np.diff(rows.ravel(), prepend=False, append=False))
        start, stop = edges[::2], edges[1::2]
        at_edge = (start == 0) | (stop == rows.size)
        long = stop - start >= np.where(at_edge, _EDGE_RUN, _LOST_RUN)
        if (stop - start)[~long].sum() > _QUIET_SHARE * (rows.size - (stop - start)[long].sum()):
            continue
        for first, end in zip(start[long], stop[long], strict=True):
            lost[first // rows.shape[1] : (end - 1) // rows.shape[1] + 1] = True
    return lost


def _may_hold_a_run(zero: Mask) -> bool:
    """A quick test that every long run of zeros passes. Axes: ramp, rx, sample; in C order."""
    for ramp, end in ((zero[0], slice(_EDGE_RUN)), (zero[-1], slice(-_EDGE_RUN, None))):
        if ramp.ravel()[end].all() or ramp.T.ravel()[end].all():
            return True
    # A long run holds eight zeros of one Rx in a row, which are compared as one word, or else,
    # where many Rx take turns, one sample of them all.
    eights = zero.ravel()[: zero.size // 8 * 8].view(np.uint64)
    if (eights == np.ones(8, bool).view(np.uint64)).any():
        return True
    return zero.shape[1] > _LOST_RUN // 16 and bool(zero.all(axis=1).any())
