"""The range-Doppler map of a capture, and its labelled Doppler cut."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plots.canvas import label_points, new_figure
from simulator.plots.cut import FLOOR_DB, draw_spectrum, in_db, mark_lines, on_axis
from simulator.receiver.cleaning.spur_levels import FrameMap, LineLevels

_MOST_LABELS = 16
_ECHO_DB = 15.0  # over the median; noise on one Rx reaches it once in 3e9 bins
_RANGE_MARGIN = 1.25  # shown beyond the farthest echo
_LEAST_RANGE_BINS = 32
_BRIGHTEST_DB = -20.0  # the peaks saturate the colours, so that the spurs show
_LEAST_SPAN_DB = 30.0  # of the colours, so that the noise stays dark


def draw_capture(frame: FrameMap, levels: LineLevels | None) -> Figure:
    """The map of one frame and, if a code was found, the cut through its strongest target."""
    figure = new_figure(12 if levels else 7, 5)
    panels = figure.subplots(1, 2 if levels else 1, squeeze=False)[0]
    title = f"Range-Doppler map of frame {frame.frame}"
    if levels:
        title += f", strongest at bin {levels.range_bin:.0f}"
    draw_maps(figure, [(panels[0], frame, title)])
    if levels is None:
        return figure

    axes, lines, spectrum_db = panels[1], levels.geometry, in_db(levels.cut)
    draw_spectrum(axes, spectrum_db, "#444444")
    mark_lines(axes, spectrum_db, lines.code, range(len(lines.code)))
    axes.set_title("Strongest target of each frame, summed")
    spurs = np.setdiff1d(np.flatnonzero(levels.detected), lines.peaks)
    labels = []
    for line in spurs[np.argsort(-levels.level_dbc[spurs])][:_MOST_LABELS]:
        turns = float(lines.turns[line])
        shift = lines.shift_of(line)
        height_db = float(spectrum_db[round(turns * len(spectrum_db)) % len(spectrum_db)])
        labels.append((on_axis(turns), height_db, f"{shift}\n{levels.level_dbc[line]:.1f} dBc"))
    label_points(axes, labels)
    return figure


def draw_maps(figure: Figure, panels: Sequence[tuple[Axes, FrameMap, str]]) -> None:
    """Maps with their titles, on the colour scale of the first and out to its farthest echo."""
    first = panels[0][1].power
    ramps, size = first.shape
    first_db = in_db(first)
    floor_db = float(np.median(first_db))
    echoes = np.flatnonzero(first_db.max(axis=0) > floor_db + _ECHO_DB)
    farthest = echoes[-1] if len(echoes) else size
    shown = min(max(int(_RANGE_MARGIN * farthest), _LEAST_RANGE_BINS), size)
    turns = np.array([on_axis(row / ramps) for row in range(ramps)])
    low, top = turns.min() - 0.5 / ramps, max(first.max(), np.finfo(float).tiny)
    for axes, own, title in panels:
        level = own.power[turns.argsort(), :shown] / top
        image = axes.imshow(
            10 * np.log10(level + 10 ** (FLOOR_DB / 10)),
            origin="lower",
            aspect="auto",
            interpolation="antialiased",
            extent=(-0.5, shown - 0.5, low, low + 1),
            vmin=floor_db,
            vmax=max(_BRIGHTEST_DB, floor_db + _LEAST_SPAN_DB),
        )
        axes.set(xlabel="Range bin", ylabel="Doppler in turns per ramp", title=title)
    figure.colorbar(image, ax=[own[0] for own in panels], label="dB against the top", extend="max")
