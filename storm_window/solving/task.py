"""What every solver starts from, and what most of them give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from storm_window.conditions.table import condition_of
from storm_window.graph.arena import Arena
from storm_window.graph.derived import Derived
from storm_window.graph.strategies import StrategyGraph
from storm_window.model.probabilities import Probabilities
from storm_window.storm.values import Values
from storm_window.support.numeric.arrays import Indices
from storm_window.windows.condition import Condition
from storm_window.windows.signal import Objective

V = TypeVar("V", bound=Values, covariant=True)


@dataclass(frozen=True, eq=False)
class Task:
    arena: Arena
    probabilities: Probabilities
    starts: Indices
    max_states: int | None = None

    def condition(self, objective: Objective) -> Condition:
        return condition_of(self.arena, objective.signal, self.max_states)

    def on(self, product: Derived, starts: Indices) -> "Task":
        return Task(product.arena, self.probabilities[product.branch], starts, self.max_states)


@dataclass(frozen=True, eq=False)
class Optimum(Generic[V]):
    values: V
    # As good as the bounds or exact values that were last asked for.
    strategy: Callable[[], StrategyGraph]
    unfolded_states: int | None = None

    def in_parent(self, product: Derived) -> "Optimum[V]":
        states = self.unfolded_states or product.arena.states
        return Optimum(self.values, lambda: self.strategy().in_parent(product), states)

    def solved(self, precision: float) -> "Optimum[V]":
        """So that the strategy is as good as that; at 0, optimal."""
        if precision:
            self.values.bounds(precision)
        else:
            self.values.exact()
        return self


def no_strategy() -> StrategyGraph:
    raise AssertionError("this was solved for its value alone")
