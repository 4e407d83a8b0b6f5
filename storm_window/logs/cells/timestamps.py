"""This module reads one or two columns of a log as the points in time at which its rows begin."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from storm_window.logs.cells import local_times
from storm_window.logs.cells.date_layouts import date_layout
from storm_window.logs.cells.dates import Dates, ambiguity, read_dates
from storm_window.logs.cells.native import Cells, NativeCells
from storm_window.logs.cells.texts import ROWS_AT_A_TIME
from storm_window.logs.cells.values import Notation, Values, values_of
from storm_window.logs.cells.words import is_missing_number
from storm_window.logs.options import LogOptions
from storm_window.logs.table import Log
from storm_window.logs.times import DAY, Style, Times, is_newest_first
from storm_window.support.errors import ModelError, warn
from storm_window.support.numeric.arrays import Array, Mask, latest
from storm_window.support.numeric.rationals import is_duration, seconds_per_tick
from storm_window.support.numeric.ratios import Ratios, integers, magnitude

_NANOSECONDS = 9
_SAMPLE = 1_000
_PLAIN_NUMBER = re.compile(r"[0.,]+")
_COMPACT_DATE = re.compile(r"20[0-9]{2}[01][0-9][0-3][0-9][0-2][0-9]([0-5][0-9]){2}(\.[0-9]+)?")
_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], Fraction(1)),
    **dict.fromkeys(["ms", "msec", "millis"], Fraction(1, 10**3)),
    **dict.fromkeys(["us", "\N{MICRO SIGN}s", "usec", "micros"], Fraction(1, 10**6)),
    **dict.fromkeys(["ns", "nsec", "nanos"], Fraction(1, 10**9)),
    "min": Fraction(60),
    "minutes": Fraction(60),
    "h": Fraction(3600),
    "hours": Fraction(3600),
}
# These are the seconds since 1970 in the years from 2001 to 2096.
_EPOCH_SECONDS = (10**9, 4 * 10**9)
# These are the days by which spreadsheets count the years from 2009 to 2036.
_SPREADSHEET_DAYS = (40_000, 50_000)


class Absent(NamedTuple):
    """These rows have no value in a column that is needed to place them."""

    column: str
    is_missing: Mask
    is_bad: Mask


def has_dates(cells: Cells) -> bool:
    """Tell whether most values of a column are dates or times of day."""
    if isinstance(cells, NativeCells) and cells.array.dtype.kind not in "OUST":
        return cells.array.dtype.kind == "M"
    sample = _sample(cells)
    if isinstance(sample, NativeCells) and any(map(is_duration, sample.array)):
        return False
    texts = sample.as_texts()
    is_date = texts.has_shape(lambda s: not _PLAIN_NUMBER.fullmatch(s) and date_layout(s))
    present = np.flatnonzero(~texts.has_shape(is_missing_number)).tolist()
    if present and all(_COMPACT_DATE.fullmatch(texts.text(row)) for row in present):
        return True
    return bool(2 * np.count_nonzero(is_date) > len(present))


def has_times_of_day(cells: Cells) -> bool:
    """Tell whether a column has times of day without their dates."""
    if not has_dates(cells):
        return False
    layouts = map(date_layout, _sample(cells).as_texts().used_shapes())
    return not any(layout.has_date for layout in layouts if layout)


def _sample(cells: Cells) -> Cells:
    return cells[:: len(cells) // _SAMPLE + 1]


def read_times(log: Log, columns: Sequence[str], options: LogOptions) -> tuple[Times, list[Absent]]:
    """Return the time of each row, and the rows without one. Those get the time of a neighbour."""
    if len(columns) == 1 and not has_dates(log.columns[columns[0]]):
        values = _numbers(log, columns[0], options)
        times = _of_numbers(values, columns[0])
        absent = [Absent(columns[0], values.is_missing, values.is_bad)]
        times = _as_epoch(times[_nearest(~values.is_missing & ~values.is_bad)])
        if times.unit is None and times.denominator > 1 and _lie_within(times, _SPREADSHEET_DAYS):
            problem = "may be a spreadsheet's date, but is read as a number, so a size is in days"
            warn(log.about_cell(columns[0], 0, f"{problem}. For seconds, save it as a date"))
        return times, absent
    parts = [_dates(log, column, options) for column in columns]
    absent = [lacking for _, lacking in parts]
    filled = [_filled(dates) for dates, _ in parts]
    dates = filled[0] if len(filled) == 1 else _joined(log, columns, *filled)
    return _of_dates(dates, log, columns[-1], options.timezone), absent


def summed_times(log: Log, column: str, options: LogOptions) -> Times:
    """Return the time of each row, given the time since the row before. The first needs none."""
    if has_dates(log.columns[column]):
        dates, absent = _dates(log, column, options)
        gaps = Ratios(dates.ticks, integers(dates.per_second))
        values = Values(gaps, absent.is_missing, absent.is_bad | dates.has_days, "s")
    else:
        values = _numbers(log, column, options)
    times = _of_numbers(values, column)
    for row in np.flatnonzero((values.is_missing | values.is_bad)[1:])[:1] + 1:
        problem = "is no duration, so the time of all later rows is unknown. Correct it"
        raise ModelError(log.about_cell(column, row, problem))
    return replace(times, ticks=_running_sums(times.ticks))


def _running_sums(gaps: Array) -> Array:
    greatest = integers(magnitude(gaps) * len(gaps))
    return np.cumsum(gaps, dtype=greatest.dtype)


def _numbers(log: Log, column: str, options: LogOptions) -> Values:
    cells = log.columns[column]
    is_floats = isinstance(cells, NativeCells) and cells.array.dtype == float
    if is_floats and options.digits is None and (values := _of_float_seconds(cells)):
        return values
    with log.reading(column):
        notation = Notation(options.digits, options.decimal, log.likely_decimal, _NANOSECONDS)
        values = values_of(cells, notation)
    is_truths = not isinstance(values.data, Ratios)
    return replace(values, is_bad=~values.is_missing) if is_truths else values


def _of_float_seconds(cells: Cells) -> Values | None:
    """Read floats that are whole microseconds, which have too many digits for the usual rule."""
    assert isinstance(cells, NativeCells)
    is_missing = cells.is_null | np.isnan(cells.array)
    seconds = np.where(is_missing, 0, cells.array)
    if np.abs(seconds).max() > _EPOCH_SECONDS[1]:
        return None
    microseconds = np.rint(seconds * 10**6)
    if (microseconds / 10**6 != seconds).any():
        return None
    numbers = Ratios(microseconds.astype(np.int64), integers(10**6))
    return Values(numbers, is_missing, np.zeros(len(seconds), bool))


def _of_numbers(values: Values, column: str) -> Times:
    """Return numbers as times. Their unit is that of the cells, or of a title such as t_ms."""
    ticks, denominator = values.numbers.over_one_denominator(len(values.is_bad))
    _, *later_words = re.findall(r"[^\W_]+", column) or [""]
    unit = values.unit or "".join(later_words[-1:])
    return Times(ticks, denominator, _UNITS.get(unit.lower()))


def _as_epoch(times: Times) -> Times:
    """Return times as dates if their size is that of Unix time, in seconds or a finer unit."""
    for unit in [times.unit] if times.unit else [Fraction(1, 1000**n) for n in range(4)]:
        if _lie_within(times, _EPOCH_SECONDS, unit):
            return replace(times, unit=unit, style="date", is_zoned=True)
    return times


def _lie_within(times: Times, ends: tuple[int, int], unit: Fraction = Fraction(1)) -> bool:
    tick = unit / times.denominator
    return ends[0] <= int(times.ticks.min()) * tick and int(times.ticks.max()) * tick < ends[1]


def _nearest(is_read: Mask) -> Array | slice:
    """Return for each row the last one with a value, or else the first with one."""
    return slice(None) if is_read.all() else np.maximum(latest(is_read), is_read.argmax())


def _filled(dates: Dates) -> Dates:
    rows = _nearest(dates.is_read)
    offsets = None if dates.offsets is None else dates.offsets[rows]
    return replace(dates, ticks=dates.ticks[rows], offsets=offsets)


def _dates(log: Log, column: str, options: LogOptions) -> tuple[Dates, Absent]:
    cells = log.columns[column]
    if isinstance(cells, NativeCells) and cells.array.dtype.kind in "mM":
        dates = _of_numpy(cells)
        return dates, Absent(column, ~dates.is_read, np.zeros(len(cells), bool))
    texts = cells.as_texts()
    with log.reading(column):
        dates = read_dates(texts, options.dates)
    if dates.open_orders:
        problem = f"{ambiguity(dates.open_orders)}. The rows are equally far apart in either"
        warn(log.about_cell(column, int(dates.is_read.argmax()), problem))
    is_missing = texts.has_shape(is_missing_number)
    return dates, Absent(column, is_missing, ~dates.is_read & ~is_missing)


def _of_numpy(cells: NativeCells) -> Dates:
    array = cells.array
    tick = seconds_per_tick(*np.datetime_data(array.dtype))
    if tick is None or tick.numerator != 1:
        array, tick = array.astype(f"{array.dtype.kind}8[s]"), Fraction(1)
    offsets = np.zeros(len(array), np.int32) if cells.is_utc else None
    is_read = ~cells.is_null & ~np.isnat(array)
    return Dates(
        array.astype(np.int64), tick.denominator, offsets, is_read, array.dtype.kind == "M"
    )


def _joined(log: Log, columns: Sequence[str], first: Dates, second: Dates) -> Dates:
    """Return the days of one column with the times of day of the other."""
    days, times = (first, second) if first.has_days else (second, first)
    if not days.has_days:
        raise ModelError(
            log.about_cell(
                columns[0],
                0,
                "is no date. Name a column of dates such as 2026-03-12, and then one of times",
            )
        )
    # A spreadsheet adds midnight to a date, and some day to a time.
    midnights = days.ticks // (DAY * days.per_second) * (DAY * times.per_second)
    since_midnight = times.ticks % (DAY * times.per_second) if times.has_days else times.ticks
    return replace(
        times, ticks=midnights + since_midnight, has_days=True, is_day_known=days.is_day_known
    )


def _of_dates(dates: Dates, log: Log, column: str, timezone: str | None) -> Times:
    """Return times that never jump, of those that a clock showed."""
    offsets = dates.offsets
    is_zoned = offsets is not None or (timezone is not None and dates.has_days)
    if offsets is None:
        offsets = _local_offsets(dates, log, column, timezone)
    ticks = dates.ticks
    if offsets is not None:
        for start in range(0, len(ticks), ROWS_AT_A_TIME):
            span = slice(start, start + ROWS_AT_A_TIME)
            ticks[span] -= offsets[span].astype(np.int64) * dates.per_second
    if not dates.has_days and dates.offsets is not None:
        in_utc = replace(dates, ticks=ticks, offsets=None)
        return _of_dates(in_utc, log, column, None)
    has_days = dates.has_days and dates.is_day_known
    style: Style = "date" if has_days else "time of day"
    return Times(ticks, dates.per_second, Fraction(1), style, offsets, is_zoned)


def _local_offsets(dates: Dates, log: Log, column: str, timezone: str | None) -> Array | None:
    recorded = slice(None, None, -1 if is_newest_first(dates.ticks) else 1)
    seconds = dates.ticks[recorded] // dates.per_second

    def warn_at(place: int, problem: str) -> None:
        warn(log.about_cell(column, range(log.rows)[recorded][place], problem))

    offsets: Array | None
    if not dates.has_days:
        offsets = local_times.past_midnights(seconds, warn_at)
    elif timezone is not None:
        offsets = local_times.in_zone(seconds, timezone)
    else:
        offsets = local_times.in_unknown_zone(seconds, warn_at) if dates.is_day_known else None
    return None if offsets is None else offsets[recorded]
