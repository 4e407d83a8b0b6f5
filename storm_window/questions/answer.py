"""What questions find, and how a value at the initial states is summed up."""

import math
import sys
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.questions.request import Request
from storm_window.storm.values import Values
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import inexact, ratio_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer:
    """A field that the query does not ask for is None."""

    value: Any = None
    """A float, a Fraction if exact, math.inf, or a rational function for a parametric chain."""
    lower: float | None = None
    upper: float | None = None
    holds: bool | None = None
    size: Any = None
    threshold: Fraction | None = None
    """The best number, where a condition has ? for it."""
    values: Array | None = None
    points: list[tuple[Any, Any]] | None = None
    thinned_by: float | None = None
    """If corners were left out, how far beyond `points` the true curve can lie."""
    initial_range: tuple[Any, Any] | None = None
    """The least and the greatest value, if there are several initial states."""
    unfolded_states: int | None = None
    """The size of the unfolding that was solved, if the query needed one."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """On a given strategy."""

    holds: bool
    """Whether the strategy meets the threshold or, without one, is optimal."""
    value: Any = None
    """What the strategy achieves, with sound bounds."""
    lower: float | None = None
    upper: float | None = None
    optimum: Any = None
    faults: tuple[str, ...] = ()
    """In words, the parts of multi that it does not meet, or what is wrong with a shield."""


def summary(values: Values, request: Request, at: Indices, *, greatest: bool) -> Answer:
    """The least of the values at the initial states, or the greatest."""
    if request.model.probabilities.is_parametric:
        functions = values.exact()
        if any(function != functions[at[0]] for function in functions[at]):
            raise QueryError(
                "the initial states have different rational functions, and none need be the least. "
                "Give the model one initial state."
            )
        return Answer(value=functions[at[0]], values=functions if request.wants_values else None)
    numbers = values.exact() if request.exact else None
    lower, estimate, upper = values.bounds(request.precision)
    numbers = estimate if numbers is None else numbers
    ends = np.sort(numbers[at])[[0, -1]].tolist()
    worst = np.max if greatest else np.min
    return Answer(
        value=ends[greatest],
        lower=float(worst(lower[at])),
        upper=float(worst(upper[at])),
        values=numbers if request.wants_values else None,
        initial_range=tuple(ends) if len(at) > 1 else None,
    )


def compared_with_optimum(
    own: Values, best: Values, request: Request, *, greatest: bool
) -> Verdict:
    """At every initial state: exactly, or with bounds at most twice the precision apart."""
    mine, optimal = (
        summary(values, request, request.initial, greatest=greatest) for values in (own, best)
    )
    if request.exact:
        is_optimal = own.exact() == best.exact()
    else:
        ours, theirs = own.bounds(request.precision), best.bounds(request.precision)
        slack = 2 * request.precision
        is_optimal = (ours.upper >= theirs.lower - slack) & (ours.lower <= theirs.upper + slack)
    return replace(verdict_of(mine, bool(is_optimal.all())), optimum=optimal.value)


def verdict_of(achieved: Answer, holds: bool) -> Verdict:
    return Verdict(holds=holds, value=achieved.value, lower=achieved.lower, upper=achieved.upper)


def json_number(value: object) -> object:
    if isinstance(value, Fraction):
        return inexact(value) if abs(value) <= sys.float_info.max else None
    if value is None or isinstance(value, int) or (isinstance(value, float) and value < math.inf):
        return value
    return str(value)


def json_exact(value: object) -> str | None:
    return ratio_text(value) if isinstance(value, Fraction) else None
