"""This module defines the errors that input can cause, and helps to word them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NAMES_SHOWN = 30
_EXCERPT_WIDTH = 100
_is_repeating = ContextVar("is_repeating", default=False)


class StormWindowError(Exception):
    """Every error that input can cause is a StormWindowError. Its message says what to try.

    Example:
        >>> try:
        ...     sw.load("missing.nm")
        ... except sw.StormWindowError as error:
        ...     print(type(error).__name__)
        ModelError
    """


class ModelError(StormWindowError):
    """A model or a strategy file cannot be read, or is not valid."""


class QueryError(StormWindowError):
    """A query or an option is not valid, or does not fit the model."""


class UnsupportedError(QueryError):
    """The question has a meaning, but no algorithm here."""


class LimitError(StormWindowError):
    """A limit on size, memory or disk was reached."""


class UnfoldingLimitError(LimitError):
    """An unfolding does not fit. Whoever knows the query may add what to ask instead."""


class StormWindowWarning(UserWarning):
    """The answer rests on a repair of the model that the user should know about."""


class ModelLimitError(ModelError, LimitError):
    """A model may be right, but is past a limit. The handler of either base class catches it."""


class PlacedError(QueryError):
    """A fault lies in one piece of text. Whoever knows the whole text adds the place.

    Attributes:
        culprit: The piece of text, by which the place is found in a query.
        offset: Where it starts, by which the place is found in a model.
    """

    def __init__(self, message: str, culprit: str = "", offset: int | None = None) -> None:
        super().__init__(message)
        self.culprit = culprit
        self.offset = offset


class PlacedLimitError(PlacedError):
    """The culprit may be right, but it is past a limit."""


def kind_of(error: BaseException) -> str:
    """Return the name by which users know an error's kind, which is not that of a helper class."""
    known = LimitError, UnsupportedError, QueryError, ModelError
    return next((kind for kind in known if isinstance(error, kind)), type(error)).__name__


def warn(message: str) -> None:
    """Issue a StormWindowWarning."""
    if not _is_repeating.get():
        warnings.warn(message, StormWindowWarning, stacklevel=2)


@contextmanager
def already_warned() -> Iterator[None]:
    """Leave out the warnings of work that is done a second time. Other threads keep theirs."""
    token = _is_repeating.set(True)
    try:
        yield
    finally:
        _is_repeating.reset(token)


def near_miss(name: str, available: Iterable[str]) -> str | None:
    """Return the available name that is most like this one, case aside, if any is close."""
    by_lower_case = {other.lower(): other for other in sorted(available)}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None


def unknown(kind: str, name: str, available: Iterable[str], quote: str = "") -> str:
    """Say that a name is unknown, with the near miss and the names that exist."""
    names = sorted(available)
    message = f"unknown {kind} {quote}{name}{quote}."
    if (near := near_miss(name, names)) is not None:
        message += f" Did you mean {quote}{near}{quote}?"
    shown = ", ".join(f"{quote}{other}{quote}" for other in names[:_NAMES_SHOWN])
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"{message} Available: {shown or 'none'}{more}."


def line_and_column(text: str, offset: int) -> tuple[int, int]:
    """Return the place of an offset in the text, with both counted from 1."""
    return text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)


def excerpt(text: str, line: int, column: int) -> str:
    """Return a line of the text with a caret under the column, both counted from 1."""
    lines = text.split("\n")
    whole = lines[min(line, len(lines)) - 1]
    skipped = max(0, column - _EXCERPT_WIDTH)
    shown = whole[skipped : column + _EXCERPT_WIDTH]
    shown = "".join(c if c.isprintable() else " " for c in shown)
    return f"\n  {shown}\n  {' ' * (column - 1 - skipped)}^"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 state" and "1,000 states"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
