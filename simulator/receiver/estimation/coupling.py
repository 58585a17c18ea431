"""*Foreign* lines, which no Tx's own errors can cause: the mixing products of two Tx.

Coupling between Tx puts lines at `s_k +- s_i`, and a receiver in compression at `2 s_k - s_i`.
Those that fall beside the code's own lines can be seen. They tell the level of the others, which
fall on the code's lines and pass for phase errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import permutations
from math import gcd
from statistics import median_low

import numpy as np

from simulator.model.period import period_of
from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.model.statistics import most_agree, threshold_factor
from simulator.model.windows import HANN_MAIN_LOBE_BINS
from simulator.receiver.dsp.assumptions import ASSUMED, power_ratio
from simulator.receiver.dsp.geometry import CodeGeometry, Shifts, apart_turns
from simulator.receiver.dsp.line_fit import (
    FREE_SHARE,
    PAD,
    FitMatrices,
    bins_near,
    fit_lines,
    noise_floor,
)

TYPICAL_COUPLING = power_ratio(-42)
"""A line of coupling over its peak, as in the CTSAI-A100 recording."""

WORST_MISFIT = power_ratio(-30)
"""An estimate is withheld if a line above this stays unexplained, as it may then be 2 deg off."""

_SURE_LINES = 3
"""Coupling of that strength makes many lines. Fewer than these are a scatterer of a dense scene."""

FAINTEST_FOREIGN = power_ratio(-70)
"""Weaker lines are ignored. They pass for 0.02 deg, and the window's side lobes are as high."""

_FOREIGN_RATE = 1e-4
"""The false-alarm rate per line and cell. A line must show in most cells, which is far rarer."""

_PEAK_SCATTER = 10.0
"""Noise and straddling change one peak of a target against another by less than this factor."""

_MOST_TX = 16  # their products are enough to show a fault of the whole radar
_ABOVE_NOISE = 3.0  # one look at noise exceeds this once in twenty


@dataclass(frozen=True)
class ProductLevels:
    """The power and the noise on each product, against the mean peak. Axes: cell, product."""

    products: tuple[Fraction, ...]
    level: Reals
    noise: Reals


def product_levels(
    samples: Complexes, usable: Mask, doppler_turns: Reals, geometry: CodeGeometry
) -> ProductLevels | None:
    """Read the products in the residual of a fit. Axes of `samples`: cell, rx, ramp."""
    products = _clear_products(geometry)
    if not products or not len(samples):
        return None
    fit = fit_lines(samples.astype(np.complex64), usable, geometry, doppler_turns, taper=True)
    window, rx = fit.design.window, samples.shape[1]
    near = bins_near(fit, np.array(products, float))
    spectrum = fit.residual_power.astype(float)
    around = spectrum[:, near]  # axes: cell, product, point
    offset = np.abs(np.arange(near.shape[1]) - near.shape[1] // 2)
    level = around[..., offset == 0][..., 0]
    beside = around[..., offset >= HANN_MAIN_LOBE_BINS * PAD].mean(axis=2)
    floor = noise_floor(fit, np.zeros(len(samples)))[:, None] * float(window @ window)
    peak = power(fit.amplitude[:, :, geometry.peaks]).sum(axis=1).mean(axis=1, keepdims=True) / rx
    unit = peak * window.sum() ** 2 + TINY
    noise = np.maximum(beside, floor)

    # The line may be another target's. That shows if it is a little off the product's place, or if
    # the other peaks of that target are there too.
    other = _other_targets(spectrum, fit.design, geometry)
    other = np.where(other > _ABOVE_NOISE * floor, other, 0)

    def brought(turns: Reals) -> Reals:
        """The strongest such target that has one of these lines on each product."""
        size = spectrum.shape[1]
        places = np.rint((np.array(products, float)[:, None] - turns) * size).astype(int) % size
        return np.asarray(other[:, places].max(axis=2))

    flanks = around[..., offset == PAD].max(axis=2)
    foreign = flanks < np.maximum(level, _ABOVE_NOISE * noise)
    foreign &= level > _PEAK_SCATTER * brought(geometry.peak_turns)
    foreign &= level > ASSUMED.typical_spur * brought(geometry.turns)
    return ProductLevels(products, level / unit, np.where(foreign, noise, noise + level) / unit)


def _other_targets(spectrum: Reals, design: FitMatrices, geometry: CodeGeometry) -> Reals:
    """The least peak of a further target at each Doppler. Axes: cell, padded Doppler bin.

    Peaks on the code's own lines do not count, since the fit took them. It is 0 unless one of the
    others lies where no mixing product does.
    """
    size, peaks_turns = spectrum.shape[1], geometry.peak_turns
    share = design.leftover / (design.window @ design.window)
    free = share > FREE_SHARE
    telling = free.copy()
    mixed = np.rint(np.array(_products(geometry.code), float) * size).astype(int)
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
    cells = median_low(len(frame.level) for frame in frames)
    full = [frame for frame in frames if len(frame.level) >= cells]
    level = np.array([frame.level[:cells] for frame in full])
    noise = np.array([frame.noise[:cells] for frame in full])
    # A passing target on a product must not outweigh the other frames.
    most = 2 * threshold_factor(1, _FOREIGN_RATE)
    rise = np.minimum(level / noise, most).mean(axis=0)
    chance = float(threshold_factor(len(full), _FOREIGN_RATE))
    usual_noise = np.median(noise, axis=0)
    excess = np.maximum(np.median(level, axis=0) - usual_noise, (rise - 1) * usual_noise)
    limit = (chance - 1) * usual_noise
    excess = np.where(rise > chance, excess, 0)
    least = np.where(excess > limit, excess, np.inf).min(axis=0)
    found = most_agree(excess, limit) & (least > FAINTEST_FOREIGN)
    if found.sum() < _SURE_LINES:
        found &= least < WORST_MISFIT
    return {frames[0].products[at]: float(least[at]) for at in np.flatnonzero(found)}


@lru_cache(maxsize=64)
def _products(code: Shifts) -> tuple[Fraction, ...]:
    period = period_of(code[:_MOST_TX])  # whole numbers of slots are far faster than fractions
    pairs = permutations([int(shift * period) for shift in code[:_MOST_TX]], 2)
    slots = {slot % period for k, i in pairs for slot in (k + i, k - i, 2 * k - i)}
    return tuple(Fraction(slot, period) for slot in sorted(slots))


@lru_cache(maxsize=64)
def _clear_products(geometry: CodeGeometry) -> tuple[Fraction, ...]:
    """The mixing products that lie clear of every line of the code."""
    products = _products(geometry.code)
    gaps_turns = apart_turns(np.array(products, float)[:, None], geometry.turns)
    clear = np.round(gaps_turns.min(axis=1, initial=1) * geometry.ramps, 9) >= HANN_MAIN_LOBE_BINS
    return tuple(product for product, kept in zip(products, clear, strict=True) if kept)


def coupled_lines(geometry: CodeGeometry, tx: int) -> int:
    """About how many lines of coupling fall on the lines of a Tx.

    Each other Tx adds two if its order is 1 or 2, or shares a factor with this Tx's.
    """
    order = geometry.code[tx].denominator
    related = (s.denominator <= 2 or gcd(s.denominator, order) > 1 for s in geometry.code)
    return 2 * (sum(related) - 1)
