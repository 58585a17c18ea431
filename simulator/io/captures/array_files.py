"""The array in a file of numpy, MATLAB or HDF5. Nothing is ever unpickled.

A file's format is told from its first bytes. A .npy or HDF5 file is read in parts, and so is a
.mat file of v7.3, which is HDF5. The others can only be loaded whole.
"""

import math
import stat
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from io import BufferedReader
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from simulator.base.files import PathLike, label, unreadable
from simulator.base.validation import InputError, one_of, printable, shown, some
from simulator.io.captures.arrays import Array, StoredArray, in_memory, parsing

Shapes = Mapping[str, tuple[int, ...]]
"""The shape of each array in a file, by its name."""
Chooser = Callable[[Shapes], tuple[str, tuple[str, ...]]]
"""Picks the name of the array to read, and gives notes on that choice."""

MATLAB_MARK = b"MATLAB"
_NPY_MARK, _ZIP_MARK, _HDF5_MARK = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # the mark may follow a block of the writer's own
_HEAD_BYTES = _HDF5_OFFSETS[-1] + len(_HDF5_MARK)

_MAX_LOADED_BYTES = 2**31  # for formats that can only be read whole
_SHORT = 4  # a capture has two axes longer than this, and a list of settings or positions has not
_MOST_LISTED = 12
_SLAB_BYTES = 2**24  # of a .npy file are read at once, where a frame is spread over all of it
_FEWEST_ROWS = 16  # if fewer rows fit into a slab, it is quicker to read the wanted part of each

# The MAT-file format of v5 to v7, and the classes of v7.3.
_HEADER_BYTES = 128
_DESCRIPTION_BYTES = 4096  # holds an array's flags, shape and name, packed or not
_MATRIX, _PACKED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def head_of(path: PathLike) -> bytes:
    """The first bytes of a file, which tell its format."""
    try:
        if stat.S_ISREG(Path(path).stat().st_mode):
            with Path(path).open("rb") as file:
                return file.read(_HEAD_BYTES)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    raise InputError(f"{label(path)} is a folder, a pipe or a device. Give the capture's file.")


def is_array_file(head: bytes) -> bool:
    """Whether a file that begins so is one of numpy, MATLAB or HDF5."""
    return head.startswith((_NPY_MARK, _ZIP_MARK, MATLAB_MARK)) or _is_hdf5(head)


def open_array(path: Path, head: bytes, choose: Chooser) -> StoredArray:
    """The chosen array of a file that begins with `head`."""
    if head.startswith(_NPY_MARK):
        return _open_npy(path)
    if head.startswith(_ZIP_MARK):
        return _open_npz(path, choose)
    if head.startswith(b"MATLAB 7.3") or _is_hdf5(head):
        return _open_hdf5(path, choose, matlab=head.startswith(MATLAB_MARK))
    return _open_mat5(path, choose)


def choose_capture(variable: str | None, shapes: Shapes) -> tuple[str, tuple[str, ...]]:
    """The array asked for, or the only one that could be a capture, and a note on that choice."""
    if not shapes:
        raise InputError(
            "it holds no plain array of numbers. Save the ADC samples as one; of a struct, only a "
            ".mat file saved with -v7.3 can be read."
        )
    if variable is not None:
        if variable not in shapes:  # an HDF5 path, such as /radar/adc, is listed as radar.adc
            variable = variable.lstrip("/").replace("/", ".")
        return one_of("--variable", variable, shapes), ()
    likely = [name for name, shape in shapes.items() if sum(n > _SHORT for n in shape) >= 2]
    if len(shapes) == 1:
        return next(iter(shapes)), ()
    if len(likely) == 1:
        return likely[0], (f"of its {len(shapes)} arrays, {shown(likely[0])} was read",)
    listed = some([f"{printable(name)} {shapes[name]}" for name in likely or shapes], _MOST_LISTED)
    raise InputError(f"it holds several arrays: {listed}. Choose one with --variable.")


def _check_loadable(size_bytes: int) -> None:
    """Refuse an array that is too large for a format which cannot be read in parts."""
    if size_bytes > _MAX_LOADED_BYTES:
        raise InputError(
            f"its array takes {size_bytes / 2**30:.1f} GB, and this format must be loaded whole. "
            "Save it as .npy or as a v7.3 .mat file, which are read frame by frame."
        )


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_HDF5_MARK, offset) for offset in _HDF5_OFFSETS)


def _open_npy(path: Path) -> StoredArray:
    """The array of a .npy file, read in parts."""
    # A memory map is not used, because it keeps every page that it has touched. Memory would then
    # grow to the size of the file.
    with parsing(".npy"), path.open("rb") as file:
        shape, fortran, dtype = _npy_header(file)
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
                return _npy_slice(
                    file, offset, shape[::-1], dtype, len(shape) - 1 - axis, start, stop
                ).T
            return _npy_slice(file, offset, shape, dtype, axis, start, stop)

    return StoredArray(shape, dtype, read, slowest_axis=len(shape) - 1 if fortran else 0)


def _open_npz(path: Path, choose: Chooser) -> StoredArray:
    """One array of a .npz file, loaded whole."""
    with parsing(".npz"), zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = _npy_header(file)
        name, notes = choose({key: head[0] for key, head in headers.items()})
        shape, _, dtype = headers[name]
        if dtype.hasobject:
            raise _pickled()
        _check_loadable(math.prod(shape) * dtype.itemsize)
        with archive.open(f"{name}.npy") as file:
            return in_memory(npy.read_array(file, allow_pickle=False), notes)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first = npy.read_magic(file) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # about headers that Python 2 wrote
        return npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)


def _pickled() -> InputError:
    return InputError(
        "it holds pickled Python objects, which can run code and are never loaded. "
        "Save the samples as a plain array of numbers."
    )


def _npy_slice(
    file: BufferedReader,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    axis: int,
    start: int,
    stop: int,
) -> Array:
    """A slice of a C-ordered array on disk. The array is seen as rows that each span that axis."""

    def fill(into: Array, first: int) -> Array:
        file.seek(offset + first * dtype.itemsize)
        if file.readinto(into.view(np.uint8).data) < into.nbytes:
            raise EOFError("it has shrunk since it was opened")
        return into

    rows, inner = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    row, low, high = shape[axis] * inner, start * inner, stop * inner
    result = np.empty((rows, high - low), dtype)
    step = _SLAB_BYTES // (row * dtype.itemsize)
    if rows == 1 or step < _FEWEST_ROWS:
        for index in range(rows):
            fill(result[index], index * row + low)
    else:
        for index in range(0, rows, step):
            slab = fill(np.empty(min(step, rows - index) * row, dtype), index * row)
            result[index : index + step] = slab.reshape(-1, row)[:, low:high]
    return result.reshape(*shape[:axis], stop - start, *shape[axis + 1 :])


@dataclass(frozen=True)
class _MatVariable:
    """A numeric array in a .mat file, with the place of its tag and its unpacked size."""

    offset: int
    size_bytes: int
    shape: tuple[int, ...]
    complex: bool


def _open_mat5(path: Path, choose: Chooser) -> StoredArray:
    """One array of a MATLAB file from v5 to v7, loaded whole, with its axes as MATLAB shows them.

    scipy's reader is not used, because a damaged type tag crashes the interpreter in it.
    """
    with parsing(".mat"), path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        if order is None:
            raise InputError("it does not begin as a .mat file does. Save it again with -v7.")
        found = dict(_variables(file, order, path.stat().st_size))
        name, notes = choose({key: found[key].shape for key in found})
        chosen = found[name]
        _check_loadable(chosen.size_bytes)
        elements = _elements(_content(file, order, chosen.offset, _MAX_LOADED_BYTES + 8), order)
        parts = [
            np.frombuffer(data, order + _TYPES[kind]).reshape(chosen.shape, order="F")
            for kind, data in islice(elements, 3, 5)
        ]
        if len(parts) != 1 + chosen.complex:
            raise ValueError("a part of its array is missing")
        if not chosen.complex:
            array = parts[0]
        else:
            array = np.empty(chosen.shape, np.result_type(*parts, np.complex64), order="F")
            array.real, array.imag = parts
        return replace(in_memory(array, notes), slowest_axis=array.ndim - 1)


def _variables(file: IO[bytes], order: str, file_bytes: int) -> Iterator[tuple[str, _MatVariable]]:
    offset = _HEADER_BYTES
    while offset < file_bytes:
        file.seek(offset)
        kind, stored_bytes = struct.unpack(f"{order}II", file.read(8))
        if kind not in (_MATRIX, _PACKED) or offset + 8 + stored_bytes > file_bytes:
            raise ValueError(f"no whole variable at byte {offset}")
        start = _content(file, order, offset, _DESCRIPTION_BYTES)
        elements = _elements(start, order)
        (flags,) = struct.unpack_from(f"{order}I", next(elements)[1])
        if flags & 0xFF in _NUMERIC_CLASSES and not flags & _LOGICAL:
            shape = tuple(np.frombuffer(next(elements)[1], f"{order}u4").tolist())
            # MATLAB keeps its own records in an array without a name.
            if name := bytes(next(elements)[1]).decode("latin-1"):
                (size_bytes,) = struct.unpack_from(f"{order}I", start, 4)
                yield name, _MatVariable(offset, size_bytes, shape, bool(flags & _COMPLEX))
        offset += 8 + stored_bytes


def _content(file: IO[bytes], order: str, offset: int, limit: int) -> bytes:
    """A variable with its tag, unpacked, up to so many bytes."""
    file.seek(offset)
    kind, stored_bytes = struct.unpack(f"{order}II", file.read(8))
    if kind == _MATRIX:
        file.seek(offset)
        return file.read(min(8 + stored_bytes, limit))
    return zlib.decompressobj().decompress(file.read(min(stored_bytes, limit)), limit)


def _elements(variable: bytes, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and data of a variable's flags, shape, name, real part and imaginary part."""
    view, at = memoryview(variable), 8
    while at < len(view):
        kind, size = struct.unpack_from(f"{order}II", view, at)
        if kind >> 16:  # up to four bytes of data share eight with their tag
            yield kind & 0xFFFF, view[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, view[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _open_hdf5(path: Path, choose: Chooser, *, matlab: bool) -> StoredArray:
    """One array of an HDF5 file, read in parts, with its axes as its writer shows them.

    MATLAB stores the axes reversed. Its files are known by their header (`matlab`), or by the
    class that it attaches to each array.
    """
    import h5py

    shapes: dict[str, tuple[int, ...]] = {}
    members: dict[str, tuple[str, bool]] = {}

    def collect(name: str, item: object) -> None:
        # A struct is a group; MATLAB keeps its own records in groups that begin with #.
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and item.shape:
            kind = item.attrs.get("MATLAB_class", "double")
            if (kind.decode() if isinstance(kind, bytes) else kind) in _CLASSES:
                reverse = matlab or "MATLAB_class" in item.attrs
                shapes[name.replace("/", ".")] = item.shape[::-1] if reverse else item.shape
                members[name.replace("/", ".")] = name, reverse

    kind = ".mat" if matlab else "HDF5"
    with parsing(kind), h5py.File(path, "r") as file:
        file.visititems(collect)
        name, notes = choose(shapes)
        member, reverse = members[name]
        dtype, last = file[member].dtype, len(shapes[name]) - 1

    def read(axis: int, start: int, stop: int) -> Array:
        before = (slice(None),) * (last - axis if reverse else axis)
        with parsing(kind), h5py.File(path, "r") as file:
            part = np.asarray(file[member][(*before, slice(start, stop))])
        return part.T if reverse else part

    return StoredArray(shapes[name], dtype, read, slowest_axis=last if reverse else 0, notes=notes)
