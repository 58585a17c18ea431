"""The checks on opening a capture, and those on each frame as it is read."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simulator.base.validation import InputError
from simulator.io.captures.clipping import clipped_samples
from simulator.io.captures.lost_ramps import lost_ramps
from simulator.io.captures.repairs import find_repair
from simulator.io.captures.source import Array, FrameReader
from simulator.model.phases import Cube

_PROBE_SAMPLES = 2**16  # per frame, from which a repair is chosen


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
        cube = repair.applied(stored.real if real else stored)
        if stored.dtype.kind in "fc":
            _refuse_non_finite(cube, index)
        if not source.losses_known:
            cube[lost_ramps(stored)] = 0
        return cube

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
        # An odd step reaches every Rx of the usual counts.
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
