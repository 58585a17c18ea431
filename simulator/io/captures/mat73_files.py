"""MATLAB files of v7.3, which are HDF5."""

from pathlib import Path

import numpy as np

from simulator.io.captures.source import Array, Stored, choose_variable, parsing

_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def open_mat73(path: Path, variable: str | None) -> Stored:
    """One array, read in parts, with its axes as MATLAB shows them: the file has them reversed."""
    import h5py

    shapes: dict[str, tuple[int, ...]] = {}
    members: dict[str, str] = {}

    def collect(name: str, item: object) -> None:
        # A struct is a group; MATLAB keeps its own records in groups that begin with #.
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and item.shape:
            kind = item.attrs.get("MATLAB_class", "double")
            if (kind.decode() if isinstance(kind, bytes) else kind) in _CLASSES:
                shapes[name.replace("/", ".")] = item.shape[::-1]
                members[name.replace("/", ".")] = name

    with parsing(".mat"), h5py.File(path, "r") as file:
        file.visititems(collect)
        name, notes = choose_variable(shapes, variable)
        dtype, last = file[members[name]].dtype, len(shapes[name]) - 1

    def read(axis: int, start: int, stop: int) -> Array:
        with parsing(".mat"), h5py.File(path, "r") as file:
            part = file[members[name]][(*(slice(None),) * (last - axis), slice(start, stop))]
            return np.asarray(part).T

    return Stored(shapes[name], dtype, read, slowest_axis=last, notes=notes)
