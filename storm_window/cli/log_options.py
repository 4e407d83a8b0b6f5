"""This module declares and reads the arguments of the commands that read a log."""

import argparse
import csv
from typing import TypedDict


class LogArguments(TypedDict):
    """These keyword arguments tell a public function how to read its log."""

    timestamps: list[str] | None
    since_previous: str | None
    where: str | None
    by: str | None
    sequence: str | None
    missing: str
    names: list[str] | None
    dates: str | None
    timezone: str | None
    digits: int | None
    decimal: str | None
    time_unit: str | None


def add_log(parser: argparse.ArgumentParser) -> None:
    """Add the log, and the flags that say how it is read."""
    parser.add_argument(
        "log",
        metavar="LOG",
        help="CSV, JSON Lines, Parquet, or the output of ping or cyclictest; - is standard input",
    )
    add = parser.add_argument_group("reading the log").add_argument
    add(
        "--timestamps",
        metavar="COLUMN",
        action="append",
        help="the column of points in time, or DATE,TIME for two",
    )
    add("--since-previous", metavar="COLUMN", help="the column with the time since the row before")
    add("--where", metavar="GUARD", help="only the rows that meet this guard are steps")
    add("--by", metavar="COLUMN", help="each value of this column is a run of its own")
    add("--sequence", metavar="COLUMN", help='the column of packet numbers; a gap is "lost"')
    add(
        "--missing",
        metavar="POLICY",
        default="error",
        help="for a missing value: error (default), skip the row, or hold the last value",
    )
    add("--names", metavar="A,B", action="append", help="the columns of a file without a header")
    add(
        "--dates",
        metavar="ORDER",
        help="the order in dates: dmy, mdy or ymd, if the file leaves it unclear",
    )
    add("--timezone", metavar="ZONE", help="the zone of local times, such as Europe/Berlin")
    add(
        "--time-unit", metavar="UNIT", help="convert cells like 1.2 s to ns, us, ms, s, min, h or d"
    )
    add("--digits", metavar="N", type=int, help="round numbers to N decimal places")
    add("--decimal", metavar="MARK", help="the decimal mark, . or , (if it is unclear)")


def log_arguments(options: argparse.Namespace) -> LogArguments:
    """Return the flags of `add_log` as keyword arguments."""
    return LogArguments(
        timestamps=_time_columns(options.timestamps),
        since_previous=options.since_previous,
        where=options.where,
        by=options.by,
        sequence=options.sequence,
        missing=options.missing,
        names=_listed(options.names),
        dates=options.dates,
        timezone=options.timezone,
        digits=options.digits,
        decimal=options.decimal,
        time_unit=options.time_unit,
    )


def _time_columns(flags: list[str] | None) -> list[str] | None:
    # Loggers write titles such as "Time, GMT+01:00", so a comma before a space separates nothing.
    return _listed(flags and [f'"{f}"' if ", " in f and '"' not in f else f for f in flags])


def _listed(flags: list[str] | None) -> list[str] | None:
    """Split repeated flags at their commas. A name with a comma stands in quotation marks."""
    if flags is None:
        return None
    lines = " ".join(",".join(flags).splitlines())
    return next(csv.reader([lines], skipinitialspace=True))
