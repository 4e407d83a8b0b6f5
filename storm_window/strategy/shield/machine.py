"""A shield on a model, kept as the graph of its reachable (state, memory) pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from storm_window.graph.arena import Arena
from storm_window.model.data import ModelData
from storm_window.model.weights import Weights
from storm_window.strategy.machine import NodeIndex
from storm_window.support.lazy import cached
from storm_window.support.numeric.arrays import Indices, gather_rows


@dataclass(frozen=True, eq=False)
class ShieldMachine:
    model: ModelData
    objective: str
    # Its states are the nodes, and its choices those allowed, each with all of its branches.
    graph: Arena
    # For each node.
    state: Indices
    memory: Indices
    memory_names: list[str]
    # The model's number for each of the graph's choices.
    choice: Indices
    # The node of each of the model's initial states.
    entry: Indices
    # What tells steps to the same state apart.
    weights: Sequence[Weights]

    @cached
    def branch(self) -> Indices:
        """The model's branch behind each of the graph's."""
        return gather_rows(self.model.arena.branch_start, self.choice)[1]

    @cached
    def index(self) -> NodeIndex:
        return NodeIndex(self.state, self.memory)

    def allowed(self, node: int) -> list[int]:
        """Counted from 0 within the node's state."""
        own = self.choice[slice(*self.graph.choice_start[node : node + 2])]
        local: list[int] = (own - self.model.arena.choice_start[self.state[node]]).tolist()
        return local

    def paid(self, branch: int) -> tuple[Fraction, ...]:
        return tuple(weights.of(branch) for weights in self.weights)
