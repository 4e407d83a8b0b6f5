"""This module places a sweep's row in a picture: at a number on the scale, or off the scale."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from storm_window.experiments.job import Row
from storm_window.support.numeric.rationals import inexact


class OffScale(NamedTuple):
    """This is a kind of row that has no place on a scale, and is marked above or below it."""

    name: str
    marker: str
    is_above: bool


ERROR = OffScale("error", "X", is_above=False)
NO_VALUE = OffScale("no value", "s", is_above=False)
INFINITE = OffScale("infinite", "^", is_above=True)
NO_SIZE = OffScale("no size suffices", "^", is_above=True)
# These are off a logarithmic scale only.
ZERO = OffScale("exactly 0", "v", is_above=False)
NEGATIVE = OffScale("below 0", "<", is_above=False)
ONE = OffScale("exactly 1", "^", is_above=True)
# From the top of a picture down.
OFF_SCALE = (NO_SIZE, INFINITE, ONE, ZERO, NEGATIVE, NO_VALUE, ERROR)
# Numbers span decades if the greatest is at least so many times the least.
_DECADES = 1000


class Scale(NamedTuple):
    """A scale shows one `field` of the rows, and has the `name` on its axis.

    The `kind` is matplotlib's name for it. Logit is logarithmic towards both 0 and 1.
    """

    field: str
    name: str
    kind: Literal["linear", "log", "logit"] = "linear"

    @property
    def is_from_0_to_1(self) -> bool:
        return self.name in ("probability", "long-run share")

    @property
    def is_log(self) -> bool:
        return self.kind != "linear"

    def fitted(self, rows: Iterable[Row], log: bool | None) -> "Scale":
        """Return this scale in the kind that `log` asks for, or for None in one that fits the rows.

        That is logarithmic if the values span decades, or if they all lie near 1 at distances that
        do. It stays linear where it would hide a negative value.
        """
        if self.field == "holds" or log is False:
            return self
        if log:
            return self._replace(kind="logit" if self.is_from_0_to_1 else "log")
        values = [place for place in map(self.place, rows) if not isinstance(place, OffScale)]
        if not values or min(values) < 0:
            return self
        if self.is_from_0_to_1 and min(values) > 0.9:
            is_wide = spans_decades([1 - value for value in values])
        else:
            is_wide = spans_decades(values)
        if not is_wide:
            return self
        return self._replace(kind="logit" if self.is_from_0_to_1 and max(values) > 0.9 else "log")

    def place(self, row: Row) -> float | OffScale:
        """Return the number at which a row is drawn, or why it has none."""
        value = getattr(row, self.field)
        if row.error:
            return ERROR
        if value is None:
            return NO_SIZE if self.field == "size" else NO_VALUE
        number = value if isinstance(value, float) else inexact(value)
        if number == math.inf:
            return INFINITE
        if self.is_log and value <= 0:
            return ZERO if value == 0 else NEGATIVE
        if self.kind == "logit":
            return ONE if value == 1 else min(max(number, math.ulp(0)), math.nextafter(1, 0))
        return number

    def label(self, axis: Axis) -> None:
        """Give the axis of a plot or of a colour bar its ticks and name, once its scale is set."""
        if self.is_log:
            # matplotlib's own labels need its mathematical text, which is off.
            text = _probability_text if self.kind == "logit" else "{:g}".format
            named = _minor_ticks_to_name(axis)
            axis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
            axis.set_minor_formatter(
                FuncFormatter(lambda value, _: text(value) if value in named else "")
            )
        elif self.field == "size":
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif self.field == "holds":
            axis.set_ticks([0, 1])
        axis.set_label_text(self.name)


def spans_decades(numbers: Sequence[float]) -> bool:
    """Say whether the positive ones among the numbers span three decades or more."""
    positive = [number for number in numbers if number > 0]
    return bool(positive) and max(positive) >= _DECADES * min(positive)


def _minor_ticks_to_name(axis: Axis) -> list[float]:
    """Return a few minor ticks, if the axis is too short to have two major ones."""
    low, high = axis.get_view_interval()
    major, minor = (
        [tick for tick in ticks if low <= tick <= high]
        for ticks in (axis.get_majorticklocs(), axis.get_minorticklocs())
    )
    return [] if len(major) > 1 else minor[:: len(minor) // 5 + 1]


def _probability_text(value: float) -> str:
    return f"1 \N{MINUS SIGN} {1 - value:.2g}" if value > 0.99995 else f"{value:.5g}"
