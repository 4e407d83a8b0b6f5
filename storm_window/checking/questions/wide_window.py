"""This module answers how often a sliding window fails, and picks the method for that.

The product with the window's monitor gives any precision, but has a state for each history. The
walks of `checking.wide` need no histories, but serve only chains, and their bounds on a mean time
or a risk are as far apart as they turn out. So the order is: the product if it is small, the walks
if they answer the query, and last the product if it fits at all.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from storm_window.checking.conditions import condition_on
from storm_window.checking.products.time_to_failure import (
    mean_time,
    risk_with_a_strategy,
    risk_within,
)
from storm_window.checking.questions.classical import Classical
from storm_window.checking.questions.question import Question, Solution
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.walked import answer_by_walks
from storm_window.checking.wide.chain import WindowedChain
from storm_window.checking.wide.measures import MeanTime, Measure, Rate, Risk
from storm_window.engine import Optimum, Values
from storm_window.support.errors import LimitError, UnfoldingLimitError
from storm_window.support.remedies import option
from storm_window.syntax.expressions.tree import Call
from storm_window.syntax.queries.events import parse_event
from storm_window.syntax.queries.formulas import Always, Eventually, Share
from storm_window.syntax.queries.query import Query
from storm_window.syntax.queries.terms import Guard, Number
from storm_window.windows.monitor import Monitor
from storm_window.windows.table import tally_of
from storm_window.windows.tally import Tally

# A product is small if it cannot have more states than this. The walks give a rate to the full
# precision, so for a rate only a tiny one is worth building.
_SMALL_PRODUCT = 300_000
_TINY_PRODUCT = 2_000
# Walks of more terms take seconds. Then a product of up to so many states is tried first.
_QUICK_WALKS = 10**10
_MODEST_PRODUCT = 2_000_000


class _Shape(NamedTuple):
    """A shape is what a query says of its one window, and how many steps its mission has."""

    word: str
    is_negated: bool
    steps: Number | None = None


def _shape_of_guard(guard: Guard) -> _Shape | None:
    """Return the shape of a guard that is a failure of one sliding window, or its negation."""
    event, is_negated = parse_event(guard), False
    if isinstance(event.expression, Call) and event.expression.function == "!":
        event, is_negated = event._replace(expression=event.expression.operands[0]), True
    failure = event.sole_failure
    if failure is None or len(failure.windows) > 1 or not failure.windows[0].is_sliding:
        return None
    return _Shape(failure.word, is_negated)


def _shape_of(query: Query) -> _Shape | None:
    """Return the shape of a query that the walks can answer, given a chain and a sum."""
    formula = query.objective
    if isinstance(formula, Share):
        shape = _shape_of_guard(formula.guard)
        return shape if shape is not None and shape.word != "fails" else None
    if not isinstance(formula, Eventually | Always) or formula.clock is not None:
        return None
    if isinstance(formula, Always):
        shape = _shape_of_guard(formula.guard)
    else:
        shape = _shape_of_guard(formula.goal) if formula.through == "true" else None
    # All three words first hold at the same position, so here they mean the same.
    if shape is None or shape.is_negated != isinstance(formula, Always):
        return None
    is_known = formula.bound is not None or query.operator.startswith("T")
    return shape._replace(steps=formula.bound) if is_known else None


class WideWindow(Classical):
    """This question asks for a rate, the mean time to failure or a risk, of one sliding window."""

    @staticmethod
    def accepts(query: Query) -> bool:
        return _shape_of(query) is not None

    def solve(self) -> Solution:
        request, tally = self.request, tally_of(self.objectives[0])
        if tally is None or request.model.probabilities.is_parametric:
            return _by_the_product(super().solve())
        if (advice := self._how_to_allow_walks()) is not None:
            try:
                return _by_the_product(super().solve())
            except UnfoldingLimitError as error:
                raise LimitError(f"{error} {advice}") from None
        measure = self._measure(tally)
        if _has_a_small_product(measure) or _QUICK_WALKS < measure.cost.terms < math.inf:
            limit = min(request.max_states or _MODEST_PRODUCT, _MODEST_PRODUCT)
            with suppress(LimitError):
                optimum = self.optimum(replace(request, max_states=limit))
                return _by_the_product(self._solution(optimum))
        try:
            return Solution(answer_by_walks(measure, request, self.threshold, self.prefers_less))
        except LimitError as shortfall:
            try:
                return _by_the_product(super().solve())
            except LimitError as error:
                raise LimitError(f"{shortfall} With histories, {error}") from None

    def optimum(self, request: Request) -> Optimum[Values]:
        """Solve on a product, and where possible on one that does not count the first steps."""
        task, shape, size = request.task, self._shape, self.objectives[0].fixed_size
        by_counting = partial(super().optimum, request)
        if (monitor := self._timely_monitor(request)) is None:
            return by_counting()
        if shape.steps is None:
            return mean_time(task, monitor, int(size), self.aim, lambda: by_counting().values)
        steps, aim = self._steps(shape.steps), self.aim.opposite if shape.is_negated else self.aim
        risk = None
        if not request.needs_strategy:
            risk = risk_within(task, monitor, steps, aim)
        elif request.rule is not None:
            risk = risk_with_a_strategy(task, monitor, steps, aim, request.rule)
        if risk is None:
            return by_counting()
        return replace(risk, values=risk.values.complement()) if shape.is_negated else risk

    def _timely_monitor(self, request: Request) -> Monitor | None:
        """Return a monitor that does not count the first steps, if one can serve the request."""
        model, objective, steps = request.model, self.objectives[0], self._shape.steps
        size, for_values = objective.fixed_size, not request.needs_strategy
        if isinstance(self.query.objective, Share):
            return None
        if steps is None:
            is_in_floats = not (request.exact or model.probabilities.is_parametric)
            can_serve = for_values and is_in_floats and not model.has_intervals
        else:
            can_serve = self._steps(steps) >= size
        condition = condition_on(request.task, objective)
        return condition.timely_monitor(size, for_values=for_values) if can_serve else None

    @property
    def _shape(self) -> _Shape:
        shape = _shape_of(self.query)
        assert shape is not None
        return shape

    def _how_to_allow_walks(self) -> str | None:
        """Return the advice for a request that only the product can serve, or None for another."""
        request = self.request
        if request.model.has_intervals:
            return "Only in a chain without intervals does this query need no histories."
        if not request.model.is_chain:
            return "Only in a chain, which has no choices, does this query need no histories."
        if request.exact:
            return f"Without {option('--exact', 'exact=True')}, this query needs no histories."
        if request.needs_strategy:
            flag = option("--strategy", "strategy=True")
            return f"Without {flag}, this query needs no histories."
        return None

    def _measure(self, tally: Tally) -> Measure:
        chain, shape = WindowedChain.of(self.request.task, tally), self._shape
        if isinstance(self.query.objective, Share):
            return Rate(chain, shape.word == "outage", shape.is_negated)
        if shape.steps is None:
            return MeanTime(chain)
        return Risk(chain, self._steps(shape.steps), shape.is_negated)


@contextmanager
def pointing_to_the_walks(question: Question) -> Iterator[None]:
    """If a chain's product with a sliding sum does not fit, say which queries need none."""
    try:
        yield
    except UnfoldingLimitError as error:
        sized = [objective for objective in question.objectives if objective.size is not None]
        model = question.request.model
        if not model.is_chain or model.has_intervals or not any(map(tally_of, sized)):
            raise
        raise LimitError(
            f"{error} Or ask how often one such window fails, which needs no histories in a chain: "
            "S=? [ failing(...) ], S=? [ outage(...) ], T=? [ F fails(...) ] or "
            "P=? [ F<=n fails(...) ]."
        ) from None


def _by_the_product(solution: Solution) -> Solution:
    return solution._replace(answer=replace(solution.answer, method="product"))


def _has_a_small_product(measure: Measure) -> bool:
    chain = measure.chain
    limit = _TINY_PRODUCT if isinstance(measure, Rate) else _SMALL_PRODUCT
    return chain.tally.has_at_most(limit / chain.states)
