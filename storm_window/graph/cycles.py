"""Strongly connected components, by Tarjan's search in Pearce's compact form."""

from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Indices, Mask, count_up, offsets_of


class StrongComponents(NamedTuple):
    # Each state's component, numbered from the number of states down, successors first.
    number: Indices
    # The states that were reached, component by component, successors first.
    order: Indices


@kernel
def _search(
    start: Indices,
    target: Indices,
    roots: Indices,
    found: StrongComponents,
    is_root: Mask,
    stacks: Indices,
) -> int:
    """A rank is 0 before the visit, then the lowest reached, and at last the component's number."""
    (rank, order), path, next_branch, waiting = found, stacks[0], stacks[1], stacks[2]
    visited, number, waiters, done = 1, len(rank), 0, 0
    for first in roots:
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
                rank[waiting[waiters]], order[done] = number, waiting[waiters]
                visited, done = visited - 1, done + 1
            rank[state], order[done] = number, state
            number, visited, done = number - 1, visited - 1, done + 1
    return done


def strong_components(
    arena: Arena, roots: Indices | None = None, skipped: Mask | None = None
) -> StrongComponents:
    """Of all states, or of those that the roots reach without entering a skipped one."""
    found = StrongComponents(np.zeros(arena.states, np.int32), np.empty(arena.states, np.int32))
    if skipped is not None:
        found.number[skipped] = arena.states + 1
    roots = count_up(arena.states) if roots is None else roots
    buffers = np.empty(arena.states, bool), np.empty((3, arena.states), np.int32)
    count = _search(arena.branch_start[arena.choice_start], arena.target, roots, found, *buffers)
    return found._replace(order=found.order[:count])


def on_cycles(arena: Arena, branches: Mask) -> Mask:
    """Those of these branches that lie on a cycle of them."""
    starts = offsets_of(branches)[arena.branch_start[arena.choice_start]]
    graph = Arena(count_up(arena.states + 1), starts, arena.target[branches])
    component = strong_components(graph).number
    cyclic: Mask = branches & (component[arena.branch_state] == component[arena.target])
    return cyclic
