"""What the readers hand on: a stored array, and frames that are in order but not yet repaired."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.base.validation import InputError, one_of, printable, shown, some

Array = NDArray[Any]
MAX_LOADED_BYTES = 2**31  # for formats that can only be read whole
_SHORT = 4  # a capture has two longer axes; a list of settings or positions has not
_MOST_LISTED = 12


@dataclass(frozen=True)
class Stored:
    """An array wherever it is kept. `read(axis, start, stop)` is a slice with all its axes.

    `slowest_axis` is the one along which a slice is cheap; None if any is.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int, int], Array]
    slowest_axis: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class FrameReader:
    """`read(index)` is a frame, in any number type. Its axes, and `shape`: ramp, rx, sample.

    With `losses_known`, lost ramps are zeros already, and any other zeros are samples.
    """

    frames: int
    shape: tuple[int, int, int]
    read: Callable[[int], Array]
    notes: tuple[str, ...] = ()
    adc_bits: int = 16
    losses_known: bool = False


def in_memory(array: Array, notes: tuple[str, ...] = ()) -> Stored:
    """An array that is already loaded."""

    def read(axis: int, start: int, stop: int) -> Array:
        return array[(*(slice(None),) * axis, slice(start, stop))]

    return Stored(array.shape, array.dtype, read, notes=notes)


def choose_variable(
    shapes: Mapping[str, tuple[int, ...]], variable: str | None
) -> tuple[str, tuple[str, ...]]:
    """The array asked for, or the only one that could be a capture, and a note on that choice."""
    if not shapes:
        raise InputError(
            "it holds no plain array of numbers. Save the ADC samples as one; of a struct, only a "
            ".mat file saved with -v7.3 can be read."
        )
    if variable is not None:
        return one_of("--variable", variable, shapes), ()
    likely = [name for name, shape in shapes.items() if sum(n > _SHORT for n in shape) >= 2]
    if len(shapes) == 1:
        return next(iter(shapes)), ()
    if len(likely) == 1:
        return likely[0], (f"of its {len(shapes)} arrays, {shown(likely[0])} was read",)
    listed = some([f"{printable(name)} {shapes[name]}" for name in likely or shapes], _MOST_LISTED)
    raise InputError(f"it holds several arrays: {listed}. Choose one with --variable.")


def check_loadable(size_bytes: int) -> None:
    """Refuse an array that is too large for a format which cannot be read in parts."""
    if size_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"its array takes {size_bytes / 2**30:.1f} GB, and this format must be loaded whole. "
            "Save it as .npy or as a v7.3 .mat file, which are read frame by frame."
        )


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
