"""This module solves the bounded parity game.

In each state the controller picks a choice, and the opponent one of its branches. The controller
wins if, for some k, every window sees within k steps an even priority below all that it saw
before. The result is its winning region, and a memoryless strategy. The game is from Bruyère,
Hautem and Randour, Window Parity Games, 2016, and decides BW by Theorem 5.10 (c) of the paper.

The window opened at a state can be closed iff the controller wins the weak parity game from it, in
which the least priority ever seen must be even. That game takes linear time: in order of priority,
each state that is still free goes to the player of its parity, with that player's attractor. This
is right because no free state has a smaller priority, and a player can leave the free states only
for states that it has already lost.

`close_for_ever` removes the states that the opponent wins, and solves the rest again. Where the
controller wins everywhere, its attractors bound the steps of every window.
"""

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import Subgame
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices
from storm_window.windows.games import Game, close_for_ever, without_losing_loops


@kernel
def _weak_parity(
    backward: Rows,
    order: Indices,
    ranks: Array,
    free: Mask,
    usable: Mask,
    counters: tuple[Indices, Indices],
    strategy: Indices,
    queue: Indices,
) -> None:
    """Write the controller's winning choices into `strategy`, and -1 where the opponent wins.

    `order` lists the states by priority. `counters` has each state's number of usable choices, and
    each choice's number of branches that the controller has not won yet.
    """
    entering_start, entering_choice, choice_state = backward
    options, unsettled = counters
    head = count = 0
    for place, first in enumerate(order):
        if free[first]:
            free[first] = False
            queue[count] = first
            count += 1
        # All states of one rank start together, so that the search runs through memory in order.
        if place + 1 < len(order) and ranks[order[place + 1]] == ranks[first]:
            continue
        is_opponents = ranks[first] % 2 == 1
        while head < count:
            state = queue[head]
            head += 1
            if is_opponents:
                strategy[state] = -1
            for entry in range(entering_start[state], entering_start[state + 1]):
                choice = entering_choice[entry]
                source = choice_state[choice]
                if usable[choice] and free[source]:
                    if is_opponents:
                        usable[choice] = False
                        options[source] -= 1
                        is_attracted = options[source] == 0
                    else:
                        unsettled[choice] -= 1
                        is_attracted = unsettled[choice] == 0
                    if is_attracted:
                        free[source] = False
                        strategy[source] = choice
                        queue[count] = source
                        count += 1


def solve(arena: Arena, ranks: Array) -> Game:
    """Solve the game, given the rank of each state."""
    # The narrowest type gets NumPy's radix sort.
    order = indices(np.argsort(ranks.astype(np.min_scalar_type(ranks.max())), kind="stable"))
    is_odd = ranks & 1 == 1

    def close_once(subgame: Subgame) -> Indices:
        free, usable, options = (array.copy() for array in subgame.arrays)
        counters = options, np.diff(arena.branch_start)
        strategy = arena.first_choice(usable)
        queue = np.empty_like(order)
        _weak_parity(arena.backward, order, ranks, free, usable, counters, strategy, queue)
        return strategy

    return close_for_ever(
        without_losing_loops(arena, is_odd.take(arena.target)),
        close_once,
        lambda part: solve(part.arena, ranks[part.state]),
    )
