"""`clean` on a radar's frames, file to file, on one thread."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.live import CODES, FRAMES, cubes_of, ffts_per_frame, in_turn
from benchmarks.measure import Row, python_process
from designer import clean
from simulator.io.captures.npy_writer import npy_writer
from simulator.model.phases import Cube


def _per_frame(path: Path, text: str, cubes: list[Cube], frames: int) -> float:
    capture, output = in_turn(cubes, frames), path.with_name("cleaned.npy")
    with npy_writer(path, capture) as add:
        for index in range(frames):
            add(capture.frame(index))
    return ffts_per_frame(
        lambda _, progress: clean(path, text, output, progress=progress), frames, cubes[0]
    )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder) / "capture.npy"
        for name, text in CODES.items():
            cubes = cubes_of(text)
            done = clean(in_turn(cubes, len(cubes)), text)
            ratio = _per_frame(path, text, cubes, FRAMES)
            spurs = f"{done.spur_before_dbc:.0f} to {done.spur_after_dbc:.0f} dBc"
            result = f"{ratio:.1f} x; spurs {spurs}"
            yield Row(f"{name}: `clean` against `scipy.fft.fft2`", result, "10 x", ratio > 10)

        words = ["-m", "designer", "clean", str(path), "-o", str(path.with_name("cleaned.npy"))]
        _, short_mb = python_process(*words)
        long = _per_frame(path, text, cubes, 10 * FRAMES)
        yield Row(f"A frame of {10 * FRAMES}", f"{long:.1f} x", "linear", long > 1.2 * ratio)
        _, long_mb = python_process(*words)
        result = f"{long_mb:.0f} MB, against {short_mb:.0f} MB for {FRAMES}"
        missed = long_mb > min(1.2 * short_mb, 500)
        yield Row(f"The command's memory for {10 * FRAMES} frames", result, "flat, 500 MB", missed)
