"""The numeric arrays of MATLAB files from v5 to v7.

scipy's reader is not used, because a damaged type tag crashes the interpreter in it.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from simulator.base.validation import InputError
from simulator.io.captures.source import (
    MAX_LOADED_BYTES,
    Stored,
    check_loadable,
    choose_variable,
    in_memory,
    parsing,
)

_HEADER_BYTES = 128
_DESCRIPTION_BYTES = 4096  # holds an array's flags, shape and name, packed or not
_MATRIX, _PACKED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}


@dataclass(frozen=True)
class _Variable:
    offset: int
    size_bytes: int
    shape: tuple[int, ...]
    complex: bool


def open_mat5(path: Path, variable: str | None) -> Stored:
    """One array, loaded whole, with its axes as MATLAB shows them."""
    with parsing(".mat"), path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        if order is None:
            raise InputError("it does not begin as a .mat file does. Save it again with -v7.")
        found = dict(_variables(file, order, path.stat().st_size))
        name, notes = choose_variable({key: found[key].shape for key in found}, variable)
        chosen = found[name]
        check_loadable(chosen.size_bytes)
        elements = _elements(_content(file, order, chosen.offset, MAX_LOADED_BYTES + 8), order)
        parts = [
            np.frombuffer(data, order + _TYPES[kind]).reshape(chosen.shape, order="F")
            for kind, data in islice(elements, 3, 5)
        ]
        if len(parts) != 1 + chosen.complex:
            raise ValueError("a part of its array is missing")
        if not chosen.complex:
            return in_memory(parts[0], notes)
        array = np.empty(chosen.shape, np.result_type(*parts, np.complex64), order="F")
        array.real, array.imag = parts
        return in_memory(array, notes)


def _variables(file: IO[bytes], order: str, file_bytes: int) -> Iterator[tuple[str, _Variable]]:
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
                yield name, _Variable(offset, size_bytes, shape, bool(flags & _COMPLEX))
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
