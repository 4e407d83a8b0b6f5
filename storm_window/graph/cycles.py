"""Strongly connected components, by Tarjan's search in Pearce's compact form."""

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Indices, Mask, count_up, offsets_of


@kernel
def _search(start: Indices, target: Indices, rank: Indices, is_root: Mask, stacks: Indices) -> None:
    """A rank is 0 before the visit, then the lowest reached, and at last the component's number."""
    path, next_branch, waiting = stacks[0], stacks[1], stacks[2]
    visited, number, waiters = 1, len(rank), 0
    for first in range(len(rank)):
        depth = 0 if rank[first] == 0 else -1
        path[0] = first
        while depth >= 0:
            state = path[depth]
            if rank[state] == 0:
                rank[state], is_root[state], next_branch[depth] = visited, True, start[state]
                visited += 1
            branch = next_branch[depth]
            while branch < start[state + 1] and rank[target[branch]] != 0:
                if rank[target[branch]] < rank[state]:
                    rank[state], is_root[state] = rank[target[branch]], False
                branch += 1
            if branch < start[state + 1]:
                next_branch[depth], path[depth + 1] = branch, target[branch]
                depth += 1
                continue
            depth -= 1
            if not is_root[state]:
                waiting[waiters] = state
                waiters += 1
                continue
            while waiters and rank[waiting[waiters - 1]] >= rank[state]:
                waiters -= 1
                rank[waiting[waiters]] = number
                visited -= 1
            rank[state] = number
            number, visited = number - 1, visited - 1


def strong_components(arena: Arena) -> Indices:
    """Each state's component, numbered from the number of states down, successors first."""
    rank, stacks = np.zeros(arena.states, np.int32), np.empty((3, arena.states), np.int32)
    start = arena.branch_start[arena.choice_start]
    _search(start, arena.target, rank, np.empty(arena.states, bool), stacks)
    return rank


def on_cycles(arena: Arena, branches: Mask) -> Mask:
    """Those of these branches that lie on a cycle of them."""
    starts = offsets_of(branches)[arena.branch_start[arena.choice_start]]
    component = strong_components(Arena(count_up(arena.states + 1), starts, arena.target[branches]))
    cyclic: Mask = branches & (component[arena.branch_state] == component[arena.target])
    return cyclic
