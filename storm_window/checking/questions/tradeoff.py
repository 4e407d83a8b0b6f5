"""This module answers `multi` of window probabilities and long-run averages and shares."""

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
from storm_window.checking.products.failures import marked_product
from storm_window.checking.products.guarantee import Guarantee
from storm_window.checking.questions.answer import Answer, Bounded, answer_of
from storm_window.checking.questions.classical import Classical
from storm_window.checking.questions.guards import Ground
from storm_window.checking.questions.multi import NO_SINGLE_STRATEGY, MultiQuestion, aim_in_multi
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.question import Solution
from storm_window.checking.questions.request import Request
from storm_window.engine import Aim, Task, announce_rationals
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.graph.strategies import StrategyGraph, mixed_strategy
from storm_window.mdp.weights import Weights
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import indices, members, objects
from storm_window.support.numeric.rationals import inexact, outward
from storm_window.syntax.queries.formulas import Share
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
            return self._solution([None] * len(request.task.starts), [], None)
        task, product, parts = self._parts_on(guarantee)
        with request.refusing_zeno_runs("multi", product):
            sums = WeightedSums(task, parts or [_NOTHING], needs_strategy=request.needs_strategy)
        asking = [part for part in parts if part.threshold is None]

        def solution(precision: float) -> Solution:
            by_start: list[AchievableSet | None] = [None] * len(guarantee.kept)
            for place, start in enumerate(members(guarantee.kept).tolist()):
                achievable = AchievableSet(sums, place, precision)
                by_start[start] = achievable if achievable.is_feasible() else None
            return self._solution(by_start, asking, product)

        try:
            return solution(0 if request.exact else request.precision)
        except TooCloseError:
            announce_rationals(sums.task.arena.branches)
            return solution(0)

    def _parts_on(self, guarantee: Guarantee) -> tuple[Task, Derived, list[Part]]:
        """Add the monitors that the averages need. Return that product, and the parts on it."""
        task, product = guarantee.task, guarantee.product
        averages = [part for part in self.others if isinstance(part, Classical)]
        holds = {}
        if watches := {name: watch for part in averages for name, watch in part.watches.items()}:
            marked = marked_product(task, product.branch, watches, in_the_long_run=True)
            task, holds = marked.task, marked.holds
            product = product.then(marked.product, "rates: " if len(self.parts) > 2 else "")
        ground = Ground(task.arena, product.branch, holds)
        return task, product, [_part_on(part, ground) for part in self.others]

    def _solution(
        self, by_start: Sequence[AchievableSet | None], asking: list[Part], product: Derived | None
    ) -> Solution:
        """Answer from each start's achievable set, which is None where the thresholds fail.

        `asking` has the parts without a threshold, unless no start keeps the guarantees.
        """
        request = self.request
        if len(self._asking) == 2:
            return Solution(self._curve(by_start[0], asking))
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
            answer = self._value(len(by_start), best, asking)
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

    def _value(self, starts: int, best: dict[int, Best], parts: list[Part]) -> Answer:
        request, (asking,) = self.request, self._asking
        bounds = {
            start: sorted([parts[0].oriented(each.lower), parts[0].oriented(each.upper)])
            for start, each in best.items()
        }
        numbers = objects([None] * starts)
        can_cancel = any(
            part.weights is not None and not part.weights.has_one_sign for part in parts
        )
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
            if asking.query.windows and lower < 1:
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

    def _curve(self, achievable: AchievableSet | None, asking: list[Part]) -> Answer:
        if achievable is None:
            return Answer(points=[])
        curve = pareto_curve(achievable)
        first, second = (part.oriented for part in asking)
        points = [(self._number(first(x)), self._number(second(y))) for x, y in curve.corners]
        return Answer(
            points=sorted(points),
            thinned_by=outward(curve.thinned_by)[1] or None,
            unfolded_states=achievable.sums.task.arena.states,
            _point_tolerances=curve.tolerances,
        )


def _part_on(question: Quantity, ground: Ground) -> Part:
    """Return a part as the weighted sums take it.

    A threshold above 1/2 on a share becomes one on the share of the other steps, which is small
    and so keeps its digits.
    """
    aim, threshold = aim_in_multi(question), question.threshold
    if isinstance(question, Classical):
        part = Part([], question.weights_on(ground), aim)
    else:
        part = Part([objective.on(ground.branch) for objective in question.objectives], None, aim)
    if threshold is None:
        return part
    bound = threshold.bound
    if isinstance(question.query.objective, Share) and bound > Fraction(1, 2):
        assert part.weights is not None
        part, bound = Part([], Weights(1 - part.weights.scaled, 1), aim.opposite), 1 - bound
    return replace(part, threshold=bound, is_strict=threshold.is_strict)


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
