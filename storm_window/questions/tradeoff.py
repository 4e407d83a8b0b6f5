"""multi of window probabilities and long-run averages: what one controller can achieve together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.engine import announce_rationals
from storm_window.graph.derived import Derived
from storm_window.graph.strategies import StrategyGraph, drawn
from storm_window.query.syntax import Multi, Query, asked
from storm_window.questions.answer import Answer, Bounded, answer_of, json_exact, json_number
from storm_window.questions.multi import MultiQuestion
from storm_window.questions.question import Facts, Solution
from storm_window.questions.request import Request
from storm_window.solving.multi.frontier import Frontier, Lottery, TooCloseError
from storm_window.solving.multi.weighted import Part, Plan, Scalarised
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import indices, members, objects
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.support.numeric.text import NEAR_ONE, certain_text

# Stands in where every part is a guarantee.
_NOTHING = Part([], None, True, Fraction(0))


class Tradeoff(MultiQuestion):
    def __init__(self, query: Multi, request: Request) -> None:
        super().__init__(query, request)
        if len(asked(query)) > 2:
            raise QueryError("multi takes at most two =?, for a curve. Give the others thresholds.")
        if len(asked(query)) == 2 and len(request.task.starts) > 1:
            raise QueryError("a Pareto curve is for one state. Give the model one initial state.")
        if len(asked(query)) == 2 and request.needs_strategy:
            raise QueryError("a curve has no single strategy. Leave one =? in multi.")
        spoils = any(
            not self.wants_more(p) and not o.is_direct for p in self.parts for o in p.objectives
        )
        if request.needs_strategy and spoils and not all(part.windows for part in query.queries):
            raise QueryError(
                "to spoil FW or SW at the best average, a controller can need infinite memory. "
                "Ask for the value alone, or use DFW or DSW."
            )

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Multi)

    def _part(self, part: Any, product: Derived) -> Part:
        objectives, more = (
            [own.on(product.branch) for own in part.objectives],
            self.wants_more(part),
        )
        weights = None if objectives else part.weights[product.branch]
        if part.threshold is None:
            return Part(objectives, weights, more)
        return Part(
            objectives, weights, more, part.threshold.bound, part.threshold.comparison in (">", "<")
        )

    def solve(self) -> Solution:
        request = self.request
        if (guarantee := self.guarantee()) is None:
            return self._solution([None] * len(request.task.starts), None)
        parts = [self._part(part, guarantee.product) for part in self.others] or [_NOTHING]
        with request.refusing_stalls("multi", guarantee.product):
            problem = Scalarised(guarantee.task, parts)

        def solution(precision: float) -> Solution:
            frontiers: list[Frontier | None] = [None] * len(guarantee.kept)
            for place, start in enumerate(members(guarantee.kept).tolist()):
                frontier = Frontier(
                    problem, place, precision, needs_digits=start in request.initial
                )
                frontiers[start] = frontier if frontier.is_feasible() else None
            return self._solution(frontiers, guarantee.product)

        try:
            return solution(0 if request.exact else request.precision)
        except TooCloseError:
            announce_rationals(problem.task.arena.branches)
            return solution(0)

    def _solution(self, frontiers: Sequence[Frontier | None], product: Derived | None) -> Solution:
        request, count = self.request, len(asked(self.query))
        if count == 2:
            return Solution(self._curve(frontiers[0]))
        feasible = np.array([frontier is not None for frontier in frontiers])
        found = [frontier for frontier in frontiers if frontier]
        holds, states = bool(feasible[request.initial].all()), found[0].states if found else None
        if count == 0:
            values = feasible if request.wants_values else None
            answer, lotteries = (
                Answer(holds=holds, values=values, unfolded_states=states),
                [f.base for f in found],
            )
        else:
            best = [frontier and frontier.value() for frontier in frontiers]
            answer, lotteries = self._value(best, states), [own.lottery for own in best if own]
        if not holds or product is None:
            return Solution(answer)
        return Solution(answer, lambda: _strategy(found, lotteries, product))

    def _oriented(self, place: int) -> Callable[[Fraction], Fraction]:
        part: Any = [part for part in self.others if not part.threshold][place]
        return Part([], None if part.objectives else part.weights, self.wants_more(part)).oriented

    def _value(self, best: Sequence[Any], states: int | None) -> Answer:
        request, oriented = self.request, self._oriented(0)
        sides = [own and sorted([oriented(own.lower), oriented(own.upper)]) for own in best]
        number: Callable[[Fraction], Any] = Fraction if request.exact else inexact
        numbers, values = objects([own and number(_midpoint(*own)) for own in sides]), None
        if request.wants_values:
            values = numbers if request.exact else numbers.astype(float)
        if not all(sides[start] for start in request.initial):
            return Answer(values=values)
        (part,) = (part for part in self.others if not part.threshold)

        def extreme(pick: Callable[[Any], Any]) -> Bounded:
            lower, upper = (pick(sides[start][end] for start in request.initial) for end in (0, 1))
            distance = None
            if part.objectives and lower < 1 and 1 - upper < NEAR_ONE:
                distance = outward(1 - upper)[0], outward(1 - lower)[1]
            value = pick(numbers[request.initial])
            return Bounded(
                value=value, lower=outward(lower)[0], upper=outward(upper)[1], _distance=distance
            )

        is_range = len(request.initial) > 1
        answer = answer_of(
            extreme(min), extreme(max), greatest=part.prefers_less, is_range=is_range
        )
        return replace(answer, values=values, unfolded_states=states)

    def _curve(self, frontier: Frontier | None) -> Answer:
        if frontier is None:
            return Answer(points=[])
        number: Callable[[Fraction], Any] = Fraction if self.request.exact else inexact
        (corners, error), first, second = frontier.curve(), self._oriented(0), self._oriented(1)
        points = sorted((number(first(x)), number(second(y))) for x, y in corners)
        return Answer(
            points=points,
            thinned_by=outward(error)[1] or None,
            unfolded_states=frontier.states,
            _point_tolerances=frontier.tolerances(corners),
        )

    @classmethod
    def facts(cls, query: Any, answer: Answer) -> Facts:
        corners = [
            ("corner", ", ".join(map(_coordinate_text, point, answer._point_tolerances)))
            for point in answer.points or []
        ]
        if answer.thinned_by:
            corners.append(
                ("thinned", f"the true curve lies at most {answer.thinned_by:.2g} beyond these")
            )
        return corners or super().facts(query, answer)

    @classmethod
    def json(cls, answer: Answer) -> dict[str, Any]:
        entry = super().json(answer)
        if answer.points is not None:
            entry["points"] = [list(map(json_number, point)) for point in answer.points]
            entry["thinned_by"] = answer.thinned_by
            if any(isinstance(x, Fraction) for x, _ in answer.points):
                entry["exact_points"] = [list(map(json_exact, point)) for point in answer.points]
        return entry

    @classmethod
    def minimised(cls, query: Any) -> list[bool]:
        return [part.operator.endswith("min") for part in asked(query)]


def _midpoint(lower: Fraction, upper: Fraction) -> Fraction:
    """Return the number to report, which is 0 where terms may have cancelled exactly."""
    return Fraction(0) if lower < 0 < upper else (lower + upper) / 2


def _coordinate_text(value: float | Fraction, tolerance: float) -> str:
    return certain_text(value, (float(value) - tolerance, float(value) + tolerance))


def _strategy(
    frontiers: Sequence[Frontier], lotteries: Sequence[Lottery], product: Derived
) -> StrategyGraph:
    chances: dict[Plan, dict[int, Fraction]] = {}
    for frontier, lottery in zip(frontiers, lotteries, strict=True):
        for plan, chance in zip(frontier.plans, lottery, strict=False):
            if chance:
                own = chances.setdefault(plan, {})
                own[frontier.start] = own.get(frontier.start, 0) + chance
    return drawn(
        [
            (plan.strategy(indices([*own])).in_parent(product), [*own.values()])
            for plan, own in chances.items()
        ]
    )
