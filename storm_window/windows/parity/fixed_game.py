"""This module solves the fixed parity game.

In each state the controller picks a choice, and the opponent one of its branches. The controller
wins if every window sees within k steps an even priority below all that it saw before. The result
is its winning region, and a strategy whose memory is the least priority of the oldest open window.
The game is from Bruyère, Hautem and Randour, Window Parity Games, 2016, and decides FW by Theorem
5.10 (a) of Brihaye et al.

It is played on the product of the states with that least priority. A node is fresh if no window is
open there. A node's distance is the number of steps, at least one, in which the controller can
surely get to a fresh node: one more than the distance of the farthest successor, under the best
choice. Distances are found backwards, nearest first, with a bucket of choices for each.

A node with a distance above k is lost, and so is the opponent's attractor of it. These are removed,
and only the distances that relied on them are computed again, until none is above k. The
controller then returns from every fresh node to another within k steps, and all windows between
the two have closed, so it wins. It always closes as fast as it can, so it need not know a window's
age, and the product does not grow with k.
"""

from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Rows
from storm_window.mdp.graph.attractors import Subgame, SubgameArrays, remove_attractor
from storm_window.mdp.graph.strategies import memoryless
from storm_window.support.kernel import kernel, wide
from storm_window.support.numeric.arrays import Indices, count_up
from storm_window.windows.games import Game
from storm_window.windows.monitor import Monitor
from storm_window.windows.unfolding import unfold


class _PerNode(NamedTuple):
    """The solver keeps these arrays, with an entry for each node.

    Attributes:
        distance: The node's distance, or 0 while it has none.
        best_choice: The choice that attains it.
        stale: A list of the nodes whose distance must be found again.
        queue: A list of the nodes that were removed or became stale.
    """

    distance: Indices
    best_choice: Indices
    stale: Indices
    queue: Indices


class _PerChoice(NamedTuple):
    """The solver keeps these arrays, with an entry for each choice.

    Attributes:
        unknown: How many of its successors have no distance yet.
        longest: The longest way to a fresh node through the others.
        next_in_bucket: The next choice in the linked list of those with the same length.
    """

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
    """Give these nodes their distances, nearest first. One that is above the size stays 0.

    The nodes below the number `fresh` are the fresh ones.
    """
    choice_start, branch_start, target = forward
    entering_start, entering_choice, choice_state = backward
    usable = subgame.usable
    distance, best = per_node.distance, per_node.best_choice
    unknown, longest, next_in_bucket = per_choice
    nearest, farthest = len(buckets), 0
    for node in nodes:
        for choice in range(choice_start[node], choice_start[node + 1]):
            if usable[choice]:
                missing = 0
                length = 1
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    if target[branch] >= fresh:
                        if distance[target[branch]] == 0:
                            missing += 1
                        length = max(length, distance[target[branch]] + 1)
                unknown[choice] = missing
                longest[choice] = length
                if missing == 0 and length < len(buckets):
                    next_in_bucket[choice] = buckets[length]
                    buckets[length] = choice
                    nearest, farthest = min(nearest, length), max(farthest, length)
    while nearest <= farthest:
        choice = buckets[nearest]
        if choice < 0:
            nearest += 1
            continue
        buckets[nearest] = next_in_bucket[choice]
        node = choice_state[choice]
        if distance[node] == 0:
            distance[node] = nearest
            best[node] = choice
            if node >= fresh:
                for entry in range(entering_start[node], entering_start[node + 1]):
                    other = entering_choice[entry]
                    if usable[other] and distance[choice_state[other]] == 0:
                        unknown[other] -= 1
                        length = longest[other] = max(longest[other], nearest + 1)
                        if unknown[other] == 0 and length < len(buckets):
                            next_in_bucket[other] = buckets[length]
                            buckets[length] = other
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
    """Shrink the subgame to the nodes whose distance within it is at most the size."""
    entering_start, entering_choice, choice_state = backward
    alive = subgame.alive
    distance, best, stale, queue = per_node
    count = len(alive)
    while count:
        _measure(forward, backward, subgame, fresh, stale[:count], per_node, per_choice, buckets)
        removed = wide(0)
        for node in stale[:count]:
            if distance[node] == 0:
                queue[removed] = node
                removed += 1
        removed = end = remove_attractor(backward, subgame, queue, removed)
        # A distance is stale if its best choice leads to a removed node, or to a stale one that is
        # not fresh.
        place = count = 0
        while place < end:
            node = queue[place]
            if place < removed or node >= fresh:
                for entry in range(entering_start[node], entering_start[node + 1]):
                    choice = entering_choice[entry]
                    source = choice_state[choice]
                    if alive[source] and distance[source] and best[source] == choice:
                        distance[source] = 0
                        stale[count] = queue[end] = source
                        count += 1
                        end += 1
            place += 1


def solve(monitor: Monitor, size: int) -> Game:
    """Solve the game, given a monitor of parity that does not keep the age."""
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
