"""The range-Doppler map of a capture, and its labelled Doppler cut."""

from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

from simulator.io.captures.capture import Capture
from simulator.measure.levels import Levels
from simulator.plots.canvas import colour, new_figure
from simulator.plots.cut import draw_spectrum, in_db, mark_lines
from simulator.receiver.range_cells import range_doppler_power

_MOST_LABELS = 16


def draw_capture(capture: Capture, levels: Levels | None) -> Figure:
    """The map of one frame and, if a code was found, the cut through its strongest target."""
    figure = new_figure(12 if levels else 7, 5)
    panels = figure.subplots(1, 2 if levels else 1, squeeze=False)[0]
    frame = levels.frame if levels else 0
    level = np.fft.fftshift(range_doppler_power(capture.frame(frame)), axes=0)
    level_db = in_db(level)
    low = -(capture.ramps // 2) - 0.5
    image = panels[0].imshow(
        level_db,
        origin="lower",
        aspect="auto",
        interpolation="antialiased",
        extent=(-0.5, level.shape[1] - 0.5, low, low + capture.ramps),
        vmin=float(np.median(level_db)),
    )
    figure.colorbar(image, label="dB against the top")
    panels[0].set(xlabel="Range bin", ylabel="Doppler bin", title=f"Frame {frame}")
    if levels is None:
        return figure

    panels[0].plot(levels.range_bin, low + capture.ramps, "v", color=colour(1), clip_on=False)
    axes, lines, spectrum_db = panels[1], levels.lines, in_db(levels.cut)
    draw_spectrum(axes, spectrum_db, "#444444")
    mark_lines(axes, spectrum_db, lines.code, range(len(lines.code)))
    axes.set_title("Strongest target, summed over frames")
    spurs = np.setdiff1d(np.flatnonzero(levels.detected), lines.peaks)
    for line in spurs[np.argsort(-levels.level_dbc[spurs])][:_MOST_LABELS]:
        turns = float(lines.turns[line])
        axes.annotate(
            f"{Fraction(turns).limit_denominator(max(lines.orders))}\n"
            f"{levels.level_dbc[line]:.1f} dBc",
            (turns, spectrum_db[round(turns * len(spectrum_db)) % len(spectrum_db)]),
            xytext=(0, 9),
            textcoords="offset points",
            ha="center",
            fontsize=8,
        )
    return figure
