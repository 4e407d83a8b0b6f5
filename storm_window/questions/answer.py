"""This module sums up the values at the initial states as an answer, or as a verdict."""

import math
import sys
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.engine import Bounds, EventProbability, Precision, Values, is_quick_in_rationals
from storm_window.questions.request import Request
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.support.numeric.rationals import inexact, ratio_text
from storm_window.support.numeric.text import NEAR_ONE, Span, bounded_text, certain_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bounded:
    """A bounded value is a number with proved bounds, or None where a query has no value."""

    value: Any = None
    """A float, a Fraction if exact, math.inf, or a rational function for a parametric chain."""
    lower: float | None = None
    upper: float | None = None
    # For a probability near 1, bounds on its distance from 1. Those have digits that `lower` lacks.
    _distance: Span | None = None

    @property
    def _bounds(self) -> Span | None:
        return None if self.lower is None or self.upper is None else (self.lower, self.upper)


def text_of(number: Bounded, *, with_bounds: bool = True) -> str:
    """Write the digits of a value that are certain."""
    write = bounded_text if with_bounds else certain_text
    return write(number.value, number._bounds, number._distance)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Bounded):
    """An answer is what a query finds. A field that the query does not ask for is None."""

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
    # The ends of `initial_range` with their bounds, and the doubt about each axis of `points`.
    _range: tuple[Bounded, Bounded] | None = None
    _point_tolerances: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A verdict says what a given strategy achieves, and whether that is enough."""

    holds: bool
    """Whether the strategy meets the threshold or, without one, is optimal."""
    value: Any = None
    """What the strategy achieves, with sound bounds."""
    lower: float | None = None
    upper: float | None = None
    optimum: Any = None
    faults: tuple[str, ...] = ()
    """In words, the parts of multi that it does not meet, or what is wrong with a shield."""
    # `value` and `optimum` again, with all that their text needs.
    _achieved: Bounded | None = field(default=None, compare=False)
    _best: Bounded | None = field(default=None, compare=False)


def answer_of(least: Bounded, most: Bounded, *, greatest: bool, is_range: bool) -> Answer:
    """Return the answer for the least and the greatest value at the initial states."""
    answer = Answer(**vars(most if greatest else least))
    if not is_range:
        return answer
    return replace(answer, initial_range=(least.value, most.value), _range=(least, most))


def summary(values: Values, request: Request, at: Indices, *, greatest: bool) -> Answer:
    """Return the least of the values at the initial states `at`, or the greatest."""
    if request.model.probabilities.is_parametric:
        functions = values.exact()
        if any(function != functions[at[0]] for function in functions[at]):
            raise QueryError(
                "the initial states have different rational functions, and none need be the least. "
                "Give the model one initial state."
            )
        return Answer(value=functions[at[0]], values=functions if request.wants_values else None)
    exact = values.exact() if request.exact else None
    precision = Precision.of(request.precision, at)
    bounds = values.bounds(precision, may_overflow=request.exact)
    distances = None
    if isinstance(values, EventProbability) and exact is None:
        distances = _distances_from_one(values, bounds, request, at)
        bounds = bounds if distances is None else values.bounds(precision)
    numbers = bounds.estimate if exact is None else exact

    def extreme(*, is_greatest: bool) -> Bounded:
        pick, opposite = (max, min) if is_greatest else (min, max)
        lower, upper = pick(bounds.lower[at].tolist()), pick(bounds.upper[at].tolist())
        distance = None
        if distances is not None and lower < 1 and 1 - upper < NEAR_ONE:
            distance = (
                opposite(distances.lower[at].tolist()),
                opposite(distances.upper[at].tolist()),
            )
        return Bounded(
            value=pick(numbers[at].tolist()), lower=lower, upper=upper, _distance=distance
        )

    least, most = extreme(is_greatest=False), extreme(is_greatest=True)
    answer = answer_of(least, most, greatest=greatest, is_range=len(at) > 1)
    return replace(answer, values=numbers if request.wants_values else None)


def _distances_from_one(
    values: EventProbability, bounds: Bounds, request: Request, at: Indices
) -> Bounds | None:
    """Bound one minus the probability, if that is small at some initial state.

    Its digits are worked for where that is cheap, and for a strategy, since a controller that is
    meant to fail once in 1e12 runs must not fail once in 1e7.
    """
    precision = Precision.of(request.precision, at)
    distance = 1 - bounds.upper[at]
    is_small = precision.allowed_width(1 - bounds.upper)[at] < 2 * request.precision
    if not ((is_small | (distance < NEAR_ONE)) & (bounds.lower[at] < 1)).any():
        return None
    is_cheap = is_quick_in_rationals(values.branches)
    if not (is_cheap or request.needs_strategy):
        precision = precision.only_absolute()
    return values.complement().bounds(precision, floats_only=not is_cheap)


def compared_with_optimum(
    achieved: Values, best: Values, request: Request, *, greatest: bool
) -> Verdict:
    """Judge a strategy's values at every initial state: exactly, or to within the precision."""
    own, optimum = (
        summary(values, request, request.initial, greatest=greatest) for values in (achieved, best)
    )
    if request.exact:
        is_optimal = bool((achieved.exact() == best.exact()).all())
    else:
        precision = Precision.of(request.precision)
        ours, theirs = achieved.bounds(precision), best.bounds(precision)
        slack = allowed_loss(theirs.estimate, best.attainable(precision))
        is_near = (ours.upper >= theirs.lower - slack) & (ours.lower <= theirs.upper + slack)
        is_optimal = bool(is_near.all())
    return verdict_of(own, is_optimal, optimum)


def allowed_loss(optimum: Array, precision: Precision) -> Array:
    """Return by how much a strategy may miss each optimum, and still count as optimal."""
    return precision.allowed_width(np.where(np.isfinite(optimum), np.abs(optimum), 0))


def verdict_of(achieved: Bounded, holds: bool, optimum: Bounded | None = None) -> Verdict:
    return Verdict(
        holds=holds,
        value=achieved.value,
        lower=achieved.lower,
        upper=achieved.upper,
        optimum=None if optimum is None else optimum.value,
        _achieved=_without_arrays(achieved),
        _best=None if optimum is None else _without_arrays(optimum),
    )


def _without_arrays(number: Bounded) -> Bounded:
    return Bounded(
        value=number.value, lower=number.lower, upper=number.upper, _distance=number._distance
    )


def json_number(value: object) -> object:
    if isinstance(value, Fraction):
        return inexact(value) if abs(value) <= sys.float_info.max else None
    if value is None or isinstance(value, int) or (isinstance(value, float) and value < math.inf):
        return value
    return str(value)


def json_exact(value: object) -> str | None:
    return ratio_text(value) if isinstance(value, Fraction) else None
