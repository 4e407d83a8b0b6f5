"""Answering a query: parse it, look its question up, and call that."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from storm_window.api.arguments import checked_precision, explained, request_for, setting_of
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
    """Answer a query.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        query: Its text, or a Query or Multi.
        constants: Values for the constants that the query uses, as in {"L": 6}. Those of the model
            are given when it is loaded.
        exact: Whether to compute in rationals, and give a Fraction.
        precision: The bounds are at most twice this far apart; above 1, relative to the value.
        all_states: Whether to answer from every state, in the result's `values`.
        strategy: Whether to synthesise a controller, as the result's `strategy`.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
        counterexample: Whether to find a path to a failed window, for Pmin, P>=p or a chain.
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
            [parsed],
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
            _has_asked_for_a_strategy=bool(strategy),
            _setting=setting_of(request.model, constants),
            **vars(solution.answer),
        )
