"""This module draws curves, and bands between two curves, over one constant.

A row that has no place on the scale is marked in a strip above or below it.
"""

import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import LineStyleType

from storm_window.experiments.job import Row
from storm_window.experiments.pictures import GRID, INK, TICK_STEPS
from storm_window.experiments.pictures.scales import (
    ERROR,
    NO_VALUE,
    OFF_SCALE,
    OffScale,
    Scale,
    spans_decades,
)

_COLOURS = INK, "#c55a11", "#2e7d32", "#7b1fa2", "#5d4037", "#00838f"
_LINES: Sequence[LineStyleType]
_LINES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 3))
_MARKERS = "osD^vP"
_BAND_MARKERS = {"v": "least within the intervals", "^": "greatest within the intervals"}
# So many curves can be told apart.
MOST_CURVES = len(_COLOURS)
# The height of a strip, where the scale has 1.
_STRIP_HEIGHT = 0.08


class Curve(NamedTuple):
    """A curve has its name in the legend, and the rows along one constant of each of its edges.

    A line has one edge. A band has two: that where nature minimises, and that where it maximises.
    """

    name: str
    edges: Sequence[Sequence[Row]]


class _Style(NamedTuple):
    """A style tells a curve from the others, also without colour."""

    colour: str
    line: LineStyleType
    marker: str


class _Strip(NamedTuple):
    """A strip is the line at height `y` in a panel beside the scale."""

    axes: Axes
    y: int


def draw_curves(
    frame: SubFigure,
    curves: Sequence[Curve],
    constant: str,
    label: str,
    scale: Scale,
    levels: Mapping[str, float],
) -> None:
    """Draw the curves over a constant, whose axis gets the label, and a line at each level."""
    places = {scale.place(row) for curve in curves for rows in curve.edges for row in rows}
    axes, strips = _make_panels(frame, places, len(curves))
    axes.set_yscale(scale.kind)
    bands = []
    for number, curve in enumerate(curves):
        edges = [sorted(rows, key=lambda row: row.constants[constant]) for rows in curve.edges]
        xs = [float(row.constants[constant]) for row in edges[0]]
        is_band = len(edges) == 2
        style = _Style(_COLOURS[number], _LINES[number], _MARKERS[number])
        # Each curve has its own height within a strip.
        height = (number + 1) / (len(curves) + 1) - 0.5
        for rows, marker in zip(edges, _BAND_MARKERS if is_band else style.marker, strict=True):
            own = style._replace(marker=marker)
            _draw_edge(axes, xs, rows, scale, own, "" if is_band else curve.name)
            for x, place in zip(xs, map(scale.place, rows), strict=True):
                if isinstance(place, OffScale):
                    strip = strips[place]
                    mark = marker if len(curves) > 1 or is_band else place.marker
                    strip.axes.plot(x, strip.y + height, color=style.colour, marker=mark, ms=4)
        if is_band:
            axes.plot([], [], color=style.colour, linestyle=style.line, label=curve.name)
            bands.append((xs, [list(map(scale.place, rows)) for rows in edges], style.colour))
    if bands:
        for marker, name in reversed(_BAND_MARKERS.items()):
            axes.plot([], [], color="black", marker=marker, ms=5, linestyle="", label=name)
    for (name, level), line in zip(levels.items(), (":", "--"), strict=False):
        if 0 < level < 1 or not scale.is_log:
            axes.axhline(level, color="black", linestyle=line, linewidth=1, label=name)
    is_close_up = any(map(_has_width, curves))
    _finish_scale(axes, scale, has_numbers=not places.issubset(OFF_SCALE), is_close_up=is_close_up)
    for band in bands:
        _shade(axes, *band)
    _finish_constant(axes, sorted(float(row.constants[constant]) for row in curves[0].edges[0]))
    frame.axes[-1].set_xlabel(label)


def _has_width(curve: Curve) -> bool:
    """Tell whether a curve is a band whose edges differ by more than their errors."""
    return any(
        one.upper is not None and other.lower is not None and one.upper < other.lower
        for one, other in zip(curve.edges[0], curve.edges[-1], strict=True)
    )


def _draw_edge(
    axes: Axes, xs: list[float], rows: list[Row], scale: Scale, style: _Style, name: str
) -> None:
    """Draw the line through those of the rows that have a place on the scale."""
    ys = [math.nan if isinstance(place, OffScale) else place for place in map(scale.place, rows)]
    colour, line, marker = style
    axes.plot(xs, ys, color=colour, marker=marker, markersize=4, linestyle=line, label=name)
    if scale.is_log and scale.field == "value":
        _draw_bounds(axes, xs, ys, rows, colour)


def _shade(axes: Axes, xs: list[float], edges: list[list[float | OffScale]], colour: str) -> None:
    """Fill a band between its edges. Where one runs off the scale, it goes to the panel's end."""
    bottom, top = axes.get_ylim()

    def height(place: float | OffScale) -> float:
        if not isinstance(place, OffScale):
            return place
        if place in (ERROR, NO_VALUE):
            return math.nan
        return top if place.is_above else bottom

    first, second = ([height(place) for place in places] for places in edges)
    axes.fill_between(xs, first, second, color=colour, alpha=0.16, linewidth=0)
    axes.set_ylim(bottom, top)


def _finish_constant(axes: Axes, values: list[float]) -> None:
    """Give the constant's axis its ticks. It is logarithmic if the values grow by decades."""
    is_crowded_at_the_start = statistics.median(values) < values[-1] / 5
    if values[0] > 0 and spans_decades(values) and is_crowded_at_the_start:
        axes.set_xscale("log")
        # matplotlib's own labels need its mathematical text, which is off.
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    else:
        is_whole = all(value.is_integer() for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(integer=is_whole, steps=TICK_STEPS))


def _make_panels(
    frame: SubFigure, places: Collection[float | OffScale], curves: int
) -> tuple[Axes, dict[OffScale, _Strip]]:
    """Return the panel of the scale, and a strip for each of the places that are off it."""
    above = [place for place in OFF_SCALE if place in places and place.is_above]
    below = [place for place in OFF_SCALE if place in places and not place.is_above]
    strip_height = _STRIP_HEIGHT * (1 + (curves - 1) / 3)
    heights = [strip_height * len(above), 1, strip_height * len(below)]
    heights = [height for height in heights if height]
    panels = frame.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    strips = {}
    for panel, kinds in ((panels[0], above), (panels[-1], below)):
        if kinds:
            panel.set_yticks(range(len(kinds)), [kind.name for kind in kinds])
            panel.set(ylim=(len(kinds) - 0.5, -0.5), facecolor="0.95")
            strips.update({kind: _Strip(panel, y) for y, kind in enumerate(kinds)})
    return panels[1 if above else 0], strips


def _draw_bounds(
    axes: Axes, xs: list[float], ys: list[float], rows: list[Row], colour: str
) -> None:
    """Join each value's bounds, whose gap a logarithmic scale can magnify until it shows.

    The lines may run off the scale.
    """
    highest = math.nextafter(1, 0) if axes.get_yscale() == "logit" else math.inf
    spans = [
        [(x, np.clip(bound or 0, 1e-300, highest)) for bound in (row.lower, row.upper)]
        for x, y, row in zip(xs, ys, rows, strict=True)
        if not math.isnan(y)
    ]
    axes.add_collection(LineCollection(spans, colors=colour, linewidths=0.8), autolim=False)


def _finish_scale(axes: Axes, scale: Scale, *, has_numbers: bool, is_close_up: bool) -> None:
    """Give the panel of the scale its range, its ticks and its legend.

    A close-up of probabilities shows only their range, where a band would be a sliver from 0 to 1.
    """
    if not scale.is_log and scale.is_from_0_to_1 and is_close_up:
        axes.ticklabel_format(axis="y", useOffset=False)
    elif not scale.is_log and (scale.is_from_0_to_1 or scale.field == "holds"):
        axes.set_ylim(-0.04, 1.04)
    elif not has_numbers:
        axes.set_yscale("linear")
        axes.set(yticks=[], ylabel=scale.name)
        return
    scale.label(axes.yaxis)
    axes.grid(color=GRID)
    handles, names = axes.get_legend_handles_labels()
    if names and max(map(len, names)) > 45:
        axes.figure.legend(handles, names, loc="outside lower center", fontsize=9)
    elif names:
        axes.legend(fontsize=9)
