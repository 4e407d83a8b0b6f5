"""This module draws a sweep as a curve, a family of curves, or a heat map."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from matplotlib.figure import Figure

from storm_window.api.arguments import setting_of, setting_text
from storm_window.api.models import Model, data_of
from storm_window.api.presentation import plotted
from storm_window.experiments.execution import solve_points
from storm_window.experiments.grid import Grid
from storm_window.experiments.job import Row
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

    Over one constant, a few queries that measure the same share a panel.
    """
    job = sweep._job
    constants = drawn_constants(sweep._axes)
    across = constants[0]
    second = constants[1] if len(constants) == 2 else None
    labels = {name: _axis_label(sweep, name) for name in constants}
    scales = [Scale(*plotted(query)) for query in job.queries]
    can_share = second is None and len(scales) <= MOST_CURVES
    # The numbers of the queries in each panel.
    panels: dict[Scale | int, list[int]] = {}
    for number, scale in enumerate(scales):
        panels.setdefault(scale if can_share else number, []).append(number)
    figure.set_size_inches(7, 1 + 3.2 * len(panels))
    frames = figure.subfigures(len(panels), squeeze=False)[:, 0]
    for frame, numbers in zip(frames, panels.values(), strict=True):
        rows = [row for number in numbers for row in _rows_of(sweep, number)]
        scale = scales[numbers[0]].fitted(rows, log)
        if second is not None and len(sweep._axes[second]) > MOST_CURVES:
            draw_heat_map(frame, rows, labels, scale)
        else:
            curves = _curves(sweep, numbers, second)
            levels = _levels(sweep, numbers, constants) if scale.is_from_0_to_1 else {}
            draw_curves(frame, curves, across, labels[across], scale, levels)
        if job.names and len(numbers) == 1:
            frame.suptitle(textwrap.fill(_title(sweep, numbers[0]), 90), fontsize=9)
    return ["" if job.names else str(job.queries[0]), _setting(sweep, constants)]


def _rows_of(sweep: Sweep, number: int) -> Sequence[Row]:
    """Return the rows of the query with this number."""
    points = math.prod(map(len, sweep._axes.values()))
    return sweep[number * points : (number + 1) * points]


def _title(sweep: Sweep, number: int) -> str:
    name = as_typed(sweep._job.names[number])
    text = str(sweep._job.queries[number])
    return text if name == text else f"{name}: {text}"


def _curves(sweep: Sweep, numbers: list[int], second: str | None) -> list[Curve]:
    """Return a curve for each of several queries, or for each value of a second constant."""
    if len(numbers) > 1:
        return [Curve(_title(sweep, number), _rows_of(sweep, number)) for number in numbers]
    rows = _rows_of(sweep, numbers[0])
    if second is None:
        return [Curve("", rows)]
    curves = []
    for value in sweep._axes[second]:
        at_value = [row for row in rows if row.constants[second] == value]
        curves.append(Curve(f"{second}={constant_text(value)}", at_value))
    return curves


def _setting(sweep: Sweep, drawn: list[str]) -> str:
    """Name the model, and the constants that do not vary."""
    fixed = {name: values[0] for name, values in sweep._axes.items() if name not in drawn}
    model = sweep._job.model
    if isinstance(model, Model):
        return setting_of(data_of(model), fixed)
    return setting_text(model.name, fixed)


def _axis_label(sweep: Sweep, constant: str) -> str:
    for window in sweep._job.windows:
        if window.size == constant:
            is_deadline = window.clock is not None and not window.is_sliding
            return f"deadline {constant}" if is_deadline else f"window size {constant}"
    return constant


def _levels(sweep: Sweep, numbers: list[int], constants: list[str]) -> dict[str, float]:
    """Return the probabilities to mark in the panel of a single query, by what they are."""
    query = sweep._job.queries[numbers[0]]
    if len(numbers) > 1 or isinstance(query, Multi):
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
    if constant in {*job.model_constants, *names_in(bounded, *job.definitions.values())}:
        return None
    job = replace(job, queries=(replace(query, objective=(bounded,)),), names=())
    with closing(solve_points(job, [sweep[0].constants])) as stream:
        row, _ = next(stream)
    return None if row.value is None else float(row.value)
