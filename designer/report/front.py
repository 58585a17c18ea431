"""The trade-off between the highest order and the number of frames, as a picture."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from designer.tasks.planning import Front
from simulator.plots.canvas import GREY, add_legend, colour, label_points, new_figure, say

_MARGIN = 0.15  # of the largest value: room for the labels of the outermost points


def draw_front(front: Front) -> Figure:
    """Each schedule of a front as a point, labelled with its highest order and its frames."""
    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    if not front.schedules:
        cause = (
            "No schedule exists" if front.status == "infeasible" else "The time limit came first"
        )
        say(axes, f"{cause}, so there is no front.")
        return figure
    points = [(schedule.max_order or 0, len(schedule.frames)) for schedule in front.schedules]
    orders, frames = zip(*points, strict=True)
    axes.step(orders, frames, where="post", color=GREY)
    proven = [schedule.status == "optimal" for schedule in front.schedules]
    for kind, face, name in ((True, colour(0), "proven"), (False, "white", "not proven")):
        if chosen := [point for point, flag in zip(points, proven, strict=True) if flag == kind]:
            axes.plot(*zip(*chosen, strict=True), "o", color=colour(0), mfc=face, label=name)
    if not all(proven):
        add_legend(axes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlim(0, max(orders) * (1 + _MARGIN) + 1)
    axes.set_ylim(0, max(frames) * (1 + _MARGIN) + 1)
    axes.set(xlabel="Highest order", ylabel="Frames")
    axes.set_title("Fewest frames by highest order" + ("" if front.complete else " (incomplete)"))
    axes.grid(alpha=0.3)
    label_points(axes, [(order, count, f"({order}, {count})") for order, count in points])
    return figure
