"""Where one target of a code shows in the Doppler spectrum, and what could pass for it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from simulator.base.validation import InputError
from simulator.model.period import period_of
from simulator.model.phases import Integers, Mask, Reals
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp.lines import lines_of

# Lines that no Tx's own errors cause are allowed for only while most of the axis stays free.
_COUPLING_GAP_BINS = 4 * HANN_MAIN_LOBE_BINS


@dataclass(frozen=True, eq=False)
class PeakPattern:
    """The lines of a code in a frame of `ramps`, in Doppler bins from a target's own Doppler.

    `peak_bins` has the axis Tx. `spur_bins` are the other lines of each Tx, and `coupling_bins`
    the remaining lines of the code's period. `rival_bins` are the other Dopplers that would put
    some peak on one of these, and `shared` says on which (axes: rival, Tx).
    """

    ramps: int
    peak_bins: Reals
    spur_bins: Reals
    coupling_bins: Reals
    rival_bins: Reals
    shared: Mask
    gap_bins: float
    repeats: int
    """How often the pattern repeats around the Doppler axis; 1 unless it equals a rotation."""

    @property
    def tx(self) -> int:
        return len(self.peak_bins)

    @property
    def shifts_turns(self) -> Reals:
        return self.peak_bins / self.ramps

    @property
    def nearest_bins(self) -> Integers:
        return np.asarray(np.rint(self.peak_bins) % self.ramps, int)

    @property
    def searched(self) -> Mask:
        """The Doppler bins to try. Of those that a repeating pattern makes equal, the slowest."""
        from_zero = np.abs(np.fft.fftfreq(self.ramps)) * self.ramps
        return np.asarray(from_zero <= self.ramps / self.repeats / 2 + 0.5)

    @property
    def crowded(self) -> bool:
        """Whether the main lobe of one peak reaches the bins beside the next."""
        return self.gap_bins < HANN_MAIN_LOBE_BINS + 1

    def filled_share(self, window_bins: int) -> float:
        """The largest share of so many adjacent bins that one target's main lobes can fill."""
        ring = np.sort(self.peak_bins)
        ends = np.searchsorted(np.concatenate([ring, ring + self.ramps]), ring + window_bins)
        peaks = int((ends - np.arange(self.tx)).max())
        return min(peaks * 2 * HANN_MAIN_LOBE_BINS / window_bins, 1.0)


@lru_cache(maxsize=64)
def peak_pattern(code: tuple[Fraction, ...], ramps: int) -> PeakPattern:
    """The pattern of a code whose shifts are given as the samples show them.

    Raises
    ------
    InputError
        If two peaks lie less than a bin apart.
    """
    ring = sorted(code)
    gap = min(high - low for low, high in zip(ring, [*ring[1:], ring[0] + 1], strict=True))
    if gap * ramps < 1:
        raise InputError(
            f"two shifts of the code are {gap} of a turn apart, which {ramps} ramps cannot "
            f"resolve; they need {-(-1 // gap)}. Check the code and the axes of the capture."
        )
    lines, period = lines_of(code), period_of(code)
    peak_bins = lines.turns[lines.peaks] * ramps
    coupling = np.empty(0)
    if period * _COUPLING_GAP_BINS <= ramps:
        coupling = np.setdiff1d(np.arange(period) / period, lines.turns)
    rival_bins = _rivals(peak_bins, ramps)
    members = set(code)
    return PeakPattern(
        ramps,
        peak_bins,
        np.delete(lines.turns, lines.peaks) * ramps,
        coupling * ramps,
        rival_bins,
        _distance_bins(peak_bins - rival_bins[:, None], peak_bins, ramps) < 1,
        float(gap * ramps),
        sum(all((s + to - code[0]) % 1 in members for s in code) for to in code),
    )


def _rivals(peak_bins: Reals, ramps: int) -> Reals:
    """The differences between two peaks, one for each bin that holds any."""
    apart = (peak_bins[:, None] - peak_bins)[~np.eye(len(peak_bins), dtype=bool)] % ramps
    _, first = np.unique(np.floor(apart + 0.5), return_index=True)
    return np.asarray(apart[first])


def _distance_bins(places: Reals, peak_bins: Reals, ramps: int) -> Reals:
    """From each place to the nearest peak, around the circle."""
    ring = np.sort(peak_bins)
    ring = np.concatenate([ring[-1:] - ramps, ring, ring[:1] + ramps])
    places = places % ramps
    above = np.clip(np.searchsorted(ring, places), 1, len(ring) - 1)
    return np.asarray(np.minimum(ring[above] - places, places - ring[above - 1]))
