"""This module finds reachable states, and shortest paths to them, by breadth-first search."""

from dataclasses import dataclass

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Indices, Mask

_START = -1
_UNREACHED = -2


@kernel
def _explore(
    forward: Rows, usable: Mask, allowed: Mask, starts: Indices, order: Indices, via: Indices
) -> int:
    """Fill in `order`, which is also the queue, and `via`. Return how many states are reached."""
    choice_start, branch_start, target = forward
    count = 0
    for state in starts:
        if allowed[state] and via[state] == _UNREACHED:
            via[state] = _START
            order[count] = state
            count += 1
    head = 0
    while head < count:
        state = order[head]
        head += 1
        for choice in range(choice_start[state], choice_start[state + 1]):
            if usable[choice]:
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    successor = target[branch]
                    if via[successor] == _UNREACHED and allowed[successor]:
                        via[successor] = branch
                        order[count] = successor
                        count += 1
    return count


@dataclass(frozen=True, eq=False)
class Exploration:
    """An exploration is the forest of shortest paths that a breadth-first search has found.

    Attributes:
        order: The states that were reached, nearest first.
        via: For each state, the branch that first led to it. It is -1 at a start, and -2 at a
            state that was not reached.
    """

    arena: Arena
    order: Indices
    via: Indices

    def path_to(self, state: int) -> list[int]:
        """Return the branches of a shortest path from some start to a state that was reached."""
        source = self.arena.branch_state
        branches = []
        while self.via[state] >= 0:
            branches.append(int(self.via[state]))
            state = source[branches[-1]]
        return branches[::-1]


def explore(
    arena: Arena, starts: Indices, usable: Mask | None = None, allowed: Mask | None = None
) -> Exploration:
    """Search from the starts, using only the `usable` choices and the `allowed` states."""
    if usable is None:
        usable = arena.all_choices()
    if allowed is None:
        allowed = np.ones(arena.states, bool)
    order = np.empty(arena.states, np.int32)
    via = np.full(arena.states, _UNREACHED, np.int32)
    count = _explore(arena.forward, usable, allowed, starts, order, via)
    return Exploration(arena, order[:count], via)
