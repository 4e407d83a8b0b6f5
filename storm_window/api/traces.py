"""This module has `check_trace`, which judges a logged run without a model."""

from collections.abc import Mapping, Sequence

from storm_window.api.arguments import explained
from storm_window.api.log_options import checked_log_options
from storm_window.api.trace_parts import TracePart
from storm_window.api.trace_reports import TraceReport
from storm_window.logs.best import best_of, require_one_question, with_number
from storm_window.logs.judging import judge, require_deadlines
from storm_window.logs.reading import LogSource
from storm_window.logs.runs import Run, read_runs
from storm_window.support.errors import LimitError
from storm_window.support.numeric.rationals import read_constants
from storm_window.support.phases import report
from storm_window.support.remedies import option
from storm_window.syntax.queries.objectives import Window, Windows
from storm_window.syntax.queries.parser import as_objective
from storm_window.syntax.queries.terms import UNKNOWN


def check_trace(
    log: LogSource,
    objective: str | Windows,
    *,
    timestamps: str | Sequence[str] | None = None,
    since_previous: str | None = None,
    where: str | None = None,
    by: str | None = None,
    sequence: str | None = None,
    missing: str = "error",
    names: Sequence[str] | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    constants: Mapping[str, object] | None = None,
    digits: int | None = None,
    decimal: str | None = None,
) -> TraceReport:
    """Judge every window of a log against DFW and DSW objectives.

    Args:
        log: A path, "-" for standard input, an open file, a data frame, a mapping from names to
            columns, or a list of records. A file may be CSV, JSON Lines, Parquet, or the output of
            ping or of cyclictest -v. A row is a step.
        objective: The text between a query's brackets, or a Window or a list of them. A "?" asks
            for the best size or number that the log keeps.
        timestamps: A column of points in time, or a date's column and a time's. The rows are put
            in its order, and as a clock it is the time to the next row.
        since_previous: A column with the time since the row before.
        where: A guard. Only the rows that meet it are steps.
        by: A column. Each of its values is a run of its own.
        sequence: A column of packet numbers. Each that is left out is a step labelled "lost".
        missing: What a missing value does where it is needed: "error", "skip" the row, or "hold"
            the last value.
        names: The columns of a file without a header.
        dates: The order of a date like 03/04/26, if the log leaves it unclear: "dmy", "mdy" or
            "ymd".
        timezone: The zone of times without an offset, such as "Europe/Berlin".
        constants: Values for the constants that the objective uses.
        digits: The decimal places to which the log's numbers are rounded. By default they are not.
        decimal: The decimal mark, "." or ",", for a file that leaves it unclear.

    Returns:
        A report of the windows that failed and of those still open. It is true iff none failed.

    Raises:
        QueryError: The objective or an option is malformed, no finite log can break the objective,
            it names a column that the log lacks, or no row meets `where`.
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
        options = checked_log_options(
            timestamps=timestamps,
            since_previous=since_previous,
            where=where,
            by=by,
            sequence=sequence,
            missing=missing,
            names=names,
            dates=dates,
            timezone=timezone,
            digits=digits,
            decimal=decimal,
        )
        require_deadlines(windows)
        for window in windows:
            require_one_question(window)
        report("reading the log")
        runs = read_runs(log, windows, constant_values, options)
        try:
            reports = [_report(windows, run) for run in runs]
        except (LimitError, OverflowError) as error:
            cause = error if isinstance(error, LimitError) else "a number is too large or too fine."
            raise LimitError(
                f"{cause} To round a log's numbers, say how many decimal places count, as in "
                f"{option('--digits 3', 'digits=3')}."
            ) from None
        if by is None:
            return reports[0]
        return TraceReport._of_series(
            {run.series: own for run, own in zip(runs, reports, strict=True)}
        )


def _report(windows: Sequence[Window], run: Run) -> TraceReport:
    return TraceReport(len(run.rows), [_part(window, run) for window in windows])


def _part(window: Window, run: Run) -> TracePart:
    """Judge a run against one objective. One with a `?` is judged at the best number."""
    if window.size != UNKNOWN and not window.asks_threshold:
        return TracePart._of(window, judge(window, run.reader), run)
    best = best_of(window, run.reader)
    judgement = judge(with_number(window, best or 0), run.reader)
    return TracePart._of(window, judgement, run, best)
