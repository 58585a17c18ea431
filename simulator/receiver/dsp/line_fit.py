"""Fine Doppler, and a least-squares fit of all the lines of a frame at once.

Shifts and targets fall between bins, so each peak leaks into every bin. A joint fit removes that
leakage, which no window does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from simulator.base.validation import InputError
from simulator.model.phases import TINY, Complexes, Mask, Reals
from simulator.model.windows import hann
from simulator.receiver.dsp import thresholds
from simulator.receiver.dsp.lines import Lines
from simulator.receiver.dsp.periodic import Periods

PAD = 2  # points of the residual spectrum per Doppler bin
MAX_FIT = 2**24  # lines times ramps
_RIDGE = 1e-9  # lines of Tx that are not calibrated may lie arbitrarily close
_BLOCK = 64  # spectra at a time, which then stay in the cache
_MOST_STEPS = {False: 4, True: 2}  # by taper; a spread target has no one Doppler to converge on
_LONGEST_STEP_BINS = 0.25  # beyond it the linear model of a tone no longer holds
_SETTLED_BINS = 1e-3  # the last step, applied in linear form, then leaves under -100 dB


@dataclass(frozen=True)
class FitMatrices:
    """The matrices of a fit, which depend on the orders and the ramps alone.

    `solver` turns the fold of the windowed ramps into the periods of the fit (axes: residue,
    residue). Under white noise of power 1, a line's amplitude has the variance `gain`, and the
    residual spectrum has the power `leftover`. A line is not `resolved` if the usable ramps
    cannot tell it from others.
    """

    tapered: bool
    window: Reals
    periods: Periods
    solver: Reals
    gain: Reals
    leftover: Reals
    resolved: Mask


@dataclass(frozen=True)
class LineFit:
    """The peak-and-spur groups of some cells.

    Axes: `doppler_turns` cell; `amplitude` cell, rx, line; `residual` cell, rx, padded Doppler
    bin from the target's own.
    """

    design: FitMatrices
    doppler_turns: Reals
    amplitude: Complexes
    residual: Complexes


def check_size(lines: Lines, ramps: int) -> None:
    """Refuse a fit that would not stay within a few GB."""
    if len(lines.turns) * max(ramps, len(lines.turns)) > MAX_FIT:
        raise InputError(
            f"a frame has {len(lines.turns):,} lines over {ramps:,} ramps; the receiver takes at "
            f"most {MAX_FIT:,} lines times ramps. Use lower orders or fewer ramps."
        )


def fit_lines(
    samples: Complexes, usable: Mask, lines: Lines, doppler_turns: Reals, taper: bool
) -> LineFit:
    """Refine each cell's Doppler and fit its lines. Axes of `samples`: cell, rx, ramp.

    The model is `x(m) = exp(2j pi f m) sum(a_l exp(2j pi t_l m))`. Weighted least squares gives the
    amplitudes a, and Gauss-Newton on what they leave (variable projection) gives f. The fit has
    the precision of `samples`.
    """
    design = _design(lines.orders, usable.tobytes(), taper)
    cells, rx, ramps = samples.shape
    by_ramp = np.ascontiguousarray(samples.transpose(2, 0, 1))
    window = design.window.astype(by_ramp.real.dtype)[:, None]
    turning = (2j * np.pi * (np.arange(ramps) - (ramps - 1) / 2)).astype(by_ramp.dtype)

    def windowed(values: Complexes) -> Complexes:
        if not taper and usable.all():
            return values
        return (_parts(values) * window).view(values.dtype).reshape(values.shape)

    def project(values: Complexes) -> tuple[Complexes, Complexes]:
        """The fit as periods, and on each ramp. Axes: residue or ramp, cell, rx."""
        periods = design.solver @ design.periods.fold(_parts(windowed(values)))
        fitted = design.periods.repeat(periods.astype(window.dtype, copy=False), ramps)
        fitted = fitted.view(values.dtype).reshape(values.shape)
        return periods.view(complex).reshape(-1, cells, rx), fitted

    for _ in range(_MOST_STEPS[taper]):
        residual = by_ramp * _derotation(doppler_turns, ramps).astype(by_ramp.dtype)[:, :, None]
        periods, fitted = project(residual)
        residual -= fitted
        slope = np.multiply(fitted, turning[:, None, None], out=fitted)
        periods_slope, absorbed = project(slope)
        slope -= absorbed
        weighted = windowed(slope)
        step = _inner(weighted, residual) / (_inner(weighted, slope) + TINY)
        step = np.clip(step, -_LONGEST_STEP_BINS / ramps, _LONGEST_STEP_BINS / ramps)
        doppler_turns = doppler_turns + step
        if np.abs(step).max() * ramps < _SETTLED_BINS:
            break
    amplitude = design.periods.to_lines(periods - periods_slope * step[:, None]).transpose(1, 2, 0)
    amplitude = np.ascontiguousarray(amplitude / design.periods.line_periods)
    _parts(slope)[:] *= np.repeat(step, 2 * rx)
    residual -= slope
    spectrum = fft.fft(windowed(residual).transpose(1, 2, 0).astype(np.complex64, "C"), PAD * ramps)
    return LineFit(design, doppler_turns % 1, amplitude, spectrum)


def _parts(values: Complexes) -> Reals:
    """A view as real numbers, on which real weights cost half. Axes: ramp, all others."""
    return values.reshape(len(values), -1).view(values.real.dtype)


def _inner(one: Complexes, other: Complexes) -> Reals:
    """The real part of each cell's inner product. Axes: ramp, cell, rx in."""
    sums = np.einsum("mk,mk->k", _parts(one), _parts(other))
    return np.asarray(sums.reshape(one.shape[1], -1).sum(axis=1))


def _derotation(doppler_turns: Reals, ramps: int) -> Complexes:
    """`exp(-2j pi f m)`, with m from the frame's middle. Axes: ramp, cell.

    It is the product of a coarse and a fine table, which spares nearly all exponentials.
    """
    side = math.isqrt(ramps) + 1
    coarse, fine = (
        np.exp(-2j * np.pi * np.outer(ramp, doppler_turns))
        for ramp in (side * np.arange(side) - (ramps - 1) / 2, np.arange(side))
    )
    return np.asarray((coarse[:, None] * fine).reshape(side**2, -1)[:ramps])


@lru_cache(maxsize=6)
def _design(orders: frozenset[int], usable: bytes, taper: bool) -> FitMatrices:
    """With F the fold, W the window and T the tones of one period: `T' (T F W F' T')^-1 T`."""
    ramps, periods = len(usable), Periods(orders)
    window = np.frombuffer(usable, bool) * (hann(ramps) if taper else 1.0)

    def both_axes(step: Callable[[np.ndarray], Complexes], matrix: np.ndarray) -> Complexes:
        return step(step(matrix).conj().T)

    weighted_fold = periods.repeat(np.eye(periods.residues), ramps) * window[:, None]
    gram, ridge = both_axes(periods.to_lines, periods.fold(weighted_fold)), _RIDGE * window.sum()
    gram += ridge * np.eye(len(gram))
    # Where lines coincide, only an inverse by Cholesky is exact enough from both sides.
    inverse_root = np.linalg.inv(np.linalg.cholesky(gram)).conj().T
    resolved = ridge * np.vecdot(inverse_root, inverse_root).real < thresholds.UNRESOLVED_SHARE
    root = periods.from_lines(inverse_root).view(float)
    solver = root @ root.T
    from_ramps = periods.repeat(solver, ramps) * window[:, None]
    covariance = from_ramps.T @ from_ramps
    gain = both_axes(periods.to_lines, covariance).diagonal().real / periods.line_periods**2

    # The residual is the data less the fit: its power is theirs, less twice what they share, plus
    # that of the fit. It is even in Doppler, because all these matrices are real.
    rest = (periods.repeat(covariance, ramps) - 2 * from_ramps) * window[:, None]
    half = np.full(PAD * ramps // 2 + 1, window @ window)
    for start in range(0, periods.residues, _BLOCK):
        own = slice(start, start + _BLOCK)
        one, other = (fft.rfft(part[:, own].T, PAD * ramps) for part in (weighted_fold, rest))
        half += (one * other.conj()).real.sum(axis=0)
    leftover = np.maximum(np.concatenate([half, half[-2:0:-1]]), 0)
    return FitMatrices(taper, window, periods, solver, gain, leftover, resolved)
