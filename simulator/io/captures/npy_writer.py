"""A capture written frame by frame as a .npy file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from simulator.base.files import PathLike, check_writable, label, replacing
from simulator.base.validation import InputError
from simulator.io.captures.capture import Capture
from simulator.io.dca1000 import recording_files
from simulator.model.phases import Cube


def check_npy_path(path: PathLike, *inputs: PathLike | None) -> None:
    """Refuse a path that cannot be written, is one of the `inputs`, or promises another format."""
    check_writable(path, *(part for read in inputs if read for part in recording_files(read)))
    if Path(path).suffix.lower() != ".npy":
        raise InputError(
            f"cannot write {label(path)}: the format is numpy's; end its name in .npy."
        )


def sample_type(capture: Capture) -> np.dtype[np.inexact]:
    """The type of the frames that a capture gives."""
    return np.dtype(np.float32 if capture.real else np.complex64)


@contextmanager
def npy_writer(path: PathLike, like: Capture) -> Iterator[Callable[[Cube], object]]:
    """A function that appends a frame to a file of the same size as this capture.

    The file's axes are frame, ramp, rx, sample. It replaces `path` when the block ends well.
    """
    dtype = sample_type(like)
    shape = (like.frames, like.ramps, like.rx, like.samples)
    with replacing(path) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        yield lambda cube: file.write(np.ascontiguousarray(cube, dtype).data)
