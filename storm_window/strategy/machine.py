"""This module defines strategies on a model, as graphs of the reachable (state, memory) pairs."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from typing import ClassVar

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.mdp.model import ModelData
from storm_window.mdp.weights import Weights
from storm_window.strategy.documents import memory_after
from storm_window.support.errors import QueryError
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import (
    Indices,
    Mask,
    count_up,
    distinct_rows,
    gather_rows,
    indices,
    mask_of,
    objects,
)

NO_MEMORY = "nothing to remember"
# A memory's name is a list of what its monitors say, each perhaps with a title.
_FAILURE = re.compile(r"(^|[;):] )(lost|just failed)($|;)")


class NodeIndex:
    """A node index finds a machine's node by its state and its memory, by binary search."""

    def __init__(self, state: Indices, memory: Indices) -> None:
        self._states = int(state.max()) + 1
        self._memories = int(memory.max()) + 1
        keys = state.astype(np.int64) * self._memories + memory
        self._nodes = np.argsort(keys, kind="stable")
        self._keys = keys[self._nodes]

    def node(self, state: int, memory: int) -> int | None:
        if not (0 <= memory < self._memories and 0 <= state < self._states):
            return None
        key = state * self._memories + memory
        place = int(self._keys.searchsorted(key))
        is_there = place < len(self._keys) and self._keys[place] == key
        return int(self._nodes[place]) if is_there else None


class _Nodes:
    """These attributes of a `Machine` are not its fields, so that a subclass can derive them."""

    graph: Arena
    state: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Machine(_Nodes, ABC):
    """A machine is the product of a model with a finite memory, cut down to some choices.

    Its nodes are the reachable pairs of a state and a memory. A strategy keeps one choice at each
    node, and a shield keeps all that it allows. A kept choice has an edge for each of its branches.

    Attributes:
        graph: The nodes, the kept choices and the edges, as an arena.
        state: The model's state at each node.
        memory: The memory at each node, as a place in `memory_names`.
        choice: For each of the graph's choices, its number across the model.
        entry: The nodes in which a run may start.
        weights: The weights of the model's branches that tell steps to the same state apart.
        constants: The values that the user gave to the model's and the query's constants, as text.
    """

    is_permissive: ClassVar[bool]

    model: ModelData
    memory: Indices
    memory_names: list[str]
    choice: Indices
    entry: Indices
    weights: Sequence[Weights] = ()
    constants: str = ""

    @cached
    def _edges(self) -> tuple[Indices, Indices]:
        return gather_rows(self.model.arena.branch_start, self.choice)

    @property
    def branch(self) -> Indices:
        """This is the model's branch behind each edge."""
        return self._edges[1]

    @cached
    def index(self) -> NodeIndex:
        return NodeIndex(self.state, self.memory)

    @cached
    def entry_of_state(self) -> Indices:
        """This is, for each of the model's states, one of its entries or else -1."""
        entry = np.full(self.model.arena.states, -1, np.int32)
        entry[self.state[self.entry]] = self.entry
        return entry

    def is_initial(self, state: int) -> bool:
        """Say whether a run may start in a state that a user has named."""
        entries = self.entry_of_state
        is_state = isinstance(state, Integral) and 0 <= state < len(entries)
        return bool(is_state and entries[int(state)] >= 0)

    def node(self, state: int, memory: int) -> int:
        """Return the node of a pair that a user has named, or raise a QueryError."""
        are_whole = isinstance(state, Integral) and isinstance(memory, Integral)
        node = self.index.node(int(state), int(memory)) if are_whole else None
        if node is None:
            raise QueryError(
                f"{self._why_no_node(state, memory)} "
                "Start from initial_memory, and call update after every step."
            )
        return node

    @abstractmethod
    def _why_no_node(self, state: int, memory: int) -> str: ...

    @abstractmethod
    def update(self, memory: int, state: int, choice: int, successor: int, weight: object) -> int:
        """Return the memory after a step that a user reports, or raise a QueryError."""

    def allowed(self, node: int) -> list[int]:
        """Return the choices that are kept at a node, counted from 0 within its state."""
        first, end = self.graph.choice_start[node : node + 2]
        first_of_state = self.model.arena.choice_start[self.state[node]]
        choices: list[int] = (self.choice[first:end] - first_of_state).tolist()
        return choices

    def paid(self, edge: int) -> tuple[Fraction, ...]:
        """Return an edge's weight under each objective that reads weights."""
        return tuple(weights.of(self.branch[edge]) for weights in self.weights)

    def has_namesake(self) -> Mask:
        """Return the kept choices whose action has a name that another of its state has too."""
        model = self.model
        states, place = np.unique(self.state, return_inverse=True)
        offsets, choices = gather_rows(model.arena.choice_start, indices(states))
        _, name = np.unique(objects([*model.action_names, ""]), return_inverse=True)
        name_of_choice = name[model.choice_action[choices]]
        _, group = distinct_rows([model.arena.choice_state[choices], name_of_choice])
        is_shared = (np.bincount(group)[group] > 1) & (name_of_choice != name[-1])
        kept: Mask = is_shared[offsets[place[self.graph.choice_state]] + self.local_choices()]
        return kept

    def local_choices(self) -> Indices:
        """Return each kept choice, counted from 0 within its state."""
        arena = self.model.arena
        return indices(self.choice - arena.choice_start[arena.choice_state[self.choice]])

    def memory_name(self, memory: int) -> str:
        return self.memory_names[memory] or NO_MEMORY

    def rule_texts(self, node: int) -> tuple[str, str, str]:
        """Return the state, the memory and the kept choices of a node, in words."""
        model = self.model
        first, end = self.graph.choice_start[node : node + 2]
        actions = map(model.step_name, model.arena.branch_start[self.choice[first:end]])
        state = model.scope.describe(self.state[node])
        return state, self.memory_name(self.memory[node]), ", ".join(actions)

    def _memory_after(self, graph_choice: int, successor: int, weight: object) -> int | None:
        """Return the memory once one of the graph's choices has led to a state, if it can."""
        first, end = self.graph.branch_start[graph_choice : graph_choice + 2].tolist()
        nodes = self.graph.target[first:end]
        ways = (self.state[nodes] == successor).nonzero()[0].tolist()
        if not ways:
            return None
        if len(ways) == 1:
            return int(self.memory[nodes[ways[0]]])
        outcomes = [(self.paid(first + way), int(self.memory[nodes[way]])) for way in ways]
        return memory_after(outcomes, weight)


@dataclass(frozen=True, eq=False, kw_only=True)
class MealyMachine(Machine):
    """A Mealy machine is a finite-memory strategy: node n takes the model's choice `choice[n]`.

    It is pure, unless it draws its first memory from an initial distribution. Then it is a mixed
    strategy, and a state can have several entries.

    Attributes:
        query: The text of the query that it answers.
        value: The answer to that query, in words. It is None if it is not known.
        successor: The node that each edge leads to.
        stored_weights: The weights of each edge as a file gave them. They go before `weights`.
        chances: For a mixed strategy, the probability of each entry among those of its state.
        failures: The memories that say that a window has failed or is bound to. It is None if the
            memory cannot tell.
    """

    is_permissive: ClassVar[bool] = False

    query: str
    successor: Indices
    stored_weights: Sequence[tuple[Fraction, ...]] = ()
    chances: tuple[Fraction, ...] = ()
    failures: Sequence[int] | None = None
    value: str | None = None

    @staticmethod
    def of(
        strategy: StrategyGraph,
        model: ModelData,
        query: str,
        paid: Sequence[Weights],
        watches_failures: bool,
    ) -> "MealyMachine":
        """Return the machine of a solver's strategy, with only the memories that occur."""
        used, memory = np.unique(strategy.memory, return_inverse=True)
        names = [strategy.memory_names[number] for number in used.tolist()]
        failures = None
        if watches_failures:
            failures = [number for number, name in enumerate(names) if _FAILURE.search(name)]
        return MealyMachine(
            model=model,
            query=query,
            choice=indices(strategy.choice),
            memory=indices(memory),
            memory_names=names,
            successor=strategy.successor,
            entry=strategy.entry,
            weights=paid,
            chances=strategy.chances,
            failures=failures,
        )

    @cached
    def state(self) -> Indices:
        state: Indices = self.model.arena.choice_state[self.choice]
        return state

    @cached
    def graph(self) -> Arena:
        return Arena(count_up(len(self.choice) + 1), self._edges[0], self.successor)

    @property
    def is_mixed(self) -> bool:
        return bool(self.chances)

    def initial_distribution(self, state: int) -> dict[int, Fraction]:
        """Return the probability of each memory to start with in an initial state."""
        if not self.is_mixed:
            return {int(self.memory[self.entry_of_state[state]]): Fraction(1)}
        places = np.flatnonzero(self.state[self.entry] == state).tolist()
        return {int(self.memory[self.entry[place]]): self.chances[place] for place in places}

    def local_choice(self, node: int) -> int:
        """Return the choice of a node, counted from 0 within its state."""
        return int(self.choice[node] - self.model.arena.choice_start[self.state[node]])

    def _why_no_node(self, state: int, memory: int) -> str:
        return f"this strategy never has the memory {memory} in the state {state}."

    def update(self, memory: int, state: int, choice: int, successor: int, weight: object) -> int:
        node = self.node(state, memory)
        taken = self.local_choice(node)
        following = self._memory_after(node, successor, weight) if choice == taken else None
        if following is None:
            raise QueryError(
                f"the strategy takes choice {taken} in the state {state}, so "
                f"a step by choice {choice} to the state {successor} is not one of its own."
            )
        return following

    def paid(self, edge: int) -> tuple[Fraction, ...]:
        return self.stored_weights[edge] if self.stored_weights else super().paid(edge)

    def needs_weight(self) -> Mask:
        """Return the edges whose next memory does not follow from the next state alone."""
        if self.model.transitions == self.model.arena.branches:
            return np.zeros(len(self.successor), bool)
        # The edges of a group lead from one node to one state.
        first, group = distinct_rows([self.graph.branch_state, self.state[self.successor]])
        differs = self.successor != self.successor[first][group]
        needs: Mask = mask_of(group[differs], len(first))[group]
        return needs
