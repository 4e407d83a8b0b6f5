"""This module sums up the engine's values at the initial states, and compares two sets of them."""

from dataclasses import replace

import numpy as np

from storm_window.checking.questions.answer import Answer, Bounded, answer_of
from storm_window.checking.questions.request import Request
from storm_window.engine import Bounds, EventProbability, Precision, Values, is_quick_in_rationals
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Array, Indices, Mask


def summary(values: Values, request: Request, at: Indices, *, greatest: bool) -> Answer:
    """Return the least of the values at the initial states `at`, or the greatest."""
    if request.model.probabilities.is_parametric:
        return _rational_function(values, request, at)
    exact = values.exact() if request.exact else None
    precision = Precision.of(request.precision, at)
    bounds = values.bounds(precision, may_overflow=request.exact)
    distances = None
    if isinstance(values, EventProbability) and exact is None:
        distances = _distances_from_one(values, request, at)
        # Those may have narrowed the bounds of the probability itself.
        bounds = values.bounds(precision)
    if exact is not None:
        bounds = bounds._replace(estimate=exact)
    return summary_of_bounds(bounds, distances, request, at, greatest=greatest)


def summary_of_bounds(
    bounds: Bounds, distances: Bounds | None, request: Request, at: Indices, *, greatest: bool
) -> Answer:
    """Sum up values that are bounded already. For a probability, `distances` bound 1 minus it."""
    numbers = bounds.estimate

    def extreme(*, is_greatest: bool) -> Bounded:
        pick, opposite = (np.max, np.min) if is_greatest else (np.min, np.max)
        lower, upper = float(pick(bounds.lower[at])), float(pick(bounds.upper[at]))
        distance = None
        if distances is not None and lower < 1:
            distance = float(opposite(distances.lower[at])), float(opposite(distances.upper[at]))
        (value,) = pick(numbers[at], keepdims=True).tolist()
        return Bounded(value=value, lower=lower, upper=upper, _distance=distance)

    least, most = extreme(is_greatest=False), extreme(is_greatest=True)
    answer = answer_of(least, most, greatest=greatest, is_range=len(at) > 1)
    return replace(answer, values=numbers if request.wants_values else None)


def _rational_function(values: Values, request: Request, at: Indices) -> Answer:
    functions = values.exact()
    if any(function != functions[at[0]] for function in functions[at]):
        raise QueryError(
            "the initial states have different rational functions, and none need be the least. "
            "Give the model one initial state."
        )
    return Answer(value=functions[at[0]], values=functions if request.wants_values else None)


def _distances_from_one(values: EventProbability, request: Request, at: Indices) -> Bounds:
    """Bound one minus the probability.

    Its digits are worked for where that is cheap, and for a strategy, since a controller that is
    meant to fail once in 1e12 runs must not fail once in 1e7.
    """
    precision = Precision.of(request.precision, at)
    if not (values.is_small or request.needs_strategy):
        precision = precision.only_absolute()
    floats_only = not is_quick_in_rationals(values.branches)
    return values.complement().bounds(precision, floats_only=floats_only)


def has_optimal_values(achieved: Values, best: Values, request: Request) -> bool:
    """Compare a strategy's values with the optimum: exactly, or to within the precision."""
    if request.exact:
        return bool((achieved.exact() == best.exact()).all())
    precision = best.attainable(Precision.of(request.precision))
    are_near = is_near(achieved.bounds(precision), best.bounds(precision), precision)
    if isinstance(achieved, EventProbability) and isinstance(best, EventProbability):
        # The graph tells 0 and 1 from every other probability, however near.
        are_near &= (achieved.is_one == best.is_one) & (achieved.is_zero == best.is_zero)
    return bool(are_near.all())


def has_optimal_distances(achieved: Values, best: Values, request: Request) -> bool:
    """Compare two probabilities by their distances from 1, which say how often they fail."""
    if not (isinstance(achieved, EventProbability) and isinstance(best, EventProbability)):
        return True
    precision = Precision.of(request.precision)
    ours, theirs = (p.complement().bounds(precision, floats_only=True) for p in (achieved, best))
    return bool(is_near(ours, theirs, precision).all())


def is_near(ours: Bounds, theirs: Bounds, precision: Precision) -> Mask:
    """Tell for each start whether a value is within the precision of an optimum."""
    slack = allowed_loss(theirs.estimate, precision)
    are_near: Mask = (ours.upper >= theirs.lower - slack) & (ours.lower <= theirs.upper + slack)
    return are_near


def allowed_loss(optimum: Array, precision: Precision) -> Array:
    """Return by how much a strategy may miss each optimum, and still count as optimal."""
    return precision.allowed_width(np.where(np.isfinite(optimum), np.abs(optimum), 0))
