"""A user's arguments, checked and bound to the model."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from storm_window.analysis.conjunction import require_sizes
from storm_window.analysis.task import Task
from storm_window.api.models import data_of
from storm_window.language.tokens import ParseError
from storm_window.model.binding import Binder
from storm_window.model.signals import Goal
from storm_window.query.names import offset_of
from storm_window.query.syntax import UNKNOWN_SIZE, Multi, Query, Window, windows_of
from storm_window.support.arrays import count_up
from storm_window.support.errors import PlacedError, QueryError
from storm_window.support.limits import resource_errors
from storm_window.support.numbers import number_text, read_constants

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


@dataclass(frozen=True, eq=False)
class Question:
    operator: str
    goals: list[Goal]
    comparison: str
    threshold: Fraction | None
    maximise: bool
    asks_size: bool

    @property
    def is_probability(self) -> bool:
        return self.operator.startswith("P")


class Request:
    def __init__(
        self,
        model: Any,
        constants: Mapping[str, object] | None,
        max_states: int | None = None,
        *,
        all_states: bool = False,
    ) -> None:
        limit = None if max_states is None else whole_number("max_states", max_states, 1)
        self.model = data = data_of(model)
        self._binder = Binder(data, read_constants(constants))
        starts = count_up(data.arena.states) if all_states else data.initial
        self.task = Task(data.arena, data.probabilities, starts, limit)
        # Where the initial states are among the starts.
        self.initial = data.initial if all_states else count_up(len(starts))

    def goals(self, windows: Sequence[Window]) -> list[Goal]:
        goals = [self._binder.goal(window) for window in windows]
        if len(goals) > 1:
            require_sizes(goals)
        return goals

    def question(self, query: Query | Multi, *, in_multi: bool = False) -> Question:
        if isinstance(query, Multi):
            raise QueryError(
                "multi has no single pure strategy. Use one objective, or & for several."
            )
        windows, operator = windows_of(query.objective), query.operator
        goals, comparison = self.goals(windows), query.comparison or ""
        threshold = None if query.threshold is None else self._binder.number(query.threshold)
        if threshold is not None and not 0 <= threshold <= 1:
            message = f"a probability lies between 0 and 1, and {number_text(threshold)} does not."
            raise PlacedError(message, comparison)
        asks_size = windows[0].size == UNKNOWN_SIZE
        if operator == "Emin" and (windows[0].kind, asks_size) != ("FW", True):
            raise PlacedError("Emin asks for an expected size, as in Emin=? [ FW<=? ... ].", "Emin")
        if asks_size and operator.startswith("P") and threshold is None:
            message = (
                "the smallest size needs a threshold to reach, as in Pmax>=0.9 [ DFW<=? ... ]."
            )
            raise PlacedError(message, "<=?")
        if operator == "P" and threshold is None and not self.model.is_chain:
            message = "the model has choices, so there is no single probability. Use Pmax or Pmin."
            raise PlacedError(message, "P")
        if goals[0].kind == "DBW" and operator != "Sure":
            self.task.condition(goals[0]).unbounded_monitor()  # Not every condition has one.
        if in_multi:
            maximise = comparison.startswith(">") if comparison else operator != "Pmin"
        else:
            # A bare threshold must hold under every scheduler, so under the most adverse one.
            is_least = operator == "Pmin" or (operator == "P" and comparison.startswith(">"))
            maximise = not is_least or self.model.is_chain
        return Question(operator, goals, comparison, threshold, maximise, asks_size)

    def require_numbers(self, what: str) -> None:
        if self.model.probabilities.is_parametric:
            raise QueryError(
                f"{what} needs numbers, but the model is parametric. Ask P=? for the rational "
                "function, or give every constant a value."
            )
