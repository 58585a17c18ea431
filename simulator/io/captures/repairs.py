"""Mistakes that show in the samples themselves: a lost sign, clipping, and lost packets."""

from dataclasses import dataclass

import numpy as np

from simulator.io.captures.source import Array
from simulator.io.dca1000 import ADC_BITS
from simulator.model.phases import Cube, Mask, power

_LOST_RUN = 64  # a packet holds 91 complex samples of each of four Rx
_EDGE_RUN = 6  # at the edge of a frame, the rest of the run lies in the next one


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
            parts -= self.offset * (cube != 0).repeat(parts.shape[-1] // cube.shape[-1], axis=-1)
        return cube


def find_repair(rows: Array, adc_bits: int = 16) -> Repair:
    """The repair that these finite samples, not all zero, call for. Axes: row, sample."""
    parts = np.stack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows
    low, high = float(parts.min()), float(parts.max())
    peak = max(-low, high)
    if not 1e-9 < peak < 1e10:  # squares and their sums must fit single precision
        scale = 2.0 ** min(-int(np.log2(peak)), 1000)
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
    if _disorder(signed.applied(rows)) < _disorder(rows):
        return signed
    if abs(float(np.median(parts[parts != 0])) - half) > half / 4:
        return Repair()
    return Repair(offset=half, notes=(f"the samples are unsigned; {half} was taken as zero",))


def _disorder(rows: Array) -> float:
    """The mean logarithm of the spectrum. Wraps at the wrong place raise it, at any amplitude."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    spectrum = power(np.fft.fft(centred * np.hanning(rows.shape[-1]))).mean(axis=0)
    return float(np.log(spectrum + 1e-6).mean())


def clipping_notes(rows: Cube) -> tuple[str, ...]:
    """A note if whole-numbered samples pile up at their extremes, as a saturated ADC's do."""
    parts = rows.view(np.float32)
    low, high = float(parts.min()), float(parts.max())
    if (parts % 1).any() or len(np.unique(parts)) < 200:  # few values pile up by themselves
        return ()
    margin = 0.02 * (high - low)
    at_rail = int(((parts == low) | (parts == high)).sum())
    near_rail = int(((parts < low + margin) | (parts > high - margin)).sum()) - at_rail
    if at_rail <= max(near_rail, 8, 1e-3 * parts.size):
        return ()
    return (
        f"{at_rail / parts.size:.1%} of the samples are clipped. That makes spurs of its own and "
        "biases every figure; lower the Rx gain and record again",
    )


def lost_ramps(frame: Array) -> Mask:
    """The ramps that a run of zeros touches, as a lost packet leaves. Axis: ramp."""
    zero = frame == 0
    lost = np.zeros(len(frame), dtype=bool)
    triples = zero[..., :-2] & zero[..., 1:-1] & zero[..., 2:]
    if not (triples.any() or zero[0, 0, 0] or zero[-1, -1, -1]):  # by far the usual case
        return lost
    # The Rx were sent in blocks or by turns, and an array no longer says which.
    for ordered in (zero, zero.transpose(0, 2, 1)):
        rows = ordered.reshape(len(frame), -1)
        rows = rows[:, ~rows.all(axis=0)]  # a dead Rx, or padding, is zero in every ramp
        edges = np.flatnonzero(np.diff(rows.ravel(), prepend=False, append=False))
        start, stop = edges[::2], edges[1::2]
        at_edge = (start == 0) | (stop == rows.size)
        long = stop - start >= np.where(at_edge, _EDGE_RUN, _LOST_RUN)
        # A signal below one step of the ADC is mostly zeros without any loss.
        if (stop - start)[~long].sum() > 0.25 * (rows.size - (stop - start)[long].sum()):
            continue
        for first, end in zip(start[long], stop[long], strict=True):
            lost[first // rows.shape[1] : (end - 1) // rows.shape[1] + 1] = True
    return lost
