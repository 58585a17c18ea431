"""Figures without a screen, and their bytes, which are the same each time."""

import io

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

GREY = "#9a9a9a"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c564b")
MOST_COLOURS = len(_COLOURS)
_NO_DATES: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def colour(index: int) -> str:
    """A colour that colour-blind readers can tell from its neighbours."""
    return _COLOURS[index % len(_COLOURS)]


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches."""
    return Figure(figsize=(width, height), dpi=100, layout="constrained")


def add_legend(axes: Axes) -> None:
    """A legend below the axes, where it hides no data."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, fontsize=8, frameon=False)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """A figure as `png`, `svg` or `pdf`."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "ddmcal"}):
        figure.savefig(buffer, format=kind, metadata=_NO_DATES[kind])
    return buffer.getvalue()
