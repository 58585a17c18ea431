"""A Doppler cut through one target, with the lines of each Tx marked."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes

from simulator.model.phases import Complexes, Reals, power
from simulator.plots.canvas import GREY, MOST_COLOURS, add_legend, colour
from simulator.receiver.dsp.geometry import code_geometry
from simulator.receiver.dsp.line_fit import fit_lines
from simulator.receiver.dsp.range_cells import Cells
from simulator.receiver.estimation.estimator import Reception

FLOOR_DB = -130.0  # samples in single precision show nothing lower
_LEAD_TURNS = 1 / 32  # shown below the target's Doppler, so that a peak at 0 is whole
_LOW_SHARE = 0.02  # of a spectrum's points may lie below the plot: its deepest nulls
_MARGIN_DB = 4.0
_HEADROOM_DB = 10.0  # above the top, for the marks on a peak
_RING_POINTS, _RING_STEP_POINTS = 6, 2.5  # Tx that share a line get rings around one another
_MOST_RINGS = 3  # more would cover the next line, so a black one stands for them


def in_db(level: Reals) -> Reals:
    """Powers against the highest."""
    return 10 * np.log10(level / max(level.max(), np.finfo(float).tiny) + 10 ** (FLOOR_DB / 10))


def on_axis(turns: float) -> float:
    """Where a Doppler from 0 up to 1 stands on the axis of `draw_spectrum`."""
    return turns - 1 if turns > 1 - _LEAD_TURNS else turns


def at_rest(cells: Cells, reception: Reception, code: Sequence[Fraction]) -> Complexes:
    """The samples of the target that the code explains best, less its Doppler. Axes: rx, ramp."""
    samples = cells.tapered[np.isin(cells.range_bins, reception.range_bins)]
    geometry = code_geometry(code, len(cells.usable))
    fit = fit_lines(samples, cells.usable, geometry, reception.doppler_turns, taper=True)
    cell = (power(fit.amplitude).sum(axis=(1, 2)) / power(fit.residual).sum(axis=(1, 2))).argmax()
    ramp = np.arange(len(cells.usable))
    return np.asarray(samples[cell] * np.exp(-2j * np.pi * fit.doppler_turns[cell] * ramp))


def draw_spectrum(axes: Axes, level_db: Reals, shade: str, label: str | None = None) -> None:
    """One spectrum, from a little below the target's Doppler once around."""
    lead = int(len(level_db) * _LEAD_TURNS)
    turns = (np.arange(len(level_db)) - lead) / len(level_db)
    low_db = min(float(np.quantile(level_db, _LOW_SHARE)) - _MARGIN_DB, axes.get_ylim()[0])
    axes.plot(turns, np.roll(level_db, lead), color=shade, linewidth=0.9, label=label)
    axes.set(xlim=(turns[0], turns[-1]), ylim=(max(low_db, FLOOR_DB), _HEADROOM_DB))
    axes.set(xlabel="Doppler from the target's own, in turns per ramp", ylabel="dB against the top")


def mark_lines(
    axes: Axes, level_db: Reals, code: Sequence[Fraction], foremost: Collection[int]
) -> None:
    """Mark peaks and spur lines by Tx.

    Of many Tx, only the `foremost` get their spur lines marked, and colours if those are few.
    """
    few = len(code) <= MOST_COLOURS
    marked = range(len(code)) if few else foremost
    coloured = list(marked) if len(marked) <= MOST_COLOURS else []
    owners = defaultdict(list)
    for tx in marked:
        for h in range(code[tx].denominator):
            if (line := h * code[tx] % 1) != code[tx]:
                owners[line].append(tx)

    def mark(
        shifts: Sequence[Fraction], marker: str, shade: str, size: float, label: str | None = None
    ) -> None:
        heights_db = [level_db[round(shift * len(level_db)) % len(level_db)] for shift in shifts]
        turns = [on_axis(float(shift)) for shift in shifts]
        face = shade if marker == "v" else "none"
        axes.plot(turns, heights_db, marker, color=shade, mfc=face, ms=size, label=label)

    if others := [shift for tx, shift in enumerate(code) if tx not in coloured]:
        name = f"{len(others)} other Tx" if coloured else f"peaks of {len(others)} Tx"
        mark(others, "v", GREY, 5, name)
    shades = {tx: colour(tx if few else index) for index, tx in enumerate(coloured)}
    for tx, shade in shades.items():
        mark([code[tx]], "v", shade, 8, f"Tx{tx}: {code[tx]}")
    plain = []
    for line, sharers in owners.items():
        if not coloured or len(sharers) > _MOST_RINGS:
            plain.append(line)
            continue
        for ring, tx in enumerate(sharers):
            mark([line], "o", shades[tx], _RING_POINTS + _RING_STEP_POINTS * ring)
    if plain:
        name = f"over {_MOST_RINGS} Tx" if coloured else "their spur lines"
        mark(plain, "o", "black", _RING_POINTS, name)
    add_legend(axes)
