"""This module solves the fixed mean-payoff game.

In each state the controller picks a choice, and the opponent one of its branches. The threshold has
been subtracted from each weight, so the controller wins if, from every position, the sum reaches 0
within k steps. The result is its winning region, and a strategy whose memory is the number of steps
left. In the code k is `size`, and the `rows`, `depth` and `level` of the table count the i below.

The credit is the greatest sum that the controller can ensure within i steps, if it may stop when
it likes. C_i is the same with at least one step. Dynamic programming gives both:

    C_i(s) = max over choices, min over branches to t, of  weight + credit[i-1, t]
    credit[0, s] = 0,  credit[i, s] = max(0, C_i(s))

The window opened at s can be closed within k steps iff C_k(s) >= 0. The other states are lost, and
so is the opponent's attractor of them. Removing those takes choices away, so the test is repeated
until every state that is left passes it.

From these states the controller wins. It takes the least i with C_i >= 0, and plays the choices of
the table while it counts i down. It need not know the sum: for each open window, the sum plus the
credit for the steps left stays at least 0. So all have closed once the credit is 0, and it starts
again.

This is the algorithm for direct fixed windows of Chatterjee, Doyen, Randour and Raskin, Looking at
Mean-Payoff and Total-Payoff through Windows, 2015. The recurrence is the corrected one to which
Brihaye et al. point in their proof of Theorem 5.10. Its time is polynomial in the arena and in k.
Here the table stops at the depth where all states win or no credit rises, and after a removal only
the entries that this changes are computed again. `solve` first removes states that are easily seen
to lose.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import SubgameArrays, remove_attractor
from storm_window.mdp.graph.strategies import StrategyGraph
from storm_window.support.errors import LimitError, counted
from storm_window.support.kernel import allocating_kernel, kernel, wide
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array, Indices, Mask, gather_rows, indices, owners
from storm_window.support.system.memory import require_memory
from storm_window.windows.games import Game, without_losing_loops

_NEEDS_ROWS = -1
_FIRST_ROWS = 32
# From a table of this many entries on, it pays to solve the bounded game first.
_LARGE_TABLE = 1 << 25


class _Buffers(NamedTuple):
    """The solver works in these arrays, each with room for every state.

    Attributes:
        listed: The states that are on the work list.
        is_rising: The states whose credit still grows with the depth.
        losers: A list of the states whose window cannot be closed.
        work: A list of the states whose credit must be computed again.
        changed: A list of the states whose credit changed at the level below.
    """

    listed: Mask
    is_rising: Mask
    losers: Indices
    work: Indices
    changed: Indices


@kernel
def _best_choice(
    forward: Rows, weight: Array, usable: Mask, credit: Array, state: int
) -> tuple[int, int]:
    """Return C(state) and a choice that attains it, given the credits with one step less."""
    choice_start, branch_start, target = forward
    best, best_choice = -MAX_SUM, -1
    for choice in range(choice_start[state], choice_start[state + 1]):
        if usable[choice]:
            worst = MAX_SUM
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                worst = min(worst, weight[branch] + credit[target[branch]])
            if worst > best:
                best, best_choice = worst, choice
    return best, best_choice


@kernel
def _add_sources(
    backward: Rows, alive: Mask, states: Indices, count: int, listed: Mask, work: Indices, size: int
) -> int:
    """Add the live predecessors of these states to the work list. Return its new size."""
    entering_start, entering_choice, choice_state = backward
    for state in states[:count]:
        for entry in range(entering_start[state], entering_start[state + 1]):
            source = choice_state[entering_choice[entry]]
            if alive[source] and not listed[source]:
                listed[source] = True
                work[size] = source
                size += 1
    return size


@kernel
def _solve(
    forward: Rows,
    backward: Rows,
    weight: Array,
    subgame: SubgameArrays,
    credit: Array,
    size: int,
    buffers: _Buffers,
) -> int:
    """Shrink the subgame to the winning region, and fill in the credits.

    The result is the depth at which all remaining states win, or _NEEDS_ROWS.
    """
    alive, usable, _ = subgame
    listed, is_rising, losers, work, changed = buffers
    depth = 0
    losing = rising = len(alive)
    while True:
        # Add rows to the table, while that can still save a state.
        while losing > 0 and rising > 0 and depth < size:
            depth += 1
            if depth == len(credit):
                return _NEEDS_ROWS
            losing = rising = 0
            below, row = credit[depth - 1], credit[depth]
            for state in range(len(alive)):
                if alive[state]:
                    value = _best_choice(forward, weight, usable, below, state)[0]
                    row[state] = max(value, 0)
                    is_rising[state] = row[state] != below[state]
                    # Counting without a test spares this loop a branch that is hard to predict.
                    rising += is_rising[state]
                    losers[losing] = state
                    losing += value < 0
        if losing == 0:
            return depth
        removed = remove_attractor(backward, subgame, losers, losing)
        for state in losers[:removed]:
            rising -= is_rising[state]
        # Repair the table from its first row up. The states that lost a choice are redone at every
        # level, and stay at the head of the list; the others only where a successor has changed.
        lost_a_choice = _add_sources(backward, alive, losers, removed, listed, work, wide(0))
        losing = changes = wide(0)
        for level in range(1, depth + 1):
            count = _add_sources(backward, alive, changed, changes, listed, work, lost_a_choice)
            changes = wide(0)
            below, row = credit[level - 1], credit[level]
            for place in range(count):
                state = wide(work[place])
                listed[state] = place < lost_a_choice and level < depth
                value = _best_choice(forward, weight, usable, below, state)[0]
                if max(value, 0) != row[state]:
                    row[state] = max(value, 0)
                    changed[changes] = state
                    changes += 1
                if level >= depth - 1:
                    rising -= is_rising[state]
                    is_rising[state] = credit[depth, state] != credit[depth - 1, state]
                    rising += is_rising[state]
                if level == depth and value < 0:
                    losers[losing] = state
                    losing += 1


@allocating_kernel
def _play(
    forward: Rows, weight: Array, usable: Mask, credit: Array, seeds: Indices, seen: Mask
) -> Array:
    """Return the rules of the winning strategy that are reachable from the seeds, end to end.

    A rule is four numbers: the steps left, the state, the choice, and the steps left after it.

    With 0 steps left no window is open, and the controller takes the fewest that it needs.
    """
    _, branch_start, target = forward
    nodes = [wide(seed) for seed in seeds]
    seen[0, seeds] = True
    rules = [wide(0) for _ in range(0)]
    place = 0
    while place < len(nodes):
        left, state = divmod(nodes[place], seen.shape[1])
        place += 1
        level = max(left - 1, 0)
        value, choice = _best_choice(forward, weight, usable, credit[level], state)
        while left == 0 and value < 0:
            level += 1
            value, choice = _best_choice(forward, weight, usable, credit[level], state)
        for number in (left, state, wide(choice), level):
            rules.append(number)
        for successor in target[branch_start[choice] : branch_start[choice + 1]]:
            # Where nothing more can be gained, the sum has already reached 0.
            next_left = level if credit[level, successor] > 0 else 0
            if not seen[next_left, successor]:
                seen[next_left, successor] = True
                nodes.append(next_left * seen.shape[1] + successor)
    return np.array(rules)


def _strategy(
    arena: Arena, weight: Array, usable: Mask, credit: Array, seeds: Indices
) -> StrategyGraph:
    """Return the rules that `_play` finds as a graph, whose memory is the steps left."""
    rules = _play(arena.forward, weight, usable, credit, seeds, np.zeros(credit.shape, bool))
    left, state, choice, level = rules.reshape(-1, 4).T
    edge_start, branch = gather_rows(arena.branch_start, choice)
    target = arena.target[branch]
    next_left = level[owners(edge_start)]
    next_left[credit[next_left, target] <= 0] = 0
    key = left * arena.states + state
    order = np.argsort(key)
    successor = order[np.searchsorted(key[order], next_left * arena.states + target)]
    names = [f"{counted(n, 'step')} left" if n else "" for n in range(left.max() + 1)]
    entry = indices(np.arange(len(seeds)))
    return StrategyGraph(arena, indices(choice), indices(left), names, indices(successor), entry)


def solve(arena: Arena, weight: Array, size: int, bounded_game: Callable[[], Game]) -> Game:
    """Solve the game with a table that starts small, and grows only if the depth requires it.

    `bounded_game` solves the game for any size, and is called before the table becomes large.
    """
    states = arena.states
    subgame = without_losing_loops(arena, weight < 0)
    rows = min(size, _FIRST_ROWS) + 1
    is_filtered = False
    while True:
        table = f"the game's table of {rows:,} steps by {states:,} states"
        require_memory(9 * rows * states, table, "Try a smaller window, or BW for any size.")
        credit = np.zeros((rows, states), np.int64)
        buffers = _Buffers(*np.zeros((2, states), bool), *np.empty((3, states), np.int32))
        depth = _solve(arena.forward, arena.backward, weight, subgame.arrays, credit, size, buffers)
        if depth != _NEEDS_ROWS:
            strategy = partial(_strategy, arena, weight, subgame.usable, credit[:depth])
            return Game(subgame.alive, strategy)
        del credit
        rows = min(size + 1, 4 * rows)
        if rows * states > _LARGE_TABLE and not is_filtered:
            # Without the states that lose at every size, the table ends at a size that suffices.
            is_filtered = True
            with suppress(LimitError):
                subgame.remove(~bounded_game().won)
