"""What is checked and mended in a capture's samples, whichever file they come from.

On opening, a few frames show whether the samples lost their sign, are clipped, or are no raw
samples at all. Each frame that is read is then repaired, checked for NaN, and cleared of the ramps
that lost a network packet.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from simulator.base.validation import InputError
from simulator.io.captures.arrays import Array, FrameReader
from simulator.io.captures.clipping import clipped_samples
from simulator.io.dca1000 import ADC_BITS
from simulator.model.phases import Cube, Mask, power

SPECTRUM_NOTE = (
    "this looks like a range-Doppler spectrum or like range profiles, as its power lies in a few "
    "cells of the sample axis. Raw ADC samples are needed, from before any FFT. If it is raw, it "
    "holds bursts of interference and no echo"
)

_PROBE_SAMPLES = 2**16  # of each frame that is looked at are used to choose a repair
_SAFE_PEAKS = (1e-9, 1e10)  # between these, squares and their sums fit single precision
_LARGEST_EXPONENT = 1000  # of a scale factor; 2 ** 1024 is no float
_OFF_CENTRE = 1 / 8  # unsigned samples have their median within this share of their range's middle
_POWER_FLOOR = 1e-6  # in squared ADC steps, far below their rounding; keeps a logarithm finite

_LOST_RUN = 64  # zeros in a row are a lost packet, which holds 91 complex samples of each of 4 Rx
_EDGE_RUN = 6  # zeros are enough at the edge of a frame, as the rest lies in the next one
_QUIET_SHARE = 0.25  # more scattered zeros than this mean a signal below one step of the ADC

# Raw samples spread their power over the whole ramp. Even under a Blackman-Harris window, the
# strongest eighth of them holds less than half of it. A spectrum has most of its power there.
_STRONGEST_PART, _SPREAD_SHARE, _PEAKED_SHARE = 1 / 8, 0.5, 0.7
# An echo has this many times the median power of the bins around it. Noise reaches about 15.
_ECHO_RATIO, _AROUND_BINS = 25, 8
_HUMP_RATIO = 10  # an echo more than a bin away from range 0 leaks less than 1 / 10 into that bin


def checked(source: FrameReader) -> tuple[FrameReader, bool]:
    """Repaired frames in single precision, with lost ramps set to zero; and whether they are real.

    The repair is chosen from the first, the middle and the last frame, and applied to all.
    """
    probed = sorted({0, source.frames // 2, source.frames - 1})
    rows, notes = _probe(source, probed)
    real = not np.iscomplexobj(rows) or not rows.imag.any()
    if real and np.iscomplexobj(rows):
        notes += ("the imaginary parts are all zero, so the samples were read as real",)
    repair = find_repair(rows.real if real else rows, source.adc_bits)

    def read(index: int) -> Cube:
        stored = source.read(index)
        lost = None if source.losses_known else lost_ramps(stored)
        cube = repair.applied(stored.real if real else stored)
        if stored.dtype.kind in "fc":
            _refuse_non_finite(cube, index)
        if lost is not None:
            cube[lost] = 0
        return cube

    if all(_looks_like_a_spectrum(read(index)) for index in probed):
        notes += (SPECTRUM_NOTE,)
    for index in probed:
        cube = read(index)
        if count := len(clipped_samples(cube)):
            notes += (
                f"{100 * count / cube.view(np.float32).size:.3g}% of the samples are clipped in "
                f"frame {index}. That makes spurs of its own; lower the Rx gain and record again",
            )
            break
    return replace(source, read=read, notes=source.notes + repair.notes + notes), real


def _probe(source: FrameReader, probed: list[int]) -> tuple[Array, tuple[str, ...]]:
    """Rows of samples from these frames, and a note if they lost packets. Axes: row, sample."""
    rows: list[Array] = []
    notes: tuple[str, ...] = ()

    def frames() -> Iterator[int]:
        yield from probed
        yield from (index for index in range(source.frames) if not rows)

    for index in frames():
        frame = source.read(index)
        _refuse_non_finite(frame, index)
        filled = np.argwhere(frame.any(axis=2))
        # The step is odd, so that the rows come from every Rx.
        ramp, rx = filled[:: len(filled) * frame.shape[2] // _PROBE_SAMPLES | 1].T
        if len(filled):
            rows.append(frame[ramp, rx].astype(complex if np.iscomplexobj(frame) else float))
        if notes or source.losses_known:
            continue
        if lost := int(lost_ramps(frame).sum()) if len(filled) else len(frame):
            notes = (
                f"runs of zeros, as lost packets leave, touch {lost} of the {len(frame)} ramps of "
                f"frame {index}; such ramps are left out wherever they occur",
            )
    if not rows:
        raise InputError(
            "its samples are all zeros. Check that the radar was streaming, and record it again."
        )
    return np.concatenate(rows), notes


def _refuse_non_finite(frame: Array, index: int) -> None:
    if frame.dtype.kind not in "fc":
        return
    values = np.ascontiguousarray(frame).view(frame.real.dtype)  # real numbers test faster
    if not np.isfinite(values).all():
        ramp, rx, sample = np.unravel_index(np.isfinite(frame).argmin(), frame.shape)
        raise InputError(
            f"frame {index} has NaN or infinite samples, the first at ramp {ramp}, Rx {rx}, "
            f"sample {sample}. Set the ramps that have them to zero, and they are left out."
        )


@dataclass(frozen=True)
class Repair:
    """What to do to each frame: extend the sign of `sign_bits`, subtract `offset`, then scale."""

    sign_bits: int | None = None
    offset: int = 0
    scale: float = 1.0
    notes: tuple[str, ...] = ()

    def applied(self, frame: Array) -> Cube:
        """The repaired frame in single precision. A writeable one is repaired in its place."""
        single = np.complex64 if np.iscomplexobj(frame) else np.float32
        with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses what is not finite
            cube: Cube = np.require(
                frame * self.scale if self.scale != 1 else frame, single, ["C", "W"]
            )
        parts = cube.view(np.float32)
        if self.sign_bits is not None:
            parts[parts >= 2 ** (self.sign_bits - 1)] -= 2**self.sign_bits
        if self.offset:
            # A lone zero is the ADC's lowest value. A row of zeros is a dead Rx, and stays so.
            parts -= np.float32(self.offset) * parts.any(axis=-1, keepdims=True)
        return cube


def find_repair(rows: Array, adc_bits: int = 16) -> Repair:
    """The repair for these samples, which are finite and not all zero. Axes: row, sample."""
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
    if abs(float(np.median(parts[parts != 0])) - half) > _OFF_CENTRE * 2**bits:
        return Repair()
    return Repair(offset=half, notes=(f"the samples are unsigned; {half} was taken as zero",))


def _mean_log_spectrum(rows: Array) -> float:
    """The mean log power over the range bins. It rises where the samples wrap around."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    spectrum = power(np.fft.fft(centred * np.hanning(rows.shape[-1]))).mean(axis=0)
    return float(np.log(spectrum + _POWER_FLOOR).mean())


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
    # A long run holds eight zeros of one Rx in a row, and eight flags are compared as one word.
    # Where many Rx take turns it may not, but then it covers one sample of all of them.
    eights = zero.ravel()[: zero.size // 8 * 8].view(np.uint64)
    if (eights == np.ones(8, bool).view(np.uint64)).any():
        return True
    return zero.shape[1] > _LOST_RUN // 16 and bool(zero.all(axis=1).any())


def _looks_like_a_spectrum(cube: Cube) -> bool:
    """Whether the power lies in a few samples, an FFT spreads it out, and no echo lies beneath.

    Bursts of interference also put most of the power into a few samples, but leave the echoes in
    all the others.
    """

    def strongest(values: Array) -> tuple[Array, float]:
        """The strongest samples of a ramp, and their share of the power."""
        by_sample = power(values).sum(axis=(0, 1), dtype=float)
        places = np.argsort(by_sample)[-round(_STRONGEST_PART * len(by_sample)) :]
        return places, float(by_sample[places].sum() / (by_sample.sum() or 1))

    # What is the same in all ramps is left out, such as the settling of the high-pass filter.
    received = cube.any(axis=(1, 2), keepdims=True)
    varying = (cube - cube.sum(axis=0) / max(int(received.sum()), 1)) * received
    places, share = strongest(varying)
    if share <= _PEAKED_SHARE or strongest(np.fft.fft(varying))[1] >= _SPREAD_SHARE:
        return False
    varying[..., places] = 0
    cells = power(np.fft.fft2(varying.astype(complex), axes=(0, 2))).sum(axis=1)
    doppler, range_bin = np.unravel_index(cells.argmax(), cells.shape)
    near = np.arange(-_AROUND_BINS, _AROUND_BINS + 1)
    around = np.median(
        cells.take(doppler + near, 0, mode="wrap").take(range_bin + near, 1, mode="wrap")
    )
    # The skirts of a spectrum's peaks transform into a hump around range bin 0, which is no echo.
    return bool(cells.max() <= max(_ECHO_RATIO * around, _HUMP_RATIO * cells[doppler, 0]))
