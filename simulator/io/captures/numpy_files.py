""".npy files, read in parts, and .npz files. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from simulator.base.validation import InputError
from simulator.io.captures.source import (
    Array,
    Stored,
    check_loadable,
    choose_variable,
    in_memory,
    parsing,
)

_SLAB_BYTES = 2**24
_FEWEST_ROWS = 16  # in a slab; rows that are longer are quicker to read one by one


def open_npy(path: Path) -> Stored:
    """The array of a .npy file, read in parts."""
    # numpy's memory map keeps each page that it touches. On a file of 560 MB its peak was 596 MB
    # against 33 MB here. A new map for each frame mends that, but not where `frame` is the last
    # axis: 846 MB against 311 MB.
    with parsing(".npy"), path.open("rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise _pickled()
    wanted, held = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if held < wanted:
        raise InputError(
            f"it is cut short: an array of shape {shape} takes {wanted:,} bytes, and it holds "
            f"{held:,}. Copy or save it again."
        )

    def read(axis: int, start: int, stop: int) -> Array:
        with parsing(".npy"), path.open("rb") as file:
            if fortran:
                return _slice(
                    file, offset, shape[::-1], dtype, len(shape) - 1 - axis, start, stop
                ).T
            return _slice(file, offset, shape, dtype, axis, start, stop)

    return Stored(shape, dtype, read, slowest_axis=len(shape) - 1 if fortran else 0)


def open_npz(path: Path, variable: str | None) -> Stored:
    """One array of a .npz file, loaded whole."""
    with parsing(".npz"), zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = _header(file)
        name, notes = choose_variable({key: head[0] for key, head in headers.items()}, variable)
        shape, _, dtype = headers[name]
        if dtype.hasobject:
            raise _pickled()
        check_loadable(math.prod(shape) * dtype.itemsize)
        with archive.open(f"{name}.npy") as file:
            return in_memory(npy.read_array(file, allow_pickle=False), notes)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first = npy.read_magic(file) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # about headers that Python 2 wrote
        return npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)


def _pickled() -> InputError:
    return InputError(
        "it holds pickled Python objects, which can run code and are never loaded. "
        "Save the samples as a plain array of numbers."
    )


def _slice(
    file: IO[bytes],
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    axis: int,
    start: int,
    stop: int,
) -> Array:
    """A slice of a C-ordered array on disk, seen as rows that each span the sliced axis."""

    def items(first: int, count: int) -> Array:
        file.seek(offset + first * dtype.itemsize)
        return np.frombuffer(file.read(count * dtype.itemsize), dtype, count)

    rows, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    row, low, high = shape[axis] * inner, start * inner, stop * inner
    result = np.empty((rows, high - low), dtype)
    step = _SLAB_BYTES // (row * dtype.itemsize)
    if rows == 1 or step < _FEWEST_ROWS:
        for index in range(rows):
            result[index] = items(index * row + low, high - low)
    else:
        for index in range(0, rows, step):
            slab = items(index * row, min(step, rows - index) * row)
            result[index : index + step] = slab.reshape(-1, row)[:, low:high]
    return result.reshape(*shape[:axis], stop - start, *shape[axis + 1 :])
