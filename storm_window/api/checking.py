"""Answering a query: parse it, look its question up, and call that."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from storm_window.api.arguments import checked_precision, explained, request_for
from storm_window.api.counterexamples import described
from storm_window.api.models import Model
from storm_window.api.results import Result
from storm_window.api.strategies import Strategy
from storm_window.query.parser import as_query
from storm_window.query.syntax import Multi, Query
from storm_window.questions.table import question_of
from storm_window.support.errors import QueryError
from storm_window.support.phases import timed


def check(
    model: Model | Any,
    query: str | Query | Multi,
    *,
    constants: Mapping[str, object] | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    all_states: bool = False,
    strategy: bool = False,
    max_states: int | None = None,
    counterexample: bool = False,
) -> Result:
    """Answer a query on a loaded model, or on a sparse stormpy DTMC or MDP.

    `constants` are those that only the query uses. `max_states` limits each unfolding.
    """
    with timed() as seconds, explained(query):
        parsed, precision = as_query(query), checked_precision(precision)
        if any(
            isinstance(flag, str | PathLike)
            for flag in (exact, all_states, strategy, counterexample)
        ):
            raise QueryError(
                "the flags are True or False. To save, call result.strategy.save(path)."
            )
        request = request_for(
            model,
            constants,
            max_states,
            exact=exact,
            precision=precision,
            all_states=all_states,
            needs_strategy=bool(strategy),
        )
        question = question_of(parsed)(parsed, request)
        path = question.counterexample() if counterexample else None
        solution = question.solve()
        machine = question.machine(solution) if strategy else None
        return Result(
            query=parsed,
            strategy=None if machine is None else Strategy(machine),
            counterexample=described(path, request.model, question.objectives) if path else None,
            seconds=seconds,
            **vars(solution.answer),
        )
