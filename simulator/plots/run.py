"""The four pictures of a closed-loop run."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from simulator.estimators.clean_lines import receive_cells
from simulator.estimators.interface import Reception
from simulator.loop.bench import Shot
from simulator.loop.result import Simulation, Trace
from simulator.model.phases import Complexes, points_deg, power
from simulator.model.plan import Step
from simulator.plots.canvas import GREY, MOST_COLOURS, add_legend, colour, new_figure
from simulator.plots.cut import draw_spectrum, in_db, mark_lines
from simulator.receiver.line_fit import fit_lines
from simulator.receiver.lines import lines_of
from simulator.receiver.range_cells import Cells, cut_power, range_cells
from simulator.world.echo import modulation


def draw_run(run: Simulation) -> Figure:
    """The Doppler cut, the super-constellation, convergence, and the spurs before and after."""
    trace, figure = run._trace, new_figure(12, 8.4)
    (cut, points), (convergence, spurs) = figure.subplots(2, 2)
    _draw_convergence(convergence, run)
    if trace.step is None or not trace.shots:
        for axes in (cut, points, spurs):
            _say(axes, "No calibration frame had a target.")
        return figure
    first = trace.shots[0]
    level_db = in_db(cut_power(_at_rest(first.cells, first.reception, trace.step.code)))
    draw_spectrum(cut, level_db, "#444444")
    mark_lines(cut, level_db, trace.step.code, trace.step.calibrates)
    cut.set_title("Doppler cut of the first frame: peaks ▼ and spur lines ○")
    _draw_constellation(points, first, trace.step)
    _draw_spurs(spurs, run, trace)
    return figure


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    axes.set_axis_off()


def _at_rest(cells: Cells, reception: Reception, code: Sequence[Fraction]) -> Complexes:
    """The samples of the clearest target without its Doppler. Axes: rx, ramp."""
    samples = cells.tapered[np.isin(cells.range_bins, reception.range_bins)]
    groups = fit_lines(samples, cells.usable, lines_of(code), reception.doppler_turns, taper=True)
    cell = (
        power(groups.amplitude).sum(axis=(1, 2)) / power(groups.residual).sum(axis=(1, 2))
    ).argmax()
    ramp = np.arange(len(cells.usable))
    return np.asarray(samples[cell] * np.exp(-2j * np.pi * groups.doppler_turns[cell] * ramp))


def _draw_constellation(axes: Axes, shot: Shot, step: Step) -> None:
    tx, lines, usable = step.calibrates[0], lines_of(step.code), shot.cells.usable
    order = step.code[tx].denominator
    if order == 1:
        _say(axes, f"Tx{tx} has order 1, and so no constellation.")
        return
    samples = _at_rest(shot.cells, shot.reception, step.code)[None]
    group = fit_lines(samples, usable, lines, np.zeros(1), taper=True).amplitude[0][
        :, lines.of_tx(tx)
    ]
    group = group[:, 1].conj() @ group / power(group[:, 1]).sum()
    dirty = ~lines.clean(tx, len(usable))
    dirty[1] = False
    whole, centres = (np.fft.ifft(part, norm="forward") for part in (group, group * dirty))
    shade = colour(tx if len(step.code) <= MOST_COLOURS else 0)
    for centre in np.unique(centres.round(6)):
        axes.add_patch(Circle((centre.real, centre.imag), 1, fill=False, color=GREY, linewidth=0.7))
    ideal = centres + np.exp(1j * np.radians(points_deg(order)))
    axes.plot(centres.real, centres.imag, "+", color=GREY, label="centres: the dirty lines")
    axes.plot(ideal.real, ideal.imag, "o", color="black", mfc="none", ms=9, label="ideal")
    axes.plot(whole.real, whole.imag, "o", color=shade, ms=5, label="measured")
    for point, at in enumerate(ideal - 0.16 * (ideal - centres) if order <= 16 else ()):
        axes.text(at.real, at.imag, str(point), ha="center", va="center", fontsize=8)
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="I", ylabel="Q", title=f"Super-constellation of Tx{tx} in the first frame")
    add_legend(axes)


def _draw_convergence(axes: Axes, run: Simulation) -> None:
    few = len(run.tx) <= MOST_COLOURS
    end = max((own[-1].frame for own in run._trace.readings.values()), default=0)
    for tx, readings in run._trace.readings.items():
        shade = colour(tx) if few else colour(0)
        frames = [reading.frame for reading in readings] + [end]
        truth = [max(reading.residual_deg, 1e-4) for reading in [*readings, readings[-1]]]
        width = 1.5 if few else 0.5
        axes.step(frames, truth, where="post", color=shade, lw=width, label=f"Tx{tx}" * few)
        seen = [(r.frame, max(r.estimated_deg, 1e-4)) for r in readings if r.estimated_deg]
        axes.plot(*zip(*seen, strict=True), "x", color=shade, ms=5 if few else 3)
        if quiet := [at for at in seen if at[0] == run.tx[tx].no_spur_frame]:
            axes.plot(*quiet[0], "*", color=shade, mec="black", mew=0.5, ms=14 if few else 7)
    if not few:
        axes.plot([], [], color=colour(0), label="each Tx")
    axes.plot([], [], "x", color="black", label="estimated")
    axes.plot([], [], "*", color="black", ms=10, label="no spur detected")
    if not any(tx.states for tx in run.tx):  # with states the threshold is on other figures
        axes.axhline(run.threshold_deg, color="black", ls="--", lw=0.8, label="threshold")
    if bounds := [tx.bound_deg for tx in run.tx if tx.bound_deg]:
        axes.axhline(max(bounds), color="black", ls=":", lw=0.8, label="bound of one frame")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(yscale="log", xlabel="Frame", ylabel="deg rms", title="True error after each frame")
    add_legend(axes)


def _draw_spurs(axes: Axes, run: Simulation, trace: Trace) -> None:
    assert trace.step is not None
    code, title = trace.step.code, "The same frame before and after"
    sent: Sequence[Sequence[Complexes]] = [trace.shots[0].phasors, trace.shots[-1].phasors]
    if trace.operational and run.spur_before_dbc is not None:
        code, sent = trace.operational, [trace.before, trace.after]
        title = (
            f"Operational code: worst spur from {run.spur_before_dbc:.0f} "
            f"to {run.spur_after_dbc:.0f} dBc"
        )
    for seed in range(20):  # the same scene twice, and one that has a target
        cuts = [_operational_cut(trace, code, phasors, seed) for phasors in sent]
        if cuts[0] is not None and cuts[1] is not None:
            draw_spectrum(axes, in_db(cut_power(cuts[0])), colour(1), "before")
            draw_spectrum(axes, in_db(cut_power(cuts[1])), colour(0), "after")
            add_legend(axes)
            axes.set_title(title)
            return
    _say(axes, "No operational frame had a target.")


def _operational_cut(
    trace: Trace, code: Sequence[Fraction], phasors: Sequence[Complexes], seed: int
) -> Complexes | None:
    sent = modulation(code, phasors, trace.source.ramps)
    cells = range_cells(trace.source.frame(sent, np.random.default_rng(seed))[0])
    reception = receive_cells(cells, lines_of(code), ())
    return _at_rest(cells, reception, code) if len(reception.range_bins) else None
