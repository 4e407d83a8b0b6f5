"""The product with the time that has passed, up to a bound."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from storm_window.engine import (
    Aim,
    EventProbability,
    Optimum,
    Problem,
    Reach,
    SumOfRun,
    Task,
    Values,
)
from storm_window.graph.delays import ticks_before
from storm_window.graph.strategies import StrategyGraph
from storm_window.model.weights import Weights
from storm_window.solving.direct import until_decided
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand
from storm_window.windows.unfolding import Unfolding, unfold

V = TypeVar("V", bound=Values)


class _Parameters(NamedTuple):
    ticks: Array
    deadline: int
    goal: Mask
    # The ticks from each state to the goal.
    wait: Array


@kernel
def _step(given: _Parameters, branch: int, successor: int, age: int, value: int) -> tuple[int, int]:
    elapsed = age + given.ticks[branch]
    if elapsed + given.wait[successor] > given.deadline:
        return FAILED, 0
    return 0 if given.goal[successor] else elapsed, 0


@kernel
def _expand(parameters: _Parameters, frontier: Frontier) -> int:
    return expand(_step, parameters, frontier)


@dataclass(frozen=True, eq=False)
class _Timer(Monitor):
    parameters: _Parameters

    def expand(self, frontier: Frontier) -> int:
        return _expand(self.parameters, frontier)

    def describe(self, age: int, value: int) -> str:
        return f"tick {age}"


@dataclass(frozen=True, eq=False)
class Horizon:
    ticks: Array
    deadline: int

    @staticmethod
    def of_steps(task: Task, count: int) -> "Horizon":
        return Horizon(np.ones(task.arena.branches, np.int64), count)

    def unfolded(self, task: Task, goal: Mask, through: Mask) -> Unfolding:
        """Overrunning the deadline leads to one sink, and the goal, if there is any, to another."""
        arena, source = task.arena, task.arena.branch_state
        ticks = np.where(through[source], self.ticks, self.deadline + 1)
        wait = ticks_before(arena, ticks, goal[source], self.deadline + 1) * goal.any()
        timer = _Timer(arena, _Parameters(ticks, self.deadline, goal, wait))
        return unfold(timer, task.starts, won=goal, max_states=task.max_states)

    def reach(self, task: Task, goal: Mask, through: Mask, aim: Aim) -> Optimum[EventProbability]:
        """Optimise reaching the goal by the deadline, through these states."""
        unfolding = self.unfolded(task, goal, through)
        is_sink = unfolding.product.state < 0
        return _on_the_product(task, unfolding, Reach(is_sink & ~unfolding.failed, ~is_sink), aim)


def sum_with_a_counter(task: Task, weights: Weights, steps: int, aim: Aim) -> Optimum[Values]:
    """Optimise the sum of the first weights on the product with a counter, which has a strategy."""
    nowhere = np.zeros(task.arena.states, bool)
    unfolding = Horizon.of_steps(task, max(steps - 1, 0)).unfolded(task, nowhere, ~nowhere)
    paid = weights.or_zero(unfolding.product.branch)
    if steps == 0:
        paid = paid.times(Fraction(0))
    return _on_the_product(task, unfolding, SumOfRun(paid, unfolding.failed, steps), aim)


def _on_the_product(task: Task, unfolding: Unfolding, problem: Problem[V], aim: Aim) -> Optimum[V]:
    optimum = problem.solve(task.on(unfolding.product, unfolding.starts), aim)

    def strategy() -> StrategyGraph:
        return until_decided(task, unfolding, unfolding.arena.playing(optimum.strategy().choice))

    return Optimum(optimum.values, strategy, unfolding.arena.states)
