"""This module defines the options that say how a log is read."""

from dataclasses import dataclass

MISSING_POLICIES = ("error", "skip", "hold")
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """These options say which rows of a log are steps, in what order, and how cells are read.

    They are the arguments of `check_trace`, which explains them, after they have been checked.
    """

    timestamps: tuple[str, ...] = ()
    since_previous: str | None = None
    where: str | None = None
    by: str | None = None
    sequence: str | None = None
    missing: str = "error"
    names: tuple[str, ...] = ()
    dates: str | None = None
    timezone: str | None = None
    digits: int | None = None
    decimal: str | None = None
