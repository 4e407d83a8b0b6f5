"""How many steps the windows that open at a node can take."""

import numpy as np

from storm_window.graph.arena import Arena
from storm_window.strategy.verifier.letters import NO_DEBT, letters_of
from storm_window.support.kernel import allocating_kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.windows.signal import Signal


@allocating_kernel
def _longest(start: Indices, target: Indices, letter: Array, is_parity: bool, limit: int) -> Array:
    # What every path from a node settles within `size` letters: the sum that it surely reaches,
    # or the least odd priority that it surely answers.
    nodes = len(start) - 1
    settles = np.full(nodes, NO_DEBT if is_parity else 0)
    longest = np.zeros(nodes, np.int64)
    for size in range(1, limit + 1):
        before, still_open, has_changed = settles.copy(), 0, False
        for node in range(nodes):
            closes = start[node] == start[node + 1]
            if is_parity and not closes:
                priority, hardest = letter[start[node]], 0
                for edge in range(start[node], start[node + 1]):
                    hardest = max(hardest, before[target[edge]])
                if priority % 2 == 0:
                    settles[node] = min(priority + 1, hardest)
                elif priority >= hardest:
                    settles[node] = hardest
                closes = settles[node] != NO_DEBT
            elif not closes:
                least = NO_DEBT
                for edge in range(start[node], start[node + 1]):
                    least = min(least, letter[edge] + before[target[edge]])
                settles[node], closes = max(least, 0), least >= 0
            has_changed |= settles[node] != before[node]
            if closes and longest[node] == 0:
                longest[node] = size
            still_open += not closes
        if still_open == 0 or not has_changed:
            break
    return longest


def longest_windows(graph: Arena, signal: Signal, limit: int) -> Array:
    """The size of the longest window that opens at each node; 0 if it is above the limit."""
    return _longest(graph.branch_start, graph.target, *letters_of(signal, limit), limit)
