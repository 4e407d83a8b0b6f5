"""This module answers `multi` of window probabilities and long-run averages."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.checking.multi.achievable import (
    AchievableSet,
    Best,
    Digits,
    Mixture,
    TooCloseError,
)
from storm_window.checking.multi.pareto import pareto_curve
from storm_window.checking.multi.weighted_sum import Part, Vertex, WeightedSums
from storm_window.checking.questions.answer import Answer, Bounded, answer_of
from storm_window.checking.questions.classical import Classical
from storm_window.checking.questions.multi import NO_SINGLE_STRATEGY, MultiQuestion, aim_in_multi
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.question import Solution
from storm_window.checking.questions.request import Request
from storm_window.engine import Aim, announce_rationals
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.graph.strategies import StrategyGraph, mixed_strategy
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import indices, members, objects
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.syntax.queries.query import Multi

# This trivial part stands in where every part is a guarantee.
_NOTHING = Part([], None, Aim.MAX, Fraction(0))


class Tradeoff(MultiQuestion):
    """This question asks for a verdict, a value or a Pareto curve, as it has 0, 1 or 2 `=?`."""

    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        self._asking = [part for part in self.others if not part.threshold]
        if len(self._asking) > 2:
            raise QueryError("multi takes at most two =?, for a curve. Give the others thresholds.")
        if len(self._asking) == 2 and len(request.task.starts) > 1:
            raise QueryError("a Pareto curve is for one state. Give the model one initial state.")
        if len(self._asking) == 2 and request.needs_strategy:
            raise QueryError(NO_SINGLE_STRATEGY)
        spoils = any(
            aim_in_multi(part) is Aim.MIN and not objective.is_direct
            for part in self.parts
            for objective in part.objectives
        )
        if request.needs_strategy and spoils and not all(part.windows for part in query.queries):
            raise QueryError(
                "to spoil FW or SW at the best average, a controller can need infinite memory. "
                "Ask for the value alone, or use DFW or DSW."
            )

    def solve(self) -> Solution:
        request = self.request
        if (guarantee := self.guarantee()) is None:
            return self._solution([None] * len(request.task.starts), None)
        parts = [_part_on(part, guarantee.product) for part in self.others] or [_NOTHING]
        with request.refusing_zeno_runs("multi", guarantee.product):
            sums = WeightedSums(guarantee.task, parts)

        def solution(precision: float) -> Solution:
            by_start: list[AchievableSet | None] = [None] * len(guarantee.kept)
            for place, start in enumerate(members(guarantee.kept).tolist()):
                achievable = AchievableSet(sums, place, precision)
                by_start[start] = achievable if achievable.is_feasible() else None
            return self._solution(by_start, guarantee.product)

        try:
            return solution(0 if request.exact else request.precision)
        except TooCloseError:
            announce_rationals(sums.task.arena.branches)
            return solution(0)

    def _solution(
        self, by_start: Sequence[AchievableSet | None], product: Derived | None
    ) -> Solution:
        """Answer from each start's achievable set, which is None where the thresholds fail."""
        request = self.request
        if len(self._asking) == 2:
            return Solution(self._curve(by_start[0]))
        is_feasible = np.array([achievable is not None for achievable in by_start])
        feasible = {start: each for start, each in enumerate(by_start) if each is not None}
        holds = bool(is_feasible[request.initial].all())
        states = next((each.sums.task.arena.states for each in feasible.values()), None)
        if self._asking:
            digits = Digits.NEAR_BOTH_ENDS if request.needs_strategy else Digits.NEAR_ZERO
            best = {
                start: achievable.value(digits if start in request.initial else Digits.NONE)
                for start, achievable in feasible.items()
            }
            answer = self._value(by_start, best)
            answer = replace(answer, unfolded_states=states) if holds else answer
            mixtures = [each.mixture for each in best.values()]
        else:
            values = is_feasible if request.wants_values else None
            answer = Answer(holds=holds, values=values, unfolded_states=states)
            mixtures = [achievable.feasible for achievable in feasible.values()]
        if not holds or product is None:
            return Solution(answer)
        return Solution(answer, lambda: _mixed_strategy(feasible.values(), mixtures, product))

    def _number(self, value: Fraction) -> float | Fraction:
        return value if self.request.exact else inexact(value)

    def _value(self, by_start: Sequence[AchievableSet | None], best: dict[int, Best]) -> Answer:
        request, (asking,) = self.request, self._asking
        oriented = _orientation(asking)
        bounds = {
            start: sorted([oriented(each.lower), oriented(each.upper)])
            for start, each in best.items()
        }
        numbers = objects([None] * len(by_start))
        weights = _part(asking).weights
        can_cancel = weights is not None and not weights.has_one_sign
        for start, (lower, upper) in bounds.items():
            may_be_zero = can_cancel and lower <= 0 <= upper
            numbers[start] = self._number(Fraction(0) if may_be_zero else (lower + upper) / 2)
        values = None
        if request.wants_values:
            values = numbers if request.exact else numbers.astype(float)
        initial = request.initial.tolist()
        if not all(start in bounds for start in initial):
            return Answer(values=values)

        def extreme(pick: Callable[[Iterable[Fraction]], Fraction]) -> Bounded:
            lower = pick(bounds[start][0] for start in initial)
            upper = pick(bounds[start][1] for start in initial)
            distance = None
            if asking.objectives and lower < 1:
                distance = outward(1 - upper)[0], outward(1 - lower)[1]
            return Bounded(
                value=pick(numbers[initial]),
                lower=outward(lower)[0],
                upper=outward(upper)[1],
                _distance=distance,
            )

        least, most = extreme(min), extreme(max)
        answer = answer_of(least, most, greatest=asking.prefers_less, is_range=len(initial) > 1)
        return replace(answer, values=values)

    def _curve(self, achievable: AchievableSet | None) -> Answer:
        if achievable is None:
            return Answer(points=[])
        curve = pareto_curve(achievable)
        first, second = map(_orientation, self._asking)
        points = [(self._number(first(x)), self._number(second(y))) for x, y in curve.corners]
        return Answer(
            points=sorted(points),
            thinned_by=outward(curve.thinned_by)[1] or None,
            unfolded_states=achievable.sums.task.arena.states,
            _point_tolerances=curve.tolerances,
        )


def _part(question: Quantity) -> Part:
    weights = question.weights if isinstance(question, Classical) else None
    part = Part(question.objectives, weights, aim_in_multi(question))
    if (threshold := question.threshold) is None:
        return part
    return replace(part, threshold=threshold.bound, is_strict=threshold.is_strict)


def _part_on(question: Quantity, product: Derived) -> Part:
    part = _part(question)
    objectives = [objective.on(product.branch) for objective in part.objectives]
    weights = None if part.weights is None else part.weights[product.branch]
    return replace(part, objectives=objectives, weights=weights)


def _orientation(question: Quantity) -> Callable[[Fraction], Fraction]:
    """Return the function that turns an oriented number back into the part's value."""
    return _part(question).oriented


def _mixed_strategy(
    by_start: Iterable[AchievableSet], mixtures: Sequence[Mixture], product: Derived
) -> StrategyGraph:
    """Join the starts' mixtures into one strategy on the model, with each vertex built once."""
    shares: dict[Vertex, dict[int, Fraction]] = {}
    for achievable, mixture in zip(by_start, mixtures, strict=True):
        for vertex, share in zip(achievable.vertices, mixture, strict=False):
            if share:
                by_place = shares.setdefault(vertex, {})
                by_place[achievable.start] = by_place.get(achievable.start, 0) + share
    return mixed_strategy(
        [
            (vertex.strategy(indices([*by_place])).in_parent(product), [*by_place.values()])
            for vertex, by_place in shares.items()
        ]
    )
