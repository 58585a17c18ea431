"""The range-Doppler map of one frame, with its targets marked."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.base.validation import counted
from simulator.plots.canvas import add_legend, colour, label_points, new_figure
from simulator.receiver.targets.target_list import DetectedTarget, TargetList, TargetMap

_MOST_DEPTH_DB = 100
_OVERLAP = 0.03  # of a turn, repeated beyond either end, so that a peak at 1/2 shows whole
_ROOM, _LEAST_BINS = 1.5, 16  # the range axis ends so far beyond the last target
_MOST_MARKED = 30  # targets that get a number, and marks on their peaks; more would hide the map
_MOST_TX_NAMED = 16


def draw_targets(found: TargetList) -> Figure:
    """The first frame that has targets: a ring and its number on each, a square on its peaks."""
    shown, figure = found._map, new_figure(9, 6.5)
    axes = figure.subplots()
    _draw_map(figure, axes, shown)
    targets = [target for target in found.targets if target.frame == shown.frame]
    axes.set_title(f"Frame {shown.frame}: {counted(len(targets), 'target')}")
    if not targets:
        return figure
    # A near scene would crowd into one edge.
    farthest = max(target.range_bin for target in targets)
    axes.set_xlim(right=min(_ROOM * farthest + _LEAST_BINS, axes.get_xlim()[1]))

    numbers = sorted(range(len(targets)), key=lambda at: -targets[at].snr_db)[:_MOST_MARKED]
    sure = [(t.range_bin, t.doppler_turns) for t in targets if not t.doppler_in_doubt]
    unsure = [(t.range_bin, t.doppler_turns) for t in targets if t.doppler_in_doubt]
    peaks = [place for at in numbers for place in _peaks(targets[at], shown)]
    _mark(axes, sure, "Target", "o", 12, colour(1))
    _mark(axes, unsure, "Doppler in doubt", "D", 10, colour(2))
    _mark(axes, peaks, "Peak of a Tx", "s", 6, colour(5))
    add_legend(axes)
    labels = {(targets[at].range_bin, targets[at].doppler_turns): f"#{at}" for at in numbers}
    names = {}
    for tx, place in enumerate(_peaks(targets[numbers[0]], shown)[:_MOST_TX_NAMED]):
        names[place] = f"{labels.pop(place, '')} Tx{tx}".strip()
    label_points(axes, [(*place, text) for place, text in (names | labels).items()])
    return figure


def _draw_map(figure: Figure, axes: Axes, shown: TargetMap) -> None:
    ramps, bins = shown.level_db.shape
    last = int(np.ceil((0.5 + _OVERLAP) * ramps))
    image = axes.imshow(
        shown.level_db[np.arange(-last, last + 1) % ramps],
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        cmap="gray_r",
        extent=(-0.5, bins - 0.5, -(last + 0.5) / ramps, (last + 0.5) / ramps),
        vmin=max(float(np.median(shown.level_db)), -_MOST_DEPTH_DB),
    )
    figure.colorbar(image, label="dB against the top")
    axes.set(xlabel="Range bin", ylabel="Doppler, turns per ramp", autoscale_on=False)
    if shown.metres_per_bin and shown.m_per_s_per_turn:
        axes.secondary_xaxis("top", _scaling(shown.metres_per_bin)).set_xlabel("Range, m")
        axes.secondary_yaxis("right", _scaling(shown.m_per_s_per_turn)).set_ylabel("Speed, m/s")


def _peaks(target: DetectedTarget, shown: TargetMap) -> list[tuple[float, float]]:
    """Where each Tx's peak of a target lies on the map."""
    turns = target.doppler_turns + shown.peaks_turns
    return [(target.range_bin, turn) for turn in (turns - np.rint(turns)).tolist()]


def _mark(
    axes: Axes, places: list[tuple[float, float]], label: str, marker: str, size: float, edge: str
) -> None:
    """Open markers, which leave the peaks visible."""
    if places:
        bins, turns = np.array(places).T
        axes.plot(bins, turns, marker, ms=size, mfc="none", mec=edge, label=label, clip_on=False)


def _scaling(factor: float) -> tuple[partial[np.ndarray], partial[np.ndarray]]:
    return partial(np.multiply, factor), partial(np.multiply, 1 / factor)
