"""This module has `check`, which answers a query."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

from storm_window.api.arguments import (
    checked_precision,
    explained,
    given_text,
    request_for,
    setting_of,
)
from storm_window.api.counterexamples import described
from storm_window.api.models import Model
from storm_window.api.presentation import facts
from storm_window.api.results import Result
from storm_window.api.strategies import Strategy
from storm_window.checking.questions.table import findings
from storm_window.storm.handles import StormModel
from storm_window.support.errors import QueryError
from storm_window.support.phases import timed
from storm_window.syntax.queries.parser import as_query
from storm_window.syntax.queries.query import Multi, Query


def check(
    model: Model | StormModel,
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
    """Answer a query on a model.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        query: Its text, or a Query or Multi.
        constants: Values for the constants that the query uses, as in {"L": 6}. Those of the model
            are given when it is loaded.
        exact: Whether to compute in rationals, and give a Fraction.
        precision: The bounds are at most twice this far apart. For a value above 1 that is
            relative, and a small value also gets four significant digits.
        all_states: Whether to answer from every state, in the result's `values`.
        strategy: Whether to synthesise a controller, as the result's `strategy`.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
        counterexample: Whether to find a path to a failed window, for Pmin, P>=p or a chain.

    Returns:
        The value with its proved bounds, or the verdict, size or curve that the query asks for.

    Raises:
        QueryError: The query or an option is not valid, or has no meaning on this model.
        ModelError: An exact value is needed, and the model's probabilities are only floats.
        LimitError: The query is past a limit on size or memory.

    Example:
        >>> link = sw.load("link.nm")
        >>> result = sw.check(link, 'Pmax=? [ DFW{"time"}<=20 response("pending", "acked") ]')
        >>> round(result.value, 6), result.lower <= result.value <= result.upper
        (0.992986, True)
    """
    with timed() as seconds, explained(query):
        parsed, precision = as_query(query), checked_precision(precision)
        flags = exact, all_states, strategy, counterexample
        if any(isinstance(flag, str | PathLike) for flag in flags):
            raise QueryError(
                "the flags are True or False. To save, call result.strategy.save(path)."
            )
        request = replace(
            request_for(model, [parsed], constants, max_states),
            exact=exact,
            precision=precision,
            all_states=all_states,
            needs_strategy=bool(strategy),
        )
        answer, machine, path = findings(parsed, request, wants_counterexample=counterexample)
        if machine is not None:
            value = "; ".join(f"{name}: {text}" for name, text in facts(parsed, answer))
            machine = replace(machine, value=value, constants=given_text(request.model, constants))
        return Result(
            query=parsed,
            strategy=None if machine is None else Strategy(machine),
            counterexample=None if path is None else described(*path, request.model),
            seconds=seconds,
            _has_asked_for_a_strategy=bool(strategy),
            _setting=setting_of(request.model, constants),
            **vars(answer),
        )
