"""From an array whose axes stand in any order to frames with the axes ramp, rx and sample."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.base.validation import (
    MAX_CUBE,
    MAX_RAMPS,
    MAX_RX,
    MAX_SAMPLES,
    InputError,
    one_of,
    printable,
    shown,
)
from simulator.io.dca1000 import MIN_RAMPS, MIN_SAMPLES
from simulator.model.phases import power

Array = NDArray[Any]
Axes = tuple[str, ...]
"""The names of an array's axes, in their order."""

_AXES = ("frame", "ramp", "rx", "sample", "iq")
_SYNONYMS = {"chirp": "ramp", "channel": "rx", "antenna": "rx", "i/q": "iq"}
_DEFAULTS = {2: ("ramp", "sample"), 3: ("ramp", "rx", "sample"), 4: _AXES[:4]}
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))  # the fields of complex numbers
_BATCH_BYTES = 2**27
_MOST_ORDERS = 4  # of the axes, that are worth trying when the given one fails
_LEAST_SHIFT_BINS = 6  # at a shorter shift, a peak would match its own flanks


@dataclass(frozen=True)
class StoredArray:
    """An array wherever it is kept. `read(axis, start, stop)` is a slice with all its axes.

    A slice that is writeable is new, and the caller may keep and change it. `slowest_axis` is the
    axis along which a slice is cheap, and None if any is.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int, int], Array]
    slowest_axis: int | None = None
    notes: tuple[str, ...] = ()

    def whole(self) -> Array:
        """All of the array."""
        return self.read(0, 0, self.shape[0])


@dataclass(frozen=True)
class FrameReader:
    """`read(index)` is a frame, in any number type. Its axes, and `shape`: ramp, rx, sample.

    A frame that is writeable is new. With `losses_known`, lost ramps are zeros already, and any
    other zeros are samples. For an array, `other_orders()` gives the other ways to read its axes,
    the likeliest first, each with the text for `--axes`.
    """

    frames: int
    shape: tuple[int, int, int]
    read: Callable[[int], Array]
    notes: tuple[str, ...] = ()
    adc_bits: int = 16
    losses_known: bool = False
    other_orders: Callable[[], dict[str, "FrameReader"]] = dict


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # they document no list: zlib.error, TokenError, IndexError, ...
        raise InputError(
            f"it is damaged, cut short or no {kind} file ({printable(str(error))[:100]}). "
            "Copy or save it again."
        ) from None


def in_memory(array: Array, notes: tuple[str, ...] = ()) -> StoredArray:
    """An array that is already loaded."""
    shared = array.view()
    shared.flags.writeable = False

    def read(axis: int, start: int, stop: int) -> Array:
        return shared[(*(slice(None),) * axis, slice(start, stop))]

    return StoredArray(array.shape, array.dtype, read, notes=notes)


def array_frames(stored: StoredArray, axes: str | None) -> FrameReader:
    """The frames of a stored array. `axes` names its axes, as in "sample,ramp,rx"."""
    _check_type(stored)
    names, notes = _default_axes(stored) if axes is None else (_named_axes(stored, axes), ())
    if min(stored.shape) < 1:
        raise InputError(f"its array has the shape {stored.shape} and is empty. Save it again.")
    reading = f"read as {','.join(names)}, the shape {stored.shape} has"
    if fault := _impossible_size(stored, names):
        raise InputError(f"{reading} {fault}. {_advice(stored, names)}.")
    size = _sizes(stored, names)
    if axes is None and size["rx"] > min(size["ramp"], size["sample"]):
        notes += (f"{reading} {size['rx']} Rx. {_advice(stored, names)}",)

    def other_orders() -> dict[str, FrameReader]:
        return {",".join(order): _frames(stored, order) for order in _other_orders(stored, names)}

    return replace(_frames(stored, names), notes=stored.notes + notes, other_orders=other_orders)


def _frames(stored: StoredArray, names: Axes) -> FrameReader:
    size = _sizes(stored, names)
    every = (*names, *(name for name in _AXES if name not in names))
    axis = names.index("frame") if "frame" in names else 0
    # Where each frame is spread over the whole file, one pass over the file reads many frames.
    frame_bytes = math.prod(stored.shape) // size["frame"] * stored.dtype.itemsize
    batch = 1 if stored.slowest_axis in (None, axis) else max(1, _BATCH_BYTES // frame_bytes)

    @lru_cache(maxsize=int(batch > 1))
    def block(first: int) -> Array:
        stop = min(first + batch, size["frame"]) if "frame" in names else stored.shape[0]
        part = stored.read(axis, first, stop)
        if batch > 1:  # it is kept for the next frames
            part.flags.writeable = False
        part = part.reshape(part.shape + (1,) * (len(every) - len(names)))
        return part.transpose([every.index(name) for name in _AXES])

    def read(index: int) -> Array:
        return _joined(block(index - index % batch)[index % batch])

    return FrameReader(size["frame"], (size["ramp"], size["rx"], size["sample"]), read)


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


def _check_type(stored: StoredArray) -> None:
    dtype = stored.dtype
    fields = dtype.names or ()
    pair = tuple(name.lower() for name in fields) in _PAIRS
    if not (dtype.kind in "iufc" or (pair and all(dtype[name].kind in "iuf" for name in fields))):
        raise InputError(
            f"its array holds {shown(str(dtype))}, not numbers. Give the ADC samples as integers, "
            "floats or complex numbers."
        )


def _is_real(stored: StoredArray) -> bool:
    return stored.dtype.kind in "iuf"


def _default_axes(stored: StoredArray) -> tuple[Axes, tuple[str, ...]]:
    count = len(stored.shape)
    if count - 1 in _DEFAULTS and stored.shape[-1] == 2 and _is_real(stored):
        return (*_DEFAULTS[count - 1], "iq"), ("the last axis, of length 2, was read as I and Q",)
    if count not in _DEFAULTS:
        raise InputError(
            f"its array has the shape {stored.shape}, but a capture has 2 to 4 axes: ramp and "
            "sample, and perhaps frame and rx. Reshape it, and name any other order with --axes."
        )
    return _DEFAULTS[count], ()


def _named_axes(stored: StoredArray, axes: str) -> Axes:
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


def _sizes(stored: StoredArray, names: Axes) -> dict[str, int]:
    return dict.fromkeys(_AXES, 1) | dict(zip(names, stored.shape, strict=True))


def _impossible_size(stored: StoredArray, names: Axes) -> str | None:
    """What is too large or too small for a capture if the axes are these; None if nothing is."""
    size = _sizes(stored, names)
    for name, what, low, high in (
        ("ramp", "ramps", MIN_RAMPS, MAX_RAMPS),
        ("rx", "Rx", 1, MAX_RX),
        ("sample", "samples per ramp", MIN_SAMPLES, MAX_SAMPLES),
    ):
        if not low <= size[name] <= high:
            return f"{size[name]:,} {what}; a capture has {low} to {high:,}"
    if (samples := size["ramp"] * size["rx"] * size["sample"]) > MAX_CUBE:
        return f"{samples:,} samples in a frame, above the limit of {MAX_CUBE:,}"
    return None


def _advice(stored: StoredArray, names: Axes) -> str:
    """The sentence that suggests another order of the axes."""
    if not (orders := _other_orders(stored, names)):
        return "If the axes are in another order, name it with --axes"
    size = _sizes(stored, orders[0])
    return (
        f"If it has {size['ramp']:,} ramps of {size['sample']:,} samples from {size['rx']} Rx, "
        f"give --axes {','.join(orders[0])} to read it so"
    )


def _other_orders(stored: StoredArray, names: Axes) -> list[Axes]:
    """The other orders of the axes that make sense of the shape, the likeliest first.

    The sizes tell frames and Rx from ramps and samples. Only the data tell those two apart.
    """
    count = len(names) - ("iq" in names)
    orders = []
    for order in map(list, permutations(_AXES[:4], count)):
        if "iq" in names:
            order.insert(names.index("iq"), "iq")
        size = _sizes(stored, tuple(order))
        possible = _impossible_size(stored, tuple(order)) is None and tuple(order) != names
        if possible and size["rx"] <= min(size["ramp"], size["sample"]):
            orders.append(tuple(order))

    def oddities(order: Axes) -> tuple[bool, ...]:
        size, others = _sizes(stored, order), [name for name in order if name != "iq"]
        return (
            min(size["ramp"], size["sample"]) < min(size["frame"], 2 * MIN_SAMPLES),
            "frame" in others[1:-1],
            size["rx"] > 2 and size["rx"] % 4 != 0,  # a chip has up to four, and boards join chips
            "rx" not in order,
            size["frame"] > min(size["ramp"], size["sample"]),
            "frame" in order and order.index("frame") != (stored.slowest_axis or 0),
        )

    likeliest = sorted(orders, key=oddities)[:_MOST_ORDERS]
    return sorted(
        likeliest, key=lambda order: (oddities(order), -_repetition(_frames(stored, order).read(0)))
    )


def _repetition(frame: Array) -> float:
    """How well the range-Doppler map matches itself when it is shifted in Doppler, from 0 to 1.

    Every echo of a DDM radar has a peak for each Tx, at the same distances in Doppler. Nothing
    repeats like that in range. Axes of the frame: ramp, rx, sample.
    """
    ramps, _, samples = frame.shape
    one_rx = np.nan_to_num(frame[:, 0].astype(complex), posinf=0, neginf=0)
    if ramps < 2 * _LEAST_SHIFT_BINS or not one_rx.any():
        return 0.0
    one_rx = one_rx / np.abs(one_rx).max() * np.outer(np.hanning(ramps), np.hanning(samples))
    # Real samples show each echo twice, so half of their range bins are enough.
    cells = power(np.fft.fft2(one_rx))[:, : samples if one_rx.imag.any() else samples // 2]
    # The root gives weak echoes a say, as two strong ones may be alike by chance. Only what stands
    # out from its neighbours counts, as a row of close echoes would match itself at any shift.
    level = np.sqrt(cells)
    level = 2 * level - np.roll(level, 2, axis=0) - np.roll(level, -2, axis=0)
    match = np.fft.ifft(power(np.fft.fft(level, axis=0)).sum(axis=1)).real
    return float(match[_LEAST_SHIFT_BINS : ramps // 2 + 1].max() / (match[0] or 1))
