"""The panels of a closed-loop run, and the one among them that shows its convergence."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulator.loop.result import Simulation
from simulator.plots.angles import angle_panels
from simulator.plots.canvas import MOST_COLOURS, Panel, add_legend, colour, draw_panels, say
from simulator.plots.first_frame import draw_constellation, draw_cut, draw_estimates
from simulator.plots.ghosts import draw_ghosts

_LEAST_DEG = 1e-4  # where a logarithmic axis shows an error of 0
_OVERRUN = 0.04  # of the run's length, so that the error after the last frame shows as a level
_WIDEST_POINTS, _THINNEST_POINTS = 3.5, 1.0  # of lines that may lie on one another


def draw_run(run: Simulation) -> Figure:
    """All panels of a run in one figure, with the angle spectra if they were measured."""
    angles = angle_panels(run.resolution) if run.resolution else []
    return draw_panels([*run_panels(run), *angles])


def run_panels(run: Simulation) -> list[Panel]:
    """Two panels of the first frame, the convergence, and the ghosts before and after."""
    return [
        *_first_frame_panels(run),
        Panel("The true error of each Tx after each frame", partial(_draw_convergence, run=run)),
        Panel("The Doppler spectrum before and after calibration", partial(draw_ghosts, run=run)),
    ]


def _first_frame_panels(run: Simulation) -> list[Panel]:
    step, shot = run._trace.step, run._trace.shot
    if step is None or shot is None:
        cause = "The first calibration frame never had a target."
        if run.cut_short:
            cause = "The time limit came before a frame with a target."
        elif step is None:
            cause = "No frame calibrates a Tx."
        return [Panel(cause, partial(say, text=cause))] * 2
    cut = Panel("The Doppler cut of the first frame", partial(draw_cut, shot=shot, step=step))
    if run.self_calibrating:  # its lines are shared, so it has no super-constellation
        return [cut, Panel("Estimated against true errors", partial(draw_estimates, shot=shot))]
    constellation = partial(draw_constellation, shot=shot, step=step)
    return [cut, Panel("The super-constellation of the first calibrated Tx", constellation)]


def _draw_convergence(axes: Axes, run: Simulation) -> None:
    by_tx = run._trace.readings
    end = max((own[-1].frame for own in by_tx.values()), default=0)
    if not end:
        say(axes, "No frame was run.")
        return
    few = len(run.tx) <= MOST_COLOURS
    thinning = (_WIDEST_POINTS - _THINNEST_POINTS) / len(by_tx)
    seen, quiet = [], []
    for index, (tx, readings) in enumerate(by_tx.items()):
        shade = colour(tx if few else 0)
        frames = [reading.frame for reading in readings] + [end * (1 + _OVERRUN)]
        truth = [max(reading.residual_deg, _LEAST_DEG) for reading in [*readings, readings[-1]]]
        width = _WIDEST_POINTS - thinning * (index + 1) if few else _THINNEST_POINTS / 2
        label = f"Tx{tx}" if few else None
        axes.step(frames, truth, where="post", color=shade, lw=width, label=label)
        own = [
            (r.frame, max(r.estimated_deg, _LEAST_DEG), shade) for r in readings if r.estimated_deg
        ]
        seen += own
        quiet += [mark for mark in own if mark[0] == run.tx[tx].no_spur_frame]
    if not few:
        axes.plot([], [], color=colour(0), label="each Tx")
    for marks, marker, size, name in (
        (seen, "x", 5, "estimated"),
        (quiet, "*", 12, "no spur detected"),
    ):
        if marks:
            frames, levels_deg, shades = map(list, zip(*marks, strict=True))
            area = (size if few else size / 2) ** 2
            axes.scatter(
                frames,
                levels_deg,
                area,
                shades if few else "black",
                marker=marker,
                lw=0.8,
                zorder=3,
            )
            axes.plot([], [], marker, color="black", ms=0.8 * size, label=name)
    if not any(tx.states for tx in run.tx):  # with states the threshold is on other figures
        axes.axhline(run.threshold_deg, color="black", ls="--", lw=0.8, label="threshold")
    if bounds := [tx.bound_deg for tx in run.tx if tx.bound_deg]:
        axes.axhline(max(bounds), color="black", ls=":", lw=0.8, label="one frame's bound")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    title = "True error after each frame" + (",\nup to the time limit" if run.cut_short else "")
    axes.set(yscale="log", xlabel="Frame", ylabel="deg rms", title=title)
    add_legend(axes)
