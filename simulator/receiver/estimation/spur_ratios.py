"""Each spur against its peak, and how far the noise around it lets that ratio be trusted."""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import TINY, Complexes, Integers, Reals, power
from simulator.model.statistics import threshold_factor
from simulator.receiver.dsp import thresholds
from simulator.receiver.estimation.echoes import Echoes


@dataclass(frozen=True)
class Ratios:
    """Some spurs of one Tx over its peak. Axes: cell, spur. An infinite variance marks no value."""

    value: Complexes
    variance: Reals


def spur_ratios(echoes: Echoes, tx: int, spurs: Integers) -> Ratios:
    """The ratios on these lines, by generalised least squares across the Rx.

    With the peak g, the line y and its noise S, the ratio is `g^H S^-1 y / g^H S^-1 g`, and its
    variance is one over that denominator.
    """
    at, top = echoes.index_of(spurs), echoes.index_of(echoes.lines.peaks[tx])
    line, peak = echoes.amplitude[:, at], echoes.amplitude[:, top, None]
    rx = line.shape[2]
    information = echoes.noise.inner(peak, peak, at).real + TINY
    value = echoes.noise.inner(peak, line, at) / information
    variance = 1 / information
    if rx > 1:  # a true spur comes from the direction of its peak; a second target does not
        aside = line - value[..., None] * peak
        misfit = echoes.noise.inner(aside, aside, at).real / (rx - 1)
        variance *= np.where(
            misfit > threshold_factor(rx - 1, thresholds.DISTURBANCE_RATE), misfit, 1
        )

    # The peak's own noise adds to its power, which would shrink the ratio.
    peak_power = power(peak).sum(axis=2) + TINY
    signal_share = np.maximum(1 - rx * echoes.floor[:, top, None] / peak_power, 0.5)
    value, variance = value / signal_share, variance / signal_share
    valid = (
        echoes.counts[:, at]
        & echoes.resolved[:, top, None]
        & (power(value) < thresholds.STRONGEST_SPUR)
    )
    return Ratios(value, np.where(valid, variance, np.inf))
