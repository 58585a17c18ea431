"""`find_targets` on frames of 768 x 4 x 384 real samples with 20 targets, on one thread."""

import time
import tracemalloc
from collections.abc import Iterator
from statistics import median

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.measure import Row
from designer import find_targets, parse_code
from simulator import Capture, Scene
from simulator.model.phases import Cube, points_deg
from simulator.world.echo import Synthetic, modulation

CODES = {"TI's stock code": "0,1/2,5/6,2/3", "A calibration frame": "1/4,0,1/3,2/3"}
RAMPS, RX, SAMPLES, TARGETS = 768, 4, 384, 20
FRAMES = 20


def _cubes(text: str) -> list[Cube]:
    rng, code = np.random.default_rng(0), parse_code(text)
    source = Synthetic(
        scene=Scene(targets=TARGETS), ramps=RAMPS, rx=RX, samples=SAMPLES, real=True, snr_db=10
    )
    phases_deg = [points_deg(s.denominator) + rng.normal(0, 3, s.denominator) for s in code]
    sent = modulation(code, [np.exp(1j * np.radians(own)) for own in phases_deg], RAMPS)
    return [source.frame(sent, rng)[0] for _ in range(5)]


def _capture(cubes: list[Cube], frames: int) -> Capture:
    return Capture(frames, RAMPS, RX, SAMPLES, True, (), lambda at: cubes[at % len(cubes)].copy())


def _per_frame(cubes: list[Cube], text: str, frames: int, clean: bool = False) -> float:
    """The CPU time of a frame over that of its FFT, which is taken between the frames.

    The FFT is the faster of that over range and Doppler, and that over the last two axes.
    """
    ffts_s: dict[tuple[int, int], list[float]] = {(0, 2): [], (1, 2): []}

    def time_ffts(task: str, done: int, total: int | None) -> None:
        for axes, times_s in ffts_s.items():
            start = time.process_time()
            fft.fft2(cubes[0], axes=axes)
            times_s.append(time.process_time() - start)

    start = time.process_time()
    find_targets(_capture(cubes, frames), text, clean=clean, progress=time_ffts)
    own_s = time.process_time() - start - sum(map(sum, ffts_s.values()))
    return own_s / frames / min(map(median, ffts_s.values()))


def _working_mb(cubes: list[Cube], text: str, frames: int) -> float:
    """The peak of the memory, less the list that is returned."""
    tracemalloc.start()
    found = find_targets(_capture(cubes, frames), text)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del found
    return (peak - kept) / 2**20


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        for name, text in CODES.items():
            cubes = _cubes(text)
            found = find_targets(_capture(cubes, len(cubes)), text)
            ratio = _per_frame(cubes, text, FRAMES)
            result = f"{ratio:.1f} x, {len(found.targets) / len(cubes):.1f} targets a frame"
            yield Row(f"{name}: `targets` against `scipy.fft.fft2`", result, "6 x", ratio > 6)

        cleaned = _per_frame(cubes, text, FRAMES, clean=True)
        yield Row("The same with `--clean`", f"{cleaned:.1f} x")
        long = _per_frame(cubes, text, 10 * FRAMES)
        yield Row(f"A frame of {10 * FRAMES}", f"{long:.1f} x", "linear", long > 1.2 * ratio)
        short_mb, long_mb = (_working_mb(cubes, text, count) for count in (FRAMES, 10 * FRAMES))
        result = f"{long_mb:.0f} MB, against {short_mb:.0f} MB for {FRAMES}"
        yield Row(f"Memory for {10 * FRAMES} frames", result, "flat", long_mb > 1.2 * short_mb)
