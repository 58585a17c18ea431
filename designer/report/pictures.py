"""Results as pictures. matplotlib is imported only when one is drawn."""

from pathlib import Path
from typing import TYPE_CHECKING

from designer.tasks.planning import Front
from simulator.base.files import PathLike, check_writable, label, write_atomically
from simulator.base.validation import InputError, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from designer.tasks.spurs import SpurReport
    from simulator.loop.result import Simulation


def picture_kind(path: PathLike) -> str:
    """The format that a path asks for, so that a bad one is refused before long work."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {label(path)}: end its name in .png, .svg or .pdf.")
    return kind


def save_plot(result: "Simulation | SpurReport | Front", path: PathLike) -> None:
    """Draw what `simulate`, `find_spurs` or `tradeoff` returned, as PNG, SVG or PDF."""
    from designer.tasks.spurs import SpurReport
    from simulator.loop.result import Simulation
    from simulator.plots.capture import draw_capture
    from simulator.plots.run import draw_run

    picture_kind(path)
    if isinstance(result, Simulation):
        figure = draw_run(result)
    elif isinstance(result, SpurReport):
        figure = draw_capture(result._capture, result._levels)
    elif isinstance(result, Front):
        figure = _draw_front(result)
    else:
        raise InputError(
            f"cannot draw {shown(result)}; give what simulate, find_spurs or tradeoff returns."
        )
    save_figure(figure, path)


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Write a figure in the format that its path asks for."""
    from simulator.plots.canvas import figure_bytes

    write_atomically(path, figure_bytes(figure, picture_kind(path)))


def _draw_front(front: Front) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    from simulator.plots.canvas import GREY, colour, new_figure

    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    orders = [schedule.max_order or 0 for schedule in front.schedules]
    frames = [len(schedule.frames) for schedule in front.schedules]
    axes.step(orders, frames, where="post", color=GREY)
    for order, count, schedule in zip(orders, frames, front.schedules, strict=True):
        proven = schedule.status == "optimal"
        axes.plot(order, count, "o", color=colour(0), mfc=colour(0) if proven else "white")
        text = f"({order}, {count})" + ("" if proven else " not proven")
        axes.annotate(text, (order, count), xytext=(6, 6), textcoords="offset points")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlim(min(orders, default=1) - 1, max(orders, default=1) * 1.15 + 1)
    axes.set_ylim(0, max(frames, default=1) * 1.1 + 0.5)
    axes.set(xlabel="Highest order", ylabel="Frames")
    axes.set_title("Fewest frames by highest order" + ("" if front.complete else " (incomplete)"))
    axes.grid(alpha=0.3)
    return figure
