"""`clean` on frames of 768 x 4 x 384 real samples with 20 targets, on one thread."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.measure import Row, python_process
from benchmarks.targets import CODES, FRAMES, _cubes
from designer import clean
from simulator import open_capture
from simulator.io.captures.npy_writer import npy_writer
from simulator.model.phases import Cube


def _write(path: Path, cubes: list[Cube], frames: int) -> None:
    with npy_writer(
        path, open_capture(np.broadcast_to(cubes[0], (frames, *cubes[0].shape)))
    ) as add:
        for index in range(frames):
            add(cubes[index % len(cubes)])


def _per_frame(path: Path, text: str, cube: Cube) -> tuple[float, str]:
    """The CPU time of a frame, file to file, over that of its FFT; and what became of the spurs.

    The FFT is taken between the frames, and is the faster of that over range and Doppler, and that
    over the last two axes.
    """
    ffts_s: dict[tuple[int, int], list[float]] = {(0, 2): [], (1, 2): []}

    def time_ffts(task: str, done: int, total: int | None) -> None:
        for axes, times_s in ffts_s.items():
            start = time.process_time()
            fft.fft2(cube, axes=axes)
            times_s.append(time.process_time() - start)

    start = time.process_time()
    done = clean(path, text, path.with_name("cleaned.npy"), progress=time_ffts)
    own_s = time.process_time() - start - sum(map(sum, ffts_s.values()))
    spurs = f"{done.spur_before_dbc:.0f} to {done.spur_after_dbc:.0f} dBc"
    return own_s / done.frames / min(map(median, ffts_s.values())), spurs


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder) / "capture.npy"
        for name, text in CODES.items():
            cubes = _cubes(text)
            _write(path, cubes, FRAMES)
            ratio, spurs = _per_frame(path, text, cubes[0])
            result = f"{ratio:.1f} x; spurs {spurs}"
            yield Row(f"{name}: `clean` against `scipy.fft.fft2`", result, "10 x", ratio > 10)

        words = ["-m", "designer", "clean", str(path), "-o", str(path.with_name("cleaned.npy"))]
        _, short_mb = python_process(*words)
        _write(path, cubes, 10 * FRAMES)
        long, _ = _per_frame(path, text, cubes[0])
        yield Row(f"A frame of {10 * FRAMES}", f"{long:.1f} x", "linear", long > 1.2 * ratio)
        _, long_mb = python_process(*words)
        result = f"{long_mb:.0f} MB, against {short_mb:.0f} MB for {FRAMES}"
        missed = long_mb > min(1.2 * short_mb, 500)
        yield Row(f"The command's memory for {10 * FRAMES} frames", result, "flat, 500 MB", missed)
