"""The Doppler spectrum before and after calibration, with the ghost that its title names."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes

from simulator.loop.ghost import Ghost, worst_ghost
from simulator.loop.result import Simulation
from simulator.model.phases import Complexes, Reals
from simulator.model.plan import CubeSource
from simulator.plots.canvas import add_legend, colour, say
from simulator.plots.cut import FLOOR_DB, at_rest, draw_spectrum, in_db, on_axis
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.spectra import cut_power, range_spectra
from simulator.receiver.estimation.estimator import ErrorEstimator
from simulator.receiver.frames.frame import radar_frame
from simulator.world.echo import Synthetic
from simulator.world.scene import Scene, Target

_MOST_TRIES = 20  # frames of a recording, to find one with a target
_MARGIN_DB = 5.0


def draw_ghosts(axes: Axes, run: Simulation) -> None:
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
