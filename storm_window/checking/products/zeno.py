"""This module judges Zeno runs, on which time stops while a window is open.

Such a window never fails, and yet it is not good. What a run must do to avoid that is a set of
Streett pairs. An index appearance record turns any number of those into one priority for each node
of a product, so that the rest is a parity objective.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.cycles import on_cycles
from storm_window.support.numeric.arrays import Array, Indices, Mask, distinct_rows, mask_of
from storm_window.windows.automaton import Automaton, Transitions
from storm_window.windows.condition import Condition
from storm_window.windows.unfolding import Unfolding, unfold

# The priority of a node at which no pair waits for its response. Only that of a failure is less.
ALL_ANSWERED = 2

# The pairs, with those first that have waited longest, and the priority of the last step.
_Record: TypeAlias = tuple[tuple[int, ...], int]


class ZenoError(Exception):
    """An algorithm cannot judge the Zeno runs that stay in this state."""

    def __init__(self, state: int) -> None:
        self.state = state


class StreettPair(NamedTuple):
    """A run meets a Streett pair unless it keeps visiting `requests` but not `responses`."""

    requests: Mask
    responses: Mask

    def at(self, nodes: Indices) -> "StreettPair":
        """Return the pair on a product whose nodes have these nodes behind them."""
        return StreettPair(self.requests[nodes], self.responses[nodes])


def zeno_pairs(
    condition: Condition, unfolding: Unfolding, failed: Mask, *, is_direct: bool
) -> list[StreettPair]:
    """Return the pairs that a run of the unfolding must meet, besides avoiding failure.

    A cycle on which a window stays open takes no time. A direct objective forbids staying on such
    cycles. In the long run that is allowed if the younger windows close, which the condition's own
    priorities decide.
    """
    arena, source = unfolding.arena, unfolding.arena.branch_state
    is_open = ~unfolding.fresh & ~failed
    timeless = mask_of(source[on_cycles(arena, is_open[source])], arena.states)
    if is_direct:
        return [StreettPair(timeless, ~timeless)] if timeless.any() else []
    if (of_state := condition.zeno_priorities()) is None:
        return []
    priority = of_state[unfolding.product.state]
    return [
        StreettPair(timeless & (priority == odd), ~timeless | (priority < odd))
        for odd in np.unique(priority[timeless & (priority % 2 == 1)])
    ]


def with_appearance_record(
    arena: Arena, pairs: Sequence[StreettPair], starts: Indices, max_states: int | None, name: str
) -> tuple[Unfolding, Array]:
    """Return the product with an index appearance record, and the priority of each of its nodes.

    A run meets all pairs iff the least priority that recurs is even. `name` is what a controller
    calls the record in its memory.
    """
    masks = [mask.astype(np.int8) for pair in pairs for mask in pair]
    example_of_letter, letter_of_state = distinct_rows(masks)
    start: _Record = tuple(range(len(pairs))), ALL_ANSWERED

    def advance(record: _Record, letter: int) -> _Record:
        order, state = record[0], example_of_letter[letter]
        waiting = [pair for pair in order if not pairs[pair].responses[state]]
        if not waiting:
            return start
        answered = [pair for pair in order if pair not in waiting]
        # The pairs that are never answered again gather at the front. So the frontmost event that
        # recurs decides: a response is even, and a request before it is odd.
        first_answered = order.index(answered[0]) if answered else len(order)
        requesting = [n for n in range(first_answered) if pairs[order[n]].requests[state]]
        rank = 2 * requesting[0] + 1 if requesting else 2 * first_answered
        return (*waiting, *answered), ALL_ANSWERED + rank

    transitions = Transitions(start, len(example_of_letter), advance)
    monitor = Automaton(arena, letter_of_state[arena.target], transitions, lambda _: name)
    unfolding = unfold(monitor, starts, max_states=max_states)
    priorities = np.array([priority for _, priority in transitions.memories])
    return unfolding, priorities[unfolding.value]
