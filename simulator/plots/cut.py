"""A Doppler cut through one target, with the lines of each Tx marked."""

from collections import Counter
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes

from simulator.model.phases import Reals
from simulator.plots.canvas import GREY, MOST_COLOURS, add_legend, colour


def in_db(level: Reals) -> Reals:
    """Powers against the highest."""
    return 10 * np.log10(level / max(level.max(), 1e-300) + 1e-13)


def draw_spectrum(axes: Axes, level_db: Reals, shade: str, label: str | None = None) -> None:
    """One spectrum, from a little below the target's Doppler once around."""
    lead = len(level_db) // 32
    turns = (np.arange(len(level_db)) - lead) / len(level_db)
    low_db = min(float(np.quantile(level_db, 0.02)) - 4, axes.get_ylim()[0])
    axes.plot(turns, np.roll(level_db, lead), color=shade, linewidth=0.9, label=label)
    axes.set(xlim=(turns[0], turns[-1]), ylim=(max(low_db, -130), 8), ylabel="dB against the top")
    axes.set_xlabel("Doppler from the target's own, in turns per ramp")


def mark_lines(
    axes: Axes, level_db: Reals, code: Sequence[Fraction], foremost: Collection[int]
) -> None:
    """Mark peaks and spurs by Tx. Of many Tx, only the `foremost` get colours and spur marks."""
    few = len(code) <= MOST_COLOURS
    coloured = list(range(len(code)) if few else foremost)[:MOST_COLOURS]
    rings: Counter[Fraction] = Counter()

    def mark(shift: Fraction, marker: str, shade: str, size: float, label: str | None) -> None:
        at = round(shift * len(level_db)) % len(level_db)
        turns = float(shift) - (shift > Fraction(31, 32))
        face = shade if marker == "v" else "none"
        axes.plot(turns, level_db[at], marker, color=shade, mfc=face, ms=size, label=label)

    for tx, shift in enumerate(code):
        if tx not in coloured:
            mark(shift, "v", GREY, 3, None)
    for index, tx in enumerate(coloured):
        shade = colour(tx if few else index)
        mark(code[tx], "v", shade, 8, f"Tx{tx}: {code[tx]}")
        for h in range(code[tx].denominator):
            if (line := h * code[tx] % 1) != code[tx]:
                mark(line, "o", shade, 6 + 3.5 * rings[line], None)
                rings[line] += 1
    axes.set_ylim(top=14)
    add_legend(axes)
