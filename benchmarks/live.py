"""What a frame costs `estimate`, `targets` and `clean`, against the frame's own 2-D FFT.

The frames are as a radar sends them: 768 x 4 x 384 real samples with 20 targets. A frame's cost is
the CPU time of the whole command on a .npy file of 60 frames, less that on 10 frames, over 50.
`python -m benchmarks.live targets` measures one command, in one round.
"""

import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import numpy as np
from scipy import fft

from benchmarks.measure import Row, python_process
from designer import parse_code
from simulator import Scene
from simulator.model.phases import Cube, points_deg
from simulator.world.echo import Synthetic, modulation

CODES = {
    "TI's stock code": "0,1/2,5/6,2/3",
    "A calibration frame": "1/4,0,1/3,2/3",
    "A self-calibrating code": "1/10,1/5,1/2,4/5",
}
GOALS_FFTS = {"estimate": 5, "targets": 4, "clean": 7}
RAMPS, RX, SAMPLES, TARGETS = 768, 4, 384, 20
FEW_FRAMES, MANY_FRAMES = 10, 60
FLAT_MEMORY = 1.2  # the most that the peak may grow from the few frames to the many


def cubes_of(text: str) -> list[Cube]:
    """Ten frames of different scenes, with errors of 3 deg rms."""
    rng, code = np.random.default_rng(0), parse_code(text)
    source = Synthetic(
        scene=Scene(targets=TARGETS), ramps=RAMPS, rx=RX, samples=SAMPLES, real=True, snr_db=10
    )
    phases_deg = [points_deg(s.denominator) + rng.normal(0, 3, s.denominator) for s in code]
    sent = modulation(code, [np.exp(1j * np.radians(row)) for row in phases_deg], RAMPS)
    return [source.frame(sent, rng)[0] for _ in range(FEW_FRAMES)]


def fft_seconds(cubes: Sequence[Cube]) -> float:
    """The CPU time of one FFT: over range and Doppler, or over the last two axes if faster."""

    def seconds(cube: Cube, axes: tuple[int, int]) -> float:
        start = time.process_time()
        fft.fft2(cube, axes=axes)
        return time.process_time() - start

    return min(median(seconds(cube, axes) for cube in cubes) for axes in ((0, 2), (1, 2)))


def _code_rows(name: str, commands: Sequence[str], rounds: int, folder: Path) -> Iterator[Row]:
    cubes = cubes_of(CODES[name])
    paths = [folder / "few.npy", folder / "many.npy"]
    for path, frames in zip(paths, (FEW_FRAMES, MANY_FRAMES), strict=True):
        np.save(path, cubes * (frames // len(cubes)))
    for command in commands:
        flags = ["--code", CODES[name], "--axes", "frame,ramp,rx,sample"]
        flags += ["-o", str(folder / "cleaned.npy")] if command == "clean" else []
        ratios = []
        for _ in range(rounds):
            before_s = fft_seconds(cubes)
            (few_s, few_mb), (many_s, many_mb) = (
                python_process("-m", "designer", command, str(path), *flags, cpu=True)
                for path in paths
            )
            frame_s = (many_s - few_s) / (MANY_FRAMES - FEW_FRAMES)
            ratios.append(frame_s / ((before_s + fft_seconds(cubes)) / 2))
        ratio, goal = median(ratios), GOALS_FFTS[command]
        yield Row(
            f"{name}: `{command}` against `scipy.fft.fft2`",
            f"{ratio:.1f} x; {many_mb:.0f} MB, against {few_mb:.0f} MB for {FEW_FRAMES} frames",
            f"{goal} x, flat memory",
            ratio > goal or many_mb > FLAT_MEMORY * few_mb,
        )


def rows(commands: Sequence[str] = tuple(GOALS_FFTS), rounds: int = 3) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name in CODES:
            yield from _code_rows(name, commands, rounds, Path(folder))


if __name__ == "__main__":
    for row in rows(sys.argv[1:] or tuple(GOALS_FFTS), rounds=1):
        print(f"{row.name}: {row.result} (goal: {row.goal}){' MISSED' * row.missed}", flush=True)
