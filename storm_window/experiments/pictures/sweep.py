"""The picture of a sweep: a curve, a family of curves, or a heat map."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Any

from storm_window.api.arguments import setting_of, setting_text
from storm_window.api.models import Model, data_of
from storm_window.api.presentation import plotted
from storm_window.experiments.execution import answers
from storm_window.experiments.job import Row
from storm_window.experiments.pictures.curves import Curve, draw_curves
from storm_window.experiments.pictures.heat_map import draw_heat_map
from storm_window.experiments.pictures.scales import Scale
from storm_window.experiments.rows import Sweep
from storm_window.query.names import names_in
from storm_window.query.objectives import Window
from storm_window.query.spelling import as_typed
from storm_window.query.syntax import Multi, Query
from storm_window.support.errors import QueryError
from storm_window.support.numeric.rationals import Constant, constant_text

# So many curves can be told apart.
_FEW = 6


def varying(axes: Mapping[str, list[Constant]]) -> list[str]:
    """One or two constants. The first runs across the picture."""
    names = [name for name, values in axes.items() if len(values) > 1] or [next(iter(axes))]
    if len(names) > 2:
        raise QueryError(f"a picture shows at most two constants, but {', '.join(names)} vary.")
    counts = [len(axes[name]) for name in names]
    return names[::-1] if counts[0] <= _FEW and counts[0] < counts[-1] else names


def draw_sweep(figure: Any, sweep: Sweep, *, log: bool) -> list[str]:
    """Gives the lines of the title. Queries that measure the same share a panel, if they can."""
    job, (across, *second) = sweep._job, varying(sweep._axes)
    scales = [_scale(query, log) for query in job.queries]
    panels: dict[object, list[int]] = {}
    for number, scale in enumerate(scales):
        is_alone = second or len(scales) > _FEW
        panels.setdefault(number if is_alone else scale, []).append(number)
    figure.set_size_inches(7, 1 + 3.2 * len(panels))
    frames = figure.subfigures(len(panels), squeeze=False)[:, 0]
    for frame, numbers in zip(frames, panels.values(), strict=True):
        scale, labels = scales[numbers[0]], [_axis_name(sweep, own) for own in (across, *second)]
        rows = _rows_of(sweep, numbers[0])
        if second and len(sweep._axes[second[0]]) > _FEW:
            draw_heat_map(frame, rows, dict(zip((across, *second), labels, strict=True)), scale)
        else:
            curves = _curves(sweep, numbers, second)
            levels = _levels(sweep, numbers, across) if scale.is_probability else {}
            draw_curves(frame, curves, across, labels[0], scale, levels)
        if job.names and len(numbers) == 1:
            frame.suptitle(textwrap.fill(_title(sweep, numbers[0]), 90), fontsize=9)
    return ["" if job.names else str(job.queries[0]), _setting(sweep, [across, *second])]


def _scale(query: Query | Multi, log: bool) -> Scale:
    field, name = plotted(query)
    return Scale(field, name, log and field != "holds")


def _rows_of(sweep: Sweep, number: int) -> Sequence[Row]:
    each = math.prod(map(len, sweep._axes.values()))
    return sweep[number * each : (number + 1) * each]


def _title(sweep: Sweep, number: int) -> str:
    name, query = as_typed(sweep._job.names[number]), sweep._job.queries[number]
    return ": ".join(dict.fromkeys([name, str(query)]))


def _curves(sweep: Sweep, numbers: list[int], second: list[str]) -> list[Curve]:
    if not second:
        return [Curve(_title(sweep, n) if numbers[1:] else "", _rows_of(sweep, n)) for n in numbers]
    (name,), rows = second, _rows_of(sweep, numbers[0])
    return [
        Curve(f"{name}={constant_text(value)}", [r for r in rows if r.constants[name] == value])
        for value in sweep._axes[name]
    ]


def _setting(sweep: Sweep, drawn: list[str]) -> str:
    fixed = {name: values[0] for name, values in sweep._axes.items() if name not in drawn}
    model = sweep._job.model
    return (
        setting_of(data_of(model), fixed)
        if isinstance(model, Model)
        else setting_text(model.name, fixed)
    )


def _axis_name(sweep: Sweep, name: str) -> str:
    for window in (window for window in sweep._job.windows if window.size == name):
        return f"{'window size' if window.clock is None else 'deadline'} {name}"
    return name


def _levels(sweep: Sweep, numbers: list[int], across: str) -> dict[str, float]:
    """The probabilities to mark, by what they are."""
    query, levels = sweep._job.queries[numbers[0]], {}
    if numbers[1:] or isinstance(query, Multi):
        return {}
    if isinstance(query.threshold, Fraction):
        levels["threshold"] = float(query.threshold)
    if len(varying(sweep._axes)) == 1 and (limit := _at_any_size(sweep, query, across)) is not None:
        levels[f"BW limit, which no size exceeds: {limit:.6g}"] = limit
    return levels


def _at_any_size(sweep: Sweep, query: Query, name: str) -> float | None:
    """The value of BW, if the constant is the size of the query's one window and nothing else."""
    job = sweep._job
    if len(query.windows) != 1 or (window := query.windows[0]).size != name:
        return None
    if window.is_sliding or window.clock is not None:
        return None
    bounded = Window("BW", window.condition)
    if name in {*job.model_constants, *names_in(bounded, *job.definitions.values())}:
        return None
    job = replace(job, queries=(replace(query, objective=(bounded,)),), names=())
    with closing(answers(job, [sweep[0].constants])) as found:
        value = next(found)[0].value
    return None if value is None else float(value)
