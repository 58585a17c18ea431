"""From an array with axes in any order to frames of ramp, rx and sample."""

import math
import re
from functools import lru_cache

import numpy as np

from simulator.base.validation import (
    MAX_CUBE,
    MAX_RAMPS,
    MAX_RX,
    MAX_SAMPLES,
    InputError,
    one_of,
    shown,
)
from simulator.io.captures.source import Array, FrameReader, Stored
from simulator.io.dca1000 import MIN_RAMPS, MIN_SAMPLES

_AXES = ("frame", "ramp", "rx", "sample", "iq")
_SYNONYMS = {"chirp": "ramp", "channel": "rx", "antenna": "rx", "i/q": "iq"}
_DEFAULTS = {2: ("ramp", "sample"), 3: ("ramp", "rx", "sample"), 4: _AXES[:4]}
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_BATCH_BYTES = 2**27


def array_source(stored: Stored, axes: str | None) -> FrameReader:
    """The frames of a stored array. `axes` names its axes, as in "sample,ramp,rx"."""
    _check_type(stored)
    names, notes = _default_axes(stored) if axes is None else (_named_axes(stored, axes), ())
    size = dict.fromkeys(_AXES, 1) | dict(zip(names, stored.shape, strict=True))
    _check_sizes(stored, names, size)
    if axes is None and size["rx"] > min(size["ramp"], size["sample"]):
        notes += (
            f"the shape {stored.shape} was read as {','.join(names)}, which makes "
            f"{size['rx']} Rx; if that is wrong, give --axes",
        )
    every = (*names, *(name for name in _AXES if name not in names))
    axis = names.index("frame") if "frame" in names else 0
    # Frames that are interleaved on disk cost a pass over the file, so one pass reads many.
    frame_bytes = math.prod(stored.shape) // size["frame"] * stored.dtype.itemsize
    batch = 1 if stored.slowest_axis in (None, axis) else max(1, _BATCH_BYTES // frame_bytes)

    @lru_cache(maxsize=int(batch > 1))
    def block(first: int) -> Array:
        stop = min(first + batch, size["frame"]) if "frame" in names else stored.shape[0]
        part = stored.read(axis, first, stop)
        part = part.reshape(part.shape + (1,) * (len(every) - len(names)))
        return part.transpose([every.index(name) for name in _AXES])

    def read(index: int) -> Array:
        return _joined(block(index - index % batch)[index % batch])

    shape = (size["ramp"], size["rx"], size["sample"])
    return FrameReader(size["frame"], shape, read, stored.notes + notes)


def _joined(frame: Array) -> Array:
    """One number per sample, from a frame whose last axis holds it whole or as I and Q."""
    if frame.dtype.names:
        parts = [frame[name][..., 0] for name in frame.dtype.names]
    elif frame.shape[-1] == 2:
        parts = [frame[..., 0], frame[..., 1]]
    else:
        return frame[..., 0]
    joined = np.empty(frame.shape[:-1], np.result_type(parts[0].dtype, np.complex64))
    joined.real, joined.imag = parts
    return joined


def _check_type(stored: Stored) -> None:
    dtype = stored.dtype
    fields = dtype.names or ()
    pair = tuple(name.lower() for name in fields) in _PAIRS
    if not (dtype.kind in "iufc" or (pair and all(dtype[name].kind in "iuf" for name in fields))):
        raise InputError(
            f"its array holds {shown(str(dtype))}, not numbers. Give the ADC samples as integers, "
            "floats or complex numbers."
        )


def _is_real(stored: Stored) -> bool:
    return stored.dtype.kind in "iuf"


def _default_axes(stored: Stored) -> tuple[tuple[str, ...], tuple[str, ...]]:
    count = len(stored.shape)
    if count - 1 in _DEFAULTS and stored.shape[-1] == 2 and _is_real(stored):
        return (*_DEFAULTS[count - 1], "iq"), ("the last axis, of length 2, was read as I and Q",)
    if count not in _DEFAULTS:
        raise InputError(
            f"its array has the shape {stored.shape}, but a capture has 2 to 4 axes: ramp and "
            "sample, and perhaps frame and rx. Reshape it, and name any other order with --axes."
        )
    return _DEFAULTS[count], ()


def _named_axes(stored: Stored, axes: str) -> tuple[str, ...]:
    words = [word.removesuffix("s") for word in re.findall(r"[^\s,;()\[\]]+", str(axes).lower())]
    names = tuple(one_of("a name in --axes", _SYNONYMS.get(word, word), _AXES) for word in words)
    if len(set(names)) < len(names) or not {"ramp", "sample"} <= set(names):
        raise InputError(
            f"--axes is {shown(axes)}; name ramp and sample, and no axis twice, as in "
            "frame,ramp,rx,sample."
        )
    if len(names) != len(stored.shape):
        raise InputError(
            f"--axes names {len(names)} axes, but the array has the shape {stored.shape}; "
            "name each of its axes."
        )
    if "iq" in names and (stored.shape[names.index("iq")] != 2 or not _is_real(stored)):
        raise InputError(
            f"the iq axis must hold two real numbers, but the array is {stored.dtype} of shape "
            f"{stored.shape}. Check --axes."
        )
    return names


def _check_sizes(stored: Stored, names: tuple[str, ...], size: dict[str, int]) -> None:
    reading = f"read as {','.join(names)}, the shape {stored.shape} has"
    remedy = "If the axes are in another order, name it with --axes."
    if min(stored.shape) < 1:
        raise InputError(f"its array has the shape {stored.shape} and is empty. Save it again.")
    for name, what, low, high in (
        ("ramp", "ramps", MIN_RAMPS, MAX_RAMPS),
        ("rx", "Rx", 1, MAX_RX),
        ("sample", "samples per ramp", MIN_SAMPLES, MAX_SAMPLES),
    ):
        if not low <= size[name] <= high:
            raise InputError(
                f"{reading} {size[name]:,} {what}; a capture has {low} to {high:,}. {remedy}"
            )
    if (samples := size["ramp"] * size["rx"] * size["sample"]) > MAX_CUBE:
        raise InputError(
            f"{reading} {samples:,} samples in a frame, above the limit of {MAX_CUBE:,}. {remedy}"
        )
