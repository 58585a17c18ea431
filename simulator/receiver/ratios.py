"""Each spur against its peak, and how far the noise around it lets that ratio be trusted."""

from dataclasses import dataclass

import numpy as np

from simulator.phases import Complexes, Integers, Mask, Reals, power
from simulator.receiver.extract import PAD, Design, Groups
from simulator.receiver.lines import Lines

_REACH_BINS = 3  # either side of a line, for the noise around it
_LEAST_SNR = 30.0  # of a peak; below it the ratio is biased and Doppler is unsure
_WEAKEST_TX = 0.01  # in power, against the median Tx; anything lower is a spur in its place
_STRONGEST_SPUR = 0.5  # in power, against its peak


@dataclass(frozen=True)
class Ratios:
    """The lines of one Tx over its peak. Axes: cell, h. An infinite variance marks no value.

    `noise` is the power per sample that the variance rests on.
    """

    value: Complexes
    variance: Reals
    noise: Reals


def noise_floor(groups: Groups, thermal: Reals) -> Reals:
    """Per cell, the power per sample that the fit leaves at a typical Doppler."""
    rx = groups.residual.shape[1]
    leftover = groups.design.leftover
    free = leftover > 0.2 * float(groups.design.window @ groups.design.window)
    if free.sum() < 4 * PAD:  # the lines fill every bin
        return thermal + 1e-30
    level = power(groups.residual[:, :, free]).mean(axis=1) / leftover[free]
    middle = np.partition(level, level.shape[1] // 2)[:, level.shape[1] // 2]
    rounding = 1e-14 * power(groups.amplitude).mean(axis=1).sum(axis=1) + 1e-30
    return np.asarray(middle / (1 - 1 / (3 * rx) + 0.026 / rx**2) + rounding)  # median to mean


def shows_code(groups: Groups, lines: Lines, floor: Reals) -> Mask:
    """Per cell, whether every Tx has a peak that stands out of the noise."""
    rx = groups.amplitude.shape[1]
    peaks = power(groups.amplitude[:, :, lines.peaks]).sum(axis=1)
    # A peak beside another Tx's spur has a high noise gain, yet it is plainly there.
    noise = floor * groups.design.gain.min() * (rx + _LEAST_SNR)
    return np.asarray(peaks.min(axis=1) > np.maximum(noise, _WEAKEST_TX * np.median(peaks, axis=1)))


def spur_ratios(groups: Groups, lines: Lines, own: Integers, floor: Reals) -> Ratios:
    """The ratios of the Tx whose lines are `own`."""
    rx = groups.amplitude.shape[1]
    amplitude, gain = groups.amplitude[:, :, own], groups.design.gain[own]
    peak_power = power(amplitude[:, :, 1]).sum(axis=1, keepdims=True) + 1e-300
    beam = (amplitude[:, :, 1].conj() / np.sqrt(peak_power))[:, None, :]
    along = (beam @ amplitude)[:, 0]

    noise = np.maximum(
        noise_around(groups.residual, groups.design, lines.turns[own], floor),
        noise_around(beam @ groups.residual, groups.design, lines.turns[own], floor),
    )
    if rx > 1:  # a true spur comes from the direction of its peak; a second target does not
        aside = (power(amplitude).sum(axis=1) - power(along)) / ((rx - 1) * gain)
        noise = np.maximum(noise, _beyond_chance(aside, np.full(len(own), rx - 1.0), floor))

    signal = np.maximum(peak_power - rx * gain[1] * floor[:, None], peak_power / 2)
    value = along * np.sqrt(peak_power) / signal
    variance = np.where(power(value) < _STRONGEST_SPUR, noise * gain / signal, np.inf)
    return Ratios(value, variance, noise)


def noise_around(residual: Complexes, design: Design, turns: Reals, floor: Reals) -> Reals:
    """The power per sample that the fit leaves near each line. Axes: cell, line."""
    _, rx, size = residual.shape
    reach = np.arange(-_REACH_BINS * PAD, _REACH_BINS * PAD + 1)
    near = (np.rint(turns * size).astype(int)[:, None] + reach) % size
    leftover = design.leftover[near].sum(axis=1) + 1e-9
    window = design.window
    looks = rx * leftover / PAD * window.sum() ** 2 / (window @ window) ** 2 / len(window)
    level = power(residual[:, :, near]).mean(axis=1).sum(axis=2) / leftover
    return _beyond_chance(level, looks, floor)


def _beyond_chance(level: Reals, looks: Reals, floor: Reals) -> Reals:
    """The level where so few looks prove it above the floor, and else the better-known floor."""
    chance = 1 + 3.5 / np.sqrt(looks) + 2 / looks
    return np.where(level > chance * floor[:, None], level, floor[:, None])
