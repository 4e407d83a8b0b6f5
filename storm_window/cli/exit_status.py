"""This module names the exit statuses of the commands."""

from storm_window.support.errors import LimitError, StormWindowError

ANSWERED = 0
# A strategy falls short, or a required verdict is false.
FALLS_SHORT = 1
BAD_INPUT = 2
LIMIT_REACHED = 3
INTERNAL_ERROR = 70
INTERRUPTED = 130


def of_error(error: StormWindowError) -> int:
    return LIMIT_REACHED if isinstance(error, LimitError) else BAD_INPUT


def of_verdict(holds: bool) -> int:
    return ANSWERED if holds else FALLS_SHORT
