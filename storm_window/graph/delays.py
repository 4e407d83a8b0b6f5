"""Shortest times, by Dijkstra's search."""

import heapq

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up


@allocating_kernel
def _dijkstra(
    entering: tuple[Indices, Indices], source: Indices, ticks: Array, wait: Array
) -> None:
    start, branches = entering
    heap = [(wide(0), wide(state)) for state in range(len(wait)) if wait[state] == 0]
    while heap:
        time, state = heapq.heappop(heap)
        if time == wait[state]:
            for branch in branches[start[state] : start[state + 1]]:
                if time + ticks[branch] < wait[source[branch]]:
                    wait[source[branch]] = time + ticks[branch]
                    heapq.heappush(heap, (time + ticks[branch], wide(source[branch])))


def ticks_before(arena: Arena, ticks: Array, branches: Mask, most: int) -> Array:
    """For each state, the least time before one of these branches can be taken, up to `most`."""
    source, wait = arena.branch_state, np.full(arena.states, most, np.int64)
    wait[source[branches]] = 0
    _dijkstra(arena.entering(count_up(arena.branches)), source, ticks, wait)
    return wait
