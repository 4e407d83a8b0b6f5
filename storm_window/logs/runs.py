"""This module turns a log into runs: its steps in order, for each of its series."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from storm_window.logs.options import LogOptions
from storm_window.logs.reading import LogSource, column_names, read_log
from storm_window.logs.rows import RowReader
from storm_window.logs.times import Times
from storm_window.support.numeric.arrays import Indices, count_up
from storm_window.support.numeric.rationals import Constant
from storm_window.syntax.queries.objectives import Window


class Run(NamedTuple):
    """A run is the steps of one series of a log, in order.

    Attributes:
        series: The value of the column `by`, or None without that option.
        reader: What the objectives read their signals off.
        rows: The number by which the user knows each step.
        times: When each step begins, if the log tells.
    """

    series: str | int | None
    reader: RowReader
    rows: Indices
    times: Times | None


def read_runs(
    source: LogSource,
    windows: Sequence[Window],
    constants: Mapping[str, Constant],
    options: LogOptions,
) -> list[Run]:
    """Read what these objectives need of a log, and return a run for each series."""
    log = read_log(source, column_names(windows, constants))
    reader = RowReader(log, constants, options.digits, options.decimal)
    return [Run(None, reader, count_up(log.rows), None)]
