"""Frames as a radar sends them, 768 x 4 x 384 real samples with 20 targets, and their cost."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np
from scipy import fft

from benchmarks.measure import Row
from designer import parse_code
from simulator import Capture, Scene
from simulator.base.progress import Progress, silent
from simulator.model.phases import Cube, points_deg
from simulator.world.echo import Synthetic, modulation

CODES = {"TI's stock code": "0,1/2,5/6,2/3", "A calibration frame": "1/4,0,1/3,2/3"}
RAMPS, RX, SAMPLES, TARGETS = 768, 4, 384, 20
FRAMES = 20

Job = Callable[[int, Progress], object]
"""Works through so many frames, and reports its progress between them."""


def cubes_of(text: str) -> list[Cube]:
    """Five frames of different scenes, with errors of 3 deg rms."""
    rng, code = np.random.default_rng(0), parse_code(text)
    source = Synthetic(
        scene=Scene(targets=TARGETS), ramps=RAMPS, rx=RX, samples=SAMPLES, real=True, snr_db=10
    )
    phases_deg = [points_deg(s.denominator) + rng.normal(0, 3, s.denominator) for s in code]
    sent = modulation(code, [np.exp(1j * np.radians(own)) for own in phases_deg], RAMPS)
    return [source.frame(sent, rng)[0] for _ in range(5)]


def in_turn(cubes: list[Cube], frames: int) -> Capture:
    """A capture that repeats these frames."""
    return Capture(frames, RAMPS, RX, SAMPLES, True, (), lambda at: cubes[at % len(cubes)].copy())


def ffts_per_frame(job: Job, frames: int, cube: Cube) -> float:
    """The CPU time of a frame over that of its FFT, which is taken between the frames.

    The FFT is the faster of that over range and Doppler, and that over the last two axes.
    """
    ffts_s: dict[tuple[int, int], list[float]] = {(0, 2): [], (1, 2): []}

    def time_ffts(task: str, done: int, total: int | None) -> None:
        for axes, times_s in ffts_s.items():
            start = time.process_time()
            fft.fft2(cube, axes=axes)
            times_s.append(time.process_time() - start)

    start = time.process_time()
    job(frames, time_ffts)
    own_s = time.process_time() - start - sum(map(sum, ffts_s.values()))
    return own_s / frames / min(map(median, ffts_s.values()))


def at_length(job: Job, cube: Cube, short_ratio: float) -> Iterator[Row]:
    """Time and memory at ten times the usual length."""
    long = ffts_per_frame(job, 10 * FRAMES, cube)
    yield Row(f"A frame of {10 * FRAMES}", f"{long:.1f} x", "linear", long > 1.2 * short_ratio)
    short_mb, long_mb = (_working_mb(job, frames) for frames in (FRAMES, 10 * FRAMES))
    result = f"{long_mb:.0f} MB, against {short_mb:.0f} MB for {FRAMES}"
    yield Row(f"Memory for {10 * FRAMES} frames", result, "flat", long_mb > 1.2 * short_mb)


def _working_mb(job: Job, frames: int) -> float:
    """The peak of the memory, less the result that is returned."""
    tracemalloc.start()
    result = job(frames, silent)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 2**20
