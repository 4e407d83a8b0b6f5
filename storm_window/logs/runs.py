"""This module turns a log into runs: its steps in order, for each of its series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from storm_window.logs import needs
from storm_window.logs.cells.numbers import ColumnError
from storm_window.logs.faults import no_value
from storm_window.logs.guards import Guards
from storm_window.logs.options import LogOptions
from storm_window.logs.ordering import ordered, warn_of_moved_rows, without_absent
from storm_window.logs.reading import LogSource, read_log
from storm_window.logs.rows import RowReader
from storm_window.logs.sequences import arrivals_of
from storm_window.logs.steps import Steps
from storm_window.logs.suspicions import warn_of_clock, warn_of_mixed_series, warn_of_repeats
from storm_window.logs.table import LOST
from storm_window.logs.times import Times, with_lost
from storm_window.support.errors import ModelError, QueryError, counted, warn
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, mask_of, members
from storm_window.support.numeric.rationals import Constant
from storm_window.support.remedies import option
from storm_window.syntax.queries.objectives import Window

_VALUES_SHOWN = 8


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
    clocks = needs.clock_columns(windows)
    wanted = needs.wanted_by(windows, constants, options)
    steps, series_names, absent = ordered(read_log(source, wanted, options), options, clocks)
    in_where = _columns_in([options.where] if options.where else [], constants)
    # A row that is left out is a gap in its sequence, unless the guard is about the gaps.
    filters_packets = options.sequence is not None and LOST in in_where
    if not filters_packets:
        steps = _meeting_where(steps, constants)
    steps = _nonempty(without_absent(steps, absent))
    warn_of_moved_rows(steps)
    in_guards = _columns_in(needs.all_guards(windows, replace(options, where=None)), constants)
    if options.by is None:
        warn_of_mixed_series(steps, in_guards)
    weights = [name for name in needs.weight_columns(windows) if name != steps.time_column]
    steps = _with_only(steps, {*in_guards, *in_where, *weights, options.sequence, LOST})
    if options.sequence is not None:
        steps = _with_lost_packets(steps, options.sequence)
    if filters_packets:
        steps = _meeting_where(steps, constants)
    steps = _nonempty(_without_missing(steps, needs.guard_lists(windows), weights, constants))
    pieces = _series_of(steps)
    for clock in clocks:
        if clock != steps.time_column:
            warn_of_clock(pieces, clock)
    return [
        Run(
            series_names[own.series[0]],
            RowReader(own, constants),
            own.rows if own.numbers is None else own.numbers,
            own.times,
        )
        for own in pieces
    ]


def _columns_in(guards: Sequence[str], constants: Mapping[str, Constant]) -> list[str]:
    required, optional = needs.named_in(guards, constants)
    return [*required, *optional]


def _with_only(steps: Steps, names: set[str | None]) -> Steps:
    """Let go of the other columns, of which that of the timestamps is often the largest."""
    columns = {name: cells for name, cells in steps.log.columns.items() if name in names}
    return replace(steps, log=replace(steps.log, columns=columns, times=None))


def _series_of(steps: Steps) -> list[Steps]:
    ends = pairwise([*steps.series_starts().tolist(), len(steps)])
    return [steps[start:end] for start, end in ends]


def _nonempty(steps: Steps) -> Steps:
    if not len(steps):
        raise ModelError(
            f"{steps.log.name}: no row is left, since each lacks a value that is needed. Check "
            "that the objective names the right columns."
        )
    return steps


def _meeting_where(steps: Steps, constants: Mapping[str, Constant]) -> Steps:
    where = steps.options.where
    if where is None:
        return steps
    guards = Guards([where], steps, constants)
    arm, _ = guards.first_holding(may_be_missing=steps.options.missing != "error")
    if arm.all():
        columns = [name for name in _columns_in([where], constants) if name in steps.log.columns]
        values = "".join(_some_values(steps, column) for column in dict.fromkeys(columns))
        raise QueryError(
            f"{steps.log.name}: no row meets {where}.{values} Correct {option('--where', 'where')}."
        )
    # What the rows that are left say of units and decimal marks is all that counts.
    return steps.unread()[arm == 0]


def _some_values(steps: Steps, column: str) -> str:
    cells = steps.log.columns[column]
    words, _ = cells[:: len(cells) // 100_003 + 1].as_texts().distinct()
    shown = ", ".join(f'"{word[:40]}"' for word in sorted(words)[:_VALUES_SHOWN])
    return f" The column {column} has {shown}{' and more' * (len(words) > _VALUES_SHOWN)}."


def _without_missing(
    steps: Steps,
    guard_lists: Sequence[Sequence[str]],
    weights: Sequence[str],
    constants: Mapping[str, Constant],
) -> Steps:
    """Read the values of all series at once, and drop the steps that lack one, if that is asked."""
    all_guards = [Guards(listed, steps, constants) for listed in guard_lists]
    lacking = [steps.values(column).is_missing for column in weights]
    if steps.options.missing == "error":
        return steps
    for guards in all_guards:
        if guards.has_missing_values:
            lacking.append(guards.first_holding(may_be_missing=True)[1])
    is_dropped: Mask = np.logical_or.reduce([np.zeros(len(steps), bool), *lacking])
    if steps.options.missing == "hold" and len(dropped := members(is_dropped)):
        warn(
            f"{steps.log.name}: skipped {counted(len(dropped), 'row')} with no earlier value to "
            f"hold, from {steps.place(dropped[0])} on."
        )
    return steps[~is_dropped] if is_dropped.any() else steps


def _with_lost_packets(steps: Steps, column: str) -> Steps:
    """Put the packets of each series in order, each once, and add a step for each lost one."""
    values = steps.values(column)
    is_unusable = values.is_bad | (values.is_missing & (steps.options.missing == "error"))
    for step in members(is_unusable)[:1]:
        raise no_value(steps, column, step)
    steps = _nonempty(steps[~values.is_missing])
    sources, packets, is_added, times = [], [], [], []
    for start, own in zip(steps.series_starts(), _series_of(steps), strict=True):
        with steps.log.reading(column, own.rows):
            came, places, numbers = arrivals_of(_whole_numbers(own, column))
        warn_of_repeats(own, column, len(came))
        has_come = mask_of(places, len(numbers))
        sources.append(start + came[np.cumsum(has_come) - 1])
        packets.append(numbers)
        is_added.append(~has_come)
        if own.times is not None:
            times.append(with_lost(own.times[came], places, len(numbers)))
    has_additions = any(added.any() for added in is_added)
    return replace(
        steps.unread()[np.concatenate(sources)],
        times=Times.joined(times) if times else None,
        packets=np.concatenate(packets),
        is_added=np.concatenate(is_added),
        numbers=np.concatenate([count_up(len(own)) for own in packets]) if has_additions else None,
    )


def _whole_numbers(steps: Steps, column: str) -> Array:
    numbers = steps.values(column).numbers
    whole = np.broadcast_to(numbers.floor().numerator, len(steps))
    is_unfit = (numbers.numerator % numbers.denominator != 0) | (np.abs(whole) >= 2**61)
    for step in members(is_unfit)[:1]:
        raise ColumnError(step, "is no number of a packet. Name a column that counts them")
    return whole.astype(np.int64)
