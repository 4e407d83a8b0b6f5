"""The fixed parity game, on the product of states with the least open priority.

A node's distance is the number of steps in which the controller can surely get to a node with no
window open. Nodes with a distance above the size are removed with the opponent's attractor, and
only the distances that relied on them are computed again.
"""

from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Rows
from storm_window.graph.attractors import Subgame, SubgameArrays, remove_attractor
from storm_window.graph.strategies import memoryless
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Indices, count_up
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor
from storm_window.windows.unfolding import unfold


class _PerNode(NamedTuple):
    distance: Indices
    best_choice: Indices
    # Two lists of nodes: those whose distance must be found again, and a queue.
    stale: Indices
    queue: Indices


class _PerChoice(NamedTuple):
    # How many of its targets have no distance yet, and the longest way through the others.
    unknown: Indices
    longest: Indices
    next_in_bucket: Indices


@kernel
def _measure(
    forward: Rows,
    backward: Rows,
    subgame: SubgameArrays,
    fresh: int,
    nodes: Indices,
    per_node: _PerNode,
    per_choice: _PerChoice,
    buckets: Indices,
) -> None:
    """Give these nodes their distances, nearest first. A distance of 0 is one not found."""
    choice_start, branch_start, target = forward
    entering_start, entering_choice, choice_state = backward
    usable = subgame.usable
    distance, best = per_node.distance, per_node.best_choice
    unknown, longest, next_in_bucket = per_choice
    nearest, farthest = len(buckets), 0
    for node in nodes:
        for choice in range(choice_start[node], choice_start[node + 1]):
            if usable[choice]:
                missing, length = 0, 1
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    if target[branch] >= fresh:
                        missing += distance[target[branch]] == 0
                        length = max(length, distance[target[branch]] + 1)
                unknown[choice], longest[choice] = missing, length
                if missing == 0 and length < len(buckets):
                    next_in_bucket[choice], buckets[length] = buckets[length], choice
                    nearest, farthest = min(nearest, length), max(farthest, length)
    while nearest <= farthest:
        choice = buckets[nearest]
        if choice < 0:
            nearest += 1
            continue
        buckets[nearest], node = next_in_bucket[choice], choice_state[choice]
        if distance[node] == 0:
            distance[node], best[node] = nearest, choice
            if node >= fresh:
                for entry in range(entering_start[node], entering_start[node + 1]):
                    other = entering_choice[entry]
                    if usable[other] and distance[choice_state[other]] == 0:
                        unknown[other] -= 1
                        length = longest[other] = max(longest[other], nearest + 1)
                        if unknown[other] == 0 and length < len(buckets):
                            next_in_bucket[other], buckets[length] = buckets[length], other
                            farthest = max(farthest, length)


@kernel
def _solve(
    forward: Rows,
    backward: Rows,
    subgame: SubgameArrays,
    fresh: int,
    per_node: _PerNode,
    per_choice: _PerChoice,
    buckets: Indices,
) -> None:
    entering_start, entering_choice, choice_state = backward
    alive = subgame.alive
    distance, best, stale, queue = per_node
    count = len(alive)
    while count:
        _measure(forward, backward, subgame, fresh, stale[:count], per_node, per_choice, buckets)
        removed = wide(0)
        for node in stale[:count]:
            queue[removed] = node
            removed += distance[node] == 0
        removed = end = remove_attractor(backward, subgame, queue, removed)
        place = count = 0
        while place < end:
            node = queue[place]
            if place < removed or node >= fresh:
                for entry in range(entering_start[node], entering_start[node + 1]):
                    source = choice_state[entering_choice[entry]]
                    if (
                        alive[source]
                        and distance[source]
                        and best[source] == entering_choice[entry]
                    ):
                        distance[source], stale[count], queue[end] = 0, source, source
                        count += 1
                        end += 1
            place += 1


def solve(monitor: Monitor, size: int) -> Game:
    states = monitor.arena.states
    product = unfold(monitor, count_up(states)).product
    arena = product.arena
    subgame = Subgame(arena)
    per_node = _PerNode(*np.zeros((4, arena.states), np.int32))
    per_node.stale[:] = count_up(arena.states)
    per_choice = _PerChoice(*np.empty((3, arena.choices), np.int32))
    buckets = np.full(min(size, arena.states) + 1, -1, np.int32)
    _solve(arena.forward, arena.backward, subgame.arrays, states, per_node, per_choice, buckets)
    best = np.where(subgame.alive, per_node.best_choice, -1)
    return Game(
        subgame.alive[:states], lambda seeds: memoryless(arena, best, seeds).in_parent(product)
    )
