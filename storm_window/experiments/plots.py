"""Pictures of sweeps, Pareto curves and simulated runs. Nothing in them rests on colour."""

import io
import math
import os
import textwrap
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.api.results import Result
from storm_window.api.simulation import Simulation
from storm_window.api.trace_reports import TraceReport
from storm_window.experiments.job import Row
from storm_window.experiments.sweeps import Sweep
from storm_window.experiments.trace_plot import draw_trace
from storm_window.query.syntax import Multi, Query
from storm_window.questions.table import question_of
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import Constant, constant_text
from storm_window.support.system.files import PathLike, output_format, write_atomically

_INK, _PALE = "#1f4e79", "#c9dcef"
_STEPS_DRAWN = 60
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.axisbelow": True,
    "font.size": 10,
}


def picture_format(path: PathLike) -> str:
    """Raises the errors that need no data, so that a command can call it before its work."""
    suffix = output_format(path, (".png", ".svg", ".pdf"))
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise QueryError(
            "a picture needs matplotlib. Install the extra: pip install 'storm-window[plot]', or "
            "pip install '.[plot]' in a clone."
        ) from None
    return suffix[1:]


def varying(axes: dict[str, list[Constant]]) -> list[str]:
    names = [name for name, values in axes.items() if len(values) > 1] or [next(iter(axes))]
    if len(names) > 2:
        raise QueryError(f"a picture shows at most two constants, but {', '.join(names)} vary.")
    return names


def plot(data: Sweep | Result | Simulation | TraceReport, path: str | os.PathLike[str]) -> None:
    """Draw a sweep, a Pareto curve or a simulated run, as PNG, SVG or PDF by the path's ending."""
    kind = picture_format(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        figure, picture = Figure(figsize=(7, 4), layout="constrained"), io.BytesIO()
        query: object
        if isinstance(data, Sweep):
            names, query = varying(data._axes), data._job.query
            (_curve if len(names) == 1 else _heat_map)(figure.subplots(), data, names)
        elif isinstance(data, Simulation):
            query = data.query
            _run(figure, data)
        elif isinstance(data, TraceReport):
            query = draw_trace(figure, data, _INK)
        elif isinstance(data, Result) and data.points and isinstance(data.query, Multi):
            query = None
            _pareto(figure.subplots(), data.query, data.points)
        else:
            raise QueryError(
                "there is nothing to draw. Give a sweep, a simulation, or a multi query with two "
                "=? whose thresholds can be met."
            )
        figure.suptitle(textwrap.fill(str(query or "Pareto curve"), 90), fontsize=10)
        figure.savefig(picture, format=kind, dpi=130)
    write_atomically(path, [picture.getvalue()])


def _measured(sweep: Sweep) -> tuple[str, list[float]]:
    """What the sweep measures, and its number at each point; NaN where there is none."""
    field, name = question_of(sweep._job.query).plotted(sweep._job.query)

    def number(row: Row) -> float:
        value = getattr(row, field)
        return math.nan if value in (None, math.inf) else float(value)

    return name, [number(row) for row in sweep]


def _axis_name(sweep: Sweep, name: str) -> str:
    query = sweep._job.query
    is_size = isinstance(query, Query) and any(w.size == name for w in query.windows)
    return f"window size {name}" if is_size else name


def _curve(axes: Any, sweep: Sweep, names: list[str]) -> None:
    from matplotlib.ticker import MaxNLocator

    (name,), (measure, numbers), query = names, _measured(sweep), sweep._job.query
    xs, ys = zip(*sorted(zip(map(float, sweep._axes[name]), numbers, strict=True)), strict=True)
    windows = query.windows if isinstance(query, Query) else ()
    axes.plot(
        xs,
        ys,
        "o-",
        color=_INK,
        markersize=4,
        label=windows[0].kind if len(windows) == 1 else measure,
    )
    if measure.startswith("holds"):
        axes.set(ylim=(-0.1, 1.1), yticks=[0, 1])
    elif measure.startswith("smallest"):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    elif measure == "probability":
        axes.set_ylim(-0.04, 1.04)
        if isinstance(query, Query) and isinstance(query.threshold, Fraction):
            axes.axhline(float(query.threshold), color="black", linestyle=":", label="threshold")
        if sweep._varies_only_size(name) and (limit := sweep._at_any_size().value) is not None:
            label = f"BW limit, which no size exceeds: {float(limit):.6g}"
            axes.axhline(float(limit), color="black", linestyle="--", linewidth=1, label=label)
    if missing := [x for x, y in zip(xs, ys, strict=True) if math.isnan(y)]:
        # On the axis itself, where a mark cannot be read as a value.
        where = axes.get_xaxis_transform()
        axes.plot(
            missing,
            [0] * len(missing),
            "kx",
            transform=where,
            clip_on=False,
            label="no finite value",
        )
    axes.xaxis.set_major_locator(
        MaxNLocator(integer=all(x % 1 == 0 for x in xs), steps=[1, 2, 5, 10])
    )
    axes.set(xlabel=_axis_name(sweep, name), ylabel=measure)
    axes.grid(color="0.9")
    axes.legend()


def _heat_map(axes: Any, sweep: Sweep, names: list[str]) -> None:
    across, up = (sweep._axes[name] for name in names)
    measure, numbers = _measured(sweep)
    grid = np.ma.masked_invalid(np.reshape(numbers, (len(across), len(up))).T)
    ends = {"vmin": 0, "vmax": 1} if measure == "probability" else {}
    # Cells without a value show the hatching behind them.
    axes.patch.set(hatch="xx", edgecolor="0.6")
    image = axes.imshow(
        grid, origin="lower", aspect="auto", cmap="cividis", interpolation="nearest", **ends
    )
    for axis, name, values in zip((axes.xaxis, axes.yaxis), names, (across, up), strict=True):
        stride = math.ceil(len(values) / 12)
        axis.set_ticks(range(0, len(values), stride), list(map(constant_text, values[::stride])))
        axis.set_label_text(_axis_name(sweep, name))
    axes.figure.colorbar(image, label=measure + " (hatched: no value)" * bool(grid.mask.any()))


def _shown(values: tuple[float, ...], *, is_probability: bool) -> tuple[float, float]:
    margin = (max(values) - min(values)) / 4 or 0.1
    low, high = min(values) - margin, max(values) + margin
    return (max(low, -margin / 5), min(high, 1 + margin / 5)) if is_probability else (low, high)


def _pareto(axes: Any, query: Multi, points: list[tuple[Any, Any]]) -> None:
    asked = [question for question in query.queries if question.threshold is None]
    minimised = question_of(query).minimised(query)
    xs, ys = zip(
        *sorted(((float(x), float(y)) for x, y in points), reverse=minimised[0]), strict=True
    )
    ranges = [
        _shown(values, is_probability=bool(part.windows))
        for values, part in zip((xs, ys), asked, strict=True)
    ]
    worst_x, worst_y = (
        float(less) if part.windows else shown[less]
        for part, shown, less in zip(asked, ranges, minimised, strict=True)
    )
    region = [worst_x, worst_x, *xs, xs[-1]], [worst_y, ys[0], *ys, worst_y]
    axes.fill(*region, color=_PALE, label="can be matched or bettered")
    axes.plot(
        xs, ys, "o-", color=_INK, markersize=5 if len(xs) < 30 else 2, label="optimal trade-offs"
    )
    axes.set(xlim=ranges[0], ylim=ranges[1])
    labels = (textwrap.fill(str(question).replace("=?", "", 1), 45) for question in asked)
    axes.set(**dict(zip(("xlabel", "ylabel"), labels, strict=True)))
    axes.grid(color="0.9")
    axes.legend()


def _run(figure: Any, simulation: Simulation) -> None:
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    looks: dict[str, Any] = {
        "closed": {"facecolor": _PALE, "edgecolor": _INK, "label": "closes in time"},
        "failed": {
            "facecolor": "#8b1a1a",
            "edgecolor": "black",
            "label": "fails (\N{MULTIPLICATION SIGN})",
        },
        "open": {
            "facecolor": "white",
            "edgecolor": "0.3",
            "hatch": "///",
            "label": "open at the end",
        },
    }
    if not (count := len(simulation.windows)):
        raise QueryError("there is nothing to draw: the query has no window. Leave out the plot.")
    figure.set_size_inches(7, 1 + 3.4 * count)
    panels = figure.subplots(count, squeeze=False, sharex=True)[:, 0]
    for number, (axes, windows) in enumerate(zip(panels, simulation.windows, strict=True), 1):
        for window in windows[:_STEPS_DRAWN]:
            axes.barh(
                window.opened, len(window.values), 0.7, window.opened - 0.5, **looks[window.status]
            )
            if window.status == "failed":
                axes.plot(window.last + 1, window.opened, "kx", markeredgewidth=2)
        axes.invert_yaxis()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.set_ylabel("window, by its first step" + f" (objective {number})" * (count > 1))
        axes.grid(axis="x", color="0.9")
    panels[-1].set_xlabel(
        "step" + f" (the first {_STEPS_DRAWN} windows)" * (simulation.steps > _STEPS_DRAWN)
    )
    panels[0].legend(handles=[Patch(**look) for look in looks.values()], loc="upper right")
