"""This module reads a column of text as dates and times of day."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from storm_window.logs.cells.date_layouts import DateLayout, date_layout
from storm_window.logs.cells.numbers import ColumnError
from storm_window.logs.cells.texts import Group, Texts
from storm_window.logs.times import DAY
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.support.remedies import option

_MOST_PLACES = 9
# Nanoseconds since 1970 fit the sums of int64 only in these years.
_YEARS_OF_NANOSECONDS = (1900, 2100)
_YEAR = 360 * DAY


@dataclass(frozen=True, eq=False)
class Dates:
    """Dates are points in time as they were written, in ticks since 1970 or since midnight.

    Attributes:
        offsets: The seconds that each is ahead of UTC, if the cells say so.
        is_read: The cells that are points in time. The ticks of the others are arbitrary.
        has_days: Whether the ticks count from 1970.
        is_day_known: Whether the days are also the true ones, and not just rightly apart.
        open_orders: The orders of day and month that fit, if several do and give other days.
    """

    ticks: Array
    per_second: int
    offsets: Array | None
    is_read: Mask
    has_days: bool
    is_day_known: bool = True
    open_orders: tuple[str, ...] = ()


def is_date(text: str) -> bool:
    """Tell whether a text begins as a date of ISO 8601 does."""
    return bool(re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}", text))


def read_dates(texts: Texts, order: str | None) -> Dates:
    """Read the cells that are points in time. `order` is that of a date like 03/04/26, if known.

    Raises:
        ColumnError: The cells leave the order or the time zone unclear.
    """
    layouts = {shape: found for shape in texts.used_shapes() if (found := date_layout(shape))}
    if any(layout.has_date for layout in layouts.values()):
        layouts = {shape: layout for shape, layout in layouts.items() if layout.has_date}
    is_zoned = _is_zoned(texts, layouts)
    possible = {order for layout in layouts.values() for order in layout.orders}
    orders = [order] if order else sorted(possible) or ["ymd"]
    readings = {order: _read(texts, layouts, order, is_zoned) for order in orders}
    most_read = max(np.count_nonzero(dates.is_read) for dates in readings.values())
    best = {o: d for o, d in readings.items() if np.count_nonzero(d.is_read) == most_read}
    if len(best) > 1 and most_read:
        return _only_reading(best, may_swap_years="ymd" in best)
    return next(iter(best.values()))


def ambiguity(orders: tuple[str, ...]) -> str:
    """Return what is to be said of a date that may have any of these orders."""
    flags = " or ".join(option(f"--dates {order}", f'dates="{order}"') for order in orders)
    return (
        "is ambiguous: no date of the column tells which number is the day and which the month. "
        f"Give their order, with {flags}"
    )


def _is_zoned(texts: Texts, layouts: dict[str, DateLayout]) -> bool:
    """Tell whether the cells give their offsets from UTC. Either all do, or none needs to."""
    zones = {
        shape: "UTC" if "hours" in layout.fields or layout.named_offset is not None else layout.zone
        for shape, layout in layouts.items()
    }
    if len({*zones.values()}) > 1:
        first = texts.shapes[texts.shape_of[texts.has_shape(zones.__contains__).argmax()]]
        differs = texts.has_shape(lambda shape: zones.get(shape, zones[first]) != zones[first])
        raise ColumnError(
            int(differs.argmax()),
            "cannot be compared with the times above it, since the time zone of one is not known. "
            "Give every time an offset such as +01:00, or none",
        )
    return "UTC" in zones.values()


def _only_reading(readings: dict[str, Dates], *, may_swap_years: bool) -> Dates:
    """Return one of several readings, if it does not matter which."""
    ticks = {order: dates.ticks[dates.is_read] for order, dates in readings.items()}
    if may_swap_years:
        # Read the wrong way round, 13/03/26 and 14/03/26 are a year apart.
        near = [o for o, own in ticks.items() if np.ptp(own) < _YEAR * readings[o].per_second]
        ticks = {order: ticks[order] for order in near or ticks}
    (order, first), *others = ticks.items()
    dates = readings[order]
    for _, other in others:
        if (differs := other - other[0] != first - first[0]).any():
            raise ColumnError(
                np.flatnonzero(dates.is_read)[differs.argmax()],
                ambiguity(tuple(ticks)),
            )
    if all(other[0] == first[0] for _, other in others):
        return dates
    return replace(dates, is_day_known=False, open_orders=tuple(ticks))


def _read(texts: Texts, layouts: dict[str, DateLayout], order: str, is_zoned: bool) -> Dates:
    fractions = [layout.fields.get("fraction", (0, 0)) for layout in layouts.values()]
    places = min(max((end - start for start, end in fractions), default=0), _MOST_PLACES)
    ticks, is_read = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
    offsets = np.zeros(len(texts), np.int32) if is_zoned else None
    lacks_years = any(layout.month and "year" not in layout.fields for layout in layouts.values())
    years = _implied_years(texts, layouts) if lacks_years else None
    for group in texts.groups(layouts.get):
        layout = layouts[group.shape]
        spans = layout.in_order(order)
        fields = {name: group.number(*span) for name, span in spans.items() if name != "fraction"}
        seconds, is_valid = _seconds_of_day(fields, layout.half)
        if layout.has_date:
            if "year" in spans and spans["year"][1] - spans["year"][0] <= 2:
                fields["year"] += np.where(fields["year"] < 69, 2000, 1900)
            year = fields["year"] if years is None else fields.get("year", years[group.rows])
            days, is_date = _days(year, fields.get("month", layout.month), fields["day"])
            seconds, is_valid = seconds + DAY * days, is_valid & is_date
            if places > 6:
                is_valid &= year.clip(*_YEARS_OF_NANOSECONDS) == year
        ticks[group.rows] = seconds * 10**places + _fractions(group, layout, places)
        is_read[group.rows] = is_valid
        if offsets is not None and layout.named_offset != 0:
            offsets[group.rows] = _offsets(fields, layout)
    has_days = any(layout.has_date for layout in layouts.values())
    return Dates(ticks, 10**places, offsets, is_read, has_days, is_day_known=not lacks_years)


def _seconds_of_day(fields: dict[str, Array], half: str) -> tuple[Array, Mask]:
    """Return the seconds since midnight, and which times there are."""
    hour, minute, second = (fields.get(n, np.zeros(1, int)) for n in ("hour", "minute", "second"))
    is_valid = (minute < 60) & (second <= 60)
    if half:
        is_valid = is_valid & (hour <= 12)
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    return seconds, is_valid & (seconds <= DAY)


def _fractions(group: Group, layout: DateLayout, places: int) -> Array | int:
    start, end = layout.fields.get("fraction", (0, 0))
    own_places = min(end - start, places)
    fractions: Array = group.number(start, start + own_places) * 10 ** (places - own_places)
    return fractions


def _offsets(fields: dict[str, Array], layout: DateLayout) -> Array | int:
    if "hours" not in fields:
        return layout.named_offset or 0
    offsets: Array = 3600 * fields["hours"] + 60 * fields.get("minutes", 0)
    return offsets if layout.zone == "+" else -offsets


@cache
def _first_days() -> Array:
    """Return the first day of each month from the year 0 on, in days since 1970."""
    return np.arange("0000-01", "10001-01", dtype="M8[M]").astype("M8[D]").astype(np.int64)


def _days(year: Array, month: Array | int, day: Array) -> tuple[Array, Mask]:
    """Return the days since 1970, and which dates there are."""
    months = 12 * year + np.clip(month, 1, 12) - 1
    days = _first_days()[months] + day - 1
    return days, (month >= 1) & (month <= 12) & (day >= 1) & (days < _first_days()[months + 1])


def _implied_years(texts: Texts, layouts: dict[str, DateLayout]) -> Array:
    """Return years for dates without any, as syslog writes them. They turn after December."""
    month_of_shape = [layouts[shape].month if shape in layouts else 0 for shape in texts.shapes]
    months = np.array(month_of_shape)[texts.shape_of]
    dated = np.flatnonzero(months)
    change = np.diff(months[dated], prepend=months[dated[0]])
    years = np.zeros(len(texts), np.int64)
    years[dated] = np.cumsum((change < -6).astype(int) - (change > 6))
    for group in texts.groups(lambda shape: shape in layouts and layouts[shape].month == 2):
        for row in group.rows[group.number(*layouts[group.shape].fields["day"]) == 29][:1]:
            leap_year: Array = years - years[row] + 2000
            return leap_year
    return years + 2002
