"""The range-Doppler map of one frame, with its targets marked."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.base.validation import counted
from simulator.measure.target_list import TargetList
from simulator.plots.canvas import add_legend, colour, new_figure

_MOST_DEPTH_DB = 100
_ROOM, _LEAST_BINS = 1.5, 16  # the range axis ends so far beyond the last target
_MOST_MARKED = 40  # targets whose peaks are marked too; more would hide the map


def draw_targets(found: TargetList) -> Figure:
    """The first frame that has targets: a ring on each, and a square on each of its peaks."""
    shown, figure = found._map, new_figure(9, 6.5)
    axes = figure.subplots()
    ramps, bins = shown.level_db.shape
    low = (-(ramps // 2) - 0.5) / ramps
    image = axes.imshow(
        np.fft.fftshift(shown.level_db, axes=0),
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        cmap="gray_r",
        extent=(-0.5, bins - 0.5, low, low + 1),
        vmin=max(float(np.median(shown.level_db)), -_MOST_DEPTH_DB),
    )
    figure.colorbar(image, label="dB against the top")
    targets = [target for target in found.targets if target.frame == shown.frame]
    axes.set(xlabel="Range bin", ylabel="Doppler, turns per ramp", autoscale_on=False)
    if targets:  # a near scene would crowd into one edge
        farthest = max(target.range_bin for target in targets)
        axes.set_xlim(right=min(_ROOM * farthest + _LEAST_BINS, bins - 0.5))
    axes.set_title(f"Frame {shown.frame}: {counted(len(targets), 'target')}")
    if shown.metres_per_bin and shown.m_per_s_per_turn:
        axes.secondary_xaxis("top", _scaling(shown.metres_per_bin)).set_xlabel("Range, m")
        axes.secondary_yaxis("right", _scaling(shown.m_per_s_per_turn)).set_ylabel("Speed, m/s")

    strongest = sorted(targets, key=lambda target: -target.snr_db)[:_MOST_MARKED]
    peaks = [(t.range_bin, t.doppler_turns + s) for t in strongest for s in shown.peaks_turns]
    mark = partial(_mark, axes, low)
    sure = [(t.range_bin, t.doppler_turns) for t in targets if not t.doppler_in_doubt]
    unsure = [(t.range_bin, t.doppler_turns) for t in targets if t.doppler_in_doubt]
    mark(sure, "Target", "o", 12, colour(1))
    mark(unsure, "Doppler in doubt", "D", 10, colour(2))
    mark(peaks, "Peak of a Tx", "s", 6, colour(5))
    if targets:
        add_legend(axes)
    return figure


def _mark(
    axes: Axes,
    low_turns: float,
    places: list[tuple[float, float]],
    label: str,
    marker: str,
    size: float,
    edge: str,
) -> None:
    """Open markers, which leave the peaks visible."""
    if places:
        bins, turns = np.array(places).T
        turns = (turns - low_turns) % 1 + low_turns
        axes.plot(bins, turns, marker, ms=size, mfc="none", mec=edge, label=label, clip_on=False)


def _scaling(factor: float) -> tuple[partial[np.ndarray], partial[np.ndarray]]:
    return partial(np.multiply, factor), partial(np.multiply, 1 / factor)
