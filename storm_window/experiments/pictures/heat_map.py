"""A heat map over two constants. What is no number gets a white cell with a mark."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from storm_window.experiments.job import Row
from storm_window.experiments.pictures.scales import OUTCOMES, Outcome, Scale
from storm_window.support.numeric.rationals import constant_text


def draw_heat_map(frame: Any, rows: Sequence[Row], labels: Mapping[str, str], scale: Scale) -> None:
    """`labels` are those of the two axes, by their constants."""
    axes = frame.subplots()
    values = {name: sorted({row.constants[name] for row in rows}) for name in labels}
    places = {name: {value: n for n, value in enumerate(own)} for name, own in values.items()}
    grid = np.full([len(own) for own in values.values()], math.nan)
    marked: dict[Outcome, list[tuple[int, ...]]] = {}
    for row in rows:
        cell = tuple(places[name][row.constants[name]] for name in labels)
        if isinstance(place := scale.place(row), Outcome):
            marked.setdefault(place, []).append(cell)
        else:
            grid[cell] = place
    if not np.isnan(grid).all():
        look: dict[str, Any] = {"vmin": 0, "vmax": 1} if scale.is_probability else {}
        if scale.is_log:
            look = {"norm": "logit" if scale.is_probability else "log"}
        image = axes.imshow(grid.T, aspect="auto", cmap="cividis", interpolation="nearest", **look)
        bar = frame.colorbar(image)
        if scale.is_log:
            bar.ax.set_yscale(look["norm"])
        scale.apply(bar.ax.yaxis)
    for outcome in (own for own in OUTCOMES if own in marked):
        size = min(6, 150 / max(grid.shape))
        cells = zip(*marked[outcome], strict=True)
        axes.plot(*cells, f"k{outcome.marker}", markersize=size, label=outcome.name)
    axes.set(xlim=(-0.5, grid.shape[0] - 0.5), ylim=(-0.5, grid.shape[1] - 0.5))
    for axis, (name, own) in zip((axes.xaxis, axes.yaxis), values.items(), strict=True):
        stride = math.ceil(len(own) / 12)
        axis.set_ticks(range(0, len(own), stride), list(map(constant_text, own[::stride])))
        axis.set_label_text(labels[name])
    if marked:
        frame.legend(loc="outside lower center", ncols=len(marked), fontsize=9)
