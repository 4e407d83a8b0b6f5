"""This module is the verifier's own definition of a sliding window.

Each edge has a gain, a whole number from 0 up. A window is good iff the gains of exactly `size`
edges add up to what is needed. Windows that overlap do not close together, so each one that is open
has its own need: the gain that it still lacks.
"""

from typing import TypeAlias

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask
from storm_window.windows.sliding.signal import SlidingSignal

# Where each node's edges start, their targets, and their gains.
_Graph: TypeAlias = tuple[Indices, Indices, Array]


@allocating_kernel
def _least_sums(graph: _Graph, size: int, enough: int) -> Array:
    """Return the least gain of a path of `size` edges from each node, cut off at `enough`."""
    start, target, gain = graph
    sums = np.zeros(len(start) - 1, np.int64)
    for _ in range(size):
        shorter = sums
        sums = np.full(len(shorter), enough)
        for node in range(len(sums)):
            for edge in range(start[node], start[node + 1]):
                sums[node] = min(sums[node], gain[edge] + shorter[target[edge]])
    return sums


def falls_short(graph: Arena, signal: SlidingSignal, size: int) -> Mask:
    """Return the nodes at which a window can open that fails, by iterating over its length."""
    gains, needed, *_ = signal.gains(size)
    short: Mask = _least_sums((graph.branch_start, graph.target, gains), size, needed) < needed
    return short


@allocating_kernel
def _track(
    graph: _Graph, needed: int, size: int, watched: Mask, starts: Indices, most: int
) -> tuple[Array, Array]:
    """Explore the pairs of a node and a memory, which lists the needs of the open windows.

    The lists, youngest window first, are the paths from the root of a trie. A memory is the trie's
    vertex at the end of its list: 0 if no window is open, and -1 once one is bound to fail.
    """
    start, target, gain = graph
    # A vertex has its parent, its window's age, and its window's need.
    trie = [(wide(0), wide(0), wide(0))]
    # Both are keyed by a vertex and a number. The entry that they start with tells numba the type.
    child = {(wide(-1), wide(0)): wide(0)}
    memory_after = child.copy()
    need_by_age = np.full(size + 1, needed)
    best = gain.max()
    pairs = [(wide(node), wide(0)) for node in starts]
    number = {pair: place for place, pair in enumerate(pairs)}
    successors = [wide(0) for _ in range(0)]
    place = 0
    while place < len(pairs) and len(successors) + len(trie) // 4 <= most:
        node, memory = pairs[place]
        place += 1
        for edge in range(start[node], start[node + 1]):
            if (memory, gain[edge]) not in memory_after:
                # Read the list on the way up to the root, and write the next on the way down.
                vertex = memory
                while vertex != 0:
                    vertex, age, need = trie[vertex]
                    need_by_age[age] = need
                for age in range(trie[memory][1] + 1):
                    need = need_by_age[age] - gain[edge]
                    if need <= 0:
                        # No gain is negative, so the older windows have enough too.
                        break
                    if need > (size - age - 1) * best:
                        vertex = -1
                        break
                    if (vertex, need) not in child:
                        child[vertex, need] = len(trie)
                        trie.append((vertex, age + 1, need))
                    vertex = child[vertex, need]
                memory_after[memory, gain[edge]] = vertex
            following = memory_after[memory, gain[edge]] if memory != 0 or watched[node] else 0
            if following < 0:
                successors.append(wide(-1))
                continue
            pair = (wide(target[edge]), following)
            if pair not in number:
                number[pair] = len(pairs)
                pairs.append(pair)
            successors.append(number[pair])
    return np.array([pair[0] for pair in pairs]), np.array(successors)


def track_needs(
    graph: Arena, signal: SlidingSignal, size: int, watched: Mask, starts: Indices, most: int
) -> tuple[Array, Array]:
    """Explore the product with the needs of all open windows, as `tracking.track` describes.

    Return the graph's node behind each of the product's, and the successor along each edge.
    """
    gains, needed, *_ = signal.gains(size)
    return _track((graph.branch_start, graph.target, gains), needed, size, watched, starts, most)
