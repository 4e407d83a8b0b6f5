"""What a clock adds: windows that stay open while no time passes, and sizes in time."""

from typing import Any

import numpy as np

from storm_window.conditions.timed_parity.signal import TimedParitySignal
from storm_window.graph.arena import Arena
from storm_window.graph.cycles import on_cycles
from storm_window.strategy.verifier.endless import with_endless_window
from storm_window.strategy.verifier.letters import NO_DEBT, letters_of
from storm_window.strategy.verifier.paths import reaching
from storm_window.strategy.verifier.tracking import track
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_TICKS
from storm_window.support.numeric.arrays import Array, Indices, Mask, members


def some_run_fails(graph: Arena, signal: Any, size: Any, starts: Indices, *, once: bool) -> bool:
    """Unless `once` is enough, again and again; then every edge must lie on a cycle."""
    tracked = track(graph, signal, size, starts)
    product = tracked.graph
    if (product.target[:-1] == product.states - 1).any():
        return True
    debt = tracked.debt[product.branch_state]
    stalling = on_cycles(product, (debt != NO_DEBT) & (tracked.edge >= 0))
    if once or not isinstance(signal, TimedParitySignal):
        # A sum cannot fall for ever while no time passes, so finitely many windows stay open.
        return bool(once and stalling.any())
    return bool((letters_of(signal, 1)[0][tracked.edge] == debt)[stalling].any())


def longest_times(graph: Arena, signal: Any, group: Indices) -> Array:
    """For each bottom component, the ticks of its longest window; -1 if they have no bound."""
    ticks, is_parity = signal.clock.ticks, isinstance(signal, TimedParitySignal)
    stalls = np.isin(group, group[graph.target[on_cycles(graph, ticks == 0)]])
    endless = with_endless_window(graph, signal, group)
    pending, longest = (group >= 0) & (stalls | ~endless), np.full(group.max() + 1, -1)
    # A longer window takes some timed edge twice with the same least priority.
    enough = int(ticks.sum()) * len(signal.untimed.priorities) if is_parity else None
    limit = 0
    while pending.any():
        if limit > MAX_TICKS:
            raise LimitError(f"the strategy needs a window past the limit of {MAX_TICKS:,} ticks.")
        tracked = track(graph, signal, signal.sizes.of(limit), members(pending))
        source = tracked.graph.branch_state[:-1]
        failing: Mask = reaching(tracked.graph, tracked.is_doomed)[:-1]
        pending = np.isin(group, group[tracked.node[:-1][failing]])
        node, time = tracked.node[source], tracked.age[source]
        time += 0 if is_parity else ticks[tracked.edge[:-1]]
        np.maximum.at(longest, group[node[~pending[node]]], time[~pending[node]])
        if enough is not None and limit >= enough:
            break
        limit = 2 * limit or 1
    return longest
