"""Checking a user's arguments, and placing the errors that their query causes."""

import math
import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from storm_window.api.models import data_of
from storm_window.language.tokens import ParseError
from storm_window.model.binding import Binder
from storm_window.query.names import offset_of
from storm_window.questions.request import Request
from storm_window.support.errors import PlacedError, QueryError
from storm_window.support.numeric.rationals import read_constants
from storm_window.support.system.memory import resource_errors

_FINEST_PRECISION = 1e-15


@contextmanager
def explained(query: object) -> Iterator[None]:
    """Turn exhausted resources into errors, and put a caret under the faulty part of the query."""
    try:
        with resource_errors():
            yield
    except PlacedError as error:
        offset = offset_of(error.culprit, str(query))
        if offset is None:
            raise QueryError(str(error)) from None
        raise QueryError(ParseError(str(error), offset).located(str(query), "query")) from None


def whole_number(name: str, value: object, least: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= (number := float(str(value))) < math.inf or number % 1:
        raise QueryError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def checked_precision(precision: object) -> float:
    if not isinstance(precision, numbers.Real) or not _FINEST_PRECISION <= float(precision) < 1:
        raise QueryError(
            f"the precision must be at least {_FINEST_PRECISION:g} and below 1, not {precision!r}. "
            "For every digit, ask for an exact value."
        )
    return float(precision)


def request_for(
    model: Any, constants: Mapping[str, object] | None, max_states: int | None, **options: Any
) -> Request:
    limit = None if max_states is None else whole_number("max_states", max_states, 1)
    return Request(Binder(data_of(model), read_constants(constants)), limit, **options)
