"""This module solves the bounded mean-payoff game.

In each state the controller picks a choice, and the opponent one of its branches. The threshold is
already off the weights, so the controller wins if, for some k, the sum from every position reaches
0 within k steps. The result is its winning region, and a memoryless strategy. The game is from
Chatterjee, Doyen, Randour and Raskin, Looking at Mean-Payoff and Total-Payoff through Windows,
2015, and decides BW by Theorem 5.10 (b) of the paper.

The credit of a state is the greatest sum that the controller can surely reach, stopping when it
likes: the limit of the fixed game's credit, and the least solution of

    credit(s) = max(0, C(s)),  C(s) = max over choices, min over branches to t, weight + credit(t)

The window opened at s can be closed iff C(s) >= 0, and `close_for_ever` removes the other states.
Each step also costs an infinitely small amount, so credits are pairs (sum, -steps), compared in
that order. A cycle of weight 0 is then never worth taking, so the best choices really arrive.

Credits rise from 0 by two moves in turn. Neither overshoots, since each raises a credit only to
what a strategy ensures, and the search ends at a solution, or once every window can be closed.

1. `_relax` applies the equation to single states. That carries a credit across losses, but would
   climb a positive cycle one lap at a time.
2. `_leap` keeps the choices that lose nothing, under the credits as a potential. A Dijkstra search
   takes each credit as far as those choices go, and to infinity where they cycle, since such a
   cycle is positive. So the time does not grow with the weights.
"""

import heapq

import numpy as np

from storm_window.mdp.graph.arena import Arena, Rows
from storm_window.mdp.graph.attractors import Subgame
from storm_window.support.kernel import allocating_kernel, kernel, wide
from storm_window.support.lazy import Once
from storm_window.support.limits import MAX_SUM
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up
from storm_window.support.numeric.ratios import magnitude
from storm_window.windows.games import Game, close_for_ever, without_losing_loops

_INFINITE = MAX_SUM

# A credit has a sum and, to break ties, the negated number of steps. Each is an array by state.
_Credits = tuple[Array, Array]
# These are where each state's entering branches start, those branches, each branch's choice, and
# each choice's state.
_Entering = tuple[Indices, Indices, Indices, Indices]


@kernel
def _best_choice(
    forward: Rows, weight: Array, usable: Mask, credits: _Credits, state: int
) -> tuple[int, int, int]:
    """Return the two parts of C(state), and a choice that attains it."""
    choice_start, branch_start, target = forward
    total, tie_break = credits
    best, best_choice = (-_INFINITE, 0), -1
    for choice in range(choice_start[state], choice_start[state + 1]):
        if usable[choice]:
            worst = (_INFINITE, 0)
            for branch in range(branch_start[choice], branch_start[choice + 1]):
                successor = target[branch]
                if total[successor] != _INFINITE:
                    outcome = (weight[branch] + total[successor], tie_break[successor] - 1)
                    worst = outcome if outcome < worst else worst
            if worst > best:
                best, best_choice = worst, choice
    return best[0], best[1], best_choice


@kernel
def _relax(
    forward: Rows,
    backward: Rows,
    weight: Array,
    masks: tuple[Mask, Mask],
    credits: _Credits,
    strategy: Indices,
    ceiling: int,
    buffers: tuple[Indices, Mask],
) -> bool:
    """Improve single states, for a bounded time. Return whether none can be improved any more.

    It stops early once a credit is above the `ceiling`, and so must be infinite.
    """
    entering_start, entering_choice, choice_state = backward
    alive, usable = masks
    total, tie_break = credits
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
        new_total, new_tie_break, choice = _best_choice(forward, weight, usable, credits, state)
        strategy[state] = choice if new_total >= 0 else -1
        if (new_total, new_tie_break) > (total[state], tie_break[state]):
            total[state], tie_break[state] = new_total, new_tie_break
            if ceiling < new_total < _INFINITE:
                return False
            for entry in range(entering_start[state], entering_start[state + 1]):
                source = choice_state[entering_choice[entry]]
                if alive[source] and not is_queued[source]:
                    is_queued[source] = True
                    queue[tail % states] = source
                    tail += 1
    return head == tail


@allocating_kernel
def _leap(
    forward: Rows,
    entering: _Entering,
    weight: Array,
    masks: tuple[Mask, Mask],
    credits: _Credits,
    strategy: Indices,
) -> None:
    """Raise each credit to the most that the choices which lose nothing can ensure.

    The opponent takes the cheapest branch, so a choice is settled by the first of its branches to
    leave the heap. The controller takes the best choice, so a state is settled by its last.
    """
    choice_start, branch_start, target = forward
    entering_start, entering_branch, branch_choice, choice_state = entering
    alive, usable = masks
    total, tie_break = credits
    states = len(alive)
    is_unsettled = np.zeros(len(usable), np.bool_)
    unsettled_choices = np.zeros(states, np.int32)
    # This stack holds the settled states whose entering branches are not in the heap yet.
    ready = np.empty(states, np.int32)
    count = 0
    for state in range(states):
        if alive[state] and total[state] != _INFINITE:
            for choice in range(choice_start[state], choice_start[state + 1]):
                loses_nothing = usable[choice]
                for branch in range(branch_start[choice], branch_start[choice + 1]):
                    successor = target[branch]
                    outcome = (weight[branch] + total[successor], tie_break[successor] - 1)
                    loses_nothing &= outcome >= (total[state], tie_break[state])
                if loses_nothing:
                    is_unsettled[choice] = True
                    unsettled_choices[state] += 1
            if unsettled_choices[state] == 0:
                ready[count] = state
                count += 1
    # An unsettled choice's state still has its old credit, and the rise over that is the key.
    heap = [(wide(0), wide(0), wide(0)) for _ in range(0)]
    while count or len(heap):
        if count:
            count -= 1
            state = ready[count]
            for entry in range(entering_start[state], entering_start[state + 1]):
                branch = entering_branch[entry]
                choice = branch_choice[branch]
                if is_unsettled[choice]:
                    source = choice_state[choice]
                    rise = weight[branch] + total[state] - total[source]
                    tie_rise = tie_break[state] - 1 - tie_break[source]
                    heapq.heappush(heap, (rise, tie_rise, wide(choice)))
            continue
        rise, tie_rise, settled = heapq.heappop(heap)
        if is_unsettled[settled]:
            is_unsettled[settled] = False
            source = choice_state[settled]
            unsettled_choices[source] -= 1
            if unsettled_choices[source] == 0:
                total[source] += rise
                tie_break[source] += tie_rise
                strategy[source] = settled
                ready[count] = source
                count += 1
    for choice in range(len(usable)):
        if is_unsettled[choice]:
            total[choice_state[choice]] = _INFINITE
            strategy[choice_state[choice]] = choice


def solve(arena: Arena, weight: Array) -> Game:
    """Solve the game, given the surplus of each branch over the threshold."""
    total = np.zeros(arena.states, np.int64)
    tie_break = np.zeros(arena.states, np.int64)
    credits = total, tie_break
    strategy = np.full(arena.states, -1, np.int32)
    # No finite credit is greater.
    ceiling = arena.states * magnitude(weight)
    buffers = np.empty(arena.states, np.int32), np.empty(arena.states, bool)

    @Once
    def entering() -> _Entering:
        start, branches = arena.entering(count_up(arena.branches))
        return start, branches, arena.branch_choice, arena.choice_state

    def close_once(subgame: Subgame) -> Indices:
        # An infinite credit never relies on a state that can be removed.
        finite = total != _INFINITE
        total[finite] = 0
        tie_break[finite] = 0
        strategy[finite] = -1
        masks = subgame.alive, subgame.usable
        while not _relax(
            arena.forward, arena.backward, weight, masks, credits, strategy, ceiling, buffers
        ):
            if not (subgame.alive & (strategy < 0)).any():
                break
            _leap(arena.forward, entering(), weight, masks, credits, strategy)
        return strategy

    return close_for_ever(
        without_losing_loops(arena, weight < 0),
        close_once,
        lambda part: solve(part.arena, weight[part.branch]),
    )
