"""The picture of a Pareto curve."""

import textwrap
from typing import Any

from storm_window.api.presentation import minimised_axes
from storm_window.experiments.pictures import INK, PALE
from storm_window.query.syntax import Multi, asked


def _shown(values: tuple[float, ...], *, is_probability: bool) -> tuple[float, float]:
    margin = (max(values) - min(values)) / 4 or 0.1
    low, high = min(values) - margin, max(values) + margin
    return (max(low, -margin / 5), min(high, 1 + margin / 5)) if is_probability else (low, high)


def draw_pareto(axes: Any, query: Multi, points: list[tuple[Any, Any]]) -> None:
    parts, is_minimised = asked(query), minimised_axes(query)
    xs, ys = zip(
        *sorted(((float(x), float(y)) for x, y in points), reverse=is_minimised[0]), strict=True
    )
    ranges = [
        _shown(values, is_probability=bool(part.windows))
        for values, part in zip((xs, ys), parts, strict=True)
    ]
    worst_x, worst_y = (
        float(less) if part.windows else shown[less]
        for part, shown, less in zip(parts, ranges, is_minimised, strict=True)
    )
    region = [worst_x, worst_x, *xs, xs[-1]], [worst_y, ys[0], *ys, worst_y]
    axes.fill(*region, color=PALE, label="can be matched or bettered")
    axes.plot(
        xs, ys, "o-", color=INK, markersize=5 if len(xs) < 30 else 2, label="optimal trade-offs"
    )
    axes.set(xlim=ranges[0], ylim=ranges[1])
    labels = (textwrap.fill(str(question).replace("=?", "", 1), 45) for question in parts)
    axes.set(**dict(zip(("xlabel", "ylabel"), labels, strict=True)))
    axes.grid(color="0.9")
    axes.legend()
