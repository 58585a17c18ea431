"""The Doppler spectrum before and after calibration, with the spur that its title names."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import fft

from simulator.loop.result import Simulation
from simulator.model.phases import Complexes, Reals, power
from simulator.model.plan import CubeSource
from simulator.model.windows import hann
from simulator.plots.canvas import add_legend, colour, say
from simulator.plots.cut import FLOOR_DB, at_rest, draw_spectrum, in_db, on_axis
from simulator.receiver.dsp.lines import lines_of
from simulator.receiver.dsp.range_cells import range_cells
from simulator.receiver.dsp.spectra import cut_power, range_spectra
from simulator.receiver.estimation.clean_lines import receive_cells
from simulator.receiver.targets.channels import tones
from simulator.world.echo import Synthetic
from simulator.world.scene import Scene, Target

_PAD = 8  # points a Doppler bin; between them a line loses under 0.03 dB
_MOST_TRIES = 20  # frames of a recording, to find one with a target
_HIDDEN_DB = 6.0  # this far below the curve, a spur is at most half of its amplitude
_NOTICED_DB = 1.0  # a line this much taller than the title's figure asks for a word
_PEAK_BINS = 3  # from a peak to its first null, under the squared Hann window of a cut
_MARGIN_DB = 5.0


class Spur(NamedTuple):
    """A line of one Tx, in turns per ramp from the target's Doppler, against that Tx's peak."""

    tx: int
    turns: float
    dbc: float


def worst_spur(code: Sequence[Fraction], sent: Complexes, among: Sequence[int]) -> Spur:
    """The strongest line that any of these Tx sends beside its peak. Axes of `sent`: Tx, ramp."""
    ramps = sent.shape[1]
    window = hann(ramps) / hann(ramps).sum()
    spurs = []
    for tx in among:
        ideal = tones(np.array(float(code[tx])), ramps)
        peak = (sent[tx] * ideal.conj()) @ window
        level = power(fft.fft((sent[tx] / peak - ideal) * window, _PAD * ramps))
        dbc = 10 * np.log10(level.max() + np.finfo(float).tiny)
        spurs.append(Spur(tx, int(level.argmax()) / len(level), float(dbc)))
    return max(spurs, key=lambda spur: spur.dbc)


def draw_spurs(axes: Axes, run: Simulation) -> None:
    """The operational code or, without one, the first frame, through the run's true shifters."""
    trace, ramps = run._trace, run.ramps
    code = trace.operational or (trace.step.code if trace.step else ())
    if trace.before is None or trace.after is None:
        say(axes, "No frame was sent.")
        return
    cuts = _cuts_db(trace.source, code, [trace.before, trace.after])
    if cuts is None:
        say(axes, "No frame of the recording had a target.")
        return
    judged = range(len(code)) if trace.operational or not trace.step else trace.step.calibrates
    spurs = [worst_spur(code, sent, judged) for sent in (trace.before, trace.after)]
    if run.spur_before_dbc is not None and run.spur_after_dbc is not None:
        exact_dbc = (run.spur_before_dbc, run.spur_after_dbc)  # to the digit as in the text
        spurs = [spur._replace(dbc=dbc) for spur, dbc in zip(spurs, exact_dbc, strict=True)]

    moments = {"before": colour(1), "at the time limit" if run.cut_short else "after": colour(0)}
    for shade, cut_db in zip(moments.values(), cuts, strict=True):
        draw_spectrum(axes, cut_db, shade)
    for (name, shade), cut_db, spur in zip(moments.items(), cuts, spurs, strict=True):
        if spur.dbc <= FLOOR_DB:
            axes.plot([], [], color=shade, label=f"{name}: no spur")
            continue
        label = f"{name}: Tx{spur.tx}'s spur{_cover(spur, code, cut_db, ramps)}"
        axes.plot(on_axis(spur.turns), spur.dbc, "-D", color=shade, mec="black", ms=7, label=label)
        axes.set_ylim(bottom=min(axes.get_ylim()[0], spur.dbc - _MARGIN_DB))
    tallest_db = np.array([_tallest_line_db(code, cut_db, ramps) for cut_db in cuts])
    if any(tallest_db > [spur.dbc + _NOTICED_DB for spur in spurs]):
        cause = "sums over Tx" if trace.operational else "other Tx"
        axes.plot([], [], " ", label=f"taller lines come from {cause}, or from noise")
    add_legend(axes)
    before, after = (f"{s.dbc:.0f} dBc" if s.dbc > FLOOR_DB else "none" for s in spurs)
    subject = "First frame: worst spur of a calibrated Tx"
    if trace.operational:
        kind = "Dithered" if run.dithered else "Operational"
        subject = f"{kind} code: worst spur of any one Tx"
    axes.set_title(f"{subject}\n◆ from {before} to {after}")


def _bins_from_peaks(turns: Reals, code: Sequence[Fraction], ramps: int) -> Reals:
    """The distance around the circle. Axes: those of `turns`, then Tx."""
    apart_turns = np.subtract.outer(turns, np.array(code, float))
    return np.asarray(np.abs(apart_turns - np.rint(apart_turns)) * ramps)


def _cover(spur: Spur, code: Sequence[Fraction], cut_db: Reals, ramps: int) -> str:
    """What keeps the eye from seeing a spur in the cut, if anything does."""
    above_db = cut_db[round(spur.turns * len(cut_db)) % len(cut_db)] - spur.dbc
    if above_db < -_HIDDEN_DB:
        return ", which others there partly cancel"
    if above_db < _HIDDEN_DB:
        return ""
    apart_bins = _bins_from_peaks(np.array(spur.turns), code, ramps)
    if apart_bins.min() < _PEAK_BINS:
        return f", under the peak of Tx{apart_bins.argmin()}"
    return ", under noise or other lines"


def _tallest_line_db(code: Sequence[Fraction], cut_db: Reals, ramps: int) -> float:
    """The top of a cut outside its peaks."""
    turns = np.arange(len(cut_db)) / len(cut_db)
    between = _bins_from_peaks(turns, code, ramps).min(axis=1) > _PEAK_BINS
    return float(cut_db[between].max(initial=FLOOR_DB))


def _cuts_db(
    source: CubeSource, code: Sequence[Fraction], sent: Sequence[Complexes]
) -> list[Reals] | None:
    """The Doppler cut through one target for each modulation, with the same scene and noise."""
    if isinstance(source, Synthetic):
        range_bin = source.range_bins // 2
        lone = replace(source, scene=Scene(targets=[Target(range_bin=range_bin)]))
        cubes = (lone.frame(own, np.random.default_rng(0))[0] for own in sent)
        return [in_db(cut_power(range_spectra(cube)[:, :, range_bin].T)) for cube in cubes]
    for seed in range(_MOST_TRIES):
        cuts = []
        for own in sent:
            cells = range_cells(source.frame(own, np.random.default_rng(seed))[0])
            reception = receive_cells(cells, lines_of(code), ())
            if len(reception.range_bins):
                cuts.append(in_db(cut_power(at_rest(cells, reception, code))))
        if len(cuts) == len(sent):
            return cuts
    return None
