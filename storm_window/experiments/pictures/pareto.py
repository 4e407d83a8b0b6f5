"""This module draws a Pareto curve, and the region of the values that can be achieved."""

import textwrap
from collections.abc import Sequence
from fractions import Fraction

from matplotlib.axes import Axes

from storm_window.api.presentation import minimised_axes
from storm_window.experiments.pictures import GRID, INK, PALE
from storm_window.syntax.queries.query import Multi, Query, asked


def draw_pareto(
    axes: Axes, query: Multi, points: Sequence[tuple[float | Fraction, float | Fraction]]
) -> None:
    """Draw the curve through these corners, with an axis for each part of the query with =?."""
    x_part, y_part = asked(query)
    is_x_minimised, is_y_minimised = minimised_axes(query)
    # The corners run from the worst x to the best.
    corners = sorted(((float(x), float(y)) for x, y in points), reverse=is_x_minimised)
    xs, ys = zip(*corners, strict=True)
    x_limits, worst_x = _extent(xs, x_part, is_x_minimised)
    y_limits, worst_y = _extent(ys, y_part, is_y_minimised)
    region = [worst_x, worst_x, *xs, xs[-1]], [worst_y, ys[0], *ys, worst_y]
    axes.fill(*region, color=PALE, label="can be matched or bettered")
    axes.plot(
        xs, ys, "o-", color=INK, markersize=5 if len(xs) < 30 else 2, label="optimal trade-offs"
    )
    axes.set(xlim=x_limits, ylim=y_limits, xlabel=_label(x_part), ylabel=_label(y_part))
    axes.grid(color=GRID)
    axes.legend()


def _extent(
    values: Sequence[float], part: Query, is_minimised: bool
) -> tuple[tuple[float, float], float]:
    """Return the limits of a part's axis, and the worst value to which the region reaches."""
    margin = (max(values) - min(values)) / 4 or 0.1
    low, high = min(values) - margin, max(values) + margin
    if part.windows:  # The values are probabilities.
        return (max(low, -margin / 5), min(high, 1 + margin / 5)), 1.0 if is_minimised else 0.0
    return (low, high), high if is_minimised else low


def _label(part: Query) -> str:
    return textwrap.fill(str(part).replace("=?", "", 1), 45)
