"""Where a sweep's row goes in a picture: on its scale, or among the outcomes that no scale has."""

import math
from typing import Any, NamedTuple

from storm_window.experiments.job import Row
from storm_window.support.numeric.rationals import inexact


class Outcome(NamedTuple):
    name: str
    marker: str
    is_above: bool


ERROR, NO_VALUE = Outcome("error", "X", False), Outcome("no value", "s", False)
INFINITE, NO_SIZE = Outcome("infinite", "^", True), Outcome("no size suffices", "^", True)
# On a logarithmic scale.
ZERO, NEGATIVE = Outcome("exactly 0", "v", False), Outcome("below 0", "<", False)
ONE = Outcome("exactly 1", "^", True)
# From the top of a picture down.
OUTCOMES = (NO_SIZE, INFINITE, ONE, ZERO, NEGATIVE, NO_VALUE, ERROR)


class Scale(NamedTuple):
    # The field of a row that it shows, and its name.
    field: str
    name: str
    is_log: bool

    @property
    def is_probability(self) -> bool:
        return self.name == "probability"

    def place(self, row: Row) -> float | Outcome:
        value = getattr(row, self.field)
        if row.error:
            return ERROR
        if value is None:
            return NO_SIZE if self.field == "size" else NO_VALUE
        if (number := value if isinstance(value, float) else inexact(value)) == math.inf:
            return INFINITE
        if self.is_log and value <= 0:
            return ZERO if value == 0 else NEGATIVE
        if self.is_log and self.is_probability:
            return ONE if value == 1 else min(max(number, math.ulp(0)), math.nextafter(1, 0))
        return number

    def apply(self, axis: Any) -> None:
        """To the axis of a plot or of a colour bar, once its scale is set."""
        from matplotlib.ticker import FuncFormatter, MaxNLocator

        if self.is_log:
            # matplotlib's own labels need its mathematical text, which is off.
            text = _probability_text if self.is_probability else "{:g}".format
            named = _minor_ticks_to_name(axis)
            axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
            axis.set_minor_formatter(FuncFormatter(lambda value, _: text(value) * (value in named)))
        elif self.field == "size":
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif self.field == "holds":
            axis.set_ticks([0, 1])
        axis.set_label_text(self.name)


def _minor_ticks_to_name(axis: Any) -> list[float]:
    """A few, if the axis is too short to have two major ones."""
    low, high = axis.get_view_interval()
    major, minor = (
        [tick for tick in ticks if low <= tick <= high]
        for ticks in (axis.get_majorticklocs(), axis.get_minorticklocs())
    )
    return [] if major[1:] else minor[:: len(minor) // 5 + 1]


def _probability_text(value: float) -> str:
    return f"1 \N{MINUS SIGN} {1 - value:.2g}" if value > 0.99995 else f"{value:.5g}"
