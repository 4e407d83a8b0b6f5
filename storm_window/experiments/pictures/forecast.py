"""This module draws a forecast: the outages of milder rules, counted beside predicted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from storm_window.api.forecast_reports import Forecast
from storm_window.experiments.pictures import ALARM, GRID, INK, PALE, TICK_STEPS
from storm_window.support.errors import counted
from storm_window.support.numeric.text import estimate_text
from storm_window.syntax.queries.objectives import Count, Streak, Window

# A logarithmic axis cannot show less than this.
_LEAST = 1e-200


def _level_of(window: Window) -> tuple[float, str]:
    """Return the number in which a milder rule differs, and what that number is."""
    condition = window.condition
    if isinstance(condition, Count):
        side = "most" if condition.comparison == "<=" else "least"
        return float(condition.threshold), f"the {side} that the rule allows in {window.size} rows"
    if isinstance(condition, Streak) and condition.comparison == "<=":
        return float(condition.threshold), "the longest streak that the rule allows"
    assert window.size is not None
    return float(window.size), "window size"


def draw_forecast(axes: Axes, found: Forecast) -> list[str]:
    """Draw the outages in a log of this length against the rule, and return the title's lines."""
    objectives, counts, predictions = zip(*found.comparisons, strict=True)
    levels, seen = np.array([_level_of(each)[0] for each in objectives]), np.array(counts)
    axes.set_yscale("log")
    axes.axhline(1, color="0.4", linestyle=":", label="one outage in the log")
    low, high = (max(end * found.rows, _LEAST) for end in (found.rate.lower, found.rate.upper))
    if found.misses:
        label = f"{found._level} confidence interval"
        axes.vlines(levels[-1], low, high, color=PALE, linewidth=9, zorder=1, label=label)
        axes.plot(levels, np.maximum(predictions, _LEAST), ".-", color=INK, label="predicted")
    else:
        axes.plot(levels, [high], "_", color=INK, markersize=14, label=f"at most ({found._level})")
        axes.set(xlim=(levels[0] - 1.5, levels[0] + 1.5), ylim=(high / 100, high * 10))
    if seen.any():
        broken = levels[seen > 0], seen[seen > 0]
        axes.plot(*broken, "o", color=ALARM, markersize=8, fillstyle="none", label="counted")
    if not seen.all():
        unseen, on_the_axis = levels[seen == 0], axes.get_xaxis_transform()
        heights = np.full(len(unseen), 0.02)
        axes.plot(unseen, heights, "v", color=ALARM, transform=on_the_axis, label="none counted")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=TICK_STEPS))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: estimate_text(value)))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel(_level_of(found.objective)[1])
    axes.set_ylabel(f"outages in {counted(found.rows, 'row')}")
    axes.grid(color=GRID)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    doubts = f", with {counted(len(found.doubts), 'doubt')}" if found.doubts else ""
    return [str(found.objective), f"A statistical forecast{doubts}"]
