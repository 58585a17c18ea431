"""MATLAB files. Either version gives its axes in the order that MATLAB shows."""

import math
import warnings
from pathlib import Path

import numpy as np

from simulator.captures.source import (
    Array,
    Stored,
    check_loadable,
    choose_variable,
    in_memory,
    parsing,
)
from simulator.inputs import InputError

_CLASS_BYTES = {"double": 8, "single": 4} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_mat5(path: Path, variable: str | None) -> Stored:
    """One array of a file up to v7, loaded whole."""
    from scipy.io import loadmat, whosmat

    with parsing(".mat"), warnings.catch_warnings(action="ignore"):
        listed = whosmat(str(path), appendmat=False)
        found = {name: (shape, kind) for name, shape, kind in listed if kind in _CLASS_BYTES}
        name, notes = choose_variable({key: tuple(found[key][0]) for key in found}, variable)
        check_loadable(math.prod(found[name][0]) * _CLASS_BYTES[found[name][1]])
        return in_memory(
            np.asarray(loadmat(str(path), appendmat=False, variable_names=[name])[name]), notes
        )


def open_mat73(path: Path, variable: str | None) -> Stored:
    """One array of a v7.3 file, read in parts. It is HDF5, which holds the axes reversed."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "a v7.3 .mat file needs h5py. Run pip install 'ddmcal[mat]', or save it with -v7."
        ) from None

    shapes: dict[str, tuple[int, ...]] = {}
    members: dict[str, str] = {}

    def collect(name: str, item: object) -> None:
        # A struct is a group; MATLAB keeps its own records in groups that begin with #.
        if isinstance(item, h5py.Dataset) and not name.startswith("#") and item.shape:
            kind = item.attrs.get("MATLAB_class", "double")
            if (kind.decode() if isinstance(kind, bytes) else kind) in _CLASS_BYTES:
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
