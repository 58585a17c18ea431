"""Repairs of samples that were stored without their sign, or at an extreme scale."""

from dataclasses import dataclass

import numpy as np

from simulator.io.captures.source import Array
from simulator.io.dca1000 import ADC_BITS
from simulator.model.phases import Cube, power

_SAFE_PEAKS = (1e-9, 1e10)  # between these, squares and their sums fit single precision
_LARGEST_EXPONENT = 1000  # of a scale; 2 ** 1024 is no float
_OFF_CENTRE = 1 / 4  # of half the range: how far from it the median of offset binary may lie
_POWER_FLOOR = 1e-6  # in squared ADC steps, far below their rounding; keeps a logarithm finite


@dataclass(frozen=True)
class Repair:
    """What to do to each frame: extend the sign of `sign_bits`, subtract `offset`, then scale."""

    sign_bits: int | None = None
    offset: int = 0
    scale: float = 1.0
    notes: tuple[str, ...] = ()

    def applied(self, frame: Array) -> Cube:
        """A repaired copy in single precision. Axes: ramp, rx, sample."""
        single = np.complex64 if np.iscomplexobj(frame) else np.float32
        with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
            cube: Cube = np.array(
                frame * self.scale if self.scale != 1 else frame, single, order="C"
            )
        parts = cube.view(np.float32)
        if self.sign_bits is not None:
            parts[parts >= 2 ** (self.sign_bits - 1)] -= 2**self.sign_bits
        if self.offset:
            # A lone zero is the lower rail. A row of zeros is a dead Rx, and stays as it is.
            parts -= np.float32(self.offset) * parts.any(axis=-1, keepdims=True)
        return cube


def find_repair(rows: Array, adc_bits: int = 16) -> Repair:
    """The repair that these finite samples, not all zero, call for. Axes: row, sample."""
    parts = np.stack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows
    low, high = float(parts.min()), float(parts.max())
    peak = max(-low, high)
    if not _SAFE_PEAKS[0] < peak < _SAFE_PEAKS[1]:
        scale = 2.0 ** min(-int(np.log2(peak)), _LARGEST_EXPONENT)
        return Repair(scale=scale, notes=(f"the samples were scaled by {scale:.3g}",))
    if low < 0 or high >= 2**16 or (parts % 1).any():
        if adc_bits < 16 and peak > 2 ** (adc_bits - 1):
            return Repair(notes=(f"the samples exceed {adc_bits} bits and were read as 16",))
        return Repair()
    bits = next(bits for bits in ADC_BITS if high < 2**bits)
    half = 2 ** (bits - 1)
    if high < half:
        return Repair()
    mistake = "unsigned 16-bit words" if bits == 16 else f"{bits}-bit words, not sign-extended"
    signed = Repair(bits, notes=(f"the samples are {mistake}; they were read as signed",))
    if _mean_log_spectrum(signed.applied(rows)) < _mean_log_spectrum(rows):
        return signed
    if abs(float(np.median(parts[parts != 0])) - half) > _OFF_CENTRE * half:
        return Repair()
    return Repair(offset=half, notes=(f"the samples are unsigned; {half} was taken as zero",))


def _mean_log_spectrum(rows: Array) -> float:
    """The mean of ln P over the range bins, which wraps raise at any amplitude of the echo."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    spectrum = power(np.fft.fft(centred * np.hanning(rows.shape[-1]))).mean(axis=0)
    return float(np.log(spectrum + _POWER_FLOOR).mean())
