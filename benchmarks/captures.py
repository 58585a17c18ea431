"""`ddmcal estimate` on long captures, which this writes to a temporary folder."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.frames import CODE, RAMPS, RX, SAMPLES
from benchmarks.measure import Row, python_process
from designer.model.codes import format_code
from simulator import Scene
from simulator.model.phases import points_deg
from simulator.world.echo import Synthetic, modulation

FLAGS = {
    "bin": f"--layout 4-lane --ramps {RAMPS} --rx {RX} --samples {SAMPLES}",
    "npy": "--axes frame,ramp,rx,sample,iq",
}


def _write(path: Path, frames: int) -> None:
    """Frames of 1 MB, sixteen different ones in turn."""
    rng = np.random.default_rng(0)
    source = Synthetic(scene=Scene(), ramps=RAMPS, rx=RX, samples=SAMPLES, snr_db=20)
    phasors = [np.exp(1j * np.radians(points_deg(shift.denominator))) for shift in CODE]
    cubes = [source.frame(modulation(CODE, phasors, RAMPS), rng)[0] for _ in range(16)]
    parts = [500 * np.stack([cube.real, cube.imag], axis=-1) for cube in cubes]
    with path.open("wb") as file:
        if path.suffix == ".npy":
            head = {"descr": "<i2", "fortran_order": False, "shape": (frames, *parts[0].shape)}
            np.lib.format.write_array_header_1_0(file, head)
        else:
            parts = [part.transpose(0, 2, 3, 1) for part in parts]
        blocks = [part.astype("<i2").tobytes() for part in parts]
        file.writelines(blocks[index % len(blocks)] for index in range(frames))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for kind, flags in FLAGS.items():
            path, runs = Path(folder) / f"capture.{kind}", []
            for frames in (512, 2048):
                _write(path, frames)
                words = ["estimate", str(path), "--code", format_code(CODE), *flags.split()]
                runs.append(python_process("-m", "designer", *words))
            path.unlink()
            (short_s, _), (long_s, peak_mb) = runs
            result = (
                f"{long_s:.0f} s, {long_s / short_s:.1f} x the time of 0.5 GB; {peak_mb:.0f} MB"
            )
            yield Row(
                f"2 GB of .{kind}", result, "linear, 500 MB", peak_mb > 500 or long_s > 5 * short_s
            )
