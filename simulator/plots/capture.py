"""The range-Doppler map of a capture and its Doppler cut, for `spurs` and for `clean`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plots.canvas import add_legend, colour, label_points, new_figure
from simulator.plots.cut import FLOOR_DB, draw_spectrum, in_db, mark_lines, on_axis
from simulator.receiver.cleaning.spur_levels import FrameMap, LineLevels
from simulator.receiver.cleaning.tally import CleanedSpur, Comparison

_MOST_LABELS = 16
_ECHO_DB = 15.0  # over the median; noise on one Rx reaches it once in 3e9 bins
_RANGE_MARGIN = 1.25  # shown beyond the farthest echo
_LEAST_RANGE_BINS = 32
_BRIGHTEST_DB = -20.0  # the peaks saturate the colours, so that the spurs show
_LEAST_SPAN_DB = 30.0  # of the colours, so that the noise stays dark
_MOST_LONG_LABELS = 6  # of three lines each; more would cover the curves


def draw_capture(frame: FrameMap, levels: LineLevels | None) -> Figure:
    """The map of one frame and, if a code was found, the cut through its strongest target."""
    figure = new_figure(12 if levels else 7, 5)
    panels = figure.subplots(1, 2 if levels else 1, squeeze=False)[0]
    title = f"Range-Doppler map of frame {frame.frame}"
    if levels:
        title += f", strongest at bin {levels.range_bin:.0f}"
    _draw_maps(figure, [(panels[0], frame, title)])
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


def _draw_maps(figure: Figure, panels: Sequence[tuple[Axes, FrameMap, str]]) -> None:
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
    for axes, shown_map, title in panels:
        level = shown_map.power[turns.argsort(), :shown] / top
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
    all_axes = [axes for axes, _, _ in panels]
    figure.colorbar(image, ax=all_axes, label="dB against the top", extend="max")


def draw_cleaning(comparison: Comparison, spurs: Sequence[CleanedSpur]) -> Figure:
    """Both maps on one colour scale and, if a target showed the code, the cuts through it."""
    with_cut = comparison.cuts.size > 0
    figure = new_figure(11, 7.6 if with_cut else 4.2)
    panels = figure.subplot_mosaic("BA;CC" if with_cut else "BA")
    frame = comparison.before.frame
    _draw_maps(
        figure,
        [
            (panels["B"], comparison.before, f"Range-Doppler map of frame {frame}, as recorded"),
            (panels["A"], comparison.after, "The same, cleaned"),
        ],
    )
    if with_cut:
        _draw_cuts(
            panels["C"], comparison, [spur for spur in spurs if spur.code == comparison.code]
        )
    return figure


def _draw_cuts(axes: Axes, comparison: Comparison, spurs: Sequence[CleanedSpur]) -> None:
    cuts = comparison.cuts / comparison.cuts[0].max()
    before_db, after_db = 10 * np.log10(cuts + 10 ** (FLOOR_DB / 10))
    draw_spectrum(axes, before_db, colour(1), "as recorded")
    draw_spectrum(axes, after_db, colour(0), "cleaned")
    axes.set_title("Strongest target of each frame, summed")
    labels, held_out = [], []
    for spur in sorted(spurs, key=lambda spur: -spur.before_dbc)[:_MOST_LONG_LABELS]:
        before, after = f"{spur.before_dbc:.0f}", f"{spur.after_dbc:.0f}"
        text = f"{spur.shift}\n{before} dBc" + ("" if after == before else f"\nto {after}")
        if after != before:
            held_out.append((on_axis(float(spur.shift)), spur.after_dbc))
        labels.append((on_axis(float(spur.shift)), spur.before_dbc, text))
    if held_out:
        marks = np.array(held_out).T
        axes.plot(*marks, "_", color="black", ms=12, label="held out")
    add_legend(axes)
    label_points(axes, labels)
