"""Curves over one constant. What is no number gets a strip of its own, off the scale."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from storm_window.experiments.job import Row
from storm_window.experiments.pictures import INK
from storm_window.experiments.pictures.scales import OUTCOMES, Outcome, Scale

_COLOURS = INK, "#c55a11", "#2e7d32", "#7b1fa2", "#5d4037", "#00838f"
_LINES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 3))
_MARKERS = "osD^vP"
# The height of a strip's row, where the scale has 1.
_ROW = 0.08


class Curve(NamedTuple):
    name: str
    rows: Sequence[Row]


def draw_curves(
    frame: Any,
    curves: Sequence[Curve],
    across: str,
    label: str,
    scale: Scale,
    levels: Mapping[str, float],
) -> None:
    from matplotlib.ticker import MaxNLocator

    seen = {scale.place(row) for curve in curves for row in curve.rows}
    above, below = ([o for o in OUTCOMES if o in seen and o.is_above == up] for up in (True, False))
    row_height = _ROW * (1 + (len(curves) - 1) / 3)
    heights = {"above": row_height * len(above), "scale": 1, "below": row_height * len(below)}
    heights = {name: height for name, height in heights.items() if height}
    made = frame.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=[*heights.values()]
    )
    panels = dict(zip(heights, made[:, 0], strict=True))
    axes = panels["scale"]
    if scale.is_log:
        axes.set_yscale("logit" if scale.is_probability else "log")
    for number, (name, rows) in enumerate(curves):
        look = {"color": _COLOURS[number], "marker": _MARKERS[number], "markersize": 4}
        rows = sorted(rows, key=lambda row: row.constants[across])
        xs, places = [float(row.constants[across]) for row in rows], list(map(scale.place, rows))
        ys = [math.nan if isinstance(place, Outcome) else place for place in places]
        axes.plot(xs, ys, linestyle=_LINES[number], label=textwrap.fill(name, 70), **look)
        for x, place in zip(xs, places, strict=True):
            if isinstance(place, Outcome):
                side, outcomes = ("above", above) if place.is_above else ("below", below)
                y = outcomes.index(place) + (number + 1) / (len(curves) + 1) - 0.5
                panels[side].plot(x, y, **look | ({} if curves[1:] else {"marker": place.marker}))
        if scale.is_log and scale.field == "value":
            _draw_bounds(axes, xs, ys, rows, _COLOURS[number])
    for (name, level), line in zip(levels.items(), (":", "--"), strict=False):
        if 0 < level < 1 or not scale.is_log:
            axes.axhline(level, color="black", linestyle=line, linewidth=1, label=name)
    for side, outcomes in (("above", above), ("below", below)):
        if outcomes:
            panels[side].set_yticks(range(len(outcomes)), [outcome.name for outcome in outcomes])
            panels[side].set(ylim=(len(outcomes) - 0.5, -0.5), facecolor="0.95")
    _finish_the_scale(axes, scale, has_numbers=not seen <= {*OUTCOMES})
    is_whole = all(row.constants[across] % 1 == 0 for row in curves[0].rows)
    axes.xaxis.set_major_locator(MaxNLocator(integer=is_whole, steps=[1, 2, 5, 10]))
    made[-1, 0].set_xlabel(label)


def _draw_bounds(axes: Any, xs: list[float], ys: list[float], rows: list[Row], colour: str) -> None:
    """This scale can magnify the doubt about a value until it shows. They may run off the scale."""
    from matplotlib.collections import LineCollection

    low, high = 1e-300, math.nextafter(1, 0) if axes.get_yscale() == "logit" else math.inf
    spans = [
        [(x, np.clip(bound or 0, low, high)) for bound in (row.lower, row.upper)]
        for x, y, row in zip(xs, ys, rows, strict=True)
        if not math.isnan(y)
    ]
    axes.add_collection(LineCollection(spans, colors=colour, linewidths=0.8), autolim=False)


def _finish_the_scale(axes: Any, scale: Scale, *, has_numbers: bool) -> None:
    if not scale.is_log and (scale.is_probability or scale.field == "holds"):
        axes.set_ylim(-0.04, 1.04)
    elif not has_numbers:
        axes.set_yscale("linear")
        axes.set(yticks=[], ylabel=scale.name)
        return
    scale.apply(axes.yaxis)
    axes.grid(color="0.9")
    names = axes.get_legend_handles_labels()[1]
    if names and max(map(len, names)) > 45:
        axes.figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", fontsize=9
        )
    elif names:
        axes.legend(fontsize=9)
