"""Mistakes that show in the samples themselves: a lost sign, clipping, and lost packets."""

from dataclasses import dataclass

import numpy as np

from simulator.io.captures.clipping import clipped_samples
from simulator.io.captures.source import Array
from simulator.io.dca1000 import ADC_BITS
from simulator.model.phases import Cube, Mask, power

_LOST_RUN = 64  # a packet holds 91 complex samples of each of four Rx
_EDGE_RUN = 6  # at the edge of a frame, the rest of the run lies in the next one
_QUIET_SHARE = 0.25  # more scattered zeros mean a signal below one step of the ADC, not a loss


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


def clipping_notes(cube: Cube, index: int) -> tuple[str, ...]:
    """A note if this frame is clipped. Axes: ramp, rx, sample."""
    if not (count := len(clipped_samples(cube))):
        return ()
    share = 100 * count / cube.view(np.float32).size
    return (
        f"{share:.3g}% of the samples are clipped in frame {index}. That makes spurs of its own; "
        "lower the Rx gain and record again",
    )


def lost_ramps(frame: Array) -> Mask:
    """The ramps that a run of zeros touches, as a lost packet leaves. Axis: ramp."""
    zero = np.equal(frame, 0, order="C")
    lost = np.zeros(len(frame), dtype=bool)
    if not _may_hold_a_run(zero):  # by far the usual case
        return lost
    live = zero[:, ~zero.all(axis=(0, 2))]
    if live.size and not _may_hold_a_run(np.ascontiguousarray(live)):
        return lost
    # The Rx were sent in blocks or by turns, and an array no longer says which.
    for ordered in (zero, zero.transpose(0, 2, 1)):
        rows = ordered.reshape(len(frame), -1)
        rows = rows[:, ~rows.all(axis=0)]  # a dead Rx, or padding, is zero in every ramp
        edges = np.flatnonzero(np.diff(rows.ravel(), prepend=False, append=False))
        start, stop = edges[::2], edges[1::2]
        at_edge = (start == 0) | (stop == rows.size)
        long = stop - start >= np.where(at_edge, _EDGE_RUN, _LOST_RUN)
        if (stop - start)[~long].sum() > _QUIET_SHARE * (rows.size - (stop - start)[long].sum()):
            continue
        for first, end in zip(start[long], stop[long], strict=True):
            lost[first // rows.shape[1] : (end - 1) // rows.shape[1] + 1] = True
    return lost


def _may_hold_a_run(zero: Mask) -> bool:
    """A quick test that every long run of zeros passes. Axes: ramp, rx, sample; in C order."""
    for ramp, end in ((zero[0], slice(_EDGE_RUN)), (zero[-1], slice(-_EDGE_RUN, None))):
        if ramp.ravel()[end].all() or ramp.T.ravel()[end].all():
            return True
    # A long run holds eight zeros of one Rx in a row, which are compared as one word, or else,
    # where many Rx take turns, one sample of them all.
    eights = zero.ravel()[: zero.size // 8 * 8].view(np.uint64)
    if (eights == np.ones(8, bool).view(np.uint64)).any():
        return True
    return zero.shape[1] > _LOST_RUN // 16 and bool(zero.all(axis=1).any())
