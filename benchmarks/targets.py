"""`find_targets` on a radar's frames, on one thread."""

from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from benchmarks.live import CODES, FRAMES, Job, at_length, cubes_of, ffts_per_frame, in_turn
from benchmarks.measure import Row
from designer import find_targets
from simulator.model.phases import Cube


def _job(cubes: list[Cube], text: str, clean: bool = False) -> Job:
    return lambda frames, progress: find_targets(
        in_turn(cubes, frames), text, clean=clean, progress=progress
    )


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        for name, text in CODES.items():
            cubes = cubes_of(text)
            found = find_targets(in_turn(cubes, len(cubes)), text)
            ratio = ffts_per_frame(_job(cubes, text), FRAMES, cubes[0])
            result = f"{ratio:.1f} x, {len(found.targets) / len(cubes):.1f} targets a frame"
            yield Row(f"{name}: `targets` against `scipy.fft.fft2`", result, "6 x", ratio > 6)

        cleaned = ffts_per_frame(_job(cubes, text, clean=True), FRAMES, cubes[0])
        yield Row("The same with `--clean`", f"{cleaned:.1f} x")
        yield from at_length(_job(cubes, text), cubes[0], ratio)
