"""This module draws a sweep as a curve, a family of curves, or a heat map."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from matplotlib.figure import Figure

from storm_window.api.arguments import setting_of, setting_text
from storm_window.api.models import Model, data_of
from storm_window.api.presentation import plotted
from storm_window.experiments.execution import solve_points
from storm_window.experiments.grid import Grid
from storm_window.experiments.job import Row
from storm_window.experiments.natures import bands_of
from storm_window.experiments.pictures.curves import MOST_CURVES, Curve, draw_curves
from storm_window.experiments.pictures.heat_map import draw_heat_map
from storm_window.experiments.pictures.scales import Scale
from storm_window.experiments.rows import Sweep
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import constant_text
from storm_window.syntax.queries.names import names_in
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.query import Multi, Query
from storm_window.syntax.queries.spelling import as_typed

# A series is the number of one query, or those of the two that make a band.
_Series: TypeAlias = tuple[int, ...]


def drawn_constants(grid: Grid) -> list[str]:
    """Return the one or two constants that a picture shows. The first runs across it."""
    names = [name for name, values in grid.items() if len(values) > 1] or [next(iter(grid))]
    if len(names) > 2:
        raise QueryError(f"a picture shows at most two constants, but {', '.join(names)} vary.")
    counts = [len(grid[name]) for name in names]
    # A constant with few values is better shown as a curve for each.
    if counts[0] <= MOST_CURVES and counts[0] < counts[-1]:
        names.reverse()
    return names


def draw_sweep(figure: Figure, sweep: Sweep, *, log: bool | None) -> list[str]:
    """Draw a sweep, and return the lines of the title.

    Two queries that differ only in nature's aim are one band. Over one constant, a few queries or
    bands that measure the same share a panel.
    """
    job = sweep._job
    constants = drawn_constants(sweep._axes)
    across = constants[0]
    second = constants[1] if len(constants) == 2 else None
    labels = {name: _axis_label(sweep, name) for name in constants}
    scales = [Scale(*plotted(query)) for query in job.queries]
    is_heat_map = second is not None and len(sweep._axes[second]) > MOST_CURVES
    series = [(number,) for number in range(len(scales))] if is_heat_map else bands_of(job)
    can_share = second is None and len(series) <= MOST_CURVES
    panels: dict[Scale | _Series, list[_Series]] = {}
    for numbers in series:
        panels.setdefault(scales[numbers[0]] if can_share else numbers, []).append(numbers)
    figure.set_size_inches(7, 1 + 3.2 * len(panels))
    frames = figure.subfigures(len(panels), squeeze=False)[:, 0]
    for frame, shown in zip(frames, panels.values(), strict=True):
        rows = [row for numbers in shown for number in numbers for row in _rows_of(sweep, number)]
        scale = scales[shown[0][0]].fitted(rows, log)
        if is_heat_map:
            draw_heat_map(frame, rows, labels, scale)
        else:
            curves = _curves(sweep, shown, second)
            levels = _levels(sweep, shown, constants) if scale.is_from_0_to_1 else {}
            draw_curves(frame, curves, across, labels[across], scale, levels)
        if job.names and len(shown) == 1:
            frame.suptitle(_title(sweep, shown[0], 90), fontsize=9)
    return ["" if job.names else str(job.queries[0]), _setting(sweep, constants)]


def _rows_of(sweep: Sweep, number: int) -> Sequence[Row]:
    """Return the rows of the query with this number."""
    points = math.prod(map(len, sweep._axes.values()))
    return sweep[number * points : (number + 1) * points]


def _title(sweep: Sweep, numbers: _Series, width: int) -> str:
    """Name the queries of a series, in lines of this width."""
    titles = []
    for number in numbers:
        name = as_typed(sweep._job.names[number])
        text = str(sweep._job.queries[number])
        titles.append(textwrap.fill(text if name == text else f"{name}: {text}", width))
    return "\n".join(titles)


def _curves(sweep: Sweep, shown: list[_Series], second: str | None) -> list[Curve]:
    """Return a curve for each of several series, or for each value of a second constant."""

    def edges(numbers: _Series) -> list[Sequence[Row]]:
        return [_rows_of(sweep, number) for number in numbers]

    if len(shown) > 1:
        return [Curve(_title(sweep, numbers, 70), edges(numbers)) for numbers in shown]
    if second is None:
        return [Curve("", edges(shown[0]))]
    curves = []
    for value in sweep._axes[second]:
        at_value = [[r for r in rows if r.constants[second] == value] for rows in edges(shown[0])]
        curves.append(Curve(f"{second}={constant_text(value)}", at_value))
    return curves


def _setting(sweep: Sweep, drawn: list[str]) -> str:
    """Name the model, and the constants that do not vary."""
    fixed = {name: values[0] for name, values in sweep._axes.items() if name not in drawn}
    job = sweep._job
    shares = (Fraction(fixed.pop(job.share_name)),) if job.share_name in fixed else ()
    if isinstance(job.model, Model):
        data = data_of(job.model)
        return setting_of(replace(data, widened_by=(*data.widened_by, *shares)), fixed)
    return setting_text(job.model.name, fixed, shares)


def _axis_label(sweep: Sweep, constant: str) -> str:
    if constant == sweep._job.share_name:
        return "share by which each probability is widened"
    for window in sweep._job.windows:
        if window.size == constant:
            is_deadline = window.clock is not None and not window.is_sliding
            return f"deadline {constant}" if is_deadline else f"window size {constant}"
    return constant


def _levels(sweep: Sweep, shown: list[_Series], constants: list[str]) -> dict[str, float]:
    """Return the probabilities to mark in the panel of a single series, by what they are."""
    # The upper edge of a band has the limit that no size exceeds.
    query = sweep._job.queries[shown[0][-1]]
    if len(shown) > 1 or isinstance(query, Multi):
        return {}
    levels = {}
    if isinstance(query.threshold, Fraction):
        levels["threshold"] = float(query.threshold)
    limit = _bounded_window_value(sweep, query, constants[0]) if len(constants) == 1 else None
    if limit is not None:
        levels[f"BW limit, which no size exceeds: {limit:.6g}"] = limit
    return levels


def _bounded_window_value(sweep: Sweep, query: Query, constant: str) -> float | None:
    """Solve the query for BW, if the constant is the size of its one window and nothing else."""
    job = sweep._job
    if len(query.windows) != 1:
        return None
    window = query.windows[0]
    if window.size != constant or window.is_sliding or window.clock is not None:
        return None
    bounded = Window("BW", window.condition)
    if constant in {
        job.share_name,
        *job.model_constants,
        *names_in(bounded, *job.definitions.values()),
    }:
        return None
    job = replace(job, queries=(replace(query, objective=(bounded,)),), names=())
    with closing(solve_points(job, [sweep[0].constants])) as stream:
        row, _ = next(stream)
    return None if row.value is None else float(row.value)
