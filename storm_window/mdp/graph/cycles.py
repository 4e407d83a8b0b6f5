"""This module finds the strongly connected components of an arena, and the branches on cycles.

The search is Tarjan's, in the form that keeps one number for each state (Pearce, "A space-efficient
algorithm for finding strongly connected components", 2016). It takes linear time. It ignores how
branches are grouped into choices.
"""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import attractor
from storm_window.support.kernel import kernel, unsigned, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, mask_of, offsets_of


class StrongComponents(NamedTuple):
    """The strongly connected components are listed in reverse topological order.

    Attributes:
        number: Each state's component. The numbers count down from the number of states, so a
            branch never leads to a smaller one. A state that was not reached has 0, and a skipped
            state has the number of states plus 1.
        order: The states that were reached, component by component, successors first.
    """

    number: Indices
    order: Indices


@kernel
def _search(
    start: Indices,
    target: Indices,
    roots: Indices,
    components: StrongComponents,
    is_root: Mask,
    stacks: Indices,
) -> int:
    """Fill in the components by a depth-first search, and return how many states it reached.

    A state's rank is 0 before its visit, then the lowest rank that it is known to reach, and at
    last the number of its component. The ranks of finished states are used again, so those in use
    stay below every component's number, and a branch into a finished component lowers no rank.
    """
    rank, order = components
    path = stacks[0]
    next_branch = stacks[1]
    # The states that the search has left, but whose component is not complete.
    waiting = stacks[2]
    next_rank = 1
    next_number = len(rank)
    waiting_count = done = 0
    for first in roots:
        depth = 0 if rank[first] == 0 else -1
        path[0] = first
        while depth >= 0:
            state = unsigned(path[depth])
            if rank[state] == 0:
                rank[state] = next_rank
                next_rank += 1
                is_root[state] = True
                next_branch[depth] = start[state]
            branch, end = wide(next_branch[depth]), start[state + 1]
            lowest = rank[state]
            while branch < end:
                reached = rank[unsigned(target[unsigned(branch)])]
                if reached == 0:
                    break
                lowest = min(lowest, reached)
                branch += 1
            is_root[state] &= lowest == rank[state]
            rank[state] = lowest
            if branch < end:
                # On its return the search looks at this branch again, to take over its rank.
                next_branch[depth] = branch
                depth += 1
                path[depth] = target[branch]
                continue
            depth -= 1
            if not is_root[state]:
                waiting[waiting_count] = state
                waiting_count += 1
                continue
            while waiting_count and rank[waiting[waiting_count - 1]] >= rank[state]:
                waiting_count -= 1
                member = waiting[waiting_count]
                rank[member] = next_number
                order[done] = member
                done += 1
                next_rank -= 1
            rank[state] = next_number
            order[done] = state
            done += 1
            next_rank -= 1
            next_number -= 1
    return done


def strong_components(
    arena: Arena, roots: Indices | None = None, skipped: Mask | None = None
) -> StrongComponents:
    """Decompose all states, or those that the roots reach without entering a skipped state."""
    components = StrongComponents(
        number=np.zeros(arena.states, np.int32), order=np.empty(arena.states, np.int32)
    )
    if skipped is not None:
        components.number[skipped] = arena.states + 1
    if roots is None:
        roots = count_up(arena.states)
    is_root = np.empty(arena.states, bool)
    stacks = np.empty((3, arena.states), np.int32)
    first_branch = arena.branch_start[arena.choice_start]
    reached = _search(first_branch, arena.target, roots, components, is_root, stacks)
    return components._replace(order=components.order[:reached])


def _graph_of(arena: Arena, branches: Mask) -> Arena:
    """Return the graph of these branches, with one choice for each state."""
    starts = offsets_of(branches)[arena.branch_start[arena.choice_start]]
    return Arena(count_up(arena.states + 1), starts, arena.target[branches])


def periods(arena: Arena) -> Indices:
    """Return the distinct periods of the strongly connected components that have a cycle.

    A period is the greatest common divisor of the cycles' lengths. It is also that of the detours
    that single branches make, on the way to any one state of the component.
    """
    component = strong_components(arena).number
    graph = _graph_of(arena, component[arena.branch_state] == component[arena.target])
    roots = mask_of(np.unique(component, return_index=True)[1], arena.states)
    distance, source = attractor(graph, roots).distance, graph.branch_state
    period = np.zeros(arena.states + 1, np.int32)
    np.gcd.at(period, component[source], distance[graph.target] + 1 - distance[source])
    return np.unique(period[period > 0])


@kernel
def _pass_on_the_least(
    graph: Rows, components: StrongComponents, values: Array, least: Array
) -> None:
    _, start, target = graph
    number, order = components
    for state in order:
        own = min(least[number[state]], values[state])
        for branch in range(start[state], start[state + 1]):
            own = min(own, least[number[target[branch]]])
        least[number[state]] = own


def least_reachable(arena: Arena, usable: Mask, values: Array) -> Array:
    """Return for each state the least value of any state that it can reach by these choices."""
    graph = _graph_of(arena, usable[arena.branch_choice])
    components = strong_components(graph)
    least = np.full(arena.states + 1, np.inf)
    _pass_on_the_least(graph.forward, components, values, least)
    of_state: Array = least[components.number]
    return of_state


def on_cycles(arena: Arena, branches: Mask) -> Mask:
    """Return those of these branches that lie on a cycle which uses only these branches."""
    component = strong_components(_graph_of(arena, branches)).number
    cyclic: Mask = branches & (component[arena.branch_state] == component[arena.target])
    return cyclic
