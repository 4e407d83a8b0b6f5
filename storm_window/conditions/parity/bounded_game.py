"""The bounded parity game.

The window opened at a state can be closed iff the controller wins the weak parity game from it:
the least priority ever seen is even. In order of priority, each state that is still free goes to
the player of its parity, with that player's attractor.
"""

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.attractors import Subgame
from storm_window.support.kernel import kernel
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices
from storm_window.windows.games import Game, close_for_ever, without_losing_loops


@kernel
def _weak_parity(
    backward: Rows,
    order: Indices,
    is_odd: Mask,
    free: Mask,
    usable: Mask,
    counters: tuple[Indices, Indices],
    strategy: Indices,
    queue: Indices,
) -> None:
    entering_start, entering_choice, choice_state = backward
    options, unsettled = counters
    for first in order:
        if not free[first]:
            continue
        opponent = is_odd[first]
        free[first], queue[0] = False, first
        place, count = 0, 1
        while place < count:
            state = queue[place]
            place += 1
            if opponent:
                strategy[state] = -1
            for entry in range(entering_start[state], entering_start[state + 1]):
                choice = entering_choice[entry]
                source = choice_state[choice]
                if usable[choice] and free[source]:
                    unsettled[choice] -= 1
                    if opponent:
                        usable[choice] = False
                        options[source] -= 1
                    if (options[source] if opponent else unsettled[choice]) == 0:
                        free[source], strategy[source], queue[count] = False, choice, source
                        count += 1


def solve(arena: Arena, ranks: Array) -> Game:
    # The narrowest type gets NumPy's radix sort.
    order = indices(np.argsort(ranks.astype(np.min_scalar_type(ranks.max())), kind="stable"))
    is_odd = ranks % 2 == 1

    def close_once(subgame: Subgame) -> Indices:
        free, usable, options = (array.copy() for array in subgame.arrays)
        strategy, counters = arena.first_choice(usable), (options, np.diff(arena.branch_start))
        _weak_parity(arena.backward, order, is_odd, free, usable, counters, strategy, order.copy())
        return strategy

    return close_for_ever(
        without_losing_loops(arena, is_odd[arena.branch_state]),
        close_once,
        lambda part: solve(part.arena, ranks[part.state]),
    )
