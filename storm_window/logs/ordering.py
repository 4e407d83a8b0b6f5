"""This module gives each row of a log its series and its time, and puts the rows in that order."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.logs.cells.timestamps import (
    Absent,
    has_dates,
    has_times_of_day,
    read_times,
    summed_times,
)
from storm_window.logs.faults import missing_cell
from storm_window.logs.needs import DATE_COLUMNS
from storm_window.logs.options import LogOptions
from storm_window.logs.steps import Steps
from storm_window.logs.suspicions import looks_like_timestamps
from storm_window.logs.table import Log
from storm_window.logs.times import Times, is_newest_first
from storm_window.support.errors import LimitError, ModelError, counted, warn
from storm_window.support.limits import MAX_SERIES
from storm_window.support.numeric.arrays import Array, count_up, latest, members
from storm_window.support.remedies import option

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


class Ordered(NamedTuple):
    """These are all the rows of a log, in order.

    Attributes:
        series_names: The value that each number of a series stands for.
        absent: The rows without a series or a time. They stand with the row before them.
    """

    steps: Steps
    series_names: Sequence[str | int | None]
    absent: list[Absent]


def ordered(log: Log, options: LogOptions, clocks: Sequence[str]) -> Ordered:
    """Put the rows in order. Without the option `timestamps`, one of the clocks may have dates."""
    names, series, without_series = _series(log, options.by)
    times, time_column, without_time = _times(log, options, clocks)
    steps = Steps(log, options, count_up(log.rows), series, times, time_column)
    keys = [series] if len(names) > 1 else []
    is_reversed = False
    if times is not None and time_column and (times.ticks[1:] < times.ticks[:-1]).any():
        keys.insert(0, times.ticks)
        # In a log with the newest row first, that also holds among rows of the same time.
        is_reversed = is_newest_first(times.ticks)
    if keys and is_reversed:
        steps = steps[log.rows - 1 - np.lexsort([key[::-1] for key in keys])]
    elif keys:
        steps = steps[np.lexsort(keys)]
    return Ordered(steps, names, without_series + without_time)


def without_absent(steps: Steps, absent: list[Absent]) -> Steps:
    """Deal with the steps that have no series or no time, as the options say."""
    log, policy = steps.log, steps.options.missing
    for column, is_missing, is_bad in absent:
        for row in np.sort(steps.rows[is_bad[steps.rows]])[:1]:
            raise ModelError(_no_time(log, column, row))
        if not (is_dropped := is_missing[steps.rows]).any():
            continue
        if policy == "error":
            raise missing_cell(log, column, int(steps.rows[is_dropped].min()))
        if policy == "hold":
            is_dropped &= np.logical_and.accumulate(is_missing)[steps.rows]
        steps = steps[~is_dropped]
    return steps


def warn_of_moved_rows(steps: Steps) -> None:
    is_moved = (steps.rows[1:] < steps.rows[:-1]) & (steps.series[1:] == steps.series[:-1])
    if len(moved := members(is_moved)):
        warn(
            f"{steps.log.name}: the rows were sorted by {steps.time_column}, since they are out of "
            f"order in {counted(len(moved), 'place')}, as at {steps.place(moved[0])}. They keep "
            "their numbers."
        )


def _no_time(log: Log, column: str, row: int) -> str:
    problem = "is no point in time like the others. Write it as a number, or as 2026-03-12 18:00:05"
    if has_dates(log.columns[column][[row]]):
        order = option("--dates dmy, mdy or ymd", 'dates="dmy", "mdy" or "ymd"')
        problem += f". If its day and month were mistaken, give their order with {order}"
    return log.about_cell(column, row, problem)


def _series(log: Log, column: str | None) -> tuple[Sequence[str | int | None], Array, list[Absent]]:
    """Return the values of the series in the order of the file, and the number of each row's."""
    if column is None:
        return [None], np.zeros(log.rows, np.uint8), []
    texts = log.columns[column].as_texts()
    # A column in which every row differs shows that long before its end.
    _require_few_series(column, texts[: 2 * MAX_SERIES].distinct()[0])
    words, index = texts.distinct()
    _require_few_series(column, words)
    # NA may well be the name of a series.
    is_missing = texts.has_shape(lambda shape: not shape)
    if is_missing.any():
        index = index[np.maximum(latest(~is_missing), is_missing.argmin())]
    first_rows = np.full(len(words), log.rows, np.int32)
    np.minimum.at(first_rows, index, count_up(log.rows))
    in_order = np.argsort(first_rows)
    series = np.argsort(in_order).astype(np.min_scalar_type(len(words)))[index]
    names = [words[place] for place in in_order]
    absent = [Absent(column, is_missing, np.zeros(log.rows, bool))]
    if all(map(_WHOLE_NUMBER.fullmatch, filter(None, names))):
        return [int(name) if name else name for name in names], series, absent
    return names, series, absent


def _require_few_series(column: str, values: list[str]) -> None:
    if len(values) > MAX_SERIES:
        raise LimitError(
            f"the column {column} has more values than the limit of {MAX_SERIES:,} series. Give "
            f"{option('--by', 'by')} a column whose values repeat, or split the log."
        )


def _times(
    log: Log, options: LogOptions, clocks: Sequence[str]
) -> tuple[Times | None, str | None, list[Absent]]:
    """Return the time of each row, the column that stands for it, and the rows without one."""
    if options.since_previous is not None:
        return summed_times(log, options.since_previous, options), options.since_previous, []
    if log.time_column is not None and options.timestamps in ((), (log.time_column,)):
        return log.times, log.time_column, []
    columns = options.timestamps or [name for name in clocks if has_dates(log.columns[name])][:1]
    if not columns:
        return log.times, None, []
    days = [name for name in DATE_COLUMNS if name in log.columns and has_dates(log.columns[name])]
    is_time_of_day = len(columns) == 1 and has_times_of_day(log.columns[columns[0]])
    if is_time_of_day and days:
        columns = [days[0], *columns]
    times, absent = read_times(log, columns, options)
    if is_time_of_day and not (days or options.timestamps or looks_like_timestamps(times.ticks)):
        timestamps = option(f"--timestamps '{columns[0]}'", f'timestamps="{columns[0]}"')
        since = option(f"--since-previous '{columns[0]}'", f'since_previous="{columns[0]}"')
        problem = f"may be a time of day or a duration. Say which, with {timestamps} or {since}"
        raise ModelError(log.about_cell(columns[0], 0, problem))
    return times, columns[-1], absent
