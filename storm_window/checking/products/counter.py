"""This module solves problems with a bound in time, on the product with a counter of that time.

A bound in the time of a clock always needs the product. A bound in steps needs it only for a
strategy, since the engine finds the value without.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from storm_window.checking.products.playing import until_decided
from storm_window.engine import (
    Aim,
    EventProbability,
    Optimum,
    Precision,
    Problem,
    Reach,
    ReachWithin,
    SumOfRun,
    SumWithin,
    Task,
    Values,
)
from storm_window.mdp.graph.delays import ticks_before
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.mdp.weights import Weights
from storm_window.support.errors import LimitError
from storm_window.support.kernel import kernel
from storm_window.support.limits import MAX_DEFAULT_STATES, MAX_TICKS
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand
from storm_window.windows.unfolding import Unfolding, unfold

V = TypeVar("V", bound=Values)

# With up to this many nodes, a strategy that counts the steps is small enough.
_SMALL_PRODUCT = 100_000


class _Parameters(NamedTuple):
    """The parameters hold each branch's ticks, and the fewest ticks from each state to the goal."""

    ticks: Array
    deadline: int
    goal: Mask
    ticks_to_goal: Array


@kernel
def _step(
    parameters: _Parameters, branch: int, successor: int, age: int, value: int
) -> tuple[int, int]:
    elapsed = age + parameters.ticks[branch]
    if elapsed + parameters.ticks_to_goal[successor] > parameters.deadline:
        return FAILED, 0
    return 0 if parameters.goal[successor] else elapsed, 0


@kernel
def _expand(parameters: _Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class _Counter(Monitor):
    """A counter is a monitor whose age is the time so far. It fails once the goal is too far."""

    parameters: _Parameters

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return f"tick {age}"


@dataclass(frozen=True, eq=False)
class Horizon:
    """A horizon gives each branch a number of ticks, and allows a run `deadline` of them."""

    ticks: Array
    deadline: int

    @staticmethod
    def of_steps(task: Task, steps: int) -> "Horizon":
        if steps > MAX_TICKS:
            raise LimitError(
                f"a strategy that counts {steps:,} steps is past the limit of {MAX_TICKS:,}. "
                "Ask for one that need not be exact, or use fewer steps."
            )
        return Horizon(np.ones(task.arena.branches, np.int64), steps)

    def unfolded(self, task: Task, goal: Mask, through: Mask) -> Unfolding:
        """Build the product. Missing the deadline leads to one sink, and the goal to another."""
        arena, source = task.arena, task.arena.branch_state
        too_long = self.deadline + 1
        ticks = np.where(through[source], self.ticks, too_long)
        ticks_to_goal = ticks_before(arena, ticks, goal[source], too_long)
        if not goal.any():
            ticks_to_goal = np.zeros_like(ticks_to_goal)
        counter = _Counter(arena, _Parameters(ticks, self.deadline, goal, ticks_to_goal))
        return unfold(counter, task.starts, won=goal, max_states=task.max_states)

    def reach(self, task: Task, goal: Mask, through: Mask, aim: Aim) -> Optimum[EventProbability]:
        """Optimise reaching the goal by the deadline, through these states."""
        unfolding = self.unfolded(task, goal, through)
        is_sink = unfolding.product.state < 0
        return _on_the_product(task, unfolding, Reach(is_sink & ~unfolding.failed, ~is_sink), aim)


def reach_with_a_strategy(
    task: Task, problem: ReachWithin, aim: Aim, precision: Precision | None
) -> Optimum[EventProbability]:
    """Solve `F<=n`, with a strategy that meets the precision. None asks for an exact one."""
    if stationary := _stationary(
        task, replace(problem, is_stationary=True), problem.steps, aim, precision
    ):
        return stationary
    return Horizon.of_steps(task, problem.steps).reach(task, problem.goal, problem.through, aim)


def sum_with_a_strategy(
    task: Task, problem: SumWithin, aim: Aim, precision: Precision | None
) -> Optimum[Values]:
    """Solve `C<=n`, with a strategy that meets the precision. None asks for an exact one."""
    if stationary := _stationary(
        task, replace(problem, is_stationary=True), problem.steps, aim, precision
    ):
        return stationary
    return _sum_with_a_counter(task, problem.weights, problem.steps, aim)


def _stationary(
    task: Task, problem: Problem[V], steps: int, aim: Aim, precision: Precision | None
) -> Optimum[V] | None:
    """Return the optimum with a stationary strategy, or None if one that counts is called for.

    That is so on a short mission, and where the stationary one misses the precision and the
    product with a counter can fit.
    """
    nodes = steps * task.arena.states
    if precision is None or nodes <= _SMALL_PRODUCT or steps < task.arena.states:
        return None
    optimum, limit = problem.solve(task, aim), task.max_states or MAX_DEFAULT_STATES
    try:
        optimum.values.bounds(precision)
        # `G<=n` asks for the other side, and that may be the small one.
        if isinstance(optimum.values, EventProbability) and nodes <= limit:
            optimum.values.complement().bounds(precision)
    except LimitError:
        if nodes > limit:
            raise
        return None
    return optimum


def _sum_with_a_counter(task: Task, weights: Weights, steps: int, aim: Aim) -> Optimum[Values]:
    nowhere = np.zeros(task.arena.states, bool)
    unfolding = Horizon.of_steps(task, max(steps - 1, 0)).unfolded(task, nowhere, ~nowhere)
    on_the_product = weights.or_zero(unfolding.product.branch)
    if steps == 0:
        # The product has one step even so.
        on_the_product = on_the_product.times(Fraction(0))
    return _on_the_product(task, unfolding, SumOfRun(on_the_product, unfolding.failed, steps), aim)


def _on_the_product(task: Task, unfolding: Unfolding, problem: Problem[V], aim: Aim) -> Optimum[V]:
    optimum = problem.solve(task.on(unfolding.product, unfolding.starts), aim)

    def strategy() -> StrategyGraph:
        return until_decided(task, unfolding, unfolding.arena.playing(optimum.strategy().choice))

    return Optimum(optimum.values, strategy, unfolding.arena.states)
