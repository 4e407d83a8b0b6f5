"""This module has `forecast`, which says from a log how often a window will fail."""

import numbers
import re
from collections.abc import Mapping, Sequence
from datetime import timedelta

from storm_window.api.arguments import explained, whole_number
from storm_window.api.forecast_reports import Forecast
from storm_window.api.log_options import checked_log_options
from storm_window.forecasting.estimation import Forecaster
from storm_window.forecasting.outcomes import Outcomes
from storm_window.forecasting.translation import Translation, require_forecastable
from storm_window.logs.cells.time_units import SECONDS_IN
from storm_window.logs.reading import LogSource
from storm_window.logs.runs import Run, read_runs
from storm_window.support.errors import LimitError, QueryError
from storm_window.support.limits import MAX_HORIZON
from storm_window.support.numeric.rationals import exact_number, is_duration, read_constants
from storm_window.support.phases import report
from storm_window.support.remedies import option
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.parser import as_objective

_UNITS_OF_A_MISSION = ("ms", "s", "min", "h", "d")


def forecast(
    log: LogSource,
    objective: str | Window,
    *,
    mission: int | str | timedelta | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    constants: Mapping[str, object] | None = None,
    timestamps: str | Sequence[str] | None = None,
    since_previous: str | None = None,
    where: str | None = None,
    by: str | None = None,
    sequence: str | None = None,
    missing: str = "error",
    names: Sequence[str] | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    digits: int | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
) -> Forecast:
    """Fit a small Markov chain to a log, and estimate from it how often a window will fail.

    Args:
        log: A file, a data frame or a mapping from names to columns, as for `check_trace`.
        objective: One DSW of count or streak, or one DFW of response, without a clock.
        mission: The number of rows within which the risk of a failure is wanted. If the log tells
            the time, it may be a timedelta, or a text such as "90s", "30min", "1h" or "7d".
        confidence: The level of the confidence intervals, between 0 and 1.
        seed: The seed of the random numbers. The same seed gives the same forecast.
        constants: Values for the constants that the objective uses.
        timestamps: The column of points in time, or a date's column and a time's.
        since_previous: The column with the time since the row before.
        where: A guard. Only the rows that meet it are steps.
        by: A column. Each of its values is a run of its own, and one chain is fitted to them all.
        sequence: The column of packet numbers. Each that is left out is a step with "lost".
        missing: What to do about a missing value: "error", "skip" or "hold".
        names: The columns of a file without a header.
        dates: The order of a date's parts, "dmy", "mdy" or "ymd", if the log leaves it unclear.
        timezone: The zone of local times, such as "Europe/Berlin".
        digits: The decimal places to which the log's numbers are rounded. By default they are not.
        decimal: The decimal mark, "." or ",", for a file that leaves it unclear.
        time_unit: The unit into which cells like "120 ms" and "1.2 s" are converted.

    Returns:
        The estimates with their statistical intervals, the doubts about them, and the chain.

    Raises:
        QueryError: The objective is of another kind, names a column that the log lacks, or is met
            by every window or by none; or an option is not valid.
        ModelError: The log cannot be read, or a column that is needed has a bad cell.
        LimitError: The window or the mission is too long.

    Example:
        >>> found = sw.forecast({"miss": [0] * 3000}, 'DSW=10 count("miss") <= 2')
        >>> found.observed, round(found.rate.upper, 4), len(found.doubts)
        (0, 0.001, 1)
    """
    with explained(objective):
        window = require_forecastable(as_objective(objective))
        length, confidence = _checked_mission(mission), _checked_confidence(confidence)
        seed = whole_number("seed", seed, 0)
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
            time_unit=time_unit,
        )
        report("reading the log")
        runs = read_runs(log, [window], read_constants(constants), options)
        translation = Translation.of(window, runs[0].reader)
        outcomes = Outcomes.of_runs([translation.outcomes_of(run.reader) for run in runs])
        seconds_per_row = _seconds_per_row(runs)
        rows = _in_rows(length, seconds_per_row) if isinstance(length, _Seconds) else length
        forecaster = Forecaster(outcomes, translation, rows, confidence, seed)
        found = Forecast._of(forecaster, forecaster.predict(), seconds_per_row)
        report("")
        return found


class _Seconds(float):
    """This is the length of a mission that was given as a time."""


def _checked_mission(mission: object) -> int | _Seconds | None:
    if mission is None:
        return None
    if is_duration(mission):
        return _Seconds(exact_number(mission) or 0)
    if not isinstance(mission, str):
        return _checked_rows(mission)
    time = re.fullmatch(r"([0-9]+\.?[0-9]*) ?([a-z]+)", mission.strip())
    if time is None or time[2] not in _UNITS_OF_A_MISSION:
        raise QueryError(
            f"a mission is a number of rows, or a time such as 90s, 30min, 1h or 7d, not {mission}."
        )
    return _Seconds(float(time[1]) * SECONDS_IN[time[2]])


def _checked_rows(mission: object) -> int:
    rows = whole_number("mission", mission, 1)
    if rows > MAX_HORIZON:
        raise LimitError(f"a mission is limited to {MAX_HORIZON:.0e} rows. Give a shorter one.")
    return rows


def _in_rows(seconds: float, seconds_per_row: float | None) -> int:
    if seconds_per_row is None:
        raise QueryError(
            "the log does not tell the time in a known unit. Give the mission as a number of rows, "
            f"or name a column of dates with {option('--timestamps', 'timestamps=')}."
        )
    return _checked_rows(round(min(seconds / seconds_per_row, 2 * MAX_HORIZON)))


def _checked_confidence(confidence: object) -> float:
    if not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise QueryError(f"the confidence lies between 0 and 1, such as 0.95, not {confidence!r}.")
    return float(confidence)


def _seconds_per_row(runs: list[Run]) -> float | None:
    """Return the mean time from a row to the next of its run, if the log tells."""
    seconds, steps = 0.0, 0
    for run in runs:
        if run.times is None or (elapsed := run.times.seconds()) is None:
            return None
        seconds, steps = seconds + float(elapsed[-1]), steps + len(elapsed) - 1
    return seconds / steps if seconds > 0 else None
