"""PRISM's P, R and T. Where a guard says `fails`, they are asked of a product with monitors."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from storm_window.engine import (
    Aim,
    DiscountedSum,
    LongRunAverage,
    Optimum,
    Reach,
    ReachWithin,
    SumUntil,
    SumWithin,
    Task,
    Values,
)
from storm_window.language import evaluation
from storm_window.model.weights import Weights
from storm_window.query.events import parse_event
from storm_window.query.formulas import Always, Cumulative, Discounted, Eventually, LongRun
from storm_window.query.syntax import Multi, Query
from storm_window.query.terms import Uniform
from storm_window.questions.quantity import Quantity
from storm_window.questions.request import Request
from storm_window.solving.conjunction import conjoin
from storm_window.solving.horizon import Horizon, sum_with_a_counter
from storm_window.strategy.chain import Chain
from storm_window.support.errors import PlacedError
from storm_window.support.lazy import Lazy
from storm_window.support.numeric.arrays import Indices, Mask, count_up
from storm_window.support.numeric.rationals import number_text
from storm_window.windows.signal import Objective
from storm_window.windows.sizes import Clock


class Classical(Quantity):
    def __init__(self, query: Query, request: Request) -> None:
        super().__init__(query, request)
        formula = self._formula = query.objective
        guards = [formula.goal, formula.through] if isinstance(formula, Eventually) else []
        guards += [formula.guard] if isinstance(formula, Always) else []
        self._events = list(map(parse_event, guards))
        failures = {n: own for event in self._events for n, own in event.failures.items()}
        self._failures = {name: request.objectives(own) for name, own in failures.items()}
        clock = getattr(formula, "clock", None)
        self._clock = None if clock is None else Clock.read(clock, request.binder)
        self.weights = None if query.operator[0] == "P" else self._weights()

    def _weights(self) -> Weights:
        binder, source = self.request.binder, self.query.weights
        if self.query.operator[0] == "T":
            source = Uniform(1)
        elif source is None and binder.model.rewards:
            source = [(next(iter(binder.model.rewards)), 1)]
        weights = binder.weights(source)
        if isinstance(self._formula, Eventually):
            binder.refuse_negative(weights, "a weight under F", "F")
        return weights

    @staticmethod
    def accepts(query: Query | Multi) -> bool:
        return isinstance(query, Query) and not query.windows

    @property
    def objectives(self) -> list[Objective]:
        return [objective for own in self._failures.values() for objective in own]

    @property
    def paid(self) -> list[Weights]:
        return super().paid + ([self._clock.time] if self._clock else [])

    def optimum(self, request: Request) -> Optimum[Any]:
        return self.optimum_on(
            request.task, count_up(request.model.arena.branches), maximise=self.maximise
        )

    def achieved(self, chain: Chain) -> Values:
        task = Task(chain.graph, chain.probabilities, chain.starts, self.request.max_states)
        values: Values = self.optimum_on(task, chain.branch, maximise=True).values
        return values

    def optimum_on(self, task: Task, branch: Indices, *, maximise: bool) -> Optimum[Any]:
        """On an arena with this branch of the model behind each of its own."""
        if not self._failures:
            return self._plain(task, branch, {}, maximise)
        joint = conjoin(task, [own.on(branch) for own in self.objectives], is_punctual=True)
        masks = iter(joint.failures)
        failed = {
            n: np.logical_or.reduce([next(masks) for _ in own]) for n, own in self._failures.items()
        }
        return self._plain(joint.task, branch[joint.product.branch], failed, maximise).in_parent(
            joint.product
        )

    def _plain(
        self, task: Task, branch: Indices, failed: dict[str, Mask], maximise: bool
    ) -> Optimum[Any]:
        formula, number = self._formula, self.request.binder.number
        guards = self._guards(task, branch, failed)
        if self.weights is None:
            if isinstance(formula, Eventually):
                return self._reach(task, branch, *guards, maximise=maximise)
            optimum = self._reach(
                task, branch, ~guards[0], np.ones_like(guards[0]), maximise=not maximise
            )
            return replace(optimum, values=optimum.values.complement())
        weights, aim = self.weights[branch], Aim.MAX if maximise else Aim.MIN
        if isinstance(formula, Eventually):
            return SumUntil(weights, guards[0]).solve(task, aim)
        if isinstance(formula, Cumulative):
            steps = _count(number(formula.steps))
            if self.request.needs_strategy:
                return sum_with_a_counter(task, weights, steps, aim)
            return SumWithin(weights, steps).solve(task, aim)
        if isinstance(formula, Discounted):
            if not 0 < (factor := number(formula.factor)) < 1:
                message = (
                    f"a discount lies strictly between 0 and 1, and {number_text(factor)} does not."
                )
                raise PlacedError(message, "Cdiscount")
            return DiscountedSum(weights, factor).solve(task, aim)
        self.request.require_numbers("a long-run average")
        return LongRunAverage(weights).solve(task, aim)

    def _guards(self, task: Task, branch: Indices, failed: dict[str, Mask]) -> list[Mask]:
        arena, scope = task.arena, self.request.binder.scope
        if arena is not self.request.model.arena:
            first_branch = branch[arena.branch_start[arena.choice_start[:-1]]]
            scope = scope.at(self.request.model.arena.branch_state[first_branch])
            scope = replace(scope, variables=Lazy.of(scope.variables, failed))
        return [evaluation.truth(event.expression, scope) for event in self._events]

    def _reach(
        self, task: Task, branch: Indices, goal: Mask, through: Mask, *, maximise: bool
    ) -> Optimum[Any]:
        aim = Aim.MAX if maximise else Aim.MIN
        if self.query.objective.bound is None:
            return Reach(goal, through).solve(task, aim)
        bound, clock = self.request.binder.number(self.query.objective.bound), self._clock
        if clock is not None:
            horizon = Horizon(clock.ticks[branch], clock.ticks_in(clock.sizes.checked(bound, "<=")))
            return horizon.reach(task, goal, through, aim)
        if self.request.needs_strategy:
            return Horizon.of_steps(task, _count(bound)).reach(task, goal, through, aim)
        return ReachWithin(goal, through, _count(bound)).solve(task, aim)

    @classmethod
    def measure(cls, query: Any) -> str:
        if query.operator[0] != "R":
            return "probability" if query.operator[0] == "P" else "expected steps"
        return "long-run average" if isinstance(query.objective, LongRun) else "expected sum"


def _count(steps: Fraction) -> int:
    if steps < 0 or steps.denominator != 1:
        raise PlacedError(
            f"a number of steps is a whole number from 0 up, not {number_text(steps)}.", "<="
        )
    return int(steps)
