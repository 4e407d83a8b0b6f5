"""Paths and cycles in a graph."""

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.storm.components import Components, end_components
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Indices, Mask, count_up, indices


@allocating_kernel
def _spread(start: Indices, neighbours: Indices, marked: Mask) -> None:
    pending = [node for node in range(len(marked)) if marked[node]]
    while pending:
        node = pending.pop()
        for other in neighbours[start[node] : start[node + 1]]:
            if not marked[other]:
                marked[other] = True
                pending.append(wide(other))


def reached_from(graph: Arena, nodes: Mask) -> Mask:
    marked = nodes.copy()
    _spread(graph.branch_start, graph.target, marked)
    return marked


def reaching(graph: Arena, nodes: Mask) -> Mask:
    order, marked = np.argsort(graph.target, kind="stable"), nodes.copy()
    start = indices(np.searchsorted(graph.target[order], np.arange(graph.states + 1)))
    _spread(start, graph.branch_state[order], marked)
    return marked


def strongly_connected(graph: Arena) -> Components:
    """With a choice for each edge, the end components are the strongly connected ones."""
    return end_components(Arena(graph.branch_start, count_up(graph.branches + 1), graph.target))
