"""The product of a graph with the windows that are open."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from storm_window.conditions.custom.signal import CustomSignal
from storm_window.conditions.sliding.signal import SlidingSignal
from storm_window.graph.arena import Arena
from storm_window.strategy.verifier.letters import NO_DEBT, debt_after, letters_of
from storm_window.strategy.verifier.longest import longest_windows
from storm_window.strategy.verifier.paths import reaching
from storm_window.strategy.verifier.sliding import falls_short, track_needs
from storm_window.support.errors import LimitError
from storm_window.support.kernel import allocating_kernel, wide
from storm_window.support.numeric.arrays import Array, Indices, Mask, count_up, gather_rows, indices
from storm_window.support.system.memory import available_memory
from storm_window.windows.signal import Signal

_BYTES_PER_EDGE = 400


@dataclass(frozen=True, eq=False)
class Tracked:
    """A graph whose nodes know their open windows. The starts come first, the failure last."""

    graph: Arena
    # Both -1 for the failure.
    node: Indices
    edge: Indices
    # Those of the oldest window, if the condition is a mean payoff or parity.
    age: Array
    debt: Array

    @property
    def is_doomed(self) -> Mask:
        """Where a window has failed, or cannot close."""
        return ~reaching(self.graph, self.debt == NO_DEBT)


def may_fail(graph: Arena, signal: Signal, size: Any) -> Mask:
    """The nodes from which some window is not good, with a positive probability."""
    if isinstance(signal, SlidingSignal):
        return reaching(graph, falls_short(graph, signal, size))
    if signal.clock is None and not isinstance(signal, CustomSignal):
        return reaching(graph, longest_windows(graph, signal, size) == 0)
    tracked = track(graph, signal, size, count_up(graph.states))
    return reaching(tracked.graph, tracked.is_doomed)[: graph.states]


@allocating_kernel
def _track_oldest(
    graph: tuple[Indices, Indices, Array, bool],
    timing: tuple[Array, int, bool],
    watched: Mask,
    starts: Indices,
    most: int,
) -> tuple[Array, Array]:
    start, target, letter, is_parity = graph
    ticks, deadline, counts_closing_step = timing
    found = [(wide(node), wide(0), wide(NO_DEBT)) for node in starts]
    number = {key: place for place, key in enumerate(found)}
    successors = [wide(0) for _ in range(0)]
    place = 0
    while place < len(found) and len(successors) <= most:
        node, age, debt = found[place]
        place += 1
        for edge in range(start[node], start[node + 1]):
            owed = NO_DEBT
            if debt != NO_DEBT or watched[node]:
                owed = debt_after(debt, letter[edge], is_parity)
            if age + ticks[edge] > deadline and (owed != NO_DEBT or counts_closing_step):
                successors.append(wide(-1))
                continue
            key = (wide(target[edge]), age + ticks[edge] if owed != NO_DEBT else 0, owed)
            if key not in number:
                number[key] = len(found)
                found.append(key)
            successors.append(number[key])
    return np.array(found), np.array(successors)


def _oldest(
    graph: Arena, signal: Signal, size: Any, starts: Indices, most: int
) -> tuple[Array, Array]:
    watched = np.ones(graph.states, bool)
    if signal.clock is None:
        letters = letters_of(signal, size or 1)
        timing = np.full(graph.branches, int(size is not None)), (size or 1) - 1, False
        # Where nothing can fail any more, there is no need to look.
        watched = may_fail(graph, signal, size) if size else watched
    else:
        ticks, deadline = signal.clock.ticks, signal.clock.ticks_in(size)
        letters = letters_of(signal, (deadline + 1) * (1 if ticks.all() else graph.states))
        timing = ticks, deadline, not letters[1]
    return _track_oldest(
        (graph.branch_start, graph.target, *letters), timing, watched, starts, most
    )


def _track_every(
    graph: Arena, signal: CustomSignal, size: int, starts: Indices, most: int
) -> tuple[Array, Array]:
    monitor = signal.monitor
    found: list[tuple[int, frozenset[tuple[Hashable, int]]]] = [
        (int(s), frozenset()) for s in starts
    ]
    number, successors = {key: place for place, key in enumerate(found)}, list[int]()
    for node, windows in found:
        for edge in range(
            *graph.branch_start[node : node + 2] if len(successors) <= most else (0,)
        ):
            weight = signal.weights.of(edge)
            stepped = (
                (monitor.step(v, weight), age + 1) for v, age in {*windows, (monitor.start(), 0)}
            )
            key = (
                int(graph.target[edge]),
                frozenset(w for w in stepped if not monitor.closed(w[0])),
            )
            if any(age == size for _, age in key[1]):
                successors.append(-1)
                continue
            if number.setdefault(key, len(found)) == len(found):
                found.append(key)
            successors.append(number[key])
    return np.array([node for node, _ in found]), np.array(successors)


def track(graph: Arena, signal: Signal, size: Any, starts: Indices) -> Tracked:
    most = available_memory() // _BYTES_PER_EDGE
    if isinstance(signal, SlidingSignal):
        watched = may_fail(graph, signal, size)
        node, successor = track_needs(graph, signal, size, watched, starts, most)
        age, debt = np.zeros_like(node), np.full_like(node, NO_DEBT)
    elif isinstance(signal, CustomSignal) and size:
        node, successor = _track_every(graph, signal, size, starts, most)
        age, debt = np.zeros_like(node), np.full_like(node, NO_DEBT)
    else:
        found, successor = _oldest(graph, signal, size, starts, most)
        node, age, debt = found.T
    start, edge = gather_rows(graph.branch_start, indices(node))
    if len(successor) < len(edge):
        raise LimitError(
            f"following the strategy's windows takes over {most:,} transitions, which is past the "
            "memory limit. Try a smaller window or coarser weights."
        )
    target = indices(np.append(np.where(successor < 0, len(node), successor), len(node)))
    tracked = Arena(count_up(len(node) + 2), indices(np.append(start, start[-1] + 1)), target)
    origins = indices(np.append(node, -1)), indices(np.append(edge, -1))
    return Tracked(tracked, *origins, np.append(age, 0), np.append(debt, 0))
