"""What every question starts from, and what most of them give."""

from collections.abc import Callable
from dataclasses import dataclass

from storm_window.graph.arena import Arena
from storm_window.graph.derived import Derived
from storm_window.graph.plan import Plan
from storm_window.model.probabilities import Probabilities
from storm_window.model.signals import Goal
from storm_window.storm.values import Values
from storm_window.support.arrays import Indices
from storm_window.windows.condition import Condition
from storm_window.windows.conditions import condition_of


@dataclass(frozen=True, eq=False)
class Task:
    arena: Arena
    probabilities: Probabilities
    starts: Indices
    max_states: int | None = None

    def condition(self, goal: Goal) -> Condition:
        return condition_of(self.arena, goal.signal, self.max_states)

    def on(self, product: Derived, starts: Indices) -> "Task":
        return Task(product.arena, self.probabilities[product.branch], starts, self.max_states)


@dataclass(frozen=True, eq=False)
class Answer:
    values: Values
    # As good as the bounds or exact values that were last asked for.
    plan: Callable[[], Plan]
    unfolded_states: int | None = None

    def in_parent(self, product: Derived) -> "Answer":
        return Answer(self.values, lambda: self.plan().in_parent(product), product.arena.states)
