"""Each spur against its peak, and how far the noise around it lets that ratio be trusted."""

from dataclasses import dataclass

import numpy as np

from simulator.model.phases import Complexes, Integers, Mask, Reals, power
from simulator.receiver.line_fit import PAD, FitMatrices, LineFit
from simulator.receiver.lines import Lines

_REACH_BINS = 3  # either side of a line, for the noise around it
_WIDTH_BINS = 0.7  # the deviation of a bell as wide as the main lobe of a Hann window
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


def noise_floor(groups: LineFit, thermal: Reals) -> Reals:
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


def shows_code(groups: LineFit, lines: Lines, floor: Reals) -> Mask:
    """Per cell, whether every Tx has a peak that stands out of the noise."""
    rx = groups.amplitude.shape[1]
    peaks = power(groups.amplitude[:, :, lines.peaks]).sum(axis=1)
    # A peak beside another Tx's spur has a high noise gain, yet it is plainly there.
    noise = floor * groups.design.gain.min() * (rx + _LEAST_SNR)
    return np.asarray(peaks.min(axis=1) > np.maximum(noise, _WEAKEST_TX * np.median(peaks, axis=1)))


def spur_ratios(groups: LineFit, lines: Lines, own: Integers, floor: Reals) -> Ratios:
    """The ratios of the Tx whose lines are `own`."""
    rx = groups.amplitude.shape[1]
    amplitude, gain = groups.amplitude[:, :, own], groups.design.gain[own]
    peak_power = power(amplitude[:, :, 1]).sum(axis=1, keepdims=True) + 1e-300
    beam = (amplitude[:, :, 1].conj() / np.sqrt(peak_power))[:, None, :]
    along = (beam @ amplitude)[:, 0]

    signal = np.maximum(peak_power - rx * gain[1] * floor[:, None], peak_power / 2)
    value = along * np.sqrt(peak_power) / signal

    turns = lines.turns[own]
    near = bins_near(groups, turns)
    around = groups.residual[:, :, near]
    if groups.design.tapered:
        # The spurs of a spread target are spread like its peak, which is no noise.
        from_peak = near - (turns - turns[1])[:, None] * groups.residual.shape[2]
        around = around - value[:, None, :, None] * _between(groups.residual, from_peak)
    towards = (beam @ around.reshape(len(floor), rx, -1)).reshape(len(floor), 1, *near.shape)
    noise = np.maximum(*(noise_in(part, near, groups.design, floor) for part in (around, towards)))
    if rx > 1:  # a true spur comes from the direction of its peak; a second target does not
        aside = (power(amplitude).sum(axis=1) - power(along)) / ((rx - 1) * gain)
        noise = np.maximum(noise, _beyond_chance(aside, np.full(len(own), rx - 1.0), floor))
    variance = np.where(power(value) < _STRONGEST_SPUR, noise * gain / signal, np.inf)
    return Ratios(value, variance, noise)


def bins_near(groups: LineFit, turns: Reals) -> Integers:
    """The points of the residual spectrum around each line. Axes: line, point."""
    size = groups.residual.shape[2]
    reach = np.arange(-_REACH_BINS * PAD, _REACH_BINS * PAD + 1)
    return np.asarray((np.rint(turns * size).astype(int)[:, None] + reach) % size)


def noise_in(around: Complexes, near: Integers, design: FitMatrices, floor: Reals) -> Reals:
    """The power per sample in the residual at those points. Axes: cell, rx, line, point in."""
    # Under a window, only what lies within its main lobe reaches a line.
    width_bins = _WIDTH_BINS if design.tapered else _REACH_BINS
    weight = np.exp(-0.5 * ((np.arange(near.shape[1]) / PAD - _REACH_BINS) / width_bins) ** 2)
    window, leftover = design.window, design.leftover[near] @ weight + 1e-9
    bins = leftover**2 / (design.leftover[near] @ weight**2 + 1e-9) / PAD / (window @ window)
    looks = around.shape[1] * bins * window.sum() ** 2 / (window @ window) / len(window)
    return _beyond_chance(power(around).mean(axis=1) @ weight / leftover, looks, floor)


def _between(spectrum: Complexes, points: Reals) -> Complexes:
    """A padded spectrum between its points, less the turning that the window's delay adds."""
    below, part = np.divmod(points, 1)
    size, delay = spectrum.shape[-1], np.exp(-1j * np.pi / PAD * part)
    low, high = (spectrum[..., (below.astype(int) + step) % size] for step in (0, 1))
    return np.asarray(low * ((1 - part) * delay) + high * (part * delay * np.exp(1j * np.pi / PAD)))


def _beyond_chance(level: Reals, looks: Reals, floor: Reals) -> Reals:
    """The level where so few looks prove it above the floor, and else the better-known floor."""
    chance = 1 + 3.5 / np.sqrt(looks) + 2 / looks
    return np.where(level > chance * floor[:, None], level, floor[:, None])
