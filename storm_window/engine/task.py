"""This module defines what the engine is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Generic, TypeVar

from storm_window.engine.values import Values
from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.derived import Derived
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.mdp.intervals import Intervals, Nature, played_by
from storm_window.mdp.probabilities import Probabilities
from storm_window.support.numeric.arrays import Indices

V = TypeVar("V", bound=Values, covariant=True)


class Aim(Enum):
    """An aim says whether the scheduler wants a value to be great or small."""

    MAX = 1
    MIN = -1

    @property
    def sign(self) -> int:
        """A value times this sign is better the greater it is."""
        return self.value

    @property
    def opposite(self) -> "Aim":
        return Aim(-self.value)


@dataclass(frozen=True, eq=False)
class Task:
    """A task is an MDP, with the states whose values are wanted.

    Attributes:
        probabilities: If they are intervals, they also say whose side nature is on.
        starts: Values and strategies are given for these states, in this order.
        max_states: The user's limit on any product that is built from this MDP.
    """

    arena: Arena
    probabilities: Probabilities
    starts: Indices
    max_states: int | None = None

    @property
    def is_chain(self) -> bool:
        return self.arena.is_chain

    def as_a_maximum(self, aim: Aim) -> "Task":
        """Return this chain's task for a scheduler that maximises, while nature keeps its aim."""
        probabilities = self.probabilities
        if aim is Aim.MAX or not isinstance(probabilities, Intervals):
            return self
        opposite = Nature(-probabilities.nature_sign)
        return replace(self, probabilities=played_by(probabilities, opposite))

    def on(self, product: Derived, starts: Indices) -> "Task":
        """Return the task on a product or a part of this arena, from some of its states."""
        return Task(product.arena, self.probabilities[product.branch], starts, self.max_states)


@dataclass(frozen=True, eq=False)
class Optimum(Generic[V]):
    """An optimum is the best value at each start of a task, and a way to achieve it.

    Attributes:
        values: They are computed on demand, as precisely as they are asked for.
        strategy: It builds a strategy that achieves the best bound, or the exact value, that has
            been asked of `values` until then: the lower bound of a maximum, the upper of a minimum.
        unfolded_states: The size of the product that was solved, if there was one.
    """

    values: V
    strategy: Callable[[], StrategyGraph]
    unfolded_states: int | None = None

    def in_parent(self, product: Derived) -> "Optimum[V]":
        """Return this optimum of a product as one of the arena that the product was built on."""
        states = self.unfolded_states or product.arena.states
        return Optimum(self.values, lambda: self.strategy().in_parent(product), states)


def no_strategy() -> StrategyGraph:
    """Stand in for the strategy of an optimum that was solved for its value alone."""
    raise AssertionError("this was solved for its value alone")


class Problem(ABC, Generic[V]):
    """A problem gives each run of an MDP a number, whose expectation is to be optimised."""

    @abstractmethod
    def solve(self, task: Task, aim: Aim) -> Optimum[V]:
        """Analyse the graph, and return an optimum whose numbers are computed on demand."""
