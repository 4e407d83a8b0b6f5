"""A Mealy machine on a model, kept as the graph of its reachable (state, memory) pairs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.strategies import StrategyGraph
from storm_window.model.data import ModelData
from storm_window.model.weights import Weights
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    distinct_rows,
    gather_rows,
    indices,
    mask_of,
)

# A memory's name is a list of what its monitors say, each perhaps with a title.
_FAILURE = re.compile(r"(^|[;):] )(lost|just failed)($|;)")


NO_MEMORY = "nothing to remember"


class NodeIndex:
    """Finds a machine's node by its state and its memory."""

    def __init__(self, state: Indices, memory: Indices) -> None:
        self._states, self._memories = int(state.max()) + 1, int(memory.max()) + 1
        keys = state.astype(np.int64) * self._memories + memory
        self._nodes = np.argsort(keys, kind="stable")
        self._keys = keys[self._nodes]

    def node(self, state: int, memory: int) -> int | None:
        if not (0 <= memory < self._memories and 0 <= state < self._states):
            return None
        place = int(self._keys.searchsorted(key := state * self._memories + memory))
        is_there = place < len(self._keys) and self._keys[place] == key
        return int(self._nodes[place]) if is_there else None


@dataclass(frozen=True, eq=False)
class MealyMachine:
    model: ModelData
    query: str
    # For each node. Choices are numbered across the model.
    choice: Indices
    memory: Indices
    memory_names: list[str]
    # For each branch of each node's choice, in order.
    successor: Indices
    # The node of each state in which a run may start.
    entry: Indices
    # What tells steps to the same state apart: the model's weights, or those in a file, by edge.
    weights: Sequence[Weights] = ()
    stored_weights: Sequence[tuple[Fraction, ...]] = ()
    # For a lottery, the chance of each entry among those of its state.
    chances: tuple[Fraction, ...] = ()
    # The memories that say that a window has failed or is bound to; None if it cannot tell.
    failures: Sequence[int] | None = None

    @staticmethod
    def of(
        strategy: StrategyGraph,
        model: ModelData,
        query: str,
        paid: Sequence[Weights],
        watches_failures: bool,
    ) -> "MealyMachine":
        used, memory = np.unique(strategy.memory, return_inverse=True)
        names = [strategy.memory_names[number] for number in used.tolist()]
        failures = (
            [n for n, name in enumerate(names) if _FAILURE.search(name)]
            if watches_failures
            else None
        )
        nodes = indices(strategy.choice), indices(memory), names, strategy.successor, strategy.entry
        return MealyMachine(model, query, *nodes, paid, (), strategy.chances, failures)

    def paid(self, edge: int) -> tuple[Fraction, ...]:
        if self.stored_weights:
            return self.stored_weights[edge]
        return tuple(weights.of(self.branch[edge]) for weights in self.weights)

    @cached
    def state(self) -> Indices:
        state: Indices = self.model.arena.choice_state[self.choice]
        return state

    @property
    def local_choice(self) -> Indices:
        local: Indices = self.choice - self.model.arena.choice_start[self.state]
        return local

    @cached
    def _edges(self) -> tuple[Indices, Indices]:
        return gather_rows(self.model.arena.branch_start, self.choice)

    @property
    def branch(self) -> Indices:
        return self._edges[1]

    @cached
    def graph(self) -> Arena:
        return Arena(count_up(len(self.choice) + 1), self._edges[0], self.successor)

    @cached
    def index(self) -> NodeIndex:
        return NodeIndex(self.state, self.memory)

    @cached
    def entry_of_state(self) -> Indices:
        entry = np.full(self.model.arena.states, -1, np.int32)
        entry[self.state[self.entry]] = self.entry
        return entry

    def needs_weight(self) -> Mask:
        """The edges whose next memory does not follow from the next state alone."""
        if self.model.transitions == self.model.arena.branches:
            return np.zeros(len(self.successor), bool)
        first, group = distinct_rows([self.graph.branch_state, self.state[self.successor]])
        unclear: Mask = mask_of(group[self.successor != self.successor[first][group]], len(first))
        needs: Mask = unclear[group]
        return needs

    def memory_name(self, memory: int) -> str:
        return self.memory_names[memory] or NO_MEMORY
