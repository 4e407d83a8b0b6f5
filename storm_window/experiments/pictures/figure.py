"""This module has `plot`. It can be imported without matplotlib."""

import os
from typing import TYPE_CHECKING

from storm_window.api.forecast_reports import Forecast
from storm_window.api.results import Result
from storm_window.api.simulation import Simulation
from storm_window.api.trace_reports import TraceReport
from storm_window.experiments.rows import Sweep
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike, output_format

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_format(path: PathLike | None) -> str:
    """Return the file format for a path, or raise QueryError if no picture can be drawn there.

    It needs no data, so that a command can call it before its work.
    """
    suffix = "" if path is None else output_format(path, (".png", ".svg", ".pdf"))
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise QueryError(
            "a picture needs matplotlib. Install the extra: pip install 'storm-window[plot]', or "
            "pip install '.[plot]' in a clone."
        ) from None
    return suffix[1:]


def plot(
    data: Sweep | Result | Simulation | TraceReport | Forecast,
    path: str | os.PathLike[str] | None = None,
    *,
    log: bool | None = None,
) -> "Figure":
    """Draw a picture of a sweep, a simulated run, a logged run, a forecast or a Pareto curve.

    Args:
        data: A sweep, a simulation, a log's report, a forecast, or the result of multi with two =?.
        path: A .png, .svg or .pdf file to write it to as well.
        log: Whether a sweep's values get a logarithmic scale. By default they do if they span
            three decades. That of a probability or a share stretches both ends, near 0 and near 1.

    Returns:
        The matplotlib Figure, which a notebook shows.

    Raises:
        QueryError: The data have no picture, more than two constants vary, the file cannot be
            written, or matplotlib is not installed.

    Example:
        >>> model = sw.load("figure2-open.pm", {"p": 0.5})
        >>> rows = sw.sweep(model, "P=? [ DFW<=L parity() ]", {"L": "2:4"})
        >>> sw.plot(rows, "sizes.svg").axes[0].get_xlabel()
        'window size L'
    """
    file_format = picture_format(path)
    from storm_window.experiments.pictures.drawing import draw

    return draw(data, path, file_format, log=log)
