"""This module answers PRISM's `P`, `R`, `T` and `S`.

Where a guard says `fails`, `failing` or `outage`, the query is asked of the product with that
objective's monitors. A given strategy is judged on the verifier's own product instead.
"""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.checking.products.counter import (
    Horizon,
    reach_with_a_strategy,
    sum_with_a_strategy,
)
from storm_window.checking.products.failures import marked_product
from storm_window.checking.products.next_step import holding_after
from storm_window.checking.questions.guards import Ground, Guards, on_a_chain
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.question import Outlook
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.threshold import is_probability
from storm_window.engine import (
    Aim,
    DiscountedSum,
    EventProbability,
    LongRunAverage,
    LongRunShare,
    Optimum,
    Reach,
    ReachWithin,
    SumUntil,
    SumWithin,
    Task,
    Values,
)
from storm_window.mdp.weights import Weights
from storm_window.strategy.chain import Chain
from storm_window.strategy.verifier.failures import marked_chain
from storm_window.support.errors import LimitError, PlacedError
from storm_window.support.numeric.arrays import Indices, Mask, count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.support.numeric.ratios import Ratios
from storm_window.syntax.queries.formulas import (
    Always,
    Cumulative,
    Discounted,
    Eventually,
    Formula,
    LongRun,
    Next,
    Share,
)
from storm_window.syntax.queries.query import Query
from storm_window.syntax.queries.terms import Cases, Number, Uniform
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Clock


class Classical(Quantity):
    """This question asks for a probability or an expectation of a classical formula.

    Attributes:
        watches: The failures that its guards and its cases speak of, by their names.
    """

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        assert isinstance(query.objective, Formula)
        formula = self._formula = query.objective
        self._guards = Guards(_guard_texts(formula), request)
        arms = query.weights.arms if isinstance(query.weights, Cases) else ()
        self._arms = Guards([guard for guard, _ in arms], request)
        self.watches = self._guards.watches | self._arms.watches
        self._clock = None
        if isinstance(formula, Eventually | Always) and formula.clock is not None:
            self._clock = Clock.read(formula.clock, request.binder)
        self._weights = self._read_weights() if query.operator[0] in "RT" else None

    def _read_weights(self) -> Weights:
        """Return the weight of each branch or, if cases speak of failures, of each of those."""
        binder, rewards = self.request.binder, self.request.model.rewards
        if self.query.operator.startswith("T"):
            return binder.weights(Uniform(1))
        if isinstance(self.query.weights, Cases) and self._arms.watches:
            numbers = binder.numbers_of(self.query.weights)
            if isinstance(self._formula, Eventually) and min(numbers) < 0:
                message = "a weight under F is never negative. Use cases from 0 up."
                raise PlacedError(message, "F")
            return Weights.from_ratios(Ratios.of(numbers), len(numbers))
        if self.query.weights is None and rewards:
            weights = binder.weights(((next(iter(rewards)), Fraction(1)),))
        else:
            weights = binder.weights(self.query.weights)
        if isinstance(self._formula, Eventually):
            binder.refuse_negative(weights, "a weight under F", "F")
        return weights

    @staticmethod
    def accepts(query: Query) -> bool:
        return not query.windows

    @staticmethod
    def measure(query: Query) -> str:
        if is_probability(query):
            return "probability"
        if query.operator.startswith("T"):
            return "expected steps"
        if isinstance(query.objective, Share):
            return "long-run share"
        return "long-run average" if isinstance(query.objective, LongRun) else "expected sum"

    @property
    def objectives(self) -> list[Objective]:
        return [objective for watch in self.watches.values() for objective in watch.objectives]

    @property
    def counts_every_window(self) -> bool:
        return any(watch.counts_every_window for watch in self.watches.values())

    @property
    def paid(self) -> list[Weights]:
        return super().paid + ([self._clock.time] if self._clock else [])

    def optimum(self, request: Request) -> Optimum[Values]:
        return self.optimum_on(request.task, count_up(request.model.arena.branches), self.aim)

    def achieved(self, chain: Chain) -> Values:
        task, ground = on_a_chain(marked_chain(chain, self.watches), self.request.max_states)
        return self._solve(task, ground, Aim.MAX).values

    def outlook(self, chain: Chain) -> Outlook:
        marked = marked_chain(chain, self.watches)
        task, ground = on_a_chain(marked, self.request.max_states)
        everywhere = replace(task, starts=count_up(marked.chain.graph.states))
        later = self._solve(everywhere, ground._replace(steps_taken=1), Aim.MAX).values
        weights = 0.0 if self._weights is None else self.weights_on(ground).floats()[ground.draws :]
        return Outlook(marked.chain, later, weights)

    def _fails_as_rarely(self, achieved: Values, best: Values) -> bool:
        """No strategy can count a long mission's steps, so it need only match the one we give."""
        if super()._fails_as_rarely(achieved, best):
            return True
        formula = self._formula
        is_bounded = isinstance(formula, Eventually | Always) and formula.bound is not None
        # Under a clock, the optimum already came from the product that a strategy needs.
        if is_bounded and self._clock is None:
            with suppress(LimitError):
                request = replace(self.request, needs_strategy=True)
                with_a_strategy = type(self)(self.query, request).optimum(request).values
                return super()._fails_as_rarely(achieved, with_a_strategy)
        return False

    def optimum_on(self, task: Task, branch: Indices, aim: Aim) -> Optimum[Values]:
        """Solve the query on an arena that has this branch of the model behind each of its own."""
        if not self.watches:
            return self._solve(task, Ground(task.arena, branch, {}), aim)
        marked = marked_product(task, branch, self.watches, in_the_long_run=is_average(self.query))
        ground = Ground(marked.task.arena, branch[marked.product.branch], marked.holds)
        return self._solve(marked.task, ground, aim).in_parent(marked.product)

    def weights_on(self, ground: Ground) -> Weights:
        """Return what each branch adds. For a share, that is 1 if it leaves a state that counts."""
        if self._weights is None:
            (counted,) = self._guards.truths(ground)
            return Weights(counted[ground.arena.branch_state].astype(np.int64), 1)
        if self._arms.watches:
            weights = self._weights[self._arms.first_holding(ground)[ground.arena.branch_state]]
        else:
            weights = self._weights[ground.branch]
        return replace(weights, scaled=ground.without_draws(weights.scaled))

    def _solve(self, task: Task, ground: Ground, aim: Aim) -> Optimum[Values]:
        formula, guards = self._formula, self._guards.truths(ground)
        if is_average(self.query):
            self.request.require_numbers("a long-run average")
        if isinstance(formula, Share):
            return LongRunShare(guards[0]).solve(task, aim)
        if isinstance(formula, Always):
            everywhere = np.ones(task.arena.states, bool)
            leaving = self._reach(task, ground, ~guards[0], everywhere, formula.bound, aim.opposite)
            return replace(leaving, values=leaving.values.complement())
        if isinstance(formula, Next):
            return holding_after(task, guards[0], ground.hops(1), aim)
        if self._weights is None:
            assert isinstance(formula, Eventually)
            goal, through = guards
            return self._reach(task, ground, goal, through, formula.bound, aim)
        weights = self.weights_on(ground)
        if isinstance(formula, Eventually):
            return SumUntil(weights, guards[0]).solve(task, aim)
        if isinstance(formula, Cumulative):
            problem = SumWithin(weights, ground.hops(self._steps(formula.steps)))
            if self.request.needs_strategy:
                return sum_with_a_strategy(task, problem, aim, self.request.rule)
            return problem.solve(task, aim)
        if isinstance(formula, Discounted):
            return DiscountedSum(weights, self._discount(formula.factor)).solve(task, aim)
        return LongRunAverage(weights).solve(task, aim)

    def _reach(
        self, task: Task, ground: Ground, goal: Mask, through: Mask, bound: Number | None, aim: Aim
    ) -> Optimum[EventProbability]:
        if bound is None:
            return Reach(goal, through).solve(task, aim)
        if (clock := self._clock) is not None:
            time = clock.sizes.checked(self.request.binder.number(bound), "<=")
            ticks = ground.without_draws(clock.ticks[ground.branch])
            return Horizon(ticks, clock.ticks_in(time)).reach(task, goal, through, aim)
        problem = ReachWithin(goal, through, ground.hops(self._steps(bound)))
        if self.request.needs_strategy:
            return reach_with_a_strategy(task, problem, aim, self.request.rule)
        return problem.solve(task, aim)

    def _steps(self, number: Number) -> int:
        steps = self.request.binder.number(number)
        if steps < 0 or steps.denominator != 1:
            message = f"a number of steps is a whole number from 0 up, not {number_text(steps)}."
            raise PlacedError(message, "<=")
        return int(steps)

    def _discount(self, number: Number) -> Fraction:
        factor = self.request.binder.number(number)
        if not 0 < factor < 1:
            shown = number_text(factor)
            message = f"a discount lies strictly between 0 and 1, and {shown} does not."
            raise PlacedError(message, "Cdiscount")
        return factor


def is_average(query: Query) -> bool:
    """Tell whether a query asks for a long-run average, of weights or of a guard."""
    return isinstance(query.objective, LongRun | Share)


def _guard_texts(formula: Formula) -> list[str]:
    if isinstance(formula, Eventually):
        return [formula.goal, formula.through]
    return [formula.guard] if isinstance(formula, Always | Next | Share) else []
