"""This module checks the arguments that say how a log is read."""

import zoneinfo
from collections.abc import Iterable, Sequence

from storm_window.api.arguments import checked_digits
from storm_window.logs.options import DATE_ORDERS, MISSING_POLICIES, LogOptions
from storm_window.support.errors import QueryError
from storm_window.support.remedies import option
from storm_window.syntax.queries.terms import guard, one_of


def checked_log_options(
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
    digits: int | None = None,
    decimal: str | None = None,
) -> LogOptions:
    """Return a user's options for reading a log, or raise a QueryError."""
    time_columns = _columns("timestamps", timestamps)
    if len(time_columns) > 2:
        raise QueryError("timestamps are one column, or a date's column and a time's.")
    if time_columns and since_previous is not None:
        both = option("--timestamps and --since-previous", "timestamps and since_previous")
        raise QueryError(f"{both} both say when a row begins. Give one of them.")
    one_of(missing, MISSING_POLICIES, "missing")
    if dates is not None:
        one_of(dates, DATE_ORDERS, "dates")
    if timezone is not None:
        _require_time_zone(timezone)
    if decimal not in (None, ".", ","):
        raise QueryError(f'the decimal mark is "." or ",", not {decimal!r}.')
    return LogOptions(
        timestamps=time_columns,
        since_previous=None
        if since_previous is None
        else _column("since_previous", since_previous),
        where=None if where is None else guard(where),
        by=None if by is None else _column("by", by),
        sequence=None if sequence is None else _column("sequence", sequence),
        missing=missing,
        names=_columns("names", names),
        dates=dates,
        timezone=timezone,
        digits=checked_digits(digits),
        decimal=decimal,
    )


def _column(argument: str, name: object) -> str:
    """Return the name of a column, which may stand in quotation marks as it does in a guard."""
    if not isinstance(name, str) or not name.strip(' "'):
        raise QueryError(f"{argument} takes the name of a column, not {name!r}.")
    is_quoted = name.startswith('"') and name.endswith('"')
    return name[1:-1] if is_quoted else name.strip()


def _columns(argument: str, names: object) -> tuple[str, ...]:
    if names is None:
        return ()
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return tuple(_column(argument, name) for name in listed)


def _require_time_zone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        example = option("--timezone Europe/Berlin", 'timezone="Europe/Berlin"')
        raise QueryError(f"unknown time zone {name!r}. Name one as in {example}.") from None
