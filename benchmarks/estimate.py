"""`estimate` on a radar's frames, on one thread."""

from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from benchmarks.live import CODES, FRAMES, Job, at_length, cubes_of, ffts_per_frame, in_turn
from benchmarks.measure import Row
from designer import estimate
from simulator.model.phases import Cube

ALL_CODES = {**CODES, "A self-calibrating code": "1/10,1/5,1/2,4/5"}


def _job(cubes: list[Cube], text: str) -> Job:
    return lambda frames, progress: estimate(in_turn(cubes, frames), text, progress=progress)


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        for name, text in ALL_CODES.items():
            cubes = cubes_of(text)
            found = estimate(in_turn(cubes, FRAMES), text)
            # A frame that is left out costs less, so the count is part of the result.
            used = max(own.frames for own in found.tx)
            ratio = ffts_per_frame(_job(cubes, text), FRAMES, cubes[0])
            result = f"{ratio:.1f} x, {used} of {FRAMES} frames used"
            yield Row(f"{name}: `estimate` against `scipy.fft.fft2`", result, "6 x", ratio > 6)
        yield from at_length(_job(cubes, text), cubes[0], ratio)
