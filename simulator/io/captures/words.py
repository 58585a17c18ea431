"""From the 16-bit words of a DCA1000 capture to samples."""

import numpy as np

from simulator.io.captures.source import Array


def words_per_sample(kind: str) -> int:
    """One for a real sample, two for a complex one; filler is not counted."""
    return 1 if kind.startswith("real") else 2


def interleaved(kind: str) -> bool:
    """Whether the Rx take turns sample by sample, not ramp by ramp."""
    return kind in ("4-lane", "real-interleaved", "cascade")


def decode(words: Array, kind: str, rx: int, samples: int, swap: bool = False) -> Array:
    """The whole ramps among these words, which are free of filler. Axes: ramp, rx, sample.

    >>> decode(np.array([1, 2, 10, 20]), "2-lane", rx=1, samples=2).tolist()
    [[[(1+10j), (2+20j)]]]
    """
    per_ramp = rx * samples * words_per_sample(kind)
    values = words[: len(words) // per_ramp * per_ramp]
    if words_per_sample(kind) == 2:
        # So many I come in a row, and then their Q.
        groups = values.reshape(-1, 2, {"4-lane": rx, "2-lane": 2, "cascade": 1}[kind])
        values = np.empty(groups[:, 0].shape, np.complex64)
        values.real, values.imag = groups[:, int(swap)], groups[:, 1 - swap]
    if interleaved(kind):
        return values.reshape(-1, samples, rx).transpose(0, 2, 1)
    return values.reshape(-1, rx, samples)
