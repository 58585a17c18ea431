"""A capture of raw ADC samples, which is read and written one frame at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simulator.base.files import PathLike, check_writable, label, replacing
from simulator.base.validation import InputError, naming, typed, whole
from simulator.io.captures.array_files import choose_capture, head_of, is_array_file, open_array
from simulator.io.captures.arrays import Array, FrameReader, array_frames, in_memory
from simulator.io.captures.bin_files import open_bin
from simulator.io.captures.repairs import checked
from simulator.io.dca1000 import LAYOUTS, Dca1000, recording_files
from simulator.model.phases import Cube

CaptureSource = PathLike | Array
"""A capture's file, or its samples."""

_SHORTEST_TEXT = 17  # bytes; a few samples may well look like letters


class _Frames:
    """The reader of a capture. A pickled copy opens the source again when it is first read."""

    def __init__(self, name: str, opener: Callable[[], FrameReader]) -> None:
        self.name, self.opener = name, opener
        self._opened: tuple[FrameReader, bool] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Frames, (self.name, self.opener)

    def opened(self) -> tuple[FrameReader, bool]:
        """The checked frames, and whether they are real."""
        if self._opened is None:
            with naming(self.name):
                self._opened = checked(self.opener())
        return self._opened

    def __call__(self, index: int) -> Cube:
        reader, _ = self.opened()
        with naming(self.name):
            return reader.read(index)


@dataclass(frozen=True)
class Capture:
    """Frames of raw ADC samples, as `open_capture` gives them.

    No file is kept open. A pickled capture holds its file's path, or its array.

    Attributes
    ----------
    frames : int
        The number of whole frames.
    ramps, rx, samples : int
        The size of a frame: ramps, Rx channels, and samples per ramp and Rx.
    real : bool
        Whether the samples are real, not complex.
    notes : tuple of str
        What was repaired, assumed or dropped on opening.
    """

    frames: int
    ramps: int
    rx: int
    samples: int
    real: bool
    notes: tuple[str, ...]
    _read: Callable[[int], Cube] = field(repr=False)
    _path: Path | None = field(default=None, repr=False, compare=False)

    def frame(self, index: int) -> Cube:
        """Read one frame.

        Parameters
        ----------
        index : int
            From 0 to `frames - 1`.

        Returns
        -------
        numpy.ndarray
            A new float32 or complex64 array with the axes ramp, rx, sample. A ramp that lost
            packets is all zeros.

        Raises
        ------
        InputError
            If there is no such frame, if it holds NaN or infinity, or if the file is damaged.
        """
        return self._read(whole("the frame", index, 0, self.frames - 1))


def open_capture(
    source: CaptureSource,
    *,
    axes: str | None = None,
    variable: str | None = None,
    layout: Dca1000 | None = None,
) -> Capture:
    """Open raw ADC samples, and repair the common mistakes in them.

    Parameters
    ----------
    source : path or numpy.ndarray
        An array, or a .npy, .npz, .mat, HDF5 or binary file. The format is found from the content.
    axes : str, optional
        The names of an array's axes, such as "sample,ramp,rx". By default they are
        "frame,ramp,rx,sample", less `frame` if there are three and also `rx` if there are two.
    variable : str, optional
        The array to take from a file that holds several.
    layout : Dca1000, optional
        What a binary file holds. The other formats describe themselves, and ignore it.

    Returns
    -------
    Capture
        Its `notes` say what was repaired, assumed or dropped.

    Raises
    ------
    InputError
        If the file cannot be read, holds no capture, or does not fit its description.

    Examples
    --------
    >>> words = np.tile(np.array([3, 65535, 65533, 1], dtype=np.uint16), (4, 4))
    >>> capture = open_capture(words)
    >>> capture.frame(0)[0, 0, :4].tolist(), capture.notes
    ([3.0, -1.0, -3.0, 1.0], ('the samples are unsigned 16-bit words; they were read as signed',))
    """
    typed("axes", axes, str | None, 'text such as "ramp,rx,sample"')
    typed("variable", variable, str | None, "the array's name")
    typed("layout", layout, Dca1000 | None, "a Dca1000, or a profile's layout()")
    if isinstance(source, np.ndarray):
        frames = _Frames("the capture", partial(_open_array, np.asarray(source), axes))
        path = None
    else:
        typed("the capture", source, str | os.PathLike, "a file's path or a numpy array")
        head, path = head_of(source), Path(source).absolute()
        frames = _Frames(label(source), partial(_open_file, path, head, axes, variable, layout))
    reader, real = frames.opened()
    return Capture(reader.frames, *reader.shape, real, reader.notes, frames, path)


def as_capture(capture: Capture | CaptureSource) -> Capture:
    """A caller's capture, opened with the default options if it is a path or an array."""
    return capture if isinstance(capture, Capture) else open_capture(capture)


def with_other_axes(capture: Capture) -> Iterator[tuple[str, Capture]]:
    """The same array under other orders of its axes, the likeliest first, with their `--axes`."""
    if not isinstance(frames := capture._read, _Frames):
        return
    for axes, unchecked in frames.opened()[0].other_orders().items():
        try:
            reader, real = checked(unchecked)
        except InputError:  # its frames are others, and may hold what the given ones did not
            continue
        yield axes, Capture(reader.frames, *reader.shape, real, reader.notes, reader.read)


def holds_arrays(path: PathLike) -> bool:
    """Whether this is a file of numpy, MATLAB or HDF5, which needs no layout."""
    return is_array_file(head_of(path))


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


def _open_array(array: Array, axes: str | None) -> FrameReader:
    return array_frames(in_memory(array), axes)


def _open_file(
    path: Path, head: bytes, axes: str | None, variable: str | None, layout: Dca1000 | None
) -> FrameReader:
    suffix = path.suffix.lower()
    if not head:
        raise InputError("it is empty. Record or copy it again.")
    if is_array_file(head) or suffix == ".mat":
        return array_frames(open_array(path, head, partial(choose_capture, variable)), axes)
    if suffix in (".npy", ".npz"):
        raise InputError(f"it does not begin as a {suffix} file does. Save it again with numpy.")
    if (
        len(head) >= _SHORTEST_TEXT
        and head.isascii()
        and b"".join(head.split()).decode().isprintable()
    ):
        raise InputError("it is text. Give ADC samples as .npy, .npz, .mat, HDF5 or DCA1000 .bin.")
    if layout is None:
        raise InputError(
            "it is no .npy, .npz, .mat or HDF5 file, and a binary capture does not say what it "
            "holds. Give --layout KIND with --ramps, --rx and --samples, or the capture's own "
            f"--profile FILE.cfg. The layouts are {', '.join(LAYOUTS)}."
        )
    if axes is not None or variable is not None:
        raise InputError("--axes and --variable are for arrays; describe this file by --layout.")
    return open_bin(path, layout)
