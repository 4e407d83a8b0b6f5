"""This module checks a user's arguments, and places the errors that their query causes."""

import math
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from storm_window.api.models import Model, data_of
from storm_window.checking.questions.request import Request
from storm_window.mdp.binding import Binder
from storm_window.mdp.model import ModelData
from storm_window.storm.handles import StormModel
from storm_window.support.errors import PlacedError, QueryError, near_miss, warn
from storm_window.support.numeric.columns import MAX_DIGITS
from storm_window.support.numeric.rationals import Constant, constant_text, read_constants
from storm_window.support.system.memory import resource_errors
from storm_window.syntax.expressions.evaluation import constant
from storm_window.syntax.expressions.tokens import ParseError
from storm_window.syntax.expressions.tree import Name
from storm_window.syntax.queries.names import names_in, offset_of
from storm_window.syntax.queries.objectives import Window
from storm_window.syntax.queries.query import Multi, Query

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
    """Return the argument called `name` as an int, or raise QueryError. So 1e6 will do."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(str(value)) if is_number else math.nan
    if not least <= number < math.inf or number % 1:
        raise QueryError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def checked_precision(precision: object) -> float:
    if not isinstance(precision, numbers.Real) or not _FINEST_PRECISION <= float(precision) < 1:
        raise QueryError(
            f"the precision must be at least {_FINEST_PRECISION:g} and below 1, not {precision!r}. "
            "For every digit, ask for an exact value."
        )
    return float(precision)


def checked_digits(digits: object) -> int | None:
    """Return a user's number of decimal places, or raise QueryError."""
    if digits is None:
        return None
    places = whole_number("digits", digits, 0)
    if places > MAX_DIGITS:
        raise QueryError(f"digits must be at most {MAX_DIGITS}, which is all that a float holds.")
    return places


def checked_limit(max_states: int | None) -> int | None:
    return None if max_states is None else whole_number("max_states", max_states, 1)


def request_for(
    model: Model | StormModel,
    asked: Sequence[Query | Multi | Window],
    constants: Mapping[str, object] | None,
    max_states: int | None,
) -> Request:
    """Bind the constants to a model, and warn of any that nothing in `asked` uses."""
    limit = checked_limit(max_states)
    data, given = data_of(model), read_constants(constants)
    binder = Binder(data, given)
    if given:
        _warn_of_unused(given, data.scope.constants, names_in(*asked))
    return Request(binder, limit)


def _warn_of_unused(given: Iterable[str], of_model: Collection[str], used: set[str]) -> None:
    for name in given:
        if name not in used and name not in of_model:
            message = f"neither the model nor the query uses the constant {name}."
            if near := near_miss(name, of_model):
                message += f" Did you mean {near}? A model gets its constants when it is loaded."
            elif near := near_miss(name, used):
                message += f" Did you mean {near}?"
            warn(message)


def setting_of(model: ModelData, constants: Mapping[str, object] | None) -> str:
    """Return the model's name, all given constants and any widening, as the title of a picture."""
    return setting_text(model.name, _given(model, constants), model.widened_by)


def given_text(model: ModelData, constants: Mapping[str, object] | None) -> str:
    """Return all given constants, as in "N=3, L=6". The text is empty if there are none."""
    return ", ".join(_assignments(_given(model, constants)))


def _given(model: ModelData, constants: Mapping[str, object] | None) -> dict[str, Constant]:
    of_model = {name: constant(Name(name), model.scope) for name in model.given_constants}
    return of_model | read_constants(constants)


def setting_text(
    model_name: str, constants: Mapping[str, Constant], widened_by: Iterable[Constant]
) -> str:
    shares = (f"widened by {constant_text(share)}" for share in widened_by)
    return ", ".join([Path(model_name).name, *_assignments(constants), *shares])


def _assignments(constants: Mapping[str, Constant]) -> list[str]:
    return [f"{name}={constant_text(value)}" for name, value in constants.items()]
