"""This module has the verifier's own searches in a graph, and its restriction to some edges."""

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.storm.components import Components, end_components
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Indices, Mask, count_up, indices, offsets_of


@allocating_kernel
def _spread(start: Indices, neighbours: Indices, marked: Mask) -> None:
    """Mark every node that the marked ones lead to, by a search with a stack."""
    pending = [node for node in range(len(marked)) if marked[node]]
    while pending:
        node = pending.pop()
        for other in neighbours[start[node] : start[node + 1]]:
            if not marked[other]:
                marked[other] = True
                pending.append(wide(other))


def reached_from(graph: Arena, nodes: Mask) -> Mask:
    """Return these nodes, and all to which a path leads from them."""
    marked = nodes.copy()
    _spread(graph.branch_start, graph.target, marked)
    return marked


def reaching(graph: Arena, nodes: Mask) -> Mask:
    """Return these nodes, and all from which a path leads to them."""
    by_target = np.argsort(graph.target, kind="stable")
    start = indices(np.searchsorted(graph.target[by_target], np.arange(graph.states + 1)))
    marked = nodes.copy()
    _spread(start, graph.branch_state[by_target], marked)
    return marked


def strongly_connected(graph: Arena) -> Components:
    """Return the strongly connected components that have a cycle.

    They are the end components of the arena in which each edge is a choice of its own.
    """
    return end_components(Arena(graph.branch_start, count_up(graph.branches + 1), graph.target))


def with_edges(graph: Arena, edges: Mask) -> Arena:
    """Return the graph with all of its nodes, but only these edges."""
    return Arena(graph.choice_start, offsets_of(edges)[graph.branch_start], graph.target[edges])
