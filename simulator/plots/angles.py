"""The angle spectra of a run: resolution and SNR in one panel, and dynamic range in the other."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.loop.resolution import Resolution, angle_spectrum
from simulator.model.phases import Complexes, Reals
from simulator.plots.canvas import GREY, Panel, add_legend, colour, say

_KAISER_BETA = 8.0  # side lobes near -60 dB, below those that errors of a degree raise
_SHOWN_DB = 40  # below the top of an untapered spectrum: all of its near side lobes
_TAPERED_FLOOR_DB = -80
_SHOWN_LOBES = 24  # either side of boresight; more would merge into a band


def angle_panels(resolution: Resolution) -> list[Panel]:
    """The two panels. Of a schedule's frames they show the one with the highest mismatch."""
    return [
        Panel(
            "Angle spectra of the operational frame, a calibration frame and two baselines",
            partial(_draw_resolution, resolution=resolution),
        ),
        Panel(
            "Angle spectra under a taper, before and after calibration",
            partial(_draw_dynamic_range, resolution=resolution),
        ),
    ]


def _frames(resolution: Resolution) -> dict[str, str]:
    """The name of each pictured frame with all Tx on, by its key among the channels."""
    names = {"operational": "operational"} if resolution.operational else {}
    if resolution.frames and not resolution.self_calibrating:
        names["worst_frame"] = f"frame {resolution.worst_frame}"
    return names


def _draw_resolution(axes: Axes, resolution: Resolution) -> None:
    if resolution.ideal_width_deg is None:
        say(axes, "One Tx and one Rx resolve no angle.")
        return
    channels, names = resolution._channels, _frames(resolution)
    for key, name in names.items():
        if key == "operational" and len(names) > 1:  # a wide band, or the frame would hide it
            _plot(axes, channels[key].after, color="#c8c8c8", lw=4, label=name)
        else:
            _plot(axes, channels[key].after, color=colour(0), lw=1.3, label=name)
    key, name = list(names.items())[-1]
    _plot(
        axes, channels[key].nearest_after, color=colour(1), ls="--", label=f"{name}, nearest bins"
    )
    _plot(axes, channels["single_tx"].after, color=colour(2), label="single Tx")
    top_db = float(_level_db(channels[key].after).max())
    single_db = resolution.single_tx.after.snr_db
    axes.set(ylim=(min(top_db - _SHOWN_DB, single_db - _SHOWN_DB / 4), top_db + 3))
    axes.set(ylabel="dB over the noise", title="Angle spectra of one target, after calibration")
    _finish(axes, resolution.elements)


def _draw_dynamic_range(axes: Axes, resolution: Resolution) -> None:
    if resolution.ideal_side_lobe_db is None:
        say(axes, "So small an array has no side lobes.")
        return
    # Without its two ends, which are all but zero, the window uses a small array's every element.
    taper = np.kaiser(resolution.elements + 2, _KAISER_BETA)[1:-1]

    def plot(channels: Complexes, **style: Any) -> None:
        tapered = channels * taper
        _plot(axes, tapered / np.sqrt(angle_spectrum(tapered).max()), **style)

    for key, name in _frames(resolution).items():
        shade = "black" if key == "operational" else colour(0)
        channels = resolution._channels[key]
        plot(channels.before, color=shade, ls=":", label=f"{name}, before")
        plot(channels.after, color=shade, label=f"{name}, after")
    plot(
        np.ones(resolution.elements, complex), color=GREY, alpha=0.5, lw=4, zorder=1, label="ideal"
    )
    axes.set(ylim=(_TAPERED_FLOOR_DB, 3), ylabel="dB against the top")
    axes.set_title("Dynamic range under a Kaiser taper")
    _finish(axes, resolution.elements)


def _level_db(channels: Complexes) -> Reals:
    return 10 * np.log10(angle_spectrum(channels.astype(complex)) + np.finfo(float).tiny)


def _plot(axes: Axes, channels: Complexes, **style: Any) -> None:
    level_db = _level_db(channels)
    level_db = np.append(level_db, level_db[0])  # the spectrum is periodic in the sine
    sines = np.linspace(-1, 1, len(level_db))
    axes.plot(np.degrees(np.arcsin(sines)), level_db, **{"lw": 1.1, **style})


def _finish(axes: Axes, elements: int) -> None:
    lobe_sine = 2 / elements
    edge_deg = float(np.degrees(np.arcsin(min(_SHOWN_LOBES * lobe_sine, 1))))
    axes.set(xlim=(-edge_deg, edge_deg), xlabel="Angle in deg")
    add_legend(axes)
