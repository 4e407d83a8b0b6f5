"""Sliding windows on a graph."""

import numpy as np

from storm_window.conditions.sliding.signal import SlidingSignal
from storm_window.graph.arena import Arena
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask

_Graph = tuple[Indices, Indices, Array]


@allocating_kernel
def _least_sums(graph: _Graph, size: int, enough: int) -> Array:
    start, target, gain = graph
    sums = np.zeros(len(start) - 1, np.int64)
    for _ in range(size):
        shorter, sums = sums, np.full(len(sums), enough)
        for node in range(len(sums)):
            for edge in range(start[node], start[node + 1]):
                sums[node] = min(sums[node], gain[edge] + shorter[target[edge]])
    return sums


def falls_short(graph: Arena, signal: SlidingSignal, size: int) -> Mask:
    """The nodes at which a window can open that fails."""
    gains, needed, *_ = signal.gains(size)
    short: Mask = _least_sums((graph.branch_start, graph.target, gains), size, needed) < needed
    return short


@allocating_kernel
def _track(
    graph: _Graph, needed: int, size: int, watched: Mask, starts: Indices, most: int
) -> tuple[Array, Array]:
    # What the windows still need, youngest first, is a path in this tree, whose root is 0.
    start, target, gain = graph
    tree, child = [(wide(0), wide(0), wide(0))], {(wide(-1), wide(0)): wide(0)}
    after, needs, best = child.copy(), np.full(size + 1, needed), gain.max()
    found = [(wide(node), wide(0)) for node in starts]
    number = {key: place for place, key in enumerate(found)}
    successors = [wide(0) for _ in range(0)]
    place = 0
    while place < len(found) and len(successors) + len(tree) // 4 <= most:
        node, leaf = found[place]
        place += 1
        for edge in range(start[node], start[node + 1]):
            if (leaf, gain[edge]) not in after:
                walker = leaf
                while walker:
                    walker, age, need = tree[walker]
                    needs[age] = need
                for age in range(tree[leaf][1] + 1):
                    need = needs[age] - gain[edge]
                    if need <= 0 or need > (size - age - 1) * best:
                        walker = walker if need <= 0 else -1
                        break
                    if (walker, need) not in child:
                        child[walker, need] = len(tree)
                        tree.append((walker, age + 1, need))
                    walker = child[walker, need]
                after[leaf, gain[edge]] = walker
            key = (wide(target[edge]), after[leaf, gain[edge]] if leaf or watched[node] else 0)
            if key[1] >= 0 and key not in number:
                number[key] = len(found)
                found.append(key)
            successors.append(number[key] if key[1] >= 0 else -1)
    return np.array([key[0] for key in found]), np.array(successors)


def track_needs(
    graph: Arena, signal: SlidingSignal, size: int, watched: Mask, starts: Indices, most: int
) -> tuple[Array, Array]:
    gains, needed, *_ = signal.gains(size)
    return _track((graph.branch_start, graph.target, gains), needed, size, watched, starts, most)
