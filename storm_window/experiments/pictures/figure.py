"""The figure around any picture: its title, its file, and showing it in a notebook."""

import io
import os
import textwrap
from typing import TYPE_CHECKING, Any

from storm_window.api.results import Result
from storm_window.api.simulation import Simulation
from storm_window.api.trace_reports import TraceReport
from storm_window.experiments.pictures.pareto import draw_pareto
from storm_window.experiments.pictures.run import draw_run
from storm_window.experiments.pictures.sweep import draw_sweep
from storm_window.experiments.pictures.trace import draw_trace
from storm_window.experiments.rows import Sweep
from storm_window.query.syntax import Multi
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike, output_format, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.axisbelow": True,
    "font.size": 10,
}


def picture_format(path: PathLike | None) -> str:
    """Raises the errors that need no data, so that a command can call it before its work."""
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
    data: Sweep | Result | Simulation | TraceReport,
    path: str | os.PathLike[str] | None = None,
    *,
    log: bool = False,
) -> "Figure":
    """Draw a picture, and return its matplotlib Figure, which a notebook shows.

    Args:
        data: A sweep, a simulation, a log's report, or the result of multi with two =?.
        path: A .png, .svg or .pdf file to write it to as well.
        log: Whether a sweep's values get a logarithmic scale. That of a probability stretches both
            ends, near 0 and near 1.
    """
    kind = picture_format(path)
    import matplotlib

    from storm_window.experiments.pictures.notebook import ShownFigure

    with matplotlib.rc_context(_STYLE):
        figure = ShownFigure(figsize=(7, 4.2), layout="constrained")
        lines = (textwrap.fill(line, 90) for line in _drawn(figure, data, log) if line)
        figure.suptitle("\n".join(lines), fontsize=10)
        if path is not None:
            figure.savefig(picture := io.BytesIO(), format=kind, dpi=130)
            write_atomically(path, [picture.getvalue()])
    return figure


def _drawn(figure: Any, data: object, log: bool) -> list[str]:
    """Gives the lines of the title."""
    if isinstance(data, Sweep):
        return draw_sweep(figure, data, log=log)
    if log:
        raise QueryError("only a sweep can be drawn on a logarithmic scale. Leave out log.")
    if isinstance(data, Simulation):
        draw_run(figure, data)
        return [str(data.query), data._setting]
    if isinstance(data, TraceReport):
        return [draw_trace(figure, data)]
    if isinstance(data, Result) and data.points and isinstance(data.query, Multi):
        draw_pareto(figure.subplots(), data.query, data.points)
        given = (str(part) for part in data.query.queries if part.threshold is not None)
        return [" under ".join(filter(None, ["Pareto curve", " and ".join(given)])), data._setting]
    raise QueryError(
        "there is nothing to draw. Give a sweep, a simulation, a log's report, or the result of a "
        "multi query with two =? whose thresholds can be met."
    )
