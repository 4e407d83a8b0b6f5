"""This module draws a logged run: each window's size or sum, against its limit."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from storm_window.api.trace_reports import TracePart, TraceReport
from storm_window.experiments.pictures import ALARM, GRID, INK, TICK_STEPS
from storm_window.support.numeric.arrays import Array, mask_of

_MOST_POINTS = 500


def draw_trace(figure: Figure, report: TraceReport) -> None:
    """Draw a panel for each objective. A long log is thinned to its worst windows."""
    count = len(report.parts)
    figure.set_size_inches(7, 1 + 3 * count)
    panels = figure.subplots(count, squeeze=False, sharex=True)[:, 0]
    stride = math.ceil(report.rows / _MOST_POINTS)
    for axes, part in zip(panels, report.parts, strict=True):
        _draw_part(axes, part, report.rows, stride)
    thinned = f" (the worst of every {stride:,})" if stride > 1 else ""
    panels[-1].set_xlabel(f"row in which the window opens{thinned}")


def _worst_windows(part: TracePart, rows: int, stride: int) -> Array:
    """Return the row in which the worst window opens, for each block of `stride` rows."""
    values = part._measures.values
    badness = np.full(math.ceil(rows / stride) * stride, -np.inf)
    badness[: len(values)] = values if part._measures.is_upper_limit else -values
    badness[np.isnan(badness)] = -np.inf
    has_failed = mask_of(part._failed, len(badness))
    # A window that fails in the last row is no longer than one that closes there in time.
    order = np.lexsort((badness.reshape(-1, stride), has_failed.reshape(-1, stride)))
    worst = order[:, -1] + np.arange(0, len(badness), stride)
    opening_rows: Array = worst[np.isfinite(badness[worst])]
    return opening_rows


def _draw_part(axes: Axes, part: TracePart, rows: int, stride: int) -> None:
    name, values, limit, _ = part._measures
    worst = _worst_windows(part, rows, stride)
    has_failed = mask_of(part._failed, rows)[worst]
    is_open = mask_of(part._open, rows)[worst]
    for shown, marker, colour, fill, label in (
        (worst[~has_failed & ~is_open], ".", INK, None, "good"),
        (worst[has_failed], "x", ALARM, None, "fails"),
        (worst[is_open], "o", "0.3", "none", "open at the end"),
    ):
        if len(shown):
            axes.plot(shown, values[shown], marker, color=colour, fillstyle=fill, label=label)
    axes.axhline(limit, color="black", linestyle="--", linewidth=1, label="limit")
    for axis, is_whole in ((axes.xaxis, True), (axes.yaxis, not (values % 1 > 0).any())):
        axis.set_major_locator(MaxNLocator("auto", integer=is_whole, steps=TICK_STEPS))
    axes.ticklabel_format(axis="x", style="plain")
    axes.set_ylabel(name)
    axes.set_title(textwrap.fill(str(part.objective), 80), fontsize=10)
    axes.grid(color=GRID)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
