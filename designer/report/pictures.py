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


def picture_kind(path: PathLike) -> str:
    """The format that a path asks for, so that a bad one is refused before long work."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {label(path)}: end its name in .png, .svg or .pdf.")
    return kind


def save_plot(
    result: "Simulation | Resolution | SpurReport | Cleaning | TargetList | Front", path: PathLike
) -> None:
    """Draw a result into a file, as the commands' `--plot` does.

    Parameters
    ----------
    result
        What `simulate`, `find_spurs`, `clean`, `find_targets` or `tradeoff` returned. A
        simulation's `resolution` gives its angle spectra alone.
    path : str or os.PathLike
        Its ending chooses the format: .png, .svg or .pdf. An older file is replaced in one step.

    Raises
    ------
    InputError
        If the result is of another kind, or the path has another ending or cannot be written.
    """
    from designer.report.front import draw_front
    from designer.tasks.cleaning import Cleaning
    from designer.tasks.spurs import SpurReport
    from simulator.loop.resolution import Resolution
    from simulator.loop.result import Simulation
    from simulator.plots.angles import angle_panels
    from simulator.plots.canvas import draw_panels
    from simulator.plots.capture import draw_capture
    from simulator.plots.cleaning import draw_cleaning
    from simulator.plots.run import draw_run
    from simulator.plots.targets import draw_targets
    from simulator.receiver.targets.target_list import TargetList

    picture_kind(path)
    if isinstance(result, Simulation):
        figure = draw_run(result)
    elif isinstance(result, Resolution):
        figure = draw_panels(angle_panels(result))
    elif isinstance(result, SpurReport):
        figure = draw_capture(result._map, result._levels)
    elif isinstance(result, Cleaning):
        if result._comparison is None:
            raise InputError(f"there is nothing to draw. {result.reason}")
        figure = draw_cleaning(result._comparison, result.spurs)
    elif isinstance(result, TargetList):
        figure = draw_targets(result)
    elif isinstance(result, Front):
        figure = draw_front(result)
    else:
        raise InputError(
            f"cannot draw {shown(result)}; give what simulate, find_spurs, clean, find_targets "
            "or tradeoff returns."
        )
    save_figure(figure, path)


def save_figure(figure: "Figure", path: PathLike) -> None:
    """Write a figure in the format that its path asks for."""
    from simulator.plots.canvas import figure_bytes

    write_atomically(path, figure_bytes(figure, picture_kind(path)))
