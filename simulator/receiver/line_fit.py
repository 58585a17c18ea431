"""Fine Doppler, and a least-squares fit of all the lines of a frame at once.

Shifts and targets fall between bins, so each peak leaks into every bin. A joint fit removes that
leakage, which no window does.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from simulator.base.validation import InputError
from simulator.model.phases import TINY, Complexes, Mask, Reals, power
from simulator.receiver import thresholds
from simulator.receiver.lines import Lines, line_turns
from simulator.receiver.windows import hann

PAD = 2  # points of the residual spectrum per Doppler bin
MAX_FIT = 2**24  # lines times ramps
_RIDGE = 1e-9  # lines of Tx that are not calibrated may lie arbitrarily close
_MOST_STEPS = {False: 4, True: 2}  # by taper; a spread target has no one Doppler to converge on
_LONGEST_STEP_BINS = 0.25  # beyond it the linear model of a tone no longer holds
_SETTLED_BINS = 1e-3  # the last step, applied in linear form, then leaves under -100 dB


@dataclass(frozen=True)
class FitMatrices:
    """The matrices of a fit, which depend on the orders and the ramps alone.

    Axes: `tones` line, ramp; `solver` ramp, line. Under white noise of power 1, a line's
    amplitude has the variance `gain`, and the residual spectrum has the power `leftover`. A line is
    not `resolved` if the usable ramps cannot tell it from others.
    """

    tapered: bool
    window: Reals
    tones: Complexes
    solver: Complexes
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
    solver, tones = (own.astype(samples.dtype, copy=False) for own in (design.solver, design.tones))
    window = design.window.astype(samples.real.dtype)
    phase_rate = 2 * np.pi * (np.arange(ramps) - (ramps - 1) / 2)
    turning = (1j * phase_rate).astype(samples.dtype)

    def split(values: Complexes) -> tuple[Complexes, Complexes]:
        amplitude = values.reshape(cells * rx, ramps) @ solver
        fitted = (amplitude @ tones).reshape(values.shape)
        return amplitude.reshape(cells, rx, len(tones)), fitted

    for _ in range(_MOST_STEPS[taper]):
        rest = np.exp(-1j * np.outer(doppler_turns, phase_rate)).astype(samples.dtype, copy=False)
        still = samples * rest[:, None]
        amplitude, fitted = split(still)
        residual = still - fitted
        slope = fitted * turning
        amplitude_slope, absorbed = split(slope)
        slope -= absorbed
        weighted = (slope * window).reshape(cells, rx * ramps)
        curvature = np.vecdot(weighted, slope.reshape(weighted.shape)).real + TINY
        step = np.vecdot(weighted, residual.reshape(weighted.shape)).real / curvature
        step = np.clip(step, -_LONGEST_STEP_BINS / ramps, _LONGEST_STEP_BINS / ramps)
        doppler_turns = doppler_turns + step
        if np.abs(step).max(initial=0) * ramps < _SETTLED_BINS:
            break
    amplitude -= amplitude_slope * step[:, None, None]
    residual -= slope * step[:, None, None]
    spectrum = fft.fft((residual * window).astype(np.complex64, copy=False), PAD * ramps)
    return LineFit(design, doppler_turns % 1, amplitude.astype(complex, copy=False), spectrum)


@lru_cache(maxsize=6)
def _design(orders: frozenset[int], usable: bytes, taper: bool) -> FitMatrices:
    ramps = len(usable)
    window = np.frombuffer(usable, bool) * (hann(ramps) if taper else 1.0)
    tones = np.exp(2j * np.pi * np.outer(line_turns(orders), np.arange(ramps)))
    weighted = tones * window
    ridge = _RIDGE * window.sum()
    gram = tones @ weighted.conj().T + ridge * np.eye(len(tones))
    inverse = np.linalg.inv(gram)
    solver = weighted.conj().T @ inverse
    covariance = solver.conj().T @ solver

    # The residual is the data less the fit: its power is theirs less twice what they share.
    fitted = fft.fft(weighted, PAD * ramps)
    shared = np.vecdot(fft.fft(solver.conj().T * window, PAD * ramps).T, fitted.T).real
    leftover = window @ window - 2 * shared + np.vecdot(fitted.T, (covariance @ fitted).T).real
    gain = power(solver).sum(axis=0)
    resolved = ridge * inverse.diagonal().real < thresholds.UNRESOLVED_SHARE
    return FitMatrices(taper, window, tones, solver, gain, np.maximum(leftover, 0), resolved)
