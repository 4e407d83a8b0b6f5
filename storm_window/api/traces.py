"""Judging a logged run, without a model."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from storm_window.api.arguments import explained
from storm_window.api.python_models import checked_digits
from storm_window.api.trace_reports import LongestWindow, Measures, TracePart, TraceReport
from storm_window.conditions.table import objective_of
from storm_window.formats.log.path import path_of
from storm_window.formats.log.table import read_log
from storm_window.language.tokens import Tokens
from storm_window.model.binding import Binder
from storm_window.model.weights import Weights
from storm_window.query.names import names_in
from storm_window.query.objectives import Count, MeanPayoff, Monitored, Window, Windows
from storm_window.query.parser import as_objective
from storm_window.query.terms import UNKNOWN
from storm_window.support.errors import LimitError, QueryError, warn
from storm_window.support.numeric.arrays import Array, count_up, members
from storm_window.support.numeric.rationals import plain, read_constants
from storm_window.support.numeric.ratios import integers, magnitude, times
from storm_window.support.phases import report
from storm_window.support.remedies import option
from storm_window.windows.signal import Fates, Objective

# Durations hardly rise so often without ever falling.
_RISES_OF_A_TIMESTAMP = 6


def check_trace(
    log: Any,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    digits: int | None = None,
    decimal: str | None = None,
) -> TraceReport:
    """Judge every window of a log against DFW and DSW objectives.

    Args:
        log: The path of a CSV file, a data frame, or a mapping from names to columns. A row is a
            step, and a column serves as a variable, a label, weights or a clock.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses.
        digits: The decimal places to which the log's numbers are rounded. By default they are not.
        decimal: The decimal mark, "." or ",", for a file that leaves it unclear.
    """
    with explained(objective):
        windows, given = as_objective(objective), read_constants(constants)
        places = checked_digits(digits)
        _require_deadlines(windows)
        if decimal not in (None, ".", ","):
            raise QueryError(f'the decimal mark is "." or ",", not {decimal!r}.')
        report("reading the log")
        table = read_log(log, _column_names(windows, given))
        binder = Binder(path_of(table, places, decimal), given)
        try:
            return TraceReport(table.rows, [_judged(window, binder) for window in windows])
        except LimitError as error:
            raise LimitError(
                f"{error} To round a log's numbers, say how many decimal places count, as in "
                f"{option('--digits 3', 'digits=3')}."
            ) from None


def _require_deadlines(windows: Sequence[Window]) -> None:
    for window in windows:
        if window.size in (None, UNKNOWN):
            raise QueryError(
                "a log is judged against a size, as in DFW<=10. Give any: the report has the size "
                "of the longest window."
            )
        if not window.is_direct:
            raise QueryError(
                f"{window.kind} forgives finitely many failed windows, so no finite log can break "
                f"it. Use D{window.kind} to see the windows that fail."
            )


def _column_names(windows: Sequence[Window], constants: Collection[str]) -> list[str]:
    """With "" where an objective leaves the name of its weights or priorities out."""
    names = []
    for window in windows:
        variables = names_in(window) - {*constants, "true", "false"}
        for word, following in pairwise(token.text for token in Tokens(str(window)).items):
            if word.startswith('"') or (word in variables and following != "("):
                names.append(word.strip('"'))
            elif (word, following) == ("(", ")"):
                names.append("")
    return list(dict.fromkeys(names))


def _judged(window: Window, binder: Binder) -> TracePart:
    objective = objective_of(window, binder)
    run = count_up(binder.model.arena.branches)[None, :]
    last, has_closed, has_failed = fates = _fates(objective, run, objective.size)
    failed, still_open = members(has_failed), members(~has_closed & ~has_failed)
    if objective.is_sliding:
        longest, measures = None, _sums(window, objective, binder)
    else:
        # A user's monitor would take quadratic time to follow every window to its end.
        is_followed = len(failed) > 0 and not isinstance(window.condition, Monitored)
        longest, measures = _sizes(
            objective, _fates(objective, run, None) if is_followed else fates
        )
    return TracePart(window, longest, failed, last[failed], still_open, measures)


def _fates(objective: Objective, run: Array, size: Any) -> Fates:
    return Fates(*(part[0] for part in objective.signal.fates(run, size)))


def _totals(weights: Weights) -> Array:
    """For each row, and for the end, the sum of the rows before it."""
    rows = len(weights.scaled)
    kind = times(integers(magnitude(weights.scaled)), integers(rows)).dtype
    return np.cumsum(np.insert(weights.scaled, 0, 0), dtype=kind)


def _sums(window: Window, objective: Objective, binder: Binder) -> Measures:
    condition: Any = window.condition
    (weights,), size = objective.signal.paid, objective.size
    name = {MeanPayoff: "mean", Count: "count"}.get(type(condition), "sum")
    totals, divisor = _totals(weights), weights.denominator * (size if name == "mean" else 1)
    values = ((totals[size:] - totals[:-size]) / divisor).astype(float)
    limit = float(binder.number(condition.threshold))
    return Measures(name, values, limit, condition.comparison == "<=")


def _sizes(objective: Objective, fates: Fates) -> tuple[LongestWindow, Measures]:
    signal, rows = objective.signal, len(fates.last)
    time = Weights(np.ones(rows, np.int64), 1) if signal.clock is None else signal.clock.time
    growth = np.diff(time.scaled)
    if (growth >= 0).all() and np.count_nonzero(growth) >= _RISES_OF_A_TIMESTAMP:
        warn(
            "the clock only ever grows, as a timestamp does. It is read as the time that each "
            "step takes, so give the differences between the timestamps."
        )
    # Under a clock, parity closes on entering a row, before that row's time has passed.
    closes_on_entry = signal.clock is not None and signal.letter_name == "priority"
    totals = _totals(time)
    sizes = totals[fates.last + 1 - (fates.has_closed & closes_on_entry)] - totals[:-1]
    first = int(sizes.argmax())
    size = Fraction(int(sizes[first]), time.denominator)
    ends = first, int(fates.last[first]), plain(size)
    name = "rows until it closes" if signal.clock is None else "time until it closes"
    values = (sizes / time.denominator).astype(float)
    longest = LongestWindow(*ends, bool(fates.has_closed[first]))
    return longest, Measures(name, values, float(objective.size), True)
