"""A Mealy machine on a model, kept as the graph of its reachable (state, memory) pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.plan import Plan
from storm_window.model.data import ModelData
from storm_window.model.signals import Goal
from storm_window.support.arrays import (
    Array,
    Indices,
    Mask,
    count_up,
    distinct_rows,
    gather_rows,
    indices,
    mask_of,
)

# For an edge, its weight under each objective that reads weights.
Paid = Callable[[int], tuple[Fraction, ...]]


def weights_of(goals: Sequence[Goal], branch: int) -> tuple[Fraction, ...]:
    return tuple(goal.weights.of(branch) for goal in goals if goal.weights)


@dataclass(frozen=True, eq=False)
class Machine:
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
    paid: Paid

    @staticmethod
    def of(plan: Plan, model: ModelData, query: str, goals: Sequence[Goal]) -> "Machine":
        used, memory = np.unique(plan.memory, return_inverse=True)
        names = [plan.memory_names[number] for number in used.tolist()]
        # Only the weights are kept, not the rest of what the goals hold.
        weighing = [goal for goal in goals if goal.weights]
        machine: Machine = Machine(
            model,
            query,
            indices(plan.choice),
            indices(memory),
            names,
            plan.successor,
            plan.entry,
            lambda edge: weights_of(weighing, machine.branch[edge]),
        )
        return machine

    @cached_property
    def state(self) -> Indices:
        state: Indices = self.model.arena.choice_state[self.choice]
        return state

    @property
    def local_choice(self) -> Indices:
        local: Indices = self.choice - self.model.arena.choice_start[self.state]
        return local

    @cached_property
    def _edges(self) -> tuple[Indices, Indices]:
        return gather_rows(self.model.arena.branch_start, self.choice)

    @property
    def branch(self) -> Indices:
        return self._edges[1]

    @cached_property
    def graph(self) -> Arena:
        return Arena(count_up(len(self.choice) + 1), self._edges[0], self.successor)

    @cached_property
    def _index(self) -> tuple[Array, Array]:
        keys = self.state.astype(np.int64) * len(self.memory_names) + self.memory
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def node(self, state: int, memory: int) -> int | None:
        if not (0 <= memory < len(self.memory_names) and 0 <= state < self.model.arena.states):
            return None
        (keys, order), key = self._index, state * len(self.memory_names) + memory
        place = int(keys.searchsorted(key))
        return int(order[place]) if place < len(keys) and keys[place] == key else None

    @cached_property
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
        return self.memory_names[memory] or "nothing to remember"
