"""This module reads the output of `cyclictest -v`: a line `thread: count: latency` a cycle."""

import re

import numpy as np

from storm_window.logs.cells.native import Cells
from storm_window.logs.cells.texts import Texts
from storm_window.logs.formats.lines import RowLines
from storm_window.logs.formats.sources import Text
from storm_window.logs.formats.tool_lines import lines_of, numbers_in, wanted_columns
from storm_window.logs.table import Log, Wanted
from storm_window.logs.times import Times
from storm_window.support.errors import warn
from storm_window.support.numeric.arrays import members

# Its numbers are padded, which tells its lines from times of day.
_IN_THE_HEAD = re.compile(r"^ *[0-9]+: *[0-9]+: +-?[0-9]+ *$", re.MULTILINE)
_COLUMNS = {
    "thread": re.compile(r"^(0{1,9}): *0{1,12}: *-?0+$"),
    "count": re.compile(r"^0{1,9}: *(0{1,12}): *-?0+$"),
    "latency": re.compile(r"^0{1,9}: *0{1,12}: *(-?0+)$"),
}
_DAMAGED = re.compile(r"^0+:")
_INTERVAL = re.compile(r"Thread ([0-9]+) Interval: ([0-9]{1,9})\b")
_MICROSECONDS = 10**6


def is_cyclictest(head: str) -> bool:
    return bool(_IN_THE_HEAD.search(head, 0, 20_000))


def read_cyclictest(text: Text, wanted: Wanted) -> Log:
    lines = lines_of(text)
    is_cycle = lines.has_shape(_COLUMNS["latency"].search)
    for line in members(lines.has_shape(_DAMAGED.search) & ~is_cycle)[:1]:
        warn(f"{text.name}, line {line + 1} is not a whole cycle, and was skipped.")
    row_lines = RowLines()
    row_lines.add(members(is_cycle) + 1)
    lines = lines[is_cycle]
    columns: dict[str, Cells] = {name: lines.part(pattern) for name, pattern in _COLUMNS.items()}
    chosen = wanted_columns(text.name, columns, wanted)
    times = _due_times(lines, text.head)
    return Log(text.name, len(lines), chosen, list(columns), row_lines.place, times=times)


def _due_times(cycles: Texts, head: str) -> Times | None:
    """Return when each cycle was due, if the head gives the interval of every thread."""
    intervals = {int(thread): int(interval) for thread, interval in _INTERVAL.findall(head)}
    threads = numbers_in(cycles, _COLUMNS["thread"])
    if not intervals or not np.isin(threads, list(intervals)).all():
        return None
    ticks = numbers_in(cycles, _COLUMNS["count"])
    for thread, interval in intervals.items():
        np.multiply(ticks, interval, out=ticks, where=threads == thread)
    return Times(ticks, _MICROSECONDS, style="estimate")
