"""The picture of a logged run: each window's size or sum, against its limit."""

import textwrap
from typing import Any

import numpy as np

from storm_window.api.trace_reports import TracePart, TraceReport
from storm_window.experiments.pictures import ALARM, INK
from storm_window.support.numeric.arrays import mask_of

_MOST_POINTS = 500


def draw_trace(figure: Any, report: TraceReport) -> str:
    """Gives the picture's title."""
    count = len(report.parts)
    figure.set_size_inches(7, 1 + 3 * count)
    panels = figure.subplots(count, squeeze=False, sharex=True)[:, 0]
    stride = -(-report.rows // _MOST_POINTS)
    for axes, part in zip(panels, report.parts, strict=True):
        _draw_part(axes, part, report.rows, stride)
    thinned = f" (the worst of every {stride:,})" * (stride > 1)
    panels[-1].set_xlabel(f"row in which the window opens{thinned}")
    return report._verdict()


def _draw_part(axes: Any, part: TracePart, rows: int, stride: int) -> None:
    from matplotlib.ticker import MaxNLocator

    name, values, limit, is_upper_limit = part._measures
    badness = np.full(rows + -rows % stride, -np.inf)
    badness[: len(values)] = values if is_upper_limit else -values
    has_failed = mask_of(part._failed, len(badness))
    # A window that fails in the last row is no longer than one that closes there in time.
    order = np.lexsort((badness.reshape(-1, stride), has_failed.reshape(-1, stride)))
    worst = order[:, -1] + np.arange(0, len(badness), stride)
    worst = worst[worst < len(values)]
    failed, still_open = has_failed[worst], mask_of(part._open, rows)[worst]
    for shown, marker, look in (
        (worst[~failed & ~still_open], ".", {"color": INK, "label": "good"}),
        (worst[failed], "x", {"color": ALARM, "label": "fails"}),
        (worst[still_open], "o", {"color": "0.3", "fillstyle": "none", "label": "open at the end"}),
    ):
        if len(shown):
            axes.plot(shown, values[shown], marker, **look)
    axes.axhline(limit, color="black", linestyle="--", linewidth=1, label="limit")
    for axis, is_whole in ((axes.xaxis, True), (axes.yaxis, not (values % 1).any())):
        axis.set_major_locator(MaxNLocator("auto", integer=is_whole, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", style="plain")
    axes.set_ylabel(name)
    axes.set_title(textwrap.fill(str(part.objective), 80), fontsize=10)
    axes.grid(color="0.9")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
