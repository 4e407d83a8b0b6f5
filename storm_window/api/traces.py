"""This module has `check_trace`, which judges a logged run without a model."""

from collections.abc import Mapping

from storm_window.api.arguments import checked_digits, explained
from storm_window.api.trace_reports import TracePart, TraceReport
from storm_window.logs.judging import judge, require_deadlines
from storm_window.logs.reading import LogSource, column_names, read_log
from storm_window.logs.rows import RowReader
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.numeric.rationals import read_constants
from storm_window.support.phases import report
from storm_window.support.remedies import option
from storm_window.syntax.queries.objectives import Windows
from storm_window.syntax.queries.parser import as_objective


def check_trace(
    log: LogSource,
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

    Returns:
        A report of the windows that failed and of those still open. It is true iff none failed.

    Raises:
        QueryError: The objective is malformed, no finite log can break it, or it names a column
            that the log lacks.
        ModelError: The log cannot be read, or a column that is needed has a bad cell.
        LimitError: The log's numbers are too large or too fine to be summed exactly.

    Example:
        >>> import storm_window as sw
        >>> sw.check_trace({"miss": [0, 1, 0, 1, 1, 0]}, 'DSW=2 count("miss") <= 1').failed
        [3]
    """
    with explained(objective):
        windows = as_objective(objective)
        constant_values = read_constants(constants)
        places = checked_digits(digits)
        require_deadlines(windows)
        if decimal not in (None, ".", ","):
            raise QueryError(f'the decimal mark is "." or ",", not {decimal!r}.')
        report("reading the log")
        table = read_log(log, column_names(windows, constant_values))
        rows = RowReader(table, constant_values, places, decimal)
        try:
            parts = [TracePart._of(window, judge(window, rows)) for window in windows]
        except LimitError as error:
            raise LimitError(
                f"{error} To round a log's numbers, say how many decimal places count, as in "
                f"{option('--digits 3', 'digits=3')}."
            ) from None
        return TraceReport(table.rows, parts)
