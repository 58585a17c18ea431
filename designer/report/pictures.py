"""Results as pictures. matplotlib is imported only when one is drawn."""

from pathlib import Path
from typing import TYPE_CHECKING

from designer.tasks.planning import Front
from simulator.base.files import PathLike, check_writable, label, write_atomically
from simulator.base.validation import InputError, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from designer.tasks.cleaning import Cleaning
    from designer.tasks.spurs import SpurReport
    from simulator.loop.resolution import Resolution
    from simulator.loop.result import Simulation
    from simulator.receiver.targets.target_list import TargetList

    Drawable = Simulation | Resolution | SpurReport | Cleaning | TargetList | Front


def picture_kind(path: PathLike) -> str:
    """The format that a path asks for, so that a bad one is refused before long work."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {label(path)}: end its name in .png, .svg or .pdf.")
    return kind


def plot(result: "Drawable") -> "Figure":
    """Draw a result, as the commands' `--plot` does, and return the figure.

    Parameters
    ----------
    result
        What `simulate`, `confirm`, `find_spurs`, `clean`, `find_targets` or `tradeoff` returned. A
        simulation's `resolution` gives its angle spectra alone.

    Returns
    -------
    matplotlib.figure.Figure
        A figure that you may change, and save with its `savefig`. It opens no window.

    Raises
    ------
    InputError
        If the result is of another kind, or holds nothing to draw.
    """
    from designer.report.front import draw_front
    from designer.tasks.cleaning import Cleaning
    from designer.tasks.spurs import SpurReport
    from simulator.loop.resolution import Resolution
    from simulator.loop.result import Simulation
    from simulator.plots.angles import angle_panels
    from simulator.plots.canvas import draw_panels
    from simulator.plots.capture import draw_capture, draw_cleaning
    from simulator.plots.run import draw_run
    from simulator.plots.targets import draw_targets
    from simulator.receiver.targets.target_list import TargetList

    if isinstance(result, Simulation):
        return draw_run(result)
    if isinstance(result, Resolution):
        return draw_panels(angle_panels(result))
    if isinstance(result, SpurReport):
        return draw_capture(result._map, result._levels)
    if isinstance(result, Cleaning):
        if result._comparison is None:
            raise InputError(f"there is nothing to draw. {result.reason}")
        return draw_cleaning(result._comparison, result.spurs)
    if isinstance(result, TargetList):
        return draw_targets(result)
    if isinstance(result, Front):
        return draw_front(result)
    raise InputError(
        f"cannot draw {shown(result)}; give what simulate, find_spurs, clean, find_targets or "
        "tradeoff returns."
    )


def save_plot(result: "Drawable", path: PathLike) -> None:
    """Draw a result into a file. The same result always gives the same bytes.

    Parameters
    ----------
    result
        As for `plot`.
    path : str or os.PathLike
        Its ending chooses the format: .png, .svg or .pdf. An older file is replaced in one step.

    Raises
    ------
    InputError
        If the result is of another kind, or the path has another ending or cannot be written.
    """
    from simulator.plots.canvas import figure_bytes

    kind = picture_kind(path)
    write_atomically(path, figure_bytes(plot(result), kind))
