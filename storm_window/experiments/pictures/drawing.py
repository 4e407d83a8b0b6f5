"""This module picks the picture for a result, and puts a titled figure around it."""

import io
import textwrap

import matplotlib
from matplotlib.figure import Figure

from storm_window.api.forecast_reports import Forecast
from storm_window.api.results import Result
from storm_window.api.simulation import Simulation
from storm_window.api.trace_reports import TraceReport
from storm_window.experiments.pictures.forecast import draw_forecast
from storm_window.experiments.pictures.notebook import ShownFigure
from storm_window.experiments.pictures.pareto import draw_pareto
from storm_window.experiments.pictures.run import draw_run
from storm_window.experiments.pictures.sweep import draw_sweep
from storm_window.experiments.pictures.trace import draw_trace
from storm_window.experiments.rows import Sweep
from storm_window.support.errors import QueryError
from storm_window.support.system.files import PathLike, write_atomically
from storm_window.syntax.queries.query import Multi


def draw(data: object, path: PathLike | None, file_format: str, *, log: bool | None) -> Figure:
    """Return the figure of a result, and write it to `path` if there is one."""
    # A dollar sign in a user's name must not start mathematical text.
    with matplotlib.rc_context(
        {"text.parse_math": False, "text.usetex": False, "axes.axisbelow": True, "font.size": 10}
    ):
        figure = ShownFigure(figsize=(7, 4.2), layout="constrained")
        title = _draw_content(figure, data, log)
        figure.suptitle("\n".join(textwrap.fill(line, 90) for line in title if line), fontsize=10)
        if path is not None:
            content = io.BytesIO()
            figure.savefig(content, format=file_format, dpi=130)
            write_atomically(path, [content.getvalue()])
    return figure


def _draw_content(figure: Figure, data: object, log: bool | None) -> list[str]:
    """Draw the picture that fits the data, and return the lines of its title."""
    if isinstance(data, Sweep):
        return draw_sweep(figure, data, log=log)
    if log:
        raise QueryError("only a sweep can be drawn on a logarithmic scale. Leave out log.")
    if isinstance(data, Simulation):
        draw_run(figure, data)
        return [str(data.query), data._setting]
    if isinstance(data, TraceReport):
        draw_trace(figure, data)
        return [data._verdict()]
    if isinstance(data, Forecast):
        return draw_forecast(figure.subplots(), data)
    if isinstance(data, Result) and data.points and isinstance(data.query, Multi):
        draw_pareto(figure.subplots(), data.query, data.points)
        constraints = [str(part) for part in data.query.queries if part.threshold is not None]
        title = f"Pareto curve under {' and '.join(constraints)}" if constraints else "Pareto curve"
        return [title, data._setting]
    raise QueryError(
        "there is nothing to draw. Give a sweep, a simulation, a log's report, a forecast, or the "
        "result of a multi query with two =? whose thresholds can be met."
    )
