"""What firmware with one Doppler FFT needs to take each Tx's channel from its nearest bin.

Over M ramps a shift s moves the echo by b = s M bins. In bin k above the target's own, the FFT then
holds the channel times the Dirichlet kernel (the paper's ODDM, with its three terms):

    sin(pi (b - k)) / sin(pi (b - k) / M)  exp(-j pi k (M - 1) / M)  exp(j pi b (M - 1) / M)
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import floor, pi, sin


@dataclass(frozen=True)
class Compensation:
    """A Tx's shift in bins, and what undoes the three terms in the nearest bin.

    The gains are ratios of amplitude, without a window and under a Hann window. The phases hold
    for any symmetric window.
    """

    bin_shift: float
    nearest_bin: int
    gain: float
    gain_hann: float
    linear_deg: float
    channel_deg: float


@lru_cache(maxsize=2**12)  # the frames of many Tx repeat the same few shifts
def compensation(shift: Fraction, ramps: int, turn_deg: float = 0.0) -> Compensation:
    """The compensation for an FFT of `ramps` bins. It also undoes a table's `turn_deg`.

    >>> undo = compensation(Fraction(1, 6), 256)
    >>> undo.nearest_bin, round(undo.gain, 3), round(undo.linear_deg + undo.channel_deg, 2)
    (43, 1.209, 59.77)
    """
    bins = shift * ramps
    nearest = floor(bins + Fraction(1, 2))
    off = float(bins - nearest)
    per_bin_deg = Fraction(180 * (ramps - 1), ramps)
    # A Hann window is a constant and a cosine, so its kernel is the sum of three plain ones.
    hann = _kernel(off, ramps) + (_kernel(off - 1, ramps) + _kernel(off + 1, ramps)) / 2
    return Compensation(
        bin_shift=float(bins),
        nearest_bin=nearest % ramps,
        gain=1 / _kernel(off, ramps),
        gain_hann=1 / hann,
        linear_deg=float((nearest * per_bin_deg + 180) % 360 - 180),
        channel_deg=float((180 - bins * per_bin_deg) % 360 - 180) - turn_deg,
    )


def _kernel(bins: float, ramps: int) -> float:
    """The Dirichlet kernel so many bins from its top, which is 1."""
    return sin(pi * bins) / (ramps * sin(pi * bins / ramps)) if bins else 1.0
