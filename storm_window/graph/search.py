"""Breadth-first search."""

from dataclasses import dataclass

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask


@kernel
def _explore(
    forward: Rows, usable: Mask, allowed: Mask, starts: Indices, order: Indices, via: Indices
) -> int:
    choice_start, branch_start, target = forward
    count = 0
    for state in starts:
        if allowed[state] and via[state] == -2:
            via[state], order[count] = -1, state
            count += 1
    place = 0
    while place < count:
        state = order[place]
        place += 1
        for choice in range(choice_start[state], choice_start[state + 1]):
            if usable[choice]:
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    successor = target[branch]
                    if via[successor] == -2 and allowed[successor]:
                        via[successor], order[count] = branch, successor
                        count += 1
    return count


@dataclass(frozen=True, eq=False)
class Exploration:
    """The states reached, nearest first, and for each the branch that first led to it."""

    arena: Arena
    order: Indices
    via: Indices

    def path_to(self, state: int) -> list[int]:
        source, branches = self.arena.branch_state, []
        while self.via[state] >= 0:
            branches.append(int(self.via[state]))
            state = source[branches[-1]]
        return branches[::-1]


def explore(
    arena: Arena, starts: Indices, usable: Mask | None = None, allowed: Mask | None = None
) -> Exploration:
    order: Array = np.empty(arena.states, np.int32)
    via = np.full(arena.states, -2, np.int32)
    usable = arena.all_choices() if usable is None else usable
    allowed = np.ones(arena.states, bool) if allowed is None else allowed
    count = _explore(arena.forward, usable, allowed, starts, order, via)
    return Exploration(arena, order[:count], via)
