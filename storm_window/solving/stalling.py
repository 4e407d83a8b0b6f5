"""Runs on which time stops while a window is open.

Such a window never fails, and yet is not good. What a run owes then is a set of Streett pairs, and
an index appearance record turns any number of those into one priority for each node.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.graph.cycles import on_cycles
from storm_window.support.numeric.arrays import Array, Indices, Mask, distinct_rows, mask_of
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.condition import Condition
from storm_window.windows.unfolding import Unfolding, unfold

# The priority of a node at which nothing is owed. Only that of a failure is less.
SETTLED = 2


class TimeStopsError(Exception):
    """The solver cannot judge the runs that stall in this state."""

    def __init__(self, state: int) -> None:
        self.state = state


class Pair(NamedTuple):
    """A run that visits `asks` again and again must do so with `grants`."""

    asks: Mask
    grants: Mask

    def at(self, nodes: Indices) -> "Pair":
        return Pair(self.asks[nodes], self.grants[nodes])


def stalling_pairs(
    condition: Condition, unfolding: Unfolding, failed: Mask, *, is_direct: bool
) -> list[Pair]:
    arena, source = unfolding.arena, unfolding.arena.branch_state
    is_open = ~unfolding.fresh & ~failed
    stalled = mask_of(source[on_cycles(arena, is_open[source])], arena.states)
    if is_direct:
        return [Pair(stalled, ~stalled)] if stalled.any() else []
    if (priorities := condition.zeno_priorities()) is None:
        return []
    own = priorities[unfolding.product.state]
    odd = np.unique(own[stalled & (own % 2 == 1)])
    return [Pair(stalled & (own == priority), ~stalled | (own < priority)) for priority in odd]


def recorded(
    arena: Arena, pairs: Sequence[Pair], starts: Indices, max_states: int | None, text: str
) -> tuple[Unfolding, Array]:
    """The product with the record, and its priorities. Pairs that wait longest stand first."""
    first, letter = distinct_rows([mask.astype(np.int8) for pair in pairs for mask in pair])
    nothing_owed = tuple(range(len(pairs))), SETTLED

    def advance(record: tuple[tuple[int, ...], int], letter: int) -> tuple[tuple[int, ...], int]:
        order, node = record[0], first[letter]
        waiting = [pair for pair in order if not pairs[pair].grants[node]]
        if not waiting:
            return nothing_owed
        granted = [pair for pair in order if pair not in waiting]
        reached = order.index(granted[0]) if granted else len(order)
        owed = [2 * place + 1 for place in range(reached) if pairs[order[place]].asks[node]]
        return (*waiting, *granted), SETTLED + min([2 * reached, *owed])

    transitions = Transitions(nothing_owed, len(first), advance)
    monitor = Automaton(arena, letter[arena.target], transitions, lambda _: text)
    unfolding = unfold(monitor, starts, max_states=max_states)
    priorities = np.array([priority for _, priority in transitions.memories])
    return unfolding, priorities[unfolding.value]
