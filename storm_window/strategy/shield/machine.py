"""This module defines a shield on a model, as the graph of its reachable (state, memory) pairs."""

from dataclasses import dataclass
from typing import ClassVar

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.machine import Machine
from storm_window.support.errors import QueryError
from storm_window.support.numeric.arrays import Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class ShieldMachine(Machine):
    """A shield machine keeps every choice that it allows. It has an entry for each initial state.

    Attributes:
        objective: The text of the objective that it keeps.
    """

    is_permissive: ClassVar[bool] = True

    objective: str
    graph: Arena
    state: Indices

    def _why_no_node(self, state: int, memory: int) -> str:
        return f"no run under this shield has the memory {memory!r} in the state {state!r}."

    def update(self, memory: int, state: int, choice: int, successor: int, weight: object) -> int:
        node = self.node(state, memory)
        allowed = self.allowed(node)
        if choice not in allowed:
            raise QueryError(
                f"the shield does not allow choice {choice!r} in the state {state} with the memory "
                f"{memory}, so it can promise nothing after it. It allows {allowed}."
            )
        graph_choice = self.graph.choice_start[node] + allowed.index(choice)
        following = self._memory_after(graph_choice, successor, weight)
        if following is None:
            raise QueryError(
                f"in the model, choice {choice} cannot lead from the state {state} to "
                f"{successor!r}. Call update after every step."
            )
        return following
