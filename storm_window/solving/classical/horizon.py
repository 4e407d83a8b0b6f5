"""The product with the time that has passed, up to a bound."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from storm_window.graph.delays import ticks_before
from storm_window.graph.strategies import StrategyGraph
from storm_window.solving.direct import until_decided
from storm_window.solving.task import Optimum, Task
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Mask
from storm_window.windows.monitor import FAILED, Frontier, Monitor, expand
from storm_window.windows.unfolding import Unfolding, unfold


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

    @staticmethod
    def strategy(task: Task, unfolding: Unfolding, optimum: Optimum[Any]) -> StrategyGraph:
        """From a memoryless one on the unfolding."""
        return until_decided(task, unfolding, unfolding.arena.playing(optimum.strategy().choice))
