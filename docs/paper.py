"""Reproduce the two tables and the convergence figure of "Relaxed Multi-Tx DDM Online Calibration".

Usage: python docs/paper.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from designer import Frame, Problem, Schedule, minimum_orders, simulate
from simulator import Errors, Scene

TX = 2  # the paper's Tx of interest, which keeps its four phases (QPSK)
FRAME = Frame(orders=(1, 3, 4, 3), factors=(0, 1, 1, 2), calibrates=(TX,))
FRAMES, RAMPS = 20, 256
# The paper states none of these three.
ERROR_DEG, LEARNING_RATE, SNR_DB = 3.0, 0.3, 10.0


def print_tables():
    """The least order of a frame that calibrates one Tx, beside what the paper prints."""
    print("     Table 1 (strict)   Table 2 (relaxed)")
    print("Tx   paper   ddmcal     paper   ddmcal")
    for row in minimum_orders(range(2, 7)).rows:
        strict = f"{row.paper_strict:<8}{row.strict:<11}"
        print(f"{row.tx:<5}{strict}{row.paper_relaxed:<8}{row.relaxed}")


def run_the_papers_loop():
    """One target, and a loop that takes a fixed share of each estimate off the phases."""
    return simulate(
        Schedule(problem=Problem(tx=4, ramps=RAMPS), frames=[FRAME]),
        errors=Errors(rms_deg=ERROR_DEG),
        scene=Scene(targets=1),
        snr_db=SNR_DB,
        passes=FRAMES,
        learning_rate=LEARNING_RATE,
        resolution=False,
    )


def draw(readings):
    """The estimated error of each point by frame, and the frames in which no spur was detected."""
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    frames = [reading.frame for reading in readings]
    by_point = np.transpose([reading.estimated_points_deg for reading in readings])
    for point, error_deg in enumerate(by_point):
        axes.plot(frames, error_deg, ".-", label=f"{90 * point} deg")
    quiet = [reading.frame for reading in readings if not reading.spur_detected]
    axes.plot(quiet, [by_point.min()] * len(quiet), "^", color="red", label="no spur detected")
    axes.set(xlabel="Frame", ylabel="Estimated phase error in deg", xticks=range(0, FRAMES + 1, 2))
    axes.set_title(f"The four points of Tx{TX} in the paper's closed loop")
    axes.grid(alpha=0.3)
    axes.legend(ncols=2)
    return figure


def main(picture="paper.png"):
    print_tables()
    result = run_the_papers_loop().tx[TX]
    draw([reading for reading in result.convergence if reading.estimated_points_deg]).savefig(
        picture
    )
    print(
        f"\nTx{TX}: the true error falls from {result.initial_deg:.2f} to "
        f"{result.residual_deg:.2f} deg rms in {FRAMES} frames. Wrote {picture}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:2])
