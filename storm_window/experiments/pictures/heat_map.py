"""This module draws a heat map over two constants. A row off the scale gets a marked white cell."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from storm_window.experiments.job import Row
from storm_window.experiments.pictures.scales import OFF_SCALE, OffScale, Scale
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.rationals import constant_text

_MOST_TICKS = 12


def draw_heat_map(
    frame: SubFigure, rows: Sequence[Row], labels: Mapping[str, str], scale: Scale
) -> None:
    """Draw a cell for each row. `labels` are those of the two axes, by their constants."""
    axes = frame.subplots()
    ticks = {name: sorted({row.constants[name] for row in rows}) for name in labels}
    index = {name: {value: at for at, value in enumerate(ticks[name])} for name in labels}
    numbers = np.full([len(values) for values in ticks.values()], math.nan)
    marked: dict[OffScale, list[tuple[int, ...]]] = {}
    for row in rows:
        cell = tuple(index[name][row.constants[name]] for name in labels)
        place = scale.place(row)
        if isinstance(place, OffScale):
            marked.setdefault(place, []).append(cell)
        else:
            numbers[cell] = place
    if not np.isnan(numbers).all():
        _draw_colours(frame, axes, numbers, scale)
    size = min(6, 150 / max(numbers.shape))
    for kind in OFF_SCALE:
        if kind in marked:
            xs, ys = zip(*marked[kind], strict=True)
            axes.plot(xs, ys, f"k{kind.marker}", markersize=size, label=kind.name)
    axes.set(xlim=(-0.5, numbers.shape[0] - 0.5), ylim=(-0.5, numbers.shape[1] - 0.5))
    for axis, (name, values) in zip((axes.xaxis, axes.yaxis), ticks.items(), strict=True):
        stride = math.ceil(len(values) / _MOST_TICKS)
        axis.set_ticks(range(0, len(values), stride), list(map(constant_text, values[::stride])))
        axis.set_label_text(labels[name])
    if marked:
        frame.legend(loc="outside lower center", ncols=len(marked), fontsize=9)


def _draw_colours(frame: SubFigure, axes: Axes, numbers: Array, scale: Scale) -> None:
    """Colour the cells that have a number, and add the colour bar."""
    is_from_0_to_1 = scale.is_from_0_to_1 and not scale.is_log
    image = axes.imshow(
        numbers.T,
        aspect="auto",
        cmap="cividis",
        interpolation="nearest",
        norm=scale.kind,
        vmin=0 if is_from_0_to_1 else None,
        vmax=1 if is_from_0_to_1 else None,
    )
    bar = frame.colorbar(image)
    if scale.is_log:
        bar.ax.set_yscale(scale.kind)
    scale.label(bar.ax.yaxis)
