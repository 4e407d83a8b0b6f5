"""This module draws a logged run: each window's size or sum, against its limit."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from storm_window.api.trace_reports import TracePart, TraceReport
from storm_window.experiments.pictures import ALARM, GRID, INK, TICK_STEPS
from storm_window.support.numeric.arrays import Array, Mask, mask_of

_MOST_POINTS = 500
_MOST_SERIES = 4


def draw_trace(figure: Figure, report: TraceReport) -> None:
    """Draw a panel for each objective, in each of the worst series.

    A long log is thinned to its worst windows.
    """
    shown = report._worst_series(_MOST_SERIES) or {None: report}
    count = len(shown) * len(report.parts)
    figure.set_size_inches(7, 1 + 3 * count)
    panels = iter(figure.subplots(count, squeeze=False, sharex=True)[:, 0])
    stride = math.ceil(max(own.rows for own in shown.values()) / _MOST_POINTS)
    for name, own in shown.items():
        for part in own.parts:
            axes = next(panels)
            _draw_part(axes, part, own.rows, stride)
            title = str(part.objective) if name is None else f"{name}: {part.objective}"
            axes.set_title(textwrap.fill(title, 80), fontsize=10, parse_math=False)
    thinned = f" (the worst of every {stride:,})" if stride > 1 else ""
    axes.set_xlabel(f"row in which the window opens{thinned}")


def _steps_in(part: TracePart, rows: Array, steps: int) -> Mask:
    """Return the steps that have these rows."""
    return mask_of(rows, steps) if part._rows is None else np.isin(part._rows, rows)


def _worst_windows(part: TracePart, rows: int, stride: int) -> Array:
    """Return the step in which the worst window opens, for each block of `stride` steps."""
    values = part._measures.values
    badness = np.full(math.ceil(rows / stride) * stride, -np.inf)
    badness[: len(values)] = values if part._measures.is_upper_limit else -values
    badness[np.isnan(badness)] = -np.inf
    has_failed = np.pad(_steps_in(part, part._failed, rows), (0, len(badness) - rows))
    # A window that fails in the last row is no longer than one that closes there in time.
    order = np.lexsort((badness.reshape(-1, stride), has_failed.reshape(-1, stride)))
    worst = order[:, -1] + np.arange(0, len(badness), stride)
    opening_rows: Array = worst[np.isfinite(badness[worst])]
    return opening_rows


def _draw_part(axes: Axes, part: TracePart, rows: int, stride: int) -> None:
    name, values, limit, _ = part._measures
    worst = _worst_windows(part, rows, stride)
    has_failed = _steps_in(part, part._failed, rows)[worst]
    is_open = _steps_in(part, part._open, rows)[worst]
    for shown, marker, colour, fill, label in (
        (worst[~has_failed & ~is_open], ".", INK, None, "good"),
        (worst[has_failed], "x", ALARM, None, "fails"),
        (worst[is_open], "o", "0.3", "none", "open at the end"),
    ):
        if len(shown):
            places = shown if part._rows is None else part._rows[shown]
            axes.plot(places, values[shown], marker, color=colour, fillstyle=fill, label=label)
    axes.axhline(limit, color="black", linestyle="--", linewidth=1, label="limit")
    for axis, is_whole in ((axes.xaxis, True), (axes.yaxis, not (values % 1 > 0).any())):
        axis.set_major_locator(MaxNLocator("auto", integer=is_whole, steps=TICK_STEPS))
    axes.ticklabel_format(axis="x", style="plain")
    axes.set_ylabel(name)
    axes.grid(color=GRID)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
