"""The panels of a closed-loop run: its first frame, its convergence, and its ghosts."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from simulator.loop.bench import Shot
from simulator.loop.ghost import Ghost, worst_ghost
from simulator.loop.result import Simulation
from simulator.model.phases import Complexes, Reals, errors_deg, points_deg, power, rms
from simulator.model.plan import CubeSource, Step
from simulator.plots.angles import angle_panels
from simulator.plots.canvas import GREY, MOST_COLOURS, Panel, add_legend, colour, draw_panels, say
from simulator.plots.cut import FLOOR_DB, at_rest, draw_spectrum, in_db, mark_lines, on_axis
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import fit_lines
from simulator.receiver.dsp.spectra import cut_power, range_spectra
from simulator.receiver.estimation.estimator import ErrorEstimator
from simulator.receiver.frames.frame import radar_frame
from simulator.world.echo import Synthetic
from simulator.world.scene import Scene, Target

_LEAST_DEG = 1e-4  # where a logarithmic axis shows an error of 0
_OVERRUN = 0.04  # of the run's length, so that the error after the last frame shows as a level
_WIDEST_POINTS, _THINNEST_POINTS = 3.5, 1.0  # of lines that may lie on one another
_MOST_NUMBERED = 16  # points of a constellation; more leave no room for their numbers
_NUMBER_RADIUS = 0.2  # the room that a number takes, in radii of the circle
_MARGIN = 0.15  # around the points, as a share of their span
_MOST_TRIES = 20  # frames of a recording, to find one with a target
_MARGIN_DB = 5.0


def draw_run(run: Simulation) -> Figure:
    """All panels of a run in one figure, with the angle spectra if they were measured."""
    angles = angle_panels(run.resolution) if run.resolution else []
    return draw_panels([*run_panels(run), *angles])


def run_panels(run: Simulation) -> list[Panel]:
    """Two panels of the first frame, the convergence, and the ghosts before and after."""
    return [
        *_first_frame_panels(run),
        Panel("The true error of each Tx after each frame", partial(_draw_convergence, run=run)),
        Panel("The Doppler spectrum before and after calibration", partial(_draw_ghosts, run=run)),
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
    cut = Panel("The Doppler cut of the first frame", partial(_draw_cut, shot=shot, step=step))
    if run.self_calibrating:  # its lines are shared, so it has no super-constellation
        return [cut, Panel("Estimated against true errors", partial(_draw_estimates, shot=shot))]
    constellation = partial(_draw_constellation, shot=shot, step=step)
    return [cut, Panel("The super-constellation of the first calibrated Tx", constellation)]


def _draw_convergence(axes: Axes, run: Simulation) -> None:
    by_tx = {tx: result.convergence for tx, result in enumerate(run.tx) if result.convergence}
    end = max((readings[-1].frame for readings in by_tx.values()), default=0)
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
        estimates = [
            (r.frame, max(r.estimated_deg, _LEAST_DEG), shade) for r in readings if r.estimated_deg
        ]
        seen += estimates
        quiet += [mark for mark in estimates if mark[0] == run.tx[tx].no_spur_frame]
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


def _draw_cut(axes: Axes, shot: Shot, step: Step) -> None:
    """The Doppler spectrum of the clearest target, with each Tx's peak and spur lines."""
    level_db = in_db(cut_power(at_rest(shot.cells, shot.reception, step.code)))
    draw_spectrum(axes, level_db, "#444444")
    mark_lines(axes, level_db, step.code, step.calibrates)
    axes.set_title("Doppler cut of the first frame:\npeaks ▼ and spur lines ○")


def _draw_constellation(axes: Axes, shot: Shot, step: Step) -> None:
    """The paper's super-constellation: the inverse DFT of one Tx's peak and spurs.

    Each point lies on a unit circle, whose centre is what the dirty lines add.
    """
    tx, usable = step.calibrates[0], shot.cells.usable
    geometry = code_geometry(step.code, len(usable))
    order = step.code[tx].denominator
    if order == 1:
        say(axes, f"Tx{tx} has order 1, and so no constellation.")
        return
    samples = at_rest(shot.cells, shot.reception, step.code)[None]
    by_line = fit_lines(samples, usable, geometry, np.zeros(1), taper=True).amplitude[0]
    group = by_line[:, geometry.of_tx(tx)]
    group = group[:, 1].conj() @ group / power(group[:, 1]).sum()
    dirty = ~geometry.clean(tx)
    dirty[1] = False
    whole, centres = (np.fft.ifft(part, norm="forward") for part in (group, group * dirty))
    shade = colour(tx if len(step.code) <= MOST_COLOURS else 0)
    for centre in np.unique(centres.round(6)):
        axes.add_patch(Circle((centre.real, centre.imag), 1, fill=False, color=GREY, linewidth=0.7))
    ideal = centres + np.exp(1j * np.radians(points_deg(order)))
    axes.plot(centres.real, centres.imag, "+", color=GREY, label="centres: the dirty lines")
    axes.plot(ideal.real, ideal.imag, "o", color="black", mfc="none", ms=9, label="ideal")
    axes.plot(whole.real, whole.imag, "o", color=shade, ms=5, label="measured")
    axes.margins(_MARGIN)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="I", ylabel="Q", title=f"Super-constellation of Tx{tx}\nin the first frame")
    add_legend(axes)
    if order <= _MOST_NUMBERED:
        _number(axes, ideal - _NUMBER_RADIUS * (ideal - centres))


def _number(axes: Axes, spots: Complexes) -> None:
    """Write each point's index at its spot, unless an earlier one stands there."""
    for point, spot in enumerate(spots):
        if np.all(np.abs(spots[:point] - spot) > _NUMBER_RADIUS):
            axes.text(spot.real, spot.imag, str(point), ha="center", va="center", fontsize=8)


def _draw_estimates(axes: Axes, shot: Shot) -> None:
    """Each point's estimated error against its true one, for Tx that are estimated together."""
    estimates = {tx: found for tx, found in shot.estimates.items() if not found.hidden}
    if not estimates:
        say(axes, "The first frame's scene showed\nno Tx's errors in full.")
        return
    few, misses_deg = len(shot.phasors) <= MOST_COLOURS, []
    for tx, estimate in estimates.items():
        true_deg = errors_deg(shot.phasors[tx])
        label = f"Tx{tx}" if few else None
        axes.plot(true_deg, estimate.error_deg, ".", color=colour(tx if few else 0), label=label)
        misses_deg.append(estimate.error_deg - true_deg)
    axes.axline((0, 0), slope=1, color=GREY, lw=0.8, zorder=1, label="equal")
    axes.set(xlabel="True error of a point in deg", ylabel="Estimated error in deg")
    axes.set_title(
        f"Errors of {len(estimates)} Tx from the first operational frame:\n"
        f"off by {rms(np.concatenate(misses_deg)):.2g} deg rms"
    )
    add_legend(axes)


def _draw_ghosts(axes: Axes, run: Simulation) -> None:
    """The operational code or, without one, the first frame, through the run's true shifters."""
    trace = run._trace
    code = trace.operational or (trace.step.code if trace.step else ())
    if trace.before is None or trace.after is None:
        say(axes, "No frame was sent.")
        return
    among = None if trace.operational or not trace.step else trace.step.calibrates
    ghosts = [worst_ghost(code, sent, among) for sent in (trace.before, trace.after)]
    cuts = _cuts_db(trace.source, code, [trace.before, trace.after], ghosts)
    if cuts is None:
        say(axes, "No frame of the recording had a target.")
        return
    moments = {"before": colour(1), "at the time limit" if run.cut_short else "after": colour(0)}
    for shade, cut_db in zip(moments.values(), cuts, strict=True):
        draw_spectrum(axes, cut_db, shade)
    for (name, shade), ghost in zip(moments.items(), ghosts, strict=True):
        if ghost.dbc <= FLOOR_DB:
            axes.plot([], [], color=shade, label=f"{name}: no line beside the peaks")
            continue
        axes.plot(on_axis(ghost.turns), ghost.dbc, "-D", color=shade, mec="black", ms=7, label=name)
        axes.set_ylim(bottom=min(axes.get_ylim()[0], ghost.dbc - _MARGIN_DB))
    if among is not None:
        axes.plot([], [], " ", label="taller lines come from the other Tx")
    elif not isinstance(trace.source, Synthetic):
        axes.plot([], [], " ", label="curves: a recorded target, with its noise")
    add_legend(axes)
    before, after = (f"{g.dbc:.0f} dBc" if g.dbc > FLOOR_DB else "none" for g in ghosts)
    subject = "First frame: worst ghost of the calibrated Tx"
    if trace.operational:
        subject = f"{'Dithered' if run.dithered else 'Operational'} code: worst ghost of all Tx"
    axes.set_title(f"{subject}\n◆ from {before} to {after}")


def _cuts_db(
    source: CubeSource, code: Sequence[Fraction], sent: Sequence[Complexes], ghosts: Sequence[Ghost]
) -> list[Reals] | None:
    """The Doppler cut through one target for each modulation, with the same noise.

    A simulated target stands in the direction in which the ghost is highest.
    """
    if isinstance(source, Synthetic):
        range_bin, cuts = source.range_bins // 2, []
        for frame, ghost in zip(sent, ghosts, strict=True):
            angle_deg = np.degrees(np.arcsin(2 * ghost.tx_step_turns / source.rx))
            lone = replace(source, scene=Scene(targets=[Target(range_bin, angle_deg=angle_deg)]))
            cube, _ = lone.frame(frame, np.random.default_rng(0))
            cuts.append(in_db(cut_power(range_spectra(cube)[:, :, range_bin].T)))
        return cuts
    for seed in range(_MOST_TRIES):
        cuts = []
        for frame in sent:
            cube = source.frame(frame, np.random.default_rng(seed))[0]
            seen = radar_frame(cube, code_geometry(code, len(cube)))
            reception = ErrorEstimator(seen.geometry, ()).add(seen)
            if len(reception.range_bins):
                cuts.append(in_db(cut_power(at_rest(seen.cells, reception, code))))
        if len(cuts) == len(sent):
            return cuts
    return None
