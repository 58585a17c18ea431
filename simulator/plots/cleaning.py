"""The range-Doppler map and the Doppler cut of a capture, before and after cancelling."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plots.canvas import add_legend, colour, label_points, new_figure
from simulator.plots.capture import draw_maps
from simulator.plots.cut import FLOOR_DB, draw_spectrum, on_axis
from simulator.receiver.cleaning.tally import CleanedSpur, Comparison

_MOST_LABELS = 6  # of three lines each; more would cover the curves


def draw_cleaning(comparison: Comparison, spurs: Sequence[CleanedSpur]) -> Figure:
    """Both maps on one colour scale and, if a target showed the code, the cuts through it."""
    with_cut = comparison.cuts.size > 0
    figure = new_figure(11, 7.6 if with_cut else 4.2)
    panels = figure.subplot_mosaic("BA;CC" if with_cut else "BA")
    frame = comparison.before.frame
    draw_maps(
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
    for spur in sorted(spurs, key=lambda spur: -spur.before_dbc)[:_MOST_LABELS]:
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
