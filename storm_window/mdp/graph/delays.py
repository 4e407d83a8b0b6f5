"""This module computes shortest times in an arena whose branches take whole numbers of ticks."""

import heapq

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up


@allocating_kernel
def _dijkstra(
    entering: tuple[Indices, Indices], source: Indices, ticks: Array, delay: Array
) -> None:
    """Lower each state's delay to its distance from the states whose delay is 0."""
    start, branches = entering
    heap = [(wide(0), wide(state)) for state in range(len(delay)) if delay[state] == 0]
    while heap:
        time, state = heapq.heappop(heap)
        if time != delay[state]:  # A shorter path has superseded this entry.
            continue
        for branch in branches[start[state] : start[state + 1]]:
            predecessor = wide(source[branch])
            longer_time = time + ticks[branch]
            if longer_time < delay[predecessor]:
                delay[predecessor] = longer_time
                heapq.heappush(heap, (longer_time, predecessor))


def ticks_before(arena: Arena, ticks: Array, branches: Mask, most: int) -> Array:
    """Return, for each state, the least time before one of these branches can be taken.

    The least is over all paths, and `most` stands for every longer time and for never. This is
    Dijkstra's algorithm, run backwards, so no branch may take a negative number of ticks.
    """
    source = arena.branch_state
    delay = np.full(arena.states, most, np.int64)
    delay[source[branches]] = 0
    _dijkstra(arena.entering(count_up(arena.branches)), source, ticks, delay)
    return delay
