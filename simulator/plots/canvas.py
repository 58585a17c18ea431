"""Figures without a screen, and their bytes, which are the same each time."""

import io
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, offset_copy

GREY = "#9a9a9a"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c564b")
MOST_COLOURS = len(_COLOURS)
_NO_DATES: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_PANEL_INCHES = (6.0, 4.3)
_LONE_PANEL_INCHES = (4.9, 4.1)  # its 9-point text is still 9 px high on a phone of 390 px
_LONE_PANEL_DPI = 150
_SMALL_POINTS = 9
_BELOW_LABEL_POINTS = 34  # clears the ticks' numbers and the axis label
_LEGEND_LETTERS = 60  # in one row of a legend under the narrowest panel
_HANDLE_LETTERS = 6  # the room that an entry's symbol and its gaps take
_CLEARANCE_POINTS = 5  # around a labelled point: a marker's radius and a little more
# Where a label may stand, as steps right and up from its point, the best first.
_SIDES = ((1, 1), (0, 1), (-1, -1), (0, -1), (-1, 1), (1, -1), (1, 0), (-1, 0))


class Panel(NamedTuple):
    """One plot: what it shows, in words, and how to draw it."""

    description: str
    draw: Callable[[Axes], None]


def colour(index: int) -> str:
    """A colour that colour-blind readers can tell from its neighbours."""
    return _COLOURS[index % len(_COLOURS)]


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches."""
    return Figure(figsize=(width, height), dpi=100, layout="constrained")


def draw_panels(panels: Sequence[Panel]) -> Figure:
    """An even number of panels in one figure, two to a row."""
    rows, (width, height) = len(panels) // 2, _PANEL_INCHES
    figure = new_figure(2 * width, rows * height)
    figure.set_layout_engine("constrained", h_pad=0.1)
    for axes, panel in zip(figure.subplots(rows, 2, squeeze=False).flat, panels, strict=True):
        panel.draw(axes)
    return figure


def draw_panel(panel: Panel) -> Figure:
    """A panel by itself, small and sharp enough for a phone."""
    figure = new_figure(*_LONE_PANEL_INCHES)
    figure.set_dpi(_LONE_PANEL_DPI)
    axes = figure.subplots()
    panel.draw(axes)
    axes.title.set_fontsize("medium")
    return figure


def say(axes: Axes, text: str) -> None:
    """Words in place of a plot that has nothing to show."""
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()


def add_legend(axes: Axes) -> None:
    """A legend below the axes, where it hides no data, in as many columns as fit."""
    widths = [len(label) + _HANDLE_LETTERS for label in axes.get_legend_handles_labels()[1]]
    columns = len(widths)
    while columns > 1 and sum(map(max, np.array_split(widths, columns))) > _LEGEND_LETTERS:
        columns -= 1
    below = offset_copy(
        axes.transAxes, axes.get_figure(root=True), y=-_BELOW_LABEL_POINTS, units="points"
    )
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        borderaxespad=0,
        ncols=max(columns, 1),
        fontsize=_SMALL_POINTS,
        frameon=False,
        columnspacing=1,
        handlelength=1.5,
        handletextpad=0.5,
    )


def label_points(axes: Axes, labels: Iterable[tuple[float, float, str]]) -> None:
    """Write each text beside its point (x, y), clear of the other texts and points.

    Earlier labels have the first choice, and one that finds no room is left out. A label crosses a
    curve only if it must. Call it last, when the figure's limits, titles and legends are set.
    """
    labels, figure = list(labels), axes.get_figure(root=True)
    assert figure is not None
    figure.draw_without_rendering()
    clearance = _CLEARANCE_POINTS * figure.dpi / 72
    spots = (axes.transData.transform((x, y)) for x, y, _ in labels)
    taken = [Bbox([spot, spot]).padded(clearance / 2) for spot in spots]
    curves = [
        line.get_path().transformed(line.get_transform())
        for line in axes.lines
        if line.get_linestyle() != "None"
    ]

    def crossings(label: Annotation) -> int:
        box = label.get_window_extent()
        return sum(curve.intersects_bbox(box, filled=False) for curve in curves)

    def has_room(label: Annotation) -> bool:
        box = label.get_window_extent()
        return axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken)

    for x, y, text in labels:
        choices = [_label(axes, x, y, text, side) for side in _SIDES]
        best = min(filter(has_room, choices), key=crossings, default=None)
        for label in choices:
            if label is best:
                taken.append(label.get_window_extent().padded(clearance / 4))
            else:
                label.remove()


def _label(axes: Axes, x: float, y: float, text: str, side: tuple[int, int]) -> Annotation:
    right, up = side
    return axes.annotate(
        text,
        (x, y),
        xytext=(right * _CLEARANCE_POINTS, up * _CLEARANCE_POINTS),
        textcoords="offset points",
        ha=("right", "center", "left")[right + 1],
        va=("top", "center", "bottom")[up + 1],
        fontsize=_SMALL_POINTS,
        in_layout=False,
    )


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """A figure as `png`, `svg` or `pdf`."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "ddmcal"}):
        figure.savefig(buffer, format=kind, metadata=_NO_DATES[kind])
    return buffer.getvalue()
