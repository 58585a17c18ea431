"""HDF5 files, among them MATLAB's of v7.3."""

from pathlib import Path

import numpy as np

from simulator.io.captures.source import Array, Stored, choose_variable, parsing

_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def open_hdf5(path: Path, variable: str | None, *, matlab: bool) -> Stored:
    """One array, read in parts, with its axes as the program that wrote it shows them.

    MATLAB stores them reversed. It is known by the file's header (`matlab`), or by the class
    that it attaches to each array.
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
    if isinstance(variable, str):
        variable = variable.lstrip("/").replace("/", ".")
    with parsing(kind), h5py.File(path, "r") as file:
        file.visititems(collect)
        name, notes = choose_variable(shapes, variable)
        member, reverse = members[name]
        dtype, last = file[member].dtype, len(shapes[name]) - 1

    def read(axis: int, start: int, stop: int) -> Array:
        before = (slice(None),) * (last - axis if reverse else axis)
        with parsing(kind), h5py.File(path, "r") as file:
            part = np.asarray(file[member][(*before, slice(start, stop))])
        return part.T if reverse else part

    return Stored(shapes[name], dtype, read, slowest_axis=last if reverse else 0, notes=notes)
