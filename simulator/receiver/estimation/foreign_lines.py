"""Lines that no Tx's own errors can cause: mixing products of two Tx.

Coupling between Tx puts lines at `s_k +- s_i`, and a receiver in compression at `2 s_k - s_i`.
Those that fall beside the code's own lines can be seen. They betray the others, which fall on
them and pass for phase errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import permutations
from statistics import median_low

import numpy as np

from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.statistics import most_agree, threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.line_fit import PAD, FitMatrices, fit_lines
from simulator.receiver.dsp.lines import Lines, lines_of
from simulator.receiver.estimation.line_noise import bins_near, noise_floor

_FOREIGN_RATE = 1e-4
"""Per line and cell. A line must also show in most cells, so a false alarm is far rarer."""

_MOST_TX = 16  # their products are enough to show a fault of the whole radar
_ABOVE_NOISE = 3.0  # one look at noise exceeds this once in twenty


@dataclass(frozen=True)
class ProductLevels:
    """The power and the noise on each product, against the mean peak. Axes: cell, product."""

    products: tuple[Fraction, ...]
    level: Reals
    noise: Reals


def product_levels(
    samples: Complexes, usable: Mask, doppler_turns: Reals, lines: Lines
) -> ProductLevels | None:
    """Read the products in the residual of a fit. Axes of `samples`: cell, rx, ramp."""
    products = _clear_products(lines.code, len(usable))
    if not products or not len(samples):
        return None
    fit = fit_lines(samples.astype(np.complex64), usable, lines, doppler_turns, taper=True)
    window, rx = fit.design.window, samples.shape[1]
    near = bins_near(fit, np.array(products, float))
    spectrum = power(fit.residual).mean(axis=1)
    around = spectrum[:, near]  # axes: cell, product, point
    offset = np.abs(np.arange(near.shape[1]) - near.shape[1] // 2)
    level = around[..., offset == 0][..., 0]
    beside = around[..., offset >= HANN_MAIN_LOBE_BINS * PAD].mean(axis=2)
    floor = noise_floor(fit, np.zeros(len(samples)))[:, None] * float(window @ window)
    peak = power(fit.amplitude[:, :, lines.peaks]).sum(axis=1).mean(axis=1, keepdims=True) / rx
    unit = peak * window.sum() ** 2 + TINY
    noise = np.maximum(beside, floor)

    # Another target may lie there. It misses the product's very place, or brings its other peaks.
    other = _other_targets(spectrum, fit.design, lines)
    other = np.where(other > _ABOVE_NOISE * floor, other, 0)

    def brought(turns: Reals) -> Reals:
        """The strongest such target that has one of these lines on each product."""
        size = spectrum.shape[1]
        places = np.rint((np.array(products, float)[:, None] - turns) * size).astype(int) % size
        return np.asarray(other[:, places].max(axis=2))

    flanks = around[..., offset == PAD].max(axis=2)
    foreign = flanks < np.maximum(level, _ABOVE_NOISE * noise)
    foreign &= level > thresholds.PEAK_SCATTER * brought(lines.turns[lines.peaks])
    foreign &= level > thresholds.TYPICAL_SPUR * brought(lines.turns)
    return ProductLevels(products, level / unit, np.where(foreign, noise, noise + level) / unit)


def _other_targets(spectrum: Reals, design: FitMatrices, lines: Lines) -> Reals:
    """The least peak of a further target at each Doppler. Axes: cell, padded Doppler bin.

    Peaks on the code's own lines do not count, since the fit took them. It is 0 unless one of the
    others lies where no mixing product does.
    """
    size, peaks_turns = spectrum.shape[1], lines.turns[lines.peaks]
    share = design.leftover / (design.window @ design.window)
    free = share > thresholds.FREE_SHARE
    telling = free.copy()
    mixed = np.rint(np.array(_products(lines.code), float) * size).astype(int)
    telling[(mixed[:, None] + np.arange(-PAD, PAD + 1)) % size] = False
    places = (np.arange(size) + np.rint(peaks_turns * size).astype(int)[:, None]) % size
    least = np.where(free, spectrum / np.maximum(share, TINY), np.inf)[:, places].min(axis=1)
    return np.where(telling[places].any(axis=0), least, 0)


def foreign_lines(frames: Sequence[ProductLevels]) -> dict[Fraction, float]:
    """The products that most cells show through the frames, each with its power against a peak.

    Cells are matched by their rank in strength. Each frame counts as one look, since what
    disturbs a strong cell comes from its own direction.
    """
    if not frames:
        return {}
    cells = median_low(len(own.level) for own in frames)
    full = [own for own in frames if len(own.level) >= cells]
    level = np.array([own.level[:cells] for own in full])
    noise = np.array([own.noise[:cells] for own in full])
    # A passing target on a product must not outweigh the other frames.
    most = 2 * threshold_factor(1, _FOREIGN_RATE)
    rise = np.minimum(level / noise, most).mean(axis=0)
    chance = float(threshold_factor(len(full), _FOREIGN_RATE))
    usual_noise = np.median(noise, axis=0)
    excess = np.maximum(np.median(level, axis=0) - usual_noise, (rise - 1) * usual_noise)
    limit = (chance - 1) * usual_noise
    excess = np.where(rise > chance, excess, 0)
    least = np.where(excess > limit, excess, np.inf).min(axis=0)
    found = most_agree(excess, limit) & (least > thresholds.FAINTEST_FOREIGN)
    return {frames[0].products[at]: float(least[at]) for at in np.flatnonzero(found)}


@lru_cache(maxsize=64)
def _products(code: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
    pairs = permutations(code[:_MOST_TX], 2)
    return tuple(sorted({p % 1 for k, i in pairs for p in (k + i, k - i, 2 * k - i)}))


@lru_cache(maxsize=64)
def _clear_products(code: tuple[Fraction, ...], ramps: int) -> tuple[Fraction, ...]:
    """The mixing products that lie clear of every line of the code."""
    products = _products(code)
    apart = np.abs((np.array(products, float)[:, None] - lines_of(code).turns + 0.5) % 1 - 0.5)
    clear = np.round(apart.min(axis=1, initial=1) * ramps, 9) >= HANN_MAIN_LOBE_BINS
    return tuple(product for product, kept in zip(products, clear, strict=True) if kept)
