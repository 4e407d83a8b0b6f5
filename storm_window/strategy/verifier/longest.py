"""This module computes how many steps a window that opens at a node can take to close.

It iterates over the number of steps k, and keeps for each node what every path from there settles
within k letters. For mean payoff that is the greatest sum that some prefix is sure to reach. For
parity it is the least odd debt that is sure to be answered. The value of a node for k steps follows
from those of its successors for k - 1, so no product with the open windows is needed.
"""

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.verifier.letters import NO_DEBT, letters_of
from storm_window.support.kernel import allocating_kernel
from storm_window.support.numeric.arrays import Array, Indices
from storm_window.windows.signal import Signal


@allocating_kernel
def _longest(start: Indices, target: Indices, letter: Array, is_parity: bool, limit: int) -> Array:
    """Run the iteration until every window closes, nothing changes, or the limit is reached."""
    nodes = len(start) - 1
    settles = np.full(nodes, NO_DEBT if is_parity else 0)
    longest = np.zeros(nodes, np.int64)
    for size in range(1, limit + 1):
        before = settles.copy()
        all_close = True
        has_changed = False
        for node in range(nodes):
            if start[node] == start[node + 1]:
                closes = True
            elif is_parity:
                # All the edges of a node have its priority.
                priority = letter[start[node]]
                hardest = 0
                for edge in range(start[node], start[node + 1]):
                    hardest = max(hardest, before[target[edge]])
                if priority % 2 == 0:
                    settles[node] = min(priority + 1, hardest)
                elif priority >= hardest:
                    settles[node] = hardest
                closes = settles[node] != NO_DEBT
            else:
                least = NO_DEBT
                for edge in range(start[node], start[node + 1]):
                    least = min(least, letter[edge] + before[target[edge]])
                settles[node] = max(least, 0)
                closes = least >= 0
            has_changed |= settles[node] != before[node]
            all_close &= closes
            if closes and longest[node] == 0:
                longest[node] = size
        if all_close or not has_changed:
            break
    return longest


def longest_windows(graph: Arena, signal: Signal, limit: int) -> Array:
    """Return the size of the longest window that opens at each node, or 0 above the limit."""
    letters, is_parity = letters_of(signal, limit)
    return _longest(graph.branch_start, graph.target, letters, is_parity, limit)
