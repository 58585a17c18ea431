"""Fine Doppler, and a least-squares fit of all the lines of a frame at once.

Shifts and targets fall between bins, so each peak leaks into every bin. A joint fit removes that
leakage, which no window does.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from simulator.base.validation import InputError
from simulator.model.phases import Complexes, Mask, Reals, power
from simulator.receiver.lines import Lines, line_turns
from simulator.receiver.windows import hann

PAD = 2  # points of the residual spectrum per Doppler bin
MAX_FIT = 2**24  # lines times ramps
_RIDGE = 1e-9  # lines of Tx that are not calibrated may lie arbitrarily close


@dataclass(frozen=True)
class FitMatrices:
    """The matrices of a fit, which depend on the orders and the ramps alone.

    Axes: `tones` line, ramp; `solver` ramp, line. Under white noise of power 1, a line's
    amplitude has the variance `gain`, and the residual spectrum has the power `leftover`.
    """

    tapered: bool
    window: Reals
    tones: Complexes
    solver: Complexes
    gain: Reals
    leftover: Reals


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
    """Refine each cell's Doppler and fit its lines. Axes of `samples`: cell, rx, ramp."""
    design = _design(lines.orders, usable.tobytes(), taper)
    cells, rx, ramps = samples.shape
    phase_rate = 2 * np.pi * (np.arange(ramps) - (ramps - 1) / 2)

    def split(values: Complexes) -> tuple[Complexes, Complexes]:
        amplitude = values.reshape(cells * rx, ramps) @ design.solver
        fitted = (amplitude @ design.tones).reshape(values.shape)
        return amplitude.reshape(cells, rx, -1), fitted

    # Gauss-Newton. The last step is small, so it is applied to the fit in linear form.
    for _ in range(2 if taper else 4):
        still = samples * np.exp(-1j * np.outer(doppler_turns, phase_rate))[:, None]
        amplitude, fitted = split(still)
        residual = still - fitted
        slope = fitted * (1j * phase_rate)
        amplitude_slope, absorbed = split(slope)
        slope -= absorbed
        weighted = (slope * design.window).reshape(cells, -1)
        curvature = np.vecdot(weighted, slope.reshape(cells, -1)).real + 1e-300
        step = np.vecdot(weighted, residual.reshape(cells, -1)).real / curvature
        step = np.clip(step, -0.25 / ramps, 0.25 / ramps)
        doppler_turns = doppler_turns + step
        if np.abs(step).max() * ramps < 1e-3:
            break
    amplitude -= amplitude_slope * step[:, None, None]
    residual -= slope * step[:, None, None]
    spectrum = fft.fft((residual * design.window).astype(np.complex64), PAD * ramps)
    return LineFit(design, doppler_turns % 1, amplitude, spectrum)


@lru_cache(maxsize=6)
def _design(orders: frozenset[int], usable: bytes, taper: bool) -> FitMatrices:
    ramps = len(usable)
    window = np.frombuffer(usable, bool) * (hann(ramps) if taper else 1.0)
    tones = np.exp(2j * np.pi * np.outer(line_turns(orders), np.arange(ramps)))
    weighted = tones * window
    gram = tones @ weighted.conj().T + _RIDGE * window.sum() * np.eye(len(tones))
    solver = weighted.conj().T @ np.linalg.inv(gram)
    covariance = solver.conj().T @ solver

    # The residual is the data less the fit: its power is theirs less twice what they share.
    fitted = fft.fft(weighted, PAD * ramps)
    shared = np.vecdot(fft.fft(solver.conj().T * window, PAD * ramps).T, fitted.T).real
    leftover = window @ window - 2 * shared + np.vecdot(fitted.T, (covariance @ fitted).T).real
    gain = power(solver).sum(axis=0)
    return FitMatrices(taper, window, tones, solver, gain, np.maximum(leftover, 0))
