"""This module answers PRISM's `P`, `R` and `T`.

Where a guard says `fails`, the query is asked of the product with that objective's monitors.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from storm_window.checking.products.conjunction import conjoin
from storm_window.checking.products.counter import (
    Horizon,
    reach_with_a_strategy,
    sum_with_a_strategy,
)
from storm_window.checking.questions.quantity import Quantity
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.threshold import is_probability
from storm_window.engine import (
    Aim,
    DiscountedSum,
    EventProbability,
    LongRunAverage,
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
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, Mask, count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.syntax.expressions import evaluation
from storm_window.syntax.queries.events import parse_event
from storm_window.syntax.queries.formulas import (
    Always,
    Cumulative,
    Discounted,
    Eventually,
    Formula,
    LongRun,
)
from storm_window.syntax.queries.query import Query
from storm_window.syntax.queries.terms import Number, Uniform
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Clock


class Classical(Quantity):
    """This question asks for a probability or an expectation of a classical formula.

    Attributes:
        weights: Those that are added up, or None for a probability.
    """

    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        assert isinstance(query.objective, Formula)
        formula = self._formula = query.objective
        self._guards = [parse_event(text) for text in _guard_texts(formula)]
        # The objectives behind each `fails(...)` in those guards.
        self._failures = {
            name: request.objectives(windows)
            for guard in self._guards
            for name, windows in guard.failures.items()
        }
        self._clock = None
        if isinstance(formula, Eventually | Always) and formula.clock is not None:
            self._clock = Clock.read(formula.clock, request.binder)
        self.weights = None if is_probability(query) else self._weights()

    def _weights(self) -> Weights:
        binder, rewards = self.request.binder, self.request.model.rewards
        if self.query.operator.startswith("T"):
            return binder.weights(Uniform(1))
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
        return "long-run average" if isinstance(query.objective, LongRun) else "expected sum"

    @property
    def objectives(self) -> list[Objective]:
        return [objective for conjunction in self._failures.values() for objective in conjunction]

    @property
    def paid(self) -> list[Weights]:
        return super().paid + ([self._clock.time] if self._clock else [])

    def optimum(self, request: Request) -> Optimum[Values]:
        return self.optimum_on(request.task, count_up(request.model.arena.branches), self.aim)

    def achieved(self, chain: Chain) -> Values:
        task = Task(chain.graph, chain.probabilities, chain.starts, self.request.max_states)
        return self.optimum_on(task, chain.branch, Aim.MAX).values

    def optimum_on(self, task: Task, branch: Indices, aim: Aim) -> Optimum[Values]:
        """Solve the query on an arena that has this branch of the model behind each of its own."""
        if not self._failures:
            return self._solve(task, branch, {}, aim)
        objectives = [objective.on(branch) for objective in self.objectives]
        joint = conjoin(task, objectives, is_punctual=True)
        masks = iter(joint.failures)
        failed = {
            name: np.logical_or.reduce([next(masks) for _ in conjunction])
            for name, conjunction in self._failures.items()
        }
        optimum = self._solve(joint.task, branch[joint.product.branch], failed, aim)
        return optimum.in_parent(joint.product)

    def _solve(
        self, task: Task, branch: Indices, failed: dict[str, Mask], aim: Aim
    ) -> Optimum[Values]:
        """Solve the formula. `failed` has the states where each `fails(...)` holds."""
        formula, guards = self._formula, self._evaluated_guards(task, branch, failed)
        if isinstance(formula, Always):
            everywhere = np.ones(task.arena.states, bool)
            leaving = self._reach(task, branch, ~guards[0], everywhere, formula.bound, aim.opposite)
            return replace(leaving, values=leaving.values.complement())
        if self.weights is None:
            assert isinstance(formula, Eventually)
            goal, through = guards
            return self._reach(task, branch, goal, through, formula.bound, aim)
        weights = self.weights[branch]
        if isinstance(formula, Eventually):
            return SumUntil(weights, guards[0]).solve(task, aim)
        if isinstance(formula, Cumulative):
            problem = SumWithin(weights, self._steps(formula.steps))
            if self.request.needs_strategy:
                return sum_with_a_strategy(task, problem, aim, self.request.rule)
            return problem.solve(task, aim)
        if isinstance(formula, Discounted):
            return DiscountedSum(weights, self._discount(formula.factor)).solve(task, aim)
        self.request.require_numbers("a long-run average")
        return LongRunAverage(weights).solve(task, aim)

    def _evaluated_guards(self, task: Task, branch: Indices, failed: dict[str, Mask]) -> list[Mask]:
        arena, model, scope = task.arena, self.request.model, self.request.binder.scope
        if arena is not model.arena:
            first_branch = branch[arena.branch_start[arena.choice_start[:-1]]]
            scope = scope.at(model.arena.branch_state[first_branch])
            scope = replace(scope, variables=Lazy.of(scope.variables, failed))
        return [evaluation.truth(guard.expression, scope) for guard in self._guards]

    def _reach(
        self, task: Task, branch: Indices, goal: Mask, through: Mask, bound: Number | None, aim: Aim
    ) -> Optimum[EventProbability]:
        if bound is None:
            return Reach(goal, through).solve(task, aim)
        if (clock := self._clock) is not None:
            time = clock.sizes.checked(self.request.binder.number(bound), "<=")
            return Horizon(clock.ticks[branch], clock.ticks_in(time)).reach(
                task, goal, through, aim
            )
        problem = ReachWithin(goal, through, self._steps(bound))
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


def _guard_texts(formula: Formula) -> list[str]:
    if isinstance(formula, Eventually):
        return [formula.goal, formula.through]
    return [formula.guard] if isinstance(formula, Always) else []
