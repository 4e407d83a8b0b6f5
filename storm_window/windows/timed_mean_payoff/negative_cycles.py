"""This module finds a cycle of negative weight, by the algorithm of Bellman and Ford."""

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.cycles import on_cycles
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask


@kernel
def _search(
    source: Indices, target: Indices, weight: Array, distance: Array, parent: Indices, walk: Indices
) -> int:
    """Relax all edges in rounds, until nothing changes or the parents form a cycle.

    A cycle of parents is negative, and a negative cycle leads to one. `walk` marks each state with
    the edge from which the parents were followed to it. Every source must also be a target.
    """
    has_changed = True
    while has_changed:
        has_changed = False
        for edge in range(len(source)):
            if distance[source[edge]] + weight[edge] < distance[target[edge]]:
                distance[target[edge]] = distance[source[edge]] + weight[edge]
                parent[target[edge]] = source[edge]
                has_changed = True
        for state in target:
            walk[state] = -1
        for edge in range(len(target)):
            state = target[edge]
            while state >= 0 and walk[state] < 0:
                walk[state] = edge
                state = parent[state]
            if state >= 0 and walk[state] == edge:
                return int(state)
    return -1


def state_on_negative_cycle(arena: Arena, branches: Mask, weight: Array) -> int | None:
    """Return a state on a cycle of these branches whose weight is negative, if there is one."""
    cyclic = on_cycles(arena, branches)
    source, target = arena.branch_state[cyclic], arena.target[cyclic]
    distance = np.zeros(arena.states, np.int64)
    parent, walk = np.full((2, arena.states), -1, np.int32)
    state = _search(source, target, weight[cyclic], distance, parent, walk)
    return state if state >= 0 else None
