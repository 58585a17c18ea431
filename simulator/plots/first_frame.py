"""What the receiver saw in the first calibration frame of a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from simulator.loop.bench import Shot
from simulator.model.phases import Complexes, errors_deg, points_deg, power, rms
from simulator.model.plan import Step
from simulator.plots.canvas import GREY, MOST_COLOURS, add_legend, colour, say
from simulator.plots.cut import at_rest, draw_spectrum, in_db, mark_lines
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import fit_lines
from simulator.receiver.dsp.spectra import cut_power

_MOST_NUMBERED = 16  # points of a constellation; more leave no room for their numbers
_NUMBER_RADIUS = 0.2  # the room that a number takes, in radii of the circle
_MARGIN = 0.15  # around the points, as a share of their span


def draw_cut(axes: Axes, shot: Shot, step: Step) -> None:
    """The Doppler spectrum of the clearest target, with each Tx's peak and spur lines."""
    level_db = in_db(cut_power(at_rest(shot.cells, shot.reception, step.code)))
    draw_spectrum(axes, level_db, "#444444")
    mark_lines(axes, level_db, step.code, step.calibrates)
    axes.set_title("Doppler cut of the first frame:\npeaks ▼ and spur lines ○")


def draw_constellation(axes: Axes, shot: Shot, step: Step) -> None:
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


def draw_estimates(axes: Axes, shot: Shot) -> None:
    """Each point's estimated error against its true one, for Tx that are estimated together."""
    estimates = {tx: own for tx, own in shot.estimates.items() if not own.hidden}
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
