"""A capture: found by its content, checked on a few frames, then read one frame at a time."""

import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simulator.base.files import PathLike, label, unreadable
from simulator.base.validation import InputError, naming, typed, whole
from simulator.io.captures.axes import array_source
from simulator.io.captures.bin_files import open_bin
from simulator.io.captures.mat5_files import open_mat5
from simulator.io.captures.mat73_files import open_mat73
from simulator.io.captures.numpy_files import open_npy, open_npz
from simulator.io.captures.repairs import clipping_notes, find_repair, lost_ramps
from simulator.io.captures.source import Array, FrameReader, in_memory
from simulator.io.dca1000 import Dca1000
from simulator.model.phases import Cube

CaptureSource = PathLike | Array
"""A capture's file, or its samples."""

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PROBE_SAMPLES = 2**16


@dataclass(frozen=True)
class Capture:
    """Frames of ADC samples. `notes` says what was repaired, assumed or dropped on opening."""

    frames: int
    ramps: int
    rx: int
    samples: int
    real: bool
    notes: tuple[str, ...]
    _read: Callable[[int], Cube] = field(repr=False)

    def frame(self, index: int) -> Cube:
        """A new float32 or complex64 array, in which a ramp that lost packets is all zeros.

        Axes: ramp, rx, sample.
        """
        return self._read(whole("the frame", index, 0, self.frames - 1))


def open_capture(
    source: CaptureSource,
    *,
    axes: str | None = None,
    variable: str | None = None,
    layout: Dca1000 | None = None,
) -> Capture:
    """Open an array, or a .npy, .npz, .mat or DCA1000 file.

    `axes` names an array's axes, and `variable` picks one array of several. `layout` describes a
    DCA1000 file; the other formats describe themselves and ignore it.

    >>> words = np.tile(np.array([3, 65535, 65533, 1], dtype=np.uint16), (4, 4))
    >>> capture = open_capture(words)
    >>> capture.frame(0)[0, 0, :4].tolist(), capture.notes
    ([3.0, -1.0, -3.0, 1.0], ('the samples are unsigned 16-bit words; they were read as signed',))
    """
    typed("axes", axes, str | None, 'text such as "ramp,rx,sample"')
    typed("layout", layout, Dca1000 | None, "a Dca1000, or a profile's layout()")
    if isinstance(source, np.ndarray):
        with naming("the capture"):
            return _checked(array_source(in_memory(np.asarray(source)), axes), "the capture")
    typed("the capture", source, str | os.PathLike, "a file's path or a numpy array")
    head = _head(source)
    with naming(label(source)):
        found = _open_file(Path(source).absolute(), head, axes, variable, layout)
        return _checked(found, label(source))


def as_capture(capture: Capture | CaptureSource) -> Capture:
    """A caller's capture, opened with the default options if it is a path or an array."""
    return capture if isinstance(capture, Capture) else open_capture(capture)


def _head(path: PathLike) -> bytes:
    try:
        if stat.S_ISREG(Path(path).stat().st_mode):
            with Path(path).open("rb") as file:
                return file.read(1024)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    raise InputError(f"{label(path)} is a folder, a pipe or a device. Give the capture's file.")


def _open_file(
    path: Path, head: bytes, axes: str | None, variable: str | None, layout: Dca1000 | None
) -> FrameReader:
    suffix = path.suffix.lower()
    if not head:
        raise InputError("it is empty. Record or copy it again.")
    if head.startswith(b"\x93NUMPY"):
        return array_source(open_npy(path), axes)
    if head.startswith(b"PK\x03\x04"):
        return array_source(open_npz(path, variable), axes)
    if head.startswith(b"MATLAB 7.3") or _HDF5 in (head[:8], head[512:520]):
        return array_source(open_mat73(path, variable), axes)
    if head.startswith(b"MATLAB") or suffix == ".mat":
        return array_source(open_mat5(path, variable), axes)
    if suffix in (".npy", ".npz"):
        raise InputError(f"it does not begin as a {suffix} file does. Save it again with numpy.")
    if len(head) > 16 and all(32 <= byte < 127 or byte in b"\t\r\n" for byte in head):
        raise InputError("it is text. Give ADC samples as .npy, .npz, .mat or DCA1000 .bin.")
    if layout is not None and (axes is not None or variable is not None):
        raise InputError("--axes and --variable are for arrays; describe this file by --layout.")
    return open_bin(path, layout)


def _checked(source: FrameReader, name: str) -> Capture:
    rows, notes = _probe(source)
    real = not np.iscomplexobj(rows) or not rows.imag.any()
    if real and np.iscomplexobj(rows):
        notes += ("the imaginary parts are all zero, so the samples were read as real",)
    rows = rows.real if real else rows
    repair = find_repair(rows, source.adc_bits)

    def read(index: int) -> Cube:
        with naming(name):
            stored = source.read(index)
            cube = repair.applied(stored.real if real else stored)
            if stored.dtype.kind in "fc":
                _refuse_non_finite(cube, index)
        cube[lost_ramps(stored)] = 0
        return cube

    for index in _probed(source):
        if clipped := clipping_notes(read(index), index):
            notes += clipped
            break

    return Capture(source.frames, *source.shape, real, source.notes + repair.notes + notes, read)


def _probed(source: FrameReader) -> list[int]:
    return sorted({0, source.frames // 2, source.frames - 1})


def _probe(source: FrameReader) -> tuple[Array, tuple[str, ...]]:
    """Rows of samples from the first, middle and last frame, and a note if they lost packets."""
    rows: list[Array] = []
    notes: tuple[str, ...] = ()

    def frames() -> Iterator[int]:
        yield from _probed(source)
        yield from (index for index in range(source.frames) if not rows)

    for index in frames():
        frame = source.read(index)
        _refuse_non_finite(frame, index)
        filled = np.argwhere(frame.any(axis=2))
        # An odd step reaches every Rx of the usual counts.
        ramp, rx = filled[:: len(filled) * frame.shape[2] // _PROBE_SAMPLES | 1].T
        if len(filled):
            rows.append(frame[ramp, rx].astype(complex if np.iscomplexobj(frame) else float))
        lost = int(lost_ramps(frame).sum()) if len(filled) else len(frame)
        if lost and not notes:
            notes = (
                f"runs of zeros, as lost packets leave, touch {lost} of the {len(frame)} ramps of "
                f"frame {index}; such ramps are left out wherever they occur",
            )
    if not rows:
        raise InputError(
            "its samples are all zeros. Check that the radar was streaming, and record it again."
        )
    return np.concatenate(rows), notes


def _refuse_non_finite(frame: Array, index: int) -> None:
    if frame.dtype.kind not in "fc":
        return
    values = np.ascontiguousarray(frame).view(frame.real.dtype)  # real numbers test faster
    if not np.isfinite(values).all():
        ramp, rx, sample = np.unravel_index(np.isfinite(frame).argmin(), frame.shape)
        raise InputError(
            f"frame {index} has NaN or infinite samples, the first at ramp {ramp}, Rx {rx}, "
            f"sample {sample}. Set the ramps that have them to zero, and they are left out."
        )
