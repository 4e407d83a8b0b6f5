"""This module computes what a clock adds to verification: Zeno runs, and sizes in time.

On a Zeno run, time stops. A window that is open then may never fail, and yet it is not good. In the
product with the open windows, such a run is a cycle on which a window stays open: its age cannot
grow there, so the cycle takes no time.
"""

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.graph.cycles import on_cycles
from storm_window.strategy.verifier.endless import with_endless_window
from storm_window.strategy.verifier.letters import NO_DEBT, letters_of
from storm_window.strategy.verifier.paths import reaching
from storm_window.strategy.verifier.tracking import track
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_TICKS
from storm_window.support.numeric.arrays import Array, Indices, members
from storm_window.windows.signal import Signal
from storm_window.windows.sizes import Size
from storm_window.windows.timed_parity.signal import TimedParitySignal


def some_run_fails(
    graph: Arena, signal: Signal, size: Size, starts: Indices, *, once: bool
) -> bool:
    """Say whether some run from the starts has a window that is not good.

    Unless `once` is enough, it must have infinitely many, and every edge must lie on a cycle.
    """
    tracked = track(graph, signal, size, starts)
    product = tracked.graph
    failure = product.states - 1
    if (product.target[:-1] == failure).any():
        return True
    debt = tracked.debt[product.branch_state]
    zeno_edges = on_cycles(product, (debt != NO_DEBT) & (tracked.edge >= 0))
    if once:
        return bool(zeno_edges.any())
    if not isinstance(signal, TimedParitySignal):
        # A sum cannot fall for ever while no time passes, so finitely many windows stay open.
        return False
    # A window that opens at the very priority that is owed stays open as well.
    priority, _ = letters_of(signal, 1)
    return bool((priority[tracked.edge] == debt)[zeno_edges].any())


def longest_times(graph: Arena, signal: Signal, component: Indices) -> Array:
    """Return the ticks of the longest window in each bottom component, or -1 if none is longest.

    The size is doubled until no window of a component is doomed, and then the greatest age in the
    product is its answer. `component` is -1 at the other nodes, and those have no edges.
    """
    assert signal.clock is not None
    ticks = signal.clock.ticks
    is_parity = isinstance(signal, TimedParitySignal)
    # A window that stays open rules a bound out at once, unless it may do so in no time.
    has_zeno_runs = np.isin(component, component[graph.target[on_cycles(graph, ticks == 0)]])
    pending = (component >= 0) & (has_zeno_runs | ~with_endless_window(graph, signal, component))
    enough = None
    if isinstance(signal, TimedParitySignal):
        # A longer window takes some timed edge twice with the same least priority.
        enough = int(ticks.sum()) * len(signal.untimed.priorities)
    longest = np.full(component.max() + 1, -1)
    limit = 0
    while pending.any():
        if limit > MAX_TICKS:
            raise LimitError(f"the strategy needs a window past the limit of {MAX_TICKS:,} ticks.")
        tracked = track(graph, signal, signal.sizes.of(limit), members(pending))
        # The last node and the last edge are the failure's.
        failing = reaching(tracked.graph, tracked.is_doomed)[:-1]
        pending = np.isin(component, component[tracked.node[:-1][failing]])
        source = tracked.graph.branch_state[:-1]
        node = tracked.node[source]
        time = tracked.age[source]
        if not is_parity:
            time += ticks[tracked.edge[:-1]]
        is_done = ~pending[node]
        np.maximum.at(longest, component[node[is_done]], time[is_done])
        if enough is not None and limit >= enough:
            break
        limit = max(2 * limit, 1)
    return longest
