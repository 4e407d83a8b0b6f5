"""The bounded mean-payoff game.

The gain of a state is the greatest sum that the controller can surely reach, stopping when it
likes: the limit of the fixed game's credit. Each step also costs an infinitely small amount, so
gains are pairs (sum, steps) and a cycle of weight 0 is never worth taking.

Gains rise from 0 by two moves in turn. Relaxing edges carries a gain across losses. A Dijkstra
search over the choices that lose nothing, under the gains as a potential, then takes each as far
as those choices go, to infinity where they cycle. The time does not grow with the weights.
"""

import heapq

import numpy as np

from storm_window.graph.arena import Arena, Rows
from storm_window.graph.attractors import Subgame
from storm_window.support.kernel import allocating_kernel, kernel, wide
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up
from storm_window.support.numeric.ratios import magnitude
from storm_window.windows.games import Game, close_for_ever, without_losing_loops

_INFINITE = MAX_SUM

# Sums, and the negated steps that break their ties.
_Gains = tuple[Array, Array]


@kernel
def _best(
    forward: Rows, weight: Array, usable: Mask, gains: _Gains, state: int
) -> tuple[int, int, int]:
    choice_start, branch_start, target = forward
    total, haste = gains
    best, best_choice = (-_INFINITE, 0), -1
    for choice in range(choice_start[state], choice_start[state + 1]):
        if usable[choice]:
            worst = (_INFINITE, 0)
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                if total[target[branch]] != _INFINITE:
                    offer = (weight[branch] + total[target[branch]], haste[target[branch]] - 1)
                    worst = offer if offer < worst else worst
            if worst > best:
                best, best_choice = worst, choice
    return best[0], best[1], best_choice


@kernel
def _relax(
    forward: Rows,
    backward: Rows,
    weight: Array,
    masks: tuple[Mask, Mask],
    gains: _Gains,
    strategy: Indices,
    ceiling: int,
    buffers: tuple[Indices, Mask],
) -> bool:
    """Improve single states, for a bounded time. True if none can be improved any more."""
    entering_start, entering_choice, choice_state = backward
    alive, usable = masks
    total, haste = gains
    states = len(alive)
    queue, is_queued = buffers
    head = tail = 0
    for state in range(states - 1, -1, -1):
        is_queued[state] = alive[state] and total[state] != _INFINITE
        if is_queued[state]:
            queue[tail] = state
            tail += 1
    while head < tail and head < 4 * states:
        state = wide(queue[head % states])
        head += 1
        is_queued[state] = False
        if total[state] == _INFINITE:
            continue
        value, speed, choice = _best(forward, weight, usable, gains, state)
        strategy[state] = choice if value >= 0 else -1
        if (value, speed) > (total[state], haste[state]):
            total[state], haste[state] = value, speed
            if ceiling < value < _INFINITE:
                return False
            for entry in range(entering_start[state], entering_start[state + 1]):
                source = choice_state[entering_choice[entry]]
                if alive[source] and not is_queued[source]:
                    is_queued[source], queue[tail % states] = True, source
                    tail += 1
    return head == tail


@allocating_kernel
def _leap(
    forward: Rows,
    entering: tuple[Indices, Indices, Indices, Indices],
    weight: Array,
    masks: tuple[Mask, Mask],
    gains: _Gains,
    strategy: Indices,
) -> None:
    choice_start, branch_start, target = forward
    entering_start, entering_branch, branch_choice, choice_state = entering
    alive, usable = masks
    total, haste = gains
    states = len(alive)
    is_open = np.zeros(len(usable), np.bool_)
    waiting, ready, count = np.zeros(states, np.int32), np.empty(states, np.int32), 0
    for state in range(states):
        if alive[state] and total[state] != _INFINITE:
            for choice in range(choice_start[state], choice_start[state + 1]):
                keeps_gain = usable[choice]
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    offer = (weight[branch] + total[target[branch]], haste[target[branch]] - 1)
                    keeps_gain &= offer >= (total[state], haste[state])
                is_open[choice] = keeps_gain
                waiting[state] += keeps_gain
            if waiting[state] == 0:
                ready[count] = state
                count += 1
    # A state's gain is updated when its last choice is settled, so an open choice's state still
    # has its old gain, and the difference is the key.
    heap = [(wide(0), wide(0), wide(0)) for _ in range(0)]
    while count or len(heap):
        if count:
            count -= 1
            state = ready[count]
            for entry in range(entering_start[state], entering_start[state + 1]):
                branch = entering_branch[entry]
                choice = branch_choice[branch]
                if is_open[choice]:
                    source = choice_state[choice]
                    key = (
                        weight[branch] + total[state] - total[source],
                        haste[state] - 1 - haste[source],
                    )
                    heapq.heappush(heap, (key[0], key[1], wide(choice)))
            continue
        more, faster, settled = heapq.heappop(heap)
        if is_open[settled]:
            is_open[settled], source = False, choice_state[settled]
            waiting[source] -= 1
            if waiting[source] == 0:
                total[source] += more
                haste[source] += faster
                strategy[source], ready[count] = settled, source
                count += 1
    for choice in range(len(usable)):
        if is_open[choice]:
            total[choice_state[choice]], strategy[choice_state[choice]] = _INFINITE, choice


def solve(arena: Arena, weight: Array) -> Game:
    gains = total, haste = np.zeros(arena.states, np.int64), np.zeros(arena.states, np.int64)
    strategy = np.full(arena.states, -1, np.int32)
    # No finite gain is greater.
    ceiling = arena.states * magnitude(weight)
    buffers = np.empty(arena.states, np.int32), np.empty(arena.states, bool)
    entering: list[Indices] = []

    def close_once(subgame: Subgame) -> Indices:
        # An infinite gain never relies on a state that can be removed.
        finite = total != _INFINITE
        total[finite], haste[finite], strategy[finite] = 0, 0, -1
        masks = subgame.alive, subgame.usable
        while not _relax(
            arena.forward, arena.backward, weight, masks, gains, strategy, ceiling, buffers
        ):
            if not (subgame.alive & (strategy < 0)).any():
                break
            if not entering:
                branches = arena.entering(count_up(arena.branches))
                entering.extend([*branches, arena.branch_choice, arena.choice_state])
            start, branch, choice, state = entering
            _leap(arena.forward, (start, branch, choice, state), weight, masks, gains, strategy)
        return strategy

    return close_for_ever(
        without_losing_loops(arena, weight < 0),
        close_once,
        lambda part: solve(part.arena, weight[part.branch]),
    )
